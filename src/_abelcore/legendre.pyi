import numpy as np
from numpy.typing import NDArray

def piecewise(
    mesh: NDArray[np.float64],
    coefficients: NDArray[np.float64],
    elements: NDArray[np.intp],
    t: NDArray[np.float64],
) -> NDArray[np.float64]: ...
