"""Find the sizes of spheres in a solid from the circles in a plane section (Wicksell's problem).

If a unit volume holds N(R) dR spheres of radius R, a unit area shows n(y) dy circles, where

    n(y) = 2 y ∫ N(R) / sqrt(R² - y²) dR.

So n(y) / y is the projection of N(R) / R. A histogram of the circles holds its sums over annuli.

Give a file name to save the figure there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm

import abelcore as ac

SPHERES, DEPTH = 1_000_000, 20.0  # in a slab that reaches so far to each side of the section
MODES = [(0.6, 4.0, 0.7), (0.4, 9.0, 1.0)]  # share, mean radius and deviation, in micrometres


def main() -> None:
    rng = np.random.default_rng(0)
    radii = np.concatenate([rng.normal(m, s, round(share * SPHERES)) for share, m, s in MODES])
    squares = radii**2 - rng.uniform(-DEPTH, DEPTH, SPHERES) ** 2
    counts, edges = np.histogram(np.sqrt(squares[squares > 0]), np.linspace(0, 15, 41))

    y, ring = (edges[1:] + edges[:-1]) / 2, np.diff(edges**2) / 2
    sigma = np.sqrt(np.maximum(counts, 1)) / ring
    fit = ac.invert_radial(y, counts / ring, sigma=sigma, bins=edges, geometry="annuli")
    share = 2 * DEPTH / SPHERES  # of all spheres, for a unit of N
    large, std = fit.integral(6.5, 15, weight=lambda r: share * r)
    print(f"share of large spheres: {large:.3f} ± {std:.3f} (true 0.4)")

    figure, (top, ax) = plt.subplots(2, sharex=True, layout="constrained")
    top.stairs(counts, edges, fill=True, color="0.7")
    top.set_ylabel("circles in the section")
    band = share * y * (fit.u + np.outer([-1.96, 1.96], fit.std))
    ax.fill_between(y, *band, alpha=0.5, label="95% band")
    ax.plot(y, sum(k * norm.pdf(y, m, s) for k, m, s in MODES), "k--", linewidth=1, label="true")
    ax.set(xlabel="radius (µm)", ylabel="share of spheres / µm")
    ax.legend()
    if len(sys.argv) > 1:
        figure.savefig(sys.argv[1], dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main()
