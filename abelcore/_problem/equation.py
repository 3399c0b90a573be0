"""Hands a problem to the compiled core, and reads u out of the components that come back."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _abelcore.api import Equation

from .._common.checks import Array, real_number
from .fractional import SWEPT_AS, initial_part, initial_tables
from .memory import with_memory
from .multiterm import as_system
from .orders import as_table
from .parts import Part, constant
from .probe import describe_kernel, shape_of_memory
from .problem import Problem
from .statement import Statement, as_general, in_pairs, multiplied_out

# Real equations, from which one Jacobian for a whole element beats a dense one for all its nodes.
LARGE = 20


class _Reader:
    """Turns a problem's functions into parts, for the members whose parameters are in `swept`."""

    def __init__(self, problem: Problem, swept: Mapping[str, Array]) -> None:
        self.problem, self.functions = problem, problem._functions
        self.params = problem._keywords
        self.all_swept = swept
        self.swept = {key: x for key, x in swept.items() if key not in SWEPT_AS.values()}
        self.orders = as_table(problem.alpha, swept.get("alpha"))
        self.rewritten = False

    def rewrite(self) -> None:
        """Make every part one that Python can call."""
        keys, self.rewritten = list(self.params), True
        self.functions = {role: x.through_python(keys) for role, x in self.functions.items()}

    def part(self, role: str, lead: tuple[int, ...], allow_complex: bool = True) -> Part:
        allow_complex &= self.problem._complex
        return self.functions[role].part(self.params, self.swept, lead, allow_complex)

    def start(self, orders: Array, shape: tuple[int, ...]) -> Part:
        if self.problem._derivative is None:
            return self.part("f", shape)
        u0, du0 = initial_tables(self.problem.f, self.all_swept)
        return initial_part(self.problem._derivative, u0, du0, orders, shape)

    def integral(self, shape: tuple[int, ...], unsplit: bool) -> Statement:
        """Return the equation for values of this shape, with a kernel that the core can take."""
        problem, general = self.problem, "integrand" in self.functions
        lead, is_complex = describe_kernel(problem, shape, self.all_swept)
        fixed, is_memory = self.functions["kernel"].constant, problem._order is not None
        # Only for one real equation can the first kind be solved for psi, and then for u.
        has_no_inverse = problem.kind == "first" and bool(shape or problem._complex)
        unsplit = (unsplit or has_no_inverse) and "psi" in self.functions
        # The core takes a real number or a diagonal function; the rest is multiplied into psi.
        is_fixed_factor = fixed is not None and bool(lead or (is_memory and fixed != 1))
        mixing = is_complex or len(lead) == 2 or is_fixed_factor
        if unsplit or mixing or problem._complex or is_memory:
            self.rewrite()
        psi, dpsi = ("integrand", "dintegrand") if general else ("psi", "dpsi")
        has_derivative = dpsi in self.functions and _is_small(shape)
        statement = Statement(
            shape,
            self.orders,
            constant(np.zeros(shape)) if is_memory else self.start(self.orders, shape),
            self.part("kernel", lead, is_complex),
            self.part(psi, shape) if psi in self.functions else None,
            self.part(dpsi, shape * 2) if has_derivative else None,
            self.part("guess", shape),
            general,
        )
        if unsplit or (mixing and problem.kind == "first"):
            return as_general(statement)
        return multiplied_out(statement) if mixing else statement

    def statement(self, shape: tuple[int, ...], unsplit: bool) -> Statement:
        problem = self.problem
        if problem._terms:
            self.rewrite()
            roles = [f"coefficients[{k}]" for k in range(len(problem._terms))]
            factors = [self.part(x, np.shape(self.functions[x].constant)) for x in roles]
            u0, du0 = initial_tables(problem.f, self.all_swept)
            return as_system(problem._terms, factors, self.part("psi", shape), u0, du0)
        if problem._order is not None:
            memory = self.integral(shape_of_memory(problem, self.all_swept), False)
            orders = as_table(problem._order)
            return with_memory(self.start(orders, shape), orders, memory, self.part("rhs", shape))
        return self.integral(shape, unsplit)

    def table(self, statement: Statement) -> Array:
        """Return a row for each member: what compiled functions are passed, and then the orders."""
        passed = any(x.compiled and x.takes_any for x in self.functions.values())
        keys = list(self.problem._params) if passed else []
        orders = statement.shape[0] if passed and statement.shape else statement.orders.shape[1]
        members = max(map(len, self.all_swept.values()), default=1)
        table = np.empty((members, len(keys) + orders))
        for column, key in enumerate(keys):
            table[:, column] = (
                self.swept[key]
                if key in self.swept
                else real_number(self.params[key], f"params[{key!r}]")
            )
        table[:, len(keys) :] = statement.orders
        return table


def _is_small(shape: tuple[int, ...]) -> bool:
    return not shape or shape[0] < LARGE


def core_equation(
    problem: Problem,
    shape: tuple[int, ...],
    swept: Mapping[str, Array],
    *,
    unsplit: bool = False,
    watcher: Callable[[float], None] | None = None,
) -> Equation:
    """Build the equation for one solve, or for the members whose parameters are in `swept`.

    With `unsplit`, kernel · psi is multiplied out, for a scheme that does not use the split.
    """
    reader = _Reader(problem, swept)
    statement = reader.statement(shape, unsplit)
    if problem._complex:
        statement = in_pairs(statement)
    components = statement.shape[0] if statement.shape else 1
    if unsplit and components > 1 and (reader.rewritten or problem.kind == "first"):
        raise ValueError("method='gauss' is for one real equation, not for a system")

    size, large = shape[0] if shape else 1, None
    if problem._sparsity is not None and problem._sparsity.shape != (size, size):
        raise ValueError(
            f"jac_sparsity must have shape {size, size}, not {problem._sparsity.shape}"
        )
    if statement.psi and not statement.general and not _is_small(statement.shape):
        from .sparse import large_solver  # SciPy's sparse matrices are slow to import

        large = large_solver(problem, size, components, reader.swept, not reader.rewritten)
    kernel = statement.kernel
    if kernel.lead:  # the core wants a value for each member too
        kernel = replace(kernel, varies=True)
    parts = statement.f, kernel, statement.psi, statement.dpsi, statement.guess
    guess = problem._functions["guess"].constant
    return Equation(
        *(None if part is None else part.handle() for part in parts),
        edges=[problem.interval[0], *problem.breakpoints, problem.interval[1]],
        parameters=reader.table(statement),
        components=components,
        second_kind=problem.kind == "second",
        general=statement.general,
        # The second kind starts from f, unless the user has named a guess.
        guided=guess is None or (problem.kind == "second" and problem._guessed),
        elapsed=problem._derivative is not None,
        alpha_varies="alpha" in swept,
        normalised=problem._derivative is not None,
        watcher=watcher,
        orders=statement.orders.shape[1],
        paired=problem._complex,
        bounded=bool(problem._terms) or problem._order is not None,
        large=large,
    )


def visible(problem: Problem, shape: tuple[int, ...], components: Array) -> NDArray[Any]:
    """Return u[component], from the core's components along the first axis."""
    size = shape[0] if shape else 1
    if not problem._complex:
        return components[:size]
    return components[: 2 * size : 2] + 1j * components[1 : 2 * size : 2]
