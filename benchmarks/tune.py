"""Fit the constants of automatic smoothing on random profiles, and print them.

Run as ``python -m benchmarks.tune``, which takes about 20 minutes on two cores. It needs PyAbel.
It shares no profile and no noise with ``benchmarks.inversion``.
"""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context

import numpy as np
from abel import daun
from scipy.optimize import minimize

import abelcore as ac
from abelcore._data.fitting import envelopes, local

from .profiles import FINE, bump, project_rows, random_profiles

CONSTANTS = {"GATES": local.GATES, "TRUST": envelopes.TRUST}
DRAWS, STEP, ITERATIONS = 4, 0.02, 12


@dataclass
class Cases:
    """Noisy data for one operator, and the mean squared error to beat."""

    invert: Callable[[np.ndarray], ac.Fit]
    data: np.ndarray  # (cases, draws, points)
    truth: np.ndarray
    rival: np.ndarray

    def losses(self) -> np.ndarray:
        """A gain counts by its log, and a loss in full."""
        errors = (self.invert(self.data).u - self.truth[:, None])[..., 1:]
        ratio = np.mean(errors**2, axis=(1, 2)) / self.rival
        return np.log(ratio + 0.1) / 2 + np.logaddexp(0, 4 * (ratio - 1.05))


def least_error(
    maps: Iterator[np.ndarray], exact: np.ndarray, truth: np.ndarray, variance: np.ndarray
) -> np.ndarray:
    """The expected mean squared error of the linear map that is best for each row."""
    errors = [((exact @ m - truth) ** 2 + variance @ m**2)[:, 1:].mean(axis=1) for m in maps]
    return np.min(errors, axis=0)


def noisy(exact: np.ndarray, counts: bool, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    peak = exact.max(axis=1, keepdims=True)
    level = 5e-4 * 160 ** (rng.random((len(exact), 1)) ** 0.65)
    variance = (level * peak) ** 2 * (np.abs(exact) / peak if counts else np.ones_like(exact))
    noise = rng.standard_normal((len(exact), DRAWS, exact.shape[1]))
    return exact[:, None] + np.sqrt(variance)[:, None] * noise, variance


def radial(count: int, points: int, rng: np.random.Generator, counts: bool = False) -> Cases:
    """Against Daun's method. Samples run inwards, as the first is left out of the error."""
    r = np.linspace(0, 1, points)
    truth, exact = (rows[:, ::-1] for rows in project_rows(random_profiles(count, rng), points))
    data, variance = noisy(exact, counts, rng)
    maps = (
        daun.daun_transform(np.eye(points), (penalty, strength), degree, r[1], verbose=False)
        for degree in (0, 1, 3)
        for penalty in ("diff", "L2")
        for strength in np.geomspace(1e-2, 1e6, 33)
    )
    rival = least_error((m[::-1, ::-1] for m in maps), exact, truth, variance)
    return Cases(partial(ac.invert_radial, r[::-1], tail="zero"), data, truth, rival)


def causal(count: int, alpha: float, samples: np.ndarray, rng: np.random.Generator) -> Cases:
    """Against Tikhonov's method with first or second differences, at some of the fine points."""
    t, points = FINE[samples], len(samples)
    rows = random_profiles(count, rng)
    rows[::2] = rows[::2, ::-1]
    rows[::5] += 0.5 + np.sin(rng.uniform(0, 7, (len(rows[::5]), 1)) ** 2 * FINE) / 2
    packets = rows[1::10]
    centres, rates = rng.random((2, len(packets), 1))
    packets += bump(FINE, centres, 0.15) * np.sin((0.2 + rates) * points * FINE) / 2
    truth, exact = rows[:, samples], ac.forward(rows, FINE, alpha)[:, samples]
    data, variance = noisy(exact, False, rng)
    forward = ac.forward(np.eye(points), t, alpha)
    slopes = np.diff(np.eye(points)) / np.diff(t) / points
    maps = (
        np.linalg.solve(forward @ forward.T + strength * penalty @ penalty.T, forward).T
        for penalty in (slopes, np.diff(slopes))
        for strength in np.geomspace(1e-7, 1e4, 45)
    )
    rival = least_error(maps, exact, truth, variance)
    return Cases(partial(ac.invert, t, alpha=alpha), data, truth, rival)


ALL: list[Cases] = []


def assign(values: np.ndarray) -> None:
    ends = np.cumsum([constant.size for constant in CONSTANTS.values()])
    for constant, part in zip(CONSTANTS.values(), np.split(values, ends[:-1]), strict=True):
        constant.flat = part


def losses(values: np.ndarray) -> np.ndarray:
    assign(values)
    return np.concatenate([cases.losses() for cases in ALL])


def main() -> None:
    warnings.filterwarnings("ignore", module="abel")
    rng = np.random.default_rng(1000)
    even = np.arange(len(FINE))
    ALL.extend([radial(6000, 201, rng), radial(600, 61, rng), radial(200, 401, rng)])
    ALL.extend([radial(500, 201, rng, counts=True), causal(400, 0.5, even[::5], rng)])
    ALL.extend([causal(200, 1.0, even[::12], rng), causal(200, 0.25, even[::8], rng)])
    ALL.append(causal(200, 0.5, even[::8] + np.r_[0, rng.integers(-3, 4, 149), 0], rng))
    start = np.concatenate([constant.ravel() for constant in CONSTANTS.values()])
    with get_context("fork").Pool() as pool:

        def slopes(values: np.ndarray, directions: np.ndarray) -> tuple[float, np.ndarray]:
            found = np.array(pool.map(losses, [values, *(values + STEP * directions)]))
            return found[0].mean(), (found[1:] - found[0]) / STEP

        # Search along directions in which the losses vary alike, and independently.
        sizes, axes = np.linalg.eigh(np.cov(slopes(start, np.eye(len(start)))[1]))
        directions = 0.2 * (axes / np.sqrt(sizes + 1e-4)).T

        def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
            loss, each = slopes(start + z @ directions, directions)
            print(f"loss {loss:.4f} at", (start + z @ directions).round(2).tolist(), flush=True)
            return 25 * loss, 25 * each.mean(axis=1)

        found = minimize(
            objective, 0 * start, jac=True, method="L-BFGS-B", options={"maxfun": ITERATIONS}
        )
    assign(start + found.x @ directions)
    for name, constant in CONSTANTS.items():
        print(name, "=", constant.round(2).tolist())


if __name__ == "__main__":
    main()
