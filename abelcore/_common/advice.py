"""How a message names an option: as a keyword in Python, and as a flag in the command."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Value = str | float | None
Spelling = Callable[[str, Value], str]


def _as_keyword(name: str, value: Value) -> str:
    if value is None:
        return f"`{name}`"
    return f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"


_SPELLING: ContextVar[Spelling] = ContextVar("spelling", default=_as_keyword)


def option(name: str, value: Value = None) -> str:
    """Write an option, perhaps with a value, as the user would type it."""
    return _SPELLING.get()(name, value)


@contextmanager
def spelled(spelling: Spelling) -> Iterator[None]:
    """Let the messages that are made inside this block spell their options in another way."""
    token = _SPELLING.set(spelling)
    try:
        yield
    finally:
        _SPELLING.reset(token)
