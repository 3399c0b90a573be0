"""Running solves and batches, and holding their results."""
