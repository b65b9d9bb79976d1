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
# The same for a curve or a surface, whose nearest point is found by iteration.
_ON_SURFACE = 1e-8
# Sums and differences of larger coordinates could overflow.
_LARGEST = 1e300
# So could the square of a distance of more than this many widths of the mesh.
_FARTHEST = 1e100


@one_call
def locate(
    mesh: MeshLike,
    points: ArrayLike,
    *,
    tolerance: float = 0.0,
    serendipity: Serendipity = "symmetric",
    basis: NodeBasis = "equispaced",
) -> Locations:
    """Find the element that holds each point, and the point's reference coordinates in it.

    mesh: a mesh, or its file. The elements of the highest dimension are searched.
    points: (n, 3), or (n, 2) for a planar mesh.
    tolerance: a point within this distance of the mesh is taken to the nearest place on it.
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
    for searched in blocks.values():
        searched.element(options.serendipity).require_checkable()
    given = point_array(points, max(dimension, 2))
    nodes = np.ascontiguousarray(mesh.points[:, :dimension])
    block, element, ids = np.full((3, len(given)), -1)
    reference = np.full((len(given), dimension), np.nan)
    fills_space = dimension == 3 or is_planar(mesh)
    if given.shape[1] == 2 and not fills_space and mesh.points.shape[1] == 3:
        raise MeshError(f"the points to locate must have shape (n, 3) here, not {given.shape}")
    rows = np.arange(len(given) * fills_space)
    if given.shape[1] > dimension and fills_space:
        rows = rows[_in_plane(mesh, list(blocks.values()), given[:, 2])]
    for number, searched in blocks.items():
        if not len(rows):
            break
        # Newton's method may run into a singular matrix; such a run ends in NaN and is dropped.
        with np.errstate(all="ignore"):
            index = ElementIndex(
                shape_of(searched.element(options.serendipity)), nodes, searched.cells
            )
            row, at = search_block(index, np.ascontiguousarray(given[rows, :dimension].T))
        held = row >= 0
        hits = rows[held]
        block[hits], element[hits], ids[hits] = number, row[held], searched.ids[row[held]]
        reference[hits] = at.T[held]
        rows = rows[~held]
    types, parts = tuple(b.type for b in mesh.blocks), tuple(b.part for b in mesh.blocks)
    found = Locations(block, element, ids, reference, types, parts, tolerance=options.tolerance)
    if options.tolerance or not fills_space:
        _add_nearest(found, mesh, blocks, given, options, 0.0 if fills_space else _ON_SURFACE)
    return found


def _add_nearest(
    found: Locations,
    mesh: Mesh,
    blocks: dict[int, Block],
    given: Floats,
    options: LocateOptions,
    slack: float,
) -> None:
    from meshcert.locate.outside import nearest_places

    width = given.shape[1]
    nodes = np.pad(mesh.points, ((0, 0), (0, 1)))[:, :width]
    low, high = nodes.min(axis=0), nodes.max(axis=0)
    size = float((high - low).max())
    reach = options.tolerance + slack * size + 8 * np.spacing(abs(nodes).max())
    # Curved elements bulge past their nodes, but not by the width of the whole mesh.
    margin = reach + size
    rows = np.flatnonzero(
        ~found.inside & ((low - margin <= given) & (given <= high + margin)).all(1)
    )
    if not len(rows):
        return
    if size and len(far := rows[(np.abs(given[rows] - low) > _FARTHEST * size).any(axis=1)]):
        raise MeshError(f"point {far[0]} to locate is too far away to find its nearest place")
    owner, row, at, distance = nearest_places(
        nodes, list(blocks.values()), options.serendipity, given[rows]
    )
    for position, (number, block) in enumerate(blocks.items()):
        near = (owner == position) & (distance <= reach)
        hits = rows[near]
        found.block[hits], found.element[hits], found.ids[hits] = (
            number,
            row[near],
            block.ids[row[near]],
        )
        found.reference[hits], found.distance[hits] = at[near], distance[near]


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
    if not dimension:
        raise MeshError("cannot locate points in a mesh with no line, surface or solid element")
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
