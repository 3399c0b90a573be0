"""The libraries of the `files` extra, which decode workbooks and images."""

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


def library(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = "pillow" if module.startswith("PIL") else module
        raise ValueError(
            f"reading it needs the extra abelcore[files], or at least: pip install {package}"
        ) from None


@contextmanager
def decoding(what: str) -> Iterator[None]:
    """Blame the file for a library's error, and silence its remarks on styles and metadata."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except Exception as error:  # damage can raise nearly anything
        raise ValueError(f"cannot read this {what}: {str(error) or repr(error)}") from None
