"""Families whose memory has character: delays, windows, oscillation, coupling and feedback.

Each is stated in the units of its application. The true solutions come from closed forms, series
over echoes, Laplace inversion, or Taylor series of an equivalent ordinary differential equation.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from math import comb, factorial

import numpy as np
from numpy.random import Generator
from scipy import special

from ..problems import Array
from .sampling import log_uniform
from .stating import batch, invert_laplace, make, maybe, ramp
from .trial import Trial

NODES, WEIGHTS = np.polynomial.legendre.leggauss(40)


def _quadratic_flow(
    forces: Sequence[Array], linear: Array, quadratic: Array, start: Array, edges: Sequence[float]
) -> Callable[[Array], Array]:
    """Solve y' = force + linear y + quadratic(y, y), with one force between each pair of edges."""
    degree, size = 22, len(start)
    flat = quadratic.reshape(size, -1)
    y, times, series = start, [], []
    for force, (now, stop) in zip(forces, pairwise(edges), strict=True):
        while now < stop:
            c = np.empty((degree + 1, size))
            c[0] = y
            c[1] = force + linear @ y + flat @ np.outer(y, y).ravel()
            for k in range(1, degree):
                c[k + 1] = (linear @ c[k] + flat @ (c[: k + 1].T @ c[k::-1]).ravel()) / (k + 1)
            step = min((1e-16 / np.abs(c[k]).max()) ** (1 / k) for k in (degree - 1, degree))
            then = min(now + step, stop)
            times.append(now)
            series.append(c)
            y = (then - now) ** np.arange(degree + 1) @ c
            now = then
    knots, table = np.array(times), np.array(series)

    def flow(t: Array) -> Array:
        piece = np.maximum(np.searchsorted(knots, t, side="right") - 1, 0)
        value, offset = np.zeros((len(t), size)), (t - knots[piece])[:, None]
        for k in range(degree, -1, -1):
            value = value * offset + table[piece, k]
        return value.T

    return flow


def fertile_window(rng: Generator) -> Trial:
    """Lotka's births per year in a stocked herd that breeds only between two ages."""
    first = rng.uniform(2, 6)
    width = first * rng.uniform(0.3, 2)
    fertility = rng.uniform(0.6, 2.5) / width
    end = first * rng.uniform(3.1, 6.9)
    stocking, stop = log_uniform(rng, 20, 5e4), first * rng.uniform(0.4, 2.5)
    terms = [
        (n * first + j * width, n, (-1) ** j * comb(n, j) * fertility**n / factorial(n))
        for n in range(1, 7)
        for j in range(n + 1)
        if n * first + j * width < end
    ]

    def exact(t: Array) -> Array:
        born = sum(c * (ramp(t, at, n) - ramp(t, at + stop, n)) for at, n, c in terms)
        return stocking * ((t < stop) + born)

    kinks = [at + shift for at, n, _ in terms for shift in (0, stop) if n < 3 and at + shift < end]
    return make(
        rng,
        f"fertile from {first:.3g} to {first + width:.3g} years",
        exact,
        1e-9,
        extra={"marks": sorted([stop, *kinks]), "rough": [stop]},
        f=lambda t: stocking * (t < stop),
        alpha=1.0,
        interval=(0, end),
        kernel=lambda t, s: fertility * ((t - s > first) & (t - s < first + width)),
        kind="second",
        breakpoints=maybe(rng, [stop]),
    )


def atom_and_mirror(rng: Generator) -> Trial:
    """The complex amplitude of an excited atom whose light returns from a mirror after a delay."""
    decay = log_uniform(rng, 1e7, 1e9)
    delay = log_uniform(rng, 0.3, 5) / decay
    echo = decay * rng.uniform(0.3, 1) * np.exp(2j * np.pi * rng.random())
    own = decay * (1 + 1j * rng.uniform(-2, 2))
    trips = rng.uniform(2.2, 8)

    def exact(t: Array) -> Array:
        total = np.exp(-own * t)
        for n in range(1, int(trips) + 1):
            age = np.maximum(t - n * delay, 0)
            total = total + (echo * age) ** n * np.exp(-own * age) / factorial(n)
        return total

    marks = [n * delay for n in range(1, int(trips) + 1)]
    return make(
        rng,
        f"{trips:.3g} round trips of {delay:.3g} s",
        exact,
        1e-10,
        extra={"marks": marks},
        f=1.0,
        alpha=1.0,
        interval=(0, trips * delay),
        kernel=lambda t, s: echo * (t - s > delay) - own,
        kind="second",
        dtype=complex,
        breakpoints=maybe(rng, marks),
    )


def vole_cycles(rng: Generator) -> Trial:
    """A limit cycle in calendar years, from logistic growth checked by a gamma-distributed past."""
    pace = 3 / rng.uniform(0.7, 1.4)
    growth = pace * rng.uniform(0.85, 1.35)
    capacity, share = log_uniform(rng, 30, 3e5), log_uniform(rng, 0.01, 0.8)
    first = float(rng.integers(1950, 2010))
    last = first + float(rng.integers(10, 26))
    linear = np.diag([growth, -pace, -pace, -pace]) + np.diag([pace] * 3, -1)
    quadratic = np.zeros((4, 4, 4))
    quadratic[0, 0, 3] = -growth
    start = np.array([share, 0, 0, 0])
    flow = _quadratic_flow([np.zeros(4)], linear, quadratic, start, [0, last - first])
    return make(
        rng,
        f"growth {growth:.3g} a year, mean lag {3 / pace:.3g} years",
        lambda t: capacity * flow(t - first)[0],
        1e-10,
        "integro_differential",
        rhs=lambda t, u, z: growth * u * (1 - z / capacity),
        alpha=1.0,
        interval=(first, last),
        u0=share * capacity,
        kernel=lambda t, s: pace**3 / 2 * (t - s) ** 2 * np.exp(pace * (s - t)),
    )


def spiking_population(rng: Generator) -> Trial:
    """A bistable network's rate and voltage, with a rising and fading synapse and two stimuli."""
    tau = rng.uniform(0.01, 0.02)
    rise, fade = rng.uniform(0.04, 0.1), rng.uniform(0.2, 0.6)
    bias, gain = rng.uniform(-5.5, -4.5), rng.uniform(14, 16)
    edges = np.concatenate([[0], np.cumsum(rng.uniform([1, 3, 2, 0.2, 1], [2, 6, 4, 1, 2]))])
    levels = np.array([0, rng.uniform(1.5, 4), 0, -log_uniform(rng, 1e-3, 5), 0])
    linear, quadratic = np.zeros((4, 4)), np.zeros((4, 4, 4))
    linear[1, 3] = gain
    linear[2, [0, 2]] = 1 / rise, -1 / rise
    linear[3, [2, 3]] = 1 / fade, -1 / fade
    quadratic[0, 0, 1], quadratic[1, 1, 1], quadratic[1, 0, 0] = 2, 1, -np.pi**2
    forces = [np.array([1 / np.pi, bias + level, 0, 0]) for level in levels]
    flow = _quadratic_flow(forces, linear, quadratic, np.array([0.08, -2, 0, 0]), list(edges))
    marks = list(tau * edges[1:-1])

    def rhs(t: Array, u: Array, z: Array) -> list[Array]:
        rate, voltage = u
        drive = bias + levels[np.searchsorted(marks, t)] + gain * tau * z
        return [
            (1 / (np.pi * tau) + 2 * rate * voltage) / tau,
            (voltage**2 + drive - (np.pi * tau * rate) ** 2) / tau,
        ]

    def synapse(t: Array, s: Array) -> Array:
        lag = (t - s) / tau
        return (np.exp(-lag / fade) - np.exp(-lag / rise)) / (tau * (fade - rise))

    return make(
        rng,
        f"stimuli of {levels[1]:.3g} and {levels[3]:.3g}",
        lambda t: flow(t / tau)[:2] / [[tau], [1]],
        1e-9,
        "integro_differential",
        extra={"marks": marks},
        rhs=rhs,
        alpha=1.0,
        interval=(0, tau * edges[-1]),
        u0=[0.08 / tau, -2.0],
        kernel=synapse,
        psi=lambda s, u: u[0],
        breakpoints=maybe(rng, marks),
    )


def aerofoil_wake(rng: Generator) -> Trial:
    """Wagner's equation for the vorticity shed after a sudden start and a slight later pitch."""
    speed, half_chord = rng.uniform(10, 80), log_uniform(rng, 0.05, 1.5)
    unit, span = half_chord / speed, log_uniform(rng, 4, 60)
    level = 2 * np.pi * speed * unit * rng.uniform(0.02, 0.15)
    begin = span * unit * rng.uniform(0.5, 0.8)
    finish = begin + span * unit * rng.uniform(0.02, 0.15)
    pitch = log_uniform(rng, 1e-5, 0.5) * unit / (finish - begin)

    def response(power: int) -> Callable[[Array], Array]:
        def transform(p: Array) -> Array:
            return 1 / (p ** (power + 1) * (special.kve(0, p) + special.kve(1, p)))

        def smooth_part(y: Array) -> Array:
            x = 2 * np.expm1(y)
            return invert_laplace(transform, x) * x ** (0.5 - power)

        fit = np.polynomial.Chebyshev.interpolate(smooth_part, 32, [0, np.log1p(span / 2)])
        return lambda x: fit(np.log1p(np.maximum(x, 0) / 2)) * ramp(x, 0.0, power - 0.5)

    step, slope = response(0), response(1)

    def exact(t: Array) -> Array:
        turn = slope((t - begin) / unit) - slope((t - finish) / unit)
        return level / unit * (step(t / unit) + pitch * turn)

    return make(
        rng,
        f"{span:.3g} half chords, pitch rate {pitch:.3g}",
        exact,
        1e-8,
        extra={"marks": [begin, finish], "rough": [0.0]},
        f=lambda t: level * (1 + pitch * np.clip(t - begin, 0, finish - begin) / unit),
        alpha=0.5,
        interval=(0, span * unit),
        kernel=lambda t, s: np.sqrt(t - s + 2 * unit),
        breakpoints=maybe(rng, [begin, finish]),
    )


def mercury_drop(rng: Generator) -> Trial:
    """The current to a growing mercury drop, whose potential is pulsed late in its life."""
    life = rng.uniform(0.5, 5)
    pulse = life * rng.uniform(0.85, 0.98)
    level, step = log_uniform(rng, 1e-8, 1e-5), log_uniform(rng, 1e-3, 0.5)
    power = 7 / 3

    def kernel(t: Array, s: Array) -> Array:
        gap = np.clip((t - s) / t, 1e-30, 1 - 1e-16)
        return np.sqrt(gap / -np.expm1(power * np.log1p(-gap))) * t ** (-2 / 3)

    def exact(t: Array) -> Array:
        after = t > pulse
        gap = np.where(after, t - pulse, pulse) / pulse
        clock = pulse**power * np.expm1(power * np.log1p(gap))
        late = step * after * t ** (4 / 3) / np.sqrt(clock)
        return level * power / np.pi * (t ** (1 / 6) + late)

    return make(
        rng,
        f"a pulse of {step:.3g} at {pulse:.3g} s of {life:.3g} s",
        exact,
        1e-8,
        extra={"marks": [pulse], "rough": [pulse]},
        f=lambda t: level * (1 + step * (t > pulse)),
        alpha=0.5,
        interval=(0, life),
        kernel=kernel,
        breakpoints=maybe(rng, [pulse]),
    )


def stratified_tank(rng: Generator) -> Trial:
    """The forcing behind a record of buoyancy waves, under a Bessel kernel that changes sign."""
    frequency = log_uniform(rng, 2e-3, 1.5)
    end = rng.uniform(10, 90) / frequency
    onsets = [0.0, *(end * rng.uniform([0.3, 0.7], [0.6, 0.95]))]
    sizes = log_uniform(rng, 1e-3, 10) * np.array([1, rng.normal(), log_uniform(rng, 1e-6, 1e-2)])
    orders = rng.choice([1.5, 2.0, 2.5, 3.0], 3)
    events = list(zip(onsets, sizes, orders, strict=True))

    def waves(t: Array, shift: int) -> Array:
        return sum(
            size * special.jv(order + shift, frequency * np.maximum(t - at, 0))
            for at, size, order in events
        )

    return make(
        rng,
        f"{frequency * end / (2 * np.pi):.3g} periods, orders {orders}",
        lambda t: frequency / 2 * (waves(t, -1) + waves(t, 1)),
        1e-8,
        extra={"marks": onsets[1:]},
        f=lambda t: waves(t, 0),
        alpha=1.0,
        interval=(0, end),
        kernel=lambda t, s: special.j0(frequency * (t - s)),
        breakpoints=onsets[1:],
    )


def thermal_crosstalk(rng: Generator) -> Trial:
    """Two cooled devices on a rod, each of which feels the other's heat through a rising kernel."""
    diffusivity, distance = log_uniform(rng, 1e-6, 1e-4), log_uniform(rng, 1e-4, 1e-2)
    transit = distance**2 / (4 * diffusivity)
    end = transit * log_uniform(rng, 2, 1e3)
    gain = log_uniform(rng, 1, 50) / np.sqrt(transit)
    cooling = log_uniform(rng, 0.02, 3, 2) / (gain * np.sqrt(transit))
    late, power = end * rng.uniform(0.6, 0.95), log_uniform(rng, 1e-5, 1)

    def heating(t: Array) -> Array:
        age = np.maximum(t, 0)
        x = np.sqrt(transit / np.maximum(age, transit / 900))
        far = np.exp(-x * x) * (1 - np.sqrt(np.pi) * x * special.erfcx(x))
        return 2 * gain * np.sqrt(age) * np.array([np.ones_like(far), far])

    def kernel(t: Array, s: Array) -> list[list[Array]]:
        far = gain * np.exp(-transit / np.maximum(t - s, transit / 900))
        near = np.full_like(far, gain)
        return [[near, far], [far, near]]

    def response(t: Array, source: int) -> Array:
        def transform(p: Array, place: int) -> Array:
            near, far = gain * np.sqrt(np.pi / p), np.exp(-2 * np.sqrt(transit * p))
            own, other = cooling[source] * near, cooling[1 - source] * near
            top = 1 + other * (1 - far**2) if place == source else far
            return near / p * top / (1 + own + other + own * other * (1 - far**2))

        value, on = np.zeros((2, len(t))), t > 1e-40 * end
        for place in range(2):
            value[place, on] = invert_laplace(lambda p, place=place: transform(p, place), t[on])
        return value

    return make(
        rng,
        f"{end / transit:.3g} transit times, late power {power:.3g} W",
        lambda t: response(t, 0) + power * response(t - late, 1),
        1e-9,
        extra={"marks": [late]},
        f=lambda t: heating(t) + power * heating(t - late)[::-1],
        alpha=0.5,
        interval=(0, end),
        kernel=kernel,
        psi=lambda s, u: [-cooling[0] * u[0], -cooling[1] * u[1]],
        kind="second",
        breakpoints=maybe(rng, [late]),
    )


def optical_trap(rng: Generator) -> Trial:
    """A bead with inertia and hydrodynamic memory in a trap that is moved three times, in SI."""
    radius, stiffness = log_uniform(rng, 5e-7, 3e-6), log_uniform(rng, 2e-5, 2e-3)
    viscosity, fluid = log_uniform(rng, 3e-4, 2e-3), rng.uniform(790, 1000)
    mass = 4 / 3 * np.pi * radius**3 * (rng.uniform(1050, 4200) + fluid / 2)
    drag = 6 * np.pi * viscosity * radius
    memory = drag * radius * np.sqrt(fluid / viscosity)
    unit = drag / stiffness
    end = (unit + np.sqrt(mass / stiffness)) * rng.uniform(5, 30)
    times = [0.0, *(end * rng.uniform([0.2, 0.45, 0.75], [0.4, 0.7, 0.95]))]
    sizes = np.array([1, -rng.uniform(0.3, 2), rng.normal(), log_uniform(rng, 1e-5, 1e-2)])
    moves = list(zip(times, log_uniform(rng, 1e-8, 2e-7) * sizes, strict=True))
    quartic = np.array([mass / unit**2, memory / unit**1.5, stiffness, 0, stiffness]) / stiffness
    roots = np.roots(quartic)
    residues = 1 / (roots * np.polyval(np.polyder(quartic), roots))

    def exact(t: Array) -> Array:
        total = np.zeros(len(t))
        for at, size in moves:
            x = np.sqrt((t[t > at] - at) / unit)[:, None]
            total[t > at] += size * (1 + (special.erfcx(-roots * x) @ residues).real)
        return total

    return make(
        rng,
        f"radius {radius:.3g} m, stiffness {stiffness:.3g} N/m",
        exact,
        1e-10,
        "multiterm",
        extra={"marks": times[1:]},
        rhs=lambda t, u: stiffness * (sum(size * (t >= at) for at, size in moves) - u),
        orders=[2, 1.5, 1],
        coefficients=[mass, memory, drag],
        interval=(0, end),
        u0=0.0,
        du0=0.0,
        breakpoints=maybe(rng, times[1:]),
    )


def cloud_chamber(rng: Generator) -> Trial:
    """The radius of injected droplets, from their total mass as they grow by condensation."""
    radius, end = log_uniform(rng, 1e-6, 3e-5), log_uniform(rng, 0.1, 300)
    growth = radius**2 / end * log_uniform(rng, 0.2, 5)
    flow = 4000 / 3 * np.pi * log_uniform(rng, 1e3, 1e8)
    swing, frequency = rng.uniform(0.05, 0.3), rng.uniform(3, 14) / end
    switch, change = end * rng.uniform(0.5, 0.93), log_uniform(rng, 1e-4, 0.5)

    def size(t: Array, switched: Array | bool) -> Array:
        return radius * (1 + swing * np.sin(frequency * t) + change * switched)

    def mass(t: Array, s: Array, u: Array) -> Array:
        return flow * (u**2 + growth * (t - s)) ** 1.5

    def f(t: Array) -> Array:
        now = np.asarray(t)[..., None]
        middle, total = np.minimum(now, switch), 0.0
        for low, high, switched in ((0.0, middle, False), (middle, now, True)):
            half = (high - low) / 2
            s = low + half * (1 + NODES)
            total = total + (half * mass(now, s, size(s, switched))) @ WEIGHTS
        return total

    return make(
        rng,
        f"radius {radius:.3g} m, changed by {change:.3g} of itself",
        lambda t: size(t, t > switch),
        1e-8,
        extra={"marks": [switch], "rough": [switch]},
        f=f,
        alpha=1.0,
        interval=(0, end),
        integrand=mass,
        guess=radius,
        breakpoints=maybe(rng, [switch]),
    )


def dead_time_sweep(rng: Generator) -> Trial:
    """A belt weigher's error under integral control, swept from sluggish to unstable."""
    end, error = log_uniform(rng, 30, 3000), log_uniform(rng, 0.1, 500)
    delays = end / rng.uniform(1.5, 10, 8)
    gains = log_uniform(rng, 0.05, 2, 8) / delays

    def exact(t: Array, delay: float, gain: float) -> Array:
        terms = ((-gain * np.maximum(t - n * delay, 0)) ** n / factorial(n) for n in range(11))
        return error * sum(terms)

    return make(
        rng,
        f"dead times from {delays.min():.3g} to {delays.max():.3g} s",
        exact,
        1e-10,
        extra=batch(end, {"delay": delays, "gain": gains}, []),
        f=error,
        alpha=1.0,
        interval=(0, end),
        kernel=lambda t, s, delay, gain: -gain * (t - s > delay),
        kind="second",
    )


def superradiance_sweep(rng: Generator) -> Trial:
    """Bursts of light that drain their own gain, swept over the gain and a faint seed, in SI."""
    end = log_uniform(rng, 1e-9, 1e-6)
    drain = log_uniform(rng, 1e-6, 1e-2) / end**2
    gains = log_uniform(rng, 3, 90, 8) / end
    seeds = gains**2 / (2 * drain) * log_uniform(rng, 1e-9, 0.1, 8)

    def exact(t: Array, gain: float, u0: float) -> Array:
        rate = np.sqrt(gain**2 + 2 * drain * u0)
        peak = np.log((rate + gain) ** 2 / (2 * drain * u0))
        return rate**2 / (2 * drain) / np.cosh((rate * t - peak) / 2) ** 2

    return make(
        rng,
        f"gains from {gains.min():.3g} to {gains.max():.3g} per second",
        exact,
        1e-10,
        "integro_differential",
        extra=batch(end, {"gain": gains, "u0": seeds}, []),
        rhs=lambda t, u, z, gain: u * (gain - drain * z),
        alpha=1.0,
        interval=(0, end),
        u0=seeds[0],
    )


FAMILIES = (
    fertile_window,
    atom_and_mirror,
    vole_cycles,
    spiking_population,
    aerofoil_wake,
    mercury_drop,
    stratified_tank,
    thermal_crosstalk,
    optical_trap,
    cloud_chamber,
    dead_time_sweep,
    superradiance_sweep,
)
