"""A data set as VTK stores it, whatever the kind of file."""

from dataclasses import dataclass, field, replace
from math import prod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from meshcert.formats.core.builder import no_elements
from meshcert.formats.core.labels import whole_numbers
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.vtk.cells import HIGH_ORDER_HEXES, PIXEL, VOXEL
from meshcert.mesh import Unread

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = dict[str, Array]

# Data arrays that matter, by their names in lower case. Of ids, the first that serves is taken.
GLOBAL_IDS = "globalids"
CELL_IDS = ("id", GLOBAL_IDS, "globalelementid", "global_id", "globalcellids", "elementid")
NODE_IDS = ("node_id", GLOBAL_IDS, "globalnodeid", "global_id", "globalpointids", "nodeid")
GROUP_PREFIX = "group:"
LABELS = (
    "cellentityids", "gmsh:physical", "medit:ref", "su2:tag", "material", "materialid",
    "materialids", "material_id", "attribute", "objectid", "blockid", "block_id", "region",
    "regionid", "modelregionid", "modelfaceid", "subdomain", "subdomain_id",
)  # fmt: skip
DEGREES, GHOSTS, WEIGHTS = "higherorderdegrees", "vtkghosttype", "rationalweights"

# The lists of a POLYDATA, in the order in which VTK numbers their cells, and their cell types.
POLY_TYPES = (2, 4, 7, 6)


@dataclass
class Cells:
    """Cell i is of VTK type types[i], with the nodes connectivity[starts[i]:][:sizes[i]]."""

    connectivity: Array
    starts: Array
    sizes: Array
    types: Array

    def __len__(self) -> int:
        return len(self.starts)


@dataclass
class Grid:
    """points: (n, 2 or 3). The data arrays are (n, components), and only those that matter.

    surface: it is polygonal data. unread: geometry of the file that is not among the cells.
    """

    points: Array
    cells: Cells
    cell_data: Arrays = field(default_factory=dict)
    point_data: Arrays = field(default_factory=dict)
    old_hex_order: bool = False
    surface: bool = False
    by_gmsh: bool = False
    unread: list[Unread] = field(default_factory=list)


def matters(name: str, on_cells: bool) -> bool:
    known = (*CELL_IDS, *LABELS, DEGREES, GHOSTS) if on_cells else (*NODE_IDS, WEIGHTS)
    return name.lower() in known or name.startswith(GROUP_PREFIX)


def integers(source: Source, values: Array, what: str) -> Array:
    if (whole := whole_numbers(values)) is None:
        raise source.error(f"expected {what} to be whole numbers")
    return whole


def cells_from_ends(source: Source, connectivity: Array, ends: Array, types: Array) -> Cells:
    """Cells from the offset at which each ends."""
    bounds = np.concatenate([[0], ends], dtype=np.int64, casting="unsafe")
    wrong = (bounds[1:] < bounds[:-1]) | (bounds[1:] > len(connectivity))
    if wrong.any():
        cell = int(np.argmax(wrong))
        raise source.error(
            f"expected the offset of cell {cell} to lie between {bounds[cell]} and "
            f"{len(connectivity)}, found {bounds[cell + 1]}"
        )
    return Cells(connectivity, bounds[:-1], narrow(np.diff(bounds)), narrow(types))


def narrow(values: Array) -> Array:
    """Integers as bytes if they fit, to spare memory."""
    fit = len(values) and values.min() >= 0 and values.max() <= 255
    return values.astype(np.uint8 if fit else np.int64, copy=False)


def structured_cells(source: Source, shape: list[int], point_count: int) -> Cells:
    """The cells between points that are numbered along the first axis first."""
    if min(shape) < 1 or prod(shape) != point_count:
        sizes = " × ".join(map(str, shape))
        raise source.error(f"expected {sizes} points, found {point_count:,}")
    firsts, corners, stride = np.zeros(1, np.int64), np.zeros(1, np.int64), 1
    source.require_elements(prod(max(size - 1, 1) for size in shape))
    for size in shape:
        if size > 1:
            firsts = (stride * np.arange(size - 1)[:, None] + firsts).ravel()
            corners = np.append(corners, corners + stride)
        stride *= size
    width, count = len(corners), len(firsts)
    return Cells(
        (firsts[:, None] + corners).ravel(),
        width * np.arange(count),
        np.full(count, width, np.uint8),
        np.full(count, {1: 1, 2: 3, 4: PIXEL, 8: VOXEL}[width], np.uint8),
    )


def join_cells(lists: list[Cells], first_points: list[int] | None = None) -> Cells:
    """One list of cells. first_points: what to add to the nodes of each."""
    if len(lists) == 1:
        return lists[0]
    bounds = np.cumsum([0, *(len(cells.connectivity) for cells in lists)])
    connectivity = np.empty(bounds[-1], np.int64)
    for index, cells in enumerate(lists):
        part = connectivity[bounds[index] : bounds[index + 1]]
        part[:] = cells.connectivity
        part += first_points[index] if first_points else 0
    none = np.empty(0, np.uint8)
    return Cells(
        connectivity,
        np.concatenate([none, *(c.starts + at for c, at in zip(lists, bounds, strict=False))]),
        np.concatenate([none, *(cells.sizes for cells in lists)]),
        np.concatenate([none, *(cells.types for cells in lists)]),
    )


def join_pieces(source: Source, pieces: list[Grid]) -> Grid:
    """One grid of several pieces, each of which keeps its own points."""
    unread = [item for piece in pieces for item in piece.unread]
    pieces = [piece for piece in pieces if len(piece.cells)]
    if not pieces:
        raise no_elements(source)
    if len(pieces) == 1:
        return replace(pieces[0], unread=unread)
    for number, piece in enumerate(pieces):
        nodes, count = piece.cells.connectivity, len(piece.points)
        if len(nodes) and not 0 <= nodes.min() <= nodes.max() < count:
            node = nodes.min() if nodes.min() < 0 else nodes.max()
            raise source.error(f"piece {number} refers to point {node}, but has {count} points")
    orders = {
        piece.old_hex_order
        for piece in pieces
        if np.isin(piece.cells.types, HIGH_ORDER_HEXES).any()
    }
    if len(orders) > 1:
        raise source.error("the pieces' versions give Lagrange hexahedra two node orders")
    firsts = np.cumsum([0, *(len(piece.points) for piece in pieces)]).tolist()
    points = np.zeros((firsts[-1], max(piece.points.shape[1] for piece in pieces)))
    for first, piece in zip(firsts, pieces, strict=False):
        with np.errstate(invalid="ignore"):
            points[first : first + len(piece.points), : piece.points.shape[1]] = piece.points
    return Grid(
        points,
        join_cells([piece.cells for piece in pieces], firsts),
        _join_arrays(source, [(piece.cell_data, len(piece.cells)) for piece in pieces]),
        _join_arrays(source, [(piece.point_data, len(piece.points)) for piece in pieces]),
        old_hex_order=True in orders,
        surface=all(piece.surface for piece in pieces),
        unread=unread,
    )


def _join_arrays(source: Source, pieces: list[tuple[Arrays, int]]) -> Arrays:
    """An array that a piece lacks is zero there."""
    joined: Arrays = {}
    total, row = sum(count for _, count in pieces), 0
    for arrays, count in pieces:
        for name, values in arrays.items():
            if name not in joined:
                source.expand(total * values[:1].nbytes)
                joined[name] = np.zeros((total, values.shape[1]), values.dtype)
            if (joined[name].shape[1], joined[name].dtype) != (values.shape[1], values.dtype):
                raise source.error(f"expected the array {quote(name)} to be alike in all pieces")
            joined[name][row : row + count] = values
        row += count
    return joined
