from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

class Covariance:
    def __init__(self, kinds: np.ndarray, places: _Array, tables: _Array, own: _Array) -> None: ...
    def row(self, k: int) -> NDArray[np.float32]: ...

class ActiveSet:
    size: int
    scale: float
    used: NDArray[np.intp]
    theta: _Array
    w: _Array
    dof: _Array
    power: _Array
    predicted: _Array
    scores: _Array
    def __init__(self, dictionary: Any, covariance: Covariance, count: int = 1) -> None: ...
    def start(
        self,
        y: _Array,
        weights: _Array,
        mean: _Array,
        trends: _Array,
        trust: float,
        least: float,
        most: float,
    ) -> None: ...
    def admit(self, indices: np.ndarray) -> None: ...
    def keep(self, wanted: np.ndarray) -> None: ...
    def settle(self, steps: int) -> None: ...
    def solve(self) -> None: ...
    def demand(self, limit: int) -> _Array: ...
    def covariance_root(self, doubt: _Array) -> _Array: ...
    def errors(self, root: _Array, values: _Array) -> _Array: ...
