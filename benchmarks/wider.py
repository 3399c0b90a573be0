"""Several orders, complex values, first-kind systems and large systems, each beside a baseline."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.fft import dst
from scipy.integrate import solve_ivp
from scipy.special import beta, hyp1f1, roots_legendre

import abelcore as ac

from .families.laplace import decay, invert
from .measure import Row, best_time
from .problems import Array


def worst(found: Array, exact: Array) -> float:
    """On the promise's scale, for values at even times, with the component first."""
    scale = np.maximum(abs(exact), abs(exact).mean(axis=-1, keepdims=True))
    return float(np.max(abs(found - exact) / scale))


def brusselator() -> Iterator[Row]:
    """The errors are distances from a solve at a tolerance a thousand times tighter."""
    def run(alpha: Any) -> tuple[float, float]:
        problem = ac.Problem.caputo(
            lambda t, u: [1 - 4 * u[0] + u[0] ** 2 * u[1], 3 * u[0] - u[0] ** 2 * u[1]],
            alpha, (0, 50), [1.2, 2.8])
        seconds, sol = best_time(lambda: ac.solve(problem, rtol=1e-8), 2)
        t = np.linspace(0, 50, 2001)
        return seconds, worst(sol(t), ac.solve(problem, rtol=1e-11)(t))

    yield Row("brusselator", *run([0.8, 0.7]), "one order", *run(0.8), 1e-8, target=0.5)


def two_orders() -> Iterator[Row]:
    from pycaputo.controller import make_fixed_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode.caputo import PECE
    from pycaputo.stepping import evolve

    alpha, matrix, u0 = np.array([0.6, 0.85]), np.array([[-2.0, 1], [1, -1]]), np.array([1.0, 2])

    def exact(t: Array) -> Array:
        def transform(s: Array) -> Array:
            p, q = ((s / t[:, None]) ** order for order in alpha)
            first, second = p / s * u0[0], q / s * u0[1]
            return np.array([(q + 1) * first + second, first + (p + 2) * second]) / (
                (p + 2) * (q + 1) - 1)
        return invert(transform)

    def theirs() -> Array:
        method = PECE(ds=tuple(map(CaputoDerivative, alpha)), source=lambda t, u: matrix @ u,
                      y0=(u0,), control=make_fixed_controller(1 / 2200, 0.0, 1.0),
                      corrector_iterations=2)
        return np.array([(event.t, *event.y) for event in evolve(method, dtinit=1 / 2200)
                         if isinstance(event, StepCompleted)])[1:].T

    seconds, sol = best_time(lambda: ac.solve(
        ac.Problem.caputo(lambda t, u: matrix @ u, alpha, (0, 1), u0), rtol=1e-6))
    their_seconds, table = best_time(theirs, 2)
    t = table[0].clip(max=1)
    yield Row("two-orders", seconds, worst(sol(t), exact(t)), "pycaputo", their_seconds,
              worst(table[1:], exact(t)), 1e-6, target=100)


def first_kind_system(name: str, power: float, mesh: Array, **options: Any) -> Iterator[Row]:
    """The errors leave out t < 1e-4, as in the row for one equation."""
    import voles

    heights, rates = np.array([[1, 0.5], [0.3, 1]]), np.array([[0.0, 1], [2, 0]])

    def f(t: Any) -> Array:  # u = (1 + t^power, 2 - t)
        def faded(rate: float, p: float) -> Array:
            return beta(0.5, p + 1) * t ** (p + 0.5) * hyp1f1(0.5, p + 1.5, -rate * t)
        return np.array([h[0] * (faded(r[0], 0) + faded(r[0], power))
                         + h[1] * (2 * faded(r[1], 0) - faded(r[1], 1))
                         for h, r in zip(heights, rates, strict=True)])

    def kernel(t: Array, s: Array) -> list[list[Any]]:
        fading = np.exp(s - t)
        return [[1, 0.5 * fading], [0.3 * fading * fading, 1]]

    def their_kernel(lag: Any) -> Array:
        lag = np.asarray(lag)[..., None, None]
        return heights * np.exp(-rates * lag) / np.sqrt(lag)

    t = np.r_[np.geomspace(1e-4, 0.004, 20), np.linspace(0.005, 1, 400)]
    exact = np.array([1 + t**power, 2 - t])
    seconds, sol = best_time(lambda: ac.solve(ac.Problem(f, 0.5, kernel=kernel), rtol=1e-8))
    their_seconds, theirs = best_time(lambda: voles.function_solve_VIE_1(
        kernel=their_kernel, g=f, mesh_breakpoints=mesh, **options,
        coll_nodes=voles.radau_iia_nodes(5), kernel_singularity={0.0: 0.5}, return_function=True,
        show_warnings=False)[1])
    yield Row(name, seconds, worst(sol(t), exact), "voles", their_seconds,
              worst(np.array([theirs(x) for x in t]).T, exact), 1e-8, target=100)


HESTON = {"S0": 100.0, "K": 100.0, "r": 0.0, "z": 0.4, "alpha": 0.6, "lam": 2.0, "theta": 0.04,
          "rho": -0.5, "nu": 0.05, "t": 1.0, "R": 1.5, "u_lower": 0.0, "u_upper": 25.0}
FOURIER_NODES, HESTON_STEPS = 50, 11_000


def heston_price(rtol: float) -> float:
    """The peer's own example, on its Fourier nodes. It calls the initial variance z."""
    lam, nu, rho = HESTON["lam"], HESTON["nu"], HESTON["rho"]

    def riccati(t: Array, y: Array, z: Array) -> list[Array]:
        slope = (-(z * z + 1j * z) / 2 + y[0] * (lam * (1j * rho * nu * z - 1)
                                                 + (lam * nu) ** 2 / 2 * y[0]))
        return [slope, HESTON["theta"] * lam * y[0] + HESTON["z"] * slope]

    x, weights = roots_legendre(FOURIER_NODES)
    z = HESTON["u_upper"] * (1 + x) / 2 - 1j * HESTON["R"]
    problem = ac.Problem.caputo(riccati, [HESTON["alpha"], 1], (0, 1), [0j, 0j])
    g = ac.solve_batch(problem, {"z": z}, [1.0], rtol=rtol, workers=1).u[:, 1, 0]
    integral = HESTON["u_upper"] / 2 * weights @ (np.exp(g) / (-z * z - 1j * z))
    return float(HESTON["K"] * integral.real / np.pi)


def rough_heston() -> Iterator[Row]:
    """The errors are in the price, which is about 17, from ours at rtol = 1e-12."""
    from rough_heston_qipc import RoughHestonModel, RoughHestonParams

    model, exact = RoughHestonModel(RoughHestonParams(**HESTON)), heston_price(1e-12)
    seconds, price = best_time(lambda: heston_price(1e-4))
    their_seconds, theirs = best_time(lambda: model.price(FOURIER_NODES, HESTON_STEPS), 2)
    yield Row("rough-heston", seconds, abs(price - exact), "rough-heston-qipc", their_seconds,
              abs(theirs - exact), 1e-6, target=100)


def diffusion() -> Iterator[Row]:
    """From a parabola, which holds every odd mode. Errors are relative to its height."""
    def run(size: int) -> tuple[tuple[float, float], tuple[float, float]]:
        x, t = np.arange(1, size + 1) / (size + 1), np.array([1e-9, 1e-4, 0.1, 1])
        matrix = sparse.diags([1.0, -2, 1], [-1, 0, 1], (size, size), "csc") * (size + 1) ** 2
        rates, u0 = (2 * (size + 1) * np.sin(np.pi * x[:, None] / 2)) ** 2, 4 * x * (1 - x)

        def error(found: Array, alpha: float) -> float:
            exact = dst(dst(u0, 1)[:, None] * decay(alpha, rates, t), 1, axis=0) / (2 * size + 2)
            return float(abs(found - exact).max())

        problem = ac.Problem.caputo(lambda t, u: matrix @ u, 0.6, (0, 1), u0, jac=matrix)
        seconds, sol = best_time(lambda: ac.solve(problem, rtol=1e-8), 6)
        radau_seconds, radau = best_time(lambda: solve_ivp(
            lambda t, u: matrix @ u, (0, 1), u0, "Radau", t, rtol=1e-8, atol=1e-10, jac=matrix), 2)
        return (seconds, error(sol(t), 0.6)), (radau_seconds, error(radau.y, 1))

    (seconds, error), radau = run(1000)
    yield Row("diffusion", seconds, error, "Radau, order 1", *radau, 1e-8, target=0.1)
    yield Row("diffusion-1e4", *run(10_000)[0], "10 solves of 1e3", 10 * seconds, error, 1e-8,
              target=10 / 13)
