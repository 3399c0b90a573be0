"""Recover the emission of a hollow plasma column from photon counts along chords.

The detector sees both sides of the axis and has some dead channels.

Give a file name to save the figure there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import abelcore as ac


def emission(r: np.ndarray) -> np.ndarray:
    """Counts for each millimetre of chord: a dim core inside a bright shell."""
    return 150 * np.exp(-((r / 4) ** 2)) + 400 * np.exp(-(((r - 6) / 0.9) ** 2))


def main() -> None:
    y = np.linspace(-12, 12, 241)
    counts = np.random.default_rng(0).poisson(ac.forward_radial(emission, y)).astype(float)
    counts[[40, 41, 42, 150]] = np.nan

    fit = ac.invert_radial(y, counts, nonnegative=True)
    print(fit.noise)
    truth = emission(np.abs(y))
    print(f"on the axis: {fit(0):.0f} ± {fit.std[120]:.0f} (true {truth[120]:.0f})")
    print(f"the band covers {np.mean(np.abs(fit.u - truth) <= 1.96 * fit.std):.0%} of the truth")

    ax = fit.plot()
    ax.plot(y, truth, "k--", linewidth=1, label="true")
    ax.set(xlabel="distance from the axis (mm)", ylabel="emission (counts/mm)")
    ax.legend(loc="upper center")
    ax.figure.axes[0].set_ylabel("counts")
    if len(sys.argv) > 1:
        ax.figure.savefig(sys.argv[1], dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main()
