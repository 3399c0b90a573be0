"""A logged input, as a function whose knots the solver knows."""

from math import factorial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._common.checks import Array, number_array, real_array, real_number
from . import piecewise
from .graph import as_terms
from .routines import as_array
from .standin import record, recorder_of, value_of

_KINDS = ("linear", "previous", "cubic", "pchip")


class Table:
    """A function of time or of lag that interpolates samples. Call it to get its values.

    Use it inside any function of an equation, or as one: as ``kernel`` it is a function of the lag
    ``t - s``, and as ``f``, ``rhs`` or a coefficient, of the time. The solver ends its elements at
    the knots, however many there are.

    Parameters
    ----------
    t : array_like, shape (n,), or a SciPy spline
        The increasing times. With ``"linear"`` or ``"previous"``, a time that is given twice makes
        a jump. Or a ``PPoly``, ``BPoly`` or ``BSpline``, such as a ``CubicSpline``, alone.
    values : array_like, shape (n,) or (d, n)
        Real or complex. With a row for each of d inputs, the table gives a vector.
    kind : {"linear", "previous", "cubic", "pchip"}, optional
        Straight lines; each value held until the next time; a cubic spline with not-a-knot ends;
        or cubic pieces that never overshoot.
    outside : "hold" or float, optional
        The value before the first time and after the last: that of the nearer end, or this number,
        as 0 suits a kernel. By default samples are held, and a spline extrapolates as it would.

    Attributes
    ----------
    t : ndarray
        The knots.

    Examples
    --------
    >>> import abelcore as ac
    >>> current = ac.Table([0, 1, 3], [2, 0, 1], kind="previous")
    >>> charge = ac.solve(ac.Problem.caputo(lambda t, u: current(t), 1, (0, 4), 0.0))
    >>> print(current(0.5), f"{charge(4.0):.7f}")
    2.0 3.0000000
    """

    __module__ = "abelcore"  # so that pickles name no private module

    def __init__(
        self,
        t: Any,
        values: ArrayLike | None = None,
        kind: Literal["linear", "previous", "cubic", "pchip"] = "linear",
        *,
        outside: Literal["hold"] | float | None = None,
    ) -> None:
        if not (outside is None or (isinstance(outside, str) and outside == "hold")):
            outside = real_number(outside, 'outside, unless it is "hold",')
        period = 0.0
        if values is None:
            knots, coefficients = _of_spline(t)
            if outside is None and t.extrapolate == "periodic":
                period = knots[-1] - knots[0]
            outside = np.nan if outside is None and not t.extrapolate else outside
        else:
            knots, coefficients = _of_samples(t, values, kind)
            outside = "hold" if outside is None else outside
        if outside is not None:
            coefficients[[0, -1], :-1] = 0
        if isinstance(outside, float):  # The last time itself still has its own value.
            knots = np.append(knots, np.nextafter(knots[-1], np.inf))
            coefficients = np.concatenate([coefficients, coefficients[-1:]])
            coefficients[[0, -1], -1] = outside
        self.__setstate__({"knots": knots, "coefficients": coefficients, "period": period})

    def __getstate__(self) -> dict[str, Any]:
        return {"knots": self._knots, "coefficients": self._coefficients, "period": self._period}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._knots, self._coefficients = state["knots"], state["coefficients"]
        self._period, self._shape = state["period"], self._coefficients.shape[2:]
        columns = self._coefficients.reshape(*self._coefficients.shape[:2], -1)
        self._lookups = [piecewise.Lookup(self._knots, x) for x in np.moveaxis(columns, 2, 0)]

    @property
    def t(self) -> Array:
        """The knots."""
        is_closed = len(self._knots) > 1 and self._knots[-1] == np.nextafter(
            self._knots[-2], np.inf
        )
        return np.array(self._knots[: -1 if is_closed else None])

    def __call__(self, t: ArrayLike) -> Any:
        """Return the values, shaped like ``t``. A table of several inputs has those first."""
        if self._period:
            t = self._knots[0] + np.remainder(np.subtract(t, self._knots[0]), self._period)
        times = real_array(value_of(t), "t")
        rows = [lookup.of_numbers(times.ravel()) for lookup in self._lookups]
        values = np.reshape(rows, self._shape + times.shape)[()]
        recorder = recorder_of(t)
        return values if recorder is None else record(recorder, self._terms, [t], values)

    def _terms(self, t: Any) -> Any:
        times = as_array(t)
        terms = [lookup(time) for lookup in self._lookups for time in times.flat]
        return as_terms(terms, self._shape + times.shape)

    def __repr__(self) -> str:
        knots = self.t
        return f"<Table: {len(knots)} knots from {knots[0]:g} to {knots[-1]:g}>"


def _of_samples(t: ArrayLike, values: ArrayLike, kind: str) -> tuple[Array, NDArray[Any]]:
    """Return the knots, and coefficients[piece][power][input] as `api.Piecewise` has them."""
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {', '.join(map(repr, _KINDS))}, not {kind!r}")
    x, y = real_array(t, "t").copy(), number_array(values, "values").T
    if x.ndim != 1 or len(x) < (1 if kind == "previous" else 2):
        raise ValueError(f"t must be 1-D, with at least two times, not shape {x.shape}")
    if y.ndim not in (1, 2) or len(y) != len(x):
        raise ValueError(f"values must have shape ({len(x)},) or (d, {len(x)}), not {y.T.shape}")
    for name, given, array in ("t", t, x), ("values", values, y):
        missing = np.transpose(np.ma.getmask(given)) | ~np.isfinite(array)
        if missing.any():
            k = np.nonzero(missing)[0][0]
            raise ValueError(f"{name} is NaN, infinite or masked at sample {k}; leave that one out")
    may_repeat = kind in ("linear", "previous")
    if (wrong := np.diff(x) < 0 if may_repeat else np.diff(x) <= 0).any():
        k = np.argmax(wrong) + 1
        raise ValueError(f"t must increase, but t[{k}] = {x[k]} follows {x[k - 1]}")
    if kind == "previous":
        return x, piecewise.steps(np.concatenate([y[:1], y]))
    if kind == "linear":
        return x, piecewise.straight(x, y, y[0], y[-1])
    from scipy.interpolate import CubicSpline, PchipInterpolator

    if kind == "pchip" and y.dtype.kind == "c":
        raise TypeError("kind='pchip' needs real values")
    return _of_spline((CubicSpline if kind == "cubic" else PchipInterpolator)(x, y))


def _of_spline(spline: Any) -> tuple[Array, NDArray[Any]]:
    """The same from Taylor's series at each knot. The outer pieces go on as the end pieces do."""
    from scipy.interpolate import BPoly, BSpline, PPoly

    if isinstance(spline, BSpline):
        knots, order = np.unique(spline.t[spline.k : len(spline.t) - spline.k]), spline.k + 1
    elif isinstance(spline, PPoly | BPoly) and spline.x[0] < spline.x[-1]:
        knots, order = np.unique(spline.x), len(spline.c)
    else:
        raise TypeError(
            "a Table needs t and values, or else a PPoly, BPoly or BSpline with increasing knots, "
            f"not a {type(spline).__name__} alone"
        )
    origins = np.append(knots[0], knots)
    series = [spline(origins, n, extrapolate=True) / factorial(n) for n in reversed(range(order))]
    coefficients = np.stack([np.moveaxis(term, spline.axis, 0) for term in series], axis=1)
    if coefficients.ndim > 3:
        raise ValueError(
            f"a spline must give numbers or vectors, not shape {coefficients.shape[2:]}"
        )
    return knots, coefficients
