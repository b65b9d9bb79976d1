"""Reading forward through text or binary data, with errors that name the place.

`what` is always a phrase that can follow "expected", such as "node coordinates".
"""

import re
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from meshcert.arrays import Floats, Ints
from meshcert.errors import FormatError
from meshcert.formats.core import scan_numpy
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import Data, line_number, quote

try:
    scanner = import_module("meshcert._scan")
except ImportError:
    scanner = scan_numpy


class TextCursor:
    """Tokens and lines of `source.text`, or of `data`, from `position` up to `stop`.

    Tokens are parted by white space and any of the bytes `separators`; a run of them counts as
    one, so an empty field is no token. Any of the bytes `comments` hides the rest of its line.
    """

    def __init__(
        self,
        source: Source,
        position: int = 0,
        stop: int | None = None,
        *,
        data: Data | None = None,
        separators: bytes = b"",
        comments: bytes = b"",
    ) -> None:
        self.source = source
        self.data = source.text if data is None else data
        self.stop = len(self.data) if stop is None else min(stop, len(self.data))
        self.position = min(position, self.stop)
        self._codes = np.frombuffer(self.data, np.uint8)
        self._syntax = (separators, comments)
        blank, comment = rb"\s" + re.escape(separators), re.escape(comments)
        gap = b"(?:[%b]++|[%b][^\n]*+)*+" % (blank, comment) if comments else b"[%b]*+" % blank
        self._token = re.compile(b"%b([^%b%b]*+)" % (gap, blank, comment))

    def peek(self) -> bytes:
        """The next token, or b"" at the end."""
        return self._next()[1]

    def word(self) -> bytes:
        """Take the next token, or b"" at the end."""
        match = self._next()
        self.position = match.end()
        return match[1]

    def line(self) -> bytes:
        """Take the rest of the line; it is returned without its line end."""
        found = self.data.find(b"\n", self.position, self.stop)
        start, end = self.position, self.stop if found < 0 else found
        self.position = min(end + 1, self.stop)
        return self.data[start:end]

    def expect(self, word: bytes) -> None:
        """Take this token, in any letter case."""
        if self.peek().lower() != word.lower():
            raise self.expected(word.decode())
        self.word()

    def integer(self, what: str) -> int:
        return int(self.integers(1, what)[0])

    def count(self, what: str) -> int:
        """An integer that is not negative."""
        if self.peek().startswith(b"-"):
            raise self.expected(what)
        return self.integer(what)

    def integers(self, count: int, what: str) -> Ints:
        return self.rows(count, "i", what)[0].reshape(-1)

    def reals(self, count: int, what: str) -> Floats:
        return self.rows(count, "f", what)[1].reshape(-1)

    def rows(self, count: int, layout: str, what: str) -> tuple[Ints, Floats]:
        """`count` rows with a token for each letter: i an integer, f a real, x skipped.

        Returns the (count, i's) integers and the (count, f's) reals. Line ends mean nothing.
        """
        count = int(count)
        if count < 0:
            raise self.error(f"expected {what}, but their count is {count}")
        wanted, left = count * len(layout), self.stop - self.position
        if 2 * wanted - 1 > left:
            raise self.error(_too_short(what, f"{wanted:,} numbers", left))
        integers = np.empty((count, layout.count("i")), np.int64)
        reals = np.empty((count, layout.count("f")), np.float64)
        done, self.position = scanner.scan(
            self._codes, self.position, self.stop, *self._syntax, layout.encode(), integers, reals
        )
        if done < wanted:
            kind = {"i": " (a 64-bit integer)", "f": " (a number)"}.get(layout[done % len(layout)])
            raise self.expected(what + (kind or ""))
        return integers, reals

    def line_widths(self, stop: int | None = None) -> Ints:
        """The number of tokens on each line that has any, from here to `stop`. Does not move."""
        end = self.stop if stop is None else stop
        widths: Ints = scanner.line_widths(self._codes, self.position, end, *self._syntax)
        return widths

    def looks_like_elements(self, count: int, stop: int) -> bool:
        """Whether `count` rows of four or more integers lie from here to `stop`. Does not move."""
        numbers = int(self.line_widths(stop).sum())
        digits = re.compile(rb"[\s\d-]*+").fullmatch(self.data, self.position, stop)
        return 0 < 4 * count <= numbers and digits is not None

    def skip(self, count: int, what: str) -> None:
        self.rows(count, "x", what)

    def error(self, why: str) -> FormatError:
        """An error at the next token."""
        match = self._next()
        position = match.start(1) if match[1] else max(min(self.position, self.stop - 1), 0)
        return self.source.error(why, line=line_number(self.data, position))

    def expected(self, what: str) -> FormatError:
        if token := self.peek():
            return self.error(f"expected {what}, found {quote(token)}")
        ending = "the file is cut short" if self.stop == len(self.data) else "the section ends"
        return self.error(f"expected {what}, but {ending}")

    def _next(self) -> re.Match[bytes]:
        match = self._token.match(self.data, self.position, self.stop)
        assert match is not None  # the pattern matches the empty string
        return match


class BinaryCursor:
    """Arrays in `source.data` from `position` on. `order` is "<" or ">"."""

    def __init__(self, source: Source, position: int = 0, order: str = "<") -> None:
        self.source = source
        self.data = source.data
        self.position = position
        self.order = order

    def view(self, dtype: DTypeLike, count: int, what: str) -> NDArray[Any]:
        """`count` items in place: read-only, perhaps unaligned, in the file's byte order."""
        item, count = np.dtype(dtype), int(count)
        if count < 0:
            raise self.error(f"expected {what}, but their count is {count}")
        size, left = count * item.itemsize, len(self.data) - self.position
        if size > left or self.position < 0:
            raise self.error(_too_short(what, f"{size:,} bytes", max(left, 0)))
        ordered = np.dtype(item.newbyteorder(">" if self.order == ">" else "<"))
        values = np.frombuffer(self.data, ordered, count, self.position)
        self.position += size
        return values

    def integer(self, dtype: DTypeLike, what: str) -> int:
        return int(self.view(dtype, 1, what)[0])

    def integers(self, dtype: DTypeLike, count: int, what: str) -> Ints:
        return self.view(dtype, count, what).astype(np.int64)

    def reals(self, dtype: DTypeLike, count: int, what: str) -> Floats:
        with np.errstate(invalid="ignore"):
            return self.view(dtype, count, what).astype(np.float64)

    def error(self, why: str) -> FormatError:
        return self.source.error(why, byte=self.position)


def _too_short(what: str, size: str, left: int) -> str:
    return (
        f"expected {what} ({size}), but only {left:,} bytes are left: "
        "the file is cut short or a count is wrong"
    )
