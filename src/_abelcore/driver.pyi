from typing import Any

import numpy as np
from numpy.typing import NDArray

from .equation import Equation

REPORT: np.dtype[Any]

class Driver:
    reports: NDArray[Any]
    means: NDArray[np.float64]
    pieces: tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.float64]]
    spots: list[float]
    def __init__(
        self,
        equation: Equation,
        *,
        as_in_paper: bool,
        fast_from: int,
        group_width: int = 1,
        times: NDArray[np.float64] | None = None,
        u: NDArray[np.float64] | None = None,
    ) -> None: ...
    @property
    def rejected(self) -> int: ...
    def follow(self, mesh: NDArray[np.float64], unknowns: NDArray[np.intc]) -> None: ...
    def adapt(
        self, rtol: float, atol: float, max_elements: int, cells: int, scouts: NDArray[np.intc]
    ) -> None: ...
