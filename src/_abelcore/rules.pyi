import numpy as np
from numpy.typing import NDArray

def gauss_jacobi(n: int, a: float, b: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
