"""Radial profiles on [0, 1], named and random, and their projections."""

from collections.abc import Callable

import numpy as np
from scipy import interpolate, ndimage, special
from scipy.integrate import quad

Profile = Callable[[np.ndarray], np.ndarray]


def bump(r: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.exp(-(((r - centre) / width) ** 2))


# Each is zero beyond r = 1. The numbers are the radii at which it is not smooth.
PROFILES: dict[str, tuple[Profile, tuple[float, ...]]] = {
    "Gaussian": (lambda r: bump(r, 0, 0.3), ()),
    "hollow": (lambda r: (r / 0.3) ** 2 * bump(r, 0, 0.3), ()),
    "ring": (lambda r: bump(r, 0.5, 0.1), ()),
    "narrow rings": (lambda r: bump(r, 0.35, 0.025) + 0.6 * bump(r, 0.7, 0.03), ()),
    "core and halo": (lambda r: bump(r, 0, 0.06) + 0.3 * bump(r, 0, 0.35), ()),
    "ring on a hill": (lambda r: bump(r, 0, 0.35) + 0.5 * bump(r, 0.6, 0.02), ()),
    "parabola": (lambda r: 1 - r**2, ()),
    "cusp": (lambda r: np.exp(-r / 0.12), ()),
    "soft edge": (lambda r: 1 / (1 + np.exp((r - 0.6) / 0.03)), ()),
    "cone": (lambda r: np.maximum(1 - r / 0.8, 0), (0.8,)),
    "disc": (lambda r: 1.0 * (r < 0.6123), (0.6123,)),
    "ripples": (lambda r: np.cos(14 * r) ** 2 * (1 - r**2) ** 2, ()),
    "flat top": (lambda r: np.exp(-((r / 0.55) ** 6)), ()),
    "dimple": (lambda r: bump(r, 0, 0.38) - 0.6 * bump(r, 0, 0.1), ()),
    "two cubics": (
        lambda r: np.where(
            r < 0.25, 0.75 + 12 * r**2 - 32 * r**3, 16 / 27 * (1 + 6 * r - 15 * r**2 + 8 * r**3)
        ),
        (0.25,),
    ),
}

FINE = np.linspace(0, 1, 1201)  # random profiles are linear between these radii


def project(u: Profile, kinks: tuple[float, ...], r: np.ndarray) -> np.ndarray:
    """The projection by SciPy's quadrature along each line of sight."""

    def along(y: float) -> float:
        points = [np.sqrt(k**2 - y**2) for k in kinks if k > y]
        return (
            2
            * quad(
                lambda z: u(np.hypot(y, z)),
                0,
                np.sqrt(1 - y**2),
                points=points or None,
                epsabs=1e-11,
                limit=200,
            )[0]
        )

    return np.array([along(y) for y in r])


def _feature(rng: np.random.Generator) -> np.ndarray:
    def between(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    r, centre, reach = FINE, rng.uniform(0.1, 0.8), rng.uniform(0.35, 1)
    width = between(0.015, min(0.25, (1 - centre) / 2.5))
    kinds = [
        bump(r, 0, between(0.05, 0.4)),
        bump(r, centre, width) + bump(r, -centre, width),
        bump(r, centre, width) + bump(r, -centre, width),
        1 / (1 + np.exp((r - max(centre, 0.25)) / (width / rng.uniform(3, 10)))),
        np.exp(-((r / rng.uniform(0.25, 0.65)) ** rng.uniform(2, 8))) * (1 - r**8),
        np.maximum(1 - (r / reach) ** 2, 0) ** rng.choice([0.01, 0.5, 1, 2, 3]),
        np.maximum(1 - r / reach, 0) ** rng.choice([1, 1, 1.5, 2, 4]),
        (1 + (r / between(0.06, 0.3)) ** 2) ** -rng.uniform(1, 3) * (1 - r**2) ** 2,
        bump(r, 0, 0.4) * (1 + rng.uniform(0.3, 1) * np.cos(between(5, 35) * r)) * (1 - r**2) / 2,
        np.maximum(1 - np.abs(r - centre) / rng.uniform(0.08, 0.2), 0) ** rng.choice([0.01, 1, 2]),
    ]
    return between(0.3, 1) * kinds[rng.integers(len(kinds))]


def random_profiles(count: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of values at FINE: sums of peaks, rings, edges, cusps and ripples, some hollow."""
    rows = []
    for _ in range(count):
        row = sum((_feature(rng) for _ in range(rng.choice([0, 0, 0, 1, 1, 2]))), _feature(rng))
        depth = rng.uniform(0.2, 1) * (rng.random() < 0.2)
        rows.append(row * (1 - depth * bump(FINE, 0, rng.uniform(0.06, 0.35))))
    return np.array(rows)


def other_profiles(count: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of values at FINE from a second family, on which no constant has been chosen.

    They are Bessel series, blurred layers, skewed shells, Lorentzian lines and monotone curves.
    """
    r = FINE

    def bessel() -> np.ndarray:
        zeros = special.jn_zeros(0, int(rng.integers(3, 14)))
        return (special.j0(np.outer(r, zeros)) @ (rng.normal(size=len(zeros)) / zeros)) ** 2

    def layers() -> np.ndarray:
        radii = np.sort(rng.uniform(0.1, 0.85, rng.integers(1, 5)))
        levels = np.r_[rng.uniform(0.1, 1, len(radii)), 0][np.searchsorted(radii, r)]
        return ndimage.uniform_filter1d(levels, int(rng.integers(6, 120)))

    def shell() -> np.ndarray:
        z, sharpness = r / rng.uniform(0.15, 0.55), rng.uniform(2, 25)
        return np.exp(sharpness * (np.log(z + 1e-9) - z + 1)) * (1 - r**6)

    def lines() -> np.ndarray:
        k = rng.integers(1, 4)
        centres, widths = rng.uniform(0, 0.75, (k, 1)), rng.uniform(0.015, 0.1, (k, 1))
        return rng.uniform(0.3, 1, k) @ (1 / (1 + ((r - centres) / widths) ** 2)) * (1 - r**4)

    def curve() -> np.ndarray:
        radii = np.r_[0, np.sort(rng.uniform(0.05, 0.9, rng.integers(2, 7))), 1]
        return interpolate.PchipInterpolator(radii, np.r_[rng.random(len(radii) - 1), 0])(r)

    rows = np.array([(bessel, layers, shell, lines, curve)[k % 5]() for k in range(count)])
    return rows / rows.max(axis=1, keepdims=True)


def project_rows(rows: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of values at FINE as values and exact projections on a coarser even grid."""
    step = (len(FINE) - 1) // (points - 1)
    y, r = FINE[::step], FINE[:, None]
    z = np.sqrt(np.maximum(r**2 - y**2, 0))
    cones = r * z - y**2 * np.log((np.maximum(r, y) + z + 1e-300) / (y + 1e-300))  # of r - radius
    slopes = np.diff(rows, append=rows[:, -1:]) / FINE[1]
    projections = np.diff(slopes, prepend=0.0) @ cones + 2 * rows[:, -1:] * z[-1]
    return rows[:, ::step], projections
