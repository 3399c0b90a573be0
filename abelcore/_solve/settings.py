"""The options that `solve` and `solve_batch` share."""

import math
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.checks import Array, real_number, whole_number
from .._problem.problem import Problem
from .mesh import fixed_mesh

MAX_ELEMENTS = 10_000
# What a solution on a fixed mesh is compared with, to estimate its error.
_REFERENCE_RTOL = 1e-12
# The number of elements from which the fast history is used. Below 12 it gains nothing.
_FAST_FROM = {"auto": 12, "fast": 1, "direct": sys.maxsize}


@dataclass(frozen=True)
class Settings:
    """Checked options. With a mesh, the tolerances are unused."""

    rtol: float
    atol: float
    mesh: tuple[Array, NDArray[np.intc]] | None
    as_in_paper: bool
    fast_from: int
    max_elements: int
    scan_points: int
    trace: bool
    is_local: bool  # Only each element's own error is controlled.
    is_reference: bool = False  # for a solve on a fixed mesh, which is compared outside its zones

    @classmethod
    def check(
        cls,
        problem: Problem,
        rtol: Any,
        atol: Any,
        mesh: Any,
        degree: Any,
        method: Any,
        history: Any,
        max_elements: Any,
        scan_points: Any,
        trace: Any,
        control: Any = "global",
    ) -> "Settings":
        """Raise a clear error for anything that the core must not see."""
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be an abelcore.Problem, not a {type(problem).__name__}")
        rtol, atol = real_number(rtol, "rtol"), real_number(atol, "atol")
        if not 0 <= rtol < 1 or atol < 0 or rtol == atol == 0:
            raise ValueError(f"need 0 <= rtol < 1 and atol >= 0, not both 0; got {rtol} and {atol}")
        if method not in ("auto", "gauss"):
            raise ValueError(f"method must be 'auto' or 'gauss', not {method!r}")
        if history not in tuple(_FAST_FROM):
            raise ValueError(f"history must be 'auto', 'fast' or 'direct', not {history!r}")
        if control not in ("global", "local"):
            raise ValueError(f"control must be 'global' or 'local', not {control!r}")
        if mesh is None and (degree is not None or method == "gauss"):
            given = "degree" if degree is not None else "method='gauss'"
            raise ValueError(f"{given} needs a mesh; without one, the solver chooses for itself")
        if not isinstance(trace, bool | np.bool_):
            raise TypeError(f"trace must be True or False, not {trace!r:.60}")
        a, b = problem.interval
        if b - a < max(1024 * math.ulp(max(abs(a), abs(b))), 1e-250):
            raise ValueError(f"interval {a, b} is too short for floating point; shift or scale t")
        return cls(
            rtol,
            atol,
            None if mesh is None else fixed_mesh(problem, mesh, degree),
            method == "gauss",
            # The paper's quadrature is inexact, so no compression could reproduce it.
            _FAST_FROM["direct" if method == "gauss" else history],
            whole_number(max_elements, "max_elements", 1, 10**9),
            whole_number(scan_points, "scan_points", 64, 10**6),
            bool(trace),
            control == "local",
        )

    def for_reference(self) -> "Settings":
        """Return those of the solve that one on a fixed mesh is compared with."""
        return replace(
            self, rtol=_REFERENCE_RTOL, atol=0.0, mesh=None, as_in_paper=False, is_reference=True
        )
