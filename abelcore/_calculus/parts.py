"""A linear operator takes complex values by their real and imaginary parts."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from .._problem.functions import UserFunction

Part = Callable[[Any], Any]


def by_parts(operator: Callable[[Any, Part], Any], u: Any, is_complex: bool = False) -> Any:
    """Apply ``operator(part of u, the function that takes that part)``, twice if u is complex."""

    def take(part: Part) -> Any:
        nonlocal is_complex
        if callable(u) and not UserFunction(u, "u", 1).compiled:
            # Only its values tell whether a function is complex, and any one of them may.
            @wraps(u, assigned=(), updated=())
            def function(*arguments: Any, **keywords: Any) -> Any:
                nonlocal is_complex
                values = u(*arguments, **keywords)
                is_complex |= np.iscomplexobj(values)
                return part(values)

            return function
        is_complex |= _holds_complex(u)
        return _part_of(u, part) if is_complex else u

    real = operator(take(np.real), np.real)
    if not is_complex:
        return real
    result = np.array(real, complex)
    result.imag = operator(take(np.imag), np.imag)  # 1j * inf would spoil the real part
    return result[()]


def _holds_complex(u: Any) -> bool:
    return any(map(_holds_complex, u)) if isinstance(u, list | tuple) else np.iscomplexobj(u)


def _part_of(u: Any, part: Part) -> Any:
    """Masks are kept, in a list of rows too, and a NaN in either part marks both as missing."""
    if isinstance(u, list | tuple):
        return [_part_of(item, part) for item in u]
    values = np.ma.getdata(u)
    return np.where(np.ma.getmaskarray(u) | np.isnan(values), np.nan, part(values))
