"""Carry the displacement of a curved wall across the flat faces that meet it.

A boundary layer shows on an inlet or a plane of symmetry. If its edges there stayed straight,
the wall would bulge through them, and nothing inside the mesh could mend that.
"""

from collections.abc import Iterable

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.repair.signature import carry_inwards
from meshcert.repair.skin import Skin
from meshcert.spatial.grouping import scrambled

# In radians: files round coordinates, so a plane is only so flat.
_FLAT = 1e-4


def slide_on_flats(
    straight: Floats, points: Floats, skin: Skin, groups: Iterable[Ints], held: Bools
) -> tuple[Bools, Floats]:
    """The nodes that are free to move within a plane, and where they keep their signatures.

    groups: sets of nodes, whose outlines on a plane stay.
    """
    shift = points - straight
    faces = [(t, cells, straight[cells]) for t, cells in skin if t.dimension == 2]
    normals, free = _flat_nodes(straight, shift, skin, groups)
    free &= ~held
    carried = (shift + carry_inwards(points, faces, ~free))[free]
    across = (carried * normals[free]).sum(axis=1, keepdims=True) * normals[free]
    return free, straight[free] + carried - across


def _flat_nodes(
    straight: Floats, shift: Floats, skin: Skin, groups: Iterable[Ints]
) -> tuple[Floats, Bools]:
    """A normal at each node, and whether all its faces are in that plane and in the same groups."""
    count = len(straight)
    faces = [(t, cells) for t, cells in skin if t.dimension == 2]
    vertices = [cells[:, : len(t.cell.vertices)] for t, cells in faces]
    marks = [np.zeros(len(own), dtype=np.uint64) for own in vertices]
    for number, members in enumerate(groups):
        inside = np.zeros(count, dtype=bool)
        inside[members] = True
        for own, mark in zip(vertices, marks, strict=True):
            mark[inside[own].all(axis=1)] += scrambled(np.array([number]))

    normals, node_marks = np.zeros((count, 3)), np.zeros(count, dtype=np.uint64)
    free, planes = np.zeros(count, dtype=bool), []
    for (_, cells), own, mark in zip(faces, vertices, marks, strict=True):
        sides = np.roll(straight[own], -1, axis=1) - straight[own]
        sizes = np.abs(sides).max(axis=(1, 2), keepdims=True)
        sides /= np.where(sizes > 0, sizes, 1)
        corners = np.cross(sides, np.roll(sides, -1, axis=1))
        corners /= np.maximum(np.linalg.norm(corners, axis=-1, keepdims=True), 1e-300)
        planes.append((corners, sizes[:, 0]))
        normals[cells], node_marks[cells], free[cells] = corners[:, :1], mark[:, None], True
    for (_, cells), mark, (corners, sizes) in zip(faces, marks, planes, strict=True):
        cosines = np.abs(normals[cells] @ corners.transpose(0, 2, 1)).min(axis=-1)
        lifted = np.abs((shift[cells] * normals[cells]).sum(axis=-1)) > _FLAT * sizes
        bent = cosines < np.cos(_FLAT)
        free[cells[bent | lifted | (node_marks[cells] != mark[:, None])]] = False
    for element, cells in skin:
        if element.dimension < 2:
            free[cells] = False
    return normals, free
