"""Find the refractivity of an atmosphere from the bending of a radio signal that sets behind it.

Against the impact parameter, the bending angle is minus the slope of the projection of ln n.

Give a file name to save the figure there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import abelcore as ac

EARTH = 6371.0  # km


def refractivity(x: np.ndarray) -> np.ndarray:
    """A million times ln n: an exponential, with a cold layer at 12 km."""
    height = x - EARTH
    return 300 * np.exp(-height / 7) * (1 + 0.03 * np.exp(-(((height - 12) / 1.5) ** 2)))


def main() -> None:
    x = EARTH + 2 + 48 * np.linspace(0, 1, 250) ** 1.3
    bending = -ac.forward_radial(refractivity, x, measured="deflection")  # microradians
    bending += np.random.default_rng(0).normal(0, np.hypot(0.005 * bending, 2))

    fit = ac.invert_radial(x, -bending, measured="deflection", tail="exponential")
    print(fit.noise)
    for height in (5, 12, 25):
        found, true = fit(EARTH + height), refractivity(EARTH + height)
        print(f"at {height}km: {found:.3f} (true {true:.3f})")

    figure, (left, right) = plt.subplots(1, 2, sharey=True, layout="constrained")
    left.semilogx(bending, x - EARTH, ".", color="0.6", markersize=3)
    left.set(xlabel="bending angle (µrad)", ylabel="impact height (km)")
    scale = 300 * np.exp((EARTH - x) / 7)
    band = (fit.u + np.outer([-1.96, 1.96], fit.std)) / scale
    right.fill_betweenx(x - EARTH, *band, alpha=0.5, label="95% band")
    right.plot(refractivity(x) / scale, x - EARTH, "k--", linewidth=1, label="true")
    right.set(xlabel="refractivity over an exponential", xlim=(0.94, 1.06))
    right.legend()
    if len(sys.argv) > 1:
        figure.savefig(sys.argv[1], dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main()
