"""An integro-differential equation as a system, whose components are u and then the integral z."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.checks import Array
from .parts import Part, as_vector, by_member, compose, constant, from_vector, stack, times
from .statement import Statement


def _padded(part: Part, size: int) -> Part:
    """Return a function of t with zeros after its components, up to this many."""
    zeros = constant(np.zeros(size - (part.lead[0] if part.lead else 1)))
    if part.constant is not None:
        return constant(np.append(part.constant, zeros.constant))  # type: ignore[arg-type]
    return compose(
        lambda t: stack([as_vector(part(t), part.lead), zeros(t)]), 1, False, (size,), part
    )


def with_memory(start: Part, outer_orders: Array, inner: Statement, rhs: Part) -> Statement:
    """State D^order u = rhs(t, u, z) from the `start` term of u, with z the `inner` integral."""
    from scipy.special import gamma

    d, m = (shape[0] if shape else 1 for shape in (start.lead, inner.shape))
    members = len(inner.orders)
    orders = np.hstack([
        np.broadcast_to(outer_orders, (members, d)), np.broadcast_to(inner.orders, (members, m))
    ])  # fmt: skip
    gains = by_member(gamma(inner.orders))  # the core divides every integral by Γ(α)

    def psi(*arguments: Array) -> NDArray[Any]:
        *points, y = arguments
        u, z = from_vector(y[:, :d], start.lead), from_vector(y[:, d:], inner.shape)
        density = as_vector(u if inner.psi is None else inner.psi(*points, u), inner.shape)
        return stack([as_vector(rhs(points[-1], u, z), start.lead), gains(points[-1]) * density])

    outer_ones, inner_ones = constant(np.ones(d)), constant(np.ones(m))

    def kernel(t: Array, s: Array) -> NDArray[Any]:
        memory = times(inner.kernel(t, s), len(inner.kernel.lead), inner_ones(t))
        return stack([outer_ones(t), memory])

    used = [rhs, gains] if inner.psi is None else [rhs, gains, inner.psi]
    plain = inner.kernel.constant is not None
    return replace(
        inner,
        shape=(d + m,),
        orders=orders,
        f=_padded(start, d + m),
        kernel=inner.kernel if plain else compose(kernel, 2, False, (d + m,), inner.kernel),
        psi=compose(psi, 2 + inner.general, True, (d + m,), *used),
        dpsi=None,
        guess=constant(np.ones(d + m)),
    )
