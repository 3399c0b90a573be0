"""Fit rows whose noise is white, and which are short enough for dense algebra."""
