"""Writing a file so that it is either complete or untouched."""

import io
import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


def is_device(target: str | os.PathLike[str]) -> bool:
    """Tell whether this is something like a pipe or /dev/stdout, which must not be replaced."""
    if os.fsdecode(target).startswith(("/dev/std", "/dev/fd/")):
        return True
    return os.path.exists(target) and not os.path.isfile(target)


@contextmanager
def replacing(target: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open a draft that takes the place of `target` once it is complete.

    The target stays what it was: a link or a pipe, or a file with its permissions and owner.
    """
    try:
        with _sent(target) if is_device(target) else _swapped(Path(target).resolve()) as draft:
            yield draft
    except OSError as error:  # name the user's file, and not the draft
        raise OSError(error.errno, error.strerror or str(error), os.fspath(target)) from None


@contextmanager
def _sent(device: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Keep the draft in memory, since writers of archives seek, and a device cannot."""
    yield (draft := io.BytesIO())
    with open(device, "ab") as file:
        file.write(draft.getbuffer())


@contextmanager
def _swapped(path: Path) -> Iterator[IO[bytes]]:
    old = path.stat() if path.exists() else None
    draft = path.with_name(f".abelcore-{secrets.token_hex(8)}")
    # The draft of a private file must not be readable by others, even while it is written.
    mode = 0o666 if old is None else 0o600
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old is not None:
            _inherit(draft, old)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _inherit(draft: Path, old: os.stat_result) -> None:
    """Give the draft the old file's group, owner and permissions, as far as the system allows."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)
    with suppress(OSError):  # some file systems have no permissions
        draft.chmod(stat.S_IMODE(old.st_mode))
