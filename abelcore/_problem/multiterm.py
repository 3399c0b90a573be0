"""A multi-term equation as a system, whose first components are u.

There are two ways to add components, as control theory has two canonical forms. In each, one of
them integrates rhs itself, and is the rougher the lower its order. So the way with the higher is
taken: otherwise two close orders would leave a component that all but jumps.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.checks import Array
from .orders import as_table
from .parts import Part, as_vector, by_member, compose, constant, from_vector, stack, times
from .statement import Statement


class _Terms:
    """Σ coefficients[k] D^orders[k] u = rhs(t, u), with the orders increasing."""

    def __init__(self, orders: Sequence[float], coefficients: Sequence[Part], rhs: Part) -> None:
        self.lower = dict(zip(orders[:-1], coefficients, strict=False))
        self.order, self.top, self.rhs = orders[-1], coefficients[-1], rhs
        self.parts, self.size = [rhs, *coefficients], rhs.lead[0] if rhs.lead else 1
        if len(self.top.lead) == 2:
            self.top = constant(np.linalg.inv(self.top(np.zeros(1))[0]))

    def term(self, order: float, t: Array, values: NDArray[Any]) -> Any:
        """Return the coefficient of a lower order times these values."""
        factor = self.lower.get(order)
        return 0 if factor is None else times(factor(t), len(factor.lead), values)

    def over_top(self, t: Array, values: NDArray[Any]) -> NDArray[Any]:
        """Divide by the coefficient of the highest order."""
        rank = len(self.top.lead)
        return times(self.top(t) if rank == 2 else 1 / self.top(t), rank, values)

    def forcing(self, t: Array, u: NDArray[Any]) -> Any:
        """Return rhs, less the term of order 0."""
        shape = self.rhs.lead
        return as_vector(self.rhs(t, from_vector(u, shape)), shape) - self.term(0, t, u)

    def system(self, steps: list[float], psi: Any, start: Any, slope: Any) -> Statement:
        """Return the system with these orders, and with start + slope · (t − a) as its f."""
        size, first, second = self.size * len(steps), by_member(start), by_member(slope)
        f = first
        if first.varies or slope.any():
            f = compose(
                lambda t: first(t) + second(t) * t[:, None], 1, False, (size,), first, second
            )
        return Statement(
            (size,),
            as_table(np.repeat(steps, self.size)),
            f,
            constant(1.0, 2),
            compose(psi, 2, True, (size,), *self.parts),
            None,
            constant(np.ones(size)),
        )


def _by_derivatives(terms: _Terms, u0: NDArray[Any], du0: NDArray[Any]) -> Statement:
    """The components are u and its lower derivatives, u' among them (Diethelm's chain)."""
    levels = sorted({0.0, *terms.lower, terms.order, *[1.0] * (terms.order > 1)})
    d = terms.size

    def psi(t: Array, y: NDArray[Any]) -> NDArray[Any]:
        rest = terms.forcing(t, y[:, :d])
        for k in range(1, len(levels) - 1):
            rest = rest - terms.term(levels[k], t, y[:, k * d : (k + 1) * d])
        return stack([y[:, d:], terms.over_top(t, rest)])

    start = np.hstack([u0, *(du0 * (level == 1) for level in levels[1:-1])])
    return terms.system([high - low for low, high in pairwise(levels)], psi, start, 0 * start[:1])


def _by_integrals(terms: _Terms, u0: NDArray[Any], du0: NDArray[Any]) -> Statement:
    """The equation is integrated, and its integrals are nested as in Horner's rule.

    That needs constant coefficients. Each component starts as a coefficient times u does.
    """
    levels, d, any_t = (
        sorted({0.0, *terms.lower, terms.order}, reverse=True),
        terms.size,
        np.zeros(1),
    )

    def psi(t: Array, y: NDArray[Any]) -> NDArray[Any]:
        u = y[:, :d]
        rows = [
            y[:, k * d : (k + 1) * d] - terms.term(levels[k], t, u)
            for k in range(1, len(levels) - 1)
        ]
        return stack([terms.over_top(t, rows[0]), *rows[1:], terms.forcing(t, u)])

    start = np.hstack([u0, *(terms.term(level, any_t, u0) for level in levels[1:-1])])
    slopes = [terms.term(level, any_t, du0) * (level > 1) for level in levels[1:-1]]
    slope = np.hstack([du0 * (terms.order > 1), *slopes])
    return terms.system([high - low for high, low in pairwise(levels)], psi, start, slope)


def as_system(
    orders: Sequence[float],
    coefficients: Sequence[Part],
    rhs: Part,
    u0: NDArray[Any],
    du0: NDArray[Any],
) -> Statement:
    """State the equation for the core. `u0` and `du0` are [member][component]."""
    terms, positive = _Terms(orders, coefficients, rhs), [order for order in orders if order]
    nested = len(positive) > 1 and positive[0] > positive[-1] - positive[-2]
    nested &= all(part.constant is not None for part in coefficients)
    return (_by_integrals if nested else _by_derivatives)(terms, *np.broadcast_arrays(u0, du0))
