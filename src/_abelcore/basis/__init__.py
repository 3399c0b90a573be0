"""Functions on one element."""
