from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array = NDArray[np.float64]

MAX_DEGREE: int
OUTCOMES: dict[str, int]
REPORT: np.dtype[np.void]

class Function:
    calls: int
    def __init__(
        self,
        arity: int,
        takes_u: bool,
        rank: int,
        varies: bool,
        *,
        constant: ArrayLike | None = ...,
        adapter: Any = ...,
        address: int = ...,
        takes_pointer: bool = ...,
        user_data: int = ...,
    ) -> None: ...

class Equation:
    components: int
    def __init__(
        self,
        f: Function | None,
        kernel: Function | None,
        psi: Function | None,
        dpsi: Function | None,
        guess: Function | None,
        *,
        edges: ArrayLike,
        parameters: _Array,
        components: int,
        second_kind: bool,
        general: bool,
        guided: bool,
        elapsed: bool,
        alpha_varies: bool,
        normalised: bool,
        watcher: Callable[[float], None] | None,
        orders: int = ...,
        paired: bool = ...,
        bounded: bool = ...,
        large: Any = ...,
    ) -> None: ...

class Run:
    reports: NDArray[np.void]
    means: _Array
    rejected: int
    calls: int
    zones: list[float]
    def __init__(
        self,
        equation: Equation,
        *,
        as_in_paper: bool,
        fast_from: int,
        group_width: int = ...,
        times: _Array | None = ...,
        u: _Array | None = ...,
    ) -> None: ...
    def follow(self, points: _Array, unknowns: NDArray[np.intc]) -> None: ...
    def adapt(self, rtol: float, atol: float, max_elements: int, scan_points: int) -> None: ...
    def solution(self) -> tuple[_Array, NDArray[np.intp], _Array, float]: ...

def evaluate(
    elements: _Array, series: _Array, index: NDArray[np.intp], offsets: _Array
) -> _Array: ...
def integrate(equation: Equation, left: float, right: float, t: _Array, parts: int) -> _Array: ...
def invert_psi(equation: Equation, s: _Array, v: _Array) -> tuple[_Array, _Array]: ...
def gauss_jacobi(n: int, a: float, b: float) -> tuple[_Array, _Array]: ...
def moments(gaps: _Array, n: int, alpha: float) -> _Array: ...
def lobatto_weights(gaps: _Array, length: float, n: int, alpha: float) -> _Array: ...
def open_capsule(capsule: Any) -> tuple[int, int]: ...
def call_compiled(address: int, takes_pointer: bool, data: int, arguments: _Array) -> _Array: ...
def call_compiled_system(
    address: int, takes_pointer: bool, data: int, times: _Array, u: _Array, entries: int
) -> _Array: ...
def use_wide_vectors(wide: bool) -> bool: ...
