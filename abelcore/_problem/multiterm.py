"""A multi-term equation as a system, whose first components are u.

There are two ways to add components, as control theory has two canonical forms. In each, one of
them integrates rhs itself, and is the rougher the lower its order. So the way with the higher is
taken: otherwise two close orders would leave a component that all but jumps.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from .._trace.graph import Terms
from .fractional import initial_tables
from .orders import as_table
from .reader import Reader
from .statement import UNIT, Statement, as_vector


class _Terms:
    """Σ coefficients[k] D^orders[k] u = rhs(t, u), with the orders increasing.

    `y` has a row of unknowns for each step from one of the `levels` to the next. The first is u.
    """

    def __init__(self, reader: Reader, shape: tuple[int, ...], levels: list[float]) -> None:
        problem, self.reader, self.levels = reader.problem, reader, levels
        u0, du0 = initial_tables(problem.f, reader.all_swept)
        self.y = reader.begin(u0[0].tolist() * (len(levels) - 1)).reshape(len(levels) - 1, -1)
        graph = reader.graph
        self.u0, self.du0 = graph.by_member(u0), graph.by_member(du0)
        self.coefficients = {}
        for k, order in enumerate(problem._terms):
            role = f"coefficients[{k}]"
            lead = np.shape(problem._functions[role].constant)
            self.coefficients[order] = reader.read(role, [graph.s], [], lead)
        self.order = problem._terms[-1]
        rhs = as_vector(reader.read("psi", [graph.s], [self.y[0].reshape(shape)], shape))
        self.forcing = rhs - self.term(0, self.y[0])

    def term(self, order: float, values: Terms) -> Any:
        """Return the coefficient of an order times these values."""
        factor = self.coefficients.get(order)
        return 0.0 * values if factor is None else self.reader.times(factor, values)

    def over_top(self, values: Terms) -> Terms:
        """Divide by the coefficient of the highest order."""
        top = self.coefficients[self.order]
        return self.reader.times(np.linalg.inv(top), values) if top.ndim == 2 else values / top

    def system(self, f: list[Terms], psi: list[Terms]) -> Statement:
        """Return the system with a row of each for each step."""
        steps = [abs(second - first) for first, second in pairwise(self.levels)]
        orders = as_table(np.repeat(steps, self.y.shape[1]))
        return Statement(orders, np.concatenate(f), UNIT, np.concatenate(psi))


def _by_derivatives(terms: _Terms) -> Statement:
    """The components are u and its lower derivatives, u' among them (Diethelm's chain)."""
    inner, rest = terms.levels[1:-1], terms.forcing
    for level, values in zip(inner, terms.y[1:], strict=True):
        rest = rest - terms.term(level, values)
    f = [terms.u0, *(terms.du0 * float(level == 1) for level in inner)]
    return terms.system(f, [*terms.y[1:], terms.over_top(rest)])


def _by_integrals(terms: _Terms) -> Statement:
    """The equation is integrated, and its integrals are nested as in Horner's rule.

    That needs constant coefficients. Each component starts as a coefficient times u does.
    """
    inner, u, elapsed = terms.levels[1:-1], terms.y[0], terms.reader.graph.t
    rows = [y - terms.term(level, u) for level, y in zip(inner, terms.y[1:], strict=True)]

    def start(level: float) -> Terms:
        return terms.u0 + terms.du0 * elapsed if level > 1 else terms.u0

    f = [start(terms.order), *(terms.term(level, start(level)) for level in inner)]
    return terms.system(f, [terms.over_top(rows[0]), *rows[1:], terms.forcing])


def read_multiterm(reader: Reader, shape: tuple[int, ...]) -> Statement:
    """State the equation for a u of this shape."""
    orders, functions = reader.problem._terms, reader.problem._functions
    positive = [order for order in orders if order]
    nested = len(positive) > 1 and positive[0] > positive[-1] - positive[-2]
    if nested and all(x.constant is not None for role, x in functions.items() if "coeff" in role):
        return _by_integrals(_Terms(reader, shape, sorted({0.0, *orders}, reverse=True)))
    return _by_derivatives(_Terms(reader, shape, sorted({0.0, *orders, min(orders[-1], 1.0)})))
