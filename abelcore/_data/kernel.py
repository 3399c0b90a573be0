"""A kernel that is itself measured."""

from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from .._common.checks import Array, real_array
from .noise.model import identify
from .record import Points, Record

DEGREE = 9  # so high that quadrature hardly notices the knots
SIZES = (1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 17, 20, 24, 30, 38, 48, 64, 90, 128)  # of the basis
PRICE = 3.0  # of a parameter, in chi-square
SWING = 30.0  # the variance between samples, over theirs, beyond which a spline is too free
DENSE = 1000  # samples, up to which a sparse matrix costs more than it saves
ERRORS = 12  # independent shapes that carry the kernel's noise into an inversion


class SampledKernel:
    """A measured kernel that depends on the lag t - s, such as a creep curve.

    The samples are smoothed as far as their noise calls for. The result is a function of (t, s),
    for use wherever a kernel is. `invert` also carries its uncertainty into ``std``.

    Parameters
    ----------
    lags, values : array_like, shape (n,)
        At least five samples, from near lag 0 up to the longest lag that will be needed. They
        leave out the factor ``lag**(alpha-1)``. NaN or a mask marks a missing one.
    sigma : array_like, optional
        The standard deviation of the values. By default it is estimated.

    Examples
    --------
    >>> import numpy as np
    >>> import abelcore as ac
    >>> lags = np.linspace(0, 1, 30)
    >>> print(ac.SampledKernel(lags, np.exp(-lags))(0.7, 0.2).round(6))  # exp(-0.5)
    0.606531
    """

    __module__ = "abelcore"

    def __init__(self, lags: ArrayLike, values: ArrayLike, sigma: ArrayLike | None = None) -> None:
        record = Record(("lags", "values"), lags, values, sigma, exact=False)
        if record.data.ndim != 1:
            raise ValueError(f"values must be one-dimensional, not of shape {record.data.shape}")
        points, unit = (
            Points(record, record.x, least=5),
            np.nanmax(np.abs(record.y), initial=1e-300),
        )
        noise = None if record.sigma is None else record.sigma / unit
        model = identify(record.x, record.y / unit, noise, "auto", 1.0, None)
        y, weights = (row[0] for row in points.merge(model.y, 1 / np.maximum(model.sd, 1e-12)))
        x, y, weights = (part[weights > 0] for part in (points.x, y, weights))
        if not 0 <= x[0] <= x[-1] / 4:
            raise ValueError(f"lags must start at or a little above 0, not at {x[0]}")
        self.longest = float(x[-1])
        # The knots are even in asinh(lag / scale), which suits any mix of relaxation times.
        scales = np.geomspace(max(x[1], 1e-9 * x[-1]), 10 * x[-1], 6)
        fits = {
            (scale, size): _fit(np.arcsinh(x / scale), y, weights, size)
            for scale in scales
            for size in SIZES
            if size < len(x) - 1
        }
        known, n = model.trust[0] == 1, len(x)

        def cost(key: tuple[float, int]) -> float:
            misfit, size = fits[key][0], key[1]
            return (misfit if known else n * np.log(misfit + 1e-3 * n)) + PRICE * size * n / (
                n - size
            )

        self._scale, size = min(fits, key=cost)
        misfit, self._knots, coefficients, _ = fits[self._scale, size]
        self._coefficients = unit * coefficients
        # The errors are those of a somewhat freer spline, to cover what smoothing has removed.
        freer = [
            fit
            for (scale, k), fit in fits.items()
            if scale == self._scale and k >= size and fit[0] < np.inf
        ]
        _, self._error_knots, _, root = freer[min(2, len(freer) - 1)]
        self._errors = unit * root * (1.0 if known else np.sqrt(misfit / (n - size)))

    def __call__(self, t: ArrayLike, s: ArrayLike) -> Any:
        """The smoothed kernel at the lag t - s."""
        return self._at(self._knots, self._coefficients, t, s)

    def _at(self, knots: Array, coefficients: Array, t: ArrayLike, s: ArrayLike) -> Any:
        lag = real_array(t, "t") - real_array(s, "s")
        if lag.size and lag.max() > self.longest * (1 + 1e-6):
            raise ValueError(
                f"the kernel is needed at lag {lag.max():g}, "
                f"but was sampled only up to {self.longest:g}"
            )
        spline = scipy.interpolate.BSpline(knots, coefficients, len(knots) - len(coefficients) - 1)
        return spline(np.arcsinh(np.maximum(lag, 0.0) / self._scale))[()]

    def _error_kernels(self) -> list[Any]:
        """Independent errors of one standard deviation, as kernels, the largest first."""
        shapes, sizes, _ = np.linalg.svd(self._errors, full_matrices=False)
        errors = (shapes * sizes).T[:ERRORS]
        return [lambda t, s, c=c: self._at(self._error_knots, c, t, s) for c in errors]

    def __repr__(self) -> str:
        return f"SampledKernel(lags up to {self.longest:g}, {len(self._coefficients)} parameters)"


def _fit(z: Array, y: Array, weights: Array, size: int) -> tuple[float, Array, Array, Array]:
    """A least-squares spline: its chi-square, knots, coefficients and their covariance's root."""
    degree = min(size - 1, DEGREE)
    knots = np.pad(np.linspace(0, z[-1], size - degree + 1), degree, "edge")
    every = np.unique(np.linspace(0, len(z) - 2, 300).astype(int))
    matrix: Any = scipy.interpolate.BSpline.design_matrix(z, knots, degree)
    matrix.data *= np.repeat(weights, np.diff(matrix.indptr))
    if len(z) <= DENSE:
        matrix = matrix.toarray()
    gram = matrix.T @ matrix @ np.eye(size)  # dense in either case
    norms = np.sqrt(gram.diagonal()) + 1e-100
    sizes, vectors = np.linalg.eigh(gram / norms / norms[:, None])
    root = vectors / np.sqrt(np.maximum(sizes, 1e-15)) / norms[:, None]
    coefficients = np.zeros(size)
    for _ in range(2):  # the second pass wins back the digits that the normal equations lose
        coefficients += root @ (root.T @ (matrix.T @ (weights * y - matrix @ coefficients)))
    between = scipy.interpolate.BSpline(knots, root, degree)((z[every] + z[every + 1]) / 2)
    swing = np.linalg.norm(between, axis=1) * np.minimum(weights[every], weights[every + 1])
    misfit = np.sum((weights * y - matrix @ coefficients) ** 2)
    return (
        misfit if swing.max() ** 2 < SWING and sizes[0] > 1e-13 else np.inf,
        knots,
        coefficients,
        root,
    )
