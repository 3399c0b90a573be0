"""Seeded records from twenty kinds of instrument, each with its true answer.

A family takes a numpy Generator and returns ``(name, arguments, u)``: the call to make is
``getattr(abelcore, name)(**arguments)``, and ``u`` is the truth at the samples. The data comes
from closed forms or from the quadrature below, and never from abelcore.

A fit is badly wrong without a warning if it neither warns nor raises, and its RMS error exceeds
both 10% of the RMS of the true u and 3 times the RMS of its own ``std``.
"""

import numpy as np
from scipy import signal, special

FAMILIES = {}


def family(function):
    """Register a family under its own name."""
    FAMILIES[function.__name__] = function
    return function


def integrate(function, edges, order=200):
    """Integrate over pieces, with Gauss nodes crowded to the ends; edges has a row per result."""
    x, w = special.roots_legendre(order)
    angle = np.pi / 2 * (x + 1)
    nodes, weights = (1 - np.cos(angle)) / 2, np.pi / 4 * np.sin(angle) * w
    total = np.zeros(len(edges))
    for low, high in zip(edges.T[:-1], edges.T[1:], strict=True):
        width = high - low
        total += width * (function(low[:, None] + width[:, None] * nodes) @ weights)
    return total


def project(u, y, radii):
    """Integrate u along chords. It is smooth between the radii, and zero beyond the last."""
    y = y[:, None]
    edges = np.sqrt(np.maximum(np.array([0, *radii]) ** 2 - y**2, 0))
    return 2 * integrate(lambda z: u(np.hypot(y, z)), edges)


def convolve(u, t, alpha, breaks=(), decay=0.0):
    """Integrate u from 0 against lag**(alpha - 1) exp(-decay lag), in the variable lag**alpha."""
    t = t[:, None]
    edges = np.maximum(t - np.array([np.inf, *sorted(breaks, reverse=True), 0]), 0) ** alpha

    def integrand(w):
        lag = w ** (1 / alpha)
        return u(np.maximum(t - lag, 0)) * np.exp(-decay * lag)

    return integrate(integrand, edges) / alpha


def bumps(centres, widths, heights):
    """Return a sum of Gaussians."""
    terms = list(zip(centres, widths, heights, strict=True))
    return lambda x: sum(h * np.exp(-0.5 * ((x - c) / w) ** 2) for c, w, h in terms)


def spread(rng, low, high):
    """Draw a number whose logarithm is uniform."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def filtered(rng, n, b, a=1.0):
    """Draw stationary noise of unit variance from a digital filter."""
    response = signal.lfilter(b, a, signal.unit_impulse(1000))
    return signal.lfilter(b, a, rng.normal(size=n + 1000))[1000:] / np.linalg.norm(response)


def rounded(values, step):
    """Round as a converter does."""
    return step * np.round(values / step)


def radial(r, projection, u, **options):
    """Describe a call of invert_radial."""
    return "invert_radial", {"r": r, "projection": projection, **options}, u


def temporal(t, f, alpha, u, **options):
    """Describe a call of invert."""
    return "invert", {"t": t, "f": f, "alpha": alpha, **options}, u


@family
def photoelectron_rings(rng):
    """A vibrational progression of narrow rings, in electron counts on a row of pixels."""
    n = int(rng.integers(200, 600))
    r = np.arange(float(n))
    levels = np.arange(rng.integers(3, 8))
    centres = 0.85 * n * np.sqrt(1 - levels * rng.uniform(0.08, 0.14))
    widths = np.full(levels.size, rng.uniform(1.5, 4))
    u = bumps(centres, widths, rng.uniform(0.2, 1, levels.size))
    clean = project(u, r, [*centres[::-1], 1.2 * n])
    scale = spread(rng, 40, 4000) / clean.max()
    return radial(r, rng.poisson(scale * clean).astype(float), scale * u(r))


@family
def soot_extinction(rng):
    """The annulus of soot in a flame, as the logarithm of a transmission from an 8-bit camera."""
    r = np.linspace(0, 6, rng.integers(50, 250))
    ring, width, core = rng.uniform(1.5, 3.5), rng.uniform(0.2, 0.5), rng.uniform(0, 0.4)

    def u(r):
        return np.exp(-(((r - ring) / width) ** 2)) + core * special.expit((ring - r) * 4 / width)

    clean = project(u, r, [ring, 10])
    scale = spread(rng, 0.05, 0.8) / clean.max()
    lamp = rng.uniform(180, 240)
    grey = np.round(lamp * np.exp(-scale * clean) + rng.normal(0, spread(rng, 0.2, 1.5), r.size))
    return radial(r, -np.log(grey / lamp), scale * u(r))


@family
def bolometer_fan(rng):
    """A tokamak's core and radiating mantle, on 20 to 32 uneven chords with calibration errors."""
    n = int(rng.integers(20, 33))
    r = 1.05 * np.sin(np.linspace(0.02, 0.9, n) + rng.normal(0, 0.003, n)) / np.sin(0.9)
    power, mantle = rng.uniform(1.5, 4), rng.uniform(0, 8)

    def u(r):
        inside = np.maximum(1 - r**2, 0)
        return inside**power + mantle * r**6 * inside**2 * 4

    clean = project(u, r, [1])
    data = clean * rng.normal(1, rng.uniform(0.01, 0.05), n)
    return radial(r, data + rng.normal(0, 0.003 * clean.max(), n), u(r))


@family
def cluster_star_counts(rng):
    """Stars of a Plummer cluster counted in logarithmic annuli, with root-N error bars."""
    r = np.geomspace(0.1, rng.uniform(8, 20), rng.integers(20, 45))
    size, stars = rng.uniform(0.7, 1.5), spread(rng, 5e3, 2e5)
    area = 2 * np.pi * r**2 * np.log(r[1] / r[0])
    clean = stars / (np.pi * size**2) * (1 + (r / size) ** 2) ** -2
    u = 3 * stars / (4 * np.pi * size**3) * (1 + (r / size) ** 2) ** -2.5
    counts = rng.poisson(clean * area)
    return radial(r, counts / area, u, sigma=np.sqrt(np.maximum(counts, 1)) / area, tail="power")


@family
def galaxy_photometry(rng):
    """A cusped elliptical galaxy on logarithmic isophotes, with relative errors and sky noise."""
    r = np.geomspace(0.03, 30, rng.integers(35, 120))
    slope = rng.uniform(0.3, 1.7)

    def u(r):
        return r**-slope * (1 + r) ** (slope - 4)

    clean = project(u, r, np.geomspace(0.1, 1e5, 7))
    data = clean * rng.normal(1, spread(rng, 0.005, 0.05), r.size)
    return radial(r, data + rng.normal(0, 0.05 * clean[-1], r.size), u(r), tail="power")


@family
def pipe_radiograph(rng):
    """A pipe and its filling, with sharp walls, from X-ray counts on both sides of the axis."""
    r = np.linspace(-1, 1, rng.integers(200, 1200))
    outer = rng.uniform(0.7, 0.9)
    inner, filling = outer * rng.uniform(0.6, 0.9), rng.uniform(0, 0.4)
    chords = [2 * np.sqrt(np.maximum(edge**2 - r**2, 0)) for edge in (outer, inner)]
    clean = chords[0] - (1 - filling) * chords[1]
    u = np.where(abs(r) < inner, filling, 1.0) * (abs(r) < outer)
    scale, beam = rng.uniform(0.5, 2.5) / clean.max(), spread(rng, 1e3, 1e5)
    return radial(r, -np.log(rng.poisson(beam * np.exp(-scale * clean)) / beam), scale * u)


@family
def gas_jet_phase(rng):
    """A flat-topped gas jet, from an interferometer whose fringe filter correlates the noise."""
    r = np.linspace(0, 2.2, rng.integers(250, 900))
    order, shock = rng.uniform(3, 8), rng.uniform(0, 0.6)

    def u(r):
        return np.exp(-(r**order)) + shock * np.exp(-(((r - 0.8) / 0.1) ** 2))

    clean = project(u, r, [0.8, 4])
    window = signal.windows.gaussian(61, rng.uniform(1, 5))
    noise = spread(rng, 0.003, 0.03) * clean.max() * filtered(rng, r.size, window)
    return radial(r, clean + noise, u(r))


@family
def condensate_image(rng):
    """A condensate in its thermal cloud, off the centre of a camera, in white noise."""
    n = int(rng.integers(100, 400))
    x = np.arange(float(n))
    r = x - n * rng.uniform(0.45, 0.55)
    edge, cloud = n * rng.uniform(0.05, 0.13), n * rng.uniform(0.12, 0.16)
    inside = np.maximum(1 - (r / edge) ** 2, 0)
    thermal = rng.uniform(0.03, 0.3) * np.exp(-((r / cloud) ** 2))
    clean = 4 / 3 * edge * inside**1.5 + np.sqrt(np.pi) * cloud * thermal
    noise = rng.normal(0, spread(rng, 0.005, 0.06) * clean.max(), n)
    return radial(x, clean + noise, inside + thermal, origin="auto")


@family
def arc_on_emccd(rng):
    """A hollow arc on a multiplying CCD: gain noise, read noise, rounding and cosmic rays."""
    r = np.linspace(0, 3.6, rng.integers(80, 500))
    hollow = rng.uniform(0, 6)
    u = (1 + hollow * r**2) * np.exp(-(r**2))
    clean = np.sqrt(np.pi) * (1 + hollow * (r**2 + 0.5)) * np.exp(-(r**2))
    peak, gain = spread(rng, 50, 5000), rng.uniform(3, 30)
    scale = peak / clean.max()
    data = rng.gamma(rng.poisson(scale * clean), gain) + rng.normal(0, 8, r.size)
    hits = rng.choice(r.size, rng.integers(1, 5), replace=False)
    data[hits] += gain * peak * rng.uniform(0.2, 2, hits.size)
    return radial(r, np.round(data), gain * scale * u)


@family
def airglow_limb(rng):
    """An airglow layer seen along the Earth's limb, far from the axis, in photon counts."""
    r = 6371 + np.linspace(70, 125, rng.integers(24, 80))
    height, width = 6371 + rng.uniform(85, 97), rng.uniform(2.5, 5)
    u = bumps([height, height + 7], [width, 2.5], [1, rng.uniform(0, 0.5)])
    clean = project(u, r, [6400, height, 6550])
    scale = spread(rng, 200, 5e4) / clean.max()
    return radial(r, rng.poisson(scale * clean).astype(float), scale * u(r))


@family
def occultation(rng):
    """An exponential atmosphere with a wave, on drifting tangent heights, with mixed noise."""
    x = np.linspace(0, 1, rng.integers(800, 3000))
    r = 3390 + 70 * x * (0.6 + 0.4 * x)
    height, wave, length = rng.uniform(8, 12), rng.uniform(0.01, 0.08), rng.uniform(5, 15)

    def u(r):
        return np.exp((3390 - r) / height) * (1 + wave * np.sin(2 * np.pi * r / length))

    clean = project(u, r, [3390, 3470, 3550, 3750])
    data = clean * rng.normal(1, spread(rng, 0.001, 0.02), r.size)
    data += rng.normal(0, spread(rng, 1e-5, 3e-4) * clean.max(), r.size)
    return radial(r, data, u(r), tail="exponential")


@family
def shock_tunnel_gauge(rng):
    """The heat flux of a shock on a thin-film gauge, from an oscilloscope of 8 to 10 bits."""
    t = np.linspace(0, 5, rng.integers(1500, 5001))
    arrival, rise, overshoot = rng.uniform(0.5, 1.5), spread(rng, 0.01, 0.1), rng.uniform(0, 2)

    def u(t):
        age = np.maximum(t - arrival, 0)
        return -np.expm1(-age / rise) * (1 + overshoot * np.exp(-age / 0.3))

    clean = convolve(u, t, 0.5, [arrival])
    step = 1.5 * clean.max() / 2 ** rng.integers(8, 11)
    noise = rng.normal(0, spread(rng, 0.1, 2) * step, t.size)
    return temporal(t, rounded(clean + noise, step), 0.5, u(t))


@family
def electrode_waves(rng):
    """The flux behind two reduction waves, with noise through a four-pole Bessel filter."""
    t = np.linspace(0, 1, rng.integers(300, 2000))
    first, second = rng.uniform(0.3, 0.4), rng.uniform(0.5, 0.75)
    width, ratio = rng.uniform(0.02, 0.05), rng.uniform(0.3, 1.5)

    def u(t):
        return np.cosh((t - first) / width) ** -2 + ratio * np.cosh((t - second) / width) ** -2

    clean = convolve(u, t, 0.5, [first, second])
    noise = filtered(rng, t.size, *signal.bessel(4, spread(rng, 0.08, 0.5)))
    return temporal(t, clean + spread(rng, 0.002, 0.03) * clean.max() * noise, 0.5, u(t))


@family
def polymer_creep(rng):
    """The stress on a power-law solid, from strains at logarithmic times with relative noise."""
    t = np.geomspace(0.01, 1000, rng.integers(30, 200))
    alpha, loading, relaxing = rng.uniform(0.15, 0.6), spread(rng, 0.05, 2), spread(rng, 20, 500)
    terms = [(0.5, 0), (0.5, 1 / relaxing), (-1, 1 / loading)]
    u = sum(c * np.exp(-rate * t) for c, rate in terms)
    clean = sum(c * special.hyp1f1(1, 1 + alpha, -rate * t) for c, rate in terms) * t**alpha / alpha
    data = clean * rng.normal(1, spread(rng, 0.002, 0.03), t.size)
    return temporal(t, data, alpha, u, start=0.0)


@family
def tipping_bucket(rng):
    """The rate of rain in showers, from the running total of a gauge that tips every 0.2 mm."""
    t = np.linspace(0, 12, rng.choice([73, 145, 721]))
    k = rng.integers(2, 5)
    centres, widths = rng.uniform(2, 10, k), rng.uniform(0.15, 0.8, k)
    heights = spread(rng, 2, 30) * rng.uniform(0.3, 1, k)
    fallen = special.ndtr((t[:, None] - centres) / widths) - special.ndtr(-centres / widths)
    clean = fallen @ (np.sqrt(2 * np.pi) * widths * heights)
    total = 0.2 * np.floor(clean / 0.2 + rng.uniform())
    return temporal(t, total, 1.0, bumps(centres, widths, heights)(t))


@family
def cooled_wall(rng):
    """Periodic heating of a wall with losses, from a lagging amplifier that picks up glitches."""
    t = np.linspace(0, 10, rng.integers(400, 1100))
    period, loss = rng.uniform(1, 4), rng.uniform(0.1, 1)

    def u(t):
        return np.sin(np.pi * t / period) ** 4

    clean = convolve(u, t, 0.5, [2.5, 5, 7.5], decay=loss)
    noise = filtered(rng, t.size, [1.0], [1, -rng.uniform(0.4, 0.9)])
    hits = rng.random(t.size) < 0.005
    noise[hits] += rng.choice([-1, 1], hits.sum()) * rng.uniform(8, 40, hits.sum())
    data = clean + spread(rng, 0.003, 0.02) * clean.max() * noise
    return temporal(t, data, 0.5, u(t), kernel=lambda t, s: np.exp(-loss * (t - s)))


@family
def tracer_bottles(rng):
    """A tracer's release, from 20 to 40 irregular water samples reported to two digits."""
    t = np.append(0, np.cumsum(rng.uniform(0.4, 1.6, rng.integers(19, 40)))) ** 1.3
    t *= 30 / t[-1]
    alpha, lag = rng.uniform(0.3, 0.7), rng.uniform(1.2, 3)

    def u(t):
        return (t / lag) ** 2 * np.exp(-t / lag)

    data = convolve(u, t, alpha) * rng.lognormal(0, rng.uniform(0.02, 0.08), t.size)
    return temporal(t, np.array([float(f"{value:.2g}") for value in data]), alpha, u(t))


@family
def phosphor_afterglow(rng):
    """The flashes that excite a phosphor with a power-law afterglow, from scaled photon counts."""
    t = np.linspace(0, 1, rng.integers(128, 2049))
    k, alpha = rng.integers(1, 4), rng.uniform(0.2, 0.6)
    centres = rng.uniform(0.15, 0.85, k)
    u = bumps(centres, rng.uniform(0.008, 0.04, k), rng.uniform(0.3, 1, k))
    clean = convolve(u, t, alpha, centres)
    scale, gain = spread(rng, 10, 3000) / clean.max(), rng.uniform(0.5, 20)
    return temporal(t, gain * rng.poisson(scale * clean), alpha, gain * scale * u(t))


@family
def battery_pulses(rng):
    """Pulses of current in a cell, from its diffusion voltage in whole millivolts, with gaps."""
    t = np.arange(float(rng.integers(200, 1500)))
    k = 2 * rng.integers(2, 5)
    switches = t[-1] * (np.arange(k) + rng.uniform(0.5, 1.2, k)) / (k + 1)
    currents = rng.choice([-1, 1], k // 2) * rng.uniform(0.4, 1, k // 2)
    jumps = np.outer(currents, [1, -1]).ravel()
    age = np.maximum(t[:, None] - switches, 0)
    clean, u = 2 * np.sqrt(age) @ jumps, (age > 0) @ jumps
    scale = spread(rng, 20, 200) / abs(clean).max()
    data = np.round(scale * clean + rng.normal(0, spread(rng, 0.1, 1), t.size))
    data[1:][rng.random(t.size - 1) < 0.02] = np.nan
    return temporal(t, data, 0.5, scale * u)


@family
def damper_ringdown(rng):
    """A ringing force on a fractional damper, on a jittered clock, with heavy-tailed noise."""
    n = int(rng.integers(100, 800))
    t = np.append(0, np.arange(1, n) + rng.uniform(-0.3, 0.3, n - 1)) / n
    alpha, cycles, damping = rng.uniform(0.3, 0.9), rng.uniform(3, 12), rng.uniform(1, 5)

    def u(t):
        return np.exp(-damping * t) * np.cos(2 * np.pi * cycles * t)

    clean = convolve(u, t, alpha)
    noise = spread(rng, 0.005, 0.05) * abs(clean).max() * rng.standard_t(4, n)
    return temporal(t, clean + noise, alpha, u(t))
