"""A function that the user gave: what sort it is, and which parameters it reads."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from _abelcore import callbacks

from .._common.checks import Array, real_array
from .adapter import Adapter
from .compiled import Compiled, as_compiled, picklable

ARGUMENTS = {
    "f": "t",
    "guess": "t",
    "kernel": "t, s",
    "psi": "s, u",
    "dpsi": "s, u",
    "integrand": "t, s, u",
    "dintegrand": "t, s, u",
    "rhs": "t, u",
    "jac": "t, u",
}


def _keywords(function: Any, name: str, arity: int) -> tuple[dict[str, bool], bool]:
    """Return the keywords a function takes, with whether each is required, and if it takes any."""
    if type(function) is FunctionType and not hasattr(function, "__wrapped__"):
        code = function.__code__  # the usual case, far quicker than `inspect`
        if code.co_argcount == arity and not (
            code.co_kwonlyargcount or code.co_flags & inspect.CO_VARKEYWORDS
        ):
            return {}, False
    if isinstance(function, np.ufunc):
        if function.nin != arity:  # it would take the extra argument for its output
            raise TypeError(f"{name} must take {_wording(name, arity)}, as {function} does not")
        return {}, False
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return {}, False
    try:
        taken = signature.bind_partial(*[None] * arity).arguments
    except TypeError:
        raise TypeError(f"{name} must take {_wording(name, arity)}, not {signature}") from None
    settled = function.keywords if isinstance(function, partial) else ()
    rest = [p for key, p in signature.parameters.items() if key not in (*taken, *settled)]
    named = [p for p in rest if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    return {p.name: p.default is p.empty for p in named}, any(p.kind is p.VAR_KEYWORD for p in rest)


def _wording(name: str, arity: int) -> str:
    return f"({ARGUMENTS[name]})" if name in ARGUMENTS else f"{arity} argument(s)"


class UserFunction:
    """A constant, a Python function or a compiled one, of `arity` arguments."""

    def __init__(self, value: Any, name: str, arity: int | None = None) -> None:
        arguments = ARGUMENTS.get(name, "")
        self.name, self.arity = name, arity or arguments.count(",") + 1
        self.takes_u = arguments.endswith("u")
        self.value = (
            value.pyfunc if isinstance(value, np.vectorize) and not value.signature else value
        )
        self.keywords: dict[str, bool] = {}
        self.takes_any = False
        self.constant: Array | None = None
        self.compiled: Compiled | None = None
        if not isinstance(value, FunctionType | float | int):
            self.compiled = as_compiled(value, name, self.arity)
        if self.compiled:
            self.takes_any = self.compiled.takes_pointer and not self.compiled.user_data
        elif callable(value):
            self.keywords, self.takes_any = _keywords(self.value, name, self.arity)
        else:
            try:
                self.constant = real_array(value, name).copy()
            except TypeError as error:
                raise TypeError(f"{error}, or a function of {_wording(name, self.arity)}") from None
            if not np.isfinite(self.constant).all():
                raise ValueError(f"{name} must be finite, not {value}")

    def __reduce__(self) -> tuple[Any, ...]:
        return UserFunction, (picklable(self.value), self.name, self.arity)

    def reads(self, key: str) -> bool:
        """Whether it is given this parameter. Python's `**kwargs` gets all of them but alpha."""
        return key in self.keywords or (self.takes_any and (key != "alpha" or bool(self.compiled)))

    def adapter(
        self, params: Mapping[str, Any], swept: Mapping[str, Array], lead: tuple[int, ...] = ()
    ) -> Adapter:
        """Bind a Python function to its parameters. Those in `swept` differ between members."""
        for key, required in self.keywords.items():
            if required and key not in params and key not in swept:
                raise TypeError(
                    f"{self.name} takes {key!r} after {_wording(self.name, self.arity)}, "
                    "but params gives no value for it"
                )
        return Adapter(
            self.value,
            self.name,
            takes_u=self.takes_u,
            lead=lead,
            fixed={k: v for k, v in params.items() if k not in swept and self.reads(k)},
            swept={k: v for k, v in swept.items() if self.reads(k)},
        )

    def for_core(
        self, params: Mapping[str, Any], swept: Mapping[str, Array], lead: tuple[int, ...] = ()
    ) -> callbacks.Function:
        """Return the core's handle on it. `lead` is the shape of its value at one point."""
        source: dict[str, Any]
        if self.compiled:
            if lead:
                raise TypeError(f"{self.name} is compiled, which only scalar equations allow")
            source = self.compiled._asdict()
        elif self.constant is None:
            source = {"adapter": self.adapter(params, swept, lead)}
        elif self.constant.shape in (lead, ()):
            source = {"constant": np.full(lead, self.constant) if lead else self.constant}
        else:
            wanted = f"have shape {lead}" if lead else "be one number or a function"
            raise ValueError(f"{self.name} must {wanted}, not shape {self.constant.shape}")
        varies = any(self.reads(key) for key in swept)
        return callbacks.Function(self.arity, self.takes_u, len(lead), varies, **source)


def vectorize(value: Any, name: str, arity: int, alpha: float) -> Callable[..., Array]:
    """Return any sort of scalar function as one of arrays that broadcast together."""
    return bind(UserFunction(value, name, arity), {"alpha": alpha})


def bind(function: UserFunction, params: Mapping[str, Any]) -> Callable[..., Array]:
    """Like `vectorize`, with these parameters, which end in alpha."""
    compiled, constant = function.compiled, function.constant
    if constant is not None and constant.ndim:
        raise ValueError(f"{function.name} must be one number or a function")
    adapter = function.adapter(params, {}) if constant is None and not compiled else None
    row = np.array(list(params.values()) if compiled and function.takes_any else [], float)

    def call(*arguments: Any) -> Array:
        arrays = np.broadcast_arrays(*arguments)
        flat = [np.array(x, float).ravel() for x in arrays]
        if compiled:
            data = compiled.user_data or row.ctypes.data
            values = callbacks.call_compiled(*compiled[:2], data, np.column_stack(flat))
        elif adapter and flat[0].size:
            with np.errstate(all="ignore"):
                values = adapter(flat)
        else:
            values = np.full(flat[0].size, constant, float)
        return values.reshape(arrays[0].shape)

    return call
