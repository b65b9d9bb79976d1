"""Plane and axisymmetric elements in a mesh that is not in one plane z = const.

The solver signs them against +z, but a check of such a mesh signs each against its own normal.
The two agree for an element of constant z whose J against +z is positive at one point.
"""

from dataclasses import replace

import numpy as np

from meshcert.arrays import Bools, Floats
from meshcert.elements import element_type
from meshcert.mesh import Block, Mesh, Unread, is_planar

_REASON = (
    "the mesh is not in one plane z = const, and these plane or axisymmetric elements are "
    "clockwise, folded or tilted out of such a plane"
)
# Far above the rounding of the few operations that give J at a corner.
_MARGIN = 1e-13


def without_unsigned(mesh: Mesh) -> Mesh:
    """The mesh with the plane elements that a check would sign wrongly among its unread ones."""
    # Beside solids they are left out of a check: Gmsh writes a solid's boundary so.
    if mesh.dimension != 2 or is_planar(mesh):
        return mesh
    blocks, unread = [], list(mesh.unread)
    for block in mesh.blocks:
        if block.role in ("plane", "axisymmetric"):
            lost = ~_faces_up(block, mesh.points)
            if lost.any():
                unread.append(Unread(block.type, int(lost.sum()), 2, _REASON))
                block = _selected(block, ~lost)
        blocks.append(block)
    return mesh.replace(blocks=filter(len, blocks), unread=unread)


def _faces_up(block: Block, points: Floats) -> Bools:
    nodes = points[block.cells]
    nodes -= nodes[:, :1].copy()
    corners = len(element_type(block.type).cell.vertices)
    # The tangents of the two edges at the first corner, and what bounds their rounding.
    tangents = nodes[:, [1, corners - 1], :2]
    sizes = np.abs(tangents)
    if nodes.shape[1] > corners:
        middles = 4 * nodes[:, [corners, 2 * corners - 1], :2]
        tangents, sizes = middles - tangents, sizes + np.abs(middles)
    jacobian = tangents[:, 0, 0] * tangents[:, 1, 1] - tangents[:, 0, 1] * tangents[:, 1, 0]
    size = sizes[:, 0, 0] * sizes[:, 1, 1] + sizes[:, 0, 1] * sizes[:, 1, 0]
    up: Bools = (jacobian > _MARGIN * size) & ~nodes[:, :, 2:].any(axis=(1, 2))
    return up


def _selected(block: Block, keep: Bools) -> Block:
    new_row = np.cumsum(keep) - 1
    groups = {k: new_row[rows[keep[rows]]] for k, rows in block.groups.items() if keep[rows].any()}
    return replace(block, cells=block.cells[keep], ids=block.ids[keep], groups=groups)
