"""The result of inverting data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import Array, real_array
from .._common.plot import pyplot
from .samples import Samples


@dataclass
class Details:
    """All of a fit but u, which is sometimes much quicker to find. Rows are flattened."""

    std: Array
    fitted: Array
    sigma: Array
    smoothing: Array
    curve: Callable[[Array], Array]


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
    fitted : ndarray
        The data that ``u`` implies, at missing samples too.
    sigma : float or ndarray
        The noise as it was given, or else an estimate of its root mean square for each row.
    smoothing : float or ndarray
        The strength for each row: the fit has one parameter for every ``1 + smoothing`` samples.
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

    def __init__(
        self,
        samples: Samples,
        u: Array,
        details: Callable[[], Details] | Details,
        sigma: ArrayLike | None,
        tail: tuple[str, float] | None = None,
    ) -> None:
        self.t = samples.grid
        self.u = u
        self.tail = tail
        self._samples = samples
        self._pending = details
        self._sigma = None if sigma is None else np.array(sigma, dtype=float)[()]

    @property
    def _details(self) -> Details:
        pending = self._pending
        self._pending = details = pending if isinstance(pending, Details) else pending()
        return details

    def _per_row(self, values: Array) -> Any:
        return values.reshape(self.u.shape[:-1]) if self.u.ndim > 1 else float(values[0])

    @property
    def std(self) -> Array:
        """The standard error of ``u``."""
        return self._details.std

    @property
    def fitted(self) -> Array:
        """The data that ``u`` implies."""
        return self._details.fitted

    @property
    def sigma(self) -> Any:
        """The noise as it was given, or else an estimate of its root mean square for each row."""
        return self._per_row(self._details.sigma) if self._sigma is None else self._sigma

    @property
    def smoothing(self) -> Any:
        """The strength of the smoothing in each row."""
        return self._per_row(self._details.smoothing)

    def __call__(self, t: ArrayLike) -> Any:
        """Evaluate u, with shape ``u.shape[:-1] + t.shape``.

        A point where the data says nothing, such as a time after the last, is a ValueError.
        """
        points = real_array(t, "t")
        if np.isnan(points).any():
            raise ValueError("cannot evaluate the fit at NaN")
        return self._details.curve(points.ravel()).reshape(self.u.shape[:-1] + points.shape)[()]

    def __repr__(self) -> str:
        text = f"Fit(shape={self.u.shape}, interval=({self.t.min():g}, {self.t.max():g})"
        if self.u.ndim == 1:
            text += f", sigma={np.nanmedian(self.sigma):.3g}, smoothing={self.smoothing:.3g}"
        return text + ")"

    def plot(self, ax: Any = None, *, row: int | None = None) -> Any:
        """Draw u with its 95% band and, in a new figure, the data and the fit above it.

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
        t, (along, name) = self.t[order], self._samples.names
        row = self.u.size // len(t) // 2 if row is None else row
        data, fitted, u, std = (
            np.reshape(values, (-1, len(t)))[row, order]
            for values in (self._samples.data, self.fitted, self.u, self.std)
        )
        if ax is None:
            top, ax = pyplot().subplots(2, sharex=True, layout="constrained")[1]
            top.plot(t, data, ".", color="0.6", markersize=3, label="data")
            top.plot(t, fitted, label="fit")
            top.set_ylabel(name)
            top.legend()
        u = np.where(np.isfinite(u), u, np.nan)
        (line,) = ax.plot(t, u, label="u")
        ax.fill_between(
            t,
            u - 1.96 * std,
            u + 1.96 * std,
            color=line.get_color(),
            alpha=0.25,
            linewidth=0,
            label="95% band",
        )
        ax.set(xlabel=along, ylabel="u")
        ax.legend()
        return ax
