"""Kernels that are not smooth, and integrands that are not a kernel times psi."""

from math import gamma

import numpy as np
from numpy.random import Generator
from scipy import special

from .laplace import invert
from .manufactured import Powers, either_kind, profile, quadratic
from .rounding import amplified, differentiated
from .sampling import duration, log_uniform, order, pick, signed, tolerance
from .trial import Trial


def lag_jump(rng: Generator) -> Trial:
    """The kernel jumps or kinks at a constant lag t − s, in either kind."""
    alpha, lag, size, u = order(rng), rng.uniform(0.1, 0.9), signed(rng, 0.1, 0.8), quadratic(rng)
    whole, late = u.integral(alpha), u.late_integral(alpha, lag)
    if rng.random() < 0.6:
        word, kernel = "jump", lambda t, s: np.where(t - s < lag, 1.0, 1 + size)
        integral = lambda t: whole(t) + size * late(t)
    else:
        word, kernel = "kink", lambda t, s: 1 + size * np.maximum(t - s - lag, 0)
        moment = u.late_integral(alpha + 1, lag)
        integral = lambda t: whole(t) + size * (moment(t) - lag * late(t))
    return either_kind(rng, f"{word} of {size:.2g} at lag {lag:.4g}", alpha, u, integral,
                       differentiated(alpha, 0.01), kernel=kernel, marks=(lag,))


def delay(rng: Generator) -> Trial:
    """A memory that weakens or ends at a lag, so that u jumps or kinks at each multiple of it."""
    length, share = duration(rng), rng.uniform(0.12, 0.9)
    lag = share * length
    echoes = np.arange(int(1 / share) + 1)
    args = {"alpha": 1.0, "interval": (0, length)}
    if rng.random() < 0.5:
        rate = log_uniform(rng, 0.3, 10)

        def exact(t):
            x = rate * (t[:, None] - lag * echoes) / length
            d = np.maximum(x, 0)
            return np.sum((x >= 0) * d**echoes * np.exp(-d) / special.factorial(echoes), axis=1)

        args |= {"f": 1.0, "kind": "second",
                 "kernel": lambda t, s: np.where(t - s < lag, -rate / length, 0.0)}
        return Trial(f"second kind, rate={rate:.3g}, lag {share:.4g} of {length:.3g}", args, exact,
                     tolerance(rng), amplified(10), marks=lag * echoes[1:])
    loss = rng.uniform(0.1, 1)  # u(t) = 1 + loss u(t - lag)
    args |= {"f": lambda t: t, "kernel": lambda t, s: np.where(t - s < lag, 1.0, 1 - loss)}
    return Trial(f"first kind, loss={loss:.3g}, lag {share:.4g} of {length:.3g}", args,
                 lambda t: (t[:, None] >= lag * echoes) @ loss**echoes, tolerance(rng),
                 differentiated(1, 0.01), rough=lag * echoes[1:])


def power_of_s(rng: Generator) -> Trial:
    """The kernel is s^p, with a pole or a root at the start, in either kind."""
    alpha, u, kind = order(rng, 0.2), profile(rng), pick(rng, "first", "second")
    lowest = -0.8 if kind == "first" else 0.15 - min(alpha, 0.95)
    power = pick(rng, rng.uniform(lowest, 0), rng.uniform(0, 2), max(-0.5, lowest), 0.5)
    integral = (u * Powers([(1.0, power)])).integral(alpha)
    return either_kind(rng, f"s^{power:.3g}, u={u}", alpha, u, integral, differentiated(alpha),
                       kernel=lambda t, s: s**power, kind=kind)


def power_of_lag(rng: Generator) -> Trial:
    """The kernel is (t − s)^p, with a pole or a root on the diagonal, in either kind."""
    alpha, u = order(rng, 0.3), profile(rng)
    power = pick(rng, rng.uniform(0.2 - alpha, 0), rng.uniform(0, 1.5), 0.5)
    return either_kind(rng, f"(t-s)^{power:.3g}, u={u}", alpha, u, u.integral(alpha + power),
                       differentiated(alpha + power), kernel=lambda t, s: (t - s) ** power)


def log_kernel(rng: Generator) -> Trial:
    """The kernel holds log(t − s) or log s, in either kind."""
    alpha, u, size = order(rng, 0.3), profile(rng), rng.uniform(0.1, 1)
    of_lag = rng.random() < 0.7
    plain, logarithmic = u.integral(alpha), u.log_integral(alpha, of_lag)
    return either_kind(rng, f"1-{size:.2g} log({'t-s' if of_lag else 's'}), u={u}", alpha, u,
                       lambda t: plain(t) - size * logarithmic(t), differentiated(alpha),
                       kernel=lambda t, s: 1 - size * np.log(t - s if of_lag else s))


def multi_term(rng: Generator) -> Trial:
    """D^p u + c D^q u + k u = 1, as a second-kind equation whose kernel has two powers."""
    p = order(rng, 0.25)
    q = rng.uniform(0.05, p - 0.1)
    c, k, end = log_uniform(rng, 0.1, 5), log_uniform(rng, 0.1, 30), log_uniform(rng, 0.5, 20)

    def exact(t):
        x = t[:, None]
        return invert(lambda s: x**p / (s * (s**p + c * x ** (p - q) * s**q + k * x**p)))

    args = {"f": lambda t: t**p / gamma(1 + p), "alpha": p - q, "interval": (0, end),
            "kind": "second", "kernel": lambda t, s: -c / gamma(p - q) - k * (t - s)**q / gamma(p)}
    return Trial(f"D^{p:.3g} + {c:.2g} D^{q:.3g} + {k:.2g}, b={end:.3g}", args, exact,
                 tolerance(rng), amplified(1 + c * end ** (p - q) + k * end**p))


def _integrand(rng: Generator, kind: str) -> Trial:
    alpha, size = order(rng), rng.uniform(0.2, 2)
    if rng.random() < 0.5:
        u = profile(rng)
        name, g = "u (1 + s + c t u)", lambda t, s, u: u * (1 + s + size * t * u)
        linear, square = (u * Powers([(1, 0), (1, 1)])).integral(alpha), (u * u).integral(alpha)
        integral = lambda t: linear(t) + size * t * square(t)
    else:  # no finite sum of products
        power = rng.uniform(0.2, 2)
        u = Powers([(1.0, power)])
        name, g = "u (1 + c |u|^(1 + t))", lambda t, s, u: u * (1 + size * np.abs(u) ** (1 + t))
        linear = u.integral(alpha)
        integral = lambda t: linear(t) + (size * special.beta(alpha, power * (2 + t) + 1)
                                          * t ** (alpha + power * (2 + t)))
    args = {"f": integral, "alpha": alpha, "kind": kind, "integrand": g}
    words, floor = f"alpha={alpha:.3g}, {name}, c={size:.2g}, u={u}", differentiated(alpha)
    if kind == "second":
        rate = log_uniform(rng, 0.1, 100)
        args |= {"f": lambda t: u(t) + rate * integral(t),
                 "integrand": lambda t, s, u: -rate * g(t, s, u)}
        words += f", rate={rate:.3g}"  # when it is stiff, this is nearly of the first kind
    return Trial(words, args, u, tolerance(rng), floor)


def first_integrand(rng: Generator) -> Trial:
    """An `integrand` of the first kind that is not a product, with a smooth or singular u."""
    return _integrand(rng, "first")


def second_integrand(rng: Generator) -> Trial:
    """The same in the second kind."""
    return _integrand(rng, "second")


FAMILIES = [lag_jump, delay, power_of_s, power_of_lag, log_kernel, multi_term, first_integrand,
            second_integrand]
