"""The list of elements, in which names stand among the numbers."""

from typing import NamedTuple

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.labels import MOST_LABELS, whole_numbers
from meshcert.formats.core.records import gather, record_starts, rows_by_value, words_at
from meshcert.formats.core.text import decode_name
from meshcert.formats.hohqmesh.blend import SIDES

_SPACE, _ZERO = ord(" "), ord("0")


class Elements(NamedTuple):
    """sides: (flagged sides, values, 3).

    materials: rows of elements. names: rows of sides, which are numbered through the elements.
    """

    corners: Ints
    flags: Bools
    sides: Floats
    materials: dict[str, Ints]
    names: dict[str, Ints]


def read_elements(
    cursor: TextCursor, type: str, count: int, degree: int, width: int, named: bool
) -> Elements:
    """width: the coordinates of a point. named: whether the file says that it has materials."""
    words = _Words(cursor)
    side_count = len(SIDES[type])
    corner_count, values = 2 ** (side_count // 2), (degree + 1) ** (side_count // 2 - 1)
    # A file of hexahedra has no line that says so.
    named = named or words_at(words.flags, np.array([corner_count]))[0] < 0
    head = corner_count + named + side_count

    def flags_at(starts: Ints) -> Ints:
        return words_at(words.flags, starts[:, None] + np.arange(head - side_count, head))

    def lengths_at(starts: Ints) -> Ints:
        flags = flags_at(starts)
        lengths = head + flags.sum(axis=1) * values * width + side_count
        return np.where((flags >= 0).all(axis=1), lengths, 0)

    starts, whole = record_starts(len(words.starts), lengths_at)
    if not whole:
        why = f"expected the corners, flags, curves and names of element {len(starts)}, a {type}"
        raise cursor.source.error_at(int(words.starts[starts[-1]]), why)
    if len(starts) != count:
        raise cursor.error(f"expected {count:,} elements, found {len(starts):,}")
    flags = flags_at(starts) > 0
    ends = np.append(starts[1:], len(words.starts))
    materials = words.take_names(starts + corner_count) if named else {}
    names = words.take_names((ends[:, None] + np.arange(-side_count, 0)).ravel())
    numbers = words.numbers()
    corners = whole_numbers(gather(numbers, starts, corner_count))
    if corners is None:
        raise cursor.error("expected the corners of the elements to be whole numbers")
    firsts = starts[:, None] + head + (np.cumsum(flags, axis=1) - 1) * values * width
    sides = gather(numbers, firsts[flags], values * width).reshape(-1, values, width)
    return Elements(
        corners, flags, np.pad(sides, ((0, 0), (0, 0), (0, 3 - width))), materials, names
    )


class _Words:
    """The words from a cursor on. flags: 0 or 1 for those that are that digit, else -1."""

    def __init__(self, cursor: TextCursor) -> None:
        self._cursor, self._text = cursor, bytearray(cursor.data)
        self._codes = np.frombuffer(self._text, np.uint8)
        codes = self._codes[cursor.position :]
        blank = (codes == _SPACE) | (codes == ord(",")) | ((codes >= 9) & (codes <= 13))
        bounds = cursor.position + np.flatnonzero(np.diff(blank, prepend=True, append=True))
        self.starts, self._sizes = bounds[::2], bounds[1::2] - bounds[::2]
        digits = self._codes[self.starts] - np.uint8(_ZERO)
        self.flags = np.where((self._sizes == 1) & (digits <= 1), digits.view(np.int8), -1)

    def take_names(self, places: Ints) -> dict[str, Ints]:
        """The rows of `places` that hold each word. Those words become zeros."""
        starts, sizes = self.starts[places], self._sizes[places]
        names: dict[str, Ints] = {}
        for size, rows in rows_by_value(sizes):
            at = starts[rows, None] + np.arange(size)
            distinct, which = np.unique(self._codes[at].view(f"S{size}"), return_inverse=True)
            if len(distinct) <= MOST_LABELS:
                names |= {
                    decode_name(distinct[n]): rows[r] for n, r in rows_by_value(which.ravel())
                }
            self._codes[at] = _SPACE
        self._codes[starts] = _ZERO
        return names

    def numbers(self) -> Floats:
        source, position = self._cursor.source, self._cursor.position
        cursor = TextCursor(source, position, data=bytes(self._text), separators=b",")
        return cursor.reals(len(self.starts), "a corner, a flag or a coordinate")
