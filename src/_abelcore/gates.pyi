import numpy as np

def apply_gates(
    fit: np.ndarray,
    residual: np.ndarray,
    unit_noise: np.ndarray,
    amplified: np.ndarray,
    kept: np.ndarray,
    levels: np.ndarray | None,
    below: np.ndarray | None,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]: ...
