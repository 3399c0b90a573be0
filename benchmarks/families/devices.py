"""Families of problems from electrical, optical and electromechanical devices, in their units."""

import numpy as np
from numpy.random import Generator
from scipy.integrate import solve_ivp
from scipy.special import gamma, hyp1f1

from ..problems import Array
from .laplace import mittag_leffler
from .sampling import log_uniform
from .stating import batch, make, maybe, powers, ramp
from .trial import Trial


def _step_response(t: Array, start: float, alpha: float, rate: complex) -> Array:
    """Solve D^alpha u = 1 - rate * u from rest at `start`."""
    x = ramp(t, start, alpha)
    return x * mittag_leffler(alpha, alpha + 1, -rate * x)


def varistor_surge(rng: Generator) -> Trial:
    """The voltage on a varistor, whose power rises as its 10th to 35th power, from its heating."""
    end = log_uniform(rng, 2e-5, 2e-3)  # s
    clamp, exponent = log_uniform(rng, 30, 900), rng.uniform(10, 35)  # V
    flux, effusivity = log_uniform(rng, 1e6, 1e8), rng.uniform(5e3, 9e3)  # W/m², W √s/(m² K)
    decay = rng.uniform(0.3, 5) / end
    rise, power = log_uniform(rng, 0.3, 30), rng.uniform(0.5, 2)
    restrike, size = rng.uniform(0.2, 0.8) * end, log_uniform(rng, 1e-3, 3)

    def f(t: Array) -> Array:
        x = t / end
        heat = powers(x, np.array([1, rise]), np.array([0, power]), -0.5)
        heat = heat + size * ramp(t, restrike, 0.5) / (np.sqrt(end) * gamma(1.5))
        return flux * np.sqrt(end) / effusivity * np.exp(-decay * t) * heat

    def exact(t: Array) -> Array:
        load = np.exp(-decay * t) * (1 + rise * (t / end) ** power + size * (t > restrike))
        return clamp * load ** (1 / exponent)

    return make(
        rng, f"exponent {exponent:.1f}, restrike {size:.1e}", exact, 1e-9,
        extra={"marks": (restrike,), "rough": (restrike,)},
        f=f, alpha=0.5, interval=(0, end), guess=clamp, breakpoints=maybe(rng, [restrike]),
        kernel=lambda t, s: np.exp(-decay * (t - s)) / (effusivity * np.sqrt(np.pi)),
        psi=lambda s, u: flux * (u / clamp) ** exponent,
    )


def langmuir_probe(rng: Generator) -> Trial:
    """The energies of electrons, with a plateau of fast ones, from a probe's current and bias."""
    temperature = log_uniform(rng, 0.3, 8)  # eV
    start, end = -rng.uniform(4, 10) * temperature, -rng.uniform(0.05, 0.5) * temperature  # V
    density, gain = log_uniform(rng, 1e14, 1e18), log_uniform(rng, 1e-21, 1e-18)
    edge = start + rng.uniform(0.15, 0.6) * (end - start)
    plateau = log_uniform(rng, 1e-3, 0.1)
    tail = np.exp(start / temperature)

    def f(t: Array) -> Array:
        span = t - start
        bulk = tail * span**2 / 2 * hyp1f1(1, 3, span / temperature)
        return gain * density * (bulk + plateau * ramp(t, edge, 2) / 2)

    def exact(t: Array) -> Array:
        return density * np.sqrt(-t) * (np.exp(t / temperature) + plateau * (t > edge))

    return make(
        rng, f"{temperature:.2f} eV, plateau {plateau:.1e}", exact, 1e-7,
        extra={"marks": (edge,), "rough": (edge,)},
        f=f, alpha=1.0, interval=(start, end), breakpoints=[edge],
        kernel=lambda t, s: gain * (t - s) / np.sqrt(-s),
    )


def phase_change_cell(rng: Generator) -> Trial:
    """The temperature of a memory cell, whose lost heat is forgotten at an Arrhenius rate."""
    end, ambient = log_uniform(rng, 5e-9, 5e-7), rng.uniform(280, 360)  # s, K
    rise, droop = rng.uniform(200, 700), rng.uniform(0, 0.8)
    loss = log_uniform(rng, 0.1, 30) / np.sqrt(end)
    rate, barrier = log_uniform(rng, 0.2, 8) / end, rng.uniform(500, 2500)  # 1/s, K
    nodes, weights = np.polynomial.legendre.leggauss(48)
    sines = np.sin(np.pi / 4 * (nodes + 1))

    def exact(t: Array) -> Array:
        return ambient + rise * np.sqrt(t / end) * (1 - droop * t / end)

    def integrand(t: Array, s: Array, u: Array) -> Array:
        return -loss * (u - ambient) * np.exp(-(t - s) * rate * np.exp(barrier * (1 / 800 - 1 / u)))

    def f(t: Array) -> Array:
        column = np.asarray(t)[..., None]
        s = column * sines**2  # in the angle, the integrand is smooth
        return exact(t) - np.pi / 2 * np.sqrt(t) * (
            integrand(column, s, exact(s)) @ (weights * sines)
        )

    return make(
        rng, f"{end:.1e} s, loss {loss * np.sqrt(end):.2f}", exact, 1e-10,
        f=f, alpha=0.5, interval=(0, end), kind="second", integrand=integrand,
    )


def peltier_module(rng: Generator) -> Trial:
    """Heat flux and current in a drifting Peltier module, from its temperature and voltage."""
    end = log_uniform(rng, 0.5, 600)  # s
    alpha = np.array([0.5, rng.uniform(0.15, 0.95)])
    units = np.array([log_uniform(rng, 1e3, 1e5), log_uniform(rng, 1e-3, 3)])  # W/m², A
    readings = np.array([log_uniform(rng, 1, 40), log_uniform(rng, 1e-3, 1)])  # K, V
    mixing = np.array([[1, -rng.uniform(0.1, 2)], [rng.uniform(0.05, 1), 1]])
    matrix = (readings / end**alpha)[:, None] * mixing / units
    drift, ageing = rng.uniform(-0.4, 0.8, (2, 2)), rng.uniform(-0.5, 1, 2)
    sizes, exponents = rng.uniform(-2, 2, 2), rng.uniform(0.2, 2, 2)
    turn, slope = rng.uniform(0.2, 0.8) * end, log_uniform(rng, 0.01, 5)

    def kernel(t: Array, s: Array) -> list[list[Array]]:
        return [
            [matrix[i, j] * (1 + drift[i, j] * t / end) * (1 + ageing[j] * s / end) for j in (0, 1)]
            for i in (0, 1)
        ]

    def reading(t: Array, i: int) -> Array:
        x, total = t / end, 0.0
        for j in (0, 1):
            part = powers(x, np.array([1, sizes[j]]), np.array([0, exponents[j]]), -alpha[i])
            part = part + j * slope * ramp(x, turn / end, 1 + alpha[i]) / gamma(2 + alpha[i])
            total = total + mixing[i, j] * (1 + drift[i, j] * x) * part
        return readings[i] * gamma(alpha[i]) * total

    def exact(t: Array) -> Array:
        x = t / end
        shapes = [
            1 + sizes[j] * x ** exponents[j] + j * slope * ramp(x, turn / end, 1) for j in (0, 1)
        ]
        return np.array([units[j] * shapes[j] / (1 + ageing[j] * x) for j in (0, 1)])

    return make(
        rng, f"orders 0.5 and {alpha[1]:.2f}, kink {slope:.1e}", exact, 1e-9,
        extra={"marks": (turn,)},
        f=lambda t: [reading(t, 0), reading(t, 1)], alpha=alpha, interval=(0, end),
        kernel=kernel, breakpoints=maybe(rng, [turn]),
    )


def micromirror(rng: Generator) -> Trial:
    """A ringing micromirror that is stepped to a new angle, and later gets a faint kick."""
    alpha, omega = rng.uniform(1.3, 1.98), 2 * np.pi * log_uniform(rng, 300, 3e4)  # rad/s
    span = 2 * np.pi * log_uniform(rng, 2, 25) / omega
    start = float(rng.choice([0.0, 1 / 60, 0.25]))
    rate = omega**alpha
    old, new = rng.uniform(-0.1, 0.1, 2)  # rad
    speed = rng.uniform(-0.03, 0.03) * omega
    on = start + rng.uniform(0.3, 0.85) * span
    off = on + log_uniform(rng, 1 / 400, 1 / 20) * span
    kick = 0.1 * log_uniform(rng, 1e-6, 0.1)

    def rhs(t: Array, u: Array) -> Array:
        return rate * (new + kick * ((t >= on) & (t < off)) - u)

    def exact(t: Array) -> Array:
        z = -rate * (t - start) ** alpha
        free = (old - new) * mittag_leffler(alpha, 1, z)
        free = free + speed * (t - start) * mittag_leffler(alpha, 2, z)
        pulse = _step_response(t, on, alpha, rate) - _step_response(t, off, alpha, rate)
        return new + free + kick * rate * pulse

    return make(
        rng, f"order {alpha:.2f}, kick {kick:.1e} rad", exact, 1e-10, "caputo",
        extra={"marks": (on, off)},
        rhs=rhs, alpha=alpha, interval=(start, start + span), u0=old, du0=speed,
        breakpoints=maybe(rng, [on, off]),
    )


def oxide_breakdown(rng: Generator) -> Trial:
    """Trapped holes and defects in a gate oxide, of two orders, that feed each other's growth."""
    order, end = rng.uniform(0.25, 0.5), log_uniform(rng, 1, 1e7)  # s
    growth = rng.uniform(1, 18) ** order  # the growing eigenvalue, in units of the interval
    release, anneal = log_uniform(rng, 1, 1e4), log_uniform(rng, 0.05, 3)
    damage = (growth + release) * (growth**2 + anneal) / release
    units = np.array([log_uniform(rng, 1e9, 1e12), log_uniform(rng, 1e14, 1e17)])  # cm⁻², cm⁻³
    first = np.array([rng.uniform(0, 3), log_uniform(rng, 1e-3, 1)])
    # With the defects' derivative of the lower order as a third component, the orders are equal.
    values, vectors = np.linalg.eig([[-release, release, 0], [0, 0, 1], [damage, -anneal, 0]])
    modes = vectors[:2] * np.linalg.solve(vectors, [*first, 0])

    def rhs(t: Array, u: Array) -> list[Array]:
        holes, defects = u[0] / units[0], u[1] / units[1]
        return [
            units[0] * release * (defects - holes) / end**order,
            units[1] * (damage * holes - anneal * defects) / end ** (2 * order),
        ]

    def exact(t: Array) -> Array:
        shapes = np.array([mittag_leffler(order, 1, v * (t / end) ** order) for v in values])
        return units[:, None] * (modes @ shapes).real

    return make(
        rng, f"order {order:.2f}, release {release:.1e}", exact, 1e-9, "caputo",
        rhs=rhs, alpha=[order, 2 * order], interval=(0, end), u0=units * first,
    )


def photoreceptor_drum(rng: Generator) -> Trial:
    """Free carriers in a copier's drum after a flash, and under an erase lamp that comes later."""
    alpha, span = rng.uniform(0.35, 0.95), log_uniform(rng, 1e-3, 1)  # s
    start = float(rng.choice([0.0, 0.5, 12.0]))
    rate = log_uniform(rng, 0.3, 1e3) / span**alpha
    flash = log_uniform(rng, 1e11, 1e15) * span ** (1 - alpha)
    on = start + rng.uniform(0.2, 0.7) * span
    off = on + log_uniform(rng, 1 / 300, 0.25) * span
    lamp = log_uniform(rng, 1e-4, 10) * flash / span

    def exact(t: Array) -> Array:
        age = t - start
        with np.errstate(divide="ignore"):
            free = flash * age ** (alpha - 1) * mittag_leffler(alpha, alpha, -rate * age**alpha)
        lit = _step_response(t, on, alpha, rate) - _step_response(t, off, alpha, rate)
        return free + lamp * lit

    return make(
        rng, f"order {alpha:.2f}, from {start} s", exact, 1e-9, "riemann_liouville",
        extra={"marks": (on, off), "rough": (start,)},
        rhs=lambda t, u: lamp * ((t >= on) & (t < off)) - rate * u,
        alpha=alpha, interval=(start, start + span), u0=flash, breakpoints=maybe(rng, [on, off]),
    )


def loudspeaker_cone(rng: Generator) -> Trial:
    """A cone on a stiffening suspension that creeps and softens as it warms, driven at one tone."""
    mass, resonance = log_uniform(rng, 2e-3, 0.1), 2 * np.pi * log_uniform(rng, 25, 400)  # kg
    omega = resonance * log_uniform(rng, 0.3, 5)
    end, stroke = 2 * np.pi * rng.uniform(2, 10) / omega, log_uniform(rng, 1e-5, 4e-3)  # s, m
    order, stiffness = rng.uniform(0.05, 0.7), mass * resonance**2
    friction = mass * resonance / rng.uniform(0.3, 3)
    creep, warming = rng.uniform(0.05, 0.5) * stiffness / resonance**order, rng.uniform(0, 0.4)
    reach = 0.02  # m, at which the stiffness has doubled

    def exact(t: Array) -> Array:
        return 2 * stroke * np.sin(omega * t / 2) ** 2

    def suspension(t: Array) -> Array:
        return creep * (1 - warming * t / end)

    def rhs(t: Array, u: Array) -> Array:
        phase, x = omega * t, exact(t)
        memory = phase * t**-order * mittag_leffler(1, 2 - order, 1j * phase).imag
        force = mass * omega**2 * np.cos(phase) + friction * omega * np.sin(phase)
        force = stroke * (force + suspension(t) * memory) + stiffness * (x + x**3 / reach**2)
        return force - stiffness * u**3 / reach**2

    return make(
        rng, f"order {order:.2f}, {omega / resonance:.2f} of resonance", exact, 1e-10, "multiterm",
        rhs=rhs, orders=[2, 1, order, 0], coefficients=[mass, friction, suspension, stiffness],
        interval=(0, end), u0=0.0, du0=0.0,
    )


def phase_locked_loop(rng: Generator) -> Trial:
    """The phase error of a loop with a leaky integrator, which locks and then hops in frequency."""
    natural, damping = 2 * np.pi * log_uniform(rng, 1e2, 1e6), rng.uniform(0.3, 1)  # rad/s
    length, leak = rng.uniform(5, 12), log_uniform(rng, 1e-3, 0.5)
    offset, step = rng.uniform(-1.5, 1.5), log_uniform(rng, 1e-5, 1)
    first, share = rng.uniform(-2, 2), rng.uniform(0.4, 0.8)
    hop = share * length / natural

    def slopes(x: float, y: Array, detuning: float) -> list[float]:
        sine = np.sin(y[0])
        return [detuning - 2 * damping * sine - y[1], sine - leak * y[1]]

    options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13, "dense_output": True}
    before = solve_ivp(slopes, (0, share * length), [first, 0], args=(offset,), **options)
    after = solve_ivp(
        slopes, (share * length, length), before.y[:, -1], args=(offset + step,), **options
    )

    def rhs(t: Array, u: Array, z: Array) -> Array:
        return natural * (offset + step * (t >= hop) - 2 * damping * np.sin(u)) - natural**2 * z

    def exact(t: Array) -> Array:
        return np.where(t < hop, before.sol(natural * t)[0], after.sol(natural * t)[0])

    return make(
        rng, f"{natural:.1e} rad/s, hop {step:.1e}", exact, 1e-8, "integro_differential",
        extra={"marks": (hop,)},
        rhs=rhs, alpha=1.0, interval=(0, length / natural), u0=first,
        kernel=lambda t, s: np.exp(-leak * natural * (t - s)), psi=lambda s, u: np.sin(u),
        breakpoints=maybe(rng, [hop]),
    )


def rotor_flux_sweep(rng: Generator) -> Trial:
    """A batch of complex fluxes in solid rotors, unlike in order and slip, through a supply sag."""
    end = log_uniform(rng, 0.05, 5)  # s
    on = rng.uniform(0.2, 0.7) * end
    off = on + log_uniform(rng, 1 / 300, 0.2) * end
    orders = rng.uniform(0.4, 0.95, 8)
    members = {
        "alpha": orders,
        "rate": log_uniform(rng, 0.3, 1e3, 8) / end**orders,
        "angle": rng.uniform(-1.4, 1.4, 8),  # rad, by which slip turns the rate
        "sag": log_uniform(rng, 1e-6, 0.9, 8),
        "u0": rng.uniform(0, 1, 8),  # Wb
    }

    def rhs(t: Array, u: Array, rate: float, angle: float, sag: float) -> Array:
        pole = rate * np.exp(1j * angle)
        return pole.real * 0.9 * (1 - sag * ((t >= on) & (t < off))) - pole * u

    def exact(t: Array, alpha: float, rate: float, angle: float, sag: float, u0: float) -> Array:
        pole = rate * np.exp(1j * angle)
        steady = 0.9 * pole.real / pole
        dip = _step_response(t, on, alpha, pole) - _step_response(t, off, alpha, pole)
        free = (u0 - steady) * mittag_leffler(alpha, 1, -pole * t**alpha)
        return steady + free - 0.9 * pole.real * sag * dip

    return make(
        rng, f"sag of {(off - on) / end:.1e} of the interval", exact, 1e-10, "caputo",
        extra=batch(end, members, (on, off)),
        rhs=rhs, alpha=0.5, interval=(0, end), u0=0j, breakpoints=maybe(rng, [on, off]),
    )


def ferroelectric_sweep(rng: Generator) -> Trial:
    """A batch of ferroelectric capacitors that switch by Avrami's law, in a field that steps up."""
    end, full = log_uniform(rng, 1e-7, 1e-3), rng.uniform(0.2, 0.7)  # s, C/m²
    step = rng.uniform(0.2, 0.8) * end
    members = {
        "delay": log_uniform(rng, 3e-3, 10, 8) * end,
        "avrami": rng.uniform(0.5, 3, 8),
        "pinning": rng.uniform(0.1, 1.5, 8),
        "boost": log_uniform(rng, 1e-4, 30, 8),
    }

    def kernel(t: Array, s: Array, delay: float, avrami: float) -> Array:
        return avrami / delay * (s / delay) ** (avrami - 1)

    def psi(s: Array, u: Array, pinning: float, boost: float) -> Array:
        left = 1 - u / full
        return full * (1 + boost * (s >= step)) * left * np.abs(left) ** pinning

    def exact(t: Array, delay: float, avrami: float, pinning: float, boost: float) -> Array:
        x = (t / delay) ** avrami
        x = x + boost * np.maximum(x - (step / delay) ** avrami, 0)
        return -full * np.expm1(-np.log1p(pinning * x) / pinning)

    return make(
        rng, f"{end:.1e} s", exact, 1e-10, extra=batch(end, members, (step,)),
        f=0.0, alpha=1.0, interval=(0, end), kind="second", kernel=kernel, psi=psi,
        breakpoints=maybe(rng, [step]),
    )


FAMILIES = (
    varistor_surge,
    langmuir_probe,
    phase_change_cell,
    peltier_module,
    micromirror,
    oxide_breakdown,
    photoreceptor_drum,
    loudspeaker_cone,
    phase_locked_loop,
    rotor_flux_sweep,
    ferroelectric_sweep,
)
