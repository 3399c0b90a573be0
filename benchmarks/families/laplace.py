"""Mittag-Leffler functions and their kin, by inverting a Laplace transform on a parabola.

The contour is s = SCALE w^2 with w = 1 + iy, and the rule is the trapezoidal one in y. Its error
from a pole is known exactly, so poles are corrected for and one contour serves every argument.
"""

from math import pi
from typing import Any

import numpy as np

from ..closed_forms import Function
from ..problems import Array

SCALE = 1.5  # rounding errors grow by e^SCALE
STEP = 0.125  # the branch cut costs e^(-2 pi / STEP)
NODES = 43  # on each side, by when e^s is below 1e-17
NEAR_CUT = 0.2  # a pole with Re w below this is as harmless as the cut


def invert(transform: Function, real: bool = True, offset: float = 0.5) -> Any:
    """The inverse at time 1 of a transform without poles, which gets s along a last axis."""
    y = STEP * (np.arange(0 if real else -NODES, NODES) + offset)
    w = 1 + 1j * y
    s = SCALE * w**2
    weights = STEP * SCALE / pi * w * np.exp(s)
    if real:  # the two halves of the contour are conjugate
        return (transform(s) @ (weights * np.where(y == 0, 1, 2))).real
    return transform(s) @ weights


def mittag_leffler(alpha: float, beta: float, z: Any) -> Any:
    """E(z) = sum of z^k / Gamma(alpha k + beta), for 0 < alpha < 2 and 0 <= beta <= 3."""
    if alpha == beta == 1:
        return np.exp(z)
    shape, real, z = np.shape(z), np.isrealobj(z), np.ravel(z)
    poles = [_pole(alpha, z, turn) for turn in (-1, 0, 1)]
    # A node beside a pole would cost digits, so each argument takes the better of two grids.
    crowded = np.zeros(z.size, dtype=bool)
    for where, w in poles:
        crowded[where] |= (abs(w.real - 1) < STEP) & (abs(w.imag / STEP % 1 - 0.5) < 0.25)
    total = np.zeros(z.size, dtype=complex)
    for chosen, offset in (~crowded, 0.5), (crowded, 0.0):
        if chosen.any():
            column = z[chosen, None]
            total[chosen] = invert(lambda s, z=column: s ** (alpha - beta) / (s**alpha - z),
                                   real, offset)
    for where, w in poles:
        s = SCALE * w**2
        comb = np.where(crowded[where], 1, -1) * np.exp(-2 * pi * (w - 1) / STEP)
        total[where] += s ** (1 - beta) * np.exp(s) / (alpha * (1 - comb))
    return (total.real if real else total).reshape(shape)


def _pole(alpha: float, z: Array, turn: int) -> tuple[Array, Array]:
    """Which arguments have a root of s^alpha = z on this turn about zero, and its w."""
    angle = (np.angle(z) + 2 * pi * turn) / alpha
    where = np.flatnonzero(np.abs(angle) < pi)
    w = np.abs(z[where]) ** (0.5 / alpha) / np.sqrt(SCALE) * np.exp(0.5j * angle[where])
    return where[w.real > NEAR_CUT], w[w.real > NEAR_CUT]


def decay(alpha: float, rate: Any, x: Any) -> Any:
    """The solution of D^alpha u = -rate u from u(0) = 1, and 1 before that."""
    return mittag_leffler(alpha, 1, -rate * np.maximum(x, 0) ** alpha)


def response(alpha: float, rate: float, x: Any, power: int = 0) -> Array:
    """The solution of D^alpha u = x^power - rate u from rest: a step, or for power 1 a ramp."""
    x = np.asarray(x, dtype=float)
    u, d = np.zeros(x.shape), x[x > 0]
    if alpha == 1 and power == 0:
        u[x > 0] = -np.expm1(-rate * d) / rate
    else:
        u[x > 0] = d ** (alpha + power) * mittag_leffler(alpha, alpha + power + 1, -rate * d**alpha)
    return u
