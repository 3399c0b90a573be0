"""Recognises compiled functions, checks their C signatures, and calls and pickles them."""

import ctypes
import importlib
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from _abelcore.api import call_compiled, call_compiled_system, open_capsule

from .._common.checks import Array, real_array
from .adapter import is_outside_domain
from .swallowed import SwallowedErrors

_C_NAMES: dict[Any, str] = {
    ctypes.c_double: "double",
    ctypes.c_void_p: "void *",
    ctypes.POINTER(ctypes.c_double): "double *",
}
_FunctionPointer = ctypes.CFUNCTYPE(None).__base__
_BLOCK = 4096  # points between looks for a failure or Ctrl-C


def _row(parameters: Iterable[Any]) -> Array:
    """Return what the pointer points to. Each order of a system has an entry."""
    return real_array(np.hstack([[], *parameters]), "the parameters of a compiled function")


def parameter_table(params: Mapping[str, Any], swept: Mapping[str, Array], orders: int) -> Array:
    """Return that for each member, or one row for all. `params` is empty, or ends in alpha."""
    columns = [np.zeros((1, 1))] * (not params)
    for key, value in params.items():
        if key in swept:
            values = real_array(swept[key], f"params[{key!r}]").reshape(len(swept[key]), -1)
        elif key == "alpha":
            values = np.reshape(value, (1, -1))
        else:
            values = real_array(value, f"params[{key!r}]").reshape(1, -1)
        repeats = orders if key == "alpha" and values.shape[1] == 1 else 1
        columns.append(values.repeat(repeats, axis=1))
    members = max(map(len, columns))
    return np.hstack([np.broadcast_to(x, (members, x.shape[1])) for x in columns]).copy()


class Compiled(NamedTuple):
    """A C function. Its pointer argument, if any, gets `user_data` or else the parameters."""

    address: int
    takes_pointer: bool
    user_data: int
    for_system: bool  # it takes u, and gives its values, through pointers

    def evaluate(
        self, arguments: Sequence[Any], parameters: Iterable[float], trial: bool = False
    ) -> Array:
        """Call it on arrays that broadcast together, and raise any exception that it swallows.

        On `trial` values of u, a domain error gives NaN instead.
        """
        row = _row(parameters)
        data = self.user_data or row.ctypes.data
        stacked = np.stack(np.broadcast_arrays(*arguments), axis=-1, dtype=float)
        points = np.ascontiguousarray(stacked.reshape(-1, len(arguments)))
        values = np.empty(len(points))

        def fill(first: int, last: int, step: int) -> None:
            for block in (slice(k, k + step) for k in range(first, last, step)):
                values[block] = call_compiled(self.address, self.takes_pointer, data, points[block])
                try:
                    errors.check()
                except Exception as error:
                    if not (trial and is_outside_domain(error)):
                        raise
                    values[block] = np.nan
                    if step > 1:  # the report does not say at which point
                        fill(block.start, min(block.stop, last), 1)

        with SwallowedErrors() as errors:
            fill(0, len(points), _BLOCK)
        return values.reshape(stacked.shape[:-1])

    def evaluate_system(
        self, arguments: Sequence[Any], parameters: Sequence[Any], rank: int
    ) -> Array:
        """Call it at one trial point, for a vector or a matrix. The parameters end in alpha."""
        *times, u = arguments
        if np.ndim(u) != 1:
            raise TypeError("a compiled system takes one vector at a time, not an array")
        orders = [np.broadcast_to(alpha, len(u)) for alpha in parameters[-1:]]
        row = _row([*parameters[:-1], *orders])
        with SwallowedErrors():
            values = call_compiled_system(
                self.address,
                self.takes_pointer,
                self.user_data or row.ctypes.data,
                np.array([times], float),
                np.array([u], float),
                len(u) ** rank,
            )
        return values.reshape((len(u),) * rank)


def _is_numba(function: Any) -> bool:
    return hasattr(function, "native_name") and hasattr(function, "ctypes")


def _describe(function: Any) -> tuple[str, int, int] | None:
    """Return the signature, the address and the user data of a compiled function."""
    scipy = sys.modules.get("scipy")
    if scipy is not None and isinstance(function, scipy.LowLevelCallable):
        return function.signature, *open_capsule(tuple.__getitem__(function, 0))
    if _is_numba(function):
        function = function.ctypes
    if _FunctionPointer is None or not isinstance(function, _FunctionPointer):
        return None
    pointer: Any = function
    result, *arguments = (
        _C_NAMES.get(kind, getattr(kind, "__name__", "void"))
        for kind in (pointer.restype, *(pointer.argtypes or ()))
    )
    address = ctypes.cast(pointer, ctypes.c_void_p).value or 0
    return f"{result} ({', '.join(arguments)})", address, 0


def as_compiled(function: Any, name: str, arity: int, may_be_system: bool) -> Compiled | None:
    """Return None if this is no compiled function."""
    description = _describe(function)
    if description is None:
        return None
    signature, address, user_data = description
    doubles = ", ".join(["double"] * arity)
    forms = [f"double ({doubles}", *[f"void ({doubles} *, double *"] * may_be_system]
    accepted = [f"{form}{last})" for form in forms for last in ("", ", double *", ", void *")]
    found, known = (
        signature.replace("const ", "").replace(" ", ""),
        [x.replace(" ", "") for x in accepted],
    )
    if found not in known:
        raise TypeError(
            f"{name} has the C signature '{signature}', but needs one of "
            + ", ".join(f"'{text}'" for text in accepted)
        )
    if not address:
        raise ValueError(f"{name} is a null function pointer")
    return Compiled(address, known.index(found) % 3 > 0, user_data, found.startswith("void"))


class _Recipe(NamedTuple):
    """What it takes to compile a Numba cfunc again in another process."""

    function: Any
    signature: str
    options: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _compile, tuple(self)


def _compile(function: Any, signature: str, options: dict[str, Any] | None = None) -> Any:
    return importlib.import_module("numba").cfunc(signature, **options or {})(function)


def picklable(value: Any) -> Any:
    """Return the value, or for a Numba cfunc something that unpickles as an equal one."""
    if not _is_numba(value):
        return value
    names = {"double": "float64", "double *": "CPointer(float64)", "void *": "voidptr"}
    arguments = ", ".join(names[_C_NAMES[kind]] for kind in value.ctypes.argtypes)
    result = "void" if value.ctypes.restype is None else "float64"
    # Options such as error_model and fastmath change its values. Numba has no public way to them.
    compiler = value._compiler
    options = {"locals": dict(compiler.locals), "pipeline_class": compiler.pipeline_class}
    return _Recipe(value.__wrapped__, f"{result}({arguments})", options | compiler.targetoptions)
