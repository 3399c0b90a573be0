"""Traces one function: calls it on stand-ins along every path, and checks the result against it."""

import math
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import is_not
from typing import Any, NamedTuple

import numpy as np

from .graph import Graph, Node, Pair, Term, Terms, as_terms, is_complex, real_terms, where
from .recorder import Obstacle, Recorder, TooLong, call, obstacle_in
from .routines import as_array
from .standin import stand_in, terms_of, value_of

# The tape runs the function's own operations, so the two differ only where a sum is taken in
# another order. That can cost digits if the sum cancels.
_SAME = 1e-9
_ENTRIES = (Node, Pair, float, int, complex, np.number, np.bool_)


class Probes(NamedTuple):
    """Two typical points, each as t, s and the real unknowns."""

    interval: tuple[float, float]
    traced: list[float]  # where the function is called on stand-ins
    checked: list[float]  # and where on real numbers


def value_at(terms: Any, point: list[float]) -> Any:
    """Return the first member's real values of a term, or of an array of them."""
    if type(terms) is Node:
        if terms.index < len(point):
            return np.float64(point[terms.index])
        return np.float64(terms.graph.tape([terms]).at(point)[0])
    if type(terms) is Pair:
        return np.complex128(complex(value_at(terms.real, point), value_at(terms.imag, point)))
    if type(terms) is np.ndarray:
        return np.array([value_at(term, point) for term in terms.flat]).reshape(terms.shape)[()]
    return np.asarray(terms)[()]


@dataclass
class Trace:
    """What came of tracing a function."""

    terms: Terms | None = None  # its value, unless there is an obstacle
    obstacle: Obstacle | None = None
    hides: bool = False  # it may have features in time that the graph does not show


def trace(
    graph: Graph,
    function: Callable[..., Any],
    arguments: Sequence[Any],
    keywords: Mapping[str, Any],
    shape: tuple[int, ...],
    allow_complex: bool,
    probes: Probes,
) -> Trace:
    """Trace a function of these terms, whose value should have this shape.

    An argument that is an array of numbers is passed as it is. The function then cannot be traced,
    but as after any obstacle, the graph keeps what it did with the times, and so its switches.
    """
    tracer = _Tracer(Recorder(graph, probes.interval), function, arguments, keywords, shape, probes)
    recorder = tracer.recorder
    terms: Any = None
    references = sys.getrefcount(recorder)
    try:
        terms = tracer.explore([])
    except (TooLong, RecursionError):
        recorder.give_up(Obstacle("it has too many branches"))
    finally:
        recorder.is_open = False
        recorder.aliases.clear()
    if sys.getrefcount(recorder) > references:  # Each stand-in holds one.
        recorder.give_up(Obstacle("it keeps its arguments"))
    if recorder.obstacle is None and not tracer.agrees(terms, allow_complex):
        recorder.give_up(Obstacle("its traced values differ from those that it returns"))
    graph.expose(terms or [])
    if recorder.obstacle:
        return Trace(None, recorder.obstacle, recorder.hides)
    return Trace(as_terms(terms, shape))


@dataclass
class _Tracer:
    recorder: Recorder
    function: Callable[..., Any]
    arguments: Sequence[Any]
    keywords: Mapping[str, Any]
    shape: tuple[int, ...]
    probes: Probes

    def explore(self, choices: list[bool]) -> Any:
        """Return the terms for all paths that start with these choices, joined by `where`."""
        self.recorder.follow(choices)
        terms, forks = self._call_once(), self.recorder.forks
        for k in reversed(range(len(choices), len(forks))):
            condition, answer = forks[k]
            other = self.explore([*(taken for _, taken in forks[:k]), not answer])
            if self.recorder.obstacle:
                self.recorder.graph.expose([condition])
            else:
                sides = (terms, other) if answer else (other, terms)
                terms = [where(condition, *pair) for pair in zip(*sides, strict=True)]
        return terms

    def _call_once(self) -> list[Term] | None:
        try:
            result = terms_of(self._call(self._stand_in, self.probes.traced), self.recorder)
            for terms, alias in self.recorder.aliases:
                if any(map(is_not, terms.flat, terms_of(alias, self.recorder).flat)):
                    self.recorder.give_up(Obstacle("it changes an array that np.asarray shares"))
            return None if self.recorder.obstacle else self._entries(result)
        except Exception as error:  # If it is a real one, a real call will raise it again.
            places = reversed(list(traceback.walk_tb(error.__traceback__)))
            message = str(error).partition("\n")[0]
            reason = f"on a traced value it raises {type(error).__name__}: {message:.80}"
            self.recorder.give_up(obstacle_in(reason, places))
            return None

    def _call(self, convert: Callable[[Any, list[float]], Any], point: list[float]) -> Any:
        keywords = {key: convert(terms, point) for key, terms in self.keywords.items()}
        return call(self.function, [convert(terms, point) for terms in self.arguments], keywords)

    def _stand_in(self, terms: Any, point: list[float]) -> Any:
        if type(terms) is np.ndarray:
            terms = terms.copy()  # The function may write into it.
            if terms.dtype != object:
                self.recorder.give_up(Obstacle("it is a function of a large system"), hides=False)
                return terms
        return stand_in(self.recorder, terms, value_at(terms, point))

    def _entries(self, result: Any) -> list[Term]:
        """Return a result as a flat list, if it has the right shape. A vector may be a column."""
        if type(result) not in (list, tuple, np.ndarray):
            entries, shape = [result], ()
        else:
            entries, shape = (array := as_array(result)).ravel().tolist(), array.shape
        is_vector = len(shape) == 2 and 1 in shape and len(self.shape) == 1
        if len(entries) != math.prod(self.shape) or not (
            shape == self.shape or is_vector or len(entries) == 1
        ):
            raise ValueError(f"its result has shape {shape}")
        for entry in entries:
            if not isinstance(entry, _ENTRIES):
                raise TypeError(f"its result holds a {type(entry).__name__}")
        return entries

    def agrees(self, terms: list[Term], allow_complex: bool) -> bool:
        """Whether the terms have the function's own values at another point.

        They do not if it asks for the type of its argument, or draws random numbers.
        """
        if not allow_complex and any(map(is_complex, terms)):
            return False
        point = self.probes.checked
        try:
            wanted = self._entries(value_of(self._call(value_at, point)))
            found = self.recorder.graph.tape(real_terms(terms, allow_complex)).at(point)
            return all(map(_is_close, found, real_terms(wanted, allow_complex)))
        except Exception:
            return False


def _is_close(found: float, wanted: float) -> bool:
    are_undefined = not (math.isfinite(found) or math.isfinite(wanted))
    return are_undefined or math.isclose(found, wanted, rel_tol=_SAME)
