"""What the user may say about a file, where its contents leave a choice."""

import re
from dataclasses import dataclass

from .delimiters import BLANKS

COLOURS = ("red", "green", "blue")
INDEX = "index"  # the channel that holds each pixel's place in the palette
CHANNELS = (*COLOURS, INDEX)

_NO_LAST_LINE = 2**62
_DELIMITERS = {"tab": "\t", "\\t": "\t", "\t": "\t", "space": BLANKS, " ": BLANKS}


@dataclass(frozen=True)
class Options:
    lines: range = range(1, _NO_LAST_LINE)
    join: bool = False
    sheet: str | None = None
    frame: int | None = None  # counted from 1
    channel: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    time_format: str | None = None


def span(text: str) -> range:
    """Read FIRST:LAST as the numbers of the lines from the first to the last."""
    match = re.fullmatch(r"(\d*):(\d*)", text)
    if not match or not (lines := range(int(match[1] or 1), int(match[2] or _NO_LAST_LINE) + 1)):
        raise ValueError(f"expected line numbers such as 31:6030 or 31:, not {text!r}")
    return lines


def delimiter(text: str) -> str:
    """Read a delimiter, or the name of one."""
    if text not in _DELIMITERS and (len(text) != 1 or text.isalnum() or text in '.+-"\r\n'):
        raise ValueError(f"expected tab, space or one punctuation mark, not {text!r}")
    return _DELIMITERS.get(text, text)
