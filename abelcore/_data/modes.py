"""Factorise a design into modes that are independent in the data and ordered by roughness."""

from __future__ import annotations

import numpy as np
import scipy

from .design import Design
from .equation import Array
from .estimate import Start

ORDER = 3  # of the derivative that measures roughness
INVISIBLE = 1e-12  # a mode with a smaller share of its norm in the data is rounding error


def _factorise(matrix: Array, penalty: Array) -> Array:
    """The triangular factor of [matrix; penalty]."""
    both = np.vstack([matrix, penalty])
    norms = np.linalg.norm(both, axis=0)
    factor, failed = scipy.linalg.lapack.dpotrf(both.T @ both)
    if not failed and np.all(factor.diagonal() > 3e-3 * norms):
        return factor
    # The normal equations have lost too many digits.
    both = np.vstack([both, np.diag(1e-14 * np.where(norms > 0, norms, norms.max()))])
    return scipy.linalg.qr(both, mode="r", check_finite=False)[0][: both.shape[1]]


def _complement(images: Array, present: np.ndarray) -> Array:
    """Orthonormal columns that complete the images on the samples that are present."""
    spare = max(int(present.sum()) - images.shape[1], 0)
    # Any start will do if it is generic; a fixed seed keeps results repeatable.
    rest = np.random.default_rng(0).standard_normal((len(present), spare)) * present[:, None]
    for _ in range(2):
        rest = np.linalg.qr(rest - images @ (images.T @ rest))[0]
    return rest


class Modes:
    """Functions with unit mean square whose weighted integrals are orthogonal.

    Attributes
    ----------
    shapes : (basis size, modes)
        Their coefficients.
    images : (samples, modes)
        Their weighted integrals, normalised; zero for a mode that the data cannot see.
    complement : (samples, any)
        An orthonormal basis of the data that no mode explains.
    strength : (modes,)
        The squared norms of those integrals.
    frequency : (modes,)
        In radians per sample.
    free : int
        The first modes have no roughness, and are never damped.
    """

    def __init__(self, design: Design, weights: Array, start: Start) -> None:
        basis, columns = design.basis, design.columns(start)
        matrix = design.matrix[:, columns] * weights[:, None]
        roughness = basis.roughness(ORDER)[:, columns]
        self.free = len(columns) - len(roughness)

        # Balanced so that the eigenvalues below keep their digits at both ends of the spectrum.
        norms = np.linalg.norm(matrix[:, : basis.splines], axis=0)
        factor = _factorise(matrix, roughness * 4 * np.median(norms[norms > 0]))
        whitened = scipy.linalg.solve_triangular(factor, matrix.T, trans="T", check_finite=False)
        share, vectors = scipy.linalg.eigh(whitened @ whitened.T, driver="evd", check_finite=False)
        share, vectors = share[::-1], np.ascontiguousarray(vectors[:, ::-1])
        shapes = scipy.linalg.solve_triangular(factor, vectors, check_finite=False)

        # Rounding mixes modes whose shares are all near 1, or near 0. Separate them again.
        smooth = max(int(np.sum(share > 1 - 1e-5)), self.free)
        turn = scipy.linalg.svd(roughness @ shapes[:, :smooth], check_finite=False)[2][::-1].T
        shapes[:, :smooth] = shapes[:, :smooth] @ turn
        vectors[:, :smooth] = vectors[:, :smooth] @ turn
        lengths = np.diff(basis.knots)[:, None]
        points = basis.knots[:-1, None] + lengths * [0.21, 0.79]
        measure = np.sqrt(lengths / basis.spacing(points) / 2).reshape(-1, 1)
        values = basis.at(points.ravel())[:, columns] @ shapes * measure
        self.visible = seen = int(np.sum(share > INVISIBLE))
        turn = scipy.linalg.eigh(values[:, seen:].T @ values[:, seen:])[1]
        shapes[:, seen:], values[:, seen:] = shapes[:, seen:] @ turn, values[:, seen:] @ turn

        size = np.linalg.norm(values, axis=0)
        size[size == 0] = 1.0  # an impulse
        share = np.maximum(share, INVISIBLE**2)
        share[seen:] = INVISIBLE**2
        self.images = whitened.T @ vectors / np.sqrt(share)
        self.images[:, seen:] = 0.0
        self.complement = _complement(self.images[:, :seen], weights > 0)
        self.strength = share / size**2
        shapes /= size
        derivatives = scipy.sparse.csr_array(roughness) @ shapes
        self.frequency = np.linalg.norm(derivatives, axis=0) ** (1 / ORDER)
        self.shapes = np.zeros((basis.size, len(columns)))
        self.shapes[columns] = shapes
