"""Project a radial profile that is given as a function."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial.legendre import legvander

from ..._common.checks import Array
from ..._common.errors import AccuracyWarning
from ..._problem.functions import vectorize
from ...quadrature import gauss_lobatto
from .equation import NODES, POINTS, TO_LEGENDRE, WEIGHTS, Equation, nodes
from .integrate import integrate

TOLERANCE = 1e-11
MOST_PANELS = 200_000
# Off the nodes, and so near both ends that a jump cannot hide there.
CHECKS = gauss_lobatto(5)[0] * (1 - 1e-9)
AT_CHECKS = legvander(CHECKS, NODES - 1) @ TO_LEGENDRE


def project(profile: Any, y: Array, transmission: Any = None) -> Any:
    """The projection at each y, from panels in r that resolve the profile."""
    if not np.isfinite(y).all():
        raise ValueError("r must be finite")
    if not y.size:
        return np.zeros(y.shape)
    function = vectorize(profile, "profile", 1, 0.5)

    def u(r: Array) -> Array:
        with np.errstate(over="ignore", under="ignore"):
            values = np.broadcast_to(function(r), r.shape)
        if not np.isfinite(values).all():
            raise ValueError(
                f"profile is not finite at r = {r[~np.isfinite(values)][0]:g}; it "
                "must be defined at every radius, so return 0 beyond its edge"
            )
        return values

    radii, index = np.unique(np.abs(y), return_inverse=True)
    edges = _resolve(u, _first_edges(u, radii))
    # With x = -r the distances between radii keep their digits, however far out the panels go.
    values = u(nodes(edges))[::-1, ::-1].reshape(-1, 1)
    equation = Equation(0.5, 0.0, transmission, radial=True)
    result = integrate(equation, -edges[::-1], values, -radii[::-1])
    return result[::-1, 0][index].reshape(y.shape)[()]


def _mass(u: Callable[[Array], Array], edges: Array) -> float:
    return float(np.sum(np.abs(u(nodes(edges))) @ WEIGHTS * np.diff(edges)))


def _first_edges(u: Callable[[Array], Array], radii: Array) -> Array:
    """Panels from the smallest radius out to where the profile no longer matters."""
    unit = radii[-1] or 1.0
    edges = np.union1d(radii, unit * np.r_[2.0 ** np.arange(-80, 0, 0.5), np.arange(1, 513) / 128])
    edges = edges[edges >= radii[0]]
    total = _mass(u, edges)
    for _ in range(40):
        more = edges[-1] * 2.0 ** np.linspace(0, 3, 97)
        added = _mass(u, more)
        edges, total = np.r_[edges, more[1:]], total + added
        if added < 1e-3 * TOLERANCE * total:
            return edges
    if added > 1e-8 * total:
        raise ValueError("profile decays too slowly for its projection to be finite")
    return edges


def _resolve(u: Callable[[Array], Array], edges: Array) -> Array:
    """Halve panels until the profile is a polynomial on each, or the panel is negligible."""
    left, right, found, scale = edges[:-1], edges[1:], [edges], _mass(u, edges)
    while left.size:
        middle, half = (left + right) / 2, (right - left) / 2
        values = u(middle[:, None] + half[:, None] * np.r_[POINTS, CHECKS])
        error = np.abs(values[:, :NODES] @ AT_CHECKS.T - values[:, NODES:]).max(axis=1)
        # The line of sight spends at most about sqrt(r * length) in a panel.
        rough = (error * np.sqrt(half * right) > TOLERANCE * scale) & (half > 1e-13 * right)
        found.append(middle[rough])
        left, right = np.r_[left[rough], middle[rough]], np.r_[middle[rough], right[rough]]
        if left.size and (sum(map(len, found)) > len(edges) + MOST_PANELS or len(found) > 100):
            text = f"profile could not be resolved near r = {left[0]:g}; it may be noisy"
            warnings.warn(text + " or singular there", AccuracyWarning, stacklevel=4)
            break
    return np.unique(np.concatenate(found))
