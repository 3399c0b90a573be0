"""The result of one solve."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _abelcore.legendre import piecewise

from .._common.checks import Array, check_times
from .._common.plot import pyplot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOT_POINTS = 200


class Solution:
    """A piecewise polynomial that solves an equation. `solve` returns it; call it to get ``u(t)``.

    Attributes
    ----------
    t, u : ndarray
        Increasing sample points and the values there, ready to plot.
    mesh : ndarray, shape (N + 1,)
    degrees : ndarray, shape (N,)
    coefficients : ndarray, shape (N, highest degree + 1)
        Of the Legendre series on each element, padded with zeros. For a system, this and ``u``
        have the component first.
    converged : bool
        Whether the tolerance was met. On a fixed mesh, whether the scheme ran stably to the end.
    error_estimate : float
        The worst error relative to ``max(|u(t)|, mean of |u|)``, so it compares with ``rtol``.
    message : str
    stats : dict
        The numbers of ``"unknowns"`` for each component, ``"elements"``, ``"rejected"`` attempts,
        and ``"calls"`` of the user's functions on arrays of points.

    Examples
    --------
    >>> import abelcore as ac
    >>> sol = ac.solve(ac.Problem(lambda t: 4 / 3 * t**1.5, alpha=0.5))
    >>> sol([0.25, 0.5]).round(8)
    array([0.25, 0.5 ])
    """

    def __init__(
        self,
        mesh: Array,
        degrees: NDArray[np.intp],
        coefficients: Array,
        *,
        converged: bool,
        message: str,
        stats: dict[str, int],
        estimate: float | Callable[[Solution], float],
    ) -> None:
        self.mesh, self.degrees, self.coefficients = mesh, degrees, coefficients
        self.converged, self.message, self.stats = converged, message, stats
        self._estimate = estimate

    def __call__(self, t: ArrayLike) -> Any:
        """Return ``u(t)``, shaped like ``t``. At a mesh point, the element on the right counts."""
        times = check_times(t, self.mesh[0], self.mesh[-1])
        flat = times.ravel()
        elements = np.searchsorted(self.mesh[1:-1], flat, side="right")
        series = self.coefficients.reshape(-1, len(self.mesh) - 1, self.coefficients.shape[-1])
        values = np.array([piecewise(self.mesh, one, elements, flat) for one in series])
        return values.reshape(self.coefficients.shape[:-2] + times.shape)[()]

    @cached_property
    def t(self) -> Array:
        """Sample points that follow the mesh."""
        lengths = np.diff(self.mesh)
        even = np.ceil(_PLOT_POINTS * lengths / lengths.sum()).astype(int)
        counts = np.maximum(even, (self.degrees + 1) * (2 if len(lengths) < 1000 else 1))
        element = np.repeat(np.arange(len(lengths)), counts)
        share = (np.arange(len(element)) - (np.cumsum(counts) - counts)[element]) / counts[element]
        return np.unique(np.append(self.mesh[element] + share * lengths[element], self.mesh[-1]))

    @cached_property
    def u(self) -> Array:
        """The values at `t`."""
        return np.asarray(self(self.t))

    @property
    def error_estimate(self) -> float:
        """The estimated worst relative error. On a fixed mesh, first reading it costs a solve."""
        if callable(self._estimate):
            self._estimate = self._estimate(self)
        return self._estimate

    def __getstate__(self) -> dict[str, Any]:
        # Settle the estimate, so that the user's functions need not be pickled.
        return vars(self) | {"_estimate": self.error_estimate}

    def __repr__(self) -> str:
        low, high = self.degrees.min(), self.degrees.max()
        degrees = f"degree {low}" if low == high else f"degrees {low} to {high}"
        elements = f"{len(self.degrees)} element{'s' * (len(self.degrees) > 1)}"
        return (
            f"<Solution on [{self.mesh[0]:g}, {self.mesh[-1]:g}]: {elements} of {degrees}; "
            f"{self.message}>"
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the solution, with its mesh and, on a second scale, its degrees.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        if ax is None:
            ax = pyplot().subplots(layout="constrained")[1]
        lines = ax.plot(self.t, self.u.T)
        if self.u.ndim > 1:
            ax.legend(lines, [f"u[{k}]" for k in range(len(lines))])
        ax.plot(self.mesh, np.zeros_like(self.mesh), "|k", transform=ax.get_xaxis_transform())
        away = self.u[..., self.t >= self.mesh[0] + 1e-3 * np.ptp(self.mesh)]
        if np.ptp(self.u) > 10 * np.ptp(away) > 0:  # an unbounded start would flatten the rest
            ax.set_ylim(away.min() - 0.05 * np.ptp(away), away.max() + 0.05 * np.ptp(away))
        ax.set(xlabel="t", ylabel="u")
        twin = ax.twinx()
        twin.stairs(self.degrees, self.mesh, fill=True, color="0.5", alpha=0.15)
        twin.set(ylabel="degree", ylim=(0, 3 * self.degrees.max() + 1))
        twin.set_yticks(np.unique([0, self.degrees.min(), self.degrees.max()]))
        return ax
