"""Invert the projection of a circularly symmetric profile."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import Array
from .._common.errors import AccuracyWarning
from .cache import cached, digest
from .compressed import Compressed
from .equation import Equation, Indices
from .estimate import Estimate, Start, Task, evaluate
from .fit import Details, Fit
from .groups import groups
from .invert import FEWEST, check_smoothing
from .long import invert_record
from .samples import Samples
from .tail import Edge, Tail, TailArgument, edge_states, fit_tail, parse_tail
from .windows import LONGEST

STARTS = {
    Edge.DECAYED: (Start.SMOOTH,),
    Edge.CLOSING: (Start.SMOOTH, Start.ROOT),
    Edge.TRUNCATED: (Start.SMOOTH, Start.ROOT, Start.UNBOUNDED),
}
MANY_ROWS = 16  # from here on, fixed smoothing is worth making into one matrix


def invert_radial(
    r: ArrayLike,
    projection: ArrayLike,
    *,
    sigma: ArrayLike | None = None,
    smoothing: float | str = "auto",
    nonnegative: bool = False,
    tail: TailArgument = None,
) -> Fit:
    """Find u from samples of ``projection(y) = 2 ∫ u(r) r / sqrt(r**2 - y**2) dr``, r from y up.

    Parameters
    ----------
    r : array_like, shape (n,)
        Distances from the axis, in any order and with any spacing. They may start off the axis,
        or be negative on one side of it; both sides then inform one profile.
    projection : array_like, shape (..., n)
        One row of samples, or many. NaN marks a missing sample.
    sigma : array_like, optional
        The standard deviation of the noise, broadcast against ``projection``. By default it
        is estimated for each row, and followed along the row where it clearly varies.
    smoothing : "auto" or float
        "auto" lets each row choose. A number fixes the strength: the fit keeps one parameter for
        every ``1 + smoothing`` samples. 0 interpolates clean data at high order.
    nonnegative : bool
        Constrain u to be at least 0.
    tail : str or (str, float), optional
        What u does beyond the largest radius, R.

        - None: it is zero, with a warning if the projection has not decayed.
        - "zero": the same without the warning.
        - ``("exponential", scale)``: it falls like ``exp(-r / scale)``.
        - ``("gaussian", width)``: like ``exp(-(r / width)**2)``.
        - ``("power", p)``: like ``r**-p``, with p > 1.

        A model's name alone fits its parameter to the outer quarter of the samples.

    Returns
    -------
    Fit
        With ``u`` and its standard error ``std``, both shaped like ``projection``.

    Warns
    -----
    AccuracyWarning
        If the projection has not decayed at its edge and no ``tail`` is given.

    Examples
    --------
    >>> import numpy as np
    >>> import abelcore as ac
    >>> r = np.linspace(0, 6, 101)
    >>> fit = ac.invert_radial(r, np.sqrt(np.pi) * np.exp(-r**2), smoothing=0)
    >>> bool(np.abs(fit.u - np.exp(-r**2)).max() < 1e-8)
    True
    """
    strength, (model, parameter) = check_smoothing(smoothing), parse_tail(tail)
    samples = Samples(
        r,
        projection,
        sigma,
        names=("r", "projection"),
        least=FEWEST,
        radial=True,
        exact=strength == 0,
    )
    parts: list[_Part] = []
    truncated, doubt = 0, 0.0
    if model is not None and parameter is None:
        weights = samples.weights.mean(axis=0) * samples.weights.all(axis=0)
        parameter, doubt = fit_tail(model, samples.points, samples.y, weights, projected=True)
    for rows, weights, noise in groups(samples, pool=strength is None):
        first = int(np.flatnonzero(weights)[0])
        radii, weights = samples.points[first:], weights[first:]
        y = _take(samples.y, rows)[:, first:]
        beyond = None if model is None or parameter is None else Tail(model, parameter, radii[0])
        states = np.full(len(y), Edge.DECAYED) if beyond else edge_states(-radii, y, weights)
        for state in map(Edge, np.unique(states)):
            chosen = np.flatnonzero(states == state)
            # A projection that is not zero at the last sample needs something beyond it.
            edge = radii[0] + (radii[0] - radii[1]) / 2 * (state == Edge.TRUNCATED)
            bound = np.array([np.ones_like(radii), np.zeros_like(radii)]) if nonnegative else None
            task = Task(
                Equation(0.5, edge, radial=True),
                edge - radii,
                _take(y, chosen),
                weights,
                None if samples.sigma is None else samples.sigma[rows[chosen]],
                strength,
                STARTS[state][-1 if strength else 0 :],
                bound,
                beyond,
                noise=None if noise is None else noise[chosen, first:],
            )
            parts.append(_Part(rows[chosen], task, first, doubt))
        truncated += int(np.sum(states == Edge.TRUNCATED))
    if truncated and tail is None:
        some = f" in {truncated} of {len(samples.y)} rows" if len(samples.y) > 1 else ""
        warnings.warn(
            f"the projection has not decayed at its largest radius{some}, and u is taken "
            'as zero beyond the last bin; subtract any background, or pass tail="zero", '
            '"exponential", "gaussian" or "power"',
            AccuracyWarning,
            stacklevel=2,
        )

    if len(parts) == 1:
        u = parts[0].profile(samples)
    else:
        u = np.empty((len(samples.y), len(samples.grid)))
        for part in parts:
            u[part.rows] = part.profile(samples)
    used = None if model is None or parameter is None else (model, parameter)
    return Fit(
        samples, u.reshape(samples.data.shape), partial(_details, samples, parts), sigma, used
    )


def _take(y: Array, rows: Indices) -> Array:
    return y if len(rows) == len(y) else y[rows]


@dataclass
class _Part:
    """Rows with the same weights and the same kind of edge, solved when first needed."""

    rows: Indices
    task: Task
    first: int  # the samples before this are missing
    doubt: float  # the standard error of the log of the tail's parameter
    solved: Estimate | None = None

    def estimate(self) -> Estimate:
        task = self.task
        if self.solved is None:
            estimate = invert_record(task)
            if task.tail is not None and self.doubt:
                tail = replace(task.tail, parameter=task.tail.parameter * np.exp(self.doubt))
                estimate.std = np.hypot(
                    estimate.std, invert_record(replace(task, tail=tail)).v - estimate.v
                )
            self.solved = estimate
        return self.solved

    def profile(self, samples: Samples) -> Array:
        """u at the caller's samples."""
        task = self.task
        if (
            task.smoothing is None
            or len(task.starts) > 1
            or task.bound is not None
            or len(task.y) < MANY_ROWS
            or len(task.x) > LONGEST
        ):
            return self.clip(self.extend(samples, self.estimate().v)).take(samples.index, axis=1)

        def matrix() -> Compressed:
            unit = replace(task, y=np.diag((task.weights > 0) * 1.0), sigma=np.ones(len(task.x)))
            return Compressed(
                self.extend(samples, invert_record(unit).v).take(samples.index, axis=1)
            )

        key = digest(samples.grid), digest(task.weights), task.smoothing, task.starts, task.tail
        return cached(key, matrix).apply(task.y)

    def clip(self, u: Array) -> Array:
        return u if self.task.bound is None else np.maximum(u, 0.0)

    def outside(self, r: Array) -> Array:
        """The profile beyond the edge, relative to its value there."""
        return np.zeros_like(r) if self.task.tail is None else self.task.tail(r)

    def extend(self, samples: Samples, values: Array) -> Array:
        """Continue rows over the outer samples that are missing."""
        if not self.first:
            return values
        return np.hstack([values[:, :1] * self.outside(samples.points[: self.first]), values])


def _details(samples: Samples, parts: list[_Part]) -> Details:
    whole = Estimate.blank(*samples.y.shape)
    for part in parts:
        estimate, task = part.estimate(), part.task
        whole.std[part.rows] = part.extend(samples, estimate.std)
        whole.fitted[part.rows, part.first :] = estimate.fitted
        if task.tail is not None and part.first:
            outer = task.tail.projection(samples.points[: part.first])
            whole.fitted[part.rows, : part.first] = estimate.v[:, :1] * outer
        whole.sigma[part.rows] = estimate.sigma
        whole.smoothing[part.rows] = (
            estimate.smoothing if task.smoothing is None else task.smoothing
        )
    return Details(
        samples.restore(whole.std),
        samples.restore(whole.fitted),
        whole.sigma,
        whole.smoothing,
        partial(_curve, samples, parts),
    )


def _curve(samples: Samples, parts: list[_Part], r: Array) -> Array:
    r = np.abs(r)
    u = np.empty((len(samples.y), len(r)))
    for part in parts:
        estimate, edge = part.estimate(), part.task.equation.origin
        if not estimate.pieces[-1].basis.even and r.size and r.min() < samples.points[-1]:
            raise ValueError(f"the data says nothing about radii below {samples.points[-1]}")
        values = evaluate(estimate.pieces, len(part.rows), np.maximum(edge - r, 0.0))
        values[:, r > edge] = estimate.v[:, :1] * part.outside(r[r > edge])
        u[part.rows] = part.clip(values)
    return u
