"""Estimating the error, choosing the next element, and verifying."""
