"""Keep a solution on one side of a bound."""

import numpy as np
import scipy

from ..operator.design import Design
from ..operator.equation import Array


def push_inside(design: Design, bound: Array, start: Array, root: Array) -> Array:
    """The step root @ z with the least |z| that takes coefficients inside the bound."""
    sign, level = bound
    if start[design.basis.splines] and not design.background:  # v is unbounded at 0
        sign = sign * (design.x > 0)
    slack = sign * (design.values @ start - level)
    rows = sign[:, None] * (design.values @ root)
    size = np.linalg.norm(rows, axis=1)
    usable = size > 1e-13 * size.max()
    rows, slack = rows[usable] / size[usable, None], slack[usable] / size[usable]
    if slack.min(initial=0.0) >= 0:
        return np.zeros_like(start)
    # Least-distance programming, by its dual (Lawson and Hanson, chapter 23).
    unit = -slack.min()
    system = np.vstack([rows.T, -slack / unit])
    target = np.r_[np.zeros(rows.shape[1]), 1.0]
    residual = system @ scipy.optimize.nnls(system, target, maxiter=50 * len(rows))[0] - target
    return root @ residual[:-1] * (-unit / residual[-1])
