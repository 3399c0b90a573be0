"""Solve the compiled model for many rates, without the GIL."""

import model
import numpy as np
from scipy import LowLevelCallable

import abelcore as ac

problem = ac.Problem(
    LowLevelCallable.from_cython(model, "f"),
    alpha=0.5,
    psi=LowLevelCallable.from_cython(model, "psi"),
    params={"rate": 1.0},
)
rates = np.linspace(0.5, 2, 10_000)
batch = ac.solve_batch(problem, {"rate": rates}, t=[1.0])
print(f"largest error: {np.max(abs(batch.u[:, 0] - rates)):.1e}")
