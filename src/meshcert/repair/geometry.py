"""The true shape of a part, as labelled faces and lines, and how a mesh's skin lies on it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import element_type, map_points
from meshcert.errors import MeshError
from meshcert.formats import MeshLike, as_mesh
from meshcert.mesh import Block, Mesh, Note, require_equispaced
from meshcert.repair.cad import Shapes, cad_format, read_cad
from meshcert.repair.features import merged, projectors, smooth_parts
from meshcert.repair.skin import marked_skin
from meshcert.spatial.nearest import Nearest

# Shares of a piece's width. A vertex further from the geometry than the first is not on it, and
# one nearer than the second is, however well the others fit.
_FAR, _CLOSE = 0.2, 1e-3
# The sine of the angle to a piece's normal, past which the way to a sheet is along the piece.
_ACROSS = 0.95


@dataclass(frozen=True, eq=False)
class Geometry:
    """shapes: by dimension. A label is one smooth sheet or curve.

    rims: the edges of sheets, as faces with no area, where the sheets' own faces cut across them.
    """

    shapes: dict[int, Shapes]
    rims: Shapes | None = None


def as_geometry(given: "MeshLike | Geometry") -> Geometry:
    """From a STEP, BREP or IGES file, or from any mesh or mesh file."""
    if isinstance(given, Geometry):
        return given
    if isinstance(given, str | os.PathLike) and (format := cad_format(given)):
        return Geometry(*read_cad(given, format))
    return Geometry(_shapes_of(as_mesh(given)))


def _shapes_of(mesh: Mesh) -> dict[int, Shapes]:
    require_equispaced(mesh, "a geometry")
    for unread in mesh.unread:
        if unread.dimension != 0:
            raise MeshError(f"the geometry's {unread.type} elements were not read: {unread.reason}")
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))
    blocks = [Block(b.type, b.cells, np.zeros(len(b), np.int64)) for b in mesh.blocks if len(b)]
    if solids := [block for block in blocks if block.dimension == 3]:
        blocks += marked_skin(solids, np.zeros(sum(map(len, solids)), np.int64))
    shapes = {}
    for rank in (2, 1):
        if pieces := merged([block for block in blocks if block.dimension == rank]):
            labels, borders = smooth_parts(points, pieces, wary=False)
            shapes[rank] = [(element_type(p.type), points[p.cells]) for p in pieces], labels
            blocks += borders
    return shapes


class Fit:
    """Matches pieces of a skin, by their vertices, with the sheets and curves that they lie on."""

    def __init__(
        self, geometry: Geometry, axes: Sequence[int], points: Floats, skin: Sequence[Block]
    ) -> None:
        """axes: the coordinates that `points` have. Raises if no piece of `skin` is on it."""
        self._points = points
        self._shapes = {
            rank: ([(element, nodes[..., list(axes)]) for element, nodes in parts], labels)
            for rank, (parts, labels) in geometry.shapes.items()
            if rank < len(axes)
        }
        rank = len(axes) - 1
        if rank not in self._shapes:
            raise MeshError(f"the geometry has no {'faces' if rank == 2 else 'curves'}")
        self._whole, self._by_label, self._owners = {}, {}, {}
        for each, (parts, labels) in self._shapes.items():
            # One more label stands for the whole, for pieces that lie across a border.
            whole = labels.max() + 1
            self._shapes[each] = parts * 2, np.append(labels, np.full_like(labels, whole))
            if each == 2 and geometry.rims:
                own = np.isin(geometry.rims[1], labels)
                parts = parts + [(element, nodes[own]) for element, nodes in geometry.rims[0]]
                labels = np.append(labels, geometry.rims[1][own])
            self._whole[each], self._owners[each] = Nearest(parts), labels
            self._by_label[each] = Nearest(
                parts * 2, np.append(labels, np.full_like(labels, whole))
            )
        skin = merged(skin)
        vertices, widths = zip(*map(self._vertices, skin), strict=True)
        nodes = np.unique(np.concatenate([own.ravel() for own in vertices]))
        gaps = np.zeros(len(points))
        gaps[nodes] = self._whole[rank].find(points[nodes]).distance
        misfit = np.concatenate([gaps[own].max(axis=1) for own in vertices])
        near = misfit <= _FAR * np.concatenate(widths)
        if not near.any():
            raise MeshError(
                "no part of the mesh's boundary lies on the geometry: its vertices are up to "
                f"{misfit.max():.3g} away; are both in the same units and place?"
            )
        # A faceted geometry is only so near to the vertices.
        self._slack = 4 * float(np.quantile(misfit[near], 0.9))
        near &= misfit <= self._slack + _CLOSE * np.concatenate(widths)
        message = (
            f"{np.count_nonzero(~near)} of the {len(near)} facets of the boundary and the "
            "interfaces are not on the geometry, and keep the shape that they have."
        )
        self.notes = [] if near.all() else [Note("off-geometry", message)]

    def parts(self, rank: int) -> Shapes:
        return self._shapes.get(rank, ([], np.zeros(0, np.int64)))

    def labels(self, pieces: Sequence[Block]) -> Ints:
        """For each piece, the sheet or curve that all its vertices are on; -1 if there is none."""
        return np.concatenate([self._labels(piece) for piece in pieces])

    def _vertices(self, piece: Block) -> tuple[Ints, Floats]:
        vertices = piece.cells[:, : len(element_type(piece.type).cell.vertices)]
        return vertices, np.ptp(self._points[vertices], axis=1).max(axis=1)

    def _labels(self, piece: Block) -> Ints:
        found, element = np.full(len(piece), -1), element_type(piece.type)
        if (rank := piece.dimension) not in self._shapes:
            return found
        vertices, widths = self._vertices(piece)
        limits = np.minimum(self._slack + _CLOSE * widths, _FAR * widths)
        rows, feet = self._whole[rank].within(self._points[vertices[:, 0]], limits)
        pairs = np.column_stack([rows, self._owners[rank][feet.element]])
        whole = self._shapes[rank][1][-1]
        pairs = np.vstack([pairs, np.column_stack([rows, np.full_like(rows, whole)])])
        rows, labels = np.unique(pairs, axis=0).T
        # The middle decides between sheets that share all the vertices.
        middle = [np.mean(element.cell.vertices, axis=0)]
        middles = map_points(element, self._points[piece.cells[rows]], middle)
        probes = np.concatenate([self._points[vertices[rows]], middles], axis=1)
        count, width = probes.shape[1:]
        feet = self._by_label[rank].find(probes.reshape(-1, width), labels.repeat(count))
        gaps = feet.distance.reshape(-1, count)
        misfit = gaps[:, :-1].max(axis=1)
        # A lid over an opening has its vertices on the walls, but stands across them.
        corners = (probes[:, :-1] - probes[:, :1]).swapaxes(1, 2)
        towards = probes[:, -1] - feet.points[count - 1 :: count]
        along = np.einsum("nij,nj->ni", projectors(corners, rank), towards)
        across = np.hypot.reduce(along, axis=1) > _ACROSS * gaps[:, -1] + limits[rows]
        fits = (misfit <= limits[rows]) & ~across & (gaps[:, -1] <= widths[rows])
        order = np.lexsort((-misfit - gaps[:, -1] / 4, labels != whole))
        order = order[fits[order]]
        found[rows[order]] = labels[order]
        return found
