"""Sweeps of the order, rough Jacobians and long solves, written from the documentation alone."""

import itertools
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.integrate import odeint
from scipy.interpolate import make_interp_spline
from scipy.optimize import brentq
from scipy.special import beta, gamma, hyp1f1, rgamma, wofz

from ..closed_forms import Function
from ..problems import Array
from .laplace import mittag_leffler
from .sampling import log_uniform
from .trial import Trial

EPS = float(np.finfo(float).eps)


def _rtol(rng: Generator, floor: float) -> float:
    return float(log_uniform(rng, min(max(floor, 1e-11), 1e-3), 1e-2))


def _orders(rng: Generator, low: float, high: float) -> Array:
    """The orders of a sweep, over a narrow or a wide range, on a grid or at random."""
    count = int(rng.integers(30, 101))
    narrow = rng.random() < 0.5
    width = log_uniform(rng, 2e-3, 0.1) if narrow else rng.uniform(0.6, 1) * (high - low)
    start = rng.uniform(low, high - width)
    return start + width * (np.linspace(0, 1, count) if rng.random() < 0.6 else rng.random(count))


def _modes(t: Array, alpha: float, rates: Array, shapes: Array, b: float = 1.0) -> Array:
    """The real sum over k of shapes[:, k] E_ab(rates[k] t^alpha)."""
    return (shapes @ mittag_leffler(alpha, b, np.outer(rates, t**alpha))).real


def _half_order_inverse(t: Array, top: Any, bottom: Any, decay: float = 0.0) -> Array:
    """The inverse Laplace transform of top(p) / bottom(p), where p^2 = s + decay."""
    slope, roots = np.polyder(bottom), np.roots(bottom).astype(complex)
    for _ in range(2):
        roots -= np.polyval(bottom, roots) / np.polyval(slope, roots)
    weights = roots * np.polyval(top, roots) / np.polyval(slope, roots)
    return np.exp(-decay * t) * (weights @ wofz(-1j * np.outer(roots, np.sqrt(t)))).real


def _jacobian(rng: Generator, exact: Function, rough: Function) -> tuple[str, dict[str, Any]]:
    """No `jac`, the right one, one with its small terms left out, or one slightly off."""
    name = str(rng.choice(["no", "exact", "simplified", "simplified", "rounded"]))
    off = log_uniform(rng, 1e-4, 0.1) * rng.uniform(-1, 1, (8, 8))

    def rounded(t: float, u: Array) -> Array:
        matrix = np.asarray(exact(t, u))
        return (matrix.T * (1 + off[: len(u), : len(u)])).T

    choices = {"exact": exact, "simplified": rough, "rounded": rounded}
    return f"{name} jac", {"jac": choices[name]} if name in choices else {}


def _sensor_law(rng: Generator) -> tuple[str, float, Function, Function, Function]:
    """A name, a unit for u, psi, dpsi and the inverse of psi, which takes values up to 1."""
    unit, c = float(log_uniform(rng, 1e-4, 1e4)), rng.uniform(2, 12)
    laws = {
        "diode": (
            lambda v: np.expm1(c * v) / np.expm1(c),
            lambda v: c * np.exp(c * v) / np.expm1(c),
            lambda w: np.log1p(w * np.expm1(c)) / c,
        ),
        "Langmuir": (
            lambda v: (1 + c) * v / (1 + c * v),
            lambda v: (1 + c) / (1 + c * v) ** 2,
            lambda w: w / (1 + c - c * w),
        ),
        "Arrhenius": (
            lambda v: np.exp(c - c / v),
            lambda v: c / v**2 * np.exp(c - c / v),
            lambda w: c / (c - np.log(w)),
        ),
        "power": (
            lambda v: v ** (c / 3),
            lambda v: c / 3 * v ** (c / 3 - 1),
            lambda w: w ** (3 / c),
        ),
    }
    name = str(rng.choice(list(laws)))
    law, slope, inverse = laws[name]
    return (
        name,
        unit,
        lambda s, u: law(u / unit),
        lambda s, u: slope(u / unit) / unit,
        lambda w: unit * inverse(w),
    )


def dielectric_sweep(rng: Generator) -> Trial:
    """A batch over the order of a dielectric's response: Cole-Cole, or resonant above order 1."""
    resonant = rng.random() < 0.4
    orders = _orders(rng, 1.02, 2.0) if resonant else _orders(rng, 0.08, 1.0)
    tau, start = log_uniform(rng, 1e-9, 1e3), log_uniform(rng, 1e-6, 1e2)
    end = tau * log_uniform(rng, 0.5, 60 if resonant else 1e5)
    final = start * rng.choice([0, 0.05, 20])

    def exact(t: Array, alpha: float) -> Array:
        return final + (start - final) * mittag_leffler(alpha, 1, -((t / tau) ** alpha))

    args = dict(
        rhs=lambda t, u, alpha: (final - u) / tau**alpha,
        alpha=float(orders[0]),
        interval=(0, end),
        u0=start,
        **({"du0": 0.0} if resonant else {}),
    )
    times = end * np.union1d(np.geomspace(1e-9, 1, 25), np.linspace(0, 1, 41))
    return Trial(
        f"alpha {orders.min():.3f} to {orders.max():.3f}, {end / tau:.3g} time constants",
        args,
        exact,
        _rtol(rng, 1e-11),
        1e-11,
        "caputo",
        members={"alpha": orders},
        times=times,
    )


def recombination_sweep(rng: Generator) -> Trial:
    """A batch over alpha of carriers that recombine in pairs or triples as a lamp warms up."""
    orders = _orders(rng, 0.1, 1.0)
    end, unit = log_uniform(rng, 1e-7, 1e2), log_uniform(rng, 1, 1e17)
    rate, power = log_uniform(rng, 0.1, 1e4), int(rng.integers(2, 4))
    first, second, rise = rng.uniform(0.2, 3), rng.uniform(-0.15, 1), rng.uniform(0.1, 2)
    speed, start = log_uniform(rng, 1, 300), log_uniform(rng, 1e-3, 1)

    def shape(x: Array, alpha: Any) -> Array:
        return start + first * x**alpha + second * x ** (2 * alpha) - rise * np.expm1(-speed * x)

    def rhs(t: Array, u: Array, alpha: Any) -> Array:
        x = t / end
        change = gamma(1 + alpha) * first + second * x**alpha * (
            gamma(1 + 2 * alpha) / gamma(1 + alpha)
        )
        change = change + rise * speed * x ** (1 - alpha) * rgamma(2 - alpha) * hyp1f1(
            1, 2 - alpha, -speed * x
        )
        return (
            unit / end**alpha * (change + rate * (shape(x, alpha) ** power - (u / unit) ** power))
        )

    args = {"rhs": rhs, "alpha": float(orders[0]), "interval": (0, end), "u0": unit * start}
    times = end * np.union1d(np.geomspace(1e-10, 1, 25), np.linspace(0, 1, 41))
    return Trial(
        f"alpha {orders.min():.3f} to {orders.max():.3f}, rate {rate:.3g}, power {power}",
        args,
        lambda t, alpha: unit * shape(t / end, alpha),
        _rtol(rng, 1e-11),
        1e-11,
        "caputo",
        members={"alpha": orders},
        times=times,
    )


def calibration_sweep(rng: Generator) -> Trial:
    """A batch over alpha of one record from a nonlinear sensor with memory: the first kind."""
    orders, end = _orders(rng, 0.05, 1.0), log_uniform(rng, 1e-4, 1e5)
    name, unit, psi, dpsi, inverse = _sensor_law(rng)
    powers = np.array([0, rng.uniform(0.15, 1), rng.uniform(1, 6)])
    weights = np.array([log_uniform(rng, 0.01, 0.2), *rng.uniform(0.05, 0.4, 2)])
    given = rng.random() < 0.5

    def f(t: Array, alpha: Any) -> Array:
        terms = (
            w * beta(alpha, p + 1) * (t / end) ** p for w, p in zip(weights, powers, strict=True)
        )
        return t**alpha * sum(terms)

    def exact(t: Array, alpha: float) -> Array:
        return inverse(weights @ (t / end) ** powers[:, None])

    args = {
        "f": f,
        "alpha": float(orders[0]),
        "interval": (0, end),
        "psi": psi,
        "dpsi": dpsi if given else None,
        "guess": unit / 2,
    }
    times = end * np.union1d(np.geomspace(1e-10, 1, 25), np.linspace(0, 1, 41))
    return Trial(
        f"{name}, dpsi {given}, alpha {orders.min():.3f} to {orders.max():.3f}",
        args,
        exact,
        _rtol(rng, 1e-10),
        1e-10,
        members={"alpha": orders},
        times=times,
    )


def reactor_kinetics(rng: Generator) -> Trial:
    """Fractional point kinetics with six delayed groups after a step in reactivity: stiff."""
    alpha = 1.0 if rng.random() < 0.2 else rng.uniform(0.4, 1)
    decay = np.array([0.0124, 0.0305, 0.111, 0.301, 1.14, 3.01])
    share = np.array([2.15, 14.24, 12.74, 25.68, 7.48, 2.73]) * 1e-4
    life, power = log_uniform(rng, 1e-7, 1e-3), log_uniform(rng, 1e-3, 1e9)
    rho = share.sum() * (log_uniform(rng, 0.01, 0.8) if rng.random() < 0.7 else -rng.uniform(0, 3))
    matrix = np.diag(np.r_[(rho - share.sum()) / life, -decay])
    matrix[0, 1:], matrix[1:, 0] = decay, share / life

    def inhour(w: float) -> float:
        return w * (life + np.sum(share / (w + decay))) - rho

    fences = np.r_[1e9, -decay, -1e9]  # one root between each pair
    rates = np.array(
        [
            brentq(inhour, low + 1e-13, high - 1e-13, xtol=1e-300, rtol=4 * EPS, maxiter=500)
            for high, low in itertools.pairwise(fences)
        ]
    )
    gaps = rates + decay[:, None]
    sizes = power * rho / rates / (life + (share * decay) @ gaps**-2)
    shapes = sizes * np.vstack([np.ones(7), share[:, None] / life / gaps])
    folds = rng.uniform(0.3, 15)
    end = folds / abs(rates[0]) ** (1 / alpha)
    prompt = np.diag(np.diag(matrix))
    prompt[1:, 0] = matrix[1:, 0]  # without the delayed source
    label, jac = _jacobian(rng, lambda t, u: matrix, lambda t, u: prompt)
    args = dict(
        rhs=lambda t, u: matrix @ u,
        alpha=alpha,
        interval=(0, end),
        u0=power * np.r_[1, share / life / decay],
        **jac,
    )
    floor = max(1e-11, 100 * EPS * folds * share.sum() / abs(rho))
    return Trial(
        f"alpha {alpha:.3f}, {rho / share.sum():.3g} dollars, {folds:.3g} periods, {label}",
        args,
        lambda t: _modes(t, alpha, rates, shapes),
        _rtol(rng, floor),
        floor,
        "caputo",
    )


def phenotype_switching(rng: Generator) -> Trial:
    """Cells that swap fast between two states and slowly grow or die: Caputo or R-L."""
    alpha, clock = rng.uniform(0.3, 0.99), log_uniform(rng, 1e-3, 1e6)
    swap = log_uniform(rng, 1e1, 2e5)
    there, back = swap * rng.uniform(0.2, 1, 2)
    birth, death = rng.uniform(1, 3), rng.uniform(0, 1.5)
    exchange = np.array([[-there, back], [there, -back]]) / clock**alpha
    matrix = exchange + np.diag([birth, -death]) / clock**alpha
    # The slow rate comes from the determinant, written without cancellation.
    trace, det = birth - death - there - back, there * death - birth * back - birth * death
    fast = (trace - np.sqrt(trace**2 - 4 * det)) / 2
    rates = np.array([det / fast, fast])
    vectors = np.array([[back, back], rates + there - birth])
    u0 = log_uniform(rng, 1e-6, 1e6) * np.array([1, log_uniform(rng, 1e-3, 10)])
    shapes = vectors * np.linalg.solve(vectors, u0)
    folds = rng.uniform(1, 20)
    end = clock * folds / max(abs(rates[0]), 0.1) ** (1 / alpha)
    form = "caputo" if rng.random() < 0.7 else "riemann_liouville"
    b = 1.0 if form == "caputo" else alpha

    def rhs(t: Array, u: Array) -> list[Array]:
        flow = there * u[0] - back * u[1]
        return [(birth * u[0] - flow) / clock**alpha, (flow - death * u[1]) / clock**alpha]

    def exact(t: Array) -> Array:
        return t ** (b - 1) * _modes(t / clock, alpha, rates, shapes, b)

    label, jac = _jacobian(rng, lambda t, u: matrix, lambda t, u: exchange)
    floor = max(1e-11, 10 * EPS * swap * (end / clock) ** alpha)
    return Trial(
        f"{form}, alpha {alpha:.3f}, swap {swap:.3g}, slow rate {rates[0]:.3g}, {label}",
        dict(rhs=rhs, alpha=alpha, interval=(0, end), u0=u0, **jac),
        exact,
        _rtol(rng, floor),
        floor,
        form,
        rough=() if form == "caputo" else (0.0,),
    )


def zymogen_activation(rng: Generator) -> Trial:
    """A trace of enzyme that activates its precursor through a short-lived complex: order 1."""
    bind, bound = log_uniform(rng, 10, 1e5), rng.uniform(0.3, 3)
    release, seed = bind * bound, log_uniform(rng, 1e-9, 1e-2)
    clock, unit = log_uniform(rng, 1e-2, 1e4), log_uniform(rng, 1e-9, 1e2)
    end = (1 + bound + 1 / bind) * np.log(1 / seed) * rng.uniform(0.6, 1.6)

    def kinetics(y: Array) -> Array:
        flux = bind * y[0] * y[1] - release * y[2]
        return np.array([-flux, 2 * y[2] - flux, flux - y[2]])

    def slopes(y: Array, turnover: float) -> Array:
        z, e, c = bind * y[1], bind * y[0], release + 0 * y[0]
        return np.array([[-z, -e, c], [-z, -e, c + 2 * turnover], [z, e, -c - turnover]])

    def exact(t: Array) -> Array:
        x, back = np.unique(np.r_[0, t / clock], return_inverse=True)
        x[1:] = np.maximum(x[1:], 1e-30)  # LSODA cannot start towards a smaller time
        y = odeint(
            lambda y, x: kinetics(y),
            [1, seed, 0],
            x,
            Dfun=lambda y, x: slopes(y, 1),
            rtol=1e-13,
            atol=1e-16 * seed,
            h0=1e-9 / bind,
            mxstep=50000,
        )
        return unit * y[back[1:]].T

    label, jac = _jacobian(
        rng, lambda t, u: slopes(u / unit, 1) / clock, lambda t, u: slopes(u / unit, 0) / clock
    )
    args = dict(
        rhs=lambda t, u: unit / clock * kinetics(u / unit),
        alpha=1.0,
        interval=(0, end * clock),
        u0=unit * np.array([1, seed, 0]),
        **jac,
    )
    return Trial(
        f"binding {bind:.3g}, seed {seed:.3g}, {label}",
        args,
        exact,
        _rtol(rng, 3e-9),
        3e-9,
        "caputo",
    )


def receptor_binding(rng: Generator) -> Trial:
    """Ligand, receptor and complex with three orders, fast binding and manufactured feeds."""
    orders = rng.uniform(0.25, 1, 3) if rng.random() < 0.7 else np.full(3, rng.uniform(0.25, 1))
    end, units = log_uniform(rng, 1e-2, 1e5), log_uniform(rng, 1e-9, 1e3, 3)
    bind = log_uniform(rng, 10, 1e6)
    release, loss = bind * rng.uniform(0.1, 2), rng.uniform(0.2, 5, 3)
    start, weights = rng.uniform(0.05, 1, 3), rng.uniform(0.1, 1.5, (3, 2))
    powers = np.c_[orders, rng.uniform(1, 5, 3)]
    gains = weights * gamma(powers + 1) / gamma(powers + 1 - orders[:, None])
    speed, signs = units / end**orders, np.array([-1, -1, 1])

    def sums(x: Array, weights: Array, powers: Array) -> list[Array]:
        return [w[0] * x ** p[0] + w[1] * x ** p[1] for w, p in zip(weights, powers, strict=True)]

    def shape(x: Array) -> list[Array]:
        return [y0 + y for y0, y in zip(start, sums(x, weights, powers), strict=True)]

    def kinetics(y: Any) -> list[Array]:
        flux = bind * y[0] * y[1] - release * y[2]
        return [signs[i] * flux - loss[i] * y[i] for i in range(3)]

    def rhs(t: Array, u: Array) -> list[Array]:
        x = t / end
        change, planned = sums(x, gains, powers - orders[:, None]), kinetics(shape(x))
        actual = kinetics([u[i] / units[i] for i in range(3)])
        return [speed[i] * (actual[i] - planned[i] + change[i]) for i in range(3)]

    def slopes(u: Array, loss: Array) -> Array:
        flux = [bind * u[1] / units[1], bind * u[0] / units[0], -release + 0 * u[0]]
        return np.array(
            [
                [speed[i] / units[j] * (signs[i] * flux[j] - (i == j) * loss[i]) for j in range(3)]
                for i in range(3)
            ]
        )

    label, jac = _jacobian(rng, lambda t, u: slopes(u, loss), lambda t, u: slopes(u, 0 * loss))
    floor = max(1e-11, 100 * EPS * bind)
    return Trial(
        f"orders {orders.round(3)}, binding {bind:.3g}, {label}",
        dict(rhs=rhs, alpha=orders, interval=(0, end), u0=units * start, **jac),
        lambda t: units[:, None] * np.array(shape(t / end)),
        _rtol(rng, floor),
        floor,
        "caputo",
    )


def turing_onset(rng: Generator) -> Trial:
    """Two subdiffusing morphogens, linearised, with a faint growing pattern and `jac_sparsity`."""
    alpha, cells = rng.uniform(0.5, 1), int(rng.integers(16, 71))
    clock, length = log_uniform(rng, 1e-2, 1e4), rng.uniform(10, 30)
    reaction, spread = np.array([[1.0, -2], [2, -3]]), np.array([1, rng.uniform(15, 60)])
    second = sparse.diags([1.0, -2, 1], [-1, 0, 1], (cells, cells), "lil")
    second[0, 0] = second[-1, -1] = -1  # closed ends
    diffusion = sparse.kron(np.diag(spread), second * (cells / length) ** 2)
    matrix = (diffusion + sparse.kron(reaction, sparse.identity(cells))).tocsr() / clock**alpha
    squares = (2 * cells / length * np.sin(np.pi * np.arange(cells) / (2 * cells))) ** 2
    values, vectors = np.linalg.eig(reaction - squares[:, None, None] * np.diag(spread))
    fastest, faint = int(values.real.max(axis=1).argmax()), log_uniform(rng, 1e-8, 1e-2)
    waves = {cells - int(rng.integers(1, 5)): 0.1, fastest: faint}
    rates, shapes = [], []
    for k, size in waves.items():
        wave = np.cos(np.pi * k * (np.arange(cells) + 0.5) / cells)
        pair = vectors[k] * np.linalg.solve(vectors[k], size * rng.uniform(0.3, 1, 2))
        rates.append(values[k])
        shapes.append(np.kron(pair, wave[:, None]))
    all_rates, all_shapes = np.concatenate(rates), np.hstack(shapes)
    folds = np.log(0.2 / faint) * rng.uniform(0.6, 1)
    end = clock * folds / values.real.max() ** (1 / alpha)
    whole = rng.random() < 0.6  # or else the user gives only the stencil of diffusion
    args = {
        "rhs": lambda t, u: matrix @ (u - 1),
        "alpha": alpha,
        "interval": (0, end),
        "u0": 1 + all_shapes.sum(axis=1).real,
        "jac_sparsity": (matrix if whole else diffusion) != 0,
    }
    floor = max(1e-11, 100 * EPS * np.exp(folds))
    return Trial(
        f"alpha {alpha:.3f}, {2 * cells} equations, seed {faint:.3g}, whole pattern {whole}",
        args,
        lambda t: 1 + _modes(t / clock, alpha, all_rates, all_shapes),
        _rtol(rng, floor),
        floor,
        "caputo",
    )


def organ_pipe(rng: Generator) -> Trial:
    """A pipe's mode with boundary-layer losses, ringing for up to 500 cycles: several terms."""
    omega, cycles = 2 * np.pi * log_uniform(rng, 16, 8000), log_uniform(rng, 60, 500)
    wall, drag = rng.uniform(0.1, 1.2, 2) / cycles
    size, kick = log_uniform(rng, 1e-6, 1e3), rng.uniform(-2, 2)
    order = float(rng.choice([0.5, 1.5]))
    if order == 1.5:  # the transform is a ratio of polynomials in the root of s
        top, bottom = [1, wall, drag + kick, wall * kick], [1, wall, drag, 0, 1, 0]
    else:
        top, bottom = [1, 0, drag + kick, wall], [1, 0, drag, wall, 1, 0]
    args = {
        "rhs": lambda t, u: -(omega**2) * u,
        "orders": [2, order, 1],
        "coefficients": [1, wall * omega ** (2 - order), drag * omega],
        "interval": (0, 2 * np.pi * cycles / omega),
        "u0": size,
        "du0": size * kick * omega,
    }
    floor = max(1e-11, 1e3 * EPS * cycles)
    return Trial(
        f"{cycles:.0f} cycles, loss of order {order}",
        args,
        lambda t: size * _half_order_inverse(omega * t, top, bottom),
        _rtol(rng, floor),
        floor,
        "multiterm",
    )


def spin_precession(rng: Generator) -> Trial:
    """The fractional Bloch equation for complex transverse magnetisation, over many turns."""
    alpha, turns = 1 + rng.uniform(-0.03, 0.03), log_uniform(rng, 30, 400)
    omega, size = log_uniform(rng, 1, 1e8), log_uniform(rng, 1e-6, 1e2)
    # The pole's angle is chosen so that the signal falls by a few e-folds in all.
    angle = np.pi / 2 + rng.uniform(0.2, 8) / (2 * np.pi * turns)
    rate = np.exp(-1j * alpha * angle)
    u0 = size * np.exp(2j * np.pi * rng.random())
    args = dict(
        rhs=lambda t, u: omega**alpha * rate * u,
        alpha=alpha,
        interval=(0, 2 * np.pi * turns / omega),
        u0=u0,
        **({"du0": 0j} if alpha > 1 else {}),
    )
    floor = max(1e-11, 1e3 * EPS * turns)
    return Trial(
        f"alpha {alpha:.4f}, {turns:.0f} turns",
        args,
        lambda t: u0 * mittag_leffler(alpha, 1, rate * (omega * t) ** alpha),
        _rtol(rng, floor),
        floor,
        "caputo",
    )


def nerve_stimulator(rng: Generator) -> Trial:
    """Biphasic current pulses into an electrode of constant phase, declared or not."""
    alpha, count = rng.uniform(0.45, 0.98), int(rng.integers(3, 25))
    period, volts = log_uniform(rng, 1e-4, 1), log_uniform(rng, 1e-3, 10)
    declared = rng.random() < 0.5
    width = period * log_uniform(rng, 2e-3 if declared else min(count / 300, 0.1), 0.2)
    tau, ratio = width * log_uniform(rng, 0.03, 100), rng.uniform(1, 3)
    onsets = period * (np.arange(count) + rng.uniform(0.02, 0.15, count))
    switches = (onsets[:, None] + width * np.array([0, 1, 1 + ratio])).ravel()
    levels = volts * np.r_[0, np.tile([-1, 1 / ratio, 0], count)]
    # The step response over z, tabulated in log z, where z = (lag / tau)^alpha.
    grid = np.linspace(-42, 16, 2400)
    table = make_interp_spline(grid, mittag_leffler(alpha, 1 + alpha, -np.exp(grid)), k=7)

    def exact(t: Array) -> Array:
        z = (np.maximum(t[:, None] - switches, 0) / tau) ** alpha
        z[z > 0] *= table(np.maximum(np.log(z[z > 0]), grid[0]))
        return z @ np.diff(levels)

    def drive(t: Array, u: Array) -> Array:
        return (levels[np.searchsorted(switches, t)] - u) / tau**alpha

    args = {
        "alpha": alpha,
        "interval": (0, count * period),
        "breakpoints": switches if declared else (),
    }
    form = "caputo" if rng.random() < 0.6 else "integral"
    if form == "caputo":
        args |= {"rhs": drive, "u0": 0.0}
    else:
        args |= {"f": 0.0, "psi": drive, "kernel": float(rgamma(alpha)), "kind": "second"}
    return Trial(
        f"{form}, alpha {alpha:.3f}, {count} pulses, declared {declared}",
        args,
        exact,
        _rtol(rng, 1e-10),
        1e-10,
        form,
        marks=switches,
    )


def dosimeter_readout(rng: Generator) -> Trial:
    """A nonlinear detector with a fading afterglow: the first kind, with steps in the input."""
    alpha = 1.0 if rng.random() < 0.15 else rng.uniform(0.1, 0.95)
    end, fade = log_uniform(rng, 1e-4, 1e5), log_uniform(rng, 0.05, 40)
    name, unit, psi, dpsi, inverse = _sensor_law(rng)
    steps = np.sort(rng.uniform(0.05, 0.95, rng.integers(0, 4))) * end
    # The density is a constant, a power from the start, and a step or a ramp from each switch.
    starts = np.r_[0, 0, steps]
    powers = np.r_[0, rng.uniform(0.2, 3), rng.choice([0, 0, 1], steps.size)]
    weights = np.r_[log_uniform(rng, 0.01, 0.2), rng.uniform(0.02, 0.2, steps.size + 1)]
    gain, given, declared = log_uniform(rng, 1e-6, 1e6), *(rng.random(2) < 0.5)

    def f(t: Array) -> Array:
        total = 0.0
        for start, p, w in zip(starts, powers, weights, strict=True):
            x = np.maximum(t - start, 0) / end
            total += (
                w * beta(alpha, p + 1) * x ** (alpha + p) * hyp1f1(alpha, alpha + p + 1, -fade * x)
            )
        return gain * end**alpha * total

    def exact(t: Array) -> Array:
        x = (t - starts[:, None]) / end
        return inverse(weights @ ((x >= 0) * np.abs(x) ** powers[:, None]))

    def kernel(t: Array, s: Array) -> Array:
        return gain * np.exp(fade * (s - t) / end)

    args = {
        "f": f,
        "alpha": alpha,
        "interval": (0, end),
        "guess": unit / 2,
        "breakpoints": steps if declared else (),
    }
    split = rng.random() < 0.7
    if split:
        args |= {"kernel": kernel, "psi": psi, "dpsi": dpsi if given else None}
    else:
        args["integrand"] = lambda t, s, u: kernel(t, s) * psi(s, u)
        args["dintegrand"] = (lambda t, s, u: kernel(t, s) * dpsi(s, u)) if given else None
    floor = max(1e-11, 30 * EPS * 1e5**alpha)
    return Trial(
        f"{name}, alpha {alpha:.3f}, {steps.size} switches, declared {declared}, "
        f"psi {split}, derivative {given}",
        args,
        exact,
        _rtol(rng, floor),
        floor,
        marks=steps,
        rough=steps[powers[2:] == 0],
    )


def gas_sensor_array(rng: Generator) -> Trial:
    """Cross-sensitive gas sensors with power laws and their own orders: a first-kind system."""
    count, end = int(rng.integers(2, 5)), log_uniform(rng, 0.1, 1e4)
    orders = rng.uniform(0.2, 0.9, count) if rng.random() < 0.6 else np.full(count, 0.5)
    mixing = np.eye(count) + rng.uniform(0, 0.8 / count, (count, count))
    units, laws = log_uniform(rng, 1e-2, 1e3, count), rng.uniform(0.4, 1.5, count)
    base, rise = rng.uniform(0.1, 1, (2, count))
    powers, onsets = rng.uniform(0.3, 2.5, count), end * rng.uniform(0.1, 0.8, count)
    onsets[rng.random(count) < 0.6] = 0  # the other gases arrive later
    powers[onsets > 0] = 1
    declared = rng.random() < 0.5

    def f(t: Array) -> list[Array]:
        lags = [np.maximum(t - onset, 0) for onset in onsets]
        return [
            sum(
                m * (b * t**a / a + r * beta(a, p + 1) * lag**a * (lag / end) ** p)
                for m, b, r, p, lag in zip(row, base, rise, powers, lags, strict=True)
            )
            for row, a in zip(mixing, orders, strict=True)
        ]

    def exact(t: Array) -> Array:
        x = np.maximum(t[:, None] - onsets, 0) / end
        return (units * (base + rise * x**powers) ** (1 / laws)).T

    marks = np.sort(onsets[onsets > 0])
    args = {
        "f": f,
        "alpha": orders,
        "interval": (0, end),
        "kernel": mixing,
        "guess": units,
        "psi": lambda s, u: [(u[j] / units[j]) ** laws[j] for j in range(count)],
        "breakpoints": marks if declared else (),
    }
    return Trial(
        f"orders {orders.round(3)}, {marks.size} late gases, declared {declared}",
        args,
        exact,
        _rtol(rng, 1e-9),
        1e-9,
        marks=marks,
    )


def eddy_current_brake(rng: Generator) -> Trial:
    """A rotor slowed by eddy currents that diffuse and fade: integro-differential, from any t."""
    clock, size = log_uniform(rng, 1e-3, 1e3), log_uniform(rng, 1e-2, 1e4)
    eddy, fade = log_uniform(rng, 0.3, 1e3), log_uniform(rng, 0.05, 5)
    drag = log_uniform(rng, 0.01, 1e3) if rng.random() < 0.6 else -rng.uniform(0, 1.5)
    a = 0.0 if rng.random() < 0.6 else clock * log_uniform(rng, 1, 1e3)
    span = rng.uniform(1, 12)
    args = {
        "rhs": lambda t, u, z: -drag * u / clock - eddy * z / np.sqrt(np.pi * clock**3),
        "alpha": 0.5,
        "interval": (a, a + span * clock),
        "u0": size,
        "kernel": lambda t, s: np.exp(fade * (s - t) / clock),
    }

    def exact(t: Array) -> Array:
        return size * _half_order_inverse((t - a) / clock, [1, 0], [1, 0, drag - fade, eddy], fade)

    return Trial(
        f"eddy {eddy:.3g}, drag {drag:.3g}, fade {fade:.3g}, start {a:.3g}",
        args,
        exact,
        _rtol(rng, 1e-10),
        1e-10,
        "integro_differential",
    )


FAMILIES = (
    dielectric_sweep,
    recombination_sweep,
    calibration_sweep,
    reactor_kinetics,
    phenotype_switching,
    zymogen_activation,
    receptor_binding,
    turing_onset,
    organ_pipe,
    spin_precession,
    nerve_stimulator,
    dosimeter_readout,
    gas_sensor_array,
    eddy_current_brake,
)
