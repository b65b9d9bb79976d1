"""`meshcert.locate`."""

import numpy as np
from numpy.typing import ArrayLike

from meshcert.arrays import Bools, Floats
from meshcert.device import one_call
from meshcert.elements.catalogue import NodeBasis, Serendipity
from meshcert.errors import ElementTypeError, MeshError
from meshcert.formats import MeshLike, as_mesh
from meshcert.formats.core.text import quote
from meshcert.locate.options import LocateOptions
from meshcert.locate.result import Locations
from meshcert.mesh import Block, Mesh, is_planar, require_finite, require_nodes, with_basis

# How far off a planar mesh a point may lie, relative to the mesh's width.
_OFF_PLANE = 1e-7
# Sums and differences of larger coordinates could overflow.
_LARGEST = 1e300


@one_call
def locate(
    mesh: MeshLike,
    points: ArrayLike,
    *,
    serendipity: Serendipity = "symmetric",
    basis: NodeBasis = "equispaced",
) -> Locations:
    """Find the element that holds each point, and the point's reference coordinates in it.

    mesh: a planar or solid mesh, or its file. The elements of the highest dimension are searched.
    points: (n, 3), or (n, 2) for a planar mesh.
    serendipity: "gmsh" takes tri9, tri12, tet16 and tet22 as Gmsh defines them.
    basis: "lobatto" or "bezier" for nodes that are such, in a file that cannot say so.

    A point on a face that elements share goes to the first of them.
    """
    options = LocateOptions.of(locals())

    from meshcert.spatial.cell import shape_of
    from meshcert.spatial.containment import search_block
    from meshcert.spatial.hulls import ElementIndex

    mesh = with_basis(as_mesh(mesh), options.basis)
    blocks, dimension = _searched_blocks(mesh), mesh.dimension
    shapes = {n: shape_of(b.element(options.serendipity)) for n, b in blocks.items()}
    given = point_array(points, dimension)
    nodes = np.ascontiguousarray(mesh.points[:, :dimension])
    block, element, ids = np.full((3, len(given)), -1)
    reference = np.full((len(given), dimension), np.nan)
    rows = np.arange(len(given))
    if given.shape[1] > dimension:
        rows = rows[_in_plane(mesh, list(blocks.values()), given[:, 2])]
    for number, searched in blocks.items():
        if not len(rows):
            break
        # Newton's method may run into a singular matrix; such a run ends in NaN and is dropped.
        with np.errstate(all="ignore"):
            index = ElementIndex(shapes[number], nodes, searched.cells)
            found, at = search_block(index, np.ascontiguousarray(given[rows, :dimension].T))
        held = found >= 0
        hits = rows[held]
        block[hits], element[hits], ids[hits] = number, found[held], searched.ids[found[held]]
        reference[hits] = at.T[held]
        rows = rows[~held]
    types, parts = tuple(b.type for b in mesh.blocks), tuple(b.part for b in mesh.blocks)
    return Locations(block, element, ids, reference, types, parts)


def _searched_blocks(mesh: Mesh) -> dict[int, Block]:
    dimension = mesh.dimension
    for unread in mesh.unread:
        if unread.count and unread.dimension in (dimension, None):
            raise ElementTypeError(
                f"cannot locate points: {unread.count} elements of type {quote(unread.type)} "
                f"might hold them and were not read ({unread.reason})"
            )
    blocks = {n: b for n, b in enumerate(mesh.blocks) if len(b) and b.dimension == dimension}
    # The arrays are the caller's, and may have changed since the mesh was made.
    require_finite(mesh)
    for block in blocks.values():
        require_nodes(mesh, block)
    if dimension < 2 or (dimension == 2 and not is_planar(mesh)):
        fault = "is a surface in space" if dimension == 2 else "has no planar or solid elements"
        raise MeshError(
            f"points can be located in a solid mesh or one in a plane z = const; this one {fault}"
        )
    if max(-mesh.points.min(), mesh.points.max()) > _LARGEST:
        raise MeshError(f"cannot locate points in a mesh with coordinates past {_LARGEST}")
    return blocks


def point_array(points: ArrayLike, dimension: int) -> Floats:
    if hasattr(points, "mask") and np.ma.is_masked(points):
        raise MeshError("the points to locate have masked entries")
    try:
        array = np.asarray(points).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError) as error:
        raise MeshError("the points to locate must be a rectangular array of reals") from error
    if array.shape == (0,):
        array = array.reshape(0, dimension)
    if array.ndim != 2 or array.shape[1] not in (dimension, 3):
        wanted = "(n, 3) in a solid mesh" if dimension == 3 else "(n, 2) or (n, 3)"
        raise MeshError(f"the points to locate must have shape {wanted}, not {array.shape}")
    if not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array).all(axis=1)))
        raise MeshError(f"point {row} to locate is not finite: {array[row].tolist()}")
    return array


def _in_plane(mesh: Mesh, blocks: list[Block], z: Floats) -> Bools:
    used = np.zeros(len(mesh.points), dtype=bool)
    for block in blocks:
        used[block.cells] = True
    low, high = mesh.points[used].min(axis=0), mesh.points[used].max(axis=0)
    bottom, top = (low[2], high[2]) if len(low) == 3 else (0.0, 0.0)
    margin = _OFF_PLANE * (high - low)[:2].min() + 4 * np.spacing(abs(top))
    within: Bools = (z >= bottom - margin) & (z <= top + margin)
    return within
