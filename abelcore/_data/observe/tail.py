"""What a radial profile does beyond the edge of the data."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import scipy

from .equation import WEIGHTS, Array, Equation, nodes

# The range searched for each model's parameter; a length is in units of the edge's radius.
MODELS = {"exponential": (1e-5, 10.0), "gaussian": (1e-3, 10.0), "power": (1.2, 60.0)}

TailArgument = str | tuple[str, float] | None
View = Callable[["Tail", Array], Array]


@dataclass(frozen=True)
class Tail:
    """A profile beyond the radius edge, where it equals 1."""

    model: str
    parameter: float
    edge: float

    def __call__(self, r: Array) -> Array:
        """The profile at r >= edge."""
        if self.model == "exponential":
            return np.exp((self.edge - r) / self.parameter)
        if self.model == "gaussian":
            return np.exp((self.edge - r) * (self.edge + r) / self.parameter**2)
        return (self.edge / r) ** self.parameter

    def projection(self, y: Array) -> Array:
        """The integral along the line of sight at each y of what lies beyond the edge."""
        if self.model == "power":
            near, reach = self.edge / self.parameter, 1e7 * self.edge
        else:
            length = self.parameter ** (2 if self.model == "gaussian" else 1)
            near = min(self.parameter, length / self.edge if self.model == "gaussian" else length)
            reach = 50 * self.parameter + 10 * np.sqrt(self.parameter * self.edge)
        near = min(near, self.edge) / 4
        edges = np.r_[0.0, np.geomspace(near, reach, int(3 * np.log(reach / near)) + 2)]
        z, weights = nodes(edges).ravel(), (np.diff(edges)[:, None] * WEIGHTS).ravel()
        out = np.empty(len(y))
        for i in range(0, len(y), 1024):
            block = y[i : i + 1024, None]
            entry = np.sqrt(np.maximum((self.edge - block) * (self.edge + block), 0.0))
            out[i : i + 1024] = self(np.hypot(block, entry + z)) @ weights
        if self.model == "power":  # far out, the radius is the distance along the line
            out += 2 * reach * self(np.array(reach)) / (self.parameter - 1)
        return out

    def seen(self, equation: Equation, x: Array) -> Array:
        """The projection at x. Its far half is dimmed by any medium within the edge."""
        y, kernel = equation.places(x), equation.kernel
        return self.projection(y) * (1.0 if kernel is None else kernel(y, self.edge + 0 * y))

    def deflection(self, y: Array) -> Array:
        """The slope of the projection, at y >= edge."""
        step = 1e-6 * np.ptp(y)
        return (self.projection(y + step) - self.projection(y)) / step


def parse_tail(tail: TailArgument) -> tuple[str | None, float | None]:
    """The model, which is None for no tail, and its parameter, which is None if not given."""
    if tail is None or (isinstance(tail, str) and tail == "zero"):
        return None, None
    model, parameter = tail if isinstance(tail, tuple | list) and len(tail) == 2 else (tail, None)
    if not isinstance(model, str) or model not in MODELS:
        raise ValueError(
            'tail must be None, "zero", "exponential", "gaussian", "power", or a '
            f'pair such as ("exponential", scale), not {tail!r}'
        )
    if parameter is None:
        return model, None
    least = 1 if model == "power" else 0
    if not (isinstance(parameter, Real) and least < float(parameter) < np.inf):
        raise ValueError(
            f"the parameter of a {model} tail must be a finite number above {least}, "
            f"not {parameter!r}"
        )
    return model, float(parameter)


def fit_tail(
    model: str, r: Array, rows: Array, weights: Array, view: View, offset: bool = False
) -> tuple[float, float]:
    """The parameter that best fits the outer quarter of the rows, and the error of its log.

    r decreases from the edge. view(tail, r) is what a tail adds to a row. If offset, each row
    may also hold a constant.
    """
    valid = np.flatnonzero(weights)
    outer = valid[: max(len(valid) // 4, 5)]
    outer = outer[r[outer] > 0]
    if len(outer) < 3 or not rows[:, outer].any():
        cause = "too few outer samples" if len(outer) < 3 else "only zeros in the outer samples"
        raise ValueError(f'{cause} to fit a tail to; give it as ("{model}", parameter), or none')
    groups = np.array_split(np.arange(len(outer)), min(len(outer), 200))
    firsts = [group[0] for group in groups]
    mass = np.add.reduceat(weights[outer] ** 2, firsts)
    radii = np.add.reduceat(r[outer] * weights[outer] ** 2, firsts) / mass
    data = np.add.reduceat(rows[:, outer] * weights[outer] ** 2, firsts, axis=1) / np.sqrt(mass)
    level = offset * np.sqrt(mass / mass.sum())
    data = (data - np.outer(data @ level, level)) / np.abs(data).max()
    unit = 1.0 if model == "power" else r[0]

    def misfit(log_parameter: float) -> float:
        tail = Tail(model, unit * np.exp(log_parameter), radii[-1])
        shape = view(tail, radii) * np.sqrt(mass)
        shape -= shape @ level * level
        shape /= np.linalg.norm(shape) + 1e-300
        return float(np.sum((data - np.outer(data @ shape, shape)) ** 2))

    grid = np.log(np.geomspace(*MODELS[model], 25))
    best = int(np.argmin([misfit(point) for point in grid]))
    found = scipy.optimize.minimize_scalar(
        misfit, bounds=(grid[max(best - 1, 0)], grid[min(best + 1, 24)]), options={"xatol": 1e-10}
    )
    curvature = (misfit(found.x + 0.05) - 2 * found.fun + misfit(found.x - 0.05)) / 0.05**2
    # Two degrees of freedom fewer than are left give the variance of Student's distribution.
    variance = found.fun / max(data.size - len(data) * (1 + offset) - 3, 1)
    error = np.sqrt(2 * variance / curvature) if curvature > 2 * variance else 1.0
    return float(unit * np.exp(found.x)), float(error)
