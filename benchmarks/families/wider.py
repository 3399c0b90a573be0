"""Several orders, matrix kernels, complex values, added components, and large systems."""

import numpy as np
from numpy.random import Generator
from scipy import sparse, special

from ..closed_forms import Function
from ..problems import Array
from ..random_problems import cubic_root
from .laplace import decay, invert
from .manufactured import Powers
from .rounding import EPS, amplified, differentiated
from .sampling import declare, log_uniform, order, pick, signed, tolerance
from .trial import Trial


def _orders(rng: Generator, size: int, low: float = 0.2) -> Array:
    """Unrelated orders, or some that are close together."""
    orders = np.array([order(rng, low) for _ in range(size)])
    if rng.random() < 0.3:
        orders[1] = orders[0] - log_uniform(rng, 1e-6, 0.03)
    return orders


def _powers(rng: Generator, size: float, least: float = 0.2) -> Powers:
    root = pick(rng, 1.0, 0.5, rng.uniform(0.2, 1.8))
    return Powers([(size, 0), (size * signed(rng, 0.2, 0.5), max(root, least)),
                   (size * rng.uniform(0, 0.5), 2)])


def _faded(powers: Powers, alpha: float, rate: complex) -> Function:
    """The integral of (t - s)^(alpha - 1) exp(-rate (t - s)) times the powers of s."""
    def integral(t):
        return sum(c * special.beta(alpha, p + 1) * t ** (alpha + p) * _kummer(alpha, alpha + p + 1,
                                                                             -rate * t)
                   for c, p in powers.terms)
    return integral


def _kummer(a: float, b: float, z: Array) -> Array:
    """1F1, by a series whose terms hardly cancel, since SciPy's loses digits."""
    term = total = np.ones_like(z)
    for k in range(40):
        term = term * (b - a + k) / ((b + k) * (k + 1)) * -z
        total = total + term
    return np.exp(z) * total


def _commensurate(steps: Array, unit: float, matrix: Array, start: Array) -> tuple[Function, Array]:
    """The solution of D^(steps unit) u = matrix u with no slope, and its rates in that unit."""
    first = np.r_[0, np.cumsum(steps)]
    chain, y0 = np.eye(first[-1], k=1), np.zeros(first[-1])
    chain[first[1:] - 1] = 0
    chain[np.ix_(first[1:] - 1, first[:-1])], y0[first[:-1]] = matrix, start
    rates, modes = np.linalg.eig(chain)
    weights = (modes * np.linalg.solve(modes, y0))[first[:-1]]
    return lambda t: (weights @ decay(unit, -rates[:, None] + 0j, t)).real, rates + 0j


def _growth(rates: Array, unit: float) -> float:
    """The largest real part of a mode's exponent."""
    angles = np.minimum(abs(np.angle(rates)) / unit, np.pi / 2)
    return float(np.max(abs(rates) ** (1 / unit) * np.cos(angles)))


def several_orders(rng: Generator) -> Trial:
    """Two to four exchanging compartments, each with its own order, from mild to stiff."""
    size = rng.integers(2, 5)
    alpha, u0 = _orders(rng, size), rng.uniform(0.5, 2, size)
    links = np.triu(log_uniform(rng, 0.1, log_uniform(rng, 1, 1e4), (size, size)), 1)
    matrix = np.diag((links + links.T).sum(axis=0) + rng.uniform(0, 3, size)) - links - links.T

    def exact(t):
        def transform(s):
            powers = s[:, None] ** alpha
            scaled = (t[:, None] ** alpha)[:, None, :, None] * matrix
            left = powers[..., None] * np.eye(size) + scaled
            right = np.broadcast_to((powers / s[:, None] * u0)[..., None], (*left.shape[:-1], 1))
            return np.linalg.solve(left, right)[..., 0].transpose(2, 0, 1)
        return invert(transform)

    args = {"rhs": lambda t, u: -matrix @ u, "alpha": alpha, "interval": (0, 1), "u0": u0}
    gain = 10 + matrix.max()
    return Trial(f"alpha={alpha}, rates to {matrix.max():.3g}", args, exact,
                 tolerance(rng, 10 * EPS * gain), amplified(gain), "caputo")


def orders_that_grow(rng: Generator) -> Trial:
    """A pair with two orders up to 2 that turns and grows, perhaps unseen beside a steady third."""
    parts = pick(rng, 2, 3, 4)
    steps = rng.choice(np.arange(1, 2 * parts + 1), 2, replace=False)
    alpha, matrix = steps / parts, rng.uniform(-1, 1, (2, 2))
    rates = _commensurate(steps, 1 / parts, matrix, np.ones(2))[1]
    radians = log_uniform(rng, 2, 40)
    speed = min(radians / abs(rates).max() ** parts, 18 / (_growth(rates, 1 / parts) + 1e-9))
    matrix *= speed ** alpha[:, None]
    seed = pick(rng, 1.0, np.exp(-speed * _growth(rates, 1 / parts)))
    pair = _commensurate(steps, 1 / parts, matrix, seed * np.array([1, 0.5]))[0]
    args = {"rhs": lambda t, u: [*(matrix @ (u[:2] - u[2])), 0 * u[2]], "interval": (0, 1),
            "alpha": np.r_[alpha, 1.0], "u0": [1 + seed, 1 + seed / 2, 1], "du0": 0.0}
    gain = radians * 10 / seed
    return Trial(f"alpha={alpha}, {radians:.3g} radians, seed {seed:.1e}", args,
                 lambda t: np.vstack([1 + pair(t), np.ones_like(t)]),
                 tolerance(rng, min(1e3 * EPS * gain, 1e-5)), amplified(gain), "caputo")


def matrix_kernel(rng: Generator) -> Trial:
    """Two or three equations of either kind, linear or not, whose kernel's entries fade apart."""
    size, kind = pick(rng, 2, 2, 3), pick(rng, "first", "first", "second")
    alpha = _orders(rng, size) if rng.random() < 0.5 else np.full(size, order(rng, 0.2))
    units = log_uniform(rng, 1e-3, 1e3, size) if kind == "first" else -np.ones(size)
    heights = units[:, None] * (np.eye(size) + rng.uniform(-0.3, 0.3, (size, size)))
    rates, bend = rng.uniform(0, 3, (size, size)), pick(rng, 0.0, 0.3)
    densities = [_powers(rng, rng.uniform(1, 3)) for _ in range(size)]

    def exact(t):
        v = np.array([density(t) for density in densities])
        lead = cubic_root(v[0]) if bend else v[0]
        return np.array([lead, *(v[1:] - bend * lead)])

    def f(t):
        integrals = np.array([sum(heights[i, j] * _faded(densities[j], alpha[i], rates[i, j])(t)
                                  for j in range(size)) for i in range(size)])
        return integrals if kind == "first" else exact(t) - integrals

    def kernel(t, s):
        return (heights.T * np.exp(np.multiply.outer(s - t, rates.T))).T

    psi = (lambda s, u: [u[0] + u[0] ** 3, *(u[1:] + bend * u[0])]) if bend else None
    args = {"f": f, "alpha": alpha, "kernel": kernel, "psi": psi, "kind": kind}
    floor = 10 * differentiated(alpha.max()) if kind == "first" else amplified(100)
    return Trial(f"{kind} kind, alpha={alpha}, {'non' * bool(bend)}linear", args, exact,
                 tolerance(rng), floor)


def complex_rate(rng: Generator) -> Trial:
    """One complex Caputo equation that decays, turns or grows, up to order 1.9."""
    alpha, radians = pick(rng, order(rng, 0.2), rng.uniform(1, 1.9)), log_uniform(rng, 0.3, 80)
    rate = pick(rng, complex(rng.uniform(-10, 8), radians) ** alpha, -1j * min(radians, 8) ** alpha,
                complex(-radians))
    u0 = pick(rng, 1 + 0j, 1j, log_uniform(rng, 1e-8, 1e8) * np.exp(2j * np.pi * rng.random()))
    args = {"rhs": lambda t, u: rate * u, "alpha": alpha, "interval": (0, 1), "u0": u0, "du0": 0.0}
    gain = 10 + radians / alpha
    return Trial(f"alpha={alpha:.3g}, rate={rate:.3g}, u0={u0:.3g}", args,
                 lambda t: u0 * decay(alpha, -rate, t), tolerance(rng, 10 * EPS * gain),
                 amplified(gain), "caputo")


def complex_kernel(rng: Generator) -> Trial:
    """A turning kernel in either kind, with a psi that may hold |u| and so have no derivative."""
    alpha, kind = order(rng, 0.2), pick(rng, "first", "second")
    rate, kerr = complex(rng.uniform(0, 2), rng.uniform(-4, 4)), rng.random() < 0.5
    parts = _powers(rng, rng.uniform(0.5, 2)), _powers(rng, pick(rng, 0.0, signed(rng, 0.1, 2)))
    sign = 1 if kind == "first" else -1

    def exact(t):
        v = parts[0](t) + 1j * parts[1](t)
        return v * cubic_root(abs(v)) / abs(v) if kerr else v

    def f(t):
        integral = _faded(parts[0], alpha, rate)(t) + 1j * _faded(parts[1], alpha, rate)(t)
        return integral if kind == "first" else exact(t) + integral

    args = {"f": f, "alpha": alpha, "kernel": lambda t, s: sign * np.exp(rate * (s - t)),
            "psi": (lambda s, u: u + abs(u) ** 2 * u) if kerr else None, "kind": kind,
            "dtype": complex}
    floor = 10 * differentiated(alpha) if kind == "first" else amplified(100)
    return Trial(f"{kind} kind, alpha={alpha:.3g}, rate={rate:.3g}, {kerr=}", args, exact,
                 tolerance(rng), floor)


def several_terms(rng: Generator) -> Trial:
    """Two to four derivatives of unrelated orders, relaxing and then loaded by a step."""
    orders = np.unique(_orders(rng, rng.integers(2, 5), 0.1))
    weights, rate = log_uniform(rng, 0.03, 30, orders.size), log_uniform(rng, 0.1, 100)
    load, on = pick(rng, 0.0, rate * signed(rng, 0.2, 2)), rng.uniform(0.1, 0.9)

    def charge(t):  # the response to a load of `rate`
        scaled = np.maximum(t, 0)[:, None, None] ** (orders[-1] - np.r_[0, orders])
        return invert(lambda s: rate * scaled[..., 0] / s / (
            (scaled * np.r_[rate, weights] * s[:, None] ** np.r_[0, orders]).sum(axis=-1)))

    breakpoints, declared = declare(rng, [on])
    args = {"rhs": lambda t, u: load * (t > on) - rate * u, "orders": orders, "u0": 1.0,
            "coefficients": weights, "interval": (0, 1), "breakpoints": breakpoints}
    return Trial(f"{orders=}, {weights=}, rate={rate:.3g}, load={load:.3g} {declared}", args,
                 lambda t: 1 - charge(t) + load / rate * charge(t - on), tolerance(rng),
                 amplified(10 + rate / weights.min()), "multiterm", marks=[on])


def damped_mass(rng: Generator) -> Trial:
    """A mass on a spring, with a dashpot of order 1/4 to 7/4, as in the Bagley-Torvik equation."""
    step, radians = rng.integers(1, 8), log_uniform(rng, 1, 60)
    damping = log_uniform(rng, 0.01, 5) * radians ** (2 - step / 4)
    matrix = np.array([[0, 1], [-(radians**2), -damping]])
    pair = _commensurate(np.array([step, 8 - step]), 1 / 4, matrix, np.array([1.0, 0]))[0]
    args = {"rhs": 0.0, "orders": [2, step / 4, 0], "coefficients": [1, damping, radians**2],
            "interval": (0, 1), "u0": 1.0, "du0": 0.0}
    return Trial(f"order {step / 4}, {radians:.3g} radians, damping {damping:.3g}", args,
                 lambda t: pair(t)[0], tolerance(rng, 1e-12 * radians), amplified(10 * radians),
                 "multiterm")


def memory(rng: Generator) -> Trial:
    """A nonlinear integro-differential equation, of order up to 2, with a memory that may fade."""
    alpha, degree = order(rng), pick(rng, 1.0, 1.0, 2.0, rng.uniform(0.3, 2))
    rate, strength = pick(rng, 0.0, rng.uniform(0, 3)), log_uniform(rng, 0.1, 10)
    u = Powers([(1, 0), (rng.uniform(0.2, 1), degree + pick(rng, 0, alpha)), (0.3, 3)])
    slope, z_true = u.derivative(degree), _faded(u * u, alpha, rate)
    forms = [{"kernel": (lambda t, s: np.exp(rate * (s - t))) if rate else None,
              "psi": lambda s, u: u * u},
             {"integrand": lambda t, s, u: np.exp(rate * (s - t)) * u * u}]
    args = {"rhs": lambda t, v, z: slope(t) + strength * (z_true(t) - z) / (1 + v * v) + u(t) - v,
            "alpha": alpha, "interval": (0, 1), "u0": 1.0, "order": degree, "du0": 0.0}
    return Trial(f"order {degree:.3g}, alpha={alpha:.3g}, rate={rate:.3g}",
                 args | pick(rng, *forms), u, tolerance(rng), amplified(100),
                 "integro_differential")


def method_of_lines(rng: Generator) -> Trial:
    """Diffusion and growth on 20 to 100 points, up to order 1.8, with any hint of the Jacobian."""
    size, alpha = rng.integers(20, 101), pick(rng, order(rng, 0.3), order(rng), rng.uniform(1, 1.8))
    spread = log_uniform(rng, 0.01, 10) ** alpha / np.pi**2 * (size + 1) ** 2
    waves, x = np.array([1, 2, rng.integers(3, 12)]), np.arange(1, size + 1) / (size + 1)
    growth = pick(rng, 0.0, rng.uniform(1, 14) ** alpha)
    rates = 4 * spread * np.sin(np.pi * waves / (2 * size + 2)) ** 2 - growth
    seed = pick(rng, 1.0, np.exp(-max(-rates[0], 0) ** (1 / alpha)))
    shapes = np.sin(np.pi * np.outer(x, waves)) * [seed, seed / 3, seed / 5]
    matrix = sparse.diags([spread, growth - 2 * spread, spread], [-1, 0, 1], (size, size), "csr")
    hint = pick(rng, {}, {"jac": matrix}, {"jac_sparsity": matrix}, {"jac": lambda t, u: matrix})
    args = {"rhs": lambda t, u: matrix @ (u - 4), "alpha": alpha, "interval": (0, 1), "du0": 0.0,
            "u0": 4 + shapes.sum(axis=1)}
    gain = 10 * (1 + spread) / seed
    return Trial(f"{size} points, alpha={alpha:.3g}, rates {rates}, seed {seed:.1e}, {list(hint)}",
                 args | hint, lambda t: 4 + shapes @ decay(alpha, rates[:, None], t),
                 tolerance(rng, min(EPS * gain, 1e-5)), amplified(gain), "caputo")


FAMILIES = [several_orders, orders_that_grow, matrix_kernel, complex_rate, complex_kernel,
            several_terms, damped_mass, memory, method_of_lines]
