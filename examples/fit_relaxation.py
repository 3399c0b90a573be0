"""Fit the order and the rate of a fractional relaxation to noisy measurements.

The model is the Caputo equation D^alpha u = -rate u with u(0) = 1. The data are generated from
its known solution, the Mittag-Leffler function, so the fit can be judged.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import curve_fit
from scipy.special import rgamma

import abelcore as ac

TRUE_ALPHA, TRUE_RATE, NOISE = 0.65, 1.3, 0.005


def measurements(t: NDArray[np.float64]) -> NDArray[np.float64]:
    series = rgamma(1 + TRUE_ALPHA * np.arange(120))
    clean = np.polynomial.polynomial.polyval(-TRUE_RATE * t**TRUE_ALPHA, series)
    return clean + np.random.default_rng(1).normal(0, NOISE, t.size)


def model(t: NDArray[np.float64], alpha: float, rate: float) -> NDArray[np.float64]:
    problem = ac.Problem.caputo(lambda t, u: -rate * u, alpha, (0, t[-1]), 1.0)
    return np.asarray(ac.solve(problem, rtol=1e-9)(t))


def main() -> None:
    t = np.linspace(0.05, 5, 100)
    data = measurements(t)
    # The optimiser differences the model, so its steps must be far larger than the solver's rtol.
    best, covariance = curve_fit(model, t, data, p0=[0.4, 0.5], bounds=([0.1, 0], [1, 10]),
                                 diff_step=[1e-5, 1e-5])
    errors = np.sqrt(np.diag(covariance))
    print(f"alpha = {best[0]:.4f} +- {errors[0]:.4f}  (true {TRUE_ALPHA})")
    print(f"rate  = {best[1]:.4f} +- {errors[1]:.4f}  (true {TRUE_RATE})")
    print(f"RMS residual {np.sqrt(np.mean((model(t, *best) - data) ** 2)):.4f}  (noise {NOISE})")


if __name__ == "__main__":
    main()
