"""Check samples, and put them in order."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import Array, real_array, real_number


def check_grid(grid: ArrayLike, name: str) -> Array:
    """A copy of a one-dimensional array of finite numbers."""
    points = real_array(grid, name).copy()
    if points.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, not of shape {points.shape}")
    if not np.isfinite(points).all():
        where = int(np.argmin(np.isfinite(points)))
        raise ValueError(f"{name} must be finite, but {name}[{where}] is {points[where]}")
    return points


def check_start(start: Any, t: Array) -> float:
    """The lower limit of the integral, by default the earliest t."""
    first = float(t.min())
    value = first if start is None else real_number(start, "start")
    if value > first:
        raise ValueError(f"start ({value}) is after the earliest t ({first})")
    return value


class Samples:
    """Rows of data on distinct points, sorted in the direction of integration.

    That is upwards in t, and inwards in the radius. Replicates are averaged.

    Attributes
    ----------
    grid, data
        As the caller gave them.
    points : (n,)
    index : like grid
        The point at which each of the caller's samples lies.
    y : (rows, n)
        0 where missing.
    weights : (1, n) or (rows, n)
        0 where missing, and otherwise inversely proportional to the noise.
    sigma : (rows,) or None
        The standard deviation of ``weights * y``, if it is known.
    """

    points: Array
    weights: Array

    def __init__(
        self,
        grid: ArrayLike,
        data: ArrayLike,
        sigma: ArrayLike | None,
        *,
        names: tuple[str, str],
        least: int,
        radial: bool,
        exact: bool,
    ) -> None:
        self.names = along, name = names
        self.grid = check_grid(grid, along)
        self.data = real_array(data, name)
        if isinstance(data, np.ma.MaskedArray):
            self.data = np.where(np.ma.getmaskarray(data), np.nan, self.data)
        if self.data.shape[-1:] != self.grid.shape:
            raise ValueError(
                f"the last axis of {name} must match {along}: their shapes are "
                f"{self.data.shape} and {self.grid.shape}"
            )
        if len(self.grid) < least:
            raise ValueError(f"too few points: need at least {least}, not {len(self.grid)}")
        if not self.data.size:
            raise ValueError(f"{name} has no rows: its shape is {self.data.shape}")
        y = self.data.reshape(-1, len(self.grid))
        present = np.isfinite(y)
        if present.all():
            present = present[:1]
        elif np.isinf(y).any():
            where = np.argwhere(np.isinf(self.data))[0].tolist()
            raise ValueError(f"{name}{where} is infinite; mark a missing sample with NaN")
        else:
            y = np.where(present, y, 0.0)
        self.sigma: Array | None = None
        weights = present.astype(float) if sigma is None else self._weigh(sigma, present, len(y))
        self._check_repeats(y, present, exact)
        self._merge(-np.abs(self.grid) if radial else self.grid, y, weights)
        if radial:
            self.points = np.abs(self.points)
        counts = np.count_nonzero(self.weights, axis=1)
        if counts.min() < least:
            row = f" in row {counts.argmin()}" if len(counts) > 1 else ""
            raise ValueError(
                f"too few points{row}: need at least {least} with distinct "
                f"{'|r|' if radial else along} and {name} not NaN, not {counts.min()}"
            )

    def _weigh(self, sigma: ArrayLike, present: np.ndarray, rows: int) -> Array:
        noise = real_array(sigma, "sigma")
        try:
            full = np.broadcast_to(noise, self.data.shape).reshape(rows, -1)
        except ValueError:
            raise ValueError(
                f"sigma must be a number or broadcast to the shape of "
                f"{self.names[1]}, {self.data.shape}, not {noise.shape}"
            ) from None
        full = np.where(present, full[:1] if noise.ndim < 2 else full, np.inf)
        bad = present & ~((full > 0) & np.isfinite(full))
        if bad.any():
            raise ValueError(
                f"sigma must be positive and finite, not {full[bad][0]}; "
                "for exact data, use smoothing=0"
            )
        least = np.minimum(full.min(axis=1), np.finfo(float).max)
        self.sigma = np.broadcast_to(least, rows)
        return least[:, None] / full

    def _check_repeats(self, y: Array, present: np.ndarray, exact: bool) -> None:
        along, name = self.names
        order = np.argsort(self.grid, kind="stable")
        repeats = np.flatnonzero(np.diff(self.grid[order]) == 0)
        if not repeats.size:
            return
        left, right = order[repeats], order[repeats + 1]
        steps = np.diff(self.grid)
        if steps.min() < 0 < steps.max():
            raise ValueError(
                f"{along} turns back and repeats {self.grid[left[0]]}; if these are "
                f"replicates, sort them by {along}"
            )
        differ = ((y[:, left] != y[:, right]) & present[:, left] & present[:, right]).any(axis=0)
        if exact and differ.any():
            raise ValueError(
                f"{along} repeats {self.grid[left[differ][0]]} with different values "
                f"of {name}, so no curve passes through them all"
            )

    def _merge(self, position: Array, y: Array, weights: Array) -> None:
        order = np.argsort(position, kind="stable")
        position = position[order]
        steps = np.diff(position)
        # The two sides of an axis mirror each other only to rounding.
        new = np.r_[True, steps > 1e-9 * np.maximum(np.r_[steps[1:], 0], np.r_[0, steps[:-1]])]
        self.points = position[new]
        self.index = np.empty(len(order), dtype=np.intp)
        self.index[order] = np.cumsum(new) - 1
        self.y = y[:, ::-1].copy() if (np.diff(order) == -1).all() else y.take(order, axis=1)
        self.weights = weights[:, order]
        if not new.all():
            firsts = np.flatnonzero(new)
            mass = np.add.reduceat(self.weights**2, firsts, axis=1)
            self.y = np.add.reduceat(self.y * self.weights**2, firsts, axis=1)
            self.y /= np.where(mass > 0, mass, 1.0)
            self.weights = np.sqrt(mass)

    def restore(self, values: Array) -> Array:
        """Rows on the points, in the caller's order and shape."""
        return values.take(self.index, axis=1).reshape(self.data.shape)
