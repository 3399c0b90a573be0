"""A population invades a closed channel: time-fractional Fisher–KPP, by the method of lines.

    D^alpha u = D u_xx + u (1 - u),   with no flux through the ends.

Give a file name to save the figure there.
"""

import sys
from math import gamma

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse

import abelcore as ac

CELLS, LENGTH, DIFFUSIVITY, ALPHA, END = 400, 40.0, 1.0, 0.7, 16.0
X = (np.arange(CELLS) + 0.5) * LENGTH / CELLS


def diffusion() -> sparse.csr_array:
    gradient = sparse.diags([-1.0, 1.0], [0, 1], (CELLS - 1, CELLS)) * CELLS / LENGTH
    return sparse.csr_array(-DIFFUSIVITY * gradient.T @ gradient)


def main() -> None:
    matrix, u0 = diffusion(), 0.5 * np.exp(-(X**2))

    def spread(growth: float) -> ac.Solution:
        problem = ac.Problem.caputo(
            lambda t, u: matrix @ u + growth * u * (1 - u), ALPHA, (0, END), u0, jac_sparsity=matrix
        )
        return ac.solve(problem, rtol=1e-6, atol=1e-9)  # far ahead of the front, u is all but 0

    # Without growth, the mean square distance rises by 2 D t^alpha / Gamma(1 + alpha).
    u = spread(0.0)([0.0, 1.0])
    rise = np.diff(X**2 @ u / u.sum(axis=0))[0]
    print(f"spread at t = 1: {rise:.4f} (true {2 * DIFFUSIVITY / gamma(1 + ALPHA):.4f})")

    sol = spread(1.0)
    _, ax = plt.subplots(layout="constrained")
    for t in np.linspace(0, END, 5):
        ax.plot(X, sol(t), label=f"t = {t:g}")
    ax.set(xlabel="x", ylabel="u")
    ax.legend()
    if len(sys.argv) > 1:
        ax.figure.savefig(sys.argv[1], dpi=90)
    else:
        plt.show()


if __name__ == "__main__":
    main()
