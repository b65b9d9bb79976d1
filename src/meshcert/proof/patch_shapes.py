"""The tables of native/lane_search.h, which bisects patches of different elements side by side.

Patches can share a vector if they have one shape and one cut. So each face is renumbered, as a cell
of its own, such that the edge to cut joins its vertices 0 and 1.
"""

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements.bernstein import Basis
from meshcert.proof.faces import MASKS, Cut, Face, Table, all_faces, as_cell, whole_cell

# A coefficient's row must fit in the bits that the survey takes from its value.
ROW_BITS = 10
MAX_SHAPES = 7
# How many searches and blocks of patches there can be, and a search's stack in whole cells.
SEARCHES, BLOCKS, STACK = 8 * (MAX_SHAPES + 2), 2 * MAX_SHAPES + 3, 8
_VERTICES = 6


def patch_shapes(cell: Basis) -> Ints:
    """`struct Cell`, then each `struct Shape` and `struct Move`."""
    table = Table(3)
    if len(cell) > 1 << ROW_BITS or max(cell.degrees) < 2:
        return np.array(table)
    shapes: dict[Basis, int] = {}

    def add_shape(shape: Basis, pool: int) -> int:
        """Reserves the record first, since a move may lead back to it."""
        whole, offset = whole_cell(shape), table.add([0] * 9)
        if pool >= 0:
            shapes[shape] = offset
        moves = [0] * MASKS
        around = {(c.near, c.far): table.add(np.c_[c.before, c.after]) for c in whole.cuts}
        for face in all_faces(shape):
            own = [add_move(face, cut, around[cut.near, cut.far]) for cut in face.cuts]
            moves[face.mask] = table.add([len(own)], own)
        inner = sorted(set(whole.support.tolist()) - set(whole.support[whole.corners].tolist()))
        groups = [np.flatnonzero(whole.support == mask) for mask in inner]
        table[offset : offset + 9] = [
            len(shape),
            pool,
            int(shape.factors == (1,)),
            len(whole.corners),
            table.add(whole.corners),
            table.add(whole.support),
            table.add(*([m, len(rows), *rows] for m, rows in zip(inner, groups, strict=True)), [0]),
            table.add_lines(whole.cuts[0]),
            table.add(moves),
        ]
        return offset

    def add_move(face: Face, cut: Cut, around: int) -> int:
        shape, rows, vertices, fixed = as_cell(face, cut)
        target = shapes.get(shape) or add_shape(shape, len(shapes))
        padded = vertices + [0] * (_VERTICES - len(vertices))
        return table.add([target, around, sum(1 << v for v in fixed)], padded, 4 * rows)

    exponents = np.pad(cell.exponents, ((0, 0), (0, _VERTICES - cell.exponents.shape[1])))
    table[:3] = add_shape(cell, -1), table.add(exponents), max(cell.degrees)
    assert len(shapes) <= MAX_SHAPES
    return np.array(table)
