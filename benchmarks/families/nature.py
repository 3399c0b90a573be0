"""Families of problems from the earth, life and space sciences, in their own units."""

import numpy as np
from numpy.random import Generator
from scipy.special import gamma, hyp1f1, roots_jacobi, wofz

from ..problems import Array
from .laplace import mittag_leffler
from .sampling import log_uniform
from .stating import batch, invert_laplace, make, maybe, powers, ramp
from .trial import Trial

HOUR = 3600.0
DAY = 86400.0


def _step_response(t: Array, start: float, alpha: float, rate: complex) -> Array:
    """Solve D^alpha u = rate * (1 - u) from rest at `start`."""
    x = rate * ramp(t, start, alpha)
    return x * mittag_leffler(alpha, alpha + 1, -x)


def comet_sunrise(rng: Generator) -> Trial:
    """The temperature in K of a comet's ice, which radiates and sublimes after sunrise."""
    inertia = log_uniform(rng, 15, 400)  # J / (m² K √s)
    end = rng.uniform(2, 8) * HOUR
    night, warming = rng.uniform(90, 140), rng.uniform(45, 75)
    sizes = warming * np.array([1.3, -0.3]) / end ** np.array([0.5, 2.0])
    shadow = rng.uniform(0.3, 0.8) * end  # a cliff hides part of the sky from here on
    chill = log_uniform(rng, 1e-3, 20) / np.sqrt(end)

    def exact(t: Array) -> Array:
        return night + sizes[0] * np.sqrt(t) + sizes[1] * t**2 - chill * ramp(t, shadow, 0.5)

    def loss(u: Array) -> Array:
        sublimation = 3.56e12 * np.exp(-6141.667 / u) * np.sqrt(3.45e-4 / u)
        return 0.95 * 5.670e-8 * u**4 + 2.83e6 * sublimation

    def net_flux(s: Array, u: Array) -> Array:
        conducted = gamma(1.5) * (sizes[0] - chill * (s > shadow)) + sizes[1] * 2 / gamma(2.5) * (
            s**1.5
        )
        return inertia * conducted + loss(exact(s)) - loss(u)

    return make(
        rng, f"inertia {inertia:.3g}, shadow at {shadow:.6g} s", exact, 1e-10,
        extra={"marks": [shadow]}, f=night, alpha=0.5, interval=(0.0, end), kind="second",
        kernel=1 / (inertia * np.sqrt(np.pi)), psi=net_flux, breakpoints=maybe(rng, [shadow]),
    )  # fmt: skip


def star_cluster(rng: Generator) -> Trial:
    """Eddington's inversion of a King cluster with a polytropic halo, in SI units."""
    variance = log_uniform(rng, 2e3, 2e4) ** 2
    depth, index = rng.uniform(2, 11), rng.uniform(1.5, 5)
    size = log_uniform(rng, 1e-32, 1e-28)
    halo = log_uniform(rng, 1e-3, 1) * np.expm1(depth) / depth ** (index - 1.5)
    factor = 4 * np.sqrt(2) * np.pi

    def exact(t: Array) -> Array:
        x = t / variance
        return size * (np.expm1(x) + halo * x ** (index - 1.5))

    def density(t: Array) -> Array:
        x = t / variance
        king = x**2.5 * hyp1f1(1, 3.5, x) / gamma(3.5)
        polytrope = halo * gamma(index - 0.5) / gamma(index + 1) * x**index
        return factor * gamma(1.5) * size * variance**1.5 * (king + polytrope)

    return make(
        rng, f"W0 {depth:.3g}, index {index:.3g}", exact, 1e-7, f=density, alpha=0.5,
        interval=(0.0, depth * variance), kernel=lambda t, s: factor * (t - s),
    )  # fmt: skip


def thin_section(rng: Generator) -> Trial:
    """Wicksell's sizes of vesicles and crystals, whose small sections get confused; t = -r in m."""
    largest = log_uniform(rng, 1e-4, 5e-3)
    smallest = largest * rng.uniform(0.03, 0.3)
    microlites = largest * rng.uniform(0.4, 0.8)  # the top of a second population of crystals
    p, q, r = rng.uniform(0.5, 3), rng.uniform(0, 2), rng.choice([1.0, 1.5, 2.0])
    vesicles = log_uniform(rng, 1e9, 1e13)  # per m⁴
    crystals = vesicles * log_uniform(rng, 0.05, 20)
    late = crystals * log_uniform(rng, 0.01, 10)
    mistaken, missed = rng.uniform(0.02, 0.3, 2)

    def population(t: Array, top: float, power: float, seen: bool) -> Array:
        x = np.maximum((top + t) * (top - t), 0) / largest**2
        if seen:
            return np.sqrt(np.pi) * gamma(power + 1) / gamma(power + 1.5) * x ** (power + 0.5)
        return -t / largest * x**power

    def phases(t: Array, seen: bool = False) -> Array:
        early = crystals * population(t, largest, q, seen)
        return np.array([
            vesicles * population(t, largest, p, seen),
            early + late * population(t, microlites, r, seen),
        ])  # fmt: skip

    def confusion(t: Array) -> list[list[Array]]:
        blur = np.exp(t / microlites)
        return [[1 - mistaken * blur, missed * blur], [mistaken * blur, 1 - missed * blur]]

    def sections(t: Array) -> list[Array]:
        first, second = -t * phases(t, True)
        return [a * first + b * second for a, b in confusion(t)]

    def kernel(t: Array, s: Array) -> list[list[Array]]:
        chord = -2 * t / np.sqrt(-t - s)
        return [[chord * entry for entry in row] for row in confusion(t)]

    return make(
        rng, f"powers {p:.3g}, {q:.3g} and {r:.3g}", phases, 1e-7,
        extra={"marks": [-microlites]}, f=sections, alpha=0.5, interval=(-largest, -smallest),
        kernel=kernel, breakpoints=[-microlites],
    )  # fmt: skip


def volcanic_veil(rng: Generator) -> Trial:
    """Sulphur output in Tg a year, from the optical depth of a veil that coagulates when dense."""
    alpha = rng.uniform(0.6, 1)
    start, span = rng.uniform(1783, 2022), rng.uniform(1, 4)
    peak, lifetime = log_uniform(rng, 0.5, 50), rng.uniform(0.7, 1.5)
    dense, waning = peak * rng.uniform(2, 10), span * rng.uniform(0.2, 1)
    season = rng.uniform(0, 0.3)
    nodes, weights = roots_jacobi(32, 0, alpha - 1)

    def output(age: Array) -> Array:
        return peak * (0.05 + np.exp(-age / waning)) * (1 + season * np.sin(2 * np.pi * age))

    def veil(lag: Array, u: Array) -> Array:
        return 7e-3 * u * np.exp(-lag * (1 + u / dense) / lifetime)

    def optical_depth(t: Array) -> Array:
        age = np.asarray(t - start)
        lag = age[..., None] * (1 + nodes) / 2
        return (age / 2) ** alpha * (veil(lag, output(age[..., None] - lag)) @ weights)

    return make(
        rng, f"alpha {alpha:.3g}, from {start:.6g}", lambda t: output(t - start), 1e-8,
        f=optical_depth, alpha=alpha, interval=(start, start + span),
        integrand=lambda t, s, u: veil(t - s, u),
    )  # fmt: skip


def glacial_rebound(rng: Generator) -> Trial:
    """Uplift in m of a mantle with transient creep, as ice melts; t is in years from today."""
    order, time = rng.uniform(0.2, 0.7), log_uniform(rng, 300, 8000)
    transient = log_uniform(rng, 0.05, 3) * time**order
    start, gone = -rng.uniform(19000, 26000), -rng.uniform(6000, 10000)
    surge = -rng.uniform(12000, 15000)
    total = rng.uniform(100, 800)
    slope, collapse = total / (gone - start), total * log_uniform(rng, 1e-5, 0.2)

    def response(t: Array, since: float, power: int) -> Array:
        u = np.zeros_like(t)
        after = t > since
        if after.any():
            u[after] = invert_laplace(
                lambda p: 1 / (p**power * (time * p + transient * p**order + 1)), t[after] - since
            )
        return u

    def exact(t: Array) -> Array:
        melt = response(t, start, 2) - response(t, gone, 2)
        return slope * melt + collapse * response(t, surge, 1)

    def unloading(t: Array, u: Array) -> Array:
        return slope * (np.minimum(t, gone) - start) + collapse * (t > surge)

    return make(
        rng, f"order {order:.3g}, {time:.3g} years", exact, 1e-9, "multiterm",
        {"marks": [surge, gone]}, rhs=unloading, orders=[1, order, 0],
        coefficients=[time, transient, 1], interval=(start, 0.0), u0=0.0,
        breakpoints=maybe(rng, [surge, gone]),
    )  # fmt: skip


def chandler_wobble(rng: Generator) -> Trial:
    """The Earth's pole as x + iy in radians, nudged by a storm season; t is a Julian date."""
    alpha = rng.uniform(0.9, 0.998)
    rate = -1j * (2 * np.pi / rng.uniform(428, 438)) ** alpha
    start, span = 2451545.0 + rng.uniform(-15000, 9000), rng.uniform(600, 4000)
    on = start + span * rng.uniform(0.1, 0.8)
    off = on + span * log_uniform(rng, 0.003, 0.1)
    pole = 8e-7 * np.exp(2j * np.pi * rng.random())
    excitation = log_uniform(rng, 1e-11, 3e-7) * np.exp(2j * np.pi * rng.random())

    def exact(t: Array) -> Array:
        free = mittag_leffler(alpha, 1, -rate * ramp(t, start, alpha))
        forced = _step_response(t, on, alpha, rate) - _step_response(t, off, alpha, rate)
        return pole * free + excitation * forced

    return make(
        rng, f"alpha {alpha:.4g}, excitation {abs(excitation):.3g}", exact, 1e-10, "caputo",
        {"marks": [on, off]}, rhs=lambda t, u: rate * (excitation * ((t > on) & (t < off)) - u),
        alpha=alpha, interval=(start, start + span), u0=pole, breakpoints=maybe(rng, [on, off]),
    )  # fmt: skip


def seiche_sweep(rng: Generator) -> Trial:
    """The level in m of eight unlike lakes, which slosh as one squall reaches each in turn."""
    end = rng.uniform(6, 24) * HOUR
    duration = end * log_uniform(rng, 0.004, 0.2)
    members = {
        "alpha": rng.uniform(1.3, 1.97, 8),
        "period": end / log_uniform(rng, 0.3, 12, 8),
        "setup": log_uniform(rng, 1e-5, 1, 8),
        "arrival": end * rng.uniform(0.05, 0.75, 8),
    }
    level = log_uniform(rng, 0.005, 0.2)

    def rhs(t: Array, u: Array, alpha: Array, period: Array, setup: Array, arrival: Array) -> Array:
        wind = (t > arrival) & (t < arrival + duration)
        return (2 * np.pi / period) ** alpha * (setup * wind - u)

    def exact(t: Array, alpha: float, period: float, setup: float, arrival: float) -> Array:
        rate = (2 * np.pi / period) ** alpha
        rise = _step_response(t, arrival, alpha, rate)
        fall = _step_response(t, arrival + duration, alpha, rate)
        return level * mittag_leffler(alpha, 1, -rate * t**alpha) + setup * (rise - fall)

    marks = [*members["arrival"], *(members["arrival"] + duration)]
    return make(
        rng, f"a squall of {duration:.4g} s", exact, 1e-9, "caputo", batch(end, members, marks),
        rhs=rhs, alpha=1.5, interval=(0.0, end), u0=level, du0=0.0,
    )  # fmt: skip


def sediment_nitrogen(rng: Generator) -> Trial:
    """Ammonium, nitrite and nitrate in mol/L, with stiff Monod uptake and an order for each."""
    orders = rng.uniform(0.45, 1, 3)
    end = log_uniform(rng, 5, 400) * DAY
    start = log_uniform(rng, 0.3, 3, 3) * np.array([2e-4, 1e-7, 1e-5])
    half = start * log_uniform(rng, 0.2, 5, 3)
    fastest = start[0] / end ** orders[0] * log_uniform(rng, 0.3, 30) * np.array([1, 3, 0.5])
    exponents = np.column_stack([orders, 2 * orders, orders + 1])
    shares = rng.uniform([-0.5, -0.2, -0.1], [[0, 0.2, 0.2], [4, 2, 1], [8, 3, 1]])
    sizes = start[:, None] * shares / end**exponents

    def change(t: Array, by: Array) -> Array:
        return np.array([powers(t, *row) for row in zip(sizes, exponents, by, strict=True)])

    def exact(t: Array) -> Array:
        return (change(t, np.zeros(3)).T + start).T

    def reactions(u: Array) -> Array:
        a, b, c = (fastest[i] * u[i] / (half[i] + u[i]) for i in range(3))
        return np.array([-a, a - b, b - c])

    def rhs(t: Array, u: Array) -> Array:
        return reactions(u) - reactions(exact(t)) + change(t, orders)

    return make(
        rng, f"orders {orders.round(3)}, {end / DAY:.3g} days", exact, 1e-9, "caputo",
        rhs=rhs, alpha=orders, interval=(0.0, end), u0=start,
    )  # fmt: skip


def solar_protons(rng: Generator) -> Trial:
    """Protons trapped in a flare loop, after a sudden release and a later shock; t is in s."""
    alpha = rng.uniform(0.35, 0.95)
    end = log_uniform(rng, 0.5, 72) * HOUR
    escape = end / log_uniform(rng, 1, 300)
    rate = escape**-alpha
    count = log_uniform(rng, 1e28, 1e33)
    on = end * rng.uniform(0.1, 0.8)
    off = on + end * log_uniform(rng, 0.003, 0.15)
    shock = count * log_uniform(rng, 1e-6, 1)
    u0 = count * escape ** (1 - alpha)

    def exact(t: Array) -> Array:
        with np.errstate(divide="ignore"):
            flare = t ** (alpha - 1) * mittag_leffler(alpha, alpha, -rate * t**alpha)
        late = _step_response(t, on, alpha, rate) - _step_response(t, off, alpha, rate)
        return u0 * flare + shock * late

    return make(
        rng, f"alpha {alpha:.3g}, shock {shock / count:.3g}", exact, 1e-9, "riemann_liouville",
        {"marks": [on, off], "rough": [0.0]},
        rhs=lambda t, u: rate * (shock * ((t > on) & (t < off)) - u),
        alpha=alpha, interval=(0.0, end), u0=u0, breakpoints=maybe(rng, [on, off]),
    )  # fmt: skip


def galactic_dynamo(rng: Generator) -> Trial:
    """A seed field in tesla, amplified by an alpha effect with memory; t is cosmic time in Myr."""
    start = rng.uniform(400, 2000)
    span = rng.uniform(2000, 11000)
    memory, diffusion = log_uniform(rng, 5, 300), 1 / log_uniform(rng, 100, 1000)
    growth = rng.uniform(1, 25) / span
    drive = (growth + diffusion) * np.sqrt(growth + 1 / memory)
    seed = log_uniform(rng, 1e-24, 1e-15)
    # The transform is seed * q / (q³ + shift * q - drive), where q² = p + 1 / memory.
    shift = diffusion - 1 / memory
    roots = np.roots([1, 0, shift, -drive]).astype(complex)
    residues = roots**2 / (3 * roots**2 + shift)

    def exact(t: Array) -> Array:
        age = (t - start)[:, None]
        z, sign = roots * np.sqrt(age), np.where(roots.real > 0, 1, -1)
        modes = (1 + sign) * np.exp((roots**2 - 1 / memory) * age * (sign > 0))
        tails = sign * np.exp(-age / memory) * wofz(1j * sign * z)
        return seed * ((modes - tails) @ residues).real

    return make(
        rng, f"{growth * span:.3g} e-folds, memory {memory:.3g} Myr", exact, 1e-9,
        "integro_differential", rhs=lambda t, u, z: drive * z - diffusion * u, alpha=0.5,
        interval=(start, start + span), u0=seed,
        kernel=lambda t, s: np.exp((s - t) / memory) / np.sqrt(np.pi),
    )  # fmt: skip


FAMILIES = (
    comet_sunrise,
    star_cluster,
    thin_section,
    volcanic_veil,
    glacial_rebound,
    chandler_wobble,
    seiche_sweep,
    sediment_nitrogen,
    solar_protons,
    galactic_dynamo,
)
