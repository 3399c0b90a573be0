"""Nonlinear Abel integral equations, solved to a tolerance by hp collocation."""

from . import quadrature
from ._data.fit import Fit
from ._data.forward import forward, forward_radial
from ._data.invert import invert
from ._data.radial import invert_radial
from ._errors import AccuracyWarning, SolveError

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "Fit",
    "SolveError",
    "forward",
    "forward_radial",
    "invert",
    "invert_radial",
    "quadrature",
]
