"""The terms that initial values put into the integral form of a fractional equation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._common.checks import Array, real_array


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
