"""One way to take numbers from the ASCII and the binary form of a section."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints
from meshcert.errors import FormatError
from meshcert.formats.core.cursors import BinaryCursor, TextCursor
from meshcert.formats.gmsh.offsets import Places, Run


class Stream:
    """`text` reads keywords, and numbers too unless there is a `binary`. They share a position.

    `size` is the type of a count in a binary file. `places`, if given, is filled in by the reader.
    """

    def __init__(self, text: TextCursor, places: Places | None = None):
        self.text = text
        self.places = places
        self.binary: BinaryCursor | None = None
        self.size = "i8"

    def run(self, start: int, count: int, head: int, width: int, size: int) -> Run:
        """Records up to here: an id of `head` bytes if that is not 0, and `width` numbers."""
        first, step = (head, head + width * size) if self.binary else (head > 0, (head > 0) + width)
        return Run(start, self.text.position, range(first, count * step, step), size)

    def place_nodes(self, start: int, count: int, head: int, width: int) -> None:
        if self.places:
            self.places.add_nodes(self.run(start, count, head, width, 8), parametric=width > 3)

    def integers(self, count: int, what: str, dtype: str = "i4") -> NDArray[Any]:
        return self._view(dtype, count, what) if self.binary else self.text.integers(count, what)

    def counts(self, count: int, what: str) -> list[int]:
        start = self.text.position
        values: list[int] = self.integers(count, what, self.size).tolist()
        if min(values) < 0:
            raise self.error(f"expected {what}, found {min(values)}", start)
        return values

    def reals(self, count: int, what: str) -> Floats:
        return self._view("f8", count, what) if self.binary else self.text.reals(count, what)

    def nodes(self, count: int, width: int) -> tuple[Ints, Floats]:
        """Rows of an id and `width` reals, of which the first three are kept."""
        what, start = "a node's id and coordinates", self.text.position
        if self.binary:
            rows = self._view(np.dtype([("id", "i4"), ("x", "f8", width)]), count, what)
            ids, points = rows["id"][:, None], rows["x"]
        else:
            ids, points = self.text.rows(count, "i" + "f" * width, what)
        self.place_nodes(start, count, 4, width)
        return ids[:, 0], points[:, :3]

    def error(self, why: str, position: int | None = None) -> FormatError:
        if position is not None:
            self.text.position = position
        if self.binary:
            return self.text.source.error(why, byte=self.text.position)
        return self.text.error(why)

    def _view(self, dtype: str | np.dtype[Any], count: int, what: str) -> NDArray[Any]:
        assert self.binary is not None
        self.binary.position = self.text.position
        values = self.binary.view(dtype, count, what)
        self.text.position = self.binary.position
        return values
