"""Opens the fits of format 1, whose pickles hold the private objects that made them.

Each of those is loaded as a bare bag of attributes. The last, the fit itself, reads them and turns
into a `Fit` of today.
"""

import warnings
from functools import partial
from typing import Any

import numpy as np

from .._common.errors import AccuracyWarning
from .._data.fitting.task import Piece
from .._data.invert_radial import invert_radial
from .._data.noise.summary import Noise
from .._data.observe.equation import Equation
from .._data.observe.tail import Tail
from .._data.prior.splines import Basis
from .._data.result.curve import Curve
from .._data.result.fit import Fit
from .._data.result.psi import Branch


class _Bag:
    """Any object of format 1. Enumerations pass their value."""

    def __init__(self, *values: Any) -> None:
        pass


def _pieces(old: list[Any], rows: np.ndarray, start: float) -> list[Piece]:
    def basis(b: Any) -> Basis:
        return Basis(b._vector[b.degree : -b.degree], b.degree, b.powers, b.knots[-1], b._half)

    return [
        Piece(rows[p.rows], basis(p.basis), p.coefficients, p.offset, p.low, p.high, start)
        for p in old
    ]


def _curve(old: Any, samples: Any) -> Curve:
    if isinstance(old, partial):  # of a radial fit, with the samples and the sets of rows
        parts = old.args[1]
        pieces = [
            piece
            for part in parts
            for piece in _pieces(part.solved.pieces, part.rows, -part.task.equation.origin)
        ]
        return Curve(pieces, len(samples.y), -samples.points, True, parts[0].task.bound is not None)
    alpha, start, end = old.equation.alpha, old.equation.origin, old.equation.end
    branch = old.branch and Branch(
        old.branch.psi, Equation(alpha, start, end=end), old.branch.guess
    )
    pieces = _pieces(old.pieces, np.arange(old.rows), start)
    return Curve(pieces, old.rows, np.r_[samples.points[:-1], end], False, old.nonnegative, branch)


def _finished(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a radial fit, which format 1 put together only when they were read."""
    samples, parts = state["_pending"].args
    if any(part.solved is None for part in parts):  # fixed smoothing, of which only u was found
        options = {"sigma": state["_sigma"], "smoothing": parts[0].task.smoothing, "noise": "white"}
        options["tail"] = state["tail"] or "zero"
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            fit = invert_radial(samples.grid, samples.data, **options)
            found = {name: getattr(fit, name) for name in ("std", "fitted", "sigma", "smoothing")}
        return found | {"sigma": fit.noise.sigma, "_curve": fit._curve}
    (std, fitted), (sigma, smoothing) = (
        np.zeros((2, *samples.y.shape)),
        np.zeros((2, len(samples.y))),
    )
    for part in parts:
        solved, task, rows, first = part.solved, part.task, part.rows, part.first
        std[rows, first:] = solved.std
        fitted[rows, first:] = solved.implied() if callable(solved.implied) else solved.implied
        if task.tail is not None and first:
            tail, outer = Tail(**vars(task.tail)), samples.points[:first]
            std[rows, :first] = solved.std[:, :1] * tail(outer)
            fitted[rows, :first] = solved.v[:, :1] * tail.projection(outer)
        sigma[rows] = solved.sigma
        smoothing[rows] = solved.smoothing if task.smoothing is None else task.smoothing
    std, fitted = (x[:, samples.index].reshape(samples.data.shape) for x in (std, fitted))
    curve = _curve(state["_pending"], samples)
    return {"std": std, "fitted": fitted, "sigma": sigma, "smoothing": smoothing, "_curve": curve}


class _OldFit:
    def __setstate__(self, state: dict[str, Any]) -> None:
        samples, details, shape = state["_samples"], state["_pending"], state["u"].shape
        if isinstance(details, partial):
            found = _finished(state)
        else:
            found = {
                name: getattr(details, name) for name in ("std", "fitted", "sigma", "smoothing")
            }
            found["_curve"] = _curve(details.curve, samples)

        def per_row(values: Any) -> Any:
            return np.reshape(values, shape[:-1]) if len(shape) > 1 else np.asarray(values).item()

        sigma, given = per_row(found["sigma"]), state["_sigma"]
        zero = per_row(np.zeros(len(samples.y)))
        found["noise"] = Noise(sigma, sigma, zero, zero, zero, zero, zero, zero, given is not None)
        found |= {
            "sigma": sigma if given is None else given,
            "smoothing": per_row(found["smoothing"]),
        }
        found |= {"outliers": np.zeros(shape, bool), "background": zero, "origin": 0.0}
        found |= {"t": state["t"], "u": state["u"], "tail": state["tail"], "_data": samples.data}
        vars(self).update(found, _errors=None)
        self.__class__ = Fit  # type: ignore[assignment]


_NAMES = {
    "basis": "Basis",
    "branch": "Branch",
    "equation": "Equation",
    "estimate": "Estimate Piece Start Task",
    "fit": "Details",
    "invert": "_Curve",
    "radial": "_Part _curve _details",
    "samples": "Samples",
    "tail": "Tail",
}
# What pickle is to find in each module that is gone.
MODULES: dict[str, dict[str, Any]] = {
    f"_data.{module}": dict.fromkeys(names.split(), _Bag) for module, names in _NAMES.items()
}
MODULES["_data.fit"]["Fit"] = _OldFit
