"""The state of one trace: which way each `if` goes, and what keeps it from being whole."""

import sys
from collections.abc import Iterator
from math import inf, nextafter
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from _abelcore import api

from .graph import BENDS, LESS, LESS_EQUAL, TIMES, Graph, Node, S, T, Term, reads
from .operations import real_loop

# Operations on single terms. So many take about a tenth of a second, and hold a loop over 50 doses
# with an `if` in it, or an array of 4000.
MOST_WORK = 20_000
# A longer list of levels is quicker to index by calling the function. Its switches stay known.
_MOST_CHOICES = 64
_ENDS = 1e-14
NOT_THE_USERS = (__name__.partition(".")[0], "numpy", "scipy")


class Obstacle(NamedTuple):
    """Why a function is not traced, and the place in the user's code if there is one."""

    reason: str
    file: str = ""
    line: int = 0


class TooLong(BaseException):
    """Ends a loop that goes on asking questions. No `except Exception` can swallow it."""


def package_of(frame: FrameType) -> str:
    """Name the top-level package whose code a frame runs."""
    return str(frame.f_globals.get("__name__")).partition(".")[0]


def callers() -> Iterator[FrameType]:
    """Yield the frames of the present call, from the innermost outwards."""
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        yield frame
        frame = frame.f_back


def obstacle_in(reason: str, places: Iterator[tuple[FrameType, int]]) -> Obstacle:
    """Put an obstacle at the first of these lines that is the user's own."""
    for frame, line in places:
        if frame.f_code is _CALL:
            break
        if package_of(frame) not in NOT_THE_USERS:
            return Obstacle(reason, frame.f_code.co_filename, line)
    return Obstacle(reason)


def call(function: Any, arguments: list[Any], keywords: dict[str, Any]) -> Any:
    """Call a function that is being traced. Nothing outside this frame is part of it."""
    return function(*arguments, **keywords)


_CALL = call.__code__


class Recorder:
    """Serves all the calls of one function, each of which takes one path through its `if`s."""

    def __init__(self, graph: Graph, interval: tuple[float, float]) -> None:
        self.graph, self.interval = graph, interval
        self.is_open = True
        self.work = 0
        self.obstacle: Obstacle | None = None
        self.hides = False  # some dependence on time has gone unrecorded
        # Terms, and the array that `np.asarray` made of them, which ought to share their memory.
        self.aliases: list[tuple[Any, Any]] = []
        self.follow([])

    def follow(self, choices: list[bool]) -> None:
        """Start a call that makes these choices first, and then any that are possible."""
        self._choices = choices
        self.forks: list[tuple[Node, bool]] = []  # conditions that could have gone either way
        self._answers: dict[int, bool] = {}
        self._bounds = dict.fromkeys((0, 1), self.interval)  # of nodes, on this path

    def give_up(self, obstacle: Obstacle, hides: bool = True) -> None:
        """Take note that the function is not traced. The first obstacle is the one to report."""
        self.obstacle = self.obstacle or obstacle
        self.hides |= hides

    def lose(self, terms: Any, reason: str) -> None:
        """Take note that the values of these terms go on as plain numbers."""
        if self.is_open:
            places = ((frame, frame.f_lineno) for frame in callers())
            lost = terms.ravel().tolist() if type(terms) is np.ndarray else [terms]
            self.graph.expose(lost)
            self.give_up(self.obstacle or obstacle_in(reason, places), bool(reads(lost) & TIMES))

    def can_afford(self, work: int) -> bool:
        """Count these operations, unless they are too many or the trace is over."""
        if not self.is_open or self.work + work > MOST_WORK:
            return False
        self.work += work
        return True

    def decide(self, condition: Term, natural: bool) -> bool:
        """Answer an `if`. `natural` is the answer for the real values that the call carries."""
        if type(condition) is not Node or not self.is_open:
            return natural
        if not self.can_afford(1):
            raise TooLong
        if condition.index in self._answers:
            return self._answers[condition.index]
        base, ranges = self._ranges(condition.index)
        possible = [answer for answer, (low, high) in enumerate(ranges) if low <= high]
        if len(possible) == 1:
            answer = bool(possible[0])
        else:
            position = len(self.forks)
            answer = self._choices[position] if position < len(self._choices) else natural
            self.forks.append((condition, answer))
        self._answers[condition.index], self._bounds[base] = answer, ranges[answer]
        return answer

    def choose(self, whole: Term, natural: int) -> int | None:
        """Answer `int` or an index, by `if`s that halve its range, unless that is too wide."""
        if type(whole) is not Node or not self.is_open:
            return natural
        graph, (a, b) = self.graph, self.interval
        if graph.reads[whole.index] & ~BENDS not in (T, S):
            return None
        values = api.Enclosure(api.Tape(2, 0, graph.nodes, [whole.index]), False, [])
        inset = _ENDS * max(abs(a), abs(b))  # An index may well be out of range at the very ends.
        low, high = values.over(a + inset, b - inset)[0]
        if not high - low < _MOST_CHOICES:
            return None
        low, high = int(low), int(high)
        while low < high:
            middle = (low + high) // 2
            is_low = self.decide(whole <= middle, natural <= middle)
            low, high = (low, middle) if is_low else (middle + 1, high)
        return low

    def _ranges(self, index: int) -> tuple[int, list[tuple[float, float]]]:
        """Return a node, and its range on this path if a condition is false and if it is true.

        That prunes the paths on which, say, t is both before 1 and after 2. Without it, a loop over
        n doses would have 2ⁿ paths.
        """
        nodes = self.graph.nodes
        node, unknown = nodes[index], (index, [(-inf, inf)] * 2)
        if type(node) is not tuple or node[0] not in (LESS, LESS_EQUAL):
            return unknown
        is_upper = type(nodes[node[2]]) is float  # The condition sets an upper limit on the base.
        base, limit = node[1:] if is_upper else node[:0:-1]
        if type(nodes[limit]) is not float:
            return unknown
        base, level = self._without_shifts(base, nodes[limit])
        low, high = self._bounds.get(base, (-inf, inf))
        if (node[0] is LESS) == is_upper:
            level = nextafter(level, -inf)
        below, above = (low, min(high, level)), (max(low, nextafter(level, inf)), high)
        return base, [above, below] if is_upper else [below, above]

    def _without_shifts(self, index: int, level: float) -> tuple[int, float]:
        """Restate a level of x + c or x − c as a level of x."""
        nodes = self.graph.nodes
        while type(node := nodes[index]) is tuple and type(nodes[node[-1]]) is float:
            if node[0] not in (real_loop(np.add), real_loop(np.subtract)):
                break
            shift = nodes[node[2]]
            index, level = node[1], level - shift if node[0] is real_loop(np.add) else level + shift
        return index, level
