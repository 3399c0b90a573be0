"""Equations from the sciences and engineering, in the units in which their users state them.

The true solutions are closed forms, manufactured solutions, series, inverse Laplace transforms
and, for one memory that reduces to a chain of ordinary equations, a Runge–Kutta solve.
"""

from math import factorial, pi

import numpy as np
from numpy.random import Generator
from scipy.integrate import solve_ivp
from scipy.special import erfcx, i0e, i1e, poch

from ..problems import Array
from .laplace import mittag_leffler
from .sampling import log_uniform
from .stating import batch, invert_laplace, make, maybe, powers, ramp
from .trial import Trial


def surfactant_uptake(rng: Generator) -> Trial:
    """Ward and Tordai's adsorption to a fresh surface, with a Langmuir isotherm, in mol/m²."""
    diffusivity, full = log_uniform(rng, 1e-10, 1e-9), log_uniform(rng, 1e-6, 8e-6)
    half = log_uniform(rng, 1e-4, 1.0)
    bulk = half * log_uniform(rng, 0.1, 100)
    rate = np.sqrt(diffusivity) * (half + bulk) / full
    end = log_uniform(rng, 1, 1e3) / rate**2

    def exact(t: Array) -> Array:
        x = rate * np.sqrt(t)
        below = bulk * x * mittag_leffler(0.5, 1.5, -x)
        return full * below / (half + below)

    def supply(t: Array) -> Array:
        x = rate * np.sqrt(t)
        return exact(t) + bulk * np.sqrt(diffusivity * t) * x * mittag_leffler(0.5, 2.0, -x)

    return make(
        rng, f"bulk/half={bulk / half:.3g}, end={end:.3g} s", exact, 1e-10,
        f=supply, alpha=0.5, interval=(0, end), kind="second", kernel=-np.sqrt(diffusivity / pi),
        psi=lambda s, u: half * u / (full - u),
    )  # fmt: skip


def ionogram(rng: Generator) -> Trial:
    """True height from virtual height, almost to a layer's critical frequency and over a ledge."""
    critical, thickness = rng.uniform(3e6, 12e6) ** 2, rng.uniform(50, 150)
    end = critical * (1 - log_uniform(rng, 1e-3, 0.2))
    ledge, extra_slope = end * rng.uniform(0.1, 0.7), rng.uniform(10, 200) / critical

    def virtual(t: Array) -> Array:
        ratio = np.sqrt(t / critical)
        layer = thickness * ratio * np.arctanh(ratio)
        return layer + 2 * extra_slope * np.sqrt(t) * ramp(t, ledge, 0.5)

    def exact(t: Array) -> Array:
        return thickness / (2 * np.sqrt(critical * (critical - t))) + extra_slope * (t > ledge)

    return make(
        rng, f"end/critical={end / critical:.4f}, ledge={ledge / end:.3f}", exact, 1e-9,
        extra={"marks": [ledge], "rough": [ledge]},
        f=virtual, alpha=0.5, interval=(0, end), kernel=lambda t, s: np.sqrt(t),
        breakpoints=maybe(rng, [ledge]),
    )  # fmt: skip


def heated_plate(rng: Generator) -> Trial:
    """Lighthill's heat flux under a laminar boundary layer, on a plate with a hotter rear part."""
    length, conductance = log_uniform(rng, 0.02, 2), log_uniform(rng, 2, 2000)
    joint, front, rear = length * rng.uniform(0.15, 0.8), rng.uniform(2, 40), rng.uniform(5, 60)
    scale = 3 * np.sqrt(3) / (8 * pi * conductance)

    def kernel(t: Array, s: Array) -> Array:
        r = (s / t) ** 0.25
        return scale * t ** (1 / 6) * ((1 + r) * (1 + r * r) / (1 + r + r * r)) ** (2 / 3)

    def exact(t: Array) -> Array:
        gap = -np.expm1(-0.75 * np.log1p(np.where(t > joint, t - joint, 1.0) / joint))
        with np.errstate(divide="ignore"):
            return conductance * (front + rear * (t > joint) / np.cbrt(gap)) / np.sqrt(t)

    return make(
        rng, f"length={length:.3g} m, joint={joint / length:.3f}", exact, 1e-8,
        extra={"marks": [joint], "rough": [0.0, joint]},
        f=lambda t: front + rear * (t > joint), alpha=1 / 3, interval=(0, length), kernel=kernel,
        breakpoints=maybe(rng, [joint]),
    )  # fmt: skip


def fracture_leakoff(rng: Generator) -> Trial:
    """Carter's rate of growth of a hydraulic fracture's area, as the pump rate is stepped up."""
    width, leakoff = log_uniform(rng, 1e-3, 1e-2), log_uniform(rng, 1e-5, 2e-3)
    end = log_uniform(rng, 600, 2e4)
    times = np.sort(rng.uniform(0.05, 0.95, rng.integers(2, 6))) * end
    first, steps = rng.uniform(0.005, 0.05), rng.uniform(0.002, 0.03, times.size)
    rate = 2 * leakoff * np.sqrt(pi) / width

    def pumped(t: Array) -> Array:
        return (first + sum(q * (t >= c) for q, c in zip(steps, times, strict=True))) / width

    def exact(t: Array) -> Array:
        total = first * erfcx(rate * np.sqrt(t))
        for q, c in zip(steps, times, strict=True):
            total = total + q * (t >= c) * erfcx(rate * ramp(t, c, 0.5))
        return total / width

    return make(
        rng, f"{times.size} steps, loss={rate * np.sqrt(end):.3g}", exact, 1e-10,
        extra={"marks": list(times), "rough": list(times)},
        f=pumped, alpha=0.5, interval=(0, end), kind="second", kernel=-2 * leakoff / width,
        breakpoints=maybe(rng, list(times)),
    )  # fmt: skip


def phosphor_afterglow(rng: Generator) -> Trial:
    """Dispersive decay of carriers per cm³ after a flash, with a bias light switched on later."""
    alpha, lifetime = rng.uniform(0.3, 0.95), log_uniform(rng, 1e-8, 1e-3)
    end, density = lifetime * log_uniform(rng, 1, 1e4), log_uniform(rng, 1e12, 1e17)
    on, bias = end * rng.uniform(0.1, 0.8), density * log_uniform(rng, 1e-5, 0.1)
    rate, flash = lifetime**-alpha, density * lifetime ** (1 - alpha)

    def exact(t: Array) -> Array:
        x = rate * ramp(t, on, alpha)
        with np.errstate(divide="ignore"):
            decay = flash * t ** (alpha - 1) * mittag_leffler(alpha, alpha, -rate * t**alpha)
        return decay + bias * x * mittag_leffler(alpha, alpha + 1, -x)

    return make(
        rng, f"alpha={alpha:.3f}, end/lifetime={end / lifetime:.3g}", exact, 1e-8,
        form="riemann_liouville", extra={"marks": [on], "rough": [0.0]},
        rhs=lambda t, u: rate * (bias * (t > on) - u), alpha=alpha, interval=(0, end), u0=flash,
        breakpoints=maybe(rng, [on]),
    )  # fmt: skip


def injector_coil(rng: Generator) -> Trial:
    """The current in a solenoid with a lossy core, under a boost, hold and reverse voltage."""
    inductance, resistance = log_uniform(rng, 1e-4, 5e-3), log_uniform(rng, 0.5, 15)
    order, lag = rng.uniform(0.4, 0.85), inductance / resistance
    eddy = resistance * lag**order * log_uniform(rng, 0.05, 20)
    end = lag * log_uniform(rng, 1, 100)
    times = end * np.array([rng.uniform(0.02, 0.2), rng.uniform(0.4, 0.7)])
    times = np.append(times, times[1] + end * rng.uniform(0.005, 0.05))
    volts = np.array([rng.uniform(40, 80), rng.uniform(3, 14), -rng.uniform(20, 60), 0.0])

    def step(t: Array) -> Array:
        x = t / lag
        late = x > 1e-100
        loss = eddy / (resistance * lag**order)
        current = np.maximum(x, 0)
        if late.any():
            current[late] = invert_laplace(lambda p: 1 / (p * (p + loss * p**order + 1)), x[late])
        return current / resistance

    def exact(t: Array) -> Array:
        total = volts[0] * step(t)
        for change, c in zip(np.diff(volts), times, strict=True):
            total = total + change * step(t - c)
        return total

    return make(
        rng, f"order={order:.3f}, end/lag={end / lag:.3g}", exact, 1e-9,
        form="multiterm", extra={"marks": list(times)},
        rhs=lambda t, u: volts[np.searchsorted(times, t)], orders=[1, order, 0],
        coefficients=[inductance, eddy, resistance], interval=(0, end), u0=0.0,
        breakpoints=maybe(rng, list(times)),
    )  # fmt: skip


def beam_plasma(rng: Generator) -> Trial:
    """One complex density mode of a Lorentzian plasma and a beam, Landau damped or growing."""
    frequency, share = log_uniform(rng, 1e5, 1e11), log_uniform(rng, 1e-3, 0.2)
    plasma = log_uniform(rng, 0.01, 0.3)
    beam = log_uniform(rng, 0.005, 0.2) + 1j * rng.uniform(0.6, 1.6)
    size, span = log_uniform(rng, 1e6, 1e12), rng.uniform(15, 90)
    matrix = np.array(
        [[-plasma, -1, 0, 0], [1, -plasma, 1, 0], [0, 0, -beam, -share], [1, 0, 1, -beam]]
    )
    rates, modes = np.linalg.eig(matrix)
    weights = size * (modes[0] + modes[2]) * np.linalg.solve(modes, [1, 0, 0, 0])

    def kernel(t: Array, s: Array) -> Array:
        x = frequency * (t - s)
        return -frequency * x * (np.exp(-plasma * x) + share * np.exp(-beam * x))

    def exact(t: Array) -> Array:
        return np.exp(np.multiply.outer(frequency * t, rates)) @ weights

    return make(
        rng, f"span={span:.3g}, growth={rates.real.max() * span:.3g}", exact, 1e-10,
        f=lambda t: size * np.exp(-plasma * frequency * t), alpha=1.0,
        interval=(0, span / frequency), kind="second", kernel=kernel, dtype=complex,
    )  # fmt: skip


def gene_clock(rng: Generator) -> Trial:
    """A protein, in mol/l, that represses its own gene after a gamma-distributed delay."""
    shape, hill = int(rng.integers(2, 7)), rng.uniform(2, 8)
    delay, threshold = log_uniform(rng, 900, 3e4), log_uniform(rng, 1e-9, 1e-6)
    decay, strength = log_uniform(rng, 1, 10), log_uniform(rng, 2, 20)
    span, start = rng.uniform(5, 20), rng.uniform(0.05, 0.9)
    rate = shape / delay

    def chain(x: float, y: Array) -> Array:
        feed = np.concatenate([[1 / (1 + abs(y[0]) ** hill)], y[1:-1]])
        return np.concatenate([[decay * (strength * y[-1] - y[0])], shape * (feed - y[1:])])

    path = solve_ivp(
        chain, (0, span), [start] + [0.0] * shape, "DOP853",
        rtol=3e-14, atol=1e-16, dense_output=True,
    ).sol  # fmt: skip

    def kernel(t: Array, s: Array) -> Array:
        x = rate * (t - s)
        return rate * x ** (shape - 1) * np.exp(-x) / factorial(shape - 1)

    return make(
        rng, f"shape={shape}, hill={hill:.3g}", lambda t: threshold * path(t / delay)[0], 1e-9,
        form="integro_differential",
        rhs=lambda t, u, z: decay / delay * (strength * threshold * z - u), alpha=1.0,
        interval=(0, span * delay), u0=start * threshold, kernel=kernel,
        psi=lambda s, u: 1 / (1 + (u / threshold) ** hill),
    )  # fmt: skip


def flame_ball(rng: Generator) -> Trial:
    """Joulin's radius of a spherical flame, lit from a small kernel by a sustained spark."""
    kernel_radius, end = log_uniform(rng, 1e-4, 0.1), log_uniform(rng, 0.3, 8)
    sizes = np.array([rng.uniform(0.3, 1.5), rng.uniform(0.01, 0.3)])
    exponents = np.array([0.5, rng.choice([1.0, 1.5])])

    def exact(t: Array) -> Array:
        return kernel_radius + sizes[0] * np.sqrt(t) + sizes[1] * t ** exponents[1]

    def spark(t: Array) -> Array:
        return exact(t) * (powers(t, sizes, exponents, 0.5) - np.log(exact(t)))

    return make(
        rng, f"radius={kernel_radius:.3g}, end={end:.3g}", exact, 1e-9, form="caputo",
        rhs=lambda t, u: np.log(u) + spark(t) / u, alpha=0.5, interval=(0, end), u0=kernel_radius,
    )  # fmt: skip


def irradiation_defects(rng: Generator) -> Trial:
    """Slow vacancies and fast interstitials that recombine, with an order and a scale each."""
    orders = np.array([rng.uniform(0.5, 0.95), rng.uniform(0.7, 1.0)])
    end = log_uniform(rng, 1e2, 1e7)
    levels = np.array([log_uniform(rng, 1e-8, 1e-4), log_uniform(rng, 1e-16, 1e-11)])
    sinks = np.array([log_uniform(rng, 0.3, 30), log_uniform(rng, 1e3, 1e8)]) / end**orders
    capture = sinks * log_uniform(rng, 0.1, 10, 2) / levels[::-1]
    rates = np.array([log_uniform(rng, 1, 30), log_uniform(rng, 1e2, 1e5)]) / end**orders

    def filled(t: Array, i: int) -> Array:
        x = rates[i] * t ** orders[i]
        return x * mittag_leffler(orders[i], orders[i] + 1, -x)

    def exact(t: Array) -> Array:
        return np.array([levels[i] * filled(t, i) for i in range(2)])

    def rhs(t: Array, u: Array) -> list[Array]:
        true = exact(np.atleast_1d(t)).reshape(2, *np.shape(t))
        pairs = u[0] * u[1] - true[0] * true[1]
        return [
            rates[i] * (levels[i] - true[i]) - sinks[i] * (u[i] - true[i]) - capture[i] * pairs
            for i in range(2)
        ]

    return make(
        rng, f"orders={orders.round(3)}, end={end:.3g} s", exact, 1e-10, form="caputo",
        rhs=rhs, alpha=list(orders), interval=(0, end), u0=[0.0, 0.0],
    )  # fmt: skip


def weld_stress_sweep(rng: Generator) -> Trial:
    """Residual stress in Pa across welds, from the stress intensity of a lengthening slit."""
    end = log_uniform(rng, 0.01, 0.3)
    members = {
        "width": end * log_uniform(rng, 0.01, 1, 8),
        "peak": log_uniform(rng, 2e7, 9e8, 8),
        "load": rng.choice([0.0, 1.0], 8) * rng.uniform(-1e8, 1e8, 8),
    }

    def intensity(t: Array, width: Array, peak: Array, load: Array) -> Array:
        q = (t / (2 * width)) ** 2
        return np.sqrt(pi * t) * (load + peak * (i0e(q) - 2 * q * (i0e(q) - i1e(q))))

    def exact(t: Array, width: float, peak: float, load: float) -> Array:
        x = (t / width) ** 2
        return load + peak * (1 - x) * np.exp(-x / 2)

    return make(
        rng, f"slit={end:.3g} m", exact, 1e-8, extra=batch(end, members, []),
        f=intensity, alpha=0.5, interval=(0, end),
        kernel=lambda t, s: 2 * np.sqrt(t / (pi * (t + s))),
    )  # fmt: skip


def creep_damage_sweep(rng: Generator) -> Trial:
    """Cavities that multiply at a rate like a power of age: Kilbas and Saigo's growing function."""
    end = log_uniform(rng, 1e5, 1e9)
    alphas = rng.uniform(0.25, 1.0, 8)
    ageing = alphas * rng.uniform(-0.6, 2.0, 8)
    folds = log_uniform(rng, 0.2, 20, 8)
    rates = (folds * (1 + ageing / alphas) / end) ** alphas
    seed = log_uniform(rng, 1e-12, 1e-8)

    def exact(t: Array, alpha: float, age: float, rate: float) -> Array:
        power, total = alpha + age, np.ones(np.shape(t))
        x = rate * end**alpha * (t / end) ** power
        for ratio in poch(power * np.arange(900, 0, -1) + 1 - alpha, alpha):
            total = 1 + total * x / ratio
        return seed * total

    return make(
        rng, f"end={end:.3g} s, most e-folds={folds.max():.3g}", exact, 1e-10, form="caputo",
        extra=batch(end, {"alpha": alphas, "age": ageing, "rate": rates}, []),
        rhs=lambda t, u, age, rate: rate * (t / end) ** age * u, alpha=0.5, interval=(0, end),
        u0=seed,
    )  # fmt: skip


FAMILIES = (
    surfactant_uptake,
    ionogram,
    heated_plate,
    fracture_leakoff,
    phosphor_afterglow,
    injector_coil,
    beam_plasma,
    gene_clock,
    flame_ball,
    irradiation_defects,
    weld_stress_sweep,
    creep_damage_sweep,
)
