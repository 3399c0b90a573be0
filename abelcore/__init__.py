"""Nonlinear Abel integral equations, solved to a tolerance by hp collocation."""

from . import quadrature
from ._batch import solve_batch
from ._batch_solution import BatchSolution, Status
from ._data.fit import Fit
from ._data.forward import forward, forward_radial
from ._data.invert import invert
from ._data.radial import invert_radial
from ._errors import AccuracyWarning, SolveError
from ._mesh import geometric_mesh, graded_mesh
from ._problem import Problem
from ._solution import Solution
from ._solve import solve

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "BatchSolution",
    "Fit",
    "Problem",
    "Solution",
    "SolveError",
    "Status",
    "forward",
    "forward_radial",
    "geometric_mesh",
    "graded_mesh",
    "invert",
    "invert_radial",
    "quadrature",
    "solve",
    "solve_batch",
]
