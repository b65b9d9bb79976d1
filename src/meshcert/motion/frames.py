"""Which elements must stay valid, and the coordinates in which their J is computed."""

import numpy as np

from meshcert.arrays import Floats
from meshcert.device import as_given, to_host
from meshcert.errors import ElementTypeError, MeshError
from meshcert.mesh import PLANAR_NOISE, Block, Mesh, checked_blocks, used_points
from meshcert.motion.displacement import require_finite_displacement
from meshcert.orientation import Family, in_frame

_TAKEN = "a safe step is proven for solid and planar elements"


def moving_blocks(mesh: Mesh) -> list[Block]:
    """Those that a check covers. An element that it could not check would void the step."""
    for unread in mesh.unread:
        if unread.dimension is None or unread.dimension >= max(mesh.dimension, 1):
            raise ElementTypeError(
                f"no step is safe for {unread.count} {unread.type} elements that were not read: "
                f"{unread.reason}"
            )
    blocks = checked_blocks(mesh)
    if not blocks:
        raise MeshError("the mesh holds no element to move")
    return blocks


def framed(mesh: Mesh, family: Family, displacement: Floats) -> tuple[Floats, Floats]:
    """The family's points and their displacement. A GPU's stay there if they need no change."""
    points = as_given(mesh, "points")
    if points.shape[1] == displacement.shape[1] == family.dimension:
        return points, displacement
    if not family.fills_space:
        what = "lie on a curved surface" if family.dimension == 2 else "are not such"
        raise ElementTypeError(f"{_TAKEN}, and the {family.blocks[0].type} elements {what}")
    points, moves = (_in_space(to_host(array)) for array in (points, displacement))
    # The solver of such elements reads no z.
    if family.blocks[0].role not in ("plane", "axisymmetric") or family.has_no_up:
        _require_in_plane(mesh, family, points, moves)
    no_cells = np.zeros(0, np.int64)
    return in_frame(points, no_cells, family.axes, None)[0], in_frame(
        moves, no_cells, family.axes, None
    )[0]


def _in_space(vectors: Floats) -> Floats:
    return vectors if vectors.shape[1] == 3 else np.c_[vectors, np.zeros(len(vectors))]


def _require_in_plane(mesh: Mesh, family: Family, points: Floats, moves: Floats) -> None:
    """The plane may shift as a whole. If it bent or turned, J would not be that of the shadow."""
    (across,) = {0, 1, 2} - set(family.axes or ())
    if family.stretch == 1 and (moves[:, across] == moves[0, across]).all():
        return
    require_finite_displacement(moves)
    used = used_points(mesh, family.blocks)
    offsets, moves = points[used] - points[used][0], moves[used]
    normal, width = np.eye(3)[across], np.delete(np.ptp(offsets, axis=0), across).min()
    if family.stretch != 1:
        normal = np.linalg.svd(offsets, full_matrices=False)[2][-1]
    if not np.ptp(moves @ normal) <= PLANAR_NOISE * width:
        raise MeshError(
            f"{_TAKEN}, and the displacement takes the {family.blocks[0].type} elements out of "
            "their plane"
        )
