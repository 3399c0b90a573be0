"""NumPy's functions that are no ufuncs, on terms.

Each routine is given the real result, and then the function's own arguments with terms in place of
stand-ins. One that raises an error, as for an option that it lacks, leaves the call untraced.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from . import piecewise
from .graph import Pair, Term, apply, as_terms, each, elementwise, is_complex, parts, where

Routine = Callable[..., Any]


def as_array(terms: Any) -> Any:
    """Return a term, or nested lists of terms, as an array."""
    if type(terms) in (list, tuple):
        if not any(type(item) in (list, tuple, np.ndarray) for item in terms):
            return as_terms(terms)
        return np.stack([as_array(item).astype(object) for item in terms])
    return terms if type(terms) is np.ndarray else as_terms([terms], ())


def _numbers(given: Any) -> Any:
    """Return an argument that must hold no terms as an array of finite numbers."""
    array = np.array(np.asarray(given).tolist())
    if array.dtype.kind not in "biufc" or array.ndim != 1 or not np.isfinite(array).all():
        raise TypeError
    return array


def _increasing(given: Any) -> Any:
    knots = _numbers(given).astype(float)
    if np.any(np.diff(knots) < 0):
        raise ValueError
    return knots


def _look_up(knots: Any, coefficients: Any, x: Any) -> Any:
    return np.frompyfunc(piecewise.Lookup(knots, coefficients), 1, 1)(as_array(x))


def _moving(function: Callable[..., Any]) -> Routine:
    """For a function that only moves entries about, and so works on arrays of objects."""
    return lambda result, *arguments, **options: function(*arguments, **options)


def _arithmetic(function: Callable[..., Any]) -> Routine:
    """For one that also adds and multiplies them, which is another matter for truth values."""

    def routine(result: Any, *arguments: Any, **options: Any) -> Any:
        if result.dtype.kind not in "fc" and function is not np.cumsum:
            raise TypeError
        return function(*arguments, **options)

    return routine


def _reduction(ufunc: np.ufunc, start: float | None = None) -> Routine:
    def routine(result: Any, x: Any, axis: Any = None, keepdims: bool = False) -> Any:
        x = as_array(x)
        x = x.ravel() if axis is None or not x.ndim else np.moveaxis(x, axis, 0)
        options: dict[str, Any] = {} if start is None else {"initial": start}
        total = elementwise(ufunc, 2).reduce(x.astype(object), **options)
        return as_array(total).reshape(result.shape)

    return routine


def _filled(number: float | None) -> Routine:
    def routine(result: Any, like: Any, fill_value: Any = number, *_: Any, **__: Any) -> Any:
        if number is None and result.dtype.kind not in "fc":  # which would round the value
            raise TypeError
        return np.broadcast_to(
            as_array(fill_value if number is None else number), result.shape
        ).copy()

    return routine


def _select(result: Any, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    pairs = zip(condlist[::-1], choicelist[::-1], strict=True)
    return reduce(lambda rest, pair: each(where, *pair, rest), pairs, default)


def _clip(result: Any, x: Any, a_min: Any = None, a_max: Any = None, **limits: Any) -> Any:
    low, high = limits.pop("min", a_min), limits.pop("max", a_max)
    if limits:
        raise TypeError
    x = x if low is None else each(np.maximum, x, as_array(low))
    return x if high is None else each(np.minimum, x, as_array(high))


def _interp(
    result: Any, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    if period is None:
        xp, fp = _increasing(xp), _numbers(fp)
    else:
        xp, period = _numbers(xp) % abs(period), abs(period)
        order = np.argsort(xp)
        order = np.r_[order[-1], order, order[0]]
        x, left, right = each(np.remainder, x, period), None, None
        xp, fp = xp[order] + period * np.r_[-1, 0 * xp, 1], _numbers(fp)[order]
    ends = _numbers([fp[0] if left is None else left, fp[-1] if right is None else right])
    coefficients = piecewise.straight(xp, fp, *ends)
    if ends[1] != fp[-1]:  # The last point itself still has its own value.
        xp[-1] = np.nextafter(xp[-1], np.inf)
    return _look_up(xp, coefficients, x)


def _searchsorted(result: Any, a: Any, v: Any, side: str = "left") -> Any:
    knots = _increasing(a)
    if not len(knots):
        return 0.0
    counts = piecewise.steps(np.arange(len(knots) + 1))
    if side == "right":
        return _look_up(knots, counts, v)
    # Mirrored, since a piece starts at its knot.
    return _look_up(-knots[::-1], counts[::-1], each(np.negative, as_array(v)))


def _round(result: Any, x: Any, decimals: int = 0) -> Any:
    unit = 10.0 ** abs(decimals)
    first, second = (np.multiply, np.divide) if decimals >= 0 else (np.divide, np.multiply)
    return each(second, each(np.rint, each(first, x, unit)), unit)


def _norm(result: Any, x: Any) -> Term:
    sizes = [apply(np.absolute, term) for term in as_array(x).flat]
    return sizes[0] if len(sizes) == 1 else apply(np.sqrt, sum(size * size for size in sizes))


def _sinc(x: Term) -> Term:
    angle = np.pi * x
    return where(apply(np.equal, x, 0.0), 1.0, apply(np.sin, angle) / angle)


def _without_nan(nan: float, posinf: Any, neginf: Any, x: Term) -> Term:
    if is_complex(x):
        return Pair(*map(partial(_without_nan, nan, posinf, neginf), parts(x)))
    largest = np.finfo(float).max
    x = where(apply(np.equal, x, np.inf), largest if posinf is None else posinf, x)
    x = where(apply(np.equal, x, -np.inf), -largest if neginf is None else neginf, x)
    return where(apply(np.isnan, x), nan, x)


def _nan_to_num(
    result: Any, x: Any, nan: float = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    return np.frompyfunc(partial(_without_nan, nan, posinf, neginf), 1, 1)(as_array(x))


def _is_close(result: Any, a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    a, b = as_array(a), as_array(b)
    return each(np.less_equal, np.abs(a - b), atol + rtol * each(np.absolute, b))


def _of_each(function: Callable[[Term], Term]) -> Routine:
    return lambda result, x: each(function, x)


_MOVING = """append atleast_1d atleast_2d broadcast_to column_stack concatenate copy diag diagonal
    expand_dims flip hstack moveaxis ravel repeat reshape roll squeeze stack swapaxes take tile
    transpose vstack"""
_ARITHMETIC = "cumprod cumsum diff dot einsum inner kron outer polyval tensordot trace"

ROUTINES: dict[Any, Routine] = {
    **{getattr(np, name): _moving(getattr(np, name)) for name in _MOVING.split()},
    **{getattr(np, name): _arithmetic(getattr(np, name)) for name in _ARITHMETIC.split()},
    np.sum: _reduction(np.add, 0.0),
    np.prod: _reduction(np.multiply, 1.0),
    np.all: _reduction(np.logical_and, 1.0),
    np.any: _reduction(np.logical_or, 0.0),
    **dict.fromkeys((np.max, np.amax), _reduction(np.maximum)),
    **dict.fromkeys((np.min, np.amin), _reduction(np.minimum)),
    np.mean: lambda result, x, *axis, **options: each(
        np.divide, ROUTINES[np.sum](result, x, *axis, **options), as_array(x).size / result.size
    ),
    **dict.fromkeys((np.zeros_like, np.empty_like), _filled(0.0)),
    np.ones_like: _filled(1.0),
    np.full_like: _filled(None),
    np.where: lambda result, *arguments: each(where, *map(as_array, arguments)),
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.searchsorted: _searchsorted,
    np.digitize: lambda result, x, bins, right=False: _searchsorted(
        result, bins, x, "left" if right else "right"
    ),
    **dict.fromkeys((np.round, np.around), _round),
    np.fix: _of_each(np.trunc),
    np.real: _of_each(lambda x: parts(x)[0]),
    np.imag: _of_each(lambda x: parts(x)[1]),
    np.angle: _of_each(lambda x: apply(np.arctan2, *parts(x)[::-1])),
    np.sinc: _of_each(_sinc),
    np.nan_to_num: _nan_to_num,
    np.isclose: _is_close,
    np.linalg.norm: _norm,
}
