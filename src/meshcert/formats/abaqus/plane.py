"""Plane and axisymmetric elements that do not lie in the plane z = 0, where solvers want them."""

from dataclasses import replace

import numpy as np

from meshcert.arrays import Floats
from meshcert.formats.core.selection import selected
from meshcert.mesh import PLANAR_NOISE, Mesh, Note, Unread

_TILTED = (
    "these plane or axisymmetric elements are tilted out of a plane z = const, which no solver "
    "takes; if they are a surface, give them a shell's type, such as S3 or S4"
)
_LIFTED = Note(
    "off-plane",
    "some plane or axisymmetric elements have a node whose z is not 0; CalculiX stops on that",
)
# What rounded coordinates may leave of a tilted plane, relative to its width.
_FLAT = 1e-3


def without_tilted(mesh: Mesh, *, has_sections: bool) -> Mesh:
    """The mesh with its tilted plane elements among the unread ones."""
    planes = [block for block in mesh.blocks if block.role in ("plane", "axisymmetric")]
    if not planes or not mesh.points[:, 2:].any():
        return mesh
    used = np.zeros(len(mesh.points), bool)
    for block in planes:
        used[block.cells] = True
    points = mesh.points[used]
    if has_sections and points[:, 2].any():
        mesh = mesh.replace(notes=[*mesh.notes, _LIFTED])
    widths = np.ptp(points, axis=0)
    noise = PLANAR_NOISE * widths[:2].min()
    if widths[2] <= noise:
        return mesh
    if not has_sections and _is_flat(points):
        # A mesher writes these types for a flat mesh in any plane.
        return mesh.replace(
            blocks=[replace(b, role=None) if b in planes else b for b in mesh.blocks]
        )
    blocks, unread = [], list(mesh.unread)
    for block in mesh.blocks:
        if block in planes and (lost := np.ptp(mesh.points[block.cells, 2], axis=1) > noise).any():
            # Of a lower dimension than the mesh, they would be left out without a word.
            dimension = 2 if mesh.dimension == 2 else None
            unread.append(Unread(block.type, int(lost.sum()), dimension, _TILTED))
            block = selected(block, ~lost)
        blocks.append(block)
    return mesh.replace(blocks=filter(len, blocks), unread=unread)


def _is_flat(points: Floats) -> bool:
    offsets = points / 2 - points[0] / 2
    spreads = np.linalg.svd(offsets / np.abs(offsets).max(), compute_uv=False)
    return len(spreads) < 3 or bool(spreads[2] <= _FLAT * spreads[1])
