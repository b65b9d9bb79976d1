"""A skin with too many faces, made coarser by merging the vertices in each box of a grid."""

from collections.abc import Sequence

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import element_type
from meshcert.spatial.grouping import group_rows
from meshcert.view.grids import grid
from meshcert.view.patches import Patches

_FINEST_GRID = 2048


def simplified(groups: Sequence[Patches], points: Floats, budget: int) -> Patches:
    """At most `budget` straight pieces between points of the mesh, each from one of the faces."""
    pieces, owners = _flat_pieces(groups)
    used = np.flatnonzero(np.bincount(pieces.ravel(), minlength=len(points)))
    place = points[used] - points[used].min(axis=0)
    place /= place.max() or 1
    stand_in = np.zeros(len(points), dtype=np.int64)
    boxes = float(_FINEST_GRID)
    while True:
        keys = (place * boxes).astype(np.int64) @ (_FINEST_GRID + 1) ** np.arange(3)
        _, firsts, box = np.unique(keys, return_index=True, return_inverse=True)
        stand_in[used] = used[firsts][box]
        merged = stand_in[pieces]
        kept = np.flatnonzero((merged != np.roll(merged, 1, axis=1)).all(axis=1))
        if len(kept):
            kept = kept[group_rows(list(np.sort(merged[kept], axis=1).T.copy())).firsts]
        if len(kept) <= budget:
            element = element_type("tri3" if pieces.shape[1] == 3 else "line2")
            return Patches(element, merged[kept], owners[kept])
        boxes *= min(np.sqrt(budget / len(kept)), 0.85)


def _flat_pieces(groups: Sequence[Patches]) -> tuple[Ints, Ints]:
    pieces, owners = [], []
    for group in groups:
        cell = group.element.cell
        coarse = grid(cell, 1)
        vertices = np.array([cell.vertices.index(tuple(at)) for at in coarse.reference.tolist()])
        for piece in vertices[coarse.pieces]:
            pieces.append(group.cells[:, piece])
            owners.append(group.owners)
    return np.vstack(pieces), np.concatenate(owners)
