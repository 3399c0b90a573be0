"""Nonlinear Abel integral equations, solved to a tolerance by hp collocation."""

from . import quadrature
from ._errors import AccuracyWarning, SolveError

__all__ = [
    "AccuracyWarning",
    "SolveError",
    "quadrature",
]
