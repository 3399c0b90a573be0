"""Invert a record of any length at full resolution, one overlapping window at a time.

The integral is causal: once the effect of earlier windows is subtracted, each window is a short
record of its own.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..infer.threads import one_thread
from ..observe.equation import NODES, Array, even_step
from ..observe.integrate import integrate
from .clean import interpolate
from .fixed import smooth
from .model import fit_model
from .task import Estimate, Start, Task

# One dense fit holds about four numbers for each sample and each spacing. This is the most of
# those pairs: 1,450 samples on one side of an axis, or 2,050 on two sides that interleave.
LARGEST = 2_100_000
LONGEST_EXACT = 1100  # samples, if the smoothing is fixed or the data clean, whose cost is cubic
MARGIN = 48  # samples at each end of a window, where a neighbour's estimate is better
STENCIL = 4  # samples to each side, from which the instrument interpolates
STRIDE = 224


def fits_whole(task: Task, share: float = 1.0) -> bool:
    """Whether a task takes at most this share of the largest dense fit."""
    spacings = np.minimum(np.diff(task.x) / task.spacing[1:], 12).sum()
    cubic = task.smoothing is not None or task.clean().any()
    return len(task.x) * spacings <= share * LARGEST and not (cubic and len(task.x) > LONGEST_EXACT)


@one_thread()
def invert_short(task: Task) -> Estimate:
    """Fit in one piece. Rows whose fit is linear share it, if their weights are proportional."""

    def solve(own: Task, linear: bool) -> Estimate:
        if not linear:
            return fit_model(own)
        fit, weights = smooth if own.smoothing else interpolate, own.relative_weights()
        return Estimate.by_case(own, weights.astype(np.float32), lambda part, _: fit(part))

    return Estimate.by_case(task, task.clean() | (task.smoothing is not None), solve)


def invert_windows(task: Task, share: float = 1.0) -> Estimate:
    """Invert in near-linear time, in one piece if that takes only this share of the largest."""
    if fits_whole(task, share):
        return invert_short(task)
    # Windows are counted in samples that are present, so that none falls into a gap.
    solve = lambda own, _: invert_short(own) if fits_whole(own, share) else _march(own)
    return Estimate.by_case(task, np.c_[task.weights > 0, task.clean()], solve)


def _march(task: Task) -> Estimate:
    x, rows, instrument = task.x, len(task.y), task.instrument
    present, behind = np.flatnonzero(task.weights[0]), instrument.footprints(task.equation, x)[0]
    # An instrument sees u before a window begins, so the window's first samples are not used.
    behind = behind if instrument.ideal else np.pad(behind, (STENCIL, 0), "edge")[: len(x)]
    margin = MARGIN + int(np.max(np.arange(len(x)) - np.searchsorted(x, behind)))
    stride = max(STRIDE, 4 * margin)
    count = max((len(present) - 2 * margin) // stride, 1)
    firsts = [0, *present[stride * np.arange(1, count)]]
    lasts = [*present[stride * np.arange(1, count) + 2 * margin], len(x)]
    seams = [0, *present[stride * np.arange(1, count) + margin], len(x)]
    step = even_step(x, task.equation.origin)
    history = [np.zeros((rows, j - i)) for i, j in zip(firsts, lasts, strict=True)]
    sources: list[tuple[Array, Array]] = []
    estimate, (parameters, variance) = Estimate.blank(rows, len(x)), np.zeros((2, rows))
    for k, (i, j) in enumerate(zip(firsts, lasts, strict=True)):
        offset = x[i] if k else 0.0
        window = replace(
            task.cut(i, j), y=(task.y[:, i:j] - history[k]) * (task.weights[:, i:j] > 0)
        )
        breakpoints = tuple(b - offset for b in task.breakpoints if offset < b < x[j - 1])
        window = replace(window, breakpoints=breakpoints, exact=task.clean()[0])
        if k:
            local = x[i:j] - offset if step is None else step * np.arange(j - i)
            inside, equation = behind[i:j] >= offset, task.equation.shifted(offset)
            window = replace(
                window, x=local, sd=window.sd * inside, weights=window.weights * inside
            )
            if step is None and task.smoothing is None and not window.exact:
                window = _rounded(window)
            # The term that takes up an error in the history would not show in deflections.
            start = Start.SMOOTH if instrument.deflection else Start.RESUMED
            window = replace(window, equation=equation, start=start)
            window = replace(window, tail=None, background=False, pinned=False)
        part = invert_short(window)

        low, high = seams[k], seams[k + 1]
        part.fitted[:] += history[k]
        for name in ("v", "std", "fitted"):
            getattr(estimate, name)[:, low:high] = getattr(part, name)[:, low - i : high - i]
        parameters += (high - low) / (1 + part.smoothing)
        variance += part.scale**2 * (high - low) / len(x)
        left, right = x[low] if k else -np.inf, x[high] if high < len(x) else np.inf
        estimate.pieces += [replace(p, offset=offset, low=left, high=right) for p in part.pieces]
        if k + 1 == count:
            break

        if not k:
            estimate.background = part.background
            beyond = instrument.observe(task.equation, x, task.beyond) if task.tail else 0 * x
            for later in range(1, count):
                effect = part.at_edge() * beyond[firsts[later] : lasts[later]]
                history[later] += effect + part.background[:, None]
        sources.append(_source(window, part, firsts[k + 1] - i, offset, x[firsts[k + 1]]))
        # As in a binary counter, the last 2^m windows act on the next 2^m.
        span = (k + 1) & -(k + 1)
        targets = range(k + 1, min(k + 1 + span, count))
        begin = x[firsts[k + 1 - span]] if k + 1 > span else 0.0
        edges = np.concatenate([[begin], *(ends for ends, _ in sources[-span:])])
        values = np.concatenate([values for _, values in sources[-span:]])
        base = firsts[k + 1]
        ideal = partial(_after, task, edges, values)
        effect = instrument.observe(task.equation, x[base : lasts[targets[-1]]], ideal).T
        for later in targets:
            history[later] += effect[:, firsts[later] - base : lasts[later] - base]
    estimate.scale = np.sqrt(variance)
    estimate.smoothing = np.maximum(len(x) / parameters - 1, 0.0)
    return estimate


def _rounded(window: Task) -> Task:
    """The window on a grid rounded to 9 digits, so that equal patterns of bins share a design."""
    unit = 2.0 ** (np.frexp(window.x[-1])[1] - 30)
    x, spacing = (np.rint(values / unit) * unit for values in (window.x, window.spacing))
    return replace(window, x=x, spacing=spacing) if np.diff(x).min() > 1000 * unit else window


def _after(task: Task, edges: Array, values: Array, x: Array) -> Array:
    """The integral over some panels, at points after them."""
    return integrate(task.equation, edges, values, np.maximum(x, edges[-1]))


def _source(
    window: Task, part: Estimate, stop: int, offset: float, end: float
) -> tuple[Array, Array]:
    """The right edges of a window's panels up to a sample, and its solution at their nodes."""
    knots = np.concatenate([piece.basis.knots for piece in part.pieces])
    local = part.pieces[0].basis.panels(window.equation, np.r_[window.x, knots])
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
