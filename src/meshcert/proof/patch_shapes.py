"""The tables of native/lane_search.h, which bisects patches of different elements side by side.

Patches can share a vector if they have one shape and one cut. So each face is renumbered, as a cell
of its own, such that the edge to cut joins its vertices 0 and 1.
"""

from collections.abc import Iterator

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements.bernstein import Basis
from meshcert.proof.faces import Cut, Face, Table, all_faces, as_cell, whole_cell

# A coefficient's row must fit in the bits that the survey takes from its value.
ROW_BITS = 10
MAX_SHAPES = 7
# How many searches and blocks of patches there can be, and a search's stack in whole cells.
SEARCHES, BLOCKS, STACK = 8 * (MAX_SHAPES + 2), 2 * MAX_SHAPES + 3, 16
_VERTICES, _SHAPE_FIELDS = 6, 11


def patch_shapes(cell: Basis) -> Ints:
    """A zero, since that offset means none; `struct Cell`; then the shapes and their moves."""
    table = Table(4)
    if len(cell) > 1 << ROW_BITS or max(cell.degrees) < 2:
        return np.array(table)
    offsets: dict[Basis, int] = {}

    def add_shape(shape: Basis, offset: int) -> int:
        whole = whole_cell(shape)
        numbers = {(cut.near, cut.far): number for number, cut in enumerate(whole.cuts)}
        moves = np.zeros((whole.mask + 1, len(numbers)), dtype=np.int64)
        for face in all_faces(shape):
            for cut in face.cuts:
                moves[face.mask, numbers[cut.near, cut.far]] = add_move(face, cut)
        # Rounded to hold its row, a coefficient off the face can pass for the least one.
        moves = np.where(moves > 0, moves, moves.max(axis=1, keepdims=True))
        bends = _bends(whole)
        table[offset : offset + _SHAPE_FIELDS] = [
            len(shape),
            int(shape.factors == (1,)),
            len(whole.corners),
            table.add(whole.corners),
            table.add(whole.support),
            table.add(*_inner_groups(whole), [0]),
            table.add_lines(whole.cuts[0]),
            len(numbers),
            bends.shape[1],
            table.add(bends),
            table.add(moves),
        ]
        return offset

    def add_move(face: Face, cut: Cut) -> int:
        shape, rows, vertices, fixed = as_cell(face, cut)
        if shape not in offsets:
            # Its record is reserved first, since one of its moves leads back to it.
            offsets[shape] = table.add([0] * _SHAPE_FIELDS)
            add_shape(shape, offsets[shape])
        head = [offsets[shape], len(shape), list(offsets).index(shape), sum(1 << v for v in fixed)]
        padded = np.pad(4 * rows, (0, -len(rows) % 4))
        return table.add(head, vertices, [0] * (_VERTICES - len(vertices)), padded)

    exponents = np.pad(cell.exponents, ((0, 0), (0, _VERTICES - cell.exponents.shape[1])))
    table[1:4] = (
        add_shape(cell, table.add([0] * _SHAPE_FIELDS)),
        table.add(exponents),
        max(cell.degrees),
    )
    assert len(offsets) <= MAX_SHAPES
    return np.array(table)


def _inner_groups(whole: Face) -> Iterator[list[int]]:
    for mask in sorted(set(whole.support.tolist()) - set(whole.support[whole.corners].tolist())):
        rows = np.flatnonzero(whole.support == mask).tolist()
        yield [mask, len(rows), *rows]


def _bends(whole: Face) -> Ints:
    """Each coefficient's cuts, repeated up to one multiple of three. A corner has none to give."""
    bends = np.stack(
        [np.c_[np.full(len(whole), n), c.before, c.after] for n, c in enumerate(whole.cuts)], axis=1
    )
    own = [row[row[:, 1] >= 0] for row in bends]
    width = -(-max(map(len, own)) // 3) * 3
    return np.array([np.resize(row, (width, 3)) for row in own])
