import numpy as np
from numpy.typing import NDArray

from .equation import Equation

def invert_psi(
    equation: Equation, s: NDArray[np.float64], v: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
