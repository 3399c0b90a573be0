"""Runs the core so that a compiled function that fails acts as a Python function would."""

import copy
from collections.abc import Callable
from typing import TypeVar

from .adapter import is_outside_domain
from .problem import Problem
from .swallowed import SwallowedErrors

T = TypeVar("T")
Watcher = Callable[[float], None] | None


def guarded(run: Callable[[Problem, Watcher], T], problem: Problem, watcher: Watcher = None) -> T:
    """Return `run(problem, watcher)`, which must hand both to the core and be safe to repeat."""
    compiled = [function for function in problem._functions.values() if function.compiled]
    if not compiled:
        return run(problem, watcher)
    errors = SwallowedErrors()

    def watch(share: float) -> None:
        errors.check()
        if watcher is not None:
            watcher(share)

    try:
        with errors:
            return run(problem, watch)
    except Exception as error:
        if not (is_outside_domain(error) and any(function.takes_u for function in compiled)):
            raise
    # That may have been a trial value of u, but the core has since used a meaningless number.
    # Start again with each call checked, so that it gets NaN there and backs off.
    checked, keys = copy.copy(problem), [*problem.params, "alpha"]
    vars(checked)["_functions"] = {
        role: function.through_python(keys) for role, function in problem._functions.items()
    }
    return run(checked, watcher)
