"""Undeclared pulses no narrower than the docs promise to see, alone and in trains."""

from dataclasses import dataclass
from math import gamma, log, pi, sqrt
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from ..closed_forms import Function
from ..problems import Array
from .laplace import decay, response
from .manufactured import profile
from .rounding import EPS, amplified, differentiated
from .sampling import NARROWEST, declare, duration, log_uniform, order, pick, signed, tolerance
from .trial import Trial

BELL = 4 * log(2)  # makes the Gaussian's width its full width at half height
REACH = 6 / sqrt(BELL)  # beyond which it is below rounding
# Analytic pieces (from, to, formula) in x = (t - start) / width
SHAPES: dict[str, list[tuple[float, float, Function]]] = {
    "box": [(0, 1, np.ones_like)],
    "sawtooth": [(0, 1, lambda x: x)],
    "triangle": [(0, 0.5, lambda x: 2 * x), (0.5, 1, lambda x: 2 - 2 * x)],
    "half sine": [(0, 1, lambda x: np.sin(pi * x))],
    "raised cosine": [(0, 1, lambda x: np.sin(pi * x) ** 2)],
    "gaussian": [(0.5 - REACH, 0.5 + REACH, lambda x: np.exp(-BELL * (x - 0.5) ** 2))],
}
NODES = 48  # enough for the whole Gaussian
LEGENDRE = special.roots_legendre(NODES)
QUADRATURE_ERROR = 1e-12  # of `Pulse.integral`, mostly from the Jacobi weights


@dataclass(frozen=True)
class Pulse:
    """Of height 1, on the interval (0, 1)."""

    shape: str
    start: float
    width: float

    def _position(self, t: Any) -> Array:
        x = (np.asarray(t) - self.start) / self.width
        # A pulse that reaches an end of the interval includes it.
        return np.where((t >= 1) & (x < 1 + 1e-9), np.minimum(x, 1 - EPS), x)

    def __call__(self, t: Any) -> Any:
        x = self._position(t)
        return sum(np.where((low <= x) & (x < high), piece(x), 0.0)
                   for low, high, piece in SHAPES[self.shape])

    def __str__(self) -> str:
        return f"{self.shape} at {self.start:.4g}, {self.width:.3g} wide"

    @property
    def marks(self) -> Array:
        ends = [end for low, high, _ in SHAPES[self.shape] for end in (low, high)]
        return np.clip(self.start + self.width * np.unique([0, 1, *ends]), 0, 1)

    @property
    def jumps(self) -> list[float]:
        ends = {"box": (0, 1), "sawtooth": (1,)}.get(self.shape, ())
        return [t for t in self.start + self.width * np.array(ends) if 0 < t < 1]

    def integral(self, alpha: float, rate: float = 0.0) -> Function:
        """Of (t - s)^(alpha - 1) e^(-rate (t - s)) / Gamma(alpha) times the pulse, by Gauss."""
        nodes, weights = special.roots_jacobi(NODES, 0, alpha - 1)
        damping = rate * self.width

        def since(low: float, x: Array, piece: Function) -> Array:
            half = np.maximum(x - low, 0)[:, None] / 2
            lag = half * (1 + nodes)
            return (half**alpha * np.exp(-damping * lag) * piece(x[:, None] - lag)) @ weights

        def integral(t: Array) -> Array:
            x, total = self._position(t), np.zeros(t.shape)
            for low, high, piece in SHAPES[self.shape]:
                low = max(low, -self.start / self.width)
                far = x > high + (high - low) / 16
                near = (x > low) & ~far
                total[near] += since(low, x[near], piece) - since(high, x[near], piece)
                y = low + (high - low) * (1 + LEGENDRE[0]) / 2
                lag = x[far, None] - y
                memory = lag ** (alpha - 1) * np.exp(-damping * lag)
                total[far] += memory @ (LEGENDRE[1] * piece(y)) * (high - low) / 2
            return total * self.width**alpha / gamma(alpha)

        return integral


def _place(rng: Generator) -> tuple[float, float]:
    """The start and width of a pulse. One in three touches an end of the interval."""
    width = NARROWEST * pick(rng, 1.001, log_uniform(rng, 1, 10))
    return pick(rng, 0.0, 1 - width, *rng.uniform(0, 1 - width, 4)), width


def _pulse(rng: Generator) -> Pulse:
    return Pulse(pick(rng, *SHAPES), *_place(rng))


def dose(rng: Generator) -> Trial:
    """One rectangular dose in a Caputo equation, anywhere or at either end."""
    alpha, length, rate = order(rng), duration(rng), log_uniform(rng, 0.3, 100)
    start, width = _place(rng)
    u0, height = pick(rng, 0.0, 1.0), log_uniform(rng, 0.01, 100)
    on, off, k = start * length, min(start + width, 1) * length, rate / length**alpha

    def exact(t):
        rise, fall = (response(alpha, rate, (t - at) / length) for at in (on, off))
        return u0 * decay(alpha, rate, t / length) + height * rate * (rise - fall)

    args = {"rhs": lambda t, u: k * (np.where((t >= on) & (t <= off), height, 0) - u),
            "alpha": alpha, "interval": (0, length), "u0": u0}
    words = (f"alpha={alpha:.3g}, rate={rate:.3g}, u0={u0}, {height:.2g} at {start:.4g},"
             f" {width:.3g} wide, b={length:.3g}")
    return Trial(words, args, exact, tolerance(rng, 10 * EPS / width), amplified(1 / width),
                 "caputo", marks=(on, off))


def shaped_pulse(rng: Generator) -> Trial:
    """A Caputo equation driven by a box, sawtooth, triangle, half sine, raised cosine or bell."""
    pulse, u0, height = _pulse(rng), pick(rng, 0.0, 1.0), log_uniform(rng, 0.1, 1e3)
    alpha, rate = pick(rng, (1.0, log_uniform(rng, 0.3, 100)), (order(rng, 0.2), 0.0))
    integral = pulse.integral(alpha, rate)
    args = {"rhs": lambda t, u: height * pulse(t) - rate * u, "alpha": alpha, "interval": (0, 1),
            "u0": u0}
    return Trial(f"alpha={alpha:.3g}, rate={rate:.3g}, u0={u0}, {height:.2g} x {pulse}", args,
                 lambda t: u0 * np.exp(-rate * t) + height * integral(t),
                 tolerance(rng, QUADRATURE_ERROR), amplified(1 / pulse.width), "caputo",
                 marks=pulse.marks)


def pulsed_coefficient(rng: Generator) -> Trial:
    """A pulse of any of those shapes in f, psi or the kernel, in either kind."""
    pulse, height = _pulse(rng), pick(rng, signed(rng, 0.1, 0.8), log_uniform(rng, 1e-3, 10))
    kind, where = pick(rng, ("first", "psi"), ("first", "kernel"), ("second", "f"),
                       ("second", "psi"), ("second", "kernel"))
    alpha = order(rng) if kind == "first" else 1.0
    rate = 0.0 if kind == "first" else log_uniform(rng, 0.3, 10)
    args: dict[str, Any] = {"f": 1.0, "alpha": alpha, "kind": kind}
    floor, rough = amplified(1 / pulse.width), pulse.jumps
    if kind == "first":  # the pulse leaves no trace in f
        v, factor = profile(rng), lambda s: 1 + height * pulse(s)
        args["f"], floor = v.integral(alpha), differentiated(alpha, pulse.width / 4)
        exact = lambda t: v(t) / factor(t)
    elif where == "f":
        args |= {"f": lambda t: 1 + height * pulse(t), "kernel": -rate}
        filtered = pulse.integral(1.0, rate)
        exact = lambda t: np.exp(-rate * t) + height * (pulse(t) - rate * filtered(t))
    else:
        factor = lambda s: -rate - height / pulse.width * pulse(s)
        area, rough = pulse.integral(1.0), []
        exact = lambda t: np.exp(-rate * t - height / pulse.width * area(t))
    if where == "psi":
        args["psi"] = lambda s, u: factor(s) * u
    elif where == "kernel":
        args["kernel"] = lambda t, s: factor(s)
    return Trial(f"{kind} kind, alpha={alpha:.3g}, in {where}, {height:.2g} x {pulse}", args, exact,
                 tolerance(rng, QUADRATURE_ERROR), floor, marks=pulse.marks, rough=rough)


def pulse_train(rng: Generator) -> Trial:
    """A square wave of up to 250 switches, declared or not."""
    count, length, rate = int(log_uniform(rng, 3, 126)), duration(rng), log_uniform(rng, 1, 30)
    least = 1.001 * NARROWEST * count
    duty = rng.uniform(least, 1 - least)
    delay = rng.uniform(0.1, 0.9) * (1 - duty)
    times = length / count * np.add.outer(np.arange(count), [delay, delay + duty]).ravel()
    breakpoints, word = declare(rng, times)
    # Step responses that are cheap enough to add up by the hundred
    free = order(rng, 0.2)
    alpha, rate, step = pick(
        rng, (1.0, rate, lambda d: -np.expm1(-rate * d) / rate),
        (0.5, rate, lambda d: (1 - special.erfcx(rate * np.sqrt(d))) / rate),
        (free, 0.0, lambda d: d**free / gamma(1 + free)))

    def exact(t):
        u = np.zeros(t.shape)
        for index, at in enumerate(times):
            u[t > at] += (-1) ** index * step((t[t > at] - at) / length)
        return u

    args = {"rhs": lambda t, u: (np.searchsorted(times, t) % 2 - rate * u) / length**alpha,
            "alpha": alpha, "interval": (0, length), "u0": 0.0, "breakpoints": breakpoints}
    words = f"alpha={alpha:.3g}, rate={rate:.3g}, {count} pulses, duty {duty:.2g}, {word}"
    return Trial(f"{words}, b={length:.3g}", args, exact, tolerance(rng, 10 * EPS * count / duty),
                 amplified(count / duty), "caputo", marks=times)


FAMILIES = [dose, shaped_pulse, pulsed_coefficient, pulse_train]
