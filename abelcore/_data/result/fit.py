"""The result of inverting data."""

import os
import pickle
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._common import archive
from ..._common.checks import Array, real_array, whole_number
from ..._common.plot import logarithmic, pyplot, span_decades
from ..._problem.functions import vectorize
from ..noise.summary import Noise
from .curve import Curve
from .errors import Errors
from .integral import quadrature

STORED = ("t", "u", "std", "fitted", "sigma", "smoothing", "outliers", "background", "origin")
DECADES = 100.0  # a range beyond which a plot takes a logarithmic axis


class Fit:
    """The result of `invert` or `invert_radial`. Call it to evaluate u between the samples.

    Attributes
    ----------
    t : ndarray, shape (n,)
        The sample points as they were given: times, or radii.
    u : ndarray
        The solution at ``t``, shaped like the data. It is infinite at an unbounded start.
    std : ndarray
        The standard error of ``u``.
    fitted, residuals : ndarray
        The data that ``u`` and the background imply, at missing samples too; the data less that.
    outliers : ndarray of bool
        The samples that were left out as spikes.
    noise
        What was assumed or found about the noise. It prints as a sentence.
    sigma : float or ndarray
        The noise as it was given, or else an estimate of its root mean square for each row.
    smoothing : float or ndarray
        The strength for each row: the fit has one parameter for every ``1 + smoothing`` samples.
    background : float or ndarray
        The constant in each row of the data that is no part of the integral.
    origin : float
        The axis of a radial profile; 0 for `invert`.
    tail : (str, float) or None
        The model used beyond the edge of a radial profile, and its parameter.

    Examples
    --------
    >>> import numpy as np
    >>> import abelcore as ac
    >>> t = np.linspace(0, 1, 21)
    >>> fit = ac.invert(t, 2 * np.sqrt(t), alpha=0.5, smoothing=0)
    >>> fit([0.125, 0.875]).round(6)
    array([1., 1.])
    """

    __module__ = "abelcore"

    t: Array
    u: Array
    tail: tuple[str, float] | None
    _curve: Curve
    _errors: Errors | None

    def __init__(
        self, later: Callable[[], dict[str, Any]] | None = None, **attributes: Any
    ) -> None:
        """later finds the other attributes when one is first read, if u alone is much quicker."""
        vars(self).update(attributes, _later=later)

    def __getattr__(self, name: str) -> Any:
        later = vars(self).get("_later")
        if later is None or name not in (*STORED, "noise", "_curve", "_errors"):
            raise AttributeError(f"'Fit' object has no attribute {name!r}")
        vars(self).update(later() | vars(self), _later=None)
        return vars(self)[name]

    @property
    def residuals(self) -> Array:
        """The data less ``fitted``; NaN at missing samples."""
        return self._data - self.fitted

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to an .npz file of plain arrays, which `load` opens.

        ``psi`` is not saved. A table of u then stands in for it between the samples. Nor is the
        posterior: a loaded fit has ``std``, but no `covariance`, `draws` or `integral`.
        """
        archive.write(path, "Fit", self._state())

    def _state(self, keep_psi: bool = False) -> dict[str, Any]:
        """Numbers, strings and plain arrays by name. Unless psi is kept, a table stands in."""
        state: dict[str, Any] = {"format": archive.FORMAT, "data": self._data}
        state |= {name: getattr(self, name) for name in STORED}
        state |= {f"noise.{name}": value for name, value in vars(self.noise).items()}
        state["tail.model"], state["tail.parameter"] = self.tail or ("", 0.0)
        return state | (self._curve if keep_psi else self._curve.tabulated()).state()

    def __getstate__(self) -> dict[str, Any]:
        try:
            pickle.dumps(self._curve.branch)
        except (pickle.PicklingError, AttributeError, TypeError):
            return self._state()
        return self._state(keep_psi=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        archive.check_format(state, "Fit")
        plain = lambda v: v.item() if type(v) is np.ndarray and not v.ndim else v
        state = {name: plain(value) for name, value in state.items()}
        vars(self).update({name: state[name] for name in STORED}, _data=state["data"], _errors=None)
        self.noise = Noise(*(state[f"noise.{part.name}"] for part in fields(Noise)))
        self.tail = (state["tail.model"], state["tail.parameter"]) if state["tail.model"] else None
        self._curve = Curve.from_state(state)

    def __call__(self, t: ArrayLike) -> Any:
        """Evaluate u, with shape ``u.shape[:-1] + t.shape``.

        A point where the data says nothing, such as a time after the last, is a ValueError.
        """
        points = real_array(t, "t")
        if np.isnan(points).any():
            raise ValueError("cannot evaluate the fit at NaN")
        if self._curve.radial:
            u = self._curve.at_radii(np.abs(points.ravel() - self.origin), self.tail)
        else:
            u = self._curve.at_times(points.ravel())
        return u.reshape(self.u.shape[:-1] + points.shape)[()]

    def covariance(self, row: int | None = None) -> Array:
        """The posterior covariance of ``u`` between each two samples, of shape (n, n).

        Its diagonal is ``std**2``. If there are many rows, say which, counted as if flattened.
        """
        rows, n = self._curve.rows, len(self.t)
        if row is None and rows > 1:
            raise ValueError(f"the covariance is for one row; say which of the {rows} with row=")
        row = whole_number(row or 0, "row", -rows, rows - 1) % rows
        errors, known = self._posterior(), np.flatnonzero(~np.isnan(self.t))
        shared = errors.shared(self.t[known])[:, row]
        found = np.full((n, n), np.nan)
        found[np.ix_(known, known)] = shared.T @ shared
        for inside, values, root in errors.own(row, self.t[known]):
            spread = values @ root.T
            found[np.ix_(known[inside], known[inside])] += spread @ spread.T
        lost = np.flatnonzero(~np.isfinite(std := self.std.reshape(rows, n)[row]))
        found[lost, lost] = std[lost]
        return found

    def draws(self, n: int, rng: Any = None) -> Array:
        """n profiles that the data allows, drawn from the posterior, of shape ``(n, *u.shape)``.

        Pass each through a calculation to find its error bar. ``rng`` is a seed or a Generator.
        """
        n, rng, errors = whole_number(n, "n", 1), np.random.default_rng(rng), self._posterior()
        known = np.flatnonzero(~np.isnan(self.t))
        found = np.tile(self.u.reshape(-1, len(self.t)), (n, 1, 1))
        shared = errors.shared(self.t[known])
        found[..., known] += np.tensordot(rng.standard_normal((n, len(shared))), shared, 1)
        for row in range(self._curve.rows):
            for inside, values, root in errors.own(row, self.t[known]):
                amounts = rng.standard_normal((n, len(root))) @ root
                found[:, row, known[inside]] += amounts @ values.T
        return found.reshape(n, *self.u.shape)

    def integral(self, lower: float, upper: float, weight: Any = None) -> tuple[Any, Any]:
        """The integral of ``weight(t) u(t)`` from lower to upper, and its standard error.

        The limits and the argument of ``weight`` are in the coordinate of ``t``, so a radius is
        ``t - fit.origin``. For a radial profile the limits may reach into the tail, or be infinite.
        Both results have one value for each row.

        Examples
        --------
        >>> import numpy as np
        >>> import abelcore as ac
        >>> r = np.linspace(0, 4, 150)
        >>> noise = np.random.default_rng(0).normal(0, 0.01, 150)
        >>> fit = ac.invert_radial(r, np.sqrt(np.pi) * np.exp(-r**2) + noise)
        >>> total, std = fit.integral(0, 4, weight=lambda r: 2 * np.pi * r)
        >>> bool(abs(total - np.pi) < 3 * std < 0.03)
        True
        """
        errors = self._posterior()
        t, weights = quadrature(self._curve, self.origin, self.tail, lower, upper)
        if weight is not None:
            weights = weights * vectorize(weight, "weight", 1, 0.5)(t)
            if not np.isfinite(weights).all():
                raise ValueError(f"weight is not finite at {t[~np.isfinite(weights)][0]:g}")
        u = self(t).reshape(self._curve.rows, -1)
        far = np.abs(t - self.origin) > 1e20 * np.nanmax(np.abs(self.t - self.origin))
        beyond, within = np.abs(u[:, far] @ weights[far]), np.abs(u[:, ~far] * weights[~far]).sum(1)
        if np.any(beyond > 1e-3 * within):
            reason = "the tail falls too slowly for the weight"
            raise ValueError(f"the integral does not converge: {reason}")
        variance = np.sum((errors.shared(t) @ weights) ** 2, axis=0)
        for row in range(self._curve.rows):
            for inside, values, root in errors.own(row, t):
                variance[row] += np.sum((root @ (weights[inside] @ values)) ** 2)
        shape = self.u.shape[:-1]
        return (u @ weights).reshape(shape)[()], np.sqrt(variance).reshape(shape)[()]

    def _posterior(self) -> Errors:
        if self._errors is None:
            raise ValueError(
                "a fit that was saved or pickled keeps u and std, but not the whole posterior; "
                "invert the data again for a covariance, draws or an integral"
            )
        return self._errors

    def __repr__(self) -> str:
        text = f"Fit(shape={self.u.shape}, interval=({np.nanmin(self.t):g}, {np.nanmax(self.t):g})"
        if self.u.ndim == 1:
            text += f", sigma={np.nanmedian(self.sigma):.3g}, smoothing={self.smoothing:.3g}"
        return text + ")"

    def plot(self, ax: Any = None, *, row: int | None = None) -> Any:
        """Draw u with its 95% band and, in a new figure, the data and the residuals above it.

        An axis is logarithmic if the samples, or the values of u that are known, span decades.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Draw only u and its band, here.
        row : int, optional
            Which of many rows, counted as if flattened. By default the middle one.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that show u.
        """
        order = np.argsort(self.t)
        t, (along, name) = self.t[order], ("r", "projection") if self._curve.radial else ("t", "f")
        row = self.u.size // len(t) // 2 if row is None else row
        data, fitted, u, std, out = (
            np.reshape(values, (-1, len(t)))[row, order]
            for values in (self._data, self.fitted, self.u, self.std, self.outliers)
        )
        top = None
        if ax is None:
            options = {"sharex": True, "layout": "constrained", "height_ratios": [2, 1, 2]}
            top, middle, ax = pyplot().subplots(3, **options)[1]
            top.plot(t, data, ".", color="0.6", markersize=3, label="data")
            top.plot(t, fitted, label="fit")
            if out.any():
                top.plot(t[out], data[out], "x", color="C3", label="outliers")
            top.set_ylabel(name)
            top.legend()
            middle.plot(t[~out], (data - fitted)[~out], ".", color="0.6", markersize=3)
            middle.axhline(0, linewidth=1)
            middle.set_ylabel("residuals")
        u = np.where(np.isfinite(u), u, np.nan)
        (line,) = ax.plot(t, u, label="u")
        style = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0, "label": "95% band"}
        ax.fill_between(t, u - 1.96 * std, u + 1.96 * std, **style)
        ax.set(xlabel=along, ylabel="u")
        ax.legend()
        span_decades(ax, u, std)
        if top is not None and logarithmic(u, std):
            top.set_yscale("log", nonpositive="mask")
        if t[0] > 0 and np.nanmedian(t) < np.nanmax(t) / 5 and np.nanmax(t) > DECADES * t[0]:
            ax.set_xscale("log")  # most samples would lie in a corner
        return ax
