"""Hands a problem to the compiled core."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from _abelcore.api import Equation

from .._common.checks import Array, real_number
from .fractional import CaputoTerm, RiemannLiouvilleTerm, is_initial_column, swept_term
from .functions import UserFunction, bind
from .problem import Problem


def shape_of_u(problem: Problem, swept: Mapping[str, Array]) -> tuple[int, ...]:
    """Return () for one equation, and (d,) for a system, which f announces by its values."""
    f = problem._functions["f"]
    if problem._shape is not None or problem.kind == "first" or f.compiled:
        return problem._shape or ()
    shape: tuple[int, ...]
    if f.constant is not None:
        shape = f.constant.shape
    else:
        first = {key: values[0] for key, values in swept.items()}
        adapter = f.adapter({**problem.params, "alpha": problem.alpha, **first}, {})
        a, b = problem.interval
        with np.errstate(all="ignore"):
            shape = adapter.value_shape(a + 0.4871393 * (b - a))
    if len(shape) > 1 or shape == (0,):
        raise ValueError(f"f must give a number or a vector for each t, not shape {shape}")
    return shape


def _as_integrand(problem: Problem, params: Mapping[str, Any]) -> dict[str, UserFunction]:
    """Multiply out kernel · psi, for a scheme that does not use the split."""
    functions = dict(problem._functions)
    kernel = bind(functions["kernel"], params)
    for role, product in (("psi", "integrand"), ("dpsi", "dintegrand")):
        if role in functions:
            functions[product] = UserFunction(
                _product(kernel, bind(functions.pop(role), params)), product
            )
    return functions


def _product(kernel: Callable[..., Array], psi: Callable[..., Array]) -> Callable[..., Array]:
    return lambda t, s, u: kernel(t, s) * psi(s, u)


def core_equation(
    problem: Problem,
    shape: tuple[int, ...],
    swept: Mapping[str, Array],
    *,
    unsplit: bool = False,
    watcher: Callable[[float], None] | None = None,
) -> Equation:
    """Build the equation for one solve, or for the members whose parameters are in `swept`."""
    params = {**problem._params, "alpha": problem.alpha}
    functions = problem._functions
    if unsplit and "psi" in functions:
        if shape:
            raise ValueError("method='gauss' is for one equation, not for a system")
        functions = _as_integrand(problem, params)
    elapsed = isinstance(problem.f, CaputoTerm | RiemannLiouvilleTerm)
    if elapsed:  # the core has t − a to full accuracy, wherever the interval starts
        functions = functions | {"f": UserFunction(replace(problem.f, a=0.0), "f")}
    size = len(next(iter(swept.values()))) if swept else 1
    initial = {key: values for key, values in swept.items() if is_initial_column(key)}
    swept = {key: values for key, values in swept.items() if key not in initial}
    if initial:
        term = swept_term(problem._derivative, problem.f, shape)
        functions, elapsed = functions | {"f": UserFunction(term, "f")}, True
    guess = functions["guess"].constant
    general = "integrand" in functions
    psi, dpsi = ("integrand", "dintegrand") if general else ("psi", "dpsi")
    roles = {"f": shape, "kernel": (), psi: shape, dpsi: shape * 2, "guess": shape}
    handles = [
        functions[role].for_core(params, swept | initial if role == "f" else swept, lead)
        if role in functions
        else None
        for role, lead in roles.items()
    ]
    passed = any(function.compiled and function.takes_any for function in functions.values())
    keys = list(params) if passed else ["alpha"]
    table = np.empty((size, len(keys)))
    for column, key in enumerate(keys):
        table[:, column] = (
            swept[key] if key in swept else real_number(params[key], f"params[{key!r}]")
        )
    a, b = problem.interval
    return Equation(
        *handles,
        edges=[a, *problem.breakpoints, b],
        parameters=table,
        components=shape[0] if shape else 1,
        second_kind=problem.kind == "second",
        general=general,
        # The second kind starts from f, unless the user has named a guess.
        guided=guess is None or (problem.kind == "second" and bool(np.any(guess != 1))),
        elapsed=elapsed,
        alpha_varies="alpha" in swept,
        normalised=problem._derivative is not None,
        watcher=watcher,
    )
