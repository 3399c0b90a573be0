"""A sphere settles from rest in a viscous fluid, slowed by the history of its own wake.

With the speed v over the terminal one, and time over that of relaxation under Stokes drag alone,

    v' + beta D^(1/2) v + v = 1,   beta^2 = 9 / (1 + 2 density ratio).

Give a file name to save the figure there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import erfcx

import abelcore as ac

RATIOS = {"polystyrene in water": 1.05, "sand in water": 2.65, "a droplet in air": 830.0}


def closed_form(t: float, beta: float) -> float:
    """By partial fractions in the root of the Laplace variable."""
    a, b = -np.roots([1, beta, 1]).astype(complex)
    return float((1 - (a * erfcx(b * t**0.5) - b * erfcx(a * t**0.5)) / (a - b)).real)


def main() -> None:
    betas, t = np.sqrt(9 / (1 + 2 * np.array([*RATIOS.values()]))), np.linspace(0, 20, 201)
    problem = ac.Problem.multiterm(1.0, [1, 0.5, 0], [1, lambda t, beta: beta, 1], (0, 20), u0=0.0)
    speeds = ac.solve_batch(problem, {"beta": betas}, t).u

    _, ax = plt.subplots(layout="constrained")
    for name, beta, speed in zip(RATIOS, betas, speeds, strict=True):
        print(f"{name}: {speed[-1]:.8f} at t = 20 (true {closed_form(20, beta):.8f})")
        ax.plot(t, speed, label=name)
    ax.plot(t, -np.expm1(-t), "k--", linewidth=1, label="without the history force")
    ax.set(xlabel="time", ylabel="speed over the terminal speed")
    ax.legend()
    if len(sys.argv) > 1:
        ax.figure.savefig(sys.argv[1], dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main()
