"""More equations from applications, with answers by Laplace inversion or in closed form."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import beta, digamma, erf, expit, gamma, gammaln

from .sampling import log_uniform
from .trial import Trial

ROOT_PI = np.sqrt(np.pi)


def _trial(rng, description, args, exact, floor=1e-10, **rest):
    return Trial(description, args, exact, float(log_uniform(rng, floor, 1e-3)), floor, **rest)


def _ramp(x, p):
    """Return x**p where x > 0, and 0 elsewhere."""
    return np.where(x > 0, np.where(x > 0, x, 1.0) ** p, 0.0)


def _talbot(transfer, t, start=0.0, n=28):
    """Invert the Laplace transform transfer(s) / s; give `start` where t <= 0."""
    t = np.asarray(t, float)
    angle = (np.arange(n // 2) + 0.5) * 2 * np.pi / n
    cot = 1 / np.tan(0.6407 * angle)
    z = n * (0.5017 * angle * cot - 0.6122 + 0.2645j * angle)
    dz = 0.5017 * (cot - 0.6407 * angle * (1 + cot**2)) + 0.2645j
    s = z / np.where(t > 0, t, 1.0)[..., None]
    return np.where(t > 0, 2 * (np.exp(z) * dz / z * transfer(s)).imag.sum(-1), start)


def _charge(t, alpha, rate):
    """Return 1 - E_alpha(-rate t**alpha) for t > 0, and 0 before."""
    return _talbot(lambda s: rate / (s**alpha + rate), t)


def _relax(t, alpha, rate):
    """Return E_alpha(-rate t**alpha)."""
    return _talbot(lambda s: 1 / (1 + rate * s**-alpha), t, 1.0)


def tautochrone(rng):
    """A track from its descent times, with a faint undeclared change of law at one height."""
    b = log_uniform(rng, 0.1, 50)
    c, p = float(f"{b * rng.uniform(0.05, 0.97):.3g}"), rng.choice([0.5, 1.0, 1.5, 2.0])
    size = log_uniform(rng, 1e-6, 1) / b**p

    def exact(t):
        return 1 / (np.pi * np.sqrt(t)) + size * _ramp(t - c, p - 0.5) / beta(0.5, p + 0.5)

    args = {"f": lambda t: 1 + size * _ramp(t - c, p), "alpha": 0.5, "interval": (0, b)}
    rough = (0.0, c) if p == 0.5 else (0.0,)
    return _trial(rng, f"{b=} {c=} {p=} {size=}", args, exact, 1e-8, marks=(c,), rough=rough)


def supercapacitor(rng):
    """A resistor and a constant-phase element under a train of pulses, declared or not."""
    alpha, rate = rng.uniform(0.4, 0.98), log_uniform(rng, 0.05, 200)
    a, declared = rng.choice([0.0, 100.0, -5.0]), bool(rng.integers(2))
    edges = np.round(a + np.cumsum(log_uniform(rng, 0.04, 1.6, 6)), 2)
    steps = rng.normal(size=6) * log_uniform(rng, 1e-3, 1, 6)
    level = 1 + np.append(0, np.cumsum(steps))

    def exact(t):
        parts = (h * _charge(t - c, alpha, rate) for c, h in zip(edges, steps, strict=True))
        return _charge(t - a, alpha, rate) + sum(parts)

    args = {
        "rhs": lambda t, u: rate * (level[np.searchsorted(edges, t)] - u),
        "alpha": alpha,
        "interval": (a, a + 10),
        "u0": 0.0,
        "breakpoints": tuple(edges) if declared else (),
    }
    text = f"{alpha=} {rate=} {a=} {declared=}"
    return _trial(rng, text, args, exact, form="caputo", marks=tuple(edges))


def leaky_aquifer(rng):
    """The seepage into a leaky aquifer after a step in river stage, in calendar years."""
    a, span = rng.choice([0.0, 1.0, 1987.0]), log_uniform(rng, 1, 30)
    leak = log_uniform(rng, 0.1, 3e4) / span

    def exact(t):
        x = t - a
        return np.exp(-leak * x) / np.sqrt(np.pi * x) + np.sqrt(leak) * erf(np.sqrt(leak * x))

    args = {
        "f": 1.0,
        "alpha": 0.5,
        "interval": (a, a + span),
        "kernel": lambda t, s: np.exp(-leak * (t - s)) / ROOT_PI,
    }
    return _trial(rng, f"{a=} {span=} {leak=}", args, exact, 1e-8 if a else 1e-9, rough=(a,))


def gamma_renewal(rng):
    """Lotka's renewal density for gamma lifetimes of shape below 1, growing or dying out."""
    alpha, offspring = rng.uniform(0.2, 0.95), rng.choice([1.0, rng.uniform(0.3, 1.2)])
    b = log_uniform(rng, 0.5, 25)
    n = np.arange(1, int(220 / alpha))

    def exact(t):
        x = np.asarray(t)[..., None]
        logs = n * np.log(offspring) + (n * alpha - 1) * np.log(x) - gammaln(n * alpha) - x
        return np.exp(logs).sum(-1)

    args = {
        "f": lambda t: offspring * t ** (alpha - 1) * np.exp(-t) / gamma(alpha),
        "alpha": alpha,
        "interval": (0, b),
        "kernel": lambda t, s: offspring * np.exp(s - t) / gamma(alpha),
        "kind": "second",
    }
    return _trial(rng, f"{alpha=} {offspring=} {b=}", args, exact, rough=(0.0,))


def epidemic_waves(rng):
    """An SIRS epidemic of order 1 from a tiny seed, with deep troughs between its waves."""
    r0, waning = rng.uniform(1.5, 6), log_uniform(rng, 2e-3, 0.05)
    seed, b = log_uniform(rng, 1e-9, 1e-3), rng.uniform(40, 200)

    def rhs(t, u):
        return [waning * (1 - u[0] - u[1]) - r0 * u[0] * u[1], (r0 * u[0] - 1) * u[1]]

    def in_logs(t, y):
        return [rhs(t, [y[0], np.exp(y[1])])[0], r0 * y[0] - 1]

    options = {"rtol": 3e-14, "atol": 1e-15, "max_step": 0.1, "dense_output": True}
    path = solve_ivp(in_logs, (0, b), [1 - seed, np.log(seed)], "DOP853", **options).sol

    def exact(t):
        y = path(t)
        return np.array([y[0], np.exp(y[1])])

    args = {"rhs": rhs, "alpha": 1.0, "interval": (0, b), "u0": [1 - seed, seed]}
    return _trial(rng, f"{r0=} {waning=} {seed=} {b=}", args, exact, 1e-9, form="caputo")


def default_time(rng):
    """Fortet's equation for the time at which a firm's value first meets its debt."""
    gap, drift, b = log_uniform(rng, 0.02, 3), rng.uniform(-2, 1), log_uniform(rng, 0.5, 30)

    def f(t):
        return np.exp(-((gap + drift * t) ** 2) / (2 * t)) / np.sqrt(t)

    def exact(t):
        x = np.maximum(t, 1e-30)
        return gap * f(x) / (x * np.sqrt(2 * np.pi))

    args = {
        "f": f,
        "alpha": 0.5,
        "interval": (0, b),
        "kernel": lambda t, s: np.exp(-(drift**2) * (t - s) / 2),
    }
    return _trial(rng, f"{gap=} {drift=} {b=}", args, exact, 1e-9)


def subdiffusion_chain(rng):
    """Subdiffusion of a tracer down a chain of cells, all but the first of them empty at first."""
    d, alpha, rate = int(rng.integers(3, 9)), rng.uniform(0.2, 0.95), log_uniform(rng, 1, 1e4)
    matrix = rate * (np.eye(d, k=1) + np.eye(d, k=-1) - 2 * np.eye(d))

    def cell(t, j):
        def transfer(s):
            z = s**alpha / rate
            q = 2 / (z + 2 + np.sqrt(z) * np.sqrt(z + 4))
            return z * q * q**j * (1 - q ** (2 * (d - j))) / (1 - q ** (2 * d + 2))

        return _talbot(transfer, t, float(j == 0))

    def exact(t):
        return np.array([cell(t, j) for j in range(d)])

    args = {"rhs": lambda t, u: matrix @ u, "alpha": alpha, "interval": (0, 3), "u0": np.eye(d)[0]}
    return _trial(rng, f"{d=} {alpha=} {rate=}", args, exact, 1e-9, form="caputo")


def basset_settling(rng):
    """A sphere that settles under Stokes drag and the Basset force."""
    history, b = log_uniform(rng, 1e-3, 3), log_uniform(rng, 1, 1e4)
    a = rng.choice([0.0, 7.5])

    def exact(t):
        return _talbot(lambda s: 1 / (s + history * np.sqrt(s) + 1), t - a)

    args = {
        "f": lambda t: t - a,
        "alpha": 0.5,
        "interval": (a, a + b),
        "kernel": lambda t, s: -history / ROOT_PI - np.sqrt(t - s),
        "kind": "second",
    }
    return _trial(rng, f"{history=} {b=} {a=}", args, exact, max(1e-10, 1e-12 * b))


def refraction_profile(rng):
    """The classical Abel kernel 2s / sqrt(t^2 - s^2), from an inner radius that may be tiny."""
    a, k = rng.choice([0.0, log_uniform(rng, 1e-6, 1), 6.371]), rng.uniform(0.5, 12)
    k /= 2 * a + 1

    def f(t):
        x = k * (t - a) * (t + a)
        return np.sqrt(np.pi / k) * np.exp(x) * erf(np.sqrt(k * (t - a)) * np.sqrt(t + a))

    args = {
        "f": f,
        "alpha": 0.5,
        "interval": (a, a + 1),
        "kernel": lambda t, s: 2 * s / np.sqrt(t + s),
    }
    return _trial(rng, f"{a=} {k=}", args, lambda t: np.exp(k * (t - a) * (t + a)), 1e-9)


def ringing_mount(rng):
    """A fractional oscillator of order 1 to 2, released with a velocity, for up to 40 cycles."""
    alpha = rng.choice([rng.uniform(1.01, 1.9), 2 - log_uniform(rng, 1e-3, 0.1)])
    a, omega, v = rng.choice([0.0, -3.0, 50.0]), log_uniform(rng, 1, 250), 2 * rng.normal()
    pole = np.exp(1j * np.pi / alpha)
    residue = (1 + v / pole) / alpha

    def rest(s):
        poles = residue / (1 - pole / s) + np.conj(residue) / (1 - np.conj(pole) / s)
        return (1 + v / s) / (1 + np.exp(-alpha * np.log(s))) - poles

    def exact(t):
        x = omega * (t - a)
        return _talbot(rest, x, 1 - 2 * residue.real) + 2 * (residue * np.exp(pole * x)).real

    args = {
        "rhs": lambda t, u: -(omega**alpha) * u,
        "alpha": alpha,
        "interval": (a, a + 1),
        "u0": 1.0,
        "du0": v * omega,
    }
    return _trial(rng, f"{alpha=} {a=} {omega=} {v=}", args, exact, form="caputo")


def tracer_slug(rng):
    """A Riemann-Liouville reservoir with a slug, which may be faint, and a steady inflow."""
    alpha, rate = rng.uniform(0.15, 0.98), log_uniform(rng, 0.1, 300)
    a, slug = rng.choice([0.0, 0.0, 2.0]), log_uniform(rng, 1e-7, 10)

    def exact(t):
        def transfer(s):  # the constant that is dropped for slow s inverts to a delta at the start
            z = s**alpha / rate
            slow = abs(z[..., :1]) < 1
            return s * (np.where(slow, -z, 1) / (1 + z)) / rate

        return slug * _talbot(transfer, t - a, np.inf) + _charge(t - a, alpha, rate) / rate

    args = {"rhs": lambda t, u: 1 - rate * u, "alpha": alpha, "interval": (a, a + 4), "u0": slug}
    text = f"{alpha=} {rate=} {a=} {slug=}"
    return _trial(rng, text, args, exact, 1e-9, form="riemann_liouville", rough=(a,))


def crowding_integrand(rng):
    """A manufactured population whose `integrand` does not separate, of either kind."""
    alpha, p = rng.uniform(0.1, 1), log_uniform(rng, 0.05, 2.5)
    c, k = log_uniform(rng, 1e-5, 3), log_uniform(rng, 0.1, 5)
    kind = str(rng.choice(["first", "second"]))
    sign = 1 if kind == "first" else -1

    def exact(t):
        return 1 + c * t**p

    def f(t):
        y = c * t**p
        linear = (1 + t) * (1 / alpha + y * beta(alpha, p + 1))
        square = sum(w * y**j * beta(alpha + 1, j * p + 1) for j, w in enumerate((1, 2, 1)))
        total = t**alpha * (linear + k * t * square)
        return total if kind == "first" else exact(t) + total

    args = {
        "f": f,
        "alpha": alpha,
        "interval": (0, 2),
        "integrand": lambda t, s, u: sign * ((1 + t) * u + k * (t - s) * u**2),
        "kind": kind,
    }
    return _trial(rng, f"{alpha=} {p=} {c=} {k=} {kind=}", args, exact, 1e-9)


def drying_channel(rng):
    """A depth whose power is a discharge that almost stops, so that psi is nearly flat there."""
    alpha, m = rng.uniform(0.2, 0.9), rng.choice([5 / 3, 3.0])
    c, low = rng.uniform(0.1, 0.95), log_uniform(rng, 1e-5, 1e-1)

    def f(t):
        tail = t * (t * beta(alpha, 3) - 2 * c * beta(alpha, 2))
        return t**alpha * ((low + c * c) / alpha + tail)

    def exact(t):
        return (low + (t - c) ** 2) ** (1 / m)

    args = {"f": f, "alpha": alpha, "psi": lambda s, u: u**m}
    floor = max(1e-9, 1e-11 / low)
    return _trial(rng, f"{alpha=} {m=} {c=} {low=}", args, exact, floor, marks=(c,))


def textbook_logarithm(rng):
    """A second-kind equation whose solution holds a faint t^p log t, at any alpha."""
    alpha, p = log_uniform(rng, 0.03, 1), log_uniform(rng, 0.03, 2)
    c, k = log_uniform(rng, 1e-7, 1), -log_uniform(rng, 0.1, 100)

    def exact(t):
        return 1 + c * t**p * np.log(np.where(t > 0, t, 1.0))

    def f(t):
        log = np.log(t) + digamma(p + 1) - digamma(p + 1 + alpha)
        return exact(t) - k * t**alpha * (1 / alpha + c * t**p * beta(alpha, p + 1) * log)

    args = {"f": f, "alpha": alpha, "interval": (0, 3), "kernel": k, "kind": "second"}
    return _trial(rng, f"{alpha=} {p=} {c=} {k=}", args, exact)


def battery_batch(rng):
    """A batch of Cole-Cole voltage relaxations, over order and seven decades of rate."""
    members = {"alpha": rng.uniform(0.15, 1, 16), "rate": log_uniform(rng, 1e-3, 1e4, 16)}
    args = {
        "rhs": lambda t, u, rate: -rate * u,
        "alpha": 0.5,
        "interval": (0, 5),
        "u0": 1.0,
        "params": {"rate": 1.0},
    }
    times = np.concatenate([[0], np.geomspace(1e-60, 1e-2, 120), np.linspace(0.02, 5, 150)])
    rest = {"form": "caputo", "members": members, "times": tuple(times)}
    return _trial(rng, "16 cells", args, _relax, 1e-9, **rest)


def recharge_batch(rng):
    """A first-kind batch in which each member has its own undeclared onset, some very faint."""
    alpha, p = rng.uniform(0.2, 0.9), rng.choice([1.0, 2.0])
    onsets = np.round(rng.uniform(0.02, 0.99, 12), 3)
    members = {"onset": onsets, "size": log_uniform(rng, 1e-6, 10, 12)}

    def f(t, onset, size):
        return t**alpha / alpha + size * beta(alpha, p + 1) * _ramp(t - onset, p + alpha)

    def exact(t, onset, size):
        return np.log1p(1 + size * _ramp(t - onset, p))

    args = {
        "f": f,
        "alpha": alpha,
        "psi": lambda s, u: np.expm1(u),
        "params": {"onset": 0.5, "size": 1.0},
    }
    near = onsets[:, None] + [-1e-3, -1e-5, 0, 1e-5, 1e-3]
    times = tuple(np.unique(np.append(near, np.linspace(0, 1, 201))))
    return _trial(rng, f"{alpha=} {p=}", args, exact, 1e-8, members=members, times=times)


def invasion_batch(rng):
    """A batch of seasonal logistic invasions of order 1, from a tiny seed, in calendar years."""
    seed = log_uniform(rng, 1e-12, 1e-3)
    members = {"rate": rng.uniform(0.5, 4, 8), "season": rng.uniform(0, 2, 8)}

    def rhs(t, u, rate, season):
        return rate * (1 + season * np.cos(2 * np.pi * (t - 2000))) * u * (1 - u)

    def exact(t, rate, season):
        x = t - 2000
        growth = rate * (x + season * np.sin(2 * np.pi * x) / (2 * np.pi))
        return expit(growth + np.log(seed) - np.log1p(-seed))

    args = {
        "rhs": rhs,
        "alpha": 1.0,
        "interval": (2000, 2012),
        "u0": seed,
        "params": {"rate": 1.0, "season": 0.0},
    }
    rest = {"form": "caputo", "members": members, "times": tuple(np.linspace(2000, 2012, 401))}
    return _trial(rng, f"{seed=}", args, exact, 1e-9, **rest)


FAMILIES = [
    tautochrone,
    supercapacitor,
    leaky_aquifer,
    gamma_renewal,
    epidemic_waves,
    default_time,
    subdiffusion_chain,
    basset_settling,
    refraction_profile,
    ringing_mount,
    tracer_slug,
    crowding_integrand,
    drying_channel,
    textbook_logarithm,
    battery_batch,
    recharge_batch,
    invasion_batch,
]
