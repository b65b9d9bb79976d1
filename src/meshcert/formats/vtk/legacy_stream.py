"""The words and arrays of a legacy VTK file. Headers are text; arrays are text or big-endian."""

import re

import numpy as np

from meshcert.errors import FormatError
from meshcert.formats.core.cursors import BinaryCursor, TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.vtk.grid import Array

_TYPES = {
    b"bit": "u1", b"char": "i1", b"signed_char": "i1", b"unsigned_char": "u1", b"short": "i2",
    b"unsigned_short": "u2", b"int": "i4", b"unsigned_int": "u4", b"long": "i8",
    b"unsigned_long": "u8", b"float": "f4", b"double": "f8", b"vtkidtype": "i4",
    b"vtktypefloat32": "f4", b"vtktypefloat64": "f8",
    **{b"vtktypeint%d" % (8 * size): f"i{size}" for size in (1, 2, 4, 8)},
    **{b"vtktypeuint%d" % (8 * size): f"u{size}" for size in (1, 2, 4, 8)},
}  # fmt: skip
_STRINGS = (b"string", b"utf8_string", b"variant")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")


class Stream(TextCursor):
    def __init__(self, source: Source, position: int, binary: bool) -> None:
        super().__init__(source, position, data=source.data if binary else source.text)
        self.binary = binary

    def error(self, why: str) -> FormatError:
        return self.source.error(why, byte=self.position) if self.binary else super().error(why)

    def take(self, word: bytes) -> bool:
        """Take this word, in any letter case, if it is next."""
        ahead = self.data[self.position : self.position + 256].split(None, 1)
        found = bool(ahead) and ahead[0].lower() == word.lower()
        if found:
            self.word()
        return found

    def type(self) -> bytes:
        if self.peek().lower() not in (*_TYPES, *_STRINGS):
            raise self.expected("a data type, such as double")
        return self.word().lower()

    def array(self, type: bytes, count: int, what: str, width: int = 1) -> Array:
        """`count` × `width` numbers, after a header that has been taken up to its last word."""
        count *= width
        if type in _STRINGS:
            raise self.error(f"expected {what} to be numbers, not strings")
        if self.binary:
            values = self._binary(type, count, what)
        else:
            values = (self.reals if _TYPES[type][0] == "f" else self.integers)(count, what)
        self._skip_metadata(width)
        return values

    def skip_array(self, type: bytes, count: int, what: str, width: int) -> None:
        count *= width
        if type in _STRINGS:
            self._skip_strings(count, what, self.binary and type != b"variant")
        elif self.binary:
            self._binary(type, count, what)
        else:
            self.skip(count, what)
        self._skip_metadata(width)

    def _binary(self, type: bytes, count: int, what: str) -> Array:
        self.line()
        cursor = BinaryCursor(self.source, self.position, ">")
        values = cursor.view(_TYPES[type], (count + 7) // 8 if type == b"bit" else count, what)
        self.position = cursor.position
        return np.unpackbits(values, count=count) if type == b"bit" else values

    def _skip_strings(self, count: int, what: str, binary: bool) -> None:
        self.line()
        for _ in range(count):
            if self.position >= self.stop:
                raise self.expected(what)
            if binary:
                # The top two bits of a length tell how many bytes it has.
                width = 8 >> (self.data[self.position] >> 6)
                head = int.from_bytes(self.data[self.position : self.position + width], "big")
                self.position = min(self.position + width + head % (1 << 8 * width - 2), self.stop)
            else:
                self.line()

    def _skip_metadata(self, width: int) -> None:
        if not self.take(b"METADATA"):
            return
        if self.take(b"COMPONENT_NAMES"):
            # A component without a name has a blank line, which does not end the metadata.
            self._skip_strings(width, "the names of components", binary=False)
            self.position -= 1
        blank = _BLANK_LINE.search(self.data, self.position)
        self.position = blank.end() if blank else self.stop
