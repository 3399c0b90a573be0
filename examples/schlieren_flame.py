"""Find the temperature across a flame from the deflection of light, as schlieren measures it.

The camera blurs, and the flame is off its centre. Temperature is not linear in the refractive
index, so its band comes from draws of the posterior.

Give a file name to save the figure there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import abelcore as ac

ROOM, REFRACTIVITY = 295.0, 2.7e-4  # kelvin, and n - 1 of the air in the room
BLUR = 0.15  # mm


def temperature(r: np.ndarray) -> np.ndarray:
    """A hot sheet, 4 mm from the axis, around cooler fuel."""
    return ROOM + 500 * np.exp(-((r / 4) ** 4)) + 1000 * np.exp(-(((r - 4) / 1.5) ** 2))


def main() -> None:
    x = np.linspace(0, 24, 300)  # mm across the camera
    index = lambda r: REFRACTIVITY * (ROOM / temperature(r) - 1)  # less that of the room
    angle = ac.forward_radial(index, x - 11.7, measured="deflection", blur=BLUR)
    angle += np.random.default_rng(0).normal(0, 4e-6, x.size)

    fit = ac.invert_radial(x, angle, measured="deflection", blur=BLUR, origin="auto")
    draws = ROOM / (1 + fit.draws(1000, rng=0) / REFRACTIVITY)
    peaks, truth = draws.max(axis=1), temperature(abs(x - 11.7))
    print(f"axis: {fit.origin:.3f} mm (true 11.7)")
    print(f"hottest: {peaks.mean():.0f} ± {peaks.std():.0f} K (true {truth.max():.0f})")

    figure, (top, ax) = plt.subplots(2, sharex=True, layout="constrained")
    top.plot(x, 1e3 * angle, ".", color="0.6", markersize=3, label="data")
    top.plot(x, 1e3 * fit.fitted, label="fit")
    top.set_ylabel("deflection (mrad)")
    top.legend()
    ax.fill_between(x, *np.quantile(draws, [0.025, 0.975], axis=0), alpha=0.5, label="95% band")
    ax.plot(x, truth, "k--", linewidth=1, label="true")
    ax.set(xlabel="position (mm)", ylabel="temperature (K)")
    ax.legend()
    if len(sys.argv) > 1:
        figure.savefig(sys.argv[1], dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main()
