from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]

MAX_DEGREE: int
ALGEBRAIC: int
ROUGH: int
DIFFERENCED: int
OUTCOMES: dict[str, int]
SOURCES: dict[str, int]
REPORT: np.dtype[np.void]

class Function:
    times: int
    unknowns: int
    entries: int
    varies: bool
    calls: int

class Constant(Function):
    def __init__(self, times: int, unknowns: int, values: Sequence[Any]) -> None: ...

class PythonFunction(Function):
    def __init__(
        self, times: int, unknowns: int, entries: int, varies: bool, adapter: Any, system: bool
    ) -> None: ...

class CompiledFunction(Function):
    def __init__(
        self,
        times: int,
        unknowns: int,
        entries: int,
        address: int,
        takes_pointer: bool,
        user_data: int,
        system: bool,
        parameters: _Array,
    ) -> None: ...

class Operator:
    inputs: int
    outputs: int
    ufunc: Any
    rule: Any

class Loop(Operator):
    def __init__(
        self, ufunc: np.ufunc, index: int, turns: Any = ..., period: float = ..., exact: bool = ...
    ) -> None: ...

class Remainder(Loop): ...

class ComplexLoop(Loop):
    def __init__(self, ufunc: np.ufunc, index: int) -> None: ...
    def argument_parts(self) -> list[int]: ...

class Comparison(Operator):
    def __init__(self, if_less: bool, if_equal: bool) -> None: ...

class Where(Operator): ...

class Piecewise(Operator):
    def __init__(self, knots: _Array, coefficients: _Array) -> None: ...

class Tape(Function):
    has_calls: bool
    def __init__(
        self, times: int, unknowns: int, nodes: list[Any], results: list[int], varies: bool = ...
    ) -> None: ...
    def at(self, point: list[float]) -> list[float]: ...
    def evaluate(self, t: Any, s: Any, u: Any, member: int = ...) -> _Array: ...

class Enclosure:
    def __init__(self, tape: Tape, along_lag: bool, u: Any) -> None: ...
    def over(self, low: float, high: float, member: int = ...) -> Any: ...

class Switch:
    def __init__(self, argument: Enclosure, levels: Any, most: int) -> None: ...

class Pulses:
    def __init__(self, parts: Enclosure, curved: int) -> None: ...

class Survey:
    varies: bool
    is_complete: bool
    def __init__(
        self,
        declared: Sequence[float],
        switches: list[Switch],
        outlets: Tape | None,
        pulses: Pulses | None,
        narrow: float,
        vary: bool,
    ) -> None: ...
    def of(self, member: int) -> list[dict[str, Any]]: ...

class Inputs:
    def __init__(
        self,
        components: int,
        initial: Function | None,
        delay: Function | None,
        past: Function | None,
    ) -> None: ...

class Equation:
    components: int
    traced: bool
    def __init__(
        self,
        f: Function,
        kernel: Function,
        psi: Function | None,
        dpsi: Function | None,
        guess: Function,
        times: Survey,
        lags: Survey,
        alphas: _Array,
        *,
        second_kind: bool = ...,
        general: bool = ...,
        guided: bool = ...,
        elapsed: bool = ...,
        alpha_varies: bool = ...,
        normalised: bool = ...,
        exact_slopes: bool = ...,
        hides: tuple[int, int, int] = ...,
        psi_reads_time: bool = ...,
        psi_bends: bool = ...,
        traced: bool = ...,
        watcher: Callable[[float], None] | None = ...,
        paired: bool = ...,
        bounded: bool = ...,
        kernel_of_lag: bool = ...,
        large: Any = ...,
        region: Function | None = ...,
        inputs: Inputs | None = ...,
        delayed_slopes: Function | None = ...,
        roles: bytes | None = ...,
        tangents: int = ...,
        order_slopes: _Array | None = ...,
        speeds: Function | None = ...,
    ) -> None: ...

class Events:
    def __init__(
        self,
        guards: Function | None,
        directions: _Array,
        reads_time: bool,
        actions: list[Function | None],
        limits: _Array,
        schedule: _Array,
        jumps: _Array,
        first_sign: int,
        can_slide: bool,
        tangents: int,
    ) -> None: ...

class ForeignPast(ValueError): ...

class Past:
    def arrays(self) -> tuple[Any, ...]: ...
    def load(
        self,
        elements: _Array,
        unknowns: NDArray[np.intp],
        end: float,
        u: _Array,
        v: _Array,
        starts: _Array,
        settings: _Array,
        jumps: _Array,
        error: float,
    ) -> None: ...

class Run:
    unproven: _Array
    past: Past
    until: float
    logs: dict[int, _Array]
    went_on: bool
    had_impulses: bool
    reports: NDArray[np.void]
    means: _Array
    rejected: int
    traced: bool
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
        resumable: bool = ...,
    ) -> None: ...
    def follow(self, points: _Array, unknowns: NDArray[np.intc]) -> None: ...
    def adapt(
        self,
        rtol: float,
        atol: float,
        max_elements: int,
        scan_points: int,
        is_local: bool = ...,
        events: Events | None = ...,
        past: Past | None = ...,
        lists_zones: bool = ...,
    ) -> None: ...

def evaluate(
    elements: _Array, series: _Array, index: NDArray[np.intp], offsets: _Array
) -> _Array: ...
def needed(nodes: list[Any], results: list[int]) -> list[int]: ...
def integrate(equation: Equation, cuts: _Array, t: _Array, parts: NDArray[np.intc]) -> _Array: ...
def narrow_features(equation: Equation) -> _Array: ...
def invert_psi(equation: Equation, s: _Array, v: _Array) -> tuple[_Array, _Array]: ...
def gauss_jacobi(n: int, a: float, b: float) -> tuple[_Array, _Array]: ...
def moments(gaps: _Array, n: int, alpha: float) -> _Array: ...
def lobatto_weights(gaps: _Array, length: float, n: int, alpha: float) -> _Array: ...
def open_capsule(capsule: Any) -> tuple[int, int]: ...
def call_compiled(address: int, takes_pointer: bool, data: int, arguments: _Array) -> _Array: ...
def call_compiled_system(
    address: int, takes_pointer: bool, data: int, times: _Array, u: _Array, entries: int
) -> _Array: ...
def use_vectors(lanes: int) -> int: ...
