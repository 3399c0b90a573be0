"""Test signals for both transforms, and the kinds of noise that instruments add to them."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import ndimage, signal, special

import abelcore as ac

Array = np.ndarray

# Each is a function on [0, 1]. A radial profile is cut off at 1, where it has all but vanished.
SIGNALS: dict[str, dict[str, Callable[[Array], Array]]] = {
    "radial": {
        "sech": lambda r: np.cosh(np.minimum(r, 2) / 0.16) ** -2.0,
        "Bessel mode": lambda r: special.j0(2.404826 * r) ** 2,
        "skewed shell": lambda r: (r / 0.4) ** 4 * np.exp(-2 * (r / 0.4) ** 2.5),
        "sombrero": lambda r: np.sinc(2.5 * r) ** 2 * (1 - r**2) ** 2,
        "flame": lambda r: (0.4 + 1 / (1 + ((r - 0.5) / 0.09) ** 2)) * (1 - r**2) ** 3,
        "pedestal": lambda r: special.erfc((r - 0.65) / 0.08) * (1 - r**2),
    },
    "time": {
        "saturation": lambda t: 1 - np.exp(-5 * t),
        "decay": lambda t: np.exp(-3 * t),
        "pulse": lambda t: (t / 0.15) ** 3 * np.exp(-t / 0.07),
        "ringing": lambda t: 1 + np.exp(-2 * t) * np.sin(16 * t),
        "two peaks": lambda t: 1 / (1 + ((t - 0.3) / 0.08) ** 2) + np.cosh(14 * t - 10) ** -1.0,
        "soft switch": lambda t: 0.2 + special.expit((t - 0.45) / 0.03),
    },
}


@cache
def exact(transform: str, name: str, n: int) -> tuple[Array, Array, Array]:
    """The grid, u and its transform, scaled so that the data peaks at 1."""
    x, u = np.linspace(0, 1, n), SIGNALS[transform][name]
    if transform == "time":
        f = ac.forward(u, x, 0.5)
    else:
        f = ac.forward_radial(lambda r: np.where(r < 1, u(np.minimum(r, 1)), 0.0), x)
    return x, u(x) / f.max(), np.maximum(f, 0) / f.max()


def invert(transform: str, x: Array, data: Array, **options: object) -> ac.Fit:
    if transform == "time":
        return ac.invert(x, data, 0.5, **options)
    return ac.invert_radial(x, data, tail="zero", **options)


# A kind of noise takes the exact data, of shape (draws, n), and a generator. It returns the noisy
# data, and the sigma of equally harmful white noise: the same variance at each sample and, if the
# noise is correlated, the same power at low frequencies.
Noise = Callable[[Array, np.random.Generator], tuple[Array, Array | float]]


def gaussian(sigma_of: Callable[[Array], Array | float]) -> Noise:
    return lambda f, rng: (f + sigma_of(f) * rng.standard_normal(f.shape), sigma_of(f[0]))


def counts(peak: float, read_noise: float = 0.0) -> Noise:
    def draw(f: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        data = rng.poisson(peak * f) + read_noise * rng.standard_normal(f.shape)
        return data / peak, np.sqrt(np.maximum(peak * f[0], 0.1) + read_noise**2) / peak

    return draw


def filtered(low_pass: Callable[[Array], Array], sigma: float = 0.01) -> Noise:
    """White noise through a filter that passes a constant unchanged."""

    def draw(f: Array, rng: np.random.Generator) -> tuple[Array, float]:
        noise = low_pass(sigma * rng.standard_normal((len(f), f.shape[1] + 200)))
        return f + noise[:, 100:-100], sigma

    return draw


def rounded(levels: float, dither: float) -> Noise:
    """A converter whose range differs a little in each draw. dither is in steps."""

    def draw(f: Array, rng: np.random.Generator) -> tuple[Array, float]:
        step = rng.uniform(0.9, 1.1, (len(f), 1)) / levels
        data = step * np.round(f / step + dither * rng.standard_normal(f.shape))
        return data, np.sqrt(1 / 12 + dither**2) / levels

    return draw


def spiked(noise: Noise, share: float = 0.01) -> Noise:
    """Spikes of 10 to 100 sigma, and at least one."""

    def draw(f: Array, rng: np.random.Generator) -> tuple[Array, Array | float]:
        data, sigma = noise(f, rng)
        n = f.shape[1]
        for row in data:
            hit = 1 + rng.choice(n - 2, max(round(share * n), 1), replace=False)
            row[hit] += np.broadcast_to(sigma, n)[hit] * 10 ** rng.uniform(1, 2, len(hit))
        return data, sigma

    return draw


WHITE = gaussian(lambda f: 0.01)
ONE_POLE = filtered(lambda e: signal.lfilter([0.4], [1, -0.6], e))
NOISES: dict[str, Noise] = {
    "white": WHITE,
    "counts, 20": counts(20),
    "counts, 1000": counts(1000),
    "counts, read noise": counts(1000, 4),
    "relative": gaussian(lambda f: np.hypot(0.03 * f, 1e-5)),
    "rounded": rounded(100, 0),
    "rounded, dither": rounded(100, 0.25),
    "spikes": spiked(WHITE),
    "counts, spikes": spiked(counts(1000)),
    "one-pole filter": ONE_POLE,
    "Butterworth filter": filtered(lambda e: signal.lfilter(*signal.butter(2, 0.3), e)),
    "moving average": filtered(lambda e: ndimage.uniform_filter1d(e, 4)),
    "Bessel filter": filtered(lambda e: signal.lfilter(*signal.bessel(4, 0.15), e)),
    "Gaussian blur": filtered(lambda e: ndimage.gaussian_filter1d(e, 3)),
    "filter, spikes": spiked(ONE_POLE),
}
CORRELATED = list(NOISES)[list(NOISES).index("one-pole filter") :]
