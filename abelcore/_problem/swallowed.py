"""Brings out the exceptions that compiled functions swallow.

A C function cannot raise. Numba, ctypes, CFFI and Cython hand the exception to
`sys.unraisablehook`, in the thread where it happened, and return a number that means nothing.
"""

import sys
import threading
from collections.abc import Callable
from operator import attrgetter
from typing import Any, Self


class _Hook(threading.local):
    """An unraisable hook with a receiver for each thread, at first the hook that it replaced."""

    # Not a method: a pending Ctrl-C would be raised in it, and be lost along with the report.
    __call__: Any = property(attrgetter("receiver"))

    def __init__(self, replaced: Callable[[Any], object]) -> None:
        self.replaced = self.receiver = replaced


_lock = threading.Lock()
_hooks_in_use: list[_Hook] = []  # an entry for each block that is open, in any thread


def _is_from_callback(report: Any) -> bool:
    """Tell a failed callback from, say, a finaliser that happened to fail at the same time."""
    if isinstance(report.object, str):  # as Numba and Cython name the place
        return not report.object.endswith("__dealloc__")
    return any(word in (report.err_msg or "") for word in ("ctypes callback", "cffi callback"))


class SwallowedErrors:
    """A block that ends by raising the first exception that a callback swallowed in this thread."""

    def __init__(self) -> None:
        self._reports: list[Any] = []

    def __enter__(self) -> Self:
        with _lock:
            hook = sys.unraisablehook
            self._hook = sys.unraisablehook = hook if isinstance(hook, _Hook) else _Hook(hook)
            _hooks_in_use.append(self._hook)
        self._outer, self._hook.receiver = self._hook.receiver, self._reports.append
        return self

    def check(self) -> None:
        """Raise it now, to cut short work that is already lost."""
        reports, errors = self._reports.copy(), []
        del self._reports[: len(reports)]
        for report in reports:
            if isinstance(report.exc_value, KeyboardInterrupt):
                raise report.exc_value from None
            if _is_from_callback(report):
                errors.append(report.exc_value)
            else:
                self._hook.replaced(report)
        if errors:
            raise errors[0] from None

    def __exit__(self, kind: type | None, error: BaseException | None, trace: Any) -> None:
        self._hook.receiver = self._outer
        with _lock:
            _hooks_in_use.remove(self._hook)
            if sys.unraisablehook is self._hook and self._hook not in _hooks_in_use:
                sys.unraisablehook = self._hook.replaced
        # Any other error may only be the effect of a meaningless value.
        if not isinstance(error, KeyboardInterrupt):
            self.check()
