"""Seeded random equations with known solutions.

Each is built on 0 <= y <= x <= 1 and then scaled. v = psi(u) is drawn as a sum of terms whose Abel
integral has a closed form, and u follows from the inverse of psi, which is monotone on its branch.
"""

from dataclasses import dataclass, replace
from math import gamma, pi, sqrt
from typing import Any

import numpy as np
from numpy.random import Generator

from .closed_forms import Function, KernelTerm, Term, abel_integral, evaluate, square
from .problems import Case

GRID = np.linspace(0, 1, 501)[1:]


@dataclass(frozen=True)
class Nonlinearity:
    psi: Function
    slope: Function
    inverse: Function  # each of the three takes (y, value)
    positive: bool = False  # v must be positive
    power: int = 0  # psi = u^power, which needs no scale of its own
    onto: bool = False  # v may be unbounded


def _power(p: int) -> Nonlinearity:
    return Nonlinearity(lambda y, u: u**p, lambda y, u: p * u ** (p - 1),
                        lambda y, v: v ** (1 / p), positive=True, power=p)


def cubic_root(v: Any) -> Any:
    """The real u with u + u^3 = v."""
    return 2 / sqrt(3) * np.sinh(np.arcsinh(1.5 * sqrt(3) * v) / 3)


NONLINEARITIES = {
    "linear": Nonlinearity(lambda y, u: u, lambda y, u: 1.0, lambda y, v: v, power=1, onto=True),
    "square": _power(2),
    "cube": _power(3),
    "fifth": _power(5),
    "u+u^3": Nonlinearity(lambda y, u: u + u**3, lambda y, u: 1 + 3 * u**2,
                          lambda y, v: cubic_root(v), onto=True),
    "exp": Nonlinearity(lambda y, u: np.exp(u), lambda y, u: np.exp(u), lambda y, v: np.log(v),
                        positive=True),
    "log": Nonlinearity(lambda y, u: np.log(u), lambda y, u: 1 / u, lambda y, v: np.exp(v)),
    "tanh": Nonlinearity(lambda y, u: 2.2 * np.tanh(u), lambda y, u: 2.2 / np.cosh(u) ** 2,
                         lambda y, v: np.arctanh(v / 2.2)),
    "sinh(s,u)": Nonlinearity(lambda y, u: np.sinh(u) / (1 + y * y),
                              lambda y, u: np.cosh(u) / (1 + y * y),
                              lambda y, v: np.arcsinh(v * (1 + y * y)), onto=True),
}


@dataclass(frozen=True)
class Kernel:
    name: str
    function: Function
    terms: list[KernelTerm]
    stiffness: float = 10.0  # the strongest damping under which the second kind is surely stable


@dataclass(frozen=True)
class Shape:
    name: str
    terms: list[Term]
    exponent: float = np.inf  # of the leading singular term at the start
    corner: float | None = None  # where v jumps or has a kink


def draw(seed: int, kind: str = "first") -> tuple[Case, float]:
    """One problem and the rtol to ask of it. The case's name lists what was drawn.

    rtol is log-uniform from 1e-3 to 1e-11. Where rounding in f would hide that from any solver, the
    first kind stops sooner: at 1e-8 if the kernel vanishes on the diagonal, and at 1e-6 if a jump
    or kink is not declared.
    """
    rng = np.random.default_rng([seed, ("first", "second").index(kind)])
    alpha = float(rng.choice([rng.uniform(0.05, 1), 0.05, 0.5, 1.0], p=[0.8, 0.03, 0.1, 0.07]))
    kernel = _draw_kernel(rng)
    psi_name = "linear" if rng.random() < 0.25 else str(rng.choice(list(NONLINEARITIES)))
    psi = NONLINEARITIES[psi_name]
    shape = _draw_shape(rng, alpha, psi, kind)
    hidden = shape.corner is not None and kernel.name != "vanishing" and rng.random() < 0.5

    digits = 6 if hidden else 8 if kernel.name == "vanishing" else 11
    rtol = float(10 ** -rng.uniform(3, digits if kind == "first" else 11))
    a, length = _draw_interval(rng, rtol, shape.exponent)
    size = float(10 ** rng.uniform(-12, 12)) if rng.random() < 0.4 else 1.0
    height = size**psi.power

    def unit(t: Any) -> Any:
        return (t - a) / length

    corners = () if shape.corner is None else (a + length * shape.corner,)
    if corners:  # rounding must not part the corner from its declared place
        *before, last = sorted(shape.terms, key=lambda term: term.start)
        shape = replace(shape, terms=[*before, last._replace(start=unit(corners[0]))])

    def w(x: Any) -> Any:
        return psi.inverse(x, evaluate(shape.terms, x))

    integral = abel_integral(alpha, kernel.terms, shape.terms)
    slope = float(np.max(psi.slope(GRID, w(GRID))))
    form = "integrand" if rng.random() < 0.15 else "product"
    if psi_name == "linear" and _can_mix(shape, kernel):
        # kernel u + (1 + x) u |u|, which is not of the form kernel * psi
        form, slope = "mixed", 1 + 4 * float(np.max(w(GRID)))
        parts = integral, abel_integral(alpha, [KernelTerm(lambda x: 1 + x)], square(shape.terms))
        integral = lambda x: parts[0](x) + parts[1](x)

    if kind == "first":
        gain, name = 1.0, kernel.name
        f = lambda t: height * length**alpha * integral(unit(t))
    else:
        feedback = _draw_feedback(rng, alpha, kernel)
        largest = np.max(np.abs(kernel.function(GRID[::10, None], GRID[::10, None] * GRID[::10])))
        strength = feedback / (gamma(alpha) * slope * float(largest))
        gain, name = strength * size / (height * length**alpha), f"{kernel.name}*{feedback:.2g}"
        f = lambda t: size * (w(unit(t)) - strength * integral(unit(t)))

    def k(t: Any, s: Any) -> Any:
        return gain * kernel.function(unit(t), unit(s))

    def p(s: Any, u: Any) -> Any:
        return height * psi.psi(unit(s), u / size)

    def dp(s: Any, u: Any) -> Any:
        return height / size * psi.slope(unit(s), u / size)

    args: dict[str, Any] = {"f": f, "alpha": alpha, "interval": (a, a + length), "kind": kind}
    if form == "mixed":
        args["integrand"] = lambda t, s, u: (k(t, s) + gain * (1 + unit(t)) * abs(u) / size) * u
    elif form == "integrand":
        args["integrand"] = lambda t, s, u: k(t, s) * p(s, u)
    else:
        args["kernel"] = gain if kernel.name == "constant" else k
        if psi_name != "linear":
            args["psi"] = p
            if rng.random() < 0.3:
                args["dpsi"] = dp
    if not hidden:
        args["breakpoints"] = corners
    words = [f"{kind}-{seed}", f"alpha={alpha:.2f}", "hidden-" * hidden + shape.name, name,
             psi_name, form, f"[{a:.2g},+{length:.2g}]", f"size={size:.0e}"]
    rough = corners if shape.name == "jump" else (a,) if shape.exponent < 0 else ()
    case = Case(" ".join(words), args, lambda t: size * w(unit(t)), rough=rough, kinks=corners)
    return case, rtol


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _draw_kernel(rng: Generator) -> Kernel:
    def one(x: Any) -> float:
        return 1.0

    c, decay, omega = rng.uniform(0.2, 2), _log_uniform(rng, 0.5, 100), _log_uniform(rng, 1, 40)
    p, q = rng.uniform(-5, 5, 2)
    kernels = [
        Kernel("constant", lambda x, y: 1.0, [KernelTerm(one)], 1e4),
        Kernel("decaying", lambda x, y: np.exp(decay * (y - x)), [KernelTerm(one, 0, -decay)], 1e4),
        Kernel("growing", lambda x, y: np.exp(c * (x - y)), [KernelTerm(one, 0, c)], 1e4),
        Kernel("two-rate", lambda x, y: c + np.exp(decay * (y - x)),
               [KernelTerm(lambda x: c), KernelTerm(one, 0, -decay)], 1e4),
        Kernel("oscillating", lambda x, y: np.cos(omega * (x - y)),
               [KernelTerm(one, 0, 1j * omega)]),
        Kernel("rational", lambda x, y: (1 + c * x * y) / (1 + x),
               [KernelTerm(lambda x: (1 + c * x * x) / (1 + x)),
                KernelTerm(lambda x: -c * x / (1 + x), 1)], 1e4),
        Kernel("wave", lambda x, y: 2 + np.cos(p * x + q * y),
               [KernelTerm(lambda x: 2.0),
                KernelTerm(lambda x: np.exp(1j * (p + q) * x), 0, -1j * q)]),
        Kernel("vanishing", lambda x, y: np.sin(c * (x - y)),
               [KernelTerm(lambda x: -1j, 0, 1j * c)], 3.0),
    ]
    return kernels[rng.choice(8, p=[0.2, 0.15, 0.07, 0.1, 0.12, 0.15, 0.15, 0.06])]


def _draw_shape(rng: Generator, alpha: float, psi: Nonlinearity, kind: str) -> Shape:
    """v, within the range of psi."""
    def wave(low: float, high: float) -> Term:
        rate = complex(rng.uniform(-2, 1), _log_uniform(rng, low, high))
        return Term(complex(np.exp(2j * pi * rng.random())), 0, rate)

    c = float(rng.choice([-1, 1]) * rng.uniform(0.3, 2))
    rate, power, place = rng.uniform(-3, 2), _log_uniform(rng, 0.1, 3), rng.uniform(0.1, 0.9)
    steep = _log_uniform(rng, 10, 120)
    shapes = [
        Shape("smooth", [wave(0.3, 4), Term(c, int(rng.integers(4)), rate)]),
        Shape("oscillating", [wave(5, 100)]),
        Shape("power", [Term(c, power, rate), Term(rng.normal(), 1)], power),
        Shape("series", [Term(c, alpha), Term(rng.normal(), 2 * alpha, rate)], alpha),
        Shape("layer", [Term(c, 0, -steep), Term(0.3, 1)]),
        Shape("pulse", [Term(c * (steep * np.e / 6) ** 6, 6, -steep, 0.6 * place), Term(0.1, 1)]),
        Shape("jump", [wave(0.3, 4), Term(c, 0, rate, place)], corner=place),
        Shape("kink", [wave(0.3, 4), Term(3 * c, 1, rate, place)], corner=place),
    ]
    if psi.onto and (kind == "first" or psi.power == 1) and rng.random() < 0.15:
        # In the first kind, the exponent -alpha is that of f(a) != 0.
        pole = -min(alpha * rng.choice([1, rng.uniform(0.2, 1)]), 0.8)
        return Shape("unbounded", [Term(1.0, pole, rate), Term(c, 1)], pole)
    if psi.power in (2, 3) and rng.random() < 0.3:  # the slope of psi vanishes at the start
        power = rng.uniform(0.3, 2)
        terms = [Term(1.0, psi.power * power, rate), Term(abs(c), psi.power * power + 1)]
        return Shape("from-zero", terms, power)

    shape = shapes[rng.choice(8, p=[0.22, 0.15, 0.2, 0.13, 0.08, 0.08, 0.07, 0.07])]
    values = evaluate(shape.terms, np.r_[0, GRID])
    if psi.positive or rng.random() < 0.3:
        offset, amplitude = 1.0, rng.uniform(0.3, 0.8)
    else:
        offset, amplitude = rng.choice([0, rng.uniform(-1, 1)]), 1.0
    scale = float(amplitude / np.max(np.abs(values)))
    terms = [term._replace(factor=scale * term.factor) for term in shape.terms]
    return replace(shape, terms=[*terms, Term(float(offset))])


def _can_mix(shape: Shape, kernel: Kernel) -> bool:
    """Whether u |u| has a closed form, and adding it leaves the order of the equation as it is."""
    whole = all(term.start == 0 and term.power >= 0 for term in shape.terms)
    fine = np.r_[np.geomspace(1e-300, GRID[0], 100), GRID]  # a weak root moves fast near zero
    return whole and kernel.name != "vanishing" and bool(np.min(evaluate(shape.terms, fine)) > 0.1)


def _draw_interval(rng: Generator, rtol: float, exponent: float) -> tuple[float, float]:
    """Start and length. The start is away from zero only if floats there can resolve u to rtol."""
    length = _log_uniform(rng, 1e-9, 1e9) if rng.random() < 0.3 else _log_uniform(rng, 0.5, 20)
    shift = float(rng.choice([-1, 1])) * _log_uniform(rng, 0.5, 1000)
    spacing = 1e3 * np.finfo(float).eps * abs(shift)
    if rng.random() < 0.3 and exponent > 0 and spacing ** min(exponent, 1) < rtol:
        a = shift * length
        return a, (a + length) - a
    return 0.0, length


def _draw_feedback(rng: Generator, alpha: float, kernel: Kernel) -> float:
    """The size of the second kind's integral term: mild growth, or damping that may be stiff."""
    if rng.random() < 0.3:
        return float(rng.uniform(0.1, 0.9) * 3**alpha)  # errors grow some 15 times at most
    return -_log_uniform(rng, 0.1, kernel.stiffness)
