"""Files that are written whole or not at all."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from meshcert.errors import FormatError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose bytes take the place of `path` if the block ends without an error.

    A symbolic link is followed. An existing file keeps its permissions; a new one obeys the umask.
    """
    shown = os.fspath(path)
    if "\0" in shown:
        raise FormatError(f"cannot write {shown!r}: the name holds a null character")
    target = Path(os.path.realpath(path))
    draft = target.parent / f".meshcert-{os.urandom(8).hex()}"
    try:
        mode = _mode_to_keep(target, shown)
        # The draft is never more open than the file that it replaces.
        first = 0o666 if mode is None else mode & 0o777
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, first)) as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if mode is not None:
            draft.chmod(mode)
        draft.replace(target)
    except OSError as error:
        raise FormatError(f"cannot write {shown}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def _mode_to_keep(target: Path, shown: str) -> int | None:
    try:
        mode = target.stat().st_mode
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(mode):
        raise FormatError(f"cannot write {shown}: it is not a regular file")
    if not os.access(target, os.W_OK):
        raise FormatError(f"cannot write {shown}: it is read-only")
    return stat.S_IMODE(mode)
