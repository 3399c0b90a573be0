"""Access to matplotlib, which is optional."""

from types import ModuleType


def pyplot() -> ModuleType:
    """Import pyplot, or say how to get it."""
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError(
            "plotting needs matplotlib: install it, or abelcore with its 'plot' extra"
        ) from error
    return matplotlib.pyplot
