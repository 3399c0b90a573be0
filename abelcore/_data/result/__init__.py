"""The result of an inversion, and what is derived from it."""
