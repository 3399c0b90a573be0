"""Turn samples into a function that can be integrated."""

from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np
import scipy

from ..noise.differences import Differences
from .equation import Array, start_powers

HEAD = 16  # samples that decide whether the start is singular
HARMLESS = 1.6  # a gain in noise that needs no excuse
COMBS = 10
AROUND = 21  # differences that measure the noise at one place
CLEAR = 5.0  # times the noise that it brings, a correction is surely signal


def interpolate(x: Array, y: Array, s: Array) -> Array:
    """The columns of y at increasing s, which may lie a little way beyond the samples.

    A spline of high degree magnifies noise in a gap, beside a close pair and at the ends. There
    it is used only where it differs from one of lower degree by more than the noise can explain.
    """
    differences = Differences(x, 6)
    noise = np.zeros_like(y)
    if differences.order > 1:
        squares = scipy.ndimage.uniform_filter1d(differences(y.T) ** 2, AROUND).T
        noise = np.sqrt(np.abs(squares))[np.clip(np.arange(len(x)) - 3, 0, len(squares) - 1)]
    # Combs of unit impulses are interpolated too. Their teeth are too far apart to meet, so the
    # sum of their squares is the gain in the variance of noise.
    both = np.c_[y, np.arange(len(x))[:, None] % COMBS == np.arange(COMBS)]
    probes = np.r_[min(s[0], x[0]), (x[1:] + x[:-1]) / 2, max(s[-1], x[-1])]
    noise, interval = noise[np.r_[0, : len(x)]], np.searchsorted(x, s)
    degrees = [0, *sorted({1, min(3, len(x) - 1), 5 if len(x) > 6 else 1})]
    splines = [_spline(x, both, degree) for degree in degrees]
    found = [spline(probes) for spline in splines]
    choice = np.zeros(noise.shape, np.int8)
    for k in range(1, len(degrees)):
        new, change = found[k], found[k] - found[k - 1]
        gain, added = (np.linalg.norm(v[:, -COMBS:], axis=1)[:, None] for v in (new, change))
        # The more is at stake, the less may rest on a rough measure of the noise.
        clear = np.abs(change[:, :-COMBS]) > CLEAR * (1 + np.log1p(added)) * added * noise
        choice[(gain < HARMLESS) | clear] = k
    values = splines[-1](s, y.shape[1])
    for k, spline in enumerate(splines[:-1]):
        inside = np.flatnonzero((choice == k).any(axis=1)[interval])
        lower = spline(s[inside], y.shape[1])
        values[inside] = np.where(choice[interval[inside]] == k, lower, values[inside])
    return values


def _spline(x: Array, y: Array, degree: int) -> Callable[..., Array]:
    """The interpolant of the first columns of y. It is straight from one step beyond x."""
    whole = scipy.interpolate.make_interp_spline(x, y, k=degree, check_finite=False)

    def function(s: Array, columns: int | None = None) -> Array:
        spline = scipy.interpolate.BSpline(whole.t, whole.c[:, :columns], degree)
        near = np.clip(s, 2 * x[0] - x[1], 2 * x[-1] - x[-2])
        values, far = spline(near), np.flatnonzero(near != s)
        values[far] += spline(near[far], 1) * (s - near)[far, None]
        return values

    return function


def lagrange_matrix(x: Array, s: Array, order: int) -> Any:
    """The sparse matrix from values at increasing x to s, by polynomials through `order` of them.

    Where those would magnify noise, as in a gap, they are of lower degree.
    """
    order = min(order, len(x))
    columns = np.clip(np.searchsorted(x, s) - order // 2, 0, len(x) - order) + np.c_[:order]
    near, weights = x[columns], np.ones(columns.shape)
    for k, j in permutations(range(order), 2):
        weights[k] *= (s - near[j]) / (near[k] - near[j])
    tame = (np.sum(weights**2, axis=0) < HARMLESS**2) | (order <= 2)
    weights *= tame & (np.abs(weights) > 1e-12)  # a point on the grid needs no neighbour
    layout = weights.T.ravel(), columns.T.ravel(), order * np.arange(len(s) + 1)
    matrix: Any = scipy.sparse.csr_array(layout, (len(s), len(x)))
    if not tame.all():
        matrix += scipy.sparse.diags_array(1.0 * ~tame) @ lagrange_matrix(x, s, max(order - 2, 2))
    matrix.eliminate_zeros()
    return matrix


class StartTerms:
    """The powers of x that the first samples of each column clearly show."""

    def __init__(self, alpha: float, x: Array, y: Array) -> None:
        unbounded = [-alpha] if x[0] > 0 and alpha < 1 else []
        self.powers = np.r_[unbounded, start_powers(alpha, 2 if alpha != 0.5 else 3)]
        self.amounts = np.zeros((len(self.powers), y.shape[1]))
        self.length = x[min(HEAD, len(x)) - 1]
        if len(x) < HEAD or x[0] > self.length / 4:
            return
        head, y = x[:HEAD], y[:HEAD]
        smooth = np.polynomial.legendre.legvander(2 * head / self.length - 1, 5 + len(self.powers))
        singular = np.hstack([self.at(head), smooth[:, :6]])
        amounts = np.linalg.lstsq(singular, y, rcond=None)[0]
        with_powers = np.linalg.norm(singular @ amounts - y, axis=0)
        without = np.linalg.norm(smooth @ np.linalg.lstsq(smooth, y, rcond=None)[0] - y, axis=0)
        clear = without > 100 * with_powers + 1e-11 * np.abs(y).max(axis=0)
        self.amounts = amounts[: len(self.powers)] * clear

    def at(self, x: Array) -> Array:
        """The terms, faded far from the start so that the spline need not cancel them there."""
        z = x[:, None] / self.length
        return z**self.powers * np.exp(-((z / 16) ** 4))
