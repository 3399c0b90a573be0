"""The user's functions."""
