"""An equation on its way to the core, and the rewritings that bring it into a form the core knows.

The core solves real equations, with a kernel that is one number or one for each equation, or else
with a general integrand.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.checks import Array
from .parts import Part, as_vector, compose, constant, from_vector, times


@dataclass(frozen=True, eq=False)
class Statement:
    """With `general`, psi and dpsi are the integrand and its derivative, and the kernel is 1."""

    shape: tuple[int, ...]  # of u
    orders: Array  # [member][component], where either axis may have length 1
    f: Part
    kernel: Part
    psi: Part | None
    dpsi: Part | None
    guess: Part
    general: bool = False


def _density(statement: Statement, s: Array, u: NDArray[Any]) -> NDArray[Any]:
    return as_vector(u if statement.psi is None else statement.psi(s, u), statement.shape)


def multiplied_out(statement: Statement) -> Statement:
    """Move the kernel into psi if it is constant, or else make the two a general integrand."""
    kernel, psi, dpsi, shape = statement.kernel, statement.psi, statement.dpsi, statement.shape
    rank, arity = len(kernel.lead), 2 if kernel.constant is not None else 3
    used = [kernel] if psi is None else [kernel, psi]

    def product(*arguments: Array) -> NDArray[Any]:
        *points, u = arguments
        density = _density(statement, points[-1], u)
        return from_vector(times(kernel(*points), rank, density), shape)

    def slopes(*arguments: Array) -> NDArray[Any]:
        *points, u = arguments
        factor = kernel(*points)
        if dpsi is None:
            return factor
        if rank == 2:
            return np.einsum("pij...,pjk...->pik...", factor, dpsi(points[-1], u))  # type: ignore[no-any-return]
        return np.expand_dims(factor, tuple(range(1 + rank, 1 + 2 * len(shape)))) * dpsi(
            points[-1], u
        )

    derivative = None
    if dpsi is not None or (psi is None and rank == 2):
        derivative = compose(slopes, arity, True, shape * 2, kernel, *[dpsi] if dpsi else [])
    whole = compose(product, arity, True, shape, *used)
    return replace(
        statement, kernel=constant(1.0, 2), psi=whole, dpsi=derivative, general=arity == 3
    )


def as_general(statement: Statement) -> Statement:
    """Return the same equation with a general integrand."""
    if not statement.general:
        statement = multiplied_out(statement)
    if statement.general:
        return statement

    def with_t(part: Part | None) -> Part | None:
        return part and compose(lambda t, s, u: part(s, u), 3, True, part.lead, part)

    return replace(statement, psi=with_t(statement.psi), dpsi=with_t(statement.dpsi), general=True)


def split_parts(values: NDArray[Any], lead: tuple[int, ...]) -> Array:
    """Turn each complex component into two real ones, side by side."""
    values = as_vector(values, lead)
    pairs = np.stack([values.real, values.imag], axis=2)
    return pairs.reshape(len(values), -1, *values.shape[2:])


def in_pairs(statement: Statement) -> Statement:
    """Return a complex equation with a real kernel as a real one of twice the size.

    Its derivative is left to differences, which need no function to be holomorphic.
    """
    shape = statement.shape
    real_shape = (2 * (shape[0] if shape else 1),)

    def paired(part: Part) -> Part:
        if part.constant is not None:
            return constant(split_parts(part.constant[None].astype(complex), shape)[0])

        def call(*arguments: Array) -> Array:
            if part.takes_u:
                *points, u = arguments
                arguments = (*points, from_vector(u[:, ::2] + 1j * u[:, 1::2], shape))
            return split_parts(part(*arguments), shape)

        return compose(call, part.arity, part.takes_u, real_shape, part)

    kernel = diagonal = statement.kernel
    if diagonal.lead:
        kernel = compose(
            lambda t, s: np.repeat(diagonal(t, s), 2, axis=1), 2, False, real_shape, diagonal
        )
    orders = statement.orders
    return Statement(
        real_shape,
        np.repeat(orders, 2, axis=1) if orders.shape[1] > 1 else orders,
        paired(statement.f),
        kernel,
        statement.psi and paired(statement.psi),
        None,
        paired(statement.guess),
        statement.general,
    )
