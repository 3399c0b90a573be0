"""Invert a record of any length at full resolution, one overlapping window at a time.

The integral is causal: once the effect of earlier windows is subtracted, each window is a short
record of its own.
"""

from dataclasses import replace

import numpy as np

from .fitting.short import invert_short
from .fitting.task import Estimate, Task
from .operator.design import Start
from .operator.equation import NODES, Array, even_step
from .operator.integrate import integrate

LONGEST = 1100  # samples in one dense factorisation
MOST_BINNED = 600  # fewer, because the factorisation of bins is seldom used again
MARGIN = 48  # samples at each end of a window, where a neighbour's estimate is better
STRIDE = 224


def invert_windows(task: Task) -> Estimate:
    """Invert in near-linear time."""
    x, rows = task.x, len(task.y)
    if len(x) <= (LONGEST if task.spacing is None else MOST_BINNED):
        return invert_short(task)
    # Windows are counted in samples that are present, so that none falls into a gap.
    present = np.flatnonzero(task.weights)
    count = max((len(present) - 2 * MARGIN) // STRIDE, 1)
    firsts = [0, *present[STRIDE * np.arange(1, count)]]
    lasts = [*present[STRIDE * np.arange(1, count) + 2 * MARGIN], len(x)]
    seams = [0, *present[STRIDE * np.arange(1, count) + MARGIN], len(x)]
    step = even_step(x, task.equation.origin)
    history = [np.zeros((rows, j - i)) for i, j in zip(firsts, lasts, strict=True)]
    sources: list[tuple[Array, Array]] = []
    estimate, parameters = Estimate.blank(rows, len(x)), np.zeros(rows)
    for k, (i, j) in enumerate(zip(firsts, lasts, strict=True)):
        offset = x[i] if k else 0.0
        window = replace(task.cut(i, j), y=task.y[:, i:j] - history[k])
        if k:
            local = x[i:j] - offset if step is None else step * np.arange(j - i)
            if window.spacing is not None:  # bins: make equal patterns equal to the last bit
                local = np.r_[0.0, np.cumsum(_round(np.diff(local)))]
                weights, spacing = _round(window.weights), _round(window.spacing)
                window = replace(window, weights=weights, spacing=spacing)
            window = replace(window, x=local, tail=None, background=False, starts=(Start.RESUMED,))
            window = replace(window, equation=task.equation.shifted(offset))
        part = invert_short(window)

        low, high = seams[k], seams[k + 1]
        part.fitted[:] += history[k]
        for name in ("v", "std", "fitted"):
            getattr(estimate, name)[:, low:high] = getattr(part, name)[:, low - i : high - i]
        parameters += (high - low) / (1 + part.smoothing)
        estimate.sigma += part.sigma**2 * (high - low) / len(x)
        left, right = x[low] if k else -np.inf, x[high] if high < len(x) else np.inf
        estimate.pieces += [replace(p, offset=offset, low=left, high=right) for p in part.pieces]
        if k + 1 == count:
            break

        if not k:
            estimate.background = part.background
            beyond = 0 * x if task.tail is None else task.tail.projection(task.equation.origin - x)
            for later in range(1, count):
                effect = np.outer(np.nan_to_num(part.v[:, 0]), beyond[firsts[later] : lasts[later]])
                history[later] += effect + part.background[:, None]
        sources.append(_source(window, part, firsts[k + 1] - i, offset, x[firsts[k + 1]]))
        # As in a binary counter, the last 2^m windows act on the next 2^m.
        span = (k + 1) & -(k + 1)
        targets = range(k + 1, min(k + 1 + span, count))
        begin = x[firsts[k + 1 - span]] if k + 1 > span else 0.0
        edges = np.concatenate([[begin], *(ends for ends, _ in sources[-span:])])
        values = np.concatenate([values for _, values in sources[-span:]])
        base = firsts[k + 1]
        effect = integrate(task.equation, edges, values, x[base : lasts[targets[-1]]]).T
        for later in targets:
            history[later] += effect[:, firsts[later] - base : lasts[later] - base]
    estimate.sigma = np.sqrt(estimate.sigma)
    estimate.smoothing = np.maximum(len(x) / parameters - 1, 0.0)
    return estimate


def _round(values: Array) -> Array:
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2.0**26), exponent - 26)


def _source(
    window: Task, part: Estimate, stop: int, offset: float, end: float
) -> tuple[Array, Array]:
    """The right edges of a window's panels up to a sample, and its solution at their nodes."""
    knots = part.pieces[0].basis.knots
    local = window.equation.panels(np.union1d(window.x, knots), graded=True)
    local = local[local <= window.x[stop]]
    values = np.empty(((len(local) - 1) * NODES, len(window.y)))
    for piece in part.pieces:
        values[:, piece.rows] = piece.basis.on_panels(local) @ piece.coefficients.T
    # Moving the shortest panels rounds their lengths, so keep their integrals instead.
    edges = np.r_[np.minimum(offset + local[:-1], end), end]
    lengths = np.diff(edges)
    keep = lengths > 0
    values = values[np.repeat(keep, NODES)]
    values *= np.repeat(np.diff(local)[keep] / lengths[keep], NODES)[:, None]
    return edges[1:][keep], values
