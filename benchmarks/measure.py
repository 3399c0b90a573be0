"""Timing, and the records that the speed benchmarks return."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
LONG_RUN = 5.0  # seconds


@dataclass(frozen=True)
class Row:
    """Our time and true error on one piece of work, beside a baseline's from the same run."""

    name: str
    seconds: float
    error: float
    baseline: str
    baseline_seconds: float
    baseline_error: float
    tolerance: float  # on our error
    target: float | None = None  # the least speed-up aimed for
    note: str = ""
    within_limits: bool = True  # any further condition, which the note explains

    @property
    def speedup(self) -> float:
        return self.baseline_seconds / self.seconds

    @property
    def met(self) -> bool:
        fast = self.target is None or self.speedup >= self.target
        return fast and self.error <= self.tolerance and self.within_limits


@dataclass(frozen=True)
class Curve:
    """One line of a plot: seconds against the true error, or against the unknowns."""

    figure: str
    panel: str
    label: str
    points: list[tuple[float, float]]


def best_time(work: Callable[[], T], budget: float = 1.0) -> tuple[float, T]:
    """The shortest wall time of as many runs as start within `budget` seconds, and the result.

    A first run may import or compile something, so it is never the only one unless it is long.
    """
    times, deadline = [], time.perf_counter() + budget
    while True:
        start = time.perf_counter()
        result = work()
        end = time.perf_counter()
        times.append(end - start)
        if end > deadline and (len(times) > 1 or times[0] > LONG_RUN):
            return min(times), result
