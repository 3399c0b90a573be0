import numpy as np

def judge(
    bands: np.ndarray,
    unit_noise: np.ndarray,
    amplified: np.ndarray,
    kept: np.ndarray,
    levels: np.ndarray,
    below: np.ndarray | None,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]: ...
def apply_gates(bands: np.ndarray, gates: np.ndarray) -> None: ...
