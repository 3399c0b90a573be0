"""Warnings about how a file was read."""

import inspect
import warnings


def warn(message: str) -> None:
    """Warn at the line that called the library, however deep in the readers the doubt arose."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
