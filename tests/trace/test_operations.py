"""Each operation and routine of NumPy, on stand-ins against itself on numbers."""

import math

import numpy as np
import pytest
from scipy import special

from abelcore._trace.operations import RULES

from .tools import GAMMAINC_NOISE, Reading, check_bounds, check_slopes, check_values

X, Y = np.array([0.5, 1, 2, 3.5]), np.array([1.0, -2, 0.5, 3])
A = np.array([[1.0, 2, 0], [-1, 0.5, 3], [0, 1, -2]])
NAMES = {"np": np, "sp": special, "math": math, "X": X, "Y": Y, "A": A}


def cases(text):
    return pytest.mark.parametrize("text", [line.strip() for line in text.strip().splitlines()])


def read(text, *arguments):
    return Reading(eval(f"lambda t, u: ({text})", NAMES), *arguments)


def ufunc_arguments():
    for name, rule in RULES.items():
        ufunc = getattr(np, name, None)
        ufunc = ufunc if isinstance(ufunc, np.ufunc) else getattr(special, name)
        for k in range(ufunc.nin if name != "wofz" else 0):
            yield pytest.param(ufunc, k, rule.slopes[k] is not None, id=f"{name}-{k}")


@pytest.mark.parametrize(("ufunc", "position", "has_slope"), list(ufunc_arguments()))
def test_each_rule_in_each_argument(ufunc, position, has_slope):
    """The arguments pass through poles and out of the domain."""

    def at(x):
        return ufunc(*[x if k == position else 0.7 + 0.6 * k * (k < 2) for k in range(ufunc.nin)])

    check_bounds(
        Reading(lambda t, u: at(2 * t - 4)), 60, GAMMAINC_NOISE * ("gammainc" in str(ufunc))
    )
    reading = Reading(lambda t, u: at(u))
    check_values(reading)
    if has_slope:
        assert check_slopes(reading, 16)
    else:
        assert reading.slopes(*reading.points(1)) is None


@cases("""
    1 / (t - 2)
    (t - 1) / (t - 3)
    (t - 2) ** -2
    (t - 2) ** 5
    t ** (t - 2)
    (t - 1) * (3 - t) * u
    np.sin(50 * t) + np.cos(1e6 * t)
    np.tan(t)
    np.arctan2(t - 1, t - 3)
    np.arctan2(t - 3, t - 1)
    np.mod(t - 2, t - 3)
    np.fmod(2 - t, 0.3)
    (t - 1) // (t - 2.5)
    np.copysign(t - 1, 3 - t)
    np.hypot(t - 1, t - 3)
    np.exp(-1 / (t - 2) ** 2)
    np.where(t > 2, np.sqrt(t - 2), np.log(2 - t))
    sp.xlogy(t - 2, t)
""")
def test_bounds_across_poles_and_turns(text):
    check_bounds(read(text), 100)


@cases("""
    np.sin(t) * u
    np.exp(-((t - 2) ** 2))
    np.maximum(t, 2) / (1 + t)
    np.interp(t, X, Y)
    t % 1.5
""")
def test_bounds_shrink_with_the_cell(text):
    for length in 1e-2, 1e-6, 1e-10:
        lower, upper = read(text).bounds(1.3, 1.3 + length, [1.0])
        assert 0 < upper - lower < 3 * length


@cases("""
    2 - u / 3 + 1 / (3 + t) - (+u) * 2**u
    u**0 + u**1 + u**2 + u**3 + u**4 + u**5 + u**-1 + t**0.5
    sum(divmod(3 * u, 0.7)) + 5 // (1 + t) + 5 % (1 + t)
    np.radians(u) + np.degrees(t) + np.float_power(t, u) + np.square(u) + np.conj(u)
    round(3 * u) + round(u, 1) + np.round(40 * u, -1) + np.trunc(u)
    math.floor(u) + math.ceil(t) + math.trunc(u)
    (3 * u).astype(int) + (t > 1).astype(float) + np.floor(t).astype(bool)
    u * (t == 1) + 2 * (t != 2) + 4 * (t <= 3) + 8 * (1.5 <= t)
    u * ((t > 1) + (t > 2))
    u * ((t > 1) * (t < 2))
    u * ((t > 1) ^ (u > 0)) + ~(t > 2)
    u * sum([t > 1, t > 2, t > 3])
    u * np.sum(t > X)
    u * np.logical_and(t > 1, np.floor(u)) + np.logical_not(np.floor(t)) + np.logical_or(t > 3, 0)
    np.all([t > 1, t < 2]) - u
    np.any([t < 1, t > 2]) - u
    np.any(t > 3) + np.all(abs(t - X) > 0.2) * u
    np.isnan(np.sqrt(u)) + 2 * np.isfinite(np.log(u)) + u
    np.nan_to_num(np.sqrt(u), nan=3.0) + np.nan_to_num(1 / np.floor(t), posinf=7.0)
    u * np.isclose(t, 2, atol=0.4)
    np.where(u > 0, np.sqrt(u), np.log(-u))
    np.where(np.floor(t), u, 2)
    np.select([t < 1, t < 2, u > 0], [u, 2, t * u], default=-1)
    np.piecewise(t, [t < 1, t >= 3], [np.sin, 2, lambda t: t * t]) * u
    np.piecewise(t, [t < 3, t < 1], [1, 2]) * u
    np.clip(u, -1, t) + np.clip(u, None, 0.5) + u.clip(0.1, None) + np.clip(u, 1, -1)
    np.interp(t, X, Y) * u
    np.interp(t, X, Y, left=-5, right=7) * u
    np.interp(3 * u, X, Y, period=3.2)
    np.interp(t, [0, 1, 1, 2], [0, 1, 3, 2]) * u
    np.searchsorted(X, t) + 5 * np.searchsorted(X, t, side="right") + u
    np.digitize(t, X) + 5 * np.digitize(t, X, right=True) + u
    Y[np.searchsorted(X[:-1], t)] * u
    [3, 1, 4, 1][int(t)] * u
    Y[int(t // 1.5)] * u
    np.sum(Y * np.exp(X - t) * (t >= X)) - u
    Y @ np.maximum(t - X, 0) - np.dot(u * X, Y)
    np.subtract.outer(t, X).max() + np.min(u * Y) + np.prod(u + X) + np.mean(u * X)
    np.polyval(Y, u) + np.sinc(t - 2)
    np.polynomial.polynomial.polyval(u, Y)
    np.ones_like(t) + np.zeros_like(u) + np.full_like(t, 2.5) * u
    np.asarray(t) * np.array(u) + np.atleast_1d(u)[0] + np.squeeze(u)
    np.angle(u + 1j * t) + np.abs(np.exp(u * 1j) + t) + np.imag((u + 1j) ** 2.5)
    np.linalg.norm(u) * u
""")
def test_scalar_routines(text):
    reading = read(text)
    check_values(reading)
    assert check_slopes(reading)
    check_bounds(reading)


@cases("""
    u[1], -u[0] * u[2], t
    np.array([u[1], np.sin(u[0]), 1.0]) * t
    np.exp(np.array([u[1], u[0], t]))
    A @ u + u @ A + A.dot(u) + u.dot(A)
    np.einsum("ij,j->i", A, u) + np.inner(u, u) + np.tensordot(A, u, 1)
    np.outer(u, u).sum(axis=0) + np.trace(np.outer(u, u)) + np.kron(u, u)[2:5]
    (u[:, None] * A).mean(axis=1) + (u * A).max(axis=0) + (A * u).prod(1)
    (A * u / (A * u).sum(axis=1, keepdims=True)).T[0]
    np.cumsum(u) + np.cumprod(u) + np.diff(u, prepend=t)
    np.add.reduce(u) + np.multiply.accumulate(u) + np.maximum.accumulate(u)
    np.roll(u, 1) - 2 * np.flip(u) + u[::-1] * u[[0, 0, 2]]
    np.concatenate([u[1:], [t]]) + np.append(u[:2], 1) + np.hstack([t, u[:2]])
    np.stack([u, u**2]).ravel()[1:4] + np.vstack([u, u])[1] + np.column_stack([u, u])[:, 0]
    np.tile(u, 2)[1:4] + np.repeat(u, 2)[:3] + np.diag(u) @ u + np.diagonal(A * u)
    u.reshape(3, 1)
    np.take(u, [2, 0, 0]) + u.take(1)
    [x * k for k, x in enumerate(u)]
    u / np.linalg.norm(u) + len(u) + u.size + np.ndim(t)
    np.where(u > 0, u, 0.1 * u) + np.clip(u, X[:3] - 1, 1) + np.maximum(u, [0, 1, t])
    u * np.sum(u > 0) + np.cumsum(u > 0) + np.mean(u > 0)
    u * u[u > 0].sum()
    sorted(u)
    np.interp(u, X, Y) + np.polyval(Y, u)
    np.broadcast_arrays(t, u)[0] * u
""")
def test_routines_on_vectors(text):
    reading = read(text, (3,))
    check_values(reading)
    assert check_slopes(reading, 3)


@cases("""
    1j * u * abs(u) ** 2 - t
    u.conjugate() * u.real + np.imag(u) - np.conj(u) / t
    (1 + 2j) / u + u / (t + 1j) + u**2 + u**-1 + u**3
    np.exp(1j * t) * np.sin(u) + np.sqrt(u) + np.log(u) + np.tanh(u)
    u**1.5 + 2**u + u**u
    sp.wofz(u) + sp.erf(u) + sp.gamma(u) + sp.jv(1, u)
    np.where(t > 2, u, 1j) + np.angle(u)
    u if u.real > 0 else t
    np.interp(t, X, Y + 1j * X) * u
""")
def test_complex_values(text):
    reading = read(text, (), True)
    check_values(reading)
    assert check_slopes(reading)


def test_a_ufunc_without_a_rule_has_values_but_no_slope_and_no_bounds():
    reading = Reading(lambda t, u: special.struve(1, t + u))
    check_values(reading)
    assert reading.slopes(*reading.points(1)) is None
    assert reading.bounds(1, 2, [0.0]).tolist() == [[-np.inf], [np.inf]]


def test_a_tape_runs_over_many_blocks_of_points():
    function = lambda t, u: np.sin(t * u) + np.where(u > 0, t, np.exp(1j * u).imag)
    reading = Reading(function)
    t, u = reading.points(5003)
    np.testing.assert_allclose(reading.taped(t, u)[:, 0], function(t, u[:, 0]), atol=1e-14)


def test_bounds_of_zero_times_what_has_none():
    check_bounds(Reading(lambda t, u: t + (t > 5) * special.j0(t)))
