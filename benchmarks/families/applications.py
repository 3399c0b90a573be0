"""Seeded families of problems from applications, written from the documentation alone."""

import numpy as np
from scipy import special as sp

from .sampling import log_uniform
from .trial import Trial

# Talbot's contour as tuned by Trefethen, Weideman and Schmelzer (2006), upper half.
_N = 32
_THETA = (np.arange(_N // 2) + 0.5) * 2 * np.pi / _N
_COT = 1 / np.tan(0.6407 * _THETA)
_Z = _N * (0.5017 * _THETA * _COT - 0.6122 + 0.2645j * _THETA)
_W = 2 * np.exp(_Z) / _Z * (0.5017 * (_COT - 0.6407 * _THETA * (1 + _COT**2)) + 0.2645j)


def _laplace(transfer, t):
    """Invert transfer(p) / p, which must be analytic off the negative real axis."""
    t = np.maximum(np.asarray(t, float), 1e-250)
    return (transfer(_Z / t[..., None]) * _W).sum(-1).imag


def _relax(alpha, x):
    """The Mittag-Leffler function E_alpha(-x), for 0 < alpha <= 1 and x >= 0."""
    return (_W * _Z**alpha / (_Z**alpha + np.asarray(x)[..., None])).sum(-1).imag


def _rise(alpha, x):
    """1 - E_alpha(-x), without cancellation."""
    x = np.asarray(x)
    return x * (_W / (_Z**alpha + x[..., None])).sum(-1).imag


def _after(t, c):
    return np.maximum(t - c, 0.0)


def _tolerance(rng, floor=1e-10):
    floor = max(float(floor), 1e-10)
    return {"rtol": float(log_uniform(rng, floor, 1e-3)), "floor": floor}


def _declared(rng, marks):
    return tuple(marks) if rng.random() < 0.4 else ()


def _panels(count, order=16):
    x, w = np.polynomial.legendre.leggauss(order)
    return ((np.arange(count)[:, None] + (x + 1) / 2) / count).ravel(), np.tile(
        w, count
    ) / 2 / count


def _semi_integral(slope, t, low, high):
    """The integral of slope(s) / sqrt(t - s) from low to min(t, high), for a smooth slope."""
    x, w = _panels(20)
    t = np.asarray(t, float)
    near, far = np.sqrt(_after(t, high)), np.sqrt(_after(t, low))
    y = near[..., None] + (far - near)[..., None] * x
    return 2 * (far - near) * (slope(t[..., None] - y * y) @ w)


def _bell(x):
    return 0.25 / np.cosh(x / 2) ** 2


def cyclic_voltammetry(rng):
    """The current of a reversible couple under a triangular sweep: a pole, two peaks, a cusp."""
    start, turn = rng.uniform(5, 22), rng.uniform(4, 14)
    c = start + turn
    declared = _declared(rng, [c])

    def exact(t):
        out = _semi_integral(lambda s: _bell(s - start), t, 0, c)
        back = _semi_integral(lambda s: _bell(turn + c - s), t, c, 2 * c)
        return (sp.expit(-start) / np.sqrt(t) + out - back) / np.pi

    args = {
        "f": lambda t: sp.expit(turn - np.abs(t - c)),
        "alpha": 0.5,
        "interval": (0, 2 * c),
        "breakpoints": declared,
    }
    text = f"start={start}, turn={turn}, declared={bool(declared)}"
    return Trial(text, args, exact, **_tolerance(rng, 1e-7), marks=(c,), rough=(0,))


def staircase_voltammetry(rng):
    """Quasi-reversible currents after up to 30 potential steps of very unequal heights."""
    n, rate = int(rng.integers(4, 31)), log_uniform(rng, 0.3, 100)
    steps = (np.arange(1, n + 1) + rng.uniform(-0.3, 0.3, n)) / (n + 1)
    heights = log_uniform(rng, 1e-7, 1, n) * rng.choice([-1, 1], n)
    levels = 1 + np.concatenate([[0], np.cumsum(heights)])
    declared = _declared(rng, steps)

    def exact(t):
        lag = t[..., None] - steps
        later = (lag >= 0) * sp.erfcx(rate * np.sqrt(np.abs(lag)))
        return sp.erfcx(rate * np.sqrt(t)) + later @ np.diff(levels)

    args = {
        "f": lambda t: levels[np.searchsorted(steps, t, side="right")],
        "alpha": 0.5,
        "kernel": -rate / np.sqrt(np.pi),
        "kind": "second",
        "breakpoints": declared,
    }
    text = f"steps={n}, rate={rate}, declared={bool(declared)}"
    return Trial(text, args, exact, **_tolerance(rng), marks=tuple(steps), rough=tuple(steps))


def ac_ripple(rng):
    """A steady flux with a faint ripple of 20 to 250 cycles, from its semi-integral."""
    tolerance = _tolerance(rng, 1e-9)
    cycles = rng.choice([32, 64, 128]) if rng.random() < 0.4 else rng.uniform(20, 250)
    omega, size = 2 * np.pi * cycles, min(tolerance["rtol"] * log_uniform(rng, 2, 1e3), 0.5)

    def f(t):
        s, c = sp.fresnel(np.sqrt(2 * omega * t / np.pi))
        wave = np.sin(omega * t) * c - np.cos(omega * t) * s
        return 2 * np.sqrt(t) + size * np.sqrt(2 * np.pi / omega) * wave

    text = f"cycles={cycles}, size={size}"
    return Trial(text, {"f": f, "alpha": 0.5}, lambda t: 1 + size * np.sin(omega * t), **tolerance)


def repeated_infusions(rng):
    """Fractional one-compartment kinetics under short infusions, the shortest 1/400 of the time."""
    alpha, rate, end = rng.uniform(0.5, 1), log_uniform(rng, 0.02, 2), 168.0
    n = int(rng.integers(2, 8))
    on = (np.arange(n) + rng.uniform(0.1, 0.6, n)) * end / n
    off = on + log_uniform(rng, end / 400, end / 30, n)
    doses = log_uniform(rng, 1e-4, 10, n)
    marks = np.column_stack([on, off]).ravel()
    levels = np.append(np.column_stack([np.zeros(n), doses]).ravel(), 0)
    declared = _declared(rng, marks)

    def exact(t):
        rises = _rise(alpha, rate * _after(t[..., None], marks) ** alpha)
        return _relax(alpha, rate * t**alpha) + rises @ np.diff(levels) / rate

    args = {
        "rhs": lambda t, u: levels[np.searchsorted(marks, t, side="right")] - rate * u,
        "alpha": alpha,
        "interval": (0, end),
        "u0": 1.0,
        "breakpoints": declared,
    }
    text = f"alpha={alpha}, rate={rate}, doses={n}, declared={bool(declared)}"
    return Trial(text, args, exact, **_tolerance(rng), form="caputo", marks=tuple(marks))


def transit_chain(rng):
    """A chain of 3 to 8 fractional compartments whose rates span seven decades."""
    alpha, n = rng.uniform(0.25, 1), int(rng.integers(3, 9))
    rates = log_uniform(rng, 1e-2, 1e5, n)
    matrix = np.diag(rates[:-1], -1) - np.diag(rates)

    def transfer(p):
        q = p**alpha
        parts = [q / (q + rates[0])]
        for j in range(1, n):
            parts.append(parts[-1] * (rates[j - 1] / (q + rates[j])))
        return np.array(parts)

    args = {"rhs": lambda t, u: matrix @ u, "alpha": alpha, "interval": (0, 10), "u0": np.eye(n)[0]}
    # The first compartment falls to about 1 / rate, and is found as a difference from 1.
    tolerance = _tolerance(rng, 1e-13 * rates.max())
    text = f"alpha={alpha}, rates={rates}"
    return Trial(text, args, lambda t: _laplace(transfer, t), **tolerance, form="caputo")


def two_springpots(rng):
    """The strain rate of two springpots in parallel: a kernel with two unrelated powers."""
    alpha, gap = rng.uniform(0.1, 0.7), rng.uniform(0.03, 0.6)
    weight, power = log_uniform(rng, 1e-3, 1e3), rng.choice([0, rng.uniform(0, 1.2)])

    def transfer(p):
        modulus = sp.gamma(alpha) + weight * sp.gamma(alpha + gap) * p**-gap
        return sp.gamma(alpha + power + 1) * p**-power / modulus

    args = {
        "f": lambda t: t ** (alpha + power),
        "alpha": alpha,
        "kernel": lambda t, s: 1 + weight * (t - s) ** gap,
    }
    text = f"alpha={alpha}, gap={gap}, weight={weight}, power={power}"

    def exact(t):
        k = np.arange(4)  # of the series, which serves where the contour's nodes would overflow
        ratio = -weight * sp.gamma(alpha + gap) / sp.gamma(alpha)
        terms = ratio**k * np.asarray(t)[..., None] ** (power + k * gap) / sp.gamma(
            1 + power + k * gap
        )
        start = sp.gamma(alpha + power + 1) / sp.gamma(alpha) * terms.sum(-1)
        return np.where(t < 1e-250, start, _laplace(transfer, t))

    return Trial(text, args, exact, **_tolerance(rng, 1e-9))


def fading_memory(rng):
    """A material whose memory drops at a fixed lag, in the first or the second kind."""
    alpha, power, lag = rng.uniform(0.2, 1), rng.uniform(0.1, 2), rng.uniform(0.03, 0.8)
    drop, second = log_uniform(rng, 1e-5, 1), rng.random() < 0.5
    scale = -rng.uniform(0.5, 3) if second else 1.0

    def exact(t):
        return 1 + t**power

    def f(t):
        x = _after(t, lag) / np.maximum(t, lag)
        total = sum(
            t ** (alpha + g) * sp.beta(alpha, g + 1) * (1 - drop * sp.betainc(g + 1, alpha, x))
            for g in (0, power)
        )
        return exact(t) - scale * total if second else total

    args = {
        "f": f,
        "alpha": alpha,
        "kernel": lambda t, s: scale * (1 - drop * (t - s > lag)),
        "kind": "second" if second else "first",
    }
    text = f"alpha={alpha}, power={power}, lag={lag}, drop={drop}, scale={scale}"
    return Trial(text, args, exact, **_tolerance(rng, 1e-10 if second else 1e-8), marks=(lag,))


def slab_heat_flux(rng):
    """The flux into a slab with an insulated back, from its surface temperature."""
    end, power = log_uniform(rng, 0.1, 300), rng.choice([0, 0.5, 1, rng.uniform(0.5, 1.5)])
    n = np.arange(1, 5)

    def kernel(t, s):
        lag = np.maximum(np.asarray(t - s), 1e-300)
        images = 1 + 2 * np.exp(-(n**2) / lag[..., None]).sum(-1)
        modes = 1 + 2 * np.exp(-((np.pi * n) ** 2) * lag[..., None]).sum(-1)
        return np.where(lag < 1 / np.pi, images / np.sqrt(np.pi), np.sqrt(lag) * modes)

    def exact(t):
        flux = sp.gamma(power + 1) * _laplace(lambda p: p ** (0.5 - power) * np.tanh(p**0.5), t)
        # The inversion stops short of 0, where a weak root is still far from its limit.
        return flux * np.minimum(t / 1e-250, 1) ** (power - 0.5) if power > 0.5 else flux

    args = {"f": lambda t: t**power, "alpha": 0.5, "interval": (0, end), "kernel": kernel}
    rough = (0,) if power < 0.5 else ()
    return Trial(f"end={end}, power={power}", args, exact, **_tolerance(rng, 1e-9), rough=rough)


def hollow_plasma(rng):
    """Emissivity against depth from chord integrals, almost to the axis, with a hollow core."""
    edge, core = rng.uniform(0.1, 2), rng.uniform(0.3, 2)
    end, depth = 1 - log_uniform(rng, 1e-4, 0.1), rng.uniform(0.2, 0.7)
    weight = -log_uniform(rng, 1e-4, 1)
    declared = _declared(rng, [depth])

    def shells(t):
        return t * (2 - t), _after(t, depth) * (2 - t - depth)

    def exact(t):
        outer, inner = shells(t)
        return outer**edge + weight * inner**core

    def f(t):
        outer, inner = shells(t)
        hollow = weight * sp.beta(0.5, core + 1) * inner ** (core + 0.5)
        return sp.beta(0.5, edge + 1) * outer ** (edge + 0.5) + hollow

    args = {
        "f": f,
        "alpha": 0.5,
        "interval": (0, end),
        "kernel": lambda t, s: 2 * (1 - s) / np.sqrt((1 - t) + (1 - s)),
        "breakpoints": declared,
    }
    text = f"edge={edge}, core={core}, end={end}, depth={depth}, weight={weight}"
    text += f", declared={bool(declared)}"
    return Trial(text, args, exact, **_tolerance(rng, 1e-7), marks=(depth,))


def saturated_actuator(rng):
    """A fractional integrator under clipped feedback, which leaves saturation at an unseen time."""
    alpha, gain, c = rng.uniform(0.3, 1), log_uniform(rng, 1, 300), rng.uniform(0.1, 0.8)
    u0 = 1 / gain + c**alpha / sp.gamma(1 + alpha)
    y = np.arange(-51, 52) / 16
    x = sp.expit(np.pi * np.sinh(y))
    w = np.pi * np.cosh(y) * x * x[::-1] / 16

    def exact(t):
        u = u0 - t**alpha / sp.gamma(1 + alpha)
        late = t[t > c]
        lag = (late - c)[:, None] * x
        terms = _relax(alpha, gain * lag**alpha) * (late[:, None] - lag) ** (alpha - 1)
        u[t > c] = 1 / gain - (late - c) * (terms @ w) / sp.gamma(alpha)
        return u

    args = {
        "rhs": lambda t, u: -np.clip(gain * u, -1, 1),
        "alpha": alpha,
        "interval": (0, 1),
        "u0": u0,
    }
    text = f"alpha={alpha}, gain={gain}, c={c}"
    return Trial(text, args, exact, **_tolerance(rng), form="caputo", marks=(c,))


def ringing_loop(rng):
    """Bode's ideal loop of order 1.2 to 1.98, ringing for up to 60 cycles after a step."""
    alpha, end = rng.uniform(1.2, 1.98), log_uniform(rng, 10, 400)
    c, height = rng.uniform(0.2, 0.8) * end, log_uniform(rng, 1e-5, 1)
    r = np.exp(np.arange(-400, 401) * 0.08)
    density = 0.08 * r**alpha * np.sin(np.pi * alpha) / np.pi
    density /= r ** (2 * alpha) + 2 * r**alpha * np.cos(np.pi * alpha) + 1
    declared = _declared(rng, [c])

    def free(t):  # E_alpha(-t**alpha), as a branch cut and two poles
        poles = 2 / alpha * np.exp(t * np.exp(1j * np.pi / alpha)).real
        return np.exp(-t[..., None] * r) @ density + poles

    args = {
        "rhs": lambda t, u: height * (t >= c) - u,
        "alpha": alpha,
        "interval": (0, end),
        "u0": 1.0,
        "du0": 0.0,
        "breakpoints": declared,
    }
    return Trial(
        f"alpha={alpha}, end={end}, c={c}, height={height}, declared={bool(declared)}",
        args,
        lambda t: free(t) + height * (1 - free(_after(t, c))),
        **_tolerance(rng, 1e-14 * end**alpha),
        form="caputo",
        marks=(c,),
    )


def regrowth(rng):
    """A population is driven down by up to e**-16 and regrows, which magnifies every error."""
    depth, turn = rng.uniform(3, 16), rng.uniform(0.45, 0.55)

    def rate(t):
        return 2 * depth * (t - turn) / turn**2

    def exact(t):
        return sp.expit(depth * t * (t - 2 * turn) / turn**2)

    args = {"rhs": lambda t, u: rate(t) * u * (1 - u), "alpha": 1.0, "interval": (0, 1), "u0": 0.5}
    tolerance = _tolerance(rng, 1e-13 * np.exp(depth))
    return Trial(f"depth={depth}, turn={turn}", args, exact, **tolerance, form="caputo")


def _flame(t, radius):
    a = 1 / radius - 1
    return 1 / (1 + sp.wrightomega(np.log(a) + a - t))


def ignition(rng):
    """Shampine's flame: a long induction, whose errors shift a sudden front."""
    radius = log_uniform(rng, 3e-4, 0.05)
    end = rng.uniform(1.05, 2.5) / radius
    args = {"rhs": lambda t, u: u * u * (1 - u), "alpha": 1.0, "interval": (0, end), "u0": radius}
    tolerance = _tolerance(rng, 1e-12 / radius)
    text = f"radius={radius}, end={end}"
    return Trial(text, args, lambda t: _flame(t, radius), **tolerance, form="caputo")


def kepler_orbit(rng):
    """Up to six eccentric orbits as a system of order 1, where errors grow into a phase."""
    e, end = rng.uniform(0.2, 0.9), 2 * np.pi * rng.uniform(1, 6)
    minor = np.sqrt(1 - e * e)

    def rhs(t, u):
        x, y, vx, vy = u
        pull = (x * x + y * y) ** -1.5
        return [vx, vy, -pull * x, -pull * y]

    def exact(t):
        mean = t % (2 * np.pi)
        angle = np.full_like(mean, np.pi)
        for _ in range(14):
            angle -= (angle - e * np.sin(angle) - mean) / (1 - e * np.cos(angle))
        cos, sin = np.cos(angle), np.sin(angle)
        return np.array([cos - e, minor * sin, -sin / (1 - e * cos), minor * cos / (1 - e * cos)])

    args = {"rhs": rhs, "alpha": 1.0, "interval": (0, end), "u0": [1 - e, 0, 0, minor / (1 - e)]}
    return Trial(f"e={e}, end={end}", args, exact, **_tolerance(rng, 1e-9), form="caputo")


def dissolving_tablet(rng):
    """A mass that vanishes in a finite time under a rate law that is not Lipschitz at zero."""
    order, c = rng.uniform(0.2, 0.8), rng.uniform(0.3, 0.95)
    rate = 1 / (c * (1 - order))
    args = {
        "rhs": lambda t, u: -rate * np.maximum(u, 0) ** order,
        "alpha": 1.0,
        "interval": (0, 1),
        "u0": 1.0,
    }
    return Trial(
        f"order={order}, c={c}",
        args,
        lambda t: (_after(c, t) / c) ** (1 / (1 - order)),
        **_tolerance(rng),
        form="caputo",
        marks=(c,),
    )


def false_singularity(rng):
    """u = 1 + (t + shift)**power looks singular at the start until t is below a tiny shift."""
    alpha, power = rng.uniform(0.1, 1), rng.uniform(0.05, 0.7)
    shift, second = log_uniform(rng, 1e-16, 1e-3), rng.random() < 0.5

    def exact(t):
        return 1 + (t + shift) ** power

    def f(t):
        early = sp.betainc(alpha, power + 1, t / (t + shift))
        part = np.where(t < shift, early, sp.betaincc(power + 1, alpha, shift / (t + shift)))
        total = t**alpha / alpha + (t + shift) ** (alpha + power) * sp.beta(alpha, power + 1) * part
        return exact(t) + total if second else total

    args = {"f": f, "alpha": alpha} | ({"kernel": -1.0, "kind": "second"} if second else {})
    text = f"alpha={alpha}, power={power}, shift={shift}, second={second}"
    return Trial(text, args, exact, **_tolerance(rng, 1e-9))


def faint_onset(rng):
    """A second process sets in with a cusp only a few tolerances high, under psi = sinh."""
    tolerance = _tolerance(rng, 1e-8)
    alpha, power = rng.uniform(0.15, 1), rng.uniform(0.4, 1.5)
    c = rng.choice([rng.uniform(0.05, 0.95), log_uniform(rng, 1e-6, 1e-2)])
    c = 1 - c if rng.random() < 0.3 and c > 1e-3 else c
    size = tolerance["rtol"] * log_uniform(rng, 3, 3e3)

    def f(t):
        onset = size * sp.beta(alpha, power + 1) * _after(t, c) ** (alpha + power)
        return t**alpha / alpha + sp.beta(alpha, 1.5) * t ** (alpha + 0.5) + onset

    return Trial(
        f"alpha={alpha}, power={power}, c={c}, size={size}",
        {"f": f, "alpha": alpha, "psi": lambda s, u: np.sinh(u)},
        lambda t: np.arcsinh(1 + np.sqrt(t) + size * _after(t, c) ** power),
        **tolerance,
        marks=(c,),
    )


def saturable_bolus(rng):
    """A Riemann-Liouville bolus with Michaelis-Menten and linear loss, by manufactured input."""
    alpha, power = rng.uniform(0.3, 0.95), rng.uniform(0.1, 1.5)
    u0, top, half = log_uniform(rng, 1e-4, 10), log_uniform(rng, 0.1, 100), rng.uniform(0.05, 2)
    gain = sp.gamma(power + 1) / sp.gamma(power + 1 - alpha)

    def exact(t):
        return u0 * t ** (alpha - 1) / sp.gamma(alpha) + t**power

    def loss(u):
        return top * u / (half + np.abs(u))

    args = {
        "rhs": lambda t, u: gain * t ** (power - alpha) + loss(exact(t)) - loss(u),
        "alpha": alpha,
        "interval": (0, 4),
        "u0": u0,
    }
    text = f"alpha={alpha}, power={power}, u0={u0}, top={top}, half={half}"
    return Trial(text, args, exact, **_tolerance(rng), form="riemann_liouville", rough=(0,))


def batch_infusion_times(rng):
    """A batch of patients, each with an order, a rate and one undeclared infusion of their own."""
    n = 12
    members = {
        "alpha": rng.uniform(0.5, 1, n) if rng.random() < 0.5 else np.full(n, 0.7),
        "rate": log_uniform(rng, 0.3, 30, n),
        "on": rng.uniform(0.05, 0.85, n),
        "width": log_uniform(rng, 1 / 400, 0.1, n),
        "dose": log_uniform(rng, 1e-5, 30, n),
    }

    def rhs(t, u, rate, on, width, dose):
        return dose * ((t >= on) & (t < on + width)) - rate * u

    def exact(t, alpha, rate, on, width, dose):
        up, down = (_rise(alpha, rate * _after(t, c) ** alpha) for c in (on, on + width))
        return _relax(alpha, rate * t**alpha) + dose / rate * (up - down)

    args = {"rhs": rhs, "alpha": 0.7, "interval": (0, 1), "u0": 1.0}
    times = np.concatenate([np.linspace(0, 1, 401), members["on"] + 1e-7, [1e-12, 1e-6]])
    batch = {"members": members, "times": np.sort(times)}
    return Trial("12 patients", args, exact, **_tolerance(rng), form="caputo", **batch)


def batch_odd_one_out(rng):
    """A batch of like smooth members, a few of which hide a faint pulse of their own."""
    n, alpha, tolerance = 48, rng.uniform(0.2, 1), _tolerance(rng, 1e-9)
    odd = rng.random(n) < 0.12
    members = {
        "slope": np.linspace(0.5, 1, n),
        "size": odd * tolerance["rtol"] * log_uniform(rng, 3, 300, n),
        "on": rng.uniform(0.05, 0.9, n),
        "step": log_uniform(rng, 1 / 800, 0.01, n),
    }

    def spline(t, on, step, order):
        """The integral of that order of a cubic B-spline on four steps, with a peak of 1."""
        x = (t - on) / step
        signs = enumerate((1, -4, 6, -4, 1))
        near = sum(c * _after(np.minimum(x, 8), j) ** (3 + order) for j, c in signs)
        near = near / sp.gamma(4 + order)
        if order == 0:
            return 1.5 * np.where(x < 4, near, 0)
        nodes, weights = _panels(4, 8)  # far off, the differences above would cancel
        weights = 4 * weights * spline(4 * nodes, 0, 1, 0) / 1.5
        far = (np.maximum(x, 8)[..., None] - 4 * nodes) ** (order - 1) @ weights / sp.gamma(order)
        return 1.5 * step**order * np.where(x < 8, near, far)

    def f(t, slope, size, on, step):
        smooth = t**alpha / alpha * (1 + slope * t / (alpha + 1))
        return smooth + size * sp.gamma(alpha) * spline(t, on, step, alpha)

    def exact(t, slope, size, on, step):
        return np.log(2 + slope * t + size * spline(t, on, step, 0))

    args = {"f": f, "alpha": alpha, "psi": lambda s, u: np.expm1(u)}
    peaks = (members["on"] + 2 * members["step"])[odd]
    times = np.sort(np.concatenate([np.linspace(0, 1, 601), peaks]))
    return Trial(f"alpha={alpha}", args, exact, **tolerance, members=members, times=times)


def batch_ignition(rng):
    """A batch of flames in the second kind, of which some ignite and some do not."""
    end = log_uniform(rng, 30, 1000)
    members = {"radius": np.sort(rng.uniform(0.7, 2, 16)) / end}
    args = {
        "f": lambda t, radius: radius + 0 * t,
        "alpha": 1.0,
        "interval": (0, end),
        "psi": lambda s, u: u * u * (1 - u),
        "kind": "second",
    }
    batch = {"members": members, "times": np.linspace(0, end, 1001)}
    return Trial(f"end={end}", args, _flame, **_tolerance(rng, 1e-12 * end), **batch)


FAMILIES = (
    cyclic_voltammetry,
    staircase_voltammetry,
    ac_ripple,
    repeated_infusions,
    transit_chain,
    two_springpots,
    fading_memory,
    slab_heat_flux,
    hollow_plasma,
    saturated_actuator,
    ringing_loop,
    regrowth,
    ignition,
    kepler_orbit,
    dissolving_tablet,
    false_singularity,
    faint_onset,
    saturable_bolus,
    batch_infusion_times,
    batch_odd_one_out,
    batch_ignition,
)
