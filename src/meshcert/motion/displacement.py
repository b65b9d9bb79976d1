"""A displacement as the proof takes it, and the one between two meshes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from meshcert.arrays import Floats
from meshcert.device import as_given, on_device, to_host
from meshcert.errors import MeshError
from meshcert.mesh import Mesh, checked_blocks, real_points


def as_displacement(values: ArrayLike, mesh: Mesh | None = None) -> Floats:
    """Contiguous doubles, with a row for each of the mesh's points. A GPU's array stays there."""
    array: Any = values
    if not (type(array) is np.ndarray and array.dtype == np.float64 and array.flags.carray):
        array = on_device(values, np.float64, "the displacements")
        try:
            array = real_points(values) if array is None else array
        except MeshError as error:
            raise MeshError(str(error).replace("the points", "the displacements")) from None
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise MeshError(f"the displacement must have shape (n, 2) or (n, 3), not {array.shape}")
    if mesh is not None:
        count = len(as_given(mesh, "points"))
        if len(array) != count or (array.shape[1] == 2 and mesh.dimension == 3):
            shape = (count, max(mesh.dimension, 2))
            raise MeshError(f"the displacement must have shape {shape}, not {array.shape}")
    checked: Floats = array
    return checked


def require_finite_displacement(displacement: Floats) -> None:
    values = to_host(displacement)
    if len(rows := np.flatnonzero(~np.isfinite(values).all(axis=1))):
        raise MeshError(
            f"row {rows[0]} of the displacement is not finite: {values[rows[0]].tolist()}"
        )


def displacement_between(start: Mesh, end: Mesh) -> Floats:
    """end - start, rounded to doubles, for two states of one mesh. Points may be in any order."""
    before, after = checked_blocks(start), checked_blocks(end)
    counts = [", ".join(f"{len(b)} {b.type}" for b in own) or "none" for own in (before, after)]
    if counts[0] != counts[1]:
        raise MeshError(f"the start and the end have other elements: {counts[0]}, and {counts[1]}")
    partner = np.full(len(start.points), -1)
    for first, second in zip(before, after, strict=True):
        partner[first.cells] = second.cells
    for first, second in zip(before, after, strict=True):
        same = partner[first.cells] == second.cells
        if start.node_ids is not None and end.node_ids is not None:
            same &= start.node_ids[first.cells] == end.node_ids[second.cells]
        if not same.all():
            raise MeshError(
                f"{first.type} element {first.ids[same.all(axis=1).argmin()]} has other nodes at "
                "the end; both meshes must list the same elements in the same order"
            )
    width = max(start.points.shape[1], end.points.shape[1])
    old, new = (np.pad(m.points, ((0, 0), (0, width - m.points.shape[1]))) for m in (start, end))
    moves, used = np.zeros_like(old), partner >= 0
    with np.errstate(over="ignore"):
        moves[used] = new[partner[used]] - old[used]
    return moves
