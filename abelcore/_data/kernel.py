"""A kernel that is itself measured."""

from functools import cache, partial
from typing import Any

import numpy as np
import scipy
from numpy.polynomial.legendre import legval, legvander
from numpy.typing import ArrayLike

from .._common.checks import Array, real_array
from .noise.model import CORRELATION, KNOWN, identify
from .records.record import Points, Record

MOST_TERMS = 96  # of the polynomial
PRICE = 3.0  # of a parameter, in chi-square, beyond that of its digits
# An instrument may also drift, as in a random walk. These are the variances that the walk may gain
# from one sample to the next, over that of the other noise, and what it must gain in chi-square.
DRIFTS, DRIFT_PRICE = (0.0, 1e-3, 1e-2, 0.1, 1.0, 10.0), 2.0
LEAST_VARIANCE = 1e-5  # of the noise that a fit leaves, over that which the differences show
SWING = 30.0  # the variance between samples, over theirs, beyond which a polynomial is too free
REACH = 3.0  # how much more it may swing at lag 0, if the samples start later
FREER = 2  # further terms, whose errors cover what smoothing has removed
CHUNK = 20_000  # samples at a time, to bound the memory
ERRORS = 12  # independent shapes that carry the kernel's noise into an inversion
TABLE = 2**15  # intervals in the table of each, which holds the finest to a few parts in a million


class SampledKernel:
    """A measured kernel that depends on the lag t - s, such as a creep curve.

    The samples are smoothed as far as their noise and any drift call for. The result is a function
    of (t, s), for use wherever a kernel is. `invert` also carries its uncertainty into ``std``.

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
    _shortest = 0.0  # the first lag, which older pickles do not hold

    def __init__(self, lags: ArrayLike, values: ArrayLike, sigma: ArrayLike | None = None) -> None:
        record = Record(("lags", "values"), lags, values, sigma, exact=False)
        if record.data.ndim != 1:
            raise ValueError(f"values must be one-dimensional, not of shape {record.data.shape}")
        points = Points(record, record.x, least=5)
        unit = np.nanmax(np.abs(record.y), initial=1e-300)
        noise = None if record.sigma is None else record.sigma / unit
        model = identify(record.x, record.y / unit, noise, "auto", 1.0, None)
        y, weights = (row[0] for row in points.merge(model.y, 1 / np.maximum(model.sd, 1e-12)))
        x, y, weights = (part[weights > 0] for part in (points.x, y, weights))
        if not 0 <= x[0] <= x[-1] / 4:
            raise ValueError(f"lags must start at or a little above 0, not at {x[0]}")
        self._shortest, self.longest = float(x[0]), float(x[-1])
        # Correlated noise is fitted anew, as a mixture of independent noise and drift.
        known, n = model.trust[0] == KNOWN and not model.figures[0, CORRELATION], len(x)
        fit = cache(lambda scale, drift: _fits(self._place(x, scale), x, y, weights, drift))

        def costs(scale: float, drift: float) -> Array:
            """-2 log(probability) for each number of terms, which pay for the digits they take."""
            misfits, amplitudes, _, spread = fit(scale, drift)
            sizes = 1 + np.arange(len(misfits))
            variances = np.ones(len(sizes)) if known else misfits / n + LEAST_VARIANCE
            digits = np.tril(np.log1p(amplitudes[:-1] ** 2 / variances[:, None])).sum(axis=1)
            found = spread + (misfits if known else n * np.log(variances))
            return found + digits + PRICE * sizes * n / (n - sizes) + DRIFT_PRICE * (drift > 0)

        # The kernel is a polynomial in asinh(lag / scale), which suits any mix of relaxation times.
        scales, drift = np.geomspace(max(x[1], 1e-9 * x[-1]), 10 * x[-1], 6), 0.0
        for _ in range(2):
            self._scale = min(scales, key=lambda scale: costs(scale, drift).min())
            drift = min(DRIFTS, key=lambda drift: costs(self._scale, drift).min())
        last = int(costs(self._scale, drift).argmin())
        (misfit, amplitudes, root, _), size = fit(self._scale, drift), last + 1
        self._coefficients = unit * root[:size, :size] @ amplitudes[:size]
        freer = min(size + FREER, np.isfinite(misfit).sum())
        factor = 1.0 if known else np.sqrt(misfit[last] / (n - size))
        self._errors = unit * factor * root[:freer, :freer]

    def __call__(self, t: ArrayLike, s: ArrayLike) -> Any:
        """The smoothed kernel at the lag t - s."""
        return self._at(self._coefficients, t, s)

    def _place(self, lag: Array, scale: float) -> Array:
        return 2 * np.arcsinh(lag / scale) / np.arcsinh(self.longest / scale) - 1

    def _at(self, coefficients: Array, t: ArrayLike, s: ArrayLike) -> Any:
        lag = real_array(t, "t") - real_array(s, "s")
        if lag.size and lag.max() > self.longest * (1 + 1e-6):
            raise ValueError(
                f"the kernel is needed at lag {lag.max():g}, "
                f"but was sampled only up to {self.longest:g}"
            )
        return legval(self._place(np.maximum(lag, 0.0), self._scale), coefficients)[()]

    def _error_kernels(self) -> list[Any]:
        """Independent errors of one standard deviation, as kernels.

        Each costs an inversion, so many are added into a few, with random signs. None may be left
        out for being small, since an inversion magnifies the finest ones most.
        """
        each = np.arange(self._errors.shape[1])
        signs = np.random.default_rng(0).choice([-1, 1], len(each))
        shapes = self._errors * signs @ (each[:, None] % ERRORS == each[:ERRORS])
        # They are called very often, so straight lines through a fine table stand in for each.
        tables = legval(np.linspace(-1, 1, TABLE + 1), shapes)
        errors = [partial(self._from_table, v, np.diff(v, append=v[-1])) for v in tables]
        if not self._shortest:
            return errors
        # Before its first lag, the kernel could as well go on like a square root.
        start, first, next_ = self(
            np.array([0, 1, 2.25]) * min(self._shortest, self.longest / 4), 0.0
        )
        size = max(abs(first - 2 * (next_ - first) - start), abs(first - start))
        return [*errors, lambda t, s: size * np.clip(1 - (t - s) / self._shortest, 0, 1) ** 2]

    def _from_table(self, values: Array, steps: Array, t: Array, s: Array) -> Array:
        place = (self._place(np.clip(t - s, 0.0, self.longest), self._scale) + 1) * (TABLE / 2)
        index = place.astype(np.intp)
        return values.take(index) + (place - index) * steps.take(index)

    def __repr__(self) -> str:
        return f"SampledKernel(lags up to {self.longest:g}, {len(self._coefficients)} parameters)"


def _fits(z: Array, x: Array, y: Array, weights: Array, drift: float) -> tuple[Any, ...]:
    """Least-squares Legendre series in z with 1, 2, ... terms, all from one QR factorisation.

    Returns their chi-squares, which are infinite if they swing, the amplitudes of y in orthonormal
    polynomials, the coefficients of those as columns, and the log-determinant of the noise.
    """
    size, spread, variance = min(len(z) - 2, MOST_TERMS), 0.0, weights**-2.0
    rate = drift * np.median(variance / np.gradient(x))
    r: Any = np.zeros((0, size + 1))
    for part in (slice(i, i + CHUNK) for i in range(0, len(z), CHUNK)):
        # Kalman's filter predicts each sample from those before it, and leaves independent errors.
        own, steps, doubt, doubts = variance[part], rate * np.diff(x[part], prepend=0), 0.0, []
        for noise, step in zip(own.tolist(), steps.tolist(), strict=True):
            doubts.append(doubt := doubt + step)
            doubt *= noise / (noise + doubt)
        sd = np.sqrt(own + doubts)
        rows = np.diff(np.c_[legvander(z[part], size - 1), y[part]], axis=0, prepend=0)
        rows = scipy.linalg.solve_banded((1, 0), [sd, -own / sd], rows)
        r, spread = np.linalg.qr(np.vstack([r, rows]), mode="r"), spread + np.log(sd).sum()
    root = scipy.linalg.solve_triangular(r[:size, :size], np.eye(size))
    every = np.unique(np.linspace(0, len(z) - 2, 300).astype(int))
    between = legvander(np.r_[-1, (z[every] + z[every + 1]) / 2], size - 1) @ root
    weights = (variance + rate * x) ** -0.5
    nearest = np.r_[weights[0] / REACH, np.minimum(weights[every], weights[every + 1])]
    swings = np.cumsum((between.T * nearest) ** 2, axis=0)
    misfits = np.cumsum(r[::-1, -1] ** 2)[-2::-1]
    return np.where(swings.max(axis=1) < SWING, misfits, np.inf), r[:, -1], root, 2 * spread
