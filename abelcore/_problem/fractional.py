"""The terms that initial values put into the integral form of a fractional equation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common.checks import Array, real_array

# What a batch may sweep, for each derivative.
INITIAL_VALUES: dict[str | None, tuple[str, ...]] = {
    "caputo": ("u0", "du0"),
    "riemann_liouville": ("u0",),
}


def initial_value(value: Any, name: str) -> Array:
    """Check a number, or a vector for a system."""
    array = real_array(value, name).copy()
    if array.ndim > 1 or not array.size:
        raise ValueError(f"{name} must be a number or a vector, not shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {value}")
    return array


@dataclass(frozen=True, eq=False)
class CaputoTerm:
    """u0 + du0 (t − a), where the slope counts only for alpha above 1."""

    a: float
    u0: Array
    du0: Array

    def __call__(self, t: Any, alpha: Any) -> Any:
        elapsed = (t - self.a) * (alpha > 1)
        return (
            (self.u0 + np.multiply.outer(elapsed, self.du0)).T
            if self.u0.ndim
            else (self.u0 + elapsed * self.du0)
        )


@dataclass(frozen=True, eq=False)
class RiemannLiouvilleTerm:
    """u0 (t − a)^(alpha − 1) / Γ(alpha)."""

    a: float
    u0: Array

    def __call__(self, t: Any, alpha: Any) -> Any:
        from scipy.special import rgamma

        return np.multiply.outer(self.u0, (t - self.a) ** (alpha - 1) * rgamma(alpha))


def initial_columns(name: str, values: Any, shape: tuple[int, ...]) -> dict[str, Array]:
    """Check a batch's u0 or du0, and give each component a key that is no identifier."""
    array = real_array(values, f"params[{name!r}]")
    if not array.ndim or array.shape[1:] != shape:
        wanted = f"have shape (B, {shape[0]})" if shape else "be 1-D"
        raise ValueError(f"params[{name!r}] must {wanted}, not shape {array.shape}")
    columns = array.T if shape else [array]
    return {f"{name}[{k}]": column for k, column in enumerate(columns)}


def is_initial_column(key: str) -> bool:
    """Whether `initial_columns` made this key."""
    return key.startswith(("u0[", "du0["))


def swept_term(derivative: str | None, term: Any, shape: tuple[int, ...]) -> Callable[..., Any]:
    """Return a problem's term as a function of t − a, which takes `initial_columns` by keyword."""
    u0 = np.ravel(getattr(term, "u0", term))
    du0 = np.ravel(getattr(term, "du0", 0 * u0))

    def component(k: int, t: Any, alpha: Any, columns: dict[str, Any]) -> Any:
        start = columns.get(f"u0[{k}]", u0[k])
        if derivative == "caputo":
            return start + columns.get(f"du0[{k}]", du0[k]) * t * (alpha > 1)
        return start * RiemannLiouvilleTerm(0.0, np.array(1.0))(t, alpha)

    def f(t: Any, alpha: Any, **columns: Any) -> Any:
        values = [component(k, t, alpha, columns) for k in range(len(u0))]
        return values if shape else values[0]

    return f
