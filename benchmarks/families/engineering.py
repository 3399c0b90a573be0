"""Kinks, switches and poles in every form of equation, written from the documentation alone."""

import itertools
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import beta as beta_function
from scipy.special import betainc, gamma, rgamma

from ..closed_forms import Function
from ..problems import Array
from .laplace import mittag_leffler
from .sampling import log_uniform
from .stating import maybe, ramp
from .trial import Trial

Generator = np.random.Generator
Terms = list[tuple[float, float, float]]  # (size, start, power) of size * (t - start)**power


def _powers(t: Any, terms: Terms, order: float = 0.0) -> Array:
    """The fractional integral of a sum of ramps, or its derivative if the order is negative."""
    return sum(
        size * gamma(p + 1) * rgamma(p + 1 + order) * ramp(t, start, p + order)
        for size, start, p in terms
    )


def _response(t: Array, alpha: float, rate: Any, terms: Terms) -> Array:
    """The solution from rest of D^alpha u = rate * u + a sum of ramps."""
    total = 0.0
    for size, start, p in terms:
        shape = mittag_leffler(alpha, alpha + p + 1, rate * ramp(t, start, alpha))
        total = total + size * gamma(p + 1) * ramp(t, start, alpha + p) * shape
    return total


def _times(rng: Generator, count: int, a: float, b: float) -> Array:
    """Increasing times inside the interval, at least 1/200 of it apart."""
    x = np.sort(rng.uniform(0.03, 0.9, count)) + 0.005 * np.arange(count)
    return a + (b - a) * x


def _trial(
    rng: Generator, name: str, args: dict[str, Any], exact: Function, floor: float, **more: Any
) -> Trial:
    note = f"{name}, {len(args.get('breakpoints', ()))} declared"
    return Trial(note, args, exact, float(log_uniform(rng, floor, 1e-2)), floor, **more)


def weir_notch(rng: Generator) -> Trial:
    """First kind with a vanishing kernel: the width of a compound weir from its rating curve."""
    head, width = log_uniform(rng, 0.05, 3000), log_uniform(rng, 0.02, 500)
    flow = rng.uniform(0.58, 0.66) * np.sqrt(2 * rng.choice([9.81, 32.2, 9810]))
    corners = _times(rng, rng.integers(1, 4), 0, head)
    throat = rng.choice([-0.5, 0, 0.5, 1, rng.uniform(0, 2)])  # -0.5 is Sutro's weir
    terms = [(width / head**throat, 0.0, throat)]
    terms += [(width / head * log_uniform(rng, 0.05, 10), c, 1.0) for c in corners]
    args = {
        "f": lambda t: flow * gamma(1.5) * _powers(t, terms, 1.5),
        "alpha": 0.5,
        "interval": (0, head),
        "kernel": lambda t, s: flow * (t - s),
        "breakpoints": maybe(rng, corners),
    }

    def exact(t: Array) -> Array:
        # The limit from the right at the crest. A weak root is still far from 0 at 1e-300.
        return _powers(t if throat > 0 else np.maximum(t, 1e-300), terms)

    return _trial(
        rng,
        f"weir, throat {throat:.2f}",
        args,
        exact,
        1e-7,
        marks=corners,
        rough=[0.0] if throat < 0 else [],
    )


def worn_indenter(rng: Generator) -> Trial:
    """First kind: depth against contact radius for a tip with facets, by Sneddon's equation."""
    radius = log_uniform(rng, 1e-8, 10)
    depth, power = radius * log_uniform(rng, 1e-3, 0.5), rng.choice([1, 2, rng.uniform(0.5, 4)])
    edges = _times(rng, rng.integers(1, 4), 0, radius)
    slopes = depth / radius * log_uniform(rng, 0.01, 5, edges.size)
    stretch = np.sqrt(np.pi) * gamma(power / 2 + 1) / gamma((power + 1) / 2)

    def profile(r: Array) -> Array:
        facets = sum(m * ramp(r, c, 1) for m, c in zip(slopes, edges, strict=True))
        return depth * (r / radius) ** power + facets

    def exact(r: Array) -> Array:
        angles = (np.arctan2(np.sqrt(ramp(r, c, 1) * (r + c)), c) for c in edges)
        facets = r * sum(m * angle for m, angle in zip(slopes, angles, strict=True))
        return stretch * depth * (r / radius) ** power + facets

    args = {
        "f": profile,
        "alpha": 0.5,
        "interval": (0, radius),
        "kernel": lambda t, s: 2 / np.pi / np.sqrt(t + s),
        "breakpoints": maybe(rng, edges),
    }
    return _trial(rng, f"indenter, power {power:.2f}", args, exact, 1e-10, marks=edges)


def leaching_pair(rng: Generator) -> Trial:
    """A first-kind system with a matrix kernel: two solutes that sorb by Freundlich's law."""
    end, alpha = log_uniform(rng, 0.01, 1e5), rng.uniform(0.2, 0.95, 2)
    exponent, units = rng.uniform(0.5, 1.5, 2), log_uniform(rng, 1e-6, 1e3, 2)
    mixing = np.eye(2) + rng.uniform(-0.6, 0.6, 2) * np.eye(2)[::-1]
    on, off, bend = rng.permutation(_times(rng, 3, 0, end))
    on, off = sorted((on, off))
    spill, p, q = log_uniform(rng, 0.01, 10), rng.uniform(0.1, 1), rng.uniform(0.5, 2)
    sorbed = (
        [(1.0, 0.0, 0.0), (spill, on, 0.0), (-spill, off, 0.0)],
        [(0.3, 0.0, 0.0), (end**-p, 0.0, p), (rng.uniform(0.1, 3) / end**q, bend, q)],
    )

    def f(t: Array) -> list[Array]:
        return [
            gamma(order)
            * sum(m * _powers(t, terms, order) for m, terms in zip(row, sorbed, strict=True))
            for order, row in zip(alpha, mixing, strict=True)
        ]

    def exact(t: Array) -> Array:
        t = np.maximum(t, 1e-300)  # the limit from the right at the start
        return np.array([units[j] * _powers(t, sorbed[j]) ** (1 / exponent[j]) for j in (0, 1)])

    args = {
        "f": f,
        "alpha": alpha,
        "interval": (0, end),
        "kernel": lambda t, s: mixing,
        "psi": lambda s, u: [(u[j] / units[j]) ** exponent[j] for j in (0, 1)],
        "guess": units,
        "breakpoints": maybe(rng, sorted((on, off, bend))),
    }
    return _trial(rng, "leaching", args, exact, 1e-9, marks=[on, off, bend], rough=[on, off])


def glacier_creep(rng: Generator) -> Trial:
    """An integrand, in either kind: stress in ice with linear memory and Glen's power law."""
    end, stress = log_uniform(rng, 0.1, 1e7), log_uniform(rng, 1e-2, 1e6)
    alpha, p, glen = rng.uniform(0.15, 0.95), rng.uniform(0, 0.8), rng.choice([2, 3, 4])
    extra, flow = rng.uniform(0.3, 1), log_uniform(rng, 0.05, 3)
    kind = str(rng.choice(["first", "second"]))
    gain = (1 if kind == "first" else -log_uniform(rng, 0.1, 5)) / end**alpha
    starts = np.r_[0, _times(rng, rng.integers(1, 5), 0, end)]
    levels = rng.uniform(0.3, 1.2, starts.size)

    def exact(t: Array) -> Array:
        return stress * levels[np.searchsorted(starts[1:], t)] * (t / end) ** p

    def memory(t: Array, order: float, n: int) -> Array:
        """The Abel integral of (u / stress)**n, by incomplete beta functions."""
        x, m = np.maximum(t, 1e-300), n * p + 1
        steps = np.diff(np.r_[0, levels**n])
        parts = sum(
            d * betainc(order, m, ramp(x, c, 1) / x) for d, c in zip(steps, starts, strict=True)
        )
        return (t / end) ** (order + m - 1) * beta_function(order, m) * parts

    def f(t: Array) -> Array:
        both = memory(t, alpha, 1) + flow * memory(t, alpha + extra, glen)
        integral = gain * end**alpha * stress * both
        return integral if kind == "first" else exact(t) - integral

    def integrand(t: Array, s: Array, u: Array) -> Array:
        return gain * (u + flow * stress * ((t - s) / end) ** extra * (u / stress) ** glen)

    args = {
        "f": f,
        "alpha": alpha,
        "interval": (0, end),
        "integrand": integrand,
        "kind": kind,
        "breakpoints": maybe(rng, starts[1:]),
    }
    floor = 1e-9 if kind == "first" else 1e-10
    return _trial(rng, f"glacier, {kind}", args, exact, floor, marks=starts[1:], rough=starts[1:])


def spare_parts(rng: Generator) -> Trial:
    """Second kind with poles: the renewal rate of two fleets with gamma-distributed lifetimes."""
    end, alpha = log_uniform(rng, 1, 1e5), rng.uniform(0.3, 0.98)
    decay, fleet = log_uniform(rng, 0.3, 60) / end, log_uniform(rng, 1, 1e6)
    gain = decay**alpha * rng.choice([1, rng.uniform(0.5, 1)])  # some are not replaced
    (order,) = _times(rng, 1, 0, end)
    second = fleet * log_uniform(rng, 0.01, 3)

    def first_failures(t: Array) -> Array:
        return gain * rgamma(alpha) * ramp(t, 0, alpha - 1) * np.exp(-decay * t)

    def renewals(t: Array) -> Array:
        shape = mittag_leffler(alpha, alpha, gain * t**alpha)
        return gain * ramp(t, 0, alpha - 1) * np.exp(-decay * t) * shape

    # The second fleet's pole is at t != 0, where floats are sparse, so the floor is higher.
    late = alpha > 0.7 and rng.random() < 0.7
    marks = [order] if late else []

    def both(rate: Function) -> Function:
        return lambda t: fleet * rate(t) + late * second * rate(np.maximum(t - order, 0))

    args = {
        "f": both(first_failures),
        "alpha": alpha,
        "interval": (0, end),
        "kernel": lambda t, s: gain * rgamma(alpha) * np.exp(-decay * (t - s)),
        "kind": "second",
        "breakpoints": maybe(rng, marks),
    }
    return _trial(
        rng,
        f"spares, alpha {alpha:.2f}",
        args,
        both(renewals),
        1e-7 if late else 1e-11,
        marks=marks,
        rough=[0.0, *marks],
    )


def grid_frequency(rng: Generator) -> Trial:
    """Integro-differential: a generator's swing under a saturating governor, a trip and a gust."""
    end, unit = log_uniform(rng, 1, 1e3), log_uniform(rng, 1e-3, 100)
    damping, droop = log_uniform(rng, 0.5, 20) / end, log_uniform(rng, 20, 400) / end**2
    fading, loss = log_uniform(rng, 0.5, 10) / end, unit * rng.uniform(3, 30) / end
    trip, restore, centre = _times(rng, 3, 0, end)
    width, gust = end * log_uniform(rng, 2e-3, 0.03), loss * log_uniform(rng, 0.01, 5)
    start = unit * rng.uniform(-1, 1)

    def swing(t: Array, u: Array, z: Array, tripped: Any) -> Array:
        wind = gust * np.exp(-(((t - centre) / width) ** 2))
        return wind - loss * tripped - damping * u - droop * z

    def governor(s: Array, u: Array) -> Array:
        return unit * np.tanh(u / unit)

    cuts = np.r_[0, trip, restore, centre + width * np.array([-6, -3, 0, 3, 6]), end]
    cuts, pieces, state = np.unique(np.clip(cuts, 0, end)), [], [start, 0.0]
    for a, b in itertools.pairwise(cuts):
        off = trip < (a + b) / 2 < restore
        run = solve_ivp(
            lambda t, y, off=off: [swing(t, *y, off), governor(t, y[0]) - fading * y[1]],
            (a, b),
            state,
            "DOP853",
            dense_output=True,
            rtol=1e-12,
            atol=[1e-12 * unit, 1e-13 * unit * end],
        )
        pieces.append(run.sol)
        state = run.y[:, -1]

    def exact(t: Array) -> Array:
        u, piece = np.empty(t.shape), np.searchsorted(cuts[1:-1], t)
        for k in np.unique(piece):
            u[piece == k] = pieces[k](t[piece == k])[0]
        return u

    args = {
        "rhs": lambda t, u, z: swing(t, u, z, (t > trip) & (t < restore)),
        "alpha": 1.0,
        "interval": (0, end),
        "u0": start,
        "kernel": lambda t, s: np.exp(-fading * (t - s)),
        "psi": governor,
        "breakpoints": maybe(rng, [trip, restore]),
    }
    return _trial(
        rng, "grid", args, exact, 1e-9, form="integro_differential", marks=[trip, restore, centre]
    )


def ship_roll(rng: Generator) -> Trial:
    """Caputo above order 1: a ship that rolls under square gusts, on a clock that starts late."""
    alpha, span = rng.uniform(1.05, 1.98), log_uniform(rng, 1, 3e3)
    a = rng.choice([0, span * log_uniform(rng, 0.1, 1e3)])
    omega, angle = log_uniform(rng, 2, 120) / span, log_uniform(rng, 1e-3, 30)
    u0, du0 = angle * rng.uniform(-1, 1), angle * omega * rng.uniform(-1, 1)
    switches, rate = _times(rng, 2 * rng.integers(1, 4), a, a + span), -(omega**alpha)
    heels = np.repeat(log_uniform(rng, 0.01, 5, switches.size // 2), 2) * angle * rate
    gusts = [(h * (-1) ** k, c, 0.0) for k, (h, c) in enumerate(zip(heels, switches, strict=True))]

    def exact(t: Array) -> Array:
        z = rate * (t - a) ** alpha
        free = u0 * mittag_leffler(alpha, 1, z) + du0 * (t - a) * mittag_leffler(alpha, 2, z)
        return free + _response(t, alpha, rate, gusts)

    args = {
        "rhs": lambda t, u: rate * u + _powers(t, gusts),
        "alpha": alpha,
        "interval": (a, a + span),
        "u0": u0,
        "du0": du0,
        "breakpoints": maybe(rng, switches),
    }
    floor = 1e-9 if a else 1e-10
    return _trial(
        rng, f"ship, alpha {alpha:.2f}", args, exact, floor, form="caputo", marks=switches
    )


def ring_resonator(rng: Generator) -> Trial:
    """Complex Caputo: the field of a detuned optical cavity under a phase-keyed drive."""
    alpha, end = rng.uniform(0.4, 1), log_uniform(rng, 1e-12, 1e-3)
    phase = rng.uniform(alpha * np.pi / 2, np.pi / 2 + 0.5) * rng.choice([-1, 1])  # stable
    rate = (log_uniform(rng, 2, 200) / end) ** alpha * np.exp(1j * phase)
    field = log_uniform(rng, 1e-4, 1e6)
    keys = np.r_[0, _times(rng, rng.integers(2, 9), 0, end)]
    symbols = field * abs(rate) * np.exp(1j * np.cumsum(log_uniform(rng, 0.01, np.pi, keys.size)))
    drive = [(step, c, 0.0) for step, c in zip(np.diff(np.r_[0, symbols]), keys, strict=True)]
    args = {
        "rhs": lambda t, u: rate * u + symbols[np.searchsorted(keys[1:], t)],
        "alpha": alpha,
        "interval": (0, end),
        "u0": 0j,
        "breakpoints": maybe(rng, keys[1:]),
    }
    return _trial(
        rng,
        f"ring, alpha {alpha:.2f}",
        args,
        lambda t: _response(t, alpha, rate, drive),
        1e-10,
        form="caputo",
        marks=keys[1:],
    )


def stream_tracer(rng: Generator) -> Trial:
    """Riemann-Liouville with two orders: a slug of nitrate in a stream and in its bed."""
    alpha, end = rng.uniform(0.55, 0.97, 2), log_uniform(rng, 0.1, 1e6)
    unit, half = log_uniform(rng, 1e-6, 1e3), log_uniform(rng, 0.2, 5)
    uptake, exchange = log_uniform(rng, 0.1, 200, 2), log_uniform(rng, 0.1, 20)
    storms, slug = _times(rng, 2, 0, end), rng.uniform(0.2, 2, 2) * unit * end ** (1 - alpha)
    terms = [
        [
            (slug[j] * rgamma(alpha[j]), 0.0, alpha[j] - 1),
            (unit * rng.uniform(0.1, 2) / end ** alpha[j], 0.0, alpha[j]),
            (unit * log_uniform(rng, 0.01, 5) / end ** alpha[j], storms[j], alpha[j]),
        ]
        for j in (0, 1)
    ]

    def exact(t: Array) -> Array:
        return np.array([_powers(t, terms[j]) for j in (0, 1)])

    def loss(u: Array, j: int) -> Array:
        """Uptake by Monod's law, and an exchange that saturates."""
        monod = uptake[j] * u[j] / (half * unit + np.abs(u[j]))
        return unit * (monod + exchange * np.arctan((u[j] - u[1 - j]) / unit)) / end ** alpha[j]

    def rhs(t: Array, u: Array) -> list[Array]:
        wanted = exact(t)  # manufactured; the slug itself has no derivative
        return [_powers(t, terms[j][1:], -alpha[j]) + loss(wanted, j) - loss(u, j) for j in (0, 1)]

    args = {
        "rhs": rhs,
        "alpha": alpha,
        "interval": (0, end),
        "u0": slug,
        "breakpoints": maybe(rng, storms),
    }
    return _trial(
        rng, "tracer", args, exact, 1e-11, form="riemann_liouville", marks=storms, rough=[0.0]
    )


def bridge_bearing(rng: Generator) -> Trial:
    """Multi-term: a stiffening rubber bearing with two fractional dampers, jacked in stages."""
    end, travel = log_uniform(rng, 0.05, 500), log_uniform(rng, 1e-5, 100)
    mass, omega = log_uniform(rng, 0.1, 1e6), log_uniform(rng, 2, 50) / end
    orders = np.array([2, rng.uniform(1, 1.9), rng.uniform(0.1, 0.9), 0])
    coefficients = mass * omega ** (2 - orders) * np.r_[1, log_uniform(rng, 0.05, 2, 2), 1]
    cubic = coefficients[-1] * log_uniform(rng, 0.01, 1) / travel**2
    stages = _times(rng, rng.integers(1, 4), 0, end)
    powers = rng.choice([2, 2.5, 3, rng.uniform(2, 3)], stages.size + 1)
    terms = [
        (travel * rng.uniform(-1, 1) / (end - c) ** p, c, p)
        for c, p in zip(np.r_[0, stages], powers, strict=True)
    ]
    u0 = travel * rng.uniform(-1, 1)

    def exact(t: Array) -> Array:
        return u0 + _powers(t, terms)

    def rhs(t: Array, u: Array) -> Array:
        linear = sum(c * _powers(t, terms, -q) for c, q in zip(coefficients, orders, strict=True))
        return linear + coefficients[-1] * u0 + cubic * (exact(t) ** 3 - u**3)

    args = {
        "rhs": rhs,
        "orders": orders,
        "coefficients": list(coefficients),
        "interval": (0, end),
        "u0": u0,
        "du0": 0.0,
        "breakpoints": maybe(rng, stages),
    }
    return _trial(rng, "bearing", args, exact, 1e-11, form="multiterm", marks=stages)


def clay_embankment(rng: Generator) -> Trial:
    """A large stiff Caputo system: pore pressure in a clay layer, loaded at once and then later."""
    alpha, end, size = rng.uniform(0.25, 1), log_uniform(rng, 1, 1e9), rng.integers(20, 27)
    load, (stage,) = log_uniform(rng, 0.1, 1e6), _times(rng, 1, 0, end)
    speed = log_uniform(rng, 0.02, 20) / end**alpha
    links = speed * size**2 * np.repeat([1, log_uniform(rng, 0.03, 3)], [10, size - 9])  # two soils
    flow = sparse.diags([links[1:-1], -links[:-1] - links[1:], links[1:-1]], [-1, 0, 1]).tocsr()
    rates, modes = np.linalg.eigh(flow.toarray())
    share, surcharge = modes.sum(axis=0), load * speed * log_uniform(rng, 0.1, 30)

    def exact(t: Array) -> Array:
        free = load * mittag_leffler(alpha, 1, rates[:, None] * t**alpha)
        forced = _response(t, alpha, rates[:, None], [(surcharge, stage, 0.0)])
        return (modes * share) @ (free + forced)

    args = {
        "rhs": lambda t, u: flow @ u + surcharge * (t > stage),
        "alpha": alpha,
        "interval": (0, end),
        "u0": np.full(size, load),
        "breakpoints": maybe(rng, [stage]),
    }
    args |= [{}, {"jac": flow}, {"jac_sparsity": flow != 0}][rng.integers(3)]
    return _trial(rng, f"clay, alpha {alpha:.2f}", args, exact, 1e-9, form="caputo", marks=[stage])


def photobleaching(rng: Generator) -> Trial:
    """A batch: anomalous recovery after a laser pulse, over orders, rates, depths and starts."""
    end, glow, count = log_uniform(rng, 1e-3, 1e3), log_uniform(rng, 1e-2, 1e5), 32
    on = end * rng.uniform(0.05, 0.6)
    off = on + end * log_uniform(rng, 3e-3, 0.2)
    members = {
        "alpha": rng.uniform(0.3, 1, count),
        "rate": log_uniform(rng, 0.1, 1e3, count),
        "depth": log_uniform(rng, 1e-3, 0.95, count),
        "u0": glow * rng.uniform(0.2, 1.5, count),
    }

    def rhs(t: Array, u: Array, rate: Array, depth: Array) -> Array:
        return rate / end**0.65 * (glow * (1 - depth * ((t > on) & (t < off))) - u)

    def exact(t: Array, alpha: float, rate: float, depth: float, u0: float) -> Array:
        def relax(start: float) -> Array:
            return mittag_leffler(alpha, 1, -rate / end**0.65 * ramp(t, start, alpha))

        return glow + (u0 - glow) * relax(0) + glow * depth * (relax(on) - relax(off))

    lags = end * np.geomspace(1e-6, 0.1, 6)
    times = np.unique(np.r_[np.linspace(0, end, 41), lags, on + lags, off + lags])
    args = {
        "rhs": rhs,
        "alpha": 0.5,
        "interval": (0, end),
        "u0": glow,
        "breakpoints": maybe(rng, [on, off]),
    }
    return _trial(
        rng,
        "bleaching",
        args,
        exact,
        1e-11,
        form="caputo",
        marks=[on, off],
        members=members,
        times=times,
    )


FAMILIES = (
    weir_notch,
    worn_indenter,
    leaching_pair,
    glacier_creep,
    spare_parts,
    grid_frequency,
    ship_roll,
    ring_resonator,
    stream_tracer,
    bridge_bearing,
    clay_embankment,
    photobleaching,
)
