"""Lines of bulk data cut into fields: small, large and free."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from meshcert.arrays import Ints
from meshcert.formats.core.text import line_number
from meshcert.formats.nastran.sections import Section

Words: TypeAlias = NDArray[np.bytes_]

_CHUNK = 1 << 17
_CARD_START = re.compile(rb"\n(?=[A-Za-z])")
_COMMENT = re.compile(rb"\$[^\n]*+")
_OTHER_COMMENT = re.compile(rb"\n(?:#|//)[^\n]*+")
# In free format a blank may stand for the first comma.
_NAME_AND_ID = re.compile(rb"([A-Z]\w*+\*?) ++(\d++)")
_BLANK = ord(" ")
# A longer field is cut, and marked so that it is no number.
_LONGEST_FIELD = 48


@dataclass(frozen=True)
class Lines:
    """Lines that are not blank, in upper case. A long line of free fields counts as several.

    heads, tails: (n,) the first and the last field, which name cards and continuations.
    fields: (n, 8) the data, of which a line in large format has only 4.
    """

    numbers: Ints
    heads: Words
    fields: Words
    large: NDArray[np.bool_]
    tails: Words

    def arrays(self) -> tuple[NDArray[Any], ...]:
        return self.numbers, self.heads, self.fields, self.large, self.tails


def chunks(section: Section, *, whole: bool) -> Iterator[Lines]:
    """The section's lines, in one piece or in small ones that each begin with a card."""
    text, start = section.source.text, section.start
    number = line_number(text, start)
    while start < section.stop:
        found = _CARD_START.search(text, min(start + _CHUNK, section.stop), section.stop)
        stop = found.end() if found and not whole else section.stop
        chunk = text[start:stop]
        yield _lines(chunk, number, section)
        start, number = stop, number + chunk.count(b"\n")


def _lines(text: bytes, first_number: int, section: Section) -> Lines:
    # Files that were joined together keep their byte-order marks.
    text = text.replace(codecs.BOM_UTF8, b"")
    text = _OTHER_COMMENT.sub(b"\n", b"\n" + _COMMENT.sub(b"", text)).upper().expandtabs(8)
    codes = np.frombuffer(text + b"\n" + b" " * 80, np.uint8)
    breaks = np.flatnonzero(codes == ord("\n"))
    starts, lengths = breaks[:-1] + 1, np.diff(breaks) - 1
    rows = np.flatnonzero(lengths)
    if len(rows) > _CHUNK:
        # A long stretch of short lines takes far more room as fields.
        section.source.expand(512 * len(rows))
    table = sliding_window_view(codes, 80)[starts[rows]]
    table[np.arange(80) >= lengths[rows, None]] = _BLANK
    free = (table[:, :72] == ord(",")).any(axis=1)
    fixed = ~free & (table != _BLANK).any(axis=1)
    lines = _fixed(table[fixed], first_number + rows[fixed])
    if not free.any():
        return lines
    parsed = [
        (first_number + row, *line)
        for row in rows[free].tolist()
        for line in _free(text[starts[row] : breaks[row + 1]])
    ]
    columns = zip(lines.arrays(), zip(*parsed, strict=True), strict=True)
    joined = [np.concatenate([array, np.array(more)]) for array, more in columns]
    order = np.argsort(joined[0], kind="stable")
    return Lines(*(array[order] for array in joined))


def _fixed(table: NDArray[np.uint8], numbers: Ints) -> Lines:
    heads, tails = (np.char.strip(_words(table[:, at : at + 8], 8)[:, 0]) for at in (0, 72))
    large = (table[:, :8] == ord("*")).any(axis=1)
    fields = _words(table[:, 8:72], 8)
    if large.any():
        fields = fields.astype("S16")
        fields[large, :4] = _words(table[large, 8:72], 16)
    return Lines(numbers, heads, fields, large, tails)


def _words(columns: NDArray[np.uint8], width: int) -> Words:
    return columns.copy().view(f"S{width}")


def _free(line: bytes) -> Iterator[tuple[bytes, list[bytes], bool, bytes]]:
    head, *fields = (field.strip() for field in line.split(b","))
    if head and line.startswith(b" " * 8):
        head, fields = b"", [head, *fields]
    elif named := _NAME_AND_ID.fullmatch(head):
        head, fields = named[1], [named[2], *fields]
    if len(line) > _LONGEST_FIELD:
        fields = [f if len(f) <= _LONGEST_FIELD else f[:_LONGEST_FIELD] + b"?" for f in fields]
    large = b"*" in head
    width = 4 if large else 8
    while True:
        row, fields, tail = fields[:width], fields[width:], b""
        # Without a marker in the last field, the data runs on.
        if fields and (_is_marker(fields[0]) or not any(fields)):
            tail, *fields = fields
            if fields and tail and fields[0] == tail:
                del fields[0]
        elif not fields and row[-1][:1] == b"+" and not re.match(rb"\+[\d.]", row[-1]):
            tail = row.pop()
        yield head[:16], row + [b""] * (8 - len(row)), large, tail
        if not any(fields):
            return
        head = tail if tail[:1] in (b"+", b"*") else b""


def _is_marker(field: bytes) -> bool:
    return field[:1] in (b"+", b"*") or field[:1].isalpha()
