"""Recognises compiled functions, and checks their C signatures."""

import ctypes
import importlib
import sys
from typing import Any, NamedTuple

from _abelcore.callbacks import open_capsule

_C_NAMES: dict[Any, str] = {
    ctypes.c_double: "double",
    ctypes.c_void_p: "void *",
    ctypes.POINTER(ctypes.c_double): "double *",
}
_FunctionPointer = ctypes.CFUNCTYPE(None).__base__


class Compiled(NamedTuple):
    """A C function. Its pointer argument, if any, gets `user_data` or else the parameters."""

    address: int
    takes_pointer: bool
    user_data: int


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


def as_compiled(function: Any, name: str, arity: int) -> Compiled | None:
    """Return None if this is no compiled function."""
    description = _describe(function)
    if description is None:
        return None
    signature, address, user_data = description
    doubles = ", ".join(["double"] * arity)
    accepted = [f"double ({doubles}{last})" for last in ("", ", double *", ", void *")]
    found = signature.replace("const ", "").replace(" ", "")
    if found not in [text.replace(" ", "") for text in accepted]:
        raise TypeError(
            f"{name} has the C signature '{signature}', but needs one of "
            + ", ".join(f"'{text}'" for text in accepted)
        )
    if not address:
        raise ValueError(f"{name} is a null function pointer")
    return Compiled(address, "*" in found, user_data)


class _Recipe(NamedTuple):
    """What it takes to compile a Numba cfunc again in another process."""

    function: Any
    signature: str

    def __reduce__(self) -> tuple[Any, ...]:
        return _compile, tuple(self)


def _compile(function: Any, signature: str) -> Any:
    return importlib.import_module("numba").cfunc(signature)(function)


def picklable(value: Any) -> Any:
    """Return the value, or for a Numba cfunc something that unpickles as an equal one."""
    if not _is_numba(value):
        return value
    names = {"double": "float64", "double *": "CPointer(float64)", "void *": "voidptr"}
    arguments = ", ".join(names[_C_NAMES[kind]] for kind in value.ctypes.argtypes)
    return _Recipe(value.__wrapped__, f"float64({arguments})")
