"""A progress bar on standard error."""

import sys
import time
from types import TracebackType

_PATIENCE = 1.0  # seconds before a bar that nobody asked for appears
_REDRAW = 0.1
_WIDTH = 30


class Progress:
    """Call it with the share of the work that is done. `wanted` is None for terminals only."""

    def __init__(self, wanted: bool | None, label: str) -> None:
        if wanted not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, not {wanted!r}")
        self.wanted, self.label, self.drawn = wanted, label, False
        self.began = time.monotonic()
        self.due = self.began + (0 if wanted else _PATIENCE)

    def __enter__(self) -> "Progress":
        return self

    def __call__(self, share: float) -> None:
        now = time.monotonic()
        if now < self.due or sys.stderr is None:
            return
        if self.wanted is None:
            self.wanted = sys.stderr.isatty()
        if self.wanted:
            self.due, self.drawn = now + _REDRAW, True
            bar = "#" * round(_WIDTH * share)
            line = f"\r{self.label} [{bar:-<{_WIDTH}}] {share:4.0%} {now - self.began:5.0f} s"
            print(line, end="", file=sys.stderr, flush=True)

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if kind is None and (self.drawn or self.wanted):
            self.due = 0
            self(1.0)
        if self.drawn:
            print(file=sys.stderr)
