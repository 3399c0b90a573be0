"""Learns the shapes of a problem's values, by calling its functions at a point or two."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.checks import Array
from .fractional import SWEPT_AS, initial_tables
from .functions import UserFunction
from .orders import check_count
from .problem import Problem
from .terms import is_singular

# Shares of the interval, irregular so as to stay off breakpoints: pairs of t and s.
PLACES = ((0.9316547, 0.9271091), (0.4871393, 0.2290163), (0.1173811, 0.0352963))


def sample(
    problem: Problem, function: UserFunction, swept: Mapping[str, Array], *u: Any, place: int = 0
) -> NDArray[Any]:
    """Return a function's value for the first member, at a typical point and this u."""
    if function.constant is not None:
        return function.constant
    first = {key: values[0] for key, values in swept.items() if key not in SWEPT_AS.values()}
    params = problem._keywords | first
    for value in u:
        function.check_system(np.ndim(value) > 0)
    a, b = problem.interval
    times = [a + share * (b - a) for share in PLACES[place][: function.arity - len(u)]]
    with np.errstate(all="ignore"):
        adapter = function.through_python(list(params)).adapter(params, {}, (), problem._complex)
        value = adapter.value_at(*times, *u)
    # A list of one is a number, unless u0 has said that this is a system of one equation.
    return value.reshape(()) if value.shape == (1,) != problem._shape else value


def _vector_shape(value: NDArray[Any], name: str) -> tuple[int, ...]:
    if value.ndim > 1 or value.shape == (0,):
        raise ValueError(f"{name} must give a number or a vector, not shape {value.shape}")
    return value.shape


def shape_of_u(problem: Problem, swept: Mapping[str, Array]) -> tuple[int, ...]:
    """Return () for one equation, and (d,) for a system, which f announces by its values."""
    f = problem._functions["f"]
    if problem._shape is not None:
        return problem._shape
    shape = () if f.compiled else _vector_shape(sample(problem, f, swept), "f")
    check_count(problem.alpha, "alpha", shape, "f")
    return shape


def shape_of_memory(problem: Problem, swept: Mapping[str, Array]) -> tuple[int, ...]:
    """Return the shape of z in an integro-differential equation."""
    function = problem._functions.get("integrand") or problem._functions.get("psi")
    shape, name = problem._shape or (), "u0"
    if function is not None:
        u0 = initial_tables(problem.f, swept)[0][0].reshape(shape)
        u0 = u0.astype(complex if problem._complex else float)[()]
        shape, name = (
            _vector_shape(sample(problem, function, swept, u0), function.name),
            function.name,
        )
    check_count(problem.alpha, "alpha", shape, name)
    return shape


def describe_kernel(
    problem: Problem, shape: tuple[int, ...], swept: Mapping[str, Array]
) -> tuple[tuple[int, ...], bool]:
    """Return the shape of the kernel's values, and whether they are complex."""
    kernel = problem._functions["kernel"]
    if kernel.compiled or not (shape or problem._complex):
        return (), False
    values = [sample(problem, kernel, swept, place=k) for k in range(len(PLACES))]
    lead = values[0].shape
    if lead not in ((), shape, shape * 2):
        wanted = f", {shape[0]} of them, or a matrix of shape {shape * 2}" if shape else ""
        raise ValueError(f"kernel must give one number{wanted}, not shape {lead}")
    alike = not any(kernel.reads(key) for key in swept)  # else only one member may be at fault
    if len(lead) == 2 and problem.kind == "first" and alike and all(map(is_singular, values)):
        raise ValueError(
            "kernel is a singular matrix, so the equations do not determine u; a system of the "
            "first kind needs a kernel whose rows are independent"
        )
    return lead, any(np.iscomplexobj(value) for value in values)
