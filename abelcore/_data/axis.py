"""Find the axis about which two-sided data is symmetric."""

import numpy as np
import scipy

from .._common.checks import Array

MOST_ROWS, MOST_POINTS = 16, 2000  # beyond which rows, and samples, are averaged
HELD = 0.05  # of the range of the data
MARGIN = 0.08  # of the grid at each end, where too little overlaps its mirror image


def find_axis(x: Array, y: Array, sd: Array) -> tuple[float, float]:
    """The axis of rows on the sorted grid x, and its standard error."""
    size = min(len(x), MOST_POINTS)
    grid, every = np.linspace(x[0], x[-1], size), max(len(x) // size, 1)
    rows, variances = np.zeros((2, min(len(y), MOST_ROWS), size))
    for k, (row, noise) in enumerate(zip(y, sd, strict=True)):
        group, present = k * len(rows) // len(y), noise < np.inf
        for sums, values in ((rows, row[present]), (variances, noise[present] ** 2 / every)):
            sums[group] += np.interp(
                grid, x[present], scipy.ndimage.uniform_filter1d(values, every)
            )
    # Smoothing keeps the noise from favouring an axis between samples, and from posing as slope.
    width = max(size // 150, 1)
    smooth = scipy.ndimage.gaussian_filter1d(rows, width, mode="nearest")
    curve = scipy.interpolate.CubicSpline(grid, smooth, axis=1)
    edge = 3 * width * (grid[1] - grid[0]) * (size > 20)  # which smoothing bends

    def offsets(centre: float) -> Array:
        return np.linspace(
            0, max(min(centre - x[0], x[-1] - centre) - edge, edge / 9), size // 2 + 1
        )

    def mismatch(centre: float, z: Array) -> float:
        left, right = curve(centre - z), curve(centre + z)
        return float(np.mean((left - right) ** 2) / (np.var(left + right, axis=1).mean() + 1e-300))

    trials = x[0] + (x[-1] - x[0]) * np.linspace(MARGIN, 1 - MARGIN, min(size, 300))
    best = int(
        np.argmin(
            [
                mismatch(c, offsets(c)) + 1e-3 * np.ptp(x) / (offsets(c)[-1] + 1e-9 * np.ptp(x))
                for c in trials
            ]
        )
    )
    centre = trials[best]
    # An empty stretch is symmetric about any point, so the two sides must hold much of the signal.
    held = (
        np.ptp(curve(centre + offsets(centre)), axis=1).sum() > HELD * np.ptp(smooth, axis=1).sum()
    )
    if best in (0, len(trials) - 1) or mismatch(centre, offsets(centre)) > 0.5 or not held:
        raise ValueError('origin="auto" found no axis with data on both sides; give it as a number')
    z = offsets(centre)
    for _ in range(20):  # Gauss-Newton on the difference between the two sides
        slope = curve(centre + z, 1) - curve(centre - z, 1)
        step = np.sum(slope * (curve(centre + z) - curve(centre - z))) / np.sum(slope**2)
        centre -= np.clip(step, trials[0] - trials[1], trials[1] - trials[0])
    variance = np.array(
        [np.interp(centre + z, grid, v) + np.interp(centre - z, grid, v) for v in variances]
    )
    density = (grid[1] - grid[0]) / z[1]  # offsets to a sample
    return float(centre), float(np.sqrt(density * np.sum(slope**2 * variance)) / np.sum(slope**2))
