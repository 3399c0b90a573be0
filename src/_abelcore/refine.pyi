import numpy as np
from numpy.typing import NDArray

from .equation import Equation

def integrate(
    equation: Equation, left: float, right: float, t: NDArray[np.float64], parts: int
) -> NDArray[np.float64]: ...
