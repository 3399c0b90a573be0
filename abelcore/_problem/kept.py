"""Keeps the reading of a problem from one solve to the next, which fits and samplers repeat.

The values that a solve is given by name are *live*: each is a node of the graph, and the next solve
only writes its own numbers there. Everything else that the reading rests on is in a fingerprint,
and if that has changed, the functions are read anew.
"""

import copy
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._common.checks import Array
from .._trace.fingerprint import fingerprint
from .equation import Reading
from .fractional import SWEPT_AS, initial_tables
from .problem import Problem
from .request import Request

_LIVE_TYPES = float, np.float64, np.ndarray  # A whole number may be a count or an index.
_MOST_ENTRIES = 32  # in a live vector; a longer one is a table, and is better left as numbers
_MOST_KEPT = 4  # readings of one problem, for different requests

# It takes the problem, and the live values by their names in the graph.
Read = Callable[[Problem, dict[str, Array]], Reading]


@contextmanager
def kept_reading(problem: Problem, request: Request, read: Read) -> Iterator[Reading]:
    """Yield a reading for one traced solve, which no other solve uses in the meantime."""
    live = _live_values(problem, request.changed)
    facts = None if _needs_checks(problem, request) else _facts(problem, live)
    if facts is None:
        yield read(problem, {})
        return
    shelf = problem._kept
    key = request.wrt, request.changed, request.freezes, request.slides, request.is_optional
    known, reading = shelf.pop(key, (None, None))
    if known != facts:
        bare = copy.copy(problem)
        vars(bare)["_kept"] = {}  # or else the shelf would hold itself
        reading = read(bare, live)
        # A trace may fail only for want of plain numbers, and a large solver has a state.
        if not reading.is_traced or reading.large is not None:
            yield read(problem, {}) if live else reading
            reading = None
        else:
            yield reading
    elif reading is None:
        yield read(problem, {})
    else:
        reading.reader.rewrite(live)
        if "alpha" in live:
            reading.system.orders[:] = live["alpha"]
        yield reading
    if len(shelf) >= _MOST_KEPT:
        shelf.clear()
    shelf[key] = facts, reading


def _needs_checks(problem: Problem, request: Request) -> bool:
    """Whether its reading checks the values of the parameters, or rests on an earlier run."""
    has_checks = problem._mass is not None or problem._delays or request.events
    return bool(has_checks or request.sizes is not None)


def _live_values(problem: Problem, changed: tuple[str, ...]) -> dict[str, Array]:
    """Return those of the changed values that only enter the equation as real numbers."""
    values = {name: problem._params[name] for name in changed if name in problem._params}
    if not problem._terms and problem._order is None and problem._derivative in (None, "caputo"):
        if "alpha" in changed and type(problem.alpha) is float:
            values["alpha"] = problem.alpha
        if "u0" in changed and "u0" not in values and not problem._complex:
            values[SWEPT_AS["u0"]] = initial_tables(problem.f, {})[0][0].astype(float)
    arrays = {k: np.asarray(x) for k, x in values.items() if type(x) in _LIVE_TYPES}
    return {k: x for k, x in arrays.items() if x.dtype == float and x.size <= _MOST_ENTRIES}


def _facts(problem: Problem, live: dict[str, Array]) -> list[Any] | None:
    """Return the fingerprint of all that a reading rests on, but the numbers in live values."""
    functions, values = dict(problem._functions), problem._keywords
    if problem._derivative is not None:
        del functions["f"]
        values |= zip(SWEPT_AS.values(), initial_tables(problem.f, {}), strict=False)
    values |= {name: x.shape for name, x in live.items()}
    if "alpha" in live:  # It decides how many initial derivatives count.
        values["alpha"] = math.ceil(problem.alpha)
    given = [x.value if x.constant is None else x.constant for x in functions.values()]
    return fingerprint((given, values, [*live], problem._terms))
