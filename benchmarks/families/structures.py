"""The wider forms of equation in applications, written from the documentation alone."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import gamma, rgamma

from .laplace import mittag_leffler
from .sampling import log_uniform
from .stating import (
    batch,
    invert_laplace,
    make,
    maybe,
    network,
    powers,
    ramp,
    solve_each,
    step_response,
)


def laplacian(n):
    """The inner points of [0, 1], second differences there, and minus the eigenvalue of mode k."""
    matrix = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n), "csr") * (n + 1) ** 2
    x = np.arange(1, n + 1) / (n + 1)
    return x, matrix, lambda k: (2 * (n + 1) * np.sin(k * np.pi / (2 * n + 2))) ** 2


# An order for each equation


def _exchange(t, orders, matrix, u0):
    def transform(s):
        lifted = s[..., None] ** orders
        return solve_each(lifted[..., None] * np.eye(len(u0)) + matrix, lifted * u0) / s

    return invert_laplace(transform, t)


def drug_compartments(rng):
    """A dose that spreads from plasma into tissues of other orders, some all but equal."""
    d = rng.integers(2, 5)
    orders, matrix = np.r_[1, rng.uniform(0.25, 1, d - 1)], network(rng, d, 100)
    if rng.random() < 0.3:
        orders[0] = orders[1] - log_uniform(rng, 1e-6, 1e-2)
    u0 = log_uniform(rng, 1e-6, 1e3) * np.eye(d)[0]
    return make(
        rng, f"drug compartments, orders {orders.round(3)}",
        lambda t: _exchange(t, orders, matrix, u0), 1e-9, "caputo",
        rhs=lambda t, u: -matrix @ u, alpha=orders, interval=(0, log_uniform(rng, 0.5, 50)), u0=u0,
    )


def mixed_food_web(rng):
    """Three nonlinear species with orders on both sides of 1, driven along known powers."""
    orders = np.array([rng.uniform(0.2, 1), rng.uniform(0.2, 1), rng.uniform(1.05, 1.9)])
    u0, du0 = rng.uniform(0.5, 2, 3), np.array([0, 0, rng.uniform(-0.3, 1)])
    sizes = rng.uniform(0.1, 1, (3, 2))
    exponents = orders[:, None] + rng.uniform([0, 1], [0.5, 2], (3, 2))
    crowding = log_uniform(rng, 0.5, 100)

    def exact(t):
        return np.array([u0[i] + du0[i] * t + powers(t, sizes[i], exponents[i]) for i in range(3)])

    def web(u):
        x, y, z = u
        return np.array([-x * (y + crowding * x), y * (x - z - y), y - z**3])

    def rhs(t, u):
        drive = np.array([powers(t, sizes[i], exponents[i], orders[i]) for i in range(3)])
        return drive + web(u) - web(exact(t))

    return make(
        rng, f"food web, orders {orders.round(3)}", exact, 1e-11, "caputo",
        rhs=rhs, alpha=orders, interval=(0, rng.uniform(0.5, 2)), u0=u0, du0=du0,
    )


def clearance_sweep(rng):
    """A batch of two-compartment patients with two orders, who differ in clearance."""
    orders, link = rng.uniform(0.3, 1, 2), log_uniform(rng, 0.1, 30)

    def exact(t, clearance):
        matrix = np.array([[link + clearance, -link], [-link, link]])
        return _exchange(t, orders, matrix, np.array([1.0, 0.0]))

    def rhs(t, u, clearance):
        return [link * (u[1] - u[0]) - clearance * u[0], link * (u[0] - u[1])]

    return make(
        rng, f"clearance sweep, orders {orders.round(3)}", exact, 1e-9, "caputo",
        batch(12, {"clearance": log_uniform(rng, 0.01, 100, 5)}),
        rhs=rhs, alpha=orders, interval=(0, 12), u0=[1, 0], params={"clearance": 1.0},
    )


# Matrix kernels, and systems of the first kind


def crossed_sensors(rng):
    """Sensors of different orders and gains that each see every source, through a fading kernel."""
    d, fade = rng.integers(2, 5), rng.uniform(0, 4)
    orders = rng.uniform(0.2, 1, d) if rng.random() < 0.6 else np.full(d, rng.uniform(0.2, 1))
    mixing = (np.eye(d) + rng.uniform(-0.8, 0.8, (d, d)) / d) * log_uniform(rng, 1e-3, 1e3, (d, 1))
    sizes = rng.uniform(0.2, 2, (d, 2))
    exponents = np.c_[np.zeros(d), rng.uniform(0.1, 3, d)]

    def sources(t, order=0.0):
        shapes = [powers(t, sizes[j], exponents[j], order) for j in range(d)]
        return np.exp(-fade * t) * np.array(shapes)

    return make(
        rng, f"crossed sensors, orders {orders.round(3)}", sources, 1e-9,
        f=lambda t: [gamma(a) * mixing[i] @ sources(t, -a) for i, a in enumerate(orders)],
        alpha=orders, interval=(0, 2),
        kernel=lambda t, s: np.multiply.outer(mixing, np.exp(fade * (s - t))),
    )


def ageing_composite(rng):
    """A nonlinear pair of the second kind, under a matrix kernel that is no convolution."""
    orders = rng.uniform(0.2, 1, 2)
    young = -network(rng, 2, 10)
    ageing = rng.uniform(-0.5, 0.5, (2, 2))
    sizes, exponents = rng.uniform(0.3, 2, (2, 2)), np.c_[[0, 0], rng.uniform(0.2, 3, 2)]

    def stress(t, order=0.0, extra=0):
        return np.array([powers(t, sizes[j], exponents[j] + extra, order) for j in range(2)])

    def exact(t):
        return np.array([np.cbrt(stress(t)[0]), np.arcsinh(stress(t)[1])])

    def f(t):
        past = [
            gamma(a) * (young[i] @ stress(t, -a) + t * (ageing[i] @ stress(t, -a, 1)))
            for i, a in enumerate(orders)
        ]
        return exact(t) - np.array(past)

    return make(
        rng, f"ageing composite, orders {orders.round(3)}", exact, 1e-10, f=f, alpha=orders,
        kernel=lambda t, s: [[young[i, j] + ageing[i, j] * t * s for j in (0, 1)] for i in (0, 1)],
        psi=lambda s, u: [u[0] ** 3, np.sinh(u[1])], kind="second",
    )


def two_analytes(rng):
    """A nonlinear pair of the first kind with a constant matrix, in which one input jumps."""
    alpha, when, jump = rng.uniform(0.25, 0.85), rng.uniform(0.2, 0.8), rng.uniform(0.2, 3)
    mixing = np.eye(2) + rng.uniform(-0.4, 0.4, (2, 2))
    sizes, exponents = rng.uniform(0.5, 2, (2, 2)), np.c_[[0, 0], rng.uniform(0.3, 2, 2)]
    declared = maybe(rng, [when])

    def signals(t, order=0.0):
        first, second = (powers(t, sizes[j], exponents[j], -order) for j in range(2))
        return np.array([first + jump * ramp(t, when, order) * rgamma(1 + order), second])

    def exact(t):
        first, second = signals(t)
        return np.array([np.log1p(first), second / np.log1p(first)])

    return make(
        rng, f"two analytes, alpha={alpha:.3f}, {len(declared)} declared", exact,
        1e-8 if declared else 1e-6, extra={"rough": [when]},
        f=lambda t: gamma(alpha) * mixing @ signals(t, alpha), alpha=alpha, kernel=mixing,
        psi=lambda s, u: [np.expm1(u[0]), u[0] * u[1]], breakpoints=declared,
    )


# Complex values


def quantum_levels(rng):
    """A time-fractional Schrodinger equation with a few levels."""
    alpha, d, end = rng.uniform(0.55, 1), rng.integers(2, 5), rng.uniform(1, 12)
    raw = rng.normal(size=(d, d)) + 1j * rng.normal(size=(d, d))
    hamiltonian = (raw + raw.conj().T) / 2
    energies, states = np.linalg.eigh(hamiltonian)

    def exact(t):
        modes = mittag_leffler(alpha, 1, -1j * np.outer(energies, t**alpha))
        return states * states[0].conj() @ modes

    return make(
        rng, f"{d} quantum levels, alpha={alpha:.3f}", exact, 1e-10, "caputo",
        rhs=lambda t, u: -1j * hamiltonian @ u, alpha=alpha, interval=(0, end),
        u0=np.eye(d, dtype=complex)[0],
    )


def laser_start(rng):
    """A Stuart-Landau oscillator of order 1, which is not holomorphic, growing out of noise."""
    gain, omega, shear = rng.uniform(0.3, 2), rng.uniform(-6, 6), rng.uniform(-3, 3)
    u0 = log_uniform(rng, 1e-6, 2) * np.exp(2j * np.pi * rng.random())

    def exact(t):
        saturation = np.log1p(abs(u0) ** 2 * np.expm1(2 * gain * t) / gain) / 2
        return u0 * np.exp((gain + 1j * omega) * t - (1 + 1j * shear) * saturation)

    return make(
        rng, f"laser start from {abs(u0):.2g}", exact, 1e-10, "caputo",
        rhs=lambda t, u: (gain + 1j * omega - (1 + 1j * shear) * abs(u) ** 2) * u,
        alpha=1, interval=(0, rng.uniform(3, 15)), u0=u0,
    )


def paraxial_source(rng):
    """A complex equation of the first kind, whose kernel turns up to ten times."""
    alpha, wave = rng.uniform(0.2, 0.9), complex(-rng.uniform(0, 3), rng.uniform(-60, 60))
    sizes = log_uniform(rng, 1e-6, 1e6) * (rng.normal(size=2) + 1j * rng.normal(size=2))
    exponents = [0, rng.uniform(0.2, 2.5)]
    return make(
        rng, f"paraxial source, alpha={alpha:.3f}",
        lambda t: np.exp(wave * t) * powers(t, sizes, exponents), 1e-9,
        f=lambda t: gamma(alpha) * np.exp(wave * t) * powers(t, sizes, exponents, -alpha),
        alpha=alpha, kernel=lambda t, s: np.exp(wave * (t - s)), dtype=complex,
    )


def gradient_echo(rng):
    """A complex batch of spins that relax anomalously, over their detuning and order."""
    damping = log_uniform(rng, 0.05, 5)
    members = {"detuning": rng.uniform(-25, 25, 6), "alpha": rng.uniform(0.5, 1, 6)}

    def exact(t, detuning, alpha):
        return 1j * mittag_leffler(alpha, 1, -(damping + 1j * detuning) * t**alpha)

    return make(
        rng, "gradient echo", exact, 1e-10, "caputo", batch(2, members),
        rhs=lambda t, u, detuning: -(damping + 1j * detuning) * u, alpha=0.8, interval=(0, 2),
        u0=1j, params={"detuning": 0.0},
    )


# Several terms


def _half_order_step(t, polynomial):
    """The response to a unit step of the operator that is this polynomial in D^(1/2)."""
    roots = np.roots(polynomial).astype(complex)
    residues = 1 / np.polyval(np.polyder(polynomial), roots)
    modes = mittag_leffler(0.5, 1, np.outer(roots, np.sqrt(np.maximum(t, 0)))) - 1
    return (residues / roots @ modes).real


def immersed_plate(rng):
    """A Bagley-Torvik plate that is pushed for a while and then let go."""
    mass, drag, spring = log_uniform(rng, [0.3, 0.05, 0.2], [3, 3, 5])
    end, force = rng.uniform(5, 30), log_uniform(rng, 1e-3, 1e3)
    off, polynomial = end * rng.uniform(0.03, 0.5), [mass, drag, 0, 0, spring]
    return make(
        rng, f"immersed plate, drag {drag:.3g}",
        lambda t: force * (_half_order_step(t, polynomial) - _half_order_step(t - off, polynomial)),
        1e-9, "multiterm", {"marks": [off]}, rhs=lambda t, u: force * (t <= off),
        orders=[2, 1.5, 0], coefficients=[mass, drag, spring], interval=(0, end), u0=0, du0=0,
        breakpoints=maybe(rng, [off]),
    )


def distributed_order(rng):
    """Relaxation under up to six unrelated orders, in any sequence and of very unequal weight."""
    count = rng.integers(2, 7)
    orders, weights = rng.uniform(0.15, 1, count), log_uniform(rng, 0.01, 10, count)
    rate, u0 = log_uniform(rng, 0.1, 1e3), log_uniform(rng, 1e-3, 1e3)

    def transform(s):
        memory = s[..., None] ** orders @ weights
        return u0 * memory / (memory + rate) / s

    return make(
        rng, f"distributed order {orders.round(3)}", lambda t: invert_laplace(transform, t), 1e-9,
        "multiterm", rhs=lambda t, u: -rate * u, orders=orders, coefficients=weights,
        interval=(0, log_uniform(rng, 0.1, 100)), u0=u0,
    )


def curing_damper(rng):
    """A Duffing spring whose mass and fractional damper change with time."""
    top, low = rng.uniform(1.2, 2), rng.uniform(0.1, 0.95)
    u0, du0 = rng.uniform(-1, 1, 2)
    sizes, exponents = rng.uniform(-1, 1, 2), [2, rng.uniform(2.1, 4)]
    cure, hardening = log_uniform(rng, 0.1, 20), log_uniform(rng, 0.1, 10)
    coefficients = [lambda t: 1 + t / 2, lambda t: cure * (1.1 - np.exp(-t)), 2.0]

    def exact(t):
        return u0 + du0 * t + powers(t, sizes, exponents)

    def rhs(t, u):
        inertia = coefficients[0](t) * powers(t, sizes, exponents, top)
        damping = coefficients[1](t) * powers(t, [du0, *sizes], [1, *exponents], low)
        return inertia + damping + 2 * exact(t) + hardening * (exact(t) ** 3 - u**3)

    return make(
        rng, f"curing damper, orders {top:.3f} and {low:.3f}", exact, 1e-10, "multiterm", rhs=rhs,
        orders=[top, low, 0], coefficients=coefficients, interval=(0, 1.5), u0=u0, du0=du0,
    )


def supercapacitor_bank(rng):
    """A multi-term system with two full matrices of capacitance, discharging through a network."""
    d, orders = rng.integers(2, 4), np.array([1, rng.uniform(0.2, 0.9)])
    fast, slow, leak = (network(rng, d, size) for size in (1, 3, 30))
    u0 = rng.uniform(0.5, 3, d)

    def transform(s):
        memory = s[..., None, None] * fast + s[..., None, None] ** orders[1] * slow
        return solve_each(memory + leak, memory @ u0) / s

    return make(
        rng, f"bank of {d} supercapacitors", lambda t: invert_laplace(transform, t), 1e-9,
        "multiterm", rhs=lambda t, u: -leak @ u, orders=orders, coefficients=[fast, slow],
        interval=(0, log_uniform(rng, 0.5, 50)), u0=u0,
    )


def settling_sweep(rng):
    """A batch of spheres that settle against the Basset force, over its coefficient."""
    end, order = log_uniform(rng, 1, 300), rng.choice([0.5, rng.uniform(0.2, 0.9)])

    def exact(t, basset):
        return invert_laplace(lambda s: 1 / (s + basset * s**order + 1) / s, t)

    return make(
        rng, f"settling sweep, order {order:.3f}", exact, 1e-9, "multiterm",
        batch(end, {"basset": log_uniform(rng, 0.01, 30, 6)}), rhs=1.0, orders=[1, order, 0],
        coefficients=[1, lambda t, basset: basset, 1], interval=(0, end), u0=0,
        params={"basset": 1.0},
    )


# Integro-differential equations


def poisoned_culture(rng):
    """Volterra's population, which is poisoned by its own fading waste."""
    rate, fade = log_uniform(rng, 1, 10), rng.uniform(0, 1)
    u0, end = log_uniform(rng, 1e-3, 0.5), rng.uniform(2, 8)

    def ordinary(t, y):
        return [rate * (1 - np.exp(y[0]) - y[1]), np.exp(y[0]) - fade * y[1]]

    path = solve_ivp(
        ordinary, (0, end), [np.log(u0), 0], "DOP853", dense_output=True, rtol=1e-13, atol=1e-14
    ).sol
    return make(
        rng, f"poisoned culture, rate {rate:.3g}", lambda t: np.exp(path(t)[0]), 1e-9,
        "integro_differential", rhs=lambda t, u, z: rate * u * (1 - u - z), alpha=1,
        interval=(0, end), u0=u0, kernel=lambda t, s: np.exp(fade * (s - t)),
    )


def memory_friction(rng):
    """A derivative of any order up to 1.7, balanced by a power-law memory."""
    order = rng.choice([1, rng.uniform(0.2, 1.7)])
    alpha, omega = rng.uniform(0.1, min(1, 2 - order)), log_uniform(rng, 1e-3, 1e4)
    total, u0, du0 = order + alpha, rng.uniform(0.5, 2), omega * rng.normal() * (order > 1)

    def exact(t):
        z = -((omega * t) ** total)
        return u0 * mittag_leffler(total, 1, z) + du0 * t * mittag_leffler(total, 2, z)

    return make(
        rng, f"memory friction, order {order:.3f}, alpha={alpha:.3f}", exact, 1e-10,
        "integro_differential", rhs=lambda t, u, z: -(omega**total) / gamma(alpha) * z, alpha=alpha,
        interval=(0, rng.uniform(2, 40) / omega), u0=u0, order=order,
        du0=du0 if order > 1 else None,
    )


def two_memories(rng):
    """One unknown that remembers itself and its square, with different orders."""
    order, alphas = rng.uniform(0.3, 1), rng.uniform(0.15, 1, 2)
    u0, size, power = rng.uniform(0.5, 2), rng.uniform(0.2, 2), order + rng.uniform(0, 1.5)
    strength = log_uniform(rng, 0.1, 3)

    def exact(t):
        return u0 + size * t**power

    def rhs(t, u, z):
        first = gamma(alphas[0]) * powers(t, [u0, size], [0, power], -alphas[0])
        square = [u0**2, 2 * u0 * size, size**2], [0, power, 2 * power]
        second = gamma(alphas[1]) * powers(t, *square, -alphas[1])
        pull = exact(t) * first - u * z[0] + np.arcsinh(second) - np.arcsinh(z[1])
        return powers(t, [size], [power], order) + strength * pull

    return make(
        rng, f"two memories, order {order:.3f}, alphas {alphas.round(3)}", exact, 1e-10,
        "integro_differential", rhs=rhs, alpha=alphas, interval=(0, 2), u0=u0, order=order,
        psi=lambda s, u: [u, u * u],
    )


def band_edge_sweep(rng):
    """A complex batch of atoms that emit at a photonic band edge, over their detuning."""
    coupling, end = log_uniform(rng, 0.3, 3) * np.exp(-0.25j * np.pi), rng.uniform(2, 10)

    def exact(t, detuning):
        roots = np.roots([1, 0, 1j * detuning, coupling])
        modes = mittag_leffler(0.5, 1, np.outer(roots, np.sqrt(t)))
        return roots**2 / (3 * roots**2 + 1j * detuning) @ modes

    return make(
        rng, "band edge sweep", exact, 1e-9, "integro_differential",
        batch(end, {"detuning": rng.uniform(-5, 5, 5)}),
        rhs=lambda t, u, z, detuning: -1j * detuning * u - coupling / np.sqrt(np.pi) * z,
        alpha=0.5, interval=(0, end), u0=1 + 0j, params={"detuning": 0.0},
    )


# Large stiff systems


def subdiffusive_rod(rng):
    """A rod of up to 400 cells with a sparse jac, in which a heater is switched on."""
    alpha, n, when = rng.uniform(0.3, 1), int(log_uniform(rng, 25, 400)), rng.uniform(0.2, 0.8)
    x, matrix, eigenvalue = laplacian(n)
    spread, k = log_uniform(rng, 0.01, 3), rng.integers(3, n)
    hump, ripple = np.sin(np.pi * x), np.sin(k * np.pi * x) / (2 * k)
    matrix = (spread * matrix).asformat(rng.choice(["csr", "csc", "dia"]))

    def exact(t):
        slow, fast = spread * eigenvalue(1), spread * eigenvalue(k)
        main = mittag_leffler(alpha, 1, -slow * t**alpha) + step_response(t, when, alpha, slow)
        return np.outer(hump, main) + np.outer(ripple, mittag_leffler(alpha, 1, -fast * t**alpha))

    return make(
        rng, f"rod of {n} cells, alpha={alpha:.3f}", exact, 1e-9, "caputo", {"marks": [when]},
        rhs=lambda t, u: matrix @ u + np.multiply.outer(hump, t > when), alpha=alpha,
        interval=(0, 1), u0=hump + ripple, jac=matrix, breakpoints=maybe(rng, [when]),
    )


def phase_field(rng):
    """A forced Allen-Cahn square of up to 256 cells, with only the pattern of its Jacobian."""
    alpha, n = rng.uniform(0.3, 1), rng.integers(5, 17)
    line = laplacian(n)[1]
    matrix = log_uniform(rng, 0.01, 3) * sparse.kronsum(line, line, "csr")
    u0, drift = rng.uniform(0.3, 1, n * n), rng.uniform(-0.2, 1, n * n)
    power = alpha + rng.uniform(0, 1)

    def exact(t):
        return (u0 + np.multiply.outer(t**power, drift)).T

    def rhs(t, u):
        wanted = exact(t)
        drive = np.multiply.outer(drift, powers(t, [1], [power], alpha))
        return drive + matrix @ (u - wanted) + u - u**3 - wanted + wanted**3

    return make(
        rng, f"phase field of {n}x{n}, alpha={alpha:.3f}", exact, 1e-10, "caputo",
        rhs=rhs, alpha=alpha, interval=(0, 1), u0=u0, jac_sparsity=matrix != 0,
    )


def dual_porosity(rng):
    """Mobile and trapped solute along a column, with an order for each and a sparse jac."""
    n, orders = rng.integers(12, 60), np.array([rng.choice([1, 0.9]), rng.uniform(0.3, 0.8)])
    x, line, eigenvalue = laplacian(n)
    spread, swap = log_uniform(rng, 0.02, 1), log_uniform(rng, 0.1, 100)
    exchange = swap * np.array([[1.0, -1], [-1, 1]])
    matrix = sparse.kron(np.diag([spread, 0]), line) - sparse.kron(exchange, sparse.eye(n))
    matrix, shapes = matrix.tocsr(), {1: np.sin(np.pi * x), 4: np.sin(4 * np.pi * x) / 6}

    def exact(t):
        total = 0
        for k, shape in shapes.items():
            rates = exchange + np.diag([spread * eigenvalue(k), 0])
            total += np.kron(_exchange(t, orders, rates, np.array([1.0, 0])), shape[:, None])
        return total

    return make(
        rng, f"dual porosity, {2 * n} equations, orders {orders.round(3)}", exact, 1e-8, "caputo",
        rhs=lambda t, u: matrix @ u, alpha=np.repeat(orders, n), interval=(0, 1),
        u0=np.r_[shapes[1] + shapes[4], np.zeros(n)], jac=lambda t, u: matrix,
    )


def diffusivity_sweep(rng):
    """A batch of rods of up to 80 cells, over their diffusivity."""
    alpha, n = rng.uniform(0.3, 0.95), rng.integers(22, 80)
    x, matrix, eigenvalue = laplacian(n)
    shapes = np.c_[np.sin(np.pi * x), np.sin(7 * np.pi * x) / 10]

    def exact(t, spread):
        rates = spread * eigenvalue(np.array([1, 7]))
        return shapes @ mittag_leffler(alpha, 1, -np.outer(rates, t**alpha))

    return make(
        rng, f"diffusivity sweep, {n} cells, alpha={alpha:.3f}", exact, 1e-9, "caputo",
        batch(1, {"spread": log_uniform(rng, 1e-3, 10, 3)}),
        rhs=lambda t, u, spread: spread * (matrix @ u), alpha=alpha, interval=(0, 1),
        u0=shapes.sum(1), jac_sparsity=matrix, params={"spread": 1.0},
    )


FAMILIES = [
    drug_compartments, mixed_food_web, clearance_sweep,
    crossed_sensors, ageing_composite, two_analytes,
    quantum_levels, laser_start, paraxial_source, gradient_echo,
    immersed_plate, distributed_order, curing_damper, supercapacitor_bank, settling_sweep,
    poisoned_culture, memory_friction, two_memories, band_edge_sweep,
    subdiffusive_rod, phase_field, dual_porosity, diffusivity_sweep,
]
