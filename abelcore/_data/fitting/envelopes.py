"""A second opinion for rows that hold little more than an outline.

A spectrum says that u is equally rough everywhere, and a few modes are too few for `local` to
correct that. These priors say instead that u starts from zero, with a slope that is smooth and
confined to an envelope. Their estimates are averaged, each weighted by the probability of the data.
"""

import numpy as np

from ..operator.design import Design
from ..operator.equation import Array
from .modes import Modes
from .spectra import TEMPER

OUTLINE = 24  # the modes that the priors reach
RANK = 13  # and each has about this many independent shapes
STEPS = 72  # from which u is built
# Lengths are shares of the record. Envelopes have a width, and a number of centres along it.
ENVELOPES = ((0.5, 3), (0.25, 6), (0.12, 11))
FLOOR = 0.04  # of an envelope
CORE = 0.2  # the width of a second peak, at an axis
CORRELATIONS = (0.08, 0.2)
POWERS = np.geomspace(1e2, 1e10, 11)  # of the strongest shape, in units of the noise
# The most weight that this opinion gets, and the slope and offset of its log-odds in the log of
# the evidence. They are fitted by benchmarks/tune.py.
TRUST = np.array([0.87, 0.49, 0.03])
HOPELESS = 30.0  # a deficit in that log at which the opinion has no weight


def _covariances(steps: Array, axis: bool) -> Array:
    """That of the amplitudes under each prior, given those of a step at each place."""
    place = (np.arange(STEPS) + 0.5) / STEPS
    widths = np.concatenate([np.full(count, width) for width, count in ENVELOPES])
    centres = np.concatenate([np.linspace(0, 1, count) for _, count in ENVELOPES])
    plain = FLOOR + np.exp(-(((place - centres[:, None]) / widths[:, None]) ** 2))
    cored = plain[(widths > CORE) & (centres < 1)] + np.exp(-(((1 - place) / CORE) ** 2))
    found = []
    for length in CORRELATIONS:
        slopes = np.exp(-(((place[:, None] - place) / length) ** 2) / 2)
        mirrored = np.exp(-(((2 - place[:, None] - place) / length) ** 2) / 2)
        kinds = [(plain, slopes)]
        if axis:  # u is level there, or else has a cusp
            kinds = [(np.vstack([plain, cored]), slopes - mirrored), (plain[centres == 1], slopes)]
        for envelopes, covariance in kinds:
            shaped = steps * envelopes[:, None]
            found.append(shaped @ covariance @ shaped.transpose(0, 2, 1))
    return np.concatenate(found)


class Envelopes:
    """The priors for one set of modes, each as independent shapes and their powers."""

    def __init__(self, design: Design, weights: Array, modes: Modes) -> None:
        self.reach, splines = min(OUTLINE, modes.visible), design.basis.splines
        response = (modes.images[:, : self.reach].T * weights) @ design.matrix[:, :splines]
        ramps = STEPS * design.basis.places[:, None] - np.arange(STEPS)
        steps = response @ np.clip(ramps, 0, 1)
        sizes, shapes = np.linalg.eigh(_covariances(steps / np.abs(steps).max(), design.basis.even))
        self.shapes = np.ascontiguousarray(shapes[..., -RANK:].transpose(0, 2, 1))
        ratio = POWERS[:, None] * np.maximum(sizes[:, None, -RANK:] / sizes[:, None, -1:], 0)
        self.gain = ratio / (1 + ratio)
        self.log_volume = np.log1p(ratio).sum(axis=2, keepdims=True)

    def improve(self, fit: Array, scores: Array, to_beat: Array) -> None:
        """Move rows of fitted amplitudes towards this opinion of scores, in units of the noise.

        to_beat is the log of the evidence for the fit, over that for pure noise.
        """
        lead = scores[:, : self.reach]
        rows = np.flatnonzero(np.sum(lead**2, axis=1) / 2 > to_beat - HOPELESS)
        parts = np.tensordot(self.shapes, lead[rows], (2, 1))
        logs = self.gain @ parts**2
        logs -= self.log_volume
        best = logs.max(axis=(0, 1))
        weights = np.exp(np.maximum(logs - best, -100).astype(np.float32) * (TEMPER / 2))
        mass = weights.sum(axis=(0, 1), dtype=float)
        parts *= self.gain.transpose(0, 2, 1) @ (weights / mass)
        evidence = best / 2 + np.log(mass / self.log_volume.size)
        most, slope, offset = TRUST
        trust = most * (1 + np.tanh((slope * (evidence - to_beat[rows]) + offset) / 2))[:, None] / 2
        fit[rows] *= 1 - trust
        fit[rows, : self.reach] += trust * np.tensordot(parts, self.shapes, ((0, 1), (0, 1)))
