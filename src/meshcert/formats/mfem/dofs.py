"""Which values of a file's nodes belong to each element (fem/fespace.cpp).

A continuous space lists the vertices, then the nodes inside each edge, each face and each element.
The file names neither edges nor faces: they are numbered as the elements first meet them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import ElementType
from meshcert.elements.cells import Cell
from meshcert.errors import MeshError
from meshcert.formats.mfem.geometries import EDGES, FACES, first_appearances


@dataclass(frozen=True, eq=False)
class Piece:
    """The elements of one cell. `nodes` is (rows, nodes) in Gmsh's order, and is filled in here."""

    element: ElementType
    rows: Ints
    vertices: Ints
    nodes: Ints


def number_continuous(pieces: list[Piece]) -> int:
    """Returns how many nodes there are."""
    for piece in pieces:
        piece.nodes[:, : piece.vertices.shape[1]] = piece.vertices
    count = 1 + max(int(piece.vertices.max()) for piece in pieces)
    order = pieces[0].element.order
    if order == 1:
        return count
    for piece in pieces:
        if (repeats := (np.diff(np.sort(piece.vertices), axis=1) == 0).any(axis=1)).any():
            raise MeshError(f"element {piece.rows[repeats.argmax()]} names a vertex twice")
    for table in (EDGES, FACES)[: pieces[0].element.dimension - 1]:
        count = _number_shared(pieces, table, count)
    first_inner = {
        piece: int(piece.nodes.shape[1] - _inner_count(piece.element)) for piece in pieces
    }
    return count + _number_own(pieces, first_inner, count)


def number_discontinuous(pieces: list[Piece], sizes: Mapping[Cell, int]) -> int:
    """sizes: how many values an element has, if not one for each of our nodes."""
    return _number_own(pieces, dict.fromkeys(pieces, 0), 0, sizes)


def _number_own(
    pieces: list[Piece], first: Mapping[Piece, int], start: int, sizes: Mapping[Cell, int] = {}
) -> int:
    """Each element's nodes from `first` on, which MFEM lists with x varying fastest."""
    counts = np.zeros(sum(len(piece.rows) for piece in pieces), np.int64)
    for piece in pieces:
        counts[piece.rows] = sizes.get(piece.element.cell, piece.nodes.shape[1] - first[piece])
    starts = start + np.cumsum(counts) - counts
    for piece in pieces:
        labels = np.array(piece.element.lattice)[first[piece] :]
        piece.nodes[:, first[piece] :] = starts[piece.rows, None] + np.argsort(np.lexsort(labels.T))
    return int(counts.sum())


def _inner_count(element: ElementType) -> int:
    cell, p = element.cell, element.order
    edges = len(EDGES.get(cell, ()))
    faces = sum(len(_steps(len(face), p)) for face in cell.faces)
    return element.node_count - len(cell.vertices) - edges * (p - 1) - faces


def _number_shared(pieces: list[Piece], table: Mapping[Cell, list[list[int]]], start: int) -> int:
    """Number the nodes inside all edges, or all faces, from `start`. Returns the next number."""
    counts = np.zeros(sum(len(piece.rows) for piece in pieces), np.int64)
    for piece in pieces:
        counts[piece.rows] = len(table[piece.element.cell])
    firsts = np.cumsum(counts) - counts
    uses = [
        (piece, local, firsts[piece.rows] + place)
        for piece in pieces
        for place, local in enumerate(table[piece.element.cell])
    ]
    met = np.full((counts.sum(), max(len(local) for _, local, _ in uses)), -1)
    for piece, local, at in uses:
        met[at, : len(local)] = piece.vertices[:, local]
    ordered = np.sort(met)
    numbers, first_use = first_appearances(ordered)
    # An edge runs from its lower vertex; a face lies as the first element that has it lists it.
    frames = (ordered if table is EDGES else met)[first_use]
    order = pieces[0].element.order
    sizes = np.array([0, 0, *(len(_steps(n, order)) for n in (2, 3, 4))])[(frames >= 0).sum(axis=1)]
    starts = start + np.cumsum(sizes) - sizes
    for piece, local, at in uses:
        own, frame = met[at, : len(local)], frames[numbers[at]]
        origin, towards = ((own == frame[:, [k]]).argmax(axis=1) for k in (0, 1))
        if len(local) == 4 and ((origin - towards) % 2 == 0).any():
            row = piece.rows[np.argmax((origin - towards) % 2 == 0)]
            raise MeshError(
                f"element {row} and its neighbour join the corners of a face differently"
            )
        columns = _columns(piece.element, tuple(local))[origin, towards]
        values = starts[numbers[at], None] + np.arange(columns.shape[1])
        np.put_along_axis(piece.nodes, columns, values, axis=1)
    return start + int(sizes.sum())


@cache
def _steps(corners: int, order: int) -> Ints:
    """(nodes, 2) the lattice strictly inside an edge, a triangle or a square, in MFEM's order."""
    rows = range(1, order) if corners > 2 else [0]
    steps = [(i, j) for j in rows for i in range(1, order) if corners != 3 or i + j < order]
    return np.array(steps, dtype=np.int64).reshape(-1, 2)


@cache
def _columns(element: ElementType, local: tuple[int, ...]) -> Ints:
    """[a, b]: our nodes inside an edge or face, seen from its corner a with x towards corner b."""
    size, steps = len(local), _steps(len(local), element.order)
    corners = np.array(element.cell.vertices)[list(local)]
    place = {label: index for index, label in enumerate(element.lattice)}
    found = np.zeros((size, size, len(steps)), np.int64)
    for a in range(size):
        for turn in (1, -1):
            axes = corners[[(a + turn) % size, (a - turn) % size]] - corners[a]
            labels = element.order * corners[a] + steps @ axes
            found[a, (a + turn) % size] = [place[tuple(label)] for label in labels.tolist()]
    return found
