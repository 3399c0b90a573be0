"""A narrow core or a cusp on the axis, which the Gaussian prior alone would level off in silence.

Its volume is so small that the projection hardly shows it. The most probable θ then says that there
is none, though the data could not tell. So the posterior is averaged over the hypotheses that u has
one more such shape, of each width.

- A *core* is one disc, about as high as u on the axis.
- A *cusp* is all the discs up to that width, each as high as it is wide. It sharpens a peak that u
  already has, so it is about as high as u falls across it. It adds to the errors alone, since any
  broad peak could hide one, and u would follow the noise.
"""

import numpy as np

from _abelcore.active_set import ActiveSet

from ..._common.checks import Array
from ..infer.posterior import Posterior
from ..prior.atoms import Atoms

# The mean and the deviation of each height in those units, and the prior chance of each width.
CORE, CUSP = (1.5, 2.0, 0.02), (1.0, 1.5, 0.15)
# The range of their widths, as shares of the radius. No data could rule out a narrower shape, and
# the prior on θ allows for a wider one.
NARROWEST, WIDEST = 0.01, 0.15
# A core moves u only if it is as wide as this share of the radius, and as so many samples. A
# narrower one is too like the noise of a few samples, and adds to the errors alone.
DISTINCT, SAMPLES = 0.02, 2.0
FOOT = 4.0  # widths, over which the fall of u is measured


class Cores:
    """The hypotheses for some atoms, with their rows of images in the data and of values at x."""

    def __init__(self, atoms: Atoms, x: Array, images: Array, values: Array) -> None:
        length, widths = atoms.basis.length, atoms.widths
        central = (length - atoms.centres < widths) & (widths < WIDEST * length) & atoms.basis.even
        self._discs = np.flatnonzero(central)
        self._images, widths = images[self._discs], widths[self._discs]
        tried = widths[widths > NARROWEST * length]
        distinct = tried > max(DISTINCT * length, SAMPLES * np.diff(x[-3:]).max())
        self._moving = np.r_[distinct, 0 * tried]
        ratios = widths / tried[:, None]
        cusps = ratios * (ratios <= 1)
        self._shapes = np.vstack([ratios == 1, cusps / cusps.sum(axis=1, keepdims=True)])
        self._priors = np.repeat([CORE, CUSP], len(tried), axis=0).T
        feet = values[:, np.searchsorted(x, x[-1] - FOOT * tried)]
        self._heights = values[:, -1:] - np.hstack([0 * feet, feet])

    def allowed(self, state: ActiveSet, found: Posterior) -> Posterior:
        """The posterior of one row, averaged over the shapes that its residual allows."""
        own = self._heights[found.used]
        heights = found.mean[0] @ own
        # If u on the axis is within its error of 0, that error already holds such shapes.
        if not heights.size or abs(heights[0]) < np.linalg.norm(found.root @ own[:, 0]):
            return found
        answers, linear, square = state.answer(self._images)
        shapes, (mean, deviation, chance) = heights[:, None] * self._shapes, self._priors
        linear, square = shapes @ linear, (shapes @ square * shapes).sum(axis=1)
        # The Gaussian posterior of each height, and the evidence for it.
        pull, gain = linear - square * mean, 1 + square * deviation**2
        sizes, variances = mean + pull * deviation**2 / gain, deviation**2 / gain
        logs = np.log(chance) + (mean * (linear + pull) + pull * (sizes - mean) - np.log(gain)) / 2
        logs = logs.reshape(2, -1)  # cores and cusps are each weighed against their own absence
        chances = np.exp(logs - np.logaddexp.reduce(logs, axis=1, initial=0)[:, None]).ravel()
        # These rows are a root of the mean square. Less a multiple of the mean, they are one of
        # the covariance.
        spreads = np.sqrt(chances * (sizes**2 + variances)) + 1e-300
        moves, rows = chances * sizes * self._moving / spreads, spreads[:, None] * shapes
        first = moves @ rows
        rows -= moves[:, None] * first / (1 + np.sqrt(max(1 - moves @ moves, 0)))
        rows = np.concatenate([first[None], rows])
        rows = np.concatenate([-rows @ answers, rows], axis=1)
        used = np.concatenate([state.used[: state.size], self._discs])
        return found.plus(used, rows[:1], rows[1:])
