"""The terms that initial values put into the integral form of a fractional equation."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.checks import Array, number_array
from .._trace.graph import Graph, Terms

# What a batch may sweep, for each derivative, and under what key, which no parameter can have.
INITIAL_VALUES: dict[str | None, tuple[str, ...]] = {
    "caputo": ("u0", "du0"),
    "riemann_liouville": ("u0",),
}
SWEPT_AS = {"u0": "[u0]", "du0": "[du0]"}


def initial_value(value: Any, name: str) -> NDArray[Any]:
    """Check a number, or a vector for a system."""
    array = number_array(value, name).copy()
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} must be a number or a vector, not shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {value}")
    return array


def _by_component(values: Any, t: Any) -> Any:
    return np.reshape(values, np.shape(values) + (1,) * np.ndim(t))


@dataclass(frozen=True, eq=False)
class CaputoTerm:
    """u0 + du0 (t − a), where the slope counts only for alpha above 1."""

    a: float
    u0: NDArray[Any]
    du0: NDArray[Any]

    def __call__(self, t: Any, alpha: Any) -> Any:
        slope = self.du0 * (np.asarray(alpha) > 1)
        return _by_component(self.u0, t) + _by_component(slope, t) * (t - self.a)


@dataclass(frozen=True, eq=False)
class RiemannLiouvilleTerm:
    """u0 (t − a)^(alpha − 1) / Γ(alpha)."""

    a: float
    u0: NDArray[Any]

    def __call__(self, t: Any, alpha: Any) -> Any:
        from scipy.special import rgamma

        power = _by_component(np.asarray(alpha) - 1, t)
        return _by_component(self.u0 * rgamma(alpha), t) * (t - self.a) ** power


def caputo_term(a: float, u0: Any, du0: Any, orders: Any, name: str) -> Any:
    """Check the initial values for these orders, and return u0, or a term if there is a slope."""
    start = initial_value(u0, "u0")
    if du0 is None:
        if (highest := orders if isinstance(orders, float) else np.max(orders)) > 1:
            raise ValueError(f"{name} = {highest} is above 1, so du0, the initial slope, is needed")
        return start
    slope = initial_value(du0, "du0")
    if slope.shape not in (start.shape, ()):
        raise ValueError(f"du0 has shape {slope.shape}, but u0 has shape {start.shape}")
    return CaputoTerm(a, start, np.full(start.shape, slope))


def initial_tables(term: Any, swept: Mapping[str, Array]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return u0 and du0 as [member][component], with one row if all members share it."""
    u0 = getattr(term, "u0", term).reshape(1, -1)
    du0 = getattr(term, "du0", 0 * u0).reshape(1, -1)
    return swept.get(SWEPT_AS["u0"], u0), swept.get(SWEPT_AS["du0"], du0)


def initial_terms(
    graph: Graph, derivative: str, u0: NDArray[Any], du0: NDArray[Any], orders: Array
) -> Terms:
    """Return the term for each component. The graph's t is t − a, which the core has exactly."""
    if derivative == "caputo" or not u0.any():
        slopes = du0 * (orders > 1)
        start = graph.by_member(u0)
        return start + graph.by_member(slopes) * graph.t if slopes.any() else start
    from scipy.special import rgamma

    return graph.by_member(u0 * rgamma(orders)) * graph.t ** graph.by_member(orders - 1)
