"""Where the nodes of a skin may slide: each on one smooth sheet, or on one curve between sheets.

A step is taken in the tangent space, and the node then goes to the nearest point of its sheet or
curve, as the input or the true geometry has it.
"""

from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING, Self

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import element_type
from meshcert.mesh import Block
from meshcert.repair.features import ids_of, mark, merged, projectors, smooth_parts, with_ids
from meshcert.spatial.nearest import Nearest

if TYPE_CHECKING:
    from meshcert.repair.geometry import Fit

# A sheet or curve is flat if its nodes leave their plane or line by less than this of their span.
_FLAT = 1e-6
NOT_ON_SKIN = 3


class Tracks:
    """rank: for each point 2 on a sheet, 1 on a curve, 0 at a corner, else `NOT_ON_SKIN`.
    labels: by rank, each point's sheet or curve, or -1. The geometry's come first.
    pieces: the faces and lines, whose ids are their labels.
    """

    def __init__(
        self,
        points: Floats,
        skin: Sequence[Block],
        node_sets: Iterable[Ints],
        folds: Floats | None = None,
        fit: "Fit | None" = None,
    ) -> None:
        """skin: faces, lines and points, whose ids are marks. `folds` is for `smooth_parts`."""
        self.pieces: list[Block] = []
        self.has_geometry = fit is not None
        self._nearest: dict[int, Nearest] = {}
        self._flats: dict[int, tuple[Bools, Floats]] = {}
        self._true: dict[int, int] = {}
        skin, lone = list(skin), list(node_sets)
        for rank in (2, 1):
            pieces = merged([piece for piece in skin if piece.dimension == rank])
            if not pieces:
                continue
            marks, lone = _marked_by_sets(pieces, lone, len(points))
            parts, taken = fit.parts(rank) if fit else ([], np.zeros(0, np.int64))
            known = fit.labels(pieces) if fit else np.full(len(marks), -1)
            labels, borders = smooth_parts(
                points,
                with_ids(pieces, marks + mark(mark(known))),
                wary=True,
                known=known >= 0,
                folds=folds,
            )
            skin = [*borders, *skin]
            self._true[rank] = taken.max(initial=-1) + 1
            labels += self._true[rank]
            parts += [(element_type(piece.type), points[piece.cells]) for piece in pieces]
            self._nearest[rank] = Nearest(parts, np.append(taken, labels))
            self._flats[rank] = _flats(
                [nodes for _, nodes in parts], np.append(taken, labels), rank
            )
            self.pieces += with_ids(pieces, np.where(known >= 0, known, labels))
        corners = [piece.cells.ravel() for piece in skin if piece.dimension == 0]
        self._corners = np.concatenate([np.zeros(0, np.int64), *corners, *lone])
        self._assign(len(points))

    def refined(self, pieces: list[Block], count: int) -> Self:
        """The same sheets and curves, for a mesh whose pieces have been split."""
        other = copy(self)
        other.pieces = pieces
        other._assign(count)
        return other

    def on_flat_sheet(self, nodes: Ints) -> Bools:
        found: Bools = self.rank[nodes] == 2
        if found.any():
            found[found] = self._flats[2][0][self.labels[2][nodes[found]]]
        return found

    def project(self, nodes: Ints, points: Floats) -> tuple[Floats, Floats]:
        """These nodes put back on their tracks, and the projectors on the tangent spaces there.

        On a flat track they are taken to be on it, as steps within its tangent space leave them.
        """
        points, width = points.copy(), points.shape[1]
        tangent = np.empty((len(nodes), width, width))
        for rank, (flat, planes) in self._flats.items():
            rows = np.flatnonzero(self.rank[nodes] == rank)
            labels = self.labels[rank][nodes[rows]]
            tangent[rows] = planes[labels]
            if len(rows := rows[~flat[labels]]):
                feet = self._nearest[rank].find(points[rows], labels[~flat[labels]])
                points[rows], tangent[rows] = feet.points, projectors(feet.tangents, rank)
        return points, tangent

    def nearest(self, rank: int, nodes: Ints, points: Floats) -> Floats:
        return self._nearest[rank].find(points, self.labels[rank][nodes]).points

    def onto_geometry(self, nodes: Ints, points: Floats) -> Floats:
        """The nearest places on the true curves, or else sheets, for the nodes that have one."""
        points, done = points.copy(), np.zeros(len(nodes), dtype=bool)
        for rank in sorted(self.labels):
            labels = self.labels[rank][nodes]
            own = (labels >= 0) & (labels < self._true[rank]) & ~done
            points[own] = self.nearest(rank, nodes[own], points[own])
            done |= own
        return points

    def _assign(self, count: int) -> None:
        self.rank = np.full(count, NOT_ON_SKIN, dtype=np.int8)
        self.labels = {rank: np.full(count, -1) for rank in self._nearest}
        for piece in self.pieces:
            self.rank[piece.cells] = piece.dimension
            self.labels[piece.dimension][piece.cells] = piece.ids[:, None]
        # Sheets may touch at a point, with no edge between them.
        for piece in self.pieces:
            other = self.labels[piece.dimension][piece.cells] != piece.ids[:, None]
            self.rank[piece.cells[other & (self.rank[piece.cells] == piece.dimension)]] = 0
        self.rank[self._corners] = 0


def _marked_by_sets(
    pieces: Sequence[Block], node_sets: Sequence[Ints], count: int
) -> tuple[Ints, list[Ints]]:
    """The marks, with one more for each set that holds a piece; and the nodes that no piece is."""
    pieces, lone = [replace(piece, ids=piece.ids.copy()) for piece in pieces], []
    inside = np.zeros(count, dtype=bool)
    for number, members in enumerate(node_sets):
        inside[members] = True
        held = [inside[piece.cells].all(axis=1) for piece in pieces]
        for piece, rows in zip(pieces, held, strict=True):
            piece.ids[rows] += mark(np.array([-2 - number]))
            inside[piece.cells[rows]] = False
        lone.append(members[inside[members]])
        inside[members] = False
    return ids_of(pieces), lone


def _flats(parts: Sequence[Floats], labels: Ints, rank: int) -> tuple[Bools, Floats]:
    """For each label, whether it is flat, and the projector on its plane or line."""
    width, count = parts[0].shape[2], labels.max() + 1
    nodes = np.concatenate([part.reshape(-1, width) for part in parts])
    widths = np.repeat([part.shape[1] for part in parts], [len(part) for part in parts])
    labels, origins = np.repeat(labels, widths), np.zeros((count, width))
    origins[labels] = nodes
    offsets = nodes - origins[labels]
    offsets /= np.abs(offsets).max() or 1
    moments = np.zeros((count, width, width))
    np.add.at(moments, labels, offsets[:, :, None] * offsets[:, None])
    spreads, axes = np.linalg.eigh(moments)
    planes = axes[..., -rank:] @ axes[..., -rank:].swapaxes(1, 2)
    # A node on a plane such as x = 0 then keeps that coordinate to the last bit.
    planes[np.abs(planes) < 1e-13] = 0
    return spreads[:, -rank - 1] <= _FLAT**2 * spreads[:, -1], planes
