"""The nodes of a curved mesh: a field in one of MFEM's finite element collections."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType, shape_functions
from meshcert.elements.catalogue import NodeBasis, find_type, fuentes_pyramid
from meshcert.elements.cells import HEX, PRISM, PYRAMID, Cell
from meshcert.elements.lobatto import placed
from meshcert.elements.symmetry import facets, mirror
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.mfem import dofs
from meshcert.formats.mfem.dofs import Piece
from meshcert.formats.mfem.geometries import Elements, first_appearances
from meshcert.formats.mfem.sections import dimension_of

_NAME = re.compile(rb"(?:H1(?:(Pos)|@(.))?|(L2)(?:_T(\d))?)_[123]D_P([1-9]|10)")
# MFEM's basis types, by their number in an L2 name (fem/fe/fe_base.hpp).
_LETTERS = "gGPuUoSci?"
_BASES: dict[str, NodeBasis] = {"G": "lobatto", "P": "bezier", "U": "equispaced"}
# The legacy cubic hexahedron lists each layer of its inner nodes as a square does its corners.
_CUBIC_INSIDE = np.array([0, 1, 3, 2, 4, 5, 7, 6])


def _gauss(count: int) -> Floats:
    return (np.polynomial.legendre.leggauss(count)[0] + 1) / 2


# The other types, whose nodes no block can hold: their points on [0, 1], by the order.
_POINTS: dict[str, Callable[[int], Floats]] = {
    "g": lambda p: _gauss(p + 1),
    "u": lambda p: np.arange(1, p + 2) / (p + 2),
    "o": lambda p: (np.arange(p + 1) + 0.5) / (p + 1),
    "c": lambda p: np.concatenate([[0], (_gauss(p)[1:] + _gauss(p)[:-1]) / 2, [1]]),
}


@dataclass(frozen=True)
class Collection:
    """letter: MFEM's for the basis type."""

    order: int
    letter: str
    continuous: bool = True

    @property
    def resampled(self) -> bool:
        return self.letter in _POINTS and not (self.letter == "c" and self.order < 3)

    def element(self, cell: Cell) -> ElementType:
        fuentes = cell is PYRAMID and self.letter != "P"
        found = fuentes_pyramid(self.order) if fuentes else find_type(cell, self.order)
        return found.in_basis(_BASES.get(self.letter, "lobatto"))

    def holds(self, cell: Cell) -> bool:
        """Whether `element` has the space that MFEM gives this cell."""
        if cell is not PYRAMID:
            return True
        return self.continuous and not self.resampled and self.element(cell).basis != "bezier"


_LEGACY = {
    b"Linear": Collection(1, "U"),
    b"Quadratic": Collection(2, "U"),
    b"QuadraticPos": Collection(2, "P"),
    b"Cubic": Collection(3, "U"),
}


def read_collection(cursor: TextCursor) -> tuple[bytes, Collection | None]:
    cursor.expect(b"FiniteElementSpace")
    cursor.expect(b"FiniteElementCollection:")
    name = cursor.word()
    if not (match := _NAME.fullmatch(name)):
        return name, _LEGACY.get(name)
    positive, letter, discontinuous, number, order = match.groups()
    if discontinuous:
        found = Collection(int(order), _LETTERS[int(number or 0)], continuous=False)
    else:
        found = Collection(int(order), "P" if positive else (letter or b"G").decode("latin-1"))
    known = "GPUc" if found.continuous else "GPUcguo"
    return name, found if found.letter in known else None


def read_nodes(
    cursor: TextCursor, elements: Elements, collection: Collection, name: bytes
) -> tuple[Ints, Floats, list[Piece]]:
    """The ids and places of the nodes, and the elements with theirs."""
    kinds = [(collection.element(cell), rows, own) for cell, rows, own in elements.by_cell()]
    cursor.expect(b"VDim:")
    width = dimension_of(cursor, "the number of coordinates", kinds[0][0].dimension)
    cursor.expect(b"Ordering:")
    if cursor.peek() not in (b"0", b"1"):
        raise cursor.expected("the ordering, 0 or 1")
    interleaved = cursor.integer("the ordering")
    cursor.source.claim(sum(8 * len(rows) * element.node_count for element, rows, _ in kinds))
    pieces = [
        Piece(element, rows, vertices, np.empty((len(rows), element.node_count), np.int64))
        for element, rows, vertices in kinds
    ]
    if collection.continuous:
        count = dofs.number_continuous(pieces)
    else:
        count = dofs.number_discontinuous(pieces, {PYRAMID: (collection.order + 1) ** 3})
    values = cursor.reals(count * width, f"the coordinates of {count:,} nodes")
    if not re.match(rb"[A-Za-z]|$", cursor.peek()):
        raise cursor.error(f"the elements have {count:,} nodes in this collection, but more follow")
    points = values.reshape(count, width) if interleaved else values.reshape(width, count).T

    for piece in pieces:
        _follow_exceptions(piece, collection, name)
    pieces = [piece for piece in pieces if collection.holds(piece.element.cell)]
    if collection.resampled:
        points = _resampled(points, pieces, _POINTS[collection.letter](collection.order))
    if collection.continuous or not pieces:
        return np.arange(count), points, pieces
    return _joined(points, pieces)


def _follow_exceptions(piece: Piece, collection: Collection, name: bytes) -> None:
    """Two elements depart from the order that all others keep."""
    element, nodes = piece.element, piece.nodes
    if name == b"Cubic" and element.cell is HEX:
        first = nodes[:, -8:].min(axis=1, keepdims=True)
        nodes[:, -8:] = first + _CUBIC_INSIDE[nodes[:, -8:] - first]
    if collection.continuous and element.basis == "bezier" and element.cell is PRISM:
        # Inside its bottom face MFEM 4.10 swaps x and y, and computes with the element so made.
        inside = facets(element)[0].nodes[3 * element.order :]
        nodes[:, inside] = nodes[:, mirror(element)[inside]]


def _resampled(points: Floats, pieces: list[Piece], line: Floats) -> Floats:
    """The Lobatto nodes of the same maps."""
    moved = points.copy()
    for piece in pieces:
        element, given = piece.element, points[piece.nodes]
        at = placed(element.cell.factors, line, np.array(element.lattice))
        matrix = np.linalg.inv(shape_functions(element, at))
        with np.errstate(all="ignore"):
            moved[piece.nodes] = given[:, :1] + matrix @ (given - given[:, :1])
    return moved


def _joined(points: Floats, pieces: list[Piece]) -> tuple[Ints, Floats, list[Piece]]:
    """Make one node of those that neighbours have at the same place of a facet and of space."""
    keys = np.zeros(len(points), np.int64)
    for piece in pieces:
        element, p = piece.element, piece.element.order
        weights = shape_functions(find_type(element.cell, 1), np.array(element.lattice) / p)
        # Equal for both neighbours, however they lie. A chance match joins only equal points.
        scrambled = piece.vertices * 0x1E3779B97F4A7C15
        keys[piece.nodes] = (scrambled ^ scrambled >> 29) @ np.rint(weights.T * p**3).astype(
            np.int64
        )
    numbers, firsts = first_appearances(
        np.column_stack([keys, np.add(points, 0.0, order="C").view(np.int64)])
    )
    return (
        firsts,
        points[firsts],
        [replace(one, nodes=firsts[numbers[one.nodes]]) for one in pieces],
    )
