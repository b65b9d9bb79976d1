"""The number scanner for installs without the extension; `meshcert._scan` behaves the same.

Tokens are parted by white space and by any byte of `separators`. Any byte of `comments` hides
the rest of its line.
"""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from meshcert.arrays import Bytes, Floats, Ints

_CHUNK = 1 << 17
# Python reads 1_000 as a number, and does not read Fortran's 1D3.
_SPELLING = bytes.maketrans(b"_dD", b"?ee")


def scan(
    text: Bytes,
    start: int,
    stop: int,
    separators: bytes,
    comments: bytes,
    layout: bytes,
    integers: Ints,
    reals: Floats,
) -> tuple[int, int]:
    """Fill the rows of `integers` and `reals` from text[start:stop].

    `layout` has a letter for each token of a row: i an integer, f a real, x anything, skipped.
    Returns the number of tokens read and the position after the last; if they are too few,
    the position is that of the malformed token, or `stop`.
    """
    wanted = len(integers) * len(layout)
    if not wanted:
        return 0, start
    done = 0
    for offset, chunk in _chunks(text, start, stop, separators, comments, 24 * wanted):
        tokens = chunk.split(None, wanted - done)
        rest = tokens.pop() if len(tokens) > wanted - done else b""
        try:
            _store(tokens, done, layout, integers, reals)
        except (ValueError, OverflowError):
            good = _count_well_formed(tokens, done, layout)
            return done + good, offset + len(chunk) - len(chunk.split(None, good)[-1])
        done += len(tokens)
        if done == wanted:
            return done, offset + len(chunk[: len(chunk) - len(rest)].rstrip())
    return done, stop


def line_widths(text: Bytes, start: int, stop: int, separators: bytes, comments: bytes) -> Ints:
    """The number of tokens on each line of text[start:stop] that has any."""
    totals = [np.zeros(1, np.int64)]
    total = 0
    for _, chunk in _chunks(text, start, stop, separators, comments, _CHUNK):
        codes = np.frombuffer(chunk, np.uint8)
        blank = (codes == ord(" ")) | (codes == ord("\n"))
        starts = np.flatnonzero(~blank & np.append(True, blank[:-1]))
        totals.append(total + np.searchsorted(starts, np.flatnonzero(codes == ord("\n"))))
        total += len(starts)
    widths = np.diff(np.concatenate([*totals, [total]]))
    return widths[widths > 0]


def _chunks(
    text: Bytes, start: int, stop: int, separators: bytes, comments: bytes, size: int
) -> Iterator[tuple[int, bytes]]:
    """Pieces that split no token or comment, with separators and comments turned to spaces."""
    table, boundary = _syntax(separators, comments)
    while start < stop:
        found = boundary.search(text.data, min(start + min(size, _CHUNK), stop), stop)
        end = found.end() if found else stop
        chunk = text[start:end].tobytes()
        if comments:
            chunk = re.sub(b"[%b][^\n]*" % re.escape(comments), lambda m: b" " * len(m[0]), chunk)
        yield start, chunk.translate(table)
        start, size = end, 2 * size


@cache
def _syntax(separators: bytes, comments: bytes) -> tuple[bytes, re.Pattern[bytes]]:
    blanks = b" \t\r\v\f" + separators
    table = bytes(ord(" ") if code in blanks else _SPELLING[code] for code in range(256))
    return table, re.compile(b"\n" if comments else b"[\n%b]" % re.escape(blanks))


def _store(tokens: list[bytes], done: int, layout: bytes, integers: Ints, reals: Floats) -> None:
    width = len(layout)
    for letter, convert, table in ((ord("i"), int, integers), (ord("f"), float, reals)):
        columns = [column for column in range(width) if layout[column] == letter]
        for index, column in enumerate(columns):
            first = (column - done) % width
            picked = tokens[first::width]
            row = (done + first) // width
            values = np.fromiter(map(convert, picked), table.dtype, len(picked))
            table[row : row + len(picked), index] = values


def _count_well_formed(tokens: list[bytes], done: int, layout: bytes) -> int:
    for index, token in enumerate(tokens):
        letter = chr(layout[(done + index) % len(layout)])
        try:
            if letter == "i":
                np.int64(int(token))
            elif letter == "f":
                float(token)
        except (ValueError, OverflowError):
            return index
    return len(tokens)
