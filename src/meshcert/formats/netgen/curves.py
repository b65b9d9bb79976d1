"""The section `curvedelements`: polynomials that Netgen adds to the map of a straight element.

Each edge and face has coefficients of hierarchical shape functions (curvedelems.cpp). The file does
not list the edges and faces: Netgen numbers them in the order of their sorted vertices
(topology.cpp). The sum is a polynomial of the mesh's order, so a Lagrange element holds it.
"""

from dataclasses import dataclass
from itertools import permutations
from math import comb
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType
from meshcert.elements.catalogue import element_types
from meshcert.elements.cells import PRISM, PYRAMID, QUAD, Cell
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.elevation import NODE_BYTES, Curved, elevated, straight_weights
from meshcert.formats.core.selection import selected
from meshcert.formats.core.source import Source
from meshcert.formats.netgen.sections import require_end
from meshcert.mesh import Block, Mesh, Unread


@dataclass(frozen=True)
class Coefficients:
    """Those of edge or face i are values[starts[i] : starts[i + 1]], each a vector."""

    starts: Ints
    values: Floats

    def nonzero(self) -> Bools:
        before = np.append(0, np.cumsum(self.values.any(axis=1)))
        return np.diff(before[self.starts]) > 0

    def of(self, numbers: Ints, count: int) -> Floats:
        return self.values.take(self.starts[numbers, None] + np.arange(count), axis=0)


class Curves(NamedTuple):
    edges: Coefficients
    faces: Coefficients
    order: int
    rational: bool


def read_curves(cursor: TextCursor) -> Curves | None:
    """None if there are none: a mesh of second-order nodes has the section too."""
    for what in ("the orders of the edges", "the orders of the faces"):
        cursor.skip(cursor.count(what), what)
    starts = [cursor.integers(cursor.count("a count"), "offsets") for _ in range(2)]
    tables = []
    for offsets in starts:
        values = cursor.reals(3 * cursor.count("a count"), "coefficients").reshape(-1, 3)
        bounds = np.concatenate([[0], offsets, [len(values)]])
        if (bounds[1:] < bounds[:-1]).any():
            raise cursor.error("expected the offsets of the coefficients to rise to their count")
        tables.append(Coefficients(offsets, values))
    cursor.skip(cursor.count("the number of weights"), "weights")
    order, flags = cursor.count("the order"), []
    for _ in range(2):
        if cursor.peek() not in (b"t", b"f"):
            raise cursor.expected("t or f")
        flags.append(cursor.word() == b"t")
    require_end(cursor)
    return Curves(tables[0], tables[1], order, rational=flags[0]) if order > 1 else None


def with_curves(source: Source, mesh: Mesh, curves: Curves) -> Mesh:
    types = {t.cell: t for t in element_types() if t.order == curves.order and t.complete}
    if curves.rational:
        return _all_unread(mesh, "their curves are rational")
    if not types:
        return _all_unread(mesh, f"their curves have order {curves.order}, past the limit")
    if mesh.unread or any(block.element().order > 1 for block in mesh.blocks):
        return _all_unread(mesh, "curves are read only for the common elements of first order")
    edges, edge_count = _numbered(mesh, faces=False)
    faces, face_count = _numbered(mesh, faces=True)
    if (edge_count + 1, face_count + 1) != (len(curves.edges.starts), len(curves.faces.starts)):
        why = "their curves were saved for other edges and faces, as happens after a refinement"
        return _all_unread(mesh, why)
    pieces, unread = [], []
    for block, own_edges, own_faces in zip(mesh.blocks, edges, faces, strict=True):
        type = types[block.element().cell]
        source.expand(NODE_BYTES * len(block) * type.node_count)
        if type.refusal:
            nodes, known = np.empty((len(block), 0, 3)), np.zeros(len(block), bool)
        else:
            nodes, known = _Map(mesh.points, block, type).bent(curves, own_edges, own_faces)
        if known.any():
            pieces.append(Curved(selected(block, known), type, nodes[known]))
        if lost := np.count_nonzero(~known):
            why = type.refusal or "Netgen's functions for their curved sides are not supported"
            unread.append(Unread(f"curved {block.type}", int(lost), block.dimension, why))
    mesh = mesh.replace(blocks=[], unread=unread)
    return elevated(mesh, pieces, "Netgen") if pieces else mesh


def _all_unread(mesh: Mesh, why: str) -> Mesh:
    unread = [Unread(f"curved {b.type}", len(b), b.dimension, why) for b in mesh.blocks]
    return mesh.replace(blocks=[], unread=[*mesh.unread, *unread])


def _faces(cell: Cell) -> tuple[tuple[int, ...], ...]:
    return (tuple(range(len(cell.vertices))),) if cell.dimension == 2 else cell.faces


def _numbered(mesh: Mesh, faces: bool) -> tuple[list[Ints], int]:
    """For each block, (its cell's edges or faces, elements) of their numbers; and the count."""
    sides = [_faces(b.element().cell) if faces else b.element().cell.edges for b in mesh.blocks]
    keys = [np.empty((0, 2 + faces), np.int64)]
    for block, own in zip(mesh.blocks, sides, strict=True):
        keys += [_key(block.cells[:, side]) for side in own]
    table = np.concatenate(keys)
    order = np.lexsort(table.T[::-1])
    fresh = np.diff(table[order], axis=0, prepend=-1).any(axis=1)
    numbers = np.empty(len(table), np.int64)
    numbers[order] = np.cumsum(fresh) - 1
    shapes = [(len(own), len(block)) for block, own in zip(mesh.blocks, sides, strict=True)]
    parts = np.split(numbers, np.cumsum([rows * columns for rows, columns in shapes]))
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=False)], fresh.sum()


def _key(vertices: Ints) -> Ints:
    """A quadrilateral goes by its lowest vertex, the lower neighbour of that, and the opposite."""
    if vertices.shape[1] < 4:
        return np.sort(vertices)
    ring = np.take_along_axis(vertices, (vertices.argmin(axis=1)[:, None] + np.arange(4)) % 4, 1)
    return np.column_stack([ring[:, 0], np.minimum(ring[:, 1], ring[:, 3]), ring[:, 2]])


class _Map:
    """The nodes of a block's elements."""

    def __init__(self, points: Floats, block: Block, type: ElementType) -> None:
        self._cells, self._cell, self._order = block.cells, type.cell, type.order
        self._weights = weights = straight_weights(type)
        # The barycentric coordinates in a prism's triangle, for each of its six corners.
        self._across = weights + np.roll(weights, 3, axis=1) if type.cell is PRISM else weights
        corners = points[block.cells]
        self._nodes: Floats = corners[:, :1] + weights @ (corners - corners[:, :1])
        self._known = np.ones(len(block), bool)

    def bent(self, curves: Curves, edges: Ints, faces: Ints) -> tuple[Floats, Bools]:
        """The nodes, and the elements for which they are right."""
        curved = curves.edges.nonzero()
        for edge, numbers in zip(self._cell.edges, edges, strict=True):
            rows = np.flatnonzero(curved[numbers])
            self._add(curves.edges, edge, rows, numbers[rows])
        curved = curves.faces.nonzero()
        for face, numbers in zip(_faces(self._cell), faces, strict=True):
            rows = np.flatnonzero(curved[numbers])
            self._add(curves.faces, face, rows, numbers[rows])
        return self._nodes, self._known

    def _add(self, table: Coefficients, side: tuple[int, ...], rows: Ints, numbers: Ints) -> None:
        if not len(rows):
            return
        # NGSolve 6.2.2608 bends a quadrilateral, but not the face of the solid behind it.
        if self._cell is PYRAMID or (len(side) == 4 and self._cell is not QUAD):
            self._known[rows] = False
            return
        shapes = {2: self._edge_shapes, 3: self._triangle_shapes, 4: self._quad_shapes}[len(side)]
        count = (self._order - 1) ** 2 if len(side) == 4 else comb(self._order - 1, len(side) - 1)
        whole = table.starts[numbers + 1] - table.starts[numbers] == count
        self._known[rows[~whole]] = False
        rows, numbers = rows[whole], numbers[whole]
        ranks = np.argsort(self._cells[rows][:, side], axis=1)
        for ranking in permutations(range(len(side))):
            if (chosen := (ranks == ranking).all(axis=1)).any():
                values = table.of(numbers[chosen], count)[..., : self._nodes.shape[2]]
                self._nodes[rows[chosen]] += shapes([side[n] for n in ranking]) @ values

    def _edge_shapes(self, corners: list[int]) -> Floats:
        """(nodes, functions): integrated Legendre polynomials. corners: the lower vertex first."""
        first, second = self._weights[:, corners].T
        blend, degrees = first + second, np.arange(2, self._order + 1)
        legendre = legvander((first - second) / np.where(blend > 1e-9, blend, 1), self._order)
        shapes: Floats = blend[:, None] * (legendre[:, 2:] - legendre[:, :-2]) / (2 * degrees - 1)
        upright = self._cell is PRISM and abs(corners[0] - corners[1]) == 3
        if self._cell.factors[0] > 1 and not upright:
            shapes *= self._across[:, corners].sum(axis=1, keepdims=True) ** (degrees - 1)
        return shapes

    def _triangle_shapes(self, corners: list[int]) -> Floats:
        """(nodes, functions): a bubble times Jacobi polynomials. corners: by rising vertex."""
        if self._cell is PRISM:
            corners = corners[1:] + corners[:1]
        a, b, c = self._across[:, corners].T
        bubble = 4 * a * b * self._weights[:, corners[2]]
        return np.column_stack(
            [
                bubble * _jacobi(i, 2, b - a, a + b) * _jacobi(j, 2 * i + 5, 2 * c - 1, a + b + c)
                for i in range(self._order - 2)
                for j in range(self._order - 2 - i)
            ]
        )

    def _quad_shapes(self, corners: list[int]) -> Floats:
        """Its axes leave the lowest vertex, the first towards the lower neighbour."""
        lowest, square = corners[0], 2 * np.array(QUAD.vertices) - 1
        ends = [corner for corner in corners if (corner - lowest) % 2]
        x, y = (square[ends] - square[lowest]) / 2 @ (self._weights @ square).T
        bubble, one, degrees = (1 - x**2) * (1 - y**2), np.ones_like(x), range(self._order - 1)
        return np.column_stack(
            [
                bubble * _jacobi(i, 2, x, one) * _jacobi(j, 2, y, one)
                for i in degrees
                for j in degrees
            ]
        )


def _jacobi(n: int, alpha: int, x: Floats, t: Floats) -> Floats:
    """t^n P(x / t), for the Jacobi polynomial of degree n with the weights alpha and 2."""
    terms = [
        comb(n + alpha, n - k) * comb(n + 2, k) * (x - t) ** k * (x + t) ** (n - k) / 2**n
        for k in range(n + 1)
    ]
    total: Floats = np.sum(terms, axis=0)
    return total
