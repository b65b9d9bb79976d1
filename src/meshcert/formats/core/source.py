"""The bytes that a reader is given, and the only way from them to other files."""

import gzip
import io
import mmap
import os
import stat
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Protocol

from meshcert.errors import FormatError, IncludeError
from meshcert.formats.core.limits import Budget, LimitError, Limits
from meshcert.formats.core.text import Data, line_number, plain_text, printable, quote

_HEAD = 1 << 16
_CHUNK = 1 << 20


class Folder(Protocol):
    """Where the references of a file lead."""

    def fetch(self, reference: str) -> "tuple[Data, Folder]":
        """A file's bytes and its own folder. Raises OSError with the reason."""


@dataclass(frozen=True)
class LocalFolder:
    """A folder on disk. Solvers resolve nested references from the main file's, the `root`."""

    path: Path
    root: Path

    @classmethod
    def around(cls, file: str | os.PathLike[str]) -> "LocalFolder":
        return cls(Path(file).parent, Path(file).parent)

    def fetch(self, reference: str) -> "tuple[Data, LocalFolder]":
        for folder in (self.path, self.root):
            if os.path.isfile(path := folder / reference):
                return load(path), LocalFolder(path.parent, self.root)
        raise OSError("there is no such file")


@dataclass(eq=False)
class Source:
    """One file, unpacked.

    data: its bytes, mapped where possible; arrays that outlive the read must be copies.
    name: for messages and as a hint of the format; never a path to open.
    folder: where references lead, or None if they are refused.
    format: the format's name, once it is known.
    """

    data: Data
    name: str
    budget: Budget
    folder: Folder | None = None
    format: str | None = None
    depth: int = 0

    def __post_init__(self) -> None:
        self.suffix = PurePosixPath(self.name.lower().removesuffix(".gz")).suffix
        self.name = printable(self.name)
        if self.data[:3] == b"\x1f\x8b\x08":
            self.data = unpack(lambda: gzip.GzipFile(fileobj=self.stream()), self.name, self.budget)
        self._unclaimed = len(self.data)

    @property
    def limits(self) -> Limits:
        return self.budget.limits

    @cached_property
    def text(self) -> Data:
        """The file as 8-bit text with LF line ends. Not for files with binary parts."""
        return plain_text(self.data)

    @cached_property
    def head(self) -> bytes:
        """The start of `text`, by which to recognise a format."""
        return bytes(plain_text(self.data[:_HEAD]))

    def stream(self) -> IO[bytes]:
        """`data` as a seekable file with no path, for libraries that want one."""
        return io.BufferedReader(_Stream(self.data))

    def open(self, reference: str) -> "Source":
        """The file that this one refers to: a neighbour on disk, or a member of the same zip."""
        if self.folder is None:
            refusal = self.error(
                f"refers to {quote(reference)}, but an upload can reach no other file; "
                "send all the files in one zip"
            )
            raise IncludeError(*refusal.args)
        if self.depth >= self.limits.include_depth:
            raise LimitError(
                f"{self.name}: the reference to {quote(reference)} is nested deeper than the "
                f"limit of {self.limits.include_depth}; does a file include itself?"
            )
        self.budget.open(self.name)
        try:
            data, folder = self.folder.fetch(reference.replace("\\", "/"))
        except OSError as error:
            why = error.strerror or error
            raise self.error(f"cannot open {quote(reference)}: {why}") from error
        return Source(data, reference, self.budget, folder, self.format, self.depth + 1)

    def expand(self, size: int) -> None:
        """Count bytes that are about to be decompressed or generated against the limit."""
        self.budget.expand(size, self.name)

    def claim(self, size: int) -> None:
        """Count an array that is stored plainly: arrays that share bytes are that many copies."""
        self.expand(max(size - self._unclaimed, 0))
        self._unclaimed = max(self._unclaimed - size, 0)

    def require_elements(self, count: int) -> None:
        """Raise if a mesh of this many elements passes the limit."""
        limit = self.limits.elements
        if limit is not None and count > limit:
            raise LimitError(f"{self.name}: holds more than the limit of {limit:,} elements")

    def error(self, why: str, *, line: int | None = None, byte: int | None = None) -> FormatError:
        """An error, to be raised, that names the file, the format and the place."""
        where = f"{self.name} ({self.format})" if self.format else self.name
        if line is not None:
            where += f", line {line}"
        elif byte is not None:
            where += f", byte {byte}"
        return FormatError(f"{where}: {why}")

    def error_at(self, position: int, why: str) -> FormatError:
        """An error that names the line of a position in `text`."""
        return self.error(why, line=line_number(self.text, position))


def load(path: str | os.PathLike[str]) -> Data:
    """A file's bytes: mapped, or read if it is a pipe or cannot be mapped."""
    with open(path, "rb") as file:
        mode = os.fstat(file.fileno()).st_mode
        if stat.S_ISCHR(mode) or stat.S_ISBLK(mode):
            raise OSError("it is a device, not a file")
        try:
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except (OSError, ValueError):
            return file.read()


def unpack(opener: Callable[[], IO[bytes] | gzip.GzipFile], name: str, budget: Budget) -> bytes:
    """All of a compressed stream, counted as it comes: a declared size may lie."""
    result = io.BytesIO()
    try:
        with opener() as stream:
            while piece := stream.read(_CHUNK):
                budget.expand(len(piece), name)
                result.write(piece)
    except (OSError, EOFError, zlib.error) as error:
        why = printable(str(error))
        raise FormatError(f"{name}: the compressed data is damaged or cut short: {why}") from error
    return result.getvalue()


class _Stream(io.RawIOBase):
    """Reads a buffer in place; BytesIO would copy a mapped file."""

    def __init__(self, data: Data) -> None:
        self._data = data
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, len(self._data))[whence]
        if position < 0:
            raise OSError("an offset lies before the start of the file")
        self._position = position
        return position

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        piece = memoryview(self._data)[self._position : self._position + len(buffer)]
        buffer[: len(piece)] = piece
        self._position += len(piece)
        return len(piece)
