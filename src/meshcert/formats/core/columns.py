"""Numbers in fixed columns, or between commas, for many lines at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from meshcert.arrays import Bools, Bytes, Floats, Ints
from meshcert.errors import FormatError
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import Data, line_number, quote

_CHUNK_FIELDS = 1 << 15
_CHUNK_BYTES = 1 << 20
WIDEST_FIELD = 80
_SPACE = ord(" ")


@dataclass(frozen=True)
class Lines:
    """Line i is data[starts[i]:ends[i]]. `data` stands in the file after `lines_before` lines.

    The fields of a line have the given `widths`, unless it holds a comma. Those from `first` on
    are read, and a blank one is zero.
    """

    source: Source
    data: Data
    starts: Ints
    ends: Ints
    lines_before: int = 0

    @classmethod
    def of(cls, source: Source, data: Data, start: int, stop: int, comment: bytes = b"") -> "Lines":
        """The lines of data[start:stop], but for those that begin with `comment`."""
        codes = np.frombuffer(data, np.uint8)
        breaks = [
            at + np.flatnonzero(codes[at : min(at + _CHUNK_BYTES, stop)] == ord("\n"))
            for at in range(start, stop, _CHUNK_BYTES)
        ]
        edges = np.concatenate([[start - 1], *breaks, [stop]])
        lines = cls(source, data, edges[:-1] + 1, edges[1:])
        lines = lines[lines.starts < stop]
        return lines[codes[lines.starts] != comment[0]] if comment else lines

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Lines":
        """Some of the lines, in their order."""
        return replace(self, starts=self.starts[rows], ends=self.ends[rows])

    def text(self, row: int) -> bytes:
        return self.data[self.starts[row] : self.ends[row]]

    def holding(self, characters: bytes) -> Bools:
        """Which lines hold any of these."""
        wanted = np.zeros(256, bool)
        wanted[list(characters)] = True
        found = [np.zeros(0, bool)]
        for _, codes, starts, ends in self._chunks(_CHUNK_FIELDS):
            hits = np.append(wanted[codes], False)
            spans = np.logical_or.reduceat(hits, np.column_stack([starts, ends]).ravel())
            found.append(spans[::2] & (ends > starts))
        return np.concatenate(found)

    def nonzero(self, widths: Sequence[int], field: int) -> Bools:
        """Which lines have a digit other than 0 in a field, whatever else is there."""
        tables = (table for _, table in self._fields(widths[: field + 1], field))
        found = [((table > ord("0")) & (table <= ord("9"))).any(axis=1) for table in tables]
        return np.concatenate([np.zeros(0, bool), *found])

    def integers(self, widths: Sequence[int], what: str, first: int = 0) -> Ints:
        return self._numbers(widths, first, "i", what)

    def reals(self, widths: Sequence[int], what: str, first: int = 0) -> Floats:
        return self._numbers(widths, first, "f", what)

    def error(self, row: int, why: str) -> FormatError:
        line = self.lines_before + line_number(self.data, int(self.starts[row]))
        return self.source.error(why, line=line)

    def _numbers(self, widths: Sequence[int], first: int, kind: str, what: str) -> NDArray[Any]:
        count = len(widths) - first
        # Short lines take far more room as numbers than as text.
        self.source.expand(max(len(self) * count - 4 * int((self.ends - self.starts).sum()), 0) * 8)
        values = np.zeros(len(self) * count, np.int64 if kind == "i" else np.float64)
        for row, table in self._fields(widths, first):
            filled = np.flatnonzero(np.char.strip(table.view(f"S{table.shape[1]}")[:, 0]) != b"")
            numbers = self._scan(table[filled], kind)
            if isinstance(numbers, int):
                found = quote(table[filled[numbers]].tobytes().strip())
                raise self.error(row + filled[numbers] // count, f"expected {what}, found {found}")
            values[row * count + filled] = numbers
        return values.reshape(len(self), count)

    def _scan(self, table: Bytes, kind: str) -> NDArray[Any] | int:
        """A number from each row, or the first row that holds something else."""
        table[:, -1] = ord("\n")
        text = table.ravel()
        if kind == "f":
            # Fortran may leave out the E, as in 1.5-3.
            signs = np.flatnonzero((text[1:] == ord("+")) | (text[1:] == ord("-")))
            bare = (text[signs] >= ord(".")) & (text[signs] <= ord("9"))
            text = np.insert(text, signs[bare] + 1, ord("E"))
        cursor = TextCursor(self.source, data=text.tobytes())
        try:
            if len(widths := cursor.line_widths()) == len(table) and (widths == 1).all():
                return cursor.rows(len(table), kind, "numbers")[kind == "f"][:, 0]
        except FormatError:
            return min(bytes(cursor.data[: cursor.position]).count(b"\n"), len(table) - 1)
        return next((i for i, row in enumerate(table) if len(row.tobytes().split()) != 1), 0)

    def _fields(self, widths: Sequence[int], first: int) -> Iterator[tuple[int, Bytes]]:
        """For each run of lines, its first row and its fields, one a row, ending in a blank."""
        edges, fields = np.cumsum([0, *widths]), np.arange(first, len(widths))
        for row, codes, starts, ends in self._chunks(max(_CHUNK_FIELDS // len(fields), 1)):
            begin, end = starts[:, None] + edges[fields], starts[:, None] + edges[fields + 1]
            commas = np.append(np.flatnonzero(codes == ord(",")), len(codes))
            following = np.searchsorted(commas, starts)
            if (free := commas[following] < ends).any():
                after = following[free, None] + fields
                end[free] = commas.take(after, mode="clip")
                begin[free] = commas.take(after - 1, mode="clip") + 1
                if not first:
                    begin[free, 0] = starts[free]
            lengths = (np.minimum(end, ends[:, None]) - begin).ravel().clip(0)
            width = int(lengths.max())
            if width > WIDEST_FIELD:
                why = f"a field is longer than {WIDEST_FIELD} characters"
                raise self.error(row + int(lengths.argmax()) // len(fields), why)
            padded = np.append(codes, np.full(width + 1, _SPACE, np.uint8))
            table = sliding_window_view(padded, width + 1)[np.minimum(begin.ravel(), len(codes))]
            table[:, -1] = _SPACE
            short = np.flatnonzero(lengths < width)
            table[short] = np.where(np.arange(width + 1) < lengths[short, None], table[short], 32)
            yield row, table

    def _chunks(self, step: int) -> Iterator[tuple[int, Bytes, Ints, Ints]]:
        codes = np.frombuffer(self.data, np.uint8)
        for row in range(0, len(self), step):
            starts, ends = self.starts[row : row + step], self.ends[row : row + step]
            yield row, codes[starts[0] : ends[-1]], starts - starts[0], ends - starts[0]


def split_fields(line: bytes, widths: Sequence[int]) -> list[bytes]:
    """The text of one line's fields."""
    if b"," in line:
        fields = line.split(b",") + [b""] * len(widths)
    else:
        fields = [line[sum(widths[:i]) :][:width] for i, width in enumerate(widths)]
    return [field.strip() for field in fields[: len(widths)]]
