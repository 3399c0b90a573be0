"""Random choices that many families make."""

from typing import Any

import numpy as np
from numpy.random import Generator

from ..problems import Array

NARROWEST = 2 / 512  # the share of the interval that a pulse must fill to be sure to be seen
TRUTH_MARGIN = 30  # the true solution is at least this much better than rtol


def log_uniform(rng: Generator, low: Any, high: Any, size: Any = None) -> Any:
    return low * np.divide(high, low) ** rng.random(size)


def pick(rng: Generator, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def signed(rng: Generator, low: float, high: float) -> float:
    return float(pick(rng, -1, 1) * rng.uniform(low, high))


def tolerance(rng: Generator, truth_error: float = 0.0) -> float:
    """Log-uniform from 1e-2 to 1e-11, or as far as the true solution can judge."""
    return float(log_uniform(rng, max(1e-11, TRUTH_MARGIN * truth_error), 1e-2))


def order(rng: Generator, low: float = 0.1, one: bool = True) -> float:
    """Alpha. The orders 1/2 and 1 are the commonest in practice, so they get extra weight."""
    anywhere = rng.uniform(low, 0.95)
    return float(pick(rng, anywhere, anywhere, anywhere, 0.5, 1.0 if one else anywhere))


def duration(rng: Generator) -> float:
    """The length of an interval, in units from nanoseconds to gigaseconds."""
    return float(pick(rng, 1.0, rng.integers(2, 101), log_uniform(rng, 1e-9, 1e9)))


def places(rng: Generator, count: int) -> Array:
    """Rising points of (0, 1), at least a fifth of an even share apart."""
    return (np.arange(count) + rng.uniform(0.1, 0.9, count)) / count


def declare(rng: Generator, points: Any) -> tuple[tuple[float, ...], str]:
    """Half of the time the breakpoints, and else none, with a word for the description."""
    return (tuple(points), "declared") if rng.random() < 0.5 else ((), "undeclared")
