"""Jumps in u, which the Gaussian prior alone would round off, with too narrow a band.

Under that prior a jump needs large variances at every scale around it. So the fit stops at the
softest front that the data allows, and overshoots on both sides. The other hypothesis is that the
front is one step, of any size, with a prior of its own:

1. Find the fronts of the fit that stand alone, and that the data would rather have sharp.
2. Replace the atoms that draw each by one of the finest steps, and learn θ again.
3. Average each step over its place and its softness.
4. Mix the two posteriors, each by its probability.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy

from _abelcore.active_set import ActiveSet, moments
from _abelcore.fronts import lone_fronts

from ..._common.checks import Array
from ..infer.posterior import RARE, Posterior
from ..prior.atoms import Atoms

# A front stands alone if the slope beside it is below this share of its own. That admits a shock
# with a steep rise behind it, but not the flank of a peak. A blur runs the two fronts of a thin
# wall together into such a peak, so blurred data takes the second share.
ALONE, ALONE_IF_BLURRED = 0.6, 0.9
CLEAR = 6.0  # standard errors of u, from which a front is real, and no ripple beside another
FREEDOM = 1e3  # a variance of θ that frees a step from the process
ROUNDS = 4, 2, 2  # steps in θ, after each of which the jumps move to their best places
# The widths that a step may have, over that of its front, and the prior chance of each.
SOFTNESS, CHANCES = np.array([0, 0.3, 0.5, 0.75, 1.1]), np.array([0.6, 0.1, 0.1, 0.1, 0.1])
PLACES = 4  # to a width, at least, at which a broad front is tried as a jump
# Samples cannot show where between them a step lies. So the place of each of the finest in a
# front has this error, in units of the distance to the next.
MISPLACED = 1.0


class _Shapes(NamedTuple):
    """What the average over a jump's shapes changes, beside the single step that is active."""

    site: int  # the best of the finest steps
    cost: float  # as -2 log(probability)
    atoms: np.ndarray
    mean: Array
    root: Array


@dataclass
class Jumps:
    """The atoms with their rows of images in the data, and of values at the samples x."""

    atoms: Atoms
    x: Array
    images: Array
    values: Array
    blurred: bool

    def __post_init__(self) -> None:
        self._places = self.atoms.centres[self.atoms.finest]
        self._neighbours = self.atoms.neighbours()

    def consider(
        self, state: ActiveSet, soft: Posterior, posterior: Callable[[], Posterior]
    ) -> Posterior:
        """The posterior of one row with jumps allowed. soft is that of the state, as it is now."""
        of_steps = soft.mean * (soft.used >= self.atoms.steps.start)
        u = moments(of_steps, soft.root[:0], self.values, soft.used)[0]
        alone = ALONE_IF_BLURRED if self.blurred else ALONE
        centres, widths, heights = lone_fronts(self.x, u, alone)
        if not centres.size:
            return soft
        found = self._weigh(state, soft, posterior, centres, widths, heights)
        steps = found.used[own := self.atoms.fineness[found.used] > 1 / 2]
        within = np.any(np.abs(self.atoms.centres[steps, None] - centres) < 3 * widths, axis=1)
        if not within.any():
            return found
        moves = np.diag(found.mean[0, own][within] * MISPLACED / 2)
        beside = self._neighbours[:, steps[within]].ravel()
        return found.plus(beside, np.zeros((1, len(beside))), np.c_[moves, -moves])

    def _weigh(
        self, state: ActiveSet, soft: Posterior, posterior: Callable[[], Posterior], *fronts: Array
    ) -> Posterior:
        """The mixture of the soft posterior and that with a jump at each front that wants one."""
        centres, widths, heights = fronts
        errors = soft.moments(self.values[:, np.searchsorted(self.x, centres)])[1]
        kept, finest = np.abs(heights) > CLEAR * errors, self.atoms.finest
        sites = np.abs(self._places - centres[:, None]).argmin(axis=1)
        if kept.any():
            _, linear, square = state.answer(heights[:, None] * self.images[finest[sites]])
            kept &= square.diagonal() < 2 * linear
        if not kept.any():
            return soft
        centres, widths, heights, sites = centres[kept], widths[kept], heights[kept], sites[kept]
        used = state.used[: state.size, None]
        own, apart = self.atoms.widths[used], np.abs(self.atoms.centres[used] - centres)
        # A broader atom than the front may be drawing a ramp behind it, and so stays.
        drawing = (apart < 2 * (own + widths)) & (own < 1.2 * widths)
        state.keep(~drawing.any(axis=1) | (used[:, 0] < self.atoms.steps.start))
        steps = finest[sites]
        for count in ROUNDS:
            sites, first = np.unique(sites, return_index=True)
            state.keep(~np.isin(state.used[: state.size], np.r_[steps, finest[sites]]))
            steps, widths = finest[sites], widths[first]
            state.predicted[steps] = 2 * np.log(np.abs(heights[first]) + 1e-300)
            state.admit(steps, FREEDOM)
            state.settle(count)
            state.solve()
            heights = state.w[0, state.size - len(steps) : state.size].copy()
            shapes = list(map(partial(self._shapes, state), sites, widths, heights))
            tried, sites = sites, np.array([shape.site for shape in shapes])
            if np.array_equal(tried, sites):
                break
        # The height of a jump is like that of its front, so the step pays nothing for its freedom.
        cost = state.cost() + sum(shape.cost - np.log(FREEDOM) for shape in shapes)
        if cost > soft.cost - 2 * np.log(RARE):
            return soft
        sharp = replace(posterior(), cost=cost)
        for shape in shapes:
            sharp = sharp.plus(shape.atoms, shape.mean, shape.root)
        return soft.mixed(sharp)

    def _shapes(self, state: ActiveSet, site: int, width: float, height: float) -> _Shapes:
        """Average an active jump over its shapes, each of which is a sum of the finest steps."""
        finest, pitch = self.atoms.finest, np.gradient(self._places)[site]
        near = np.flatnonzero(np.abs(self._places - self._places[site]) < 4 * width + 2.5 * pitch)
        stride = max(int(width / pitch / PLACES), 1)
        near, pitch = near[(near - site) % stride == 0], stride * pitch
        offsets = self._places[near] - self._places[site]
        tried = np.flatnonzero(np.abs(offsets) < 1.5 * width + 2.5 * pitch)
        spreads = (SOFTNESS * width + 1e-3 * pitch)[:, None, None]
        shapes = scipy.special.softmax(-(((offsets - offsets[tried, None]) / spreads) ** 2) / 2, 2)
        shapes = shapes.reshape(-1, len(near))
        moves = height * (self.images[finest[site]] - self.images[finest[near]])
        answers, linear, square = state.answer(moves)
        costs = 2 * shapes @ linear + np.sum(shapes @ square * shapes, axis=1)
        # A row is expected to hold about one jump, at any of the sites.
        logs = np.repeat(np.log(CHANCES * stride / len(finest)), len(tried)) - costs / 2
        chances, shapes = scipy.special.softmax(logs), shapes - (near == site)
        mean = chances @ shapes
        sizes, axes = np.linalg.eigh((shapes - mean).T * chances @ (shapes - mean))
        rows = np.vstack([mean, (axes * np.sqrt(np.abs(sizes))).T[sizes > 1e-4 * sizes[-1]]])
        rows = np.c_[rows @ answers, height * rows]
        atoms = np.r_[state.used[: state.size], finest[near]]
        best = near[tried[costs[: len(tried)].argmin()]]
        return _Shapes(best, -2 * scipy.special.logsumexp(logs), atoms, rows[:1], rows[1:])
