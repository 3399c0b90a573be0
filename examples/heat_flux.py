"""Recover the heat flux into a thick wall from its surface temperature.

With effusivity e = sqrt(k rho c), the rise in temperature is the Abel integral of the flux q
with alpha = 1/2 and the constant kernel 1 / (e sqrt(pi)).

Give a file name to save the figure there.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import abelcore as ac

KERNEL = 1e3 / (1700 * np.sqrt(np.pi))  # a glass-ceramic wall, with q in kW/m²
SWITCH_ON, SWITCH_OFF, NOISE = 0.2013, 0.6013, 0.1  # s, s, K


def flux(t: np.ndarray) -> np.ndarray:
    """A heater, and later a brief flash."""
    return 50.0 * ((t > SWITCH_ON) & (t < SWITCH_OFF)) + 80 * np.exp(-(((t - 1.2) / 0.03) ** 2))


def main() -> None:
    t = np.linspace(0, 2, 801)
    rise = ac.forward(flux, t, 0.5, kernel=KERNEL, breakpoints=[SWITCH_ON, SWITCH_OFF])
    rise += np.random.default_rng(0).normal(0, NOISE, t.size)

    fit = ac.invert(t, rise, alpha=0.5, kernel=KERNEL)
    raw = ac.invert(t, rise, alpha=0.5, kernel=KERNEL, smoothing=0)
    print(f"noise {fit.sigma:.3f} K (true {NOISE})")
    for label, result in ("automatic smoothing", fit), ("no smoothing", raw):
        print(f"median error with {label}: {np.median(np.abs(result.u - flux(t))):.2f} kW/m²")

    ax = fit.plot()
    ax.plot(t, flux(t), "k--", linewidth=1, label="true")
    ax.set(xlabel="time (s)", ylabel="heat flux (kW/m²)")
    ax.legend()
    ax.figure.axes[0].set_ylabel("temperature rise (K)")
    if len(sys.argv) > 1:
        ax.figure.savefig(sys.argv[1], dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main()
