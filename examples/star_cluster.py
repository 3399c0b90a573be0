"""Find the density of a star cluster, and its number of stars, from counts in annuli on the sky.

Each sample is a mean over a wide ring, so it must not be taken for the value at one radius.

Give a file name to save the figure there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import abelcore as ac

STARS = 100_000


def density(r: np.ndarray) -> np.ndarray:
    """Stars in a cubic parsec of a Plummer sphere whose core radius is 1 pc."""
    return 3 * STARS / (4 * np.pi) * (1 + r**2) ** -2.5


def main() -> None:
    edges = np.r_[0, np.geomspace(0.4, 15, 24)]
    r, area = (edges[1:] + edges[:-1]) / 2, np.pi * np.diff(edges**2)
    counts = np.random.default_rng(0).poisson(STARS * np.diff(edges**2 / (1 + edges**2)))

    options = {"sigma": np.sqrt(counts) / area, "tail": ("power", 5)}
    fit = ac.invert_radial(r, counts / area, bins=edges, geometry="annuli", **options)
    total, std = fit.integral(0, np.inf, weight=lambda r: 4 * np.pi * r**2)
    print(f"innermost density: {fit.u[0]:.0f} ± {fit.std[0]:.0f} (true {density(r[0]):.0f})")
    print(f"stars in all: {total:.0f} ± {std:.0f} (true {STARS})")

    ax = fit.plot()
    ax.plot(r, density(r), "k--", linewidth=1, label="true")
    ax.set(xlabel="radius (pc)", ylabel="stars / pc³", xscale="log", yscale="log")
    ax.legend()
    ax.figure.axes[0].set(ylabel="stars / pc²", yscale="log")
    if len(sys.argv) > 1:
        ax.figure.savefig(sys.argv[1], dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main()
