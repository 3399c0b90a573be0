import numpy as np
from numpy.typing import NDArray

def legendre_moments(gap: NDArray[np.float64], n: int, alpha: float) -> NDArray[np.float64]: ...
def lobatto_weights(
    gap: NDArray[np.float64], length: float, n: int, alpha: float
) -> NDArray[np.float64]: ...
