"""Cards: lines joined to their continuations, and their fields as numbers."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints
from meshcert.errors import FormatError
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.nastran.lines import Words

BLANK = -1
_SPACE = ord(" ")
_LARGEST_ID = 10**16


@dataclass(frozen=True)
class Cards:
    """Card i begins on line numbers[i], and its data is fields[starts[i]:][:counts[i]]."""

    source: Source
    names: Words
    numbers: Ints
    starts: Ints
    counts: Ints
    fields: Words

    def __len__(self) -> int:
        return len(self.names)

    def select(self, rows: Ints | NDArray[np.bool_]) -> "Cards":
        picked = {k: getattr(self, k)[rows] for k in ("names", "numbers", "starts", "counts")}
        return replace(self, **picked)

    def words(self, row: int) -> list[bytes]:
        return [
            word.strip() for word in self.fields[self.starts[row] :][: self.counts[row]].tolist()
        ]

    def integers(self, first: int, count: int, what: str) -> Ints:
        """(cards, count) ids from the data field `first` on, with BLANK where there is none."""
        filled, text = self._text(first, count)
        values = np.full(filled.shape, BLANK)
        values[filled] = found = self._scan(text, "i", filled, first, what)[0][:, 0]
        if (bad := (found < 0) | (found >= _LARGEST_ID)).any():
            raise self._expected(filled, int(np.argmax(bad)), first, what)
        return values

    def reals(self, first: int, count: int, what: str) -> Floats:
        """(cards, count), with zero where a field is blank."""
        filled, text = self._text(first, count)
        sign, before = (text[1:] == ord("+")) | (text[1:] == ord("-")), text[:-1]
        digit = ((before >= ord("0")) & (before <= ord("9"))) | (before == ord("."))
        text = np.insert(text, np.flatnonzero(sign & digit) + 1, ord("E"))
        values = np.zeros(filled.shape)
        values[filled] = self._scan(text, "f", filled, first, what)[1][:, 0]
        return values

    def with_digits(self, field: int) -> Ints:
        """The rows in which a data field is a whole number with no sign."""
        rows = np.flatnonzero(self.counts > field)
        return rows[np.char.isdigit(np.char.strip(self.fields[self.starts[rows] + field]))]

    def require_blank_from(self, first: int) -> None:
        longer = self.select(self.counts > first)
        filled, _ = longer._text(first, min(int(longer.counts.max(initial=first)) - first, 32))
        if filled.any():
            raise longer._expected(filled, 0, first, "the end of the card")

    def error(self, row: int, why: str) -> FormatError:
        name = quote(bytes(self.names[row]))[1:-1]
        return self.source.error(f"{name}: {why}", line=int(self.numbers[row]))

    def _text(self, first: int, count: int) -> tuple[NDArray[np.bool_], NDArray[np.uint8]]:
        """Which fields are filled, and those fields, one a line."""
        columns = np.arange(first, first + count)
        present = columns < self.counts[:, None]
        picked = self.fields[(self.starts[:, None] + columns)[present]]
        codes = np.full((len(picked), picked.itemsize + 1), ord("\n"), np.uint8)
        codes[:, :-1] = picked.view(np.uint8).reshape(len(picked), picked.itemsize)
        codes[codes == 0] = _SPACE
        used = (codes[:, :-1] != _SPACE).any(axis=1)
        filled = present.copy()
        filled[present] = used
        return filled, codes[used].ravel()

    def _scan(
        self, text: NDArray[np.uint8], layout: str, filled: NDArray[np.bool_], first: int, what: str
    ) -> tuple[Ints, Floats]:
        cursor, count = TextCursor(self.source, data=text.tobytes()), int(filled.sum())
        widths = cursor.line_widths()
        if len(widths) != count or (widths != 1).any():
            lines = text.tobytes().split(b"\n")
            index = next(i for i, line in enumerate(lines) if len(line.split()) != 1)
            raise self._expected(filled, min(index, count - 1), first, what)
        try:
            return cursor.rows(count, layout, what)
        except FormatError:
            index = int(np.count_nonzero(text[: cursor.position] == ord("\n")))
            raise self._expected(filled, min(index, count - 1), first, what) from None

    def _expected(
        self, filled: NDArray[np.bool_], index: int, first: int, what: str
    ) -> FormatError:
        row, column = np.argwhere(filled)[index]
        return self.error(row, f"expected {what}, found {quote(self.words(row)[first + column])}")
