"""The ways of solving one element."""
