"""Abel integrals in closed form, for sums of powers times exponentials.

For a `Term` c d^g e^(r d) with d = x - start, and a kernel (x - y)^m e^(q (x - y)), the integral is

    c B(alpha + m, g + 1) d^(alpha + m + g) e^(r d) 1F1(alpha + m; alpha + m + g + 1; (q - r) d).

No quadrature is involved, so these are independent of the solver.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, NamedTuple

import mpmath
import numpy as np
from scipy import special

Function = Callable[..., Any]

TAYLOR_TERMS = 22  # 1 / 22! is far below rounding, and no point is further than 1 from a centre


class Term(NamedTuple):
    """factor d^power e^(rate d) where d = x - start >= 0, and zero before `start`."""

    factor: complex
    power: float = 0.0
    rate: complex = 0.0
    start: float = 0.0


class KernelTerm(NamedTuple):
    """factor(x) (x - y)^power e^(rate (x - y))."""

    factor: Function
    power: float = 0.0
    rate: complex = 0.0


def evaluate(terms: Sequence[Term], x: Any) -> Any:
    """The real part of the sum of the terms."""
    total = 0.0
    for factor, power, rate, start in terms:
        d = np.maximum(x - start, 0)
        total = total + (x >= start) * d**power * (factor * np.exp(rate * d)).real
    return total


def relaxation(t: Any, rate: Any = 1.0) -> Any:
    """The solution of D^(1/2) u = -rate u from u(0) = 1, with a row for each of several rates."""
    return special.erfcx(np.multiply.outer(rate, np.sqrt(t)))


def square(terms: Sequence[Term]) -> list[Term]:
    """The terms of `evaluate(terms, x) ** 2`. All must start at zero."""
    factors: dict[tuple[float, complex], complex] = {}
    for p in terms:
        for q in _real_part(terms):
            key = p.power + q.power, p.rate + q.rate
            factors[key] = factors.get(key, 0) + p.factor * q.factor
    return [Term(factor, *key) for key, factor in factors.items()]


def abel_integral(alpha: float, kernel: Sequence[KernelTerm], terms: Sequence[Term]) -> Function:
    """x -> the integral over [0, x] of (x - y)^(alpha - 1) kernel(x, y) terms(y), for x <= 1.

    The kernel and the sum of terms each stand for their real part.
    """
    pieces = [
        (k.factor, _convolution(alpha + k.power, k.rate, term))
        for k in kernel
        for term in (_real_part(terms) if k.rate.imag else terms)
    ]
    return lambda x: sum((factor(x) * piece(x)).real for factor, piece in pieces)


def _real_part(terms: Sequence[Term]) -> list[Term]:
    """Terms whose plain sum is the real part of the given ones."""
    result = []
    for term in terms:
        if term.rate.imag:
            half = term._replace(factor=term.factor / 2)
            result += [half, half._replace(factor=half.factor.conjugate(),
                                           rate=half.rate.conjugate())]
        else:
            result.append(term._replace(factor=term.factor.real))
    return result


def _convolution(order: float, rate: complex, term: Term) -> Function:
    """The convolution of x^(order - 1) e^(rate x) with one term."""
    # The two factors play the same part. Taking out the larger exponential leaves a 1F1 that does
    # not grow, so the product loses no digits.
    (p, slow), (q, fast) = sorted([(order, rate), (term.power + 1, term.rate)],
                                  key=lambda pair: pair[1].real)
    factor = term.factor * special.beta(p, q)
    kummer = _kummer(p, p + q, slow - fast)

    def convolution(x: Any) -> Any:
        d = np.maximum(x - term.start, 0)
        return factor * d ** (order + term.power) * np.exp(fast * d) * kummer(d)

    return convolution


def _kummer(a: float, b: float, z: complex) -> Function:
    """d -> 1F1(a; b; z d) on [0, 1], by Taylor series about points where mpmath gives its value.

    SciPy's complex 1F1 loses too many digits, and mpmath's is too slow to call at every point.
    """
    if z == 0:
        return lambda d: 1.0
    cells = 2 ** int(np.ceil(np.log2(max(abs(z) / 2, 1))))  # so that d * cells is exact
    step = z / cells
    table = np.array([_kummer_series(a, b, j * step) for j in range(cells + 1)])
    table = (table * step ** np.arange(TAYLOR_TERMS))[:, ::-1]  # the smallest terms come first

    def kummer(d: Any) -> Any:
        position = np.ravel(d) * cells
        cell = np.rint(position)
        powers = np.vander(position - cell, TAYLOR_TERMS)
        return np.einsum("ij,ij->i", table[cell.astype(int)], powers).reshape(np.shape(d))

    return kummer


def _kummer_series(a: float, b: float, z: complex) -> list[complex]:
    """Taylor coefficients of 1F1(a; b; .) about z, from Kummer's differential equation."""
    def coefficient(k: int) -> complex:
        value = mpmath.hyp1f1(a + k, b + k, z) if z else 1.0
        factor = prod((a + n) / ((b + n) * (n + 1)) for n in range(k))
        return factor * (complex(value) if z.imag else float(value.real))

    if z == 0:
        return [coefficient(k) for k in range(TAYLOR_TERMS)]
    if abs(z) < b:  # here the upward recurrence would excite the singular solution z^(1 - b)
        c = [coefficient(TAYLOR_TERMS - 2), coefficient(TAYLOR_TERMS - 1)]
        for n in reversed(range(TAYLOR_TERMS - 2)):
            c.insert(0, (n + 1) * (z * (n + 2) * c[1] + (b + n - z) * c[0]) / (a + n))
        correction = coefficient(0) / c[0]
        return [correction * value for value in c]
    c = [coefficient(0), coefficient(1)]
    for n in range(TAYLOR_TERMS - 2):
        c.append(((a + n) * c[n] - (n + 1) * (b + n - z) * c[n + 1]) / (z * (n + 1) * (n + 2)))
    return c
