"""MFEM's reference cells. Their vertices are Gmsh's; their edges and faces are in another order."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements.cells import HEX, LINE, POINT, PRISM, PYRAMID, QUAD, TET, TRI, Cell
from meshcert.formats.core.records import rows_by_value


def digits(words: str) -> list[list[int]]:
    return [[int(digit) for digit in word] for word in words.split()]


# By the number that a file gives them (fem/geom.hpp).
GEOMETRIES = (POINT, LINE, TRI, QUAD, TET, HEX, PRISM, PYRAMID)
VERTEX_COUNTS = np.array([len(cell.vertices) for cell in GEOMETRIES])
DIMENSIONS = np.array([cell.dimension for cell in GEOMETRIES])
EDGES = {
    TRI: digits("01 12 20"),
    QUAD: digits("01 12 23 30"),
    TET: digits("01 02 03 12 13 23"),
    HEX: digits("01 12 32 03 45 56 76 47 04 15 26 37"),
    PRISM: digits("01 12 20 34 45 53 03 14 25"),
    PYRAMID: digits("01 12 32 03 04 14 24 34"),
}
FACES = {
    TET: digits("123 032 013 021"),
    HEX: digits("3210 0154 1265 2376 3047 4567"),
    PRISM: digits("021 345 0143 1254 2035"),
    PYRAMID: digits("3210 014 124 234 304"),
}


@dataclass(frozen=True, eq=False)
class Elements:
    """In MFEM's order. `vertices` is (n, the most that any has), filled up with -1."""

    attributes: Ints
    geometries: Ints
    vertices: Ints

    def __len__(self) -> int:
        return len(self.attributes)

    def by_cell(self) -> Iterator[tuple[Cell, Ints, Ints]]:
        """Each cell that occurs, with its rows and their vertices."""
        for geometry, rows in rows_by_value(self.geometries):
            yield GEOMETRIES[geometry], rows, self.vertices[rows, : VERTEX_COUNTS[geometry]]

    def renumbered(self, numbers: Ints) -> "Elements":
        return Elements(self.attributes, self.geometries, np.append(numbers, -1)[self.vertices])


def first_appearances(keys: Ints) -> tuple[Ints, Ints]:
    """Number the distinct rows as they first appear: each row's number, and each number's row."""
    order = np.lexsort(keys.T)
    ordered = keys[order]
    new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))[: len(keys)]
    first_row = np.empty(len(keys), np.int64)
    first_row[order] = order[new][np.cumsum(new) - 1]
    is_first = first_row == np.arange(len(keys))
    return (np.cumsum(is_first) - 1)[first_row], np.flatnonzero(is_first)
