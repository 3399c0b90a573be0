"""The equation as the core sees it."""
