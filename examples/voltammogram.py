"""Turn a noisy voltammogram into a sigmoid, and back.

For diffusion to a flat electrode, the semi-integral of the current is proportional to the
concentration of the product at its surface. For a reversible couple that is the Nernst sigmoid,
whatever the scan rate, and its midpoint is the half-wave potential.

Give a file name to save the figure there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import curve_fit
from scipy.special import expit

import abelcore as ac

HALF_WAVE, PLATEAU = 0.22, 25.0  # V, and µA s^(1/2)
F_OVER_RT = 38.92  # per volt, at 25 °C


def nernst(potential: np.ndarray, half_wave: float, plateau: float) -> np.ndarray:
    return plateau * expit(F_OVER_RT * (potential - half_wave))


def main() -> None:
    t = np.linspace(0, 14, 701)
    potential = 0.55 - 0.1 * np.abs(t - 7)  # up and back at 0.1 V/s
    sigmoid = nernst(potential, HALF_WAVE, PLATEAU)
    true_current = ac.invert(t, np.sqrt(np.pi) * (sigmoid - sigmoid[0]), 0.5, smoothing=0).u
    rng = np.random.default_rng(0)
    current = true_current + rng.normal(0, 0.5, t.size)

    semi_integral = ac.forward(current, t, alpha=0.5) / np.sqrt(np.pi)
    (half_wave, plateau), _ = curve_fit(nernst, potential, semi_integral, p0=[0.2, 20])
    print(f"half-wave potential {half_wave:.4f} V (true {HALF_WAVE})")
    print(f"plateau {plateau:.2f} µA s^1/2 (true {PLATEAU})")

    # The other way: the current that a noisy record of the surface concentration implies.
    fit = ac.invert(t, np.sqrt(np.pi) * (sigmoid + rng.normal(0, 0.2, t.size)), alpha=0.5)
    print(f"peak current {fit.u.max():.2f} µA (true {true_current.max():.2f})")

    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    left.plot(potential, current, ".", color="0.6", markersize=2, label="measured")
    left.plot(potential, fit.u, label="inverted from a noisy sigmoid")
    left.set(xlabel="potential (V)", ylabel="current (µA)", ylim=(-20, 38))
    right.plot(potential, semi_integral, label="semi-integral of the current")
    right.plot(potential, sigmoid, "k--", linewidth=1, label="Nernst")
    right.set(xlabel="potential (V)", ylabel="µA s$^{1/2}$", ylim=(-2, 34))
    left.legend(loc="upper left")
    right.legend(loc="upper left")
    if len(sys.argv) > 1:
        figure.savefig(sys.argv[1], dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main()
