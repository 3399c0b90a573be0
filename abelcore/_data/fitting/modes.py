"""Factorise a design into modes that are independent in the data and ordered by roughness."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..operator.design import Design, Start
from ..operator.equation import Array
from .penalty import ORDER, Penalty

INVISIBLE = 1e-12  # a mode with a smaller share of its norm in the data is rounding error


def _factorise(matrix: Array, penalty: Any) -> np.ndarray:
    """The lower triangular L for which L L^T is the Gram matrix of [matrix; penalty]."""
    gram = matrix.T @ matrix + (penalty.T @ penalty).toarray()
    norms = np.sqrt(gram.diagonal())
    with suppress(np.linalg.LinAlgError):
        factor = np.linalg.cholesky(gram)
        if np.all(factor.diagonal() > 3e-3 * norms):
            return factor
    # The normal equations have lost too many digits.
    ridge = np.diag(1e-14 * np.where(norms > 0, norms, norms.max()))
    return np.transpose(np.linalg.qr(np.vstack([matrix, penalty.toarray(), ridge]), mode="r"))


def _solve_lower(factor: Array, right: Array) -> Array:
    """Forward substitution by blocks.

    SciPy has this, but its BLAS threads would then compete with NumPy's for the next 100 ms.
    """
    out = np.empty(right.shape)
    for i in range(0, len(factor), 48):
        rows = slice(i, i + 48)
        scale = factor.diagonal()[rows, None]
        rest = (right[rows] - factor[rows, :i] @ out[:i]) / scale
        out[rows] = np.linalg.inv(factor[rows, rows] / scale) @ rest
    return out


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

    Both u and its roughness are multiplied by the penalty's weights before they are measured.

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

    def __init__(self, design: Design, weights: Array, start: Start, penalty: Penalty) -> None:
        basis, columns = design.basis, design.columns(start)
        matrix = design.matrix.take(columns, axis=1) * weights[:, None]
        roughness = penalty.matrix(design)[:, columns]
        self.free = len(columns) - roughness.shape[0]

        # Balanced so that the eigenvalues below keep their digits at both ends of the spectrum.
        norms = np.linalg.norm(matrix[:, columns < basis.splines], axis=0)
        scale = np.median(penalty.weights)
        factor = _factorise(matrix, roughness * 4 * np.median((norms / scale)[norms > 0]))
        whitened = _solve_lower(factor, matrix.T)
        share, vectors = np.linalg.eigh(whitened @ whitened.T)
        share, vectors = share[::-1], np.ascontiguousarray(vectors[:, ::-1])
        shapes = _solve_lower(factor.T[::-1, ::-1].copy(), vectors[::-1])[::-1].copy()

        # Rounding mixes modes whose shares are all near 1, or near 0. Separate them again.
        smooth = max(int(np.sum(share > 1 - 1e-5)), self.free)
        bends = roughness @ shapes[:, :smooth]
        turn = np.linalg.svd(bends, len(bends) < smooth)[2][::-1].T
        shapes[:, :smooth] = shapes[:, :smooth] @ turn
        vectors[:, :smooth] = vectors[:, :smooth] @ turn
        points, lengths, values = design.probes
        measure = np.sqrt(lengths) * np.interp(points, design.x, penalty.weights)
        values = values[:, columns] @ shapes * measure[:, None]
        self.visible = seen = int(np.sum(share > INVISIBLE))
        turn = np.linalg.eigh(values[:, seen:].T @ values[:, seen:])[1]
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
        self.frequency = np.linalg.norm(roughness @ shapes, axis=0) ** (1 / ORDER)
        self.shapes = np.zeros((basis.size, len(columns)))
        self.shapes[columns] = shapes
