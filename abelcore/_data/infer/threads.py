"""Keep SciPy's OpenBLAS on one thread while it factorises many small matrices.

Its threads cost far more than they save at these sizes: on a busy machine, ten times the time.
Other libraries choose sensibly, and are left alone.
"""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_users: list[int] = []  # for each block that is running, the number of threads to go back to


@cache
def _controls() -> tuple[Any, Any]:
    """The functions that get and set the number of threads."""
    from scipy.linalg import cython_blas

    for prefix in ("scipy_openblas", "openblas"):
        with suppress(OSError, AttributeError):
            library = ctypes.PyDLL(cython_blas.__file__)
            return library[f"{prefix}_get_num_threads"], library[f"{prefix}_set_num_threads"]
    return lambda: 1, lambda count: None


@contextmanager
def one_thread() -> Iterator[None]:
    """The last block to end, in any Python thread, restores the number."""
    get, put = _controls()
    _users.append(count := max(get(), *_users, 1))
    put(1)
    try:
        yield
    finally:
        del _users[-1:]
        if not _users:
            put(count)
