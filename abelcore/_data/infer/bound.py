"""The most probable point of a Gaussian posterior that lies within linear bounds."""

import numpy as np
import scipy

from ..._common.checks import Array


def least_step(rows: Array, slack: Array) -> Array:
    """The shortest z for which rows @ z + slack is nowhere negative."""
    size = np.linalg.norm(rows, axis=1)
    usable = size > 1e-13 * size.max()
    rows, slack = rows[usable] / size[usable, None], slack[usable] / size[usable]
    if slack.min(initial=0.0) >= 0:
        return np.zeros(rows.shape[1])
    # Least-distance programming, by its dual (Lawson and Hanson, chapter 23).
    unit = -slack.min()
    system = np.vstack([rows.T, -slack / unit])
    target = np.r_[np.zeros(rows.shape[1]), 1.0]
    residual = system @ scipy.optimize.nnls(system, target, maxiter=50 * len(rows))[0] - target
    return residual[:-1] * (-unit / residual[-1])
