"""The posterior mean when the variances of the atoms are fixed, which is linear in the data."""

import numpy as np
import scipy

from ..._common.checks import Array

INVISIBLE = 1e-13  # a singular value below this share of the largest is rounding error


def whitened(penalty: Array) -> tuple[Array, Array]:
    """Rows of coefficients that a penalty leaves free, and others for which it is the identity."""
    (q, r), count = np.linalg.qr(penalty.T, mode="complete"), len(penalty)
    return q[:, count:].T, scipy.linalg.solve_triangular(r[:count], q[:, :count].T)


def linear_map(free: Array, damped: Array, smoothing: float) -> Array:
    """The matrix from white data to the amounts of the free atoms, and then of the damped ones.

    Each atom is a row. The damped ones have equal variances, which are chosen so that the fit keeps
    one parameter for each 1 + smoothing that the data could fix, apart from the free ones.
    """
    norms = np.linalg.norm(free, axis=1, keepdims=True) + 1e-300
    to_free = np.linalg.pinv((free / norms).T, 1e-10) / norms
    leaks = damped @ to_free.T
    left, values, right = np.linalg.svd(damped - leaks @ free, full_matrices=False)
    seen = np.count_nonzero(np.any(free, axis=0) | np.any(damped, axis=0))
    count = min(seen - len(free), np.count_nonzero(values > INVISIBLE * values[0]))
    if count < 1:
        return np.vstack([to_free, np.zeros(damped.shape)])
    values, wanted = values[:count], count / (1 + smoothing)
    logs, wanted = 2 * np.log(values), np.clip(wanted, 1e-9, count - 1e-6)
    level = scipy.optimize.brentq(
        lambda level: scipy.special.expit(logs - level).sum() - wanted, logs[-1] - 40, logs[0] + 40
    )
    to_damped = left[:, :count] * (scipy.special.expit(logs - level) / values) @ right[:count]
    to_damped -= (to_damped @ free.T) @ to_free  # so that rounding leaves the free atoms exact
    return np.vstack([to_free - leaks.T @ to_damped, to_damped])
