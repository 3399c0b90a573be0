"""Inverting psi on its own, for sampled data."""

from typing import Any

import numpy as np

from _abelcore import api

from .._common.checks import Array
from .equation import core_equation
from .guard import Watcher, guarded
from .problem import Problem


def invert_psi(psi: Any, s: Array, v: Array, alpha: float, guess: Any = 1.0) -> tuple[Array, Array]:
    """Solve psi(s, u) = v[row] along one branch. Return u, NaN where out of range, and ∂psi/∂u."""

    def run(problem: Problem, watcher: Watcher) -> tuple[Array, Array]:
        equation = core_equation(problem, (), {}, scan_points=None, watcher=watcher)
        return api.invert_psi(
            equation, np.ascontiguousarray(s, float), np.ascontiguousarray(v.T, float)
        )

    with np.errstate(all="ignore"):
        u, slope = guarded(run, Problem(0.0, alpha, psi=psi, guess=guess))
    return u.T, slope.T
