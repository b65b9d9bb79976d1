"""Which way a file winds its wedges."""

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements.symmetry import mirror
from meshcert.mesh import Mesh, Note

_CHUNK = 1 << 12


def wind_wedges(mesh: Mesh) -> Mesh:
    """Turn all the wedges of a mesh just read, in place, if most are mirrored; and say so.

    One decision holds for the file, so that a wedge wound against the others stays inverted.
    """
    chunks = [
        (block.element(), block.cells[start : start + _CHUNK])
        for block in mesh.blocks
        if block.type.startswith("prism")
        for start in range(0, len(block), _CHUNK)
    ]
    if sum(_balance(mesh.points, cells) for _, cells in chunks) >= 0:
        return mesh
    for element, cells in chunks:
        cells[:] = cells[:, mirror(element)]
    note = Note(
        "mirrored-wedges",
        "most wedges are in the mirrored winding that older VTK releases document, "
        "so all were read in that winding",
    )
    return mesh.replace(notes=(*mesh.notes, note))


def _balance(points: Floats, cells: Ints) -> int:
    """How many more wedges have a positive than a negative Jacobian at the centre."""
    bottom, top = points[cells[:, :3]], points[cells[:, 3:6]]
    with np.errstate(all="ignore"):
        middle = bottom + top
        normal = np.cross(middle[:, 1] - middle[:, 0], middle[:, 2] - middle[:, 0])
        volume = (normal * (top - bottom).sum(axis=1)).sum(axis=1)
    return int(np.count_nonzero(volume > 0)) - int(np.count_nonzero(volume < 0))
