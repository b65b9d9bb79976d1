"""The curved sides that HOHQMesh lists in comments, after a deck of straight elements.

For each element there is a line of its corners, a line of flags, and the points of each side that
is flagged.
"""

import re

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.errors import FormatError
from meshcert.formats.core.source import Source
from meshcert.formats.hohqmesh.blend import SIDES, with_sides
from meshcert.mesh import Block, Mesh

MARKER = b"** ***** HOHQMesh boundary information"
_DEGREE = re.compile(rb"[^\n]*+\s++\*\*\s*+mesh polynomial degree\s*+=\s*+(\d{1,4})\s")
_LINE = re.compile(rb"\s*+\*\*([^\n]*+)")
# A number that fills its 18 columns touches the one before it.
_TOUCHING = re.compile(rb"(?<=\.\d{13})(?=-|\d+\.)")


def with_curves(mesh: Mesh, source: Source) -> Mesh:
    """The mesh at the order of the curves that `source` lists."""
    start = source.text.find(MARKER, 0)
    header = _DEGREE.match(source.text, start)
    if header is None or len(mesh.blocks) != 1 or mesh.blocks[0].type not in SIDES:
        why = "expected a degree, and quadrilaterals or hexahedra alone, for HOHQMesh's curves"
        raise source.error_at(start, why)
    [block], degree = mesh.blocks, int(header[1])
    assert mesh.node_ids is not None
    flags, sides = _sides(source, header.end(), block, mesh.node_ids, degree)
    return with_sides(source, mesh, degree, flags, sides)


def _sides(
    source: Source, position: int, block: Block, node_ids: Ints, degree: int
) -> tuple[Bools, Floats]:
    """(elements, sides) flags, and the (flagged sides, values, 3) points in the same order."""

    def numbers(count: int, what: str) -> list[float]:
        nonlocal position
        line = _LINE.match(source.text, position)
        words = _TOUCHING.sub(b" ", line[1]).split() if line else []
        if count == 3 and len(words) == block.dimension == 2:
            words.append(b"0")  # Files that were written by hand omit z.
        try:
            if line and len(words) == count:
                position, values = line.end(), list(map(float, words))
                return values
        except ValueError:
            pass
        raise error(what)

    def error(what: str) -> FormatError:
        return source.error_at(position + 1, f"expected {what} among HOHQMesh's curves")

    flags, points = [], []
    count = (degree + 1) ** (block.dimension - 1)
    for id, corners in zip(block.ids.tolist(), node_ids[block.cells].tolist(), strict=True):
        if numbers(len(corners), f"the corners of element {id}") != corners:
            raise error(f"the corners of element {id} on the line before")
        flags.append(numbers(2 * block.dimension, "a flag for each side"))
        points += [numbers(3, "a point") for _ in range(count * np.count_nonzero(flags[-1]))]
    return np.array(flags, bool), np.reshape(points, (-1, count, 3))
