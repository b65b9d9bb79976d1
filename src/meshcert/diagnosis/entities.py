"""Names for the vertices, edges and faces of a cell."""

from functools import cache

import numpy as np

from meshcert.arrays import Floats
from meshcert.diagnosis.messages import edge
from meshcert.elements.cells import Cell

# Wide enough to take a witness just below a pyramid's apex for the apex.
_ON_FACET = 1e-8


def entities_at(cell: Cell, reference: Floats) -> list[str]:
    """The smallest part of the cell that holds each of the (n, dimension) points."""
    normals, offsets = _planes(cell)
    touched = np.abs(reference @ normals - offsets) <= _ON_FACET
    return [_entity(cell, bits) for bits in (touched @ (1 << np.arange(len(offsets)))).tolist()]


def entity_spanning(cell: Cell, vertices: set[int]) -> str:
    """The smallest part of the cell that has all these vertices."""
    if len(vertices) == 1:
        return f"vertex {min(vertices)}"
    if cell.dimension > 1 and any(vertices == set(ends) for ends in cell.edges):
        return f"edge {edge(*vertices)}"
    for face in cell.faces:
        if vertices <= set(face):
            return "face " + "-".join(map(str, face))
    return "interior"


@cache
def _entity(cell: Cell, touched: int) -> str:
    vertices = set(range(len(cell.vertices)))
    for bit, facet in enumerate(cell.facets):
        if touched >> bit & 1:
            vertices &= set(facet)
    return entity_spanning(cell, vertices)


@cache
def _planes(cell: Cell) -> tuple[Floats, Floats]:
    """A point x is on the facets for which x @ normals == offsets."""
    at = np.column_stack([cell.vertices, -np.ones(len(cell.vertices))])
    planes = np.array([np.linalg.svd(at[list(facet)])[2][-1] for facet in cell.facets])
    return planes[:, :-1].T, planes[:, -1]
