"""The benchmarks' random problems are right: each exact solution satisfies its own equation."""

import mpmath
import numpy as np
import pytest

from benchmarks.closed_forms import KernelTerm, Term, abel_integral
from benchmarks.problems import CASES, promise_error
from benchmarks.random_problems import draw


def residual(case, share):
    """The relative residual at one point, by mpmath's quadrature of the functions as given."""
    args, (a, b) = case.args, case.interval
    alpha, t = args["alpha"], a + share * (b - a)
    kernel, psi = args.get("kernel"), args.get("psi", lambda s, u: u)
    g = args.get("integrand") or (
        lambda t, s, u: (kernel(t, s) if callable(kernel) else kernel) * psi(s, u)
    )

    def density(s):
        return float(g(t, s, case.exact(np.float64(s))))

    def quad(function):
        size = abs(function(0.5)) or 1.0  # mpmath's tolerance is absolute
        return size * mpmath.fp.quad(lambda r: function(r) / size, [0, 1])

    edges = np.unique([*np.linspace(a, t, 13), *(c for c in case.kinks if c < t)])
    # The substitutions take the singularities out of the first and last pieces.
    parts = [
        quad(
            lambda r: (
                5
                * r**4
                * (edges[1] - a)
                * (t - a - r**5 * (edges[1] - a)) ** (alpha - 1)
                * density(a + r**5 * (edges[1] - a))
            )
        ),
        quad(
            lambda r: (
                (t - edges[-2]) ** alpha / alpha * density(t - (t - edges[-2]) * r ** (1 / alpha))
            )
        ),
    ]
    for left, h in zip(edges[1:-2], np.diff(edges)[1:-1], strict=True):
        parts.append(
            quad(
                lambda r, left=left, h=h: (
                    h * (t - left - h * r) ** (alpha - 1) * density(left + h * r)
                )
            )
        )
    f = args["f"](t)
    parts += [-f] if args["kind"] == "first" else [f, -case.exact(t)]
    return abs(sum(parts)) / sum(map(abs, parts))


@pytest.mark.parametrize("kind", ["first", "second"])
@pytest.mark.parametrize("seed", range(6))
def test_exact_solution_satisfies_the_equation(seed, kind):
    case, _ = draw(seed, kind)
    assert residual(case, 0.93) < 1e-13


@pytest.mark.parametrize("power, rate", [(-0.8, -2.0), (0.0, -1 + 90j), (6.0, -100.0), (6.0, 3j)])
def test_closed_form_keeps_its_digits(power, rate):
    alpha, x = 0.3, np.r_[1e-30, np.linspace(0.01, 1, 23)]
    ours = abel_integral(alpha, [KernelTerm(lambda x: 1.0)], [Term(1.0, power, rate)])(x)
    with mpmath.workdps(30):
        p = mpmath.mpf(power) + 1
        exact = np.array(
            [
                complex(
                    mpmath.beta(alpha, p)
                    * mpmath.mpf(d) ** (alpha + power)
                    * mpmath.hyp1f1(p, p + alpha, mpmath.mpc(rate) * d)
                )
                for d in x
            ]
        )
    assert np.max(np.abs(ours - exact.real) / np.abs(exact)) < 2e-14


def test_promise_error_sees_the_ends_but_not_the_excluded_zone():
    smooth, unbounded = CASES["square-root"], CASES["cottrell"]
    error = promise_error(lambda t: smooth.exact(t) + (t == 0), smooth, [0, 1])
    assert error == pytest.approx(3 / 5)  # the mean of u is 5/3
    assert promise_error(lambda t: unbounded.exact(t) + (t < 1e-4), unbounded, [0, 1]) == 0
    assert promise_error(lambda t: np.nan * t, smooth, [0, 1]) == np.inf
