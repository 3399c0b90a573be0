from typing import Any

import numpy as np
from numpy.typing import NDArray

class Function:
    def __init__(
        self,
        arity: int,
        takes_u: bool,
        rank: int,
        varies: bool,
        *,
        constant: NDArray[np.float64] | None = None,
        adapter: Any = None,
        address: int = 0,
        takes_pointer: bool = False,
        user_data: int = 0,
    ) -> None: ...

def open_capsule(capsule: Any) -> tuple[int, int]: ...
def call_compiled(
    address: int, takes_pointer: bool, data: int, points: NDArray[np.float64]
) -> NDArray[np.float64]: ...
