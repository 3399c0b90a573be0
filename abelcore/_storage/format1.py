"""Opens format 1: the pickles of version 0.1.0, which name the private modules of that version."""

import sys
from types import ModuleType
from typing import Any

from .._common.errors import AccuracyWarning, SolveError
from .._problem import compiled, fractional, functions
from .._solve.batch_solution import BatchSolution, Status
from .._solve.pieces import Pieces
from .._solve.solution import Solution
from . import format1_fits


class _Solution(Solution):
    """It held `mesh`, `degrees` and `coefficients`, and turns into a Solution as it is opened."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        series, estimate = state["coefficients"], state.pop("_estimate")
        self._pieces = Pieces.ordinary(
            state["mesh"], state["degrees"] + 1, series.reshape(-1, *series.shape[-2:])
        )
        self._system, self._estimate = series.ndim > 2, estimate
        self._work = {key: state["stats"][key] for key in ("rejected", "calls")}
        vars(self).update(state)
        self.__class__ = Solution  # type: ignore[assignment]


class _BatchSolution(BatchSolution):
    """Its state was its attributes."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__class__ = BatchSolution  # type: ignore[assignment]


# What pickle is to find in each module that is gone.
_MODULES: dict[str, dict[str, Any]] = {
    "_batch_solution": {"BatchSolution": _BatchSolution, "Status": Status},
    "_compiled": {"_compile": compiled._compile},
    "_errors": {"AccuracyWarning": AccuracyWarning, "SolveError": SolveError},
    "_fractional": {
        "CaputoTerm": fractional.CaputoTerm,
        "RiemannLiouvilleTerm": fractional.RiemannLiouvilleTerm,
    },
    "_functions": {"UserFunction": functions.UserFunction},
    "_solution": {"Solution": _Solution},
    **format1_fits.MODULES,
}


def register() -> None:
    """Make the old module names importable."""
    for name, contents in _MODULES.items():
        module = ModuleType(f"abelcore.{name}")
        vars(module).update(contents)
        sys.modules[module.__name__] = module
