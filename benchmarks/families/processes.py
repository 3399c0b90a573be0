"""Real equations of one order from applications, written from the documentation alone."""

import numpy as np
from scipy.special import beta, gamma, gammainc

from .laplace import mittag_leffler
from .sampling import log_uniform
from .stating import (
    batch,
    invert_laplace,
    make,
    maybe,
    powers,
    ramp,
    step_response,
)


def potential_steps(rng):
    """The current at a rough electrode after a potential step, and a partial step back."""
    alpha, end = rng.uniform(0.25, 0.75), log_uniform(rng, 1e-3, 100)
    size, back, when = log_uniform(rng, 1e-9, 1), rng.uniform(0.2, 1), end * rng.uniform(0.2, 0.8)

    def exact(t):
        poles = ramp(t, 0, -alpha) - back * ramp(t, when, -alpha)
        return size * np.sin(np.pi * alpha) / np.pi * poles

    return make(
        rng, f"potential steps, alpha={alpha:.3f}", exact, 1e-7, extra={"rough": [0, when]},
        f=lambda t: size * (1 - back * (t > when)), alpha=alpha, interval=(0, end),
        breakpoints=[when],
    )


def descent_times(rng):
    """A slide's shape from its times of descent, in units from nanometres to megametres."""
    alpha, end = rng.uniform(0.1, 0.95), log_uniform(rng, 1e-9, 1e6)
    sizes = log_uniform(rng, 1e-10, 1e10) * rng.uniform(0.2, 2, 3)
    exponents = [rng.uniform(-0.6, 0.4), rng.uniform(0.4, 2), rng.uniform(2, 9)]
    return make(
        rng, f"descent times, alpha={alpha:.3f}, start t^{exponents[0]:.3f}",
        lambda t: powers(t / end, sizes, exponents), 1e-10,
        extra={"rough": [0] if exponents[0] < 0 else []},
        f=lambda t: gamma(alpha) * end**alpha * powers(t / end, sizes, exponents, -alpha),
        alpha=alpha, interval=(0, end),
    )


def thermostat(rng):
    """The flux of a heater that switches between levels, from the temperature of a lossy wall."""
    alpha, end = rng.uniform(0.3, 0.8), log_uniform(rng, 1, 1e4)
    count, loss = rng.integers(2, 8), log_uniform(rng, 0.1, 10) / end
    starts = end * np.r_[0, (np.arange(count) + rng.uniform(0.1, 0.9, count)) / count]
    changes = np.diff(np.r_[0, rng.uniform(100, 2000, count + 1)])
    steps, declared = list(zip(starts, changes, strict=True)), maybe(rng, starts[1:])

    def f(t):
        rises = sum(h * gammainc(alpha, loss * np.maximum(t - c, 0)) for c, h in steps)
        return gamma(alpha) / loss**alpha * rises

    return make(
        rng, f"thermostat, {count} switches, {len(declared)} declared",
        lambda t: sum(h * (t >= c) for c, h in steps), 1e-8 if declared else 1e-6,
        extra={"rough": starts[1:]}, f=f, alpha=alpha, interval=(0, end),
        kernel=lambda t, s: np.exp(loss * (s - t)), breakpoints=declared,
    )


def overpotential(rng):
    """A Butler-Volmer overpotential, whose sinh is a current that rises and dies away."""
    alpha, decay = rng.uniform(0.2, 0.9), rng.uniform(0, 8)
    sizes, exponents = log_uniform(rng, [0.01, 0.1], [3, 300]), [0, rng.uniform(0.2, 3)]
    return make(
        rng, f"overpotential, alpha={alpha:.3f}",
        lambda t: 0.0514 * np.arcsinh(np.exp(-decay * t) * powers(t, sizes, exponents)), 1e-10,
        f=lambda t: gamma(alpha) * np.exp(-decay * t) * powers(t, sizes, exponents, -alpha),
        alpha=alpha, kernel=lambda t, s: np.exp(decay * (s - t)),
        psi=lambda s, u: np.sinh(u / 0.0514),
    )


def laser_flash(rng):
    """A Lorentzian flash on a steady lamp, recovered from the temperature of a surface."""
    centre, width = rng.uniform(0.1, 0.9), log_uniform(rng, 2e-3, 0.1)
    height = log_uniform(rng, 0.01, 100)

    def f(t):
        root = np.sqrt(t - centre - 1j * width)
        return 2 * np.sqrt(t) + 2 * height * width * (np.arctanh(np.sqrt(t) / root) / root).imag

    return make(
        rng, f"laser flash of width {width:.3g}",
        lambda t: 1 + height / (1 + ((t - centre) / width) ** 2), 1e-9,
        extra={"marks": [centre]}, f=f, alpha=0.5,
    )


def dielectric_pulse(rng):
    """A Cole-Cole dielectric, often stiff, under one square pulse of voltage."""
    alpha, end = rng.uniform(0.3, 1), log_uniform(rng, 1e-9, 1e3)
    rate, u0 = log_uniform(rng, 0.3, 1e4) / end**alpha, rng.uniform(0, 1)
    on = end * rng.uniform(0.05, 0.6)
    off, volts = on + end * log_uniform(rng, 4e-3, 0.3), log_uniform(rng, 0.1, 100)
    declared = maybe(rng, [on, off])

    def exact(t):
        pulse = step_response(t, on, alpha, rate) - step_response(t, off, alpha, rate)
        return u0 * mittag_leffler(alpha, 1, -rate * t**alpha) + volts * rate * pulse

    return make(
        rng, f"dielectric pulse, alpha={alpha:.3f}, {len(declared)} declared", exact, 1e-9,
        "caputo", {"marks": [on, off]},
        rhs=lambda t, u: rate * (volts * ((t > on) & (t <= off)) - u),
        alpha=alpha, interval=(0, end), u0=u0, breakpoints=declared,
    )


def outbreak(rng):
    """Growth from a tiny seed, by up to 30 e-folds."""
    alpha, end, u0 = rng.uniform(0.15, 1), log_uniform(rng, 1, 400), log_uniform(rng, 1e-12, 1)
    rate = (rng.uniform(1, 30) / end) ** alpha
    return make(
        rng, f"outbreak, alpha={alpha:.3f}",
        lambda t: u0 * mittag_leffler(alpha, 1, rate * t**alpha), 1e-10, "caputo",
        rhs=lambda t, u: rate * u, alpha=alpha, interval=(0, end), u0=u0,
    )


def ringing_mount(rng):
    """A fractional oscillator that is displaced and struck, for up to 15 periods."""
    alpha, omega = rng.uniform(1.05, 2), log_uniform(rng, 0.01, 1e5)
    u0, du0 = rng.normal(size=2) * [1e-3, 1e-3 * omega]

    def exact(t):
        z = -((omega * t) ** alpha)
        return u0 * mittag_leffler(alpha, 1, z) + du0 * t * mittag_leffler(alpha, 2, z)

    return make(
        rng, f"ringing mount, alpha={alpha:.3f}", exact, 1e-10, "caputo",
        rhs=lambda t, u: -(omega**alpha) * u, alpha=alpha,
        interval=(0, rng.uniform(3, 95) / omega), u0=u0, du0=du0,
    )


def injected_slug(rng):
    """A Riemann-Liouville slug of tracer, followed by a steady feed."""
    alpha, end = rng.uniform(0.2, 0.95), log_uniform(rng, 0.01, 1e5)
    rate, mass = log_uniform(rng, 0.1, 100) / end**alpha, log_uniform(rng, 1e-3, 1e3)
    when, feed = end * rng.uniform(0.2, 0.8), mass / end * log_uniform(rng, 0.1, 10)

    def exact(t):
        slug = mass * ramp(t, 0, alpha - 1) * mittag_leffler(alpha, alpha, -rate * t**alpha)
        return slug + feed * step_response(t, when, alpha, rate)

    return make(
        rng, f"tracer slug, alpha={alpha:.3f}", exact, 1e-9, "riemann_liouville",
        {"marks": [when], "rough": [0]}, rhs=lambda t, u: feed * (t > when) - rate * u,
        alpha=alpha, interval=(0, end), u0=mass, breakpoints=maybe(rng, [when]),
    )


def radiating_wall(rng):
    """A wall in kelvin that loses heat as the fourth power of its temperature."""
    alpha, start = rng.uniform(0.3, 0.8), rng.uniform(250, 1500)
    loss = log_uniform(rng, 0.01, 100) / start**3
    sizes = start**4 * np.r_[1, log_uniform(rng, 0.1, 50, 2)]
    exponents = [0, rng.uniform(0.2, 1), rng.uniform(1, 6)]

    def exact(t):
        return powers(t, sizes, exponents) ** 0.25

    return make(
        rng, f"radiating wall, alpha={alpha:.3f}", exact, 1e-11,
        f=lambda t: exact(t) + loss * gamma(alpha) * powers(t, sizes, exponents, -alpha),
        alpha=alpha, kernel=-loss, psi=lambda s, u: u**4, kind="second",
    )


def aftershocks(rng):
    """The rate of a self-exciting process with a tempered kernel, below or above critical."""
    alpha, fade = rng.uniform(0.15, 0.95), log_uniform(rng, 0.01, 100)
    gain, end = (fade * rng.uniform(0.2, 1.5)) ** alpha, rng.uniform(1, 30) / fade
    return make(
        rng, f"aftershocks, alpha={alpha:.3f}",
        lambda t: np.exp(-fade * t) * mittag_leffler(alpha, 1, gain * t**alpha), 1e-10,
        f=lambda t: np.exp(-fade * t), alpha=alpha, interval=(0, end),
        kernel=lambda t, s: gain / gamma(alpha) * np.exp(fade * (s - t)), kind="second",
    )


def fishery(rng):
    """An ordinary logistic stock in calendar years, which is fished from some date on."""
    first, span = float(rng.integers(1900, 2000)), float(rng.integers(20, 100))
    rate, room = rng.uniform(0.1, 0.8), log_uniform(rng, 1e3, 1e9)
    u0, effort = room * log_uniform(rng, 1e-4, 2), rate * rng.uniform(0.2, 0.9)
    opens = first + span * rng.uniform(0.2, 0.8)

    def grow(u, net, time):
        return u / (np.exp(-net * time) - u * rate / room / net * np.expm1(-net * time))

    def exact(t):
        unfished = grow(u0, rate, np.minimum(t, opens) - first)
        return grow(unfished, rate - effort, np.maximum(t - opens, 0))

    return make(
        rng, f"fishery from {first:.0f}", exact, 1e-10, "caputo", {"marks": [opens]},
        rhs=lambda t, u: u * (rate * (1 - u / room) - effort * (t > opens)), alpha=1,
        interval=(first, first + span), u0=u0, breakpoints=maybe(rng, [opens]),
    )


def decay_chain(rng):
    """A stiff chain of one order, whose daughters start from nothing."""
    alpha, d = rng.uniform(0.3, 1), rng.integers(2, 6)
    rates = rng.permutation(np.cumprod(log_uniform(rng, 2, 12, d)) / 4)
    matrix = np.diag(rates[:-1], -1) - np.diag(rates)

    def exact(t):
        def transform(s):
            passed = np.cumprod([r / (s**alpha + r) for r in rates], axis=0)
            return passed * s ** (alpha - 1) / rates[:, None, None]

        return invert_laplace(transform, t)

    return make(
        rng, f"decay chain of {d}, alpha={alpha:.3f}", exact, 1e-9, "caputo",
        rhs=lambda t, u: matrix @ u, alpha=alpha, interval=(0, 5), u0=np.eye(d)[0],
    )


def creep_sweep(rng):
    """A batch of Kelvin-Voigt samples that differ in order, rate and first strain."""
    end = log_uniform(rng, 0.1, 100)
    members = {
        "alpha": rng.uniform(0.15, 1, 8), "rate": log_uniform(rng, 0.01, 1e4, 8),
        "u0": rng.uniform(-1, 3, 8),
    }

    def exact(t, alpha, rate, u0):
        return 1 + (u0 - 1) * mittag_leffler(alpha, 1, -rate * t**alpha)

    return make(
        rng, "creep sweep", exact, 1e-10, "caputo", batch(end, members),
        rhs=lambda t, u, rate: rate * (1 - u), alpha=0.5, interval=(0, end), u0=0.0,
        params={"rate": 1.0},
    )


def onset_sweep(rng):
    """A nonlinear batch of the first kind in which each member has a kink of its own."""
    alpha = rng.uniform(0.2, 0.9)
    members = {"onset": rng.uniform(0.1, 0.9, 8), "slope": log_uniform(rng, 0.1, 30, 8)}

    def f(t, onset, slope):
        return t**alpha / alpha + slope * beta(alpha, 2) * np.maximum(t - onset, 0) ** (alpha + 1)

    return make(
        rng, f"onset sweep, alpha={alpha:.3f}",
        lambda t, onset, slope: np.cbrt(1 + slope * np.maximum(t - onset, 0)), 1e-7,
        extra=batch(1, members, members["onset"]), f=f, alpha=alpha, psi=lambda s, u: u**3,
        params={"onset": 0.5, "slope": 1.0},
    )


FAMILIES = [
    potential_steps, descent_times, thermostat, overpotential, laser_flash, dielectric_pulse,
    outbreak, ringing_mount, injected_slug, radiating_wall, aftershocks, fishery, decay_chain,
    creep_sweep, onset_sweep,
]
