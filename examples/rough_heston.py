"""Price call options under the rough Heston model, by one batch over the Fourier variable z.

The characteristic function of the log-return is exp(g), where h and g start from 0 and solve

    D^alpha h = F(h),   g' = theta lambda h + V0 F(h),
    F(h) = -(z^2 + iz) / 2 + lambda (i rho nu z - 1) h + (lambda nu h)^2 / 2

(El Euch and Rosenbaum). That is one complex system with two orders.

Give a file name to save the figure there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, roots_legendre

import abelcore as ac

LAMBDA, THETA, V0, RHO, NU = 1.0, 0.04, 0.04, -0.7, 0.3
MATURITIES = np.array([0.1, 0.3, 1.0])  # years
DAMPING = 1.5  # -Im z, which makes the payoff's transform exist


def riccati(t: np.ndarray, y: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
    h = y[0]
    slope = (
        -(z * z + 1j * z) / 2 + LAMBDA * (1j * RHO * NU * z - 1) * h + (LAMBDA * NU * h) ** 2 / 2
    )
    return [slope, THETA * LAMBDA * h + V0 * slope]


def call_prices(strikes: np.ndarray, alpha: float) -> np.ndarray:
    """Prices[maturity][strike], for a spot of 1 and no interest."""
    x, weights = roots_legendre(160)
    z, weights = 100 * (1 + x) - 1j * DAMPING, 100 * weights
    problem = ac.Problem.caputo(riccati, [alpha, 1], (0, MATURITIES[-1]), [0j, 0j])
    g = ac.solve_batch(problem, {"z": z}, MATURITIES).u[:, 1]
    payoff = strikes[:, None] ** (1 - 1j * z) / (-z * z - 1j * z)
    return ((payoff * weights) @ np.exp(g)).real.T / np.pi


def implied_volatility(price: float, strike: float, maturity: float) -> float:
    def excess(volatility: float) -> float:
        spread = volatility * np.sqrt(maturity)
        d = spread / 2 - np.log(strike) / spread
        return ndtr(d) - strike * ndtr(d - spread) - price

    return brentq(excess, 0.01, 2)


def main() -> None:
    strikes = np.linspace(0.85, 1.12, 28)
    rough, classical = call_prices(strikes, 0.6), call_prices(strikes, 1.0)
    print(f"a call deep in the money is {call_prices(np.array([0.3]), 0.6)[0, 0]:.4f} (true 0.7)")

    _, ax = plt.subplots(layout="constrained")
    for k, maturity in enumerate(MATURITIES):
        for prices, style in (rough[k], "-"), (classical[k], ":"):
            smile = [implied_volatility(*x, maturity) for x in zip(prices, strikes, strict=True)]
            label = f"{maturity} years" if style == "-" else None
            ax.plot(strikes, smile, f"C{k}{style}", label=label)
    ax.set(xlabel="strike", ylabel="implied volatility", title="α = 0.6, and dotted α = 1")
    ax.legend()
    if len(sys.argv) > 1:
        ax.figure.savefig(sys.argv[1], dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main()
