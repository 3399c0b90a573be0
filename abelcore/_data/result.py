"""The result of inverting data."""

import os
import pickle
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common import archive
from .._common.checks import Array, real_array
from .._common.plot import pyplot
from .curve import Curve
from .noise.summary import Noise

STORED = ("t", "u", "std", "fitted", "sigma", "smoothing", "outliers", "background", "origin")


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

    def __init__(
        self, later: Callable[[], dict[str, Any]] | None = None, **attributes: Any
    ) -> None:
        """later finds the other attributes when one is first read, if u alone is much quicker."""
        vars(self).update(attributes, _later=later)

    def __getattr__(self, name: str) -> Any:
        later = vars(self).get("_later")
        if later is None or name not in (*STORED, "noise", "_curve"):
            raise AttributeError(f"'Fit' object has no attribute {name!r}")
        vars(self).update(later() | vars(self), _later=None)
        return vars(self)[name]

    @property
    def residuals(self) -> Array:
        """The data less ``fitted``; NaN at missing samples."""
        return self._data - self.fitted

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it to an .npz file of plain arrays, which `load` opens.

        ``psi`` is not saved. A table of u then stands in for it between the samples.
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
        state = {
            k: v.item() if type(v) is np.ndarray and not v.ndim else v for k, v in state.items()
        }
        vars(self).update({name: state[name] for name in STORED}, _data=state["data"])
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

    def __repr__(self) -> str:
        text = f"Fit(shape={self.u.shape}, interval=({np.nanmin(self.t):g}, {np.nanmax(self.t):g})"
        if self.u.ndim == 1:
            text += f", sigma={np.nanmedian(self.sigma):.3g}, smoothing={self.smoothing:.3g}"
        return text + ")"

    def plot(self, ax: Any = None, *, row: int | None = None) -> Any:
        """Draw u with its 95% band and, in a new figure, the data and the residuals above it.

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
        return ax
