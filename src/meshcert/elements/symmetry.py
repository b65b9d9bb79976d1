"""Which nodes of an element make its mirror image, its facets and its edges."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements.catalogue import ElementType, element_type, find_type
from meshcert.elements.cells import LINE, POINT, QUAD, TRI

_FACET_CELLS = {1: POINT, 2: LINE, 3: TRI, 4: QUAD}


@dataclass(frozen=True, eq=False)
class Facet:
    """A face of a solid, an edge of a polygon or an end of a line.

    `cells[:, nodes]` are elements of type `element`, wound so that their normals point outwards.
    """

    element: ElementType
    nodes: Ints


@cache
def mirror(element: ElementType) -> Ints:
    """`cells[:, mirror(element)]` are the same elements with J negated. It is its own inverse."""
    steps = np.array(element.lattice, dtype=np.int64)
    if element.dimension < 2:
        return _nodes_at(element, element.order - steps)
    return _nodes_at(element, steps[:, [1, 0, 2][: element.dimension]])


@cache
def facets(element: ElementType) -> tuple[Facet, ...]:
    """The facets, in the order of `element.cell.facets`."""
    found = []
    for vertices in element.cell.facets:
        cell = _FACET_CELLS[len(vertices)]
        own = find_type(cell, 1 if cell is POINT else element.order, element.complete)
        own = element_type(own.name, element.serendipity, element.basis)
        corners = np.array(element.cell.vertices)[list(vertices)]
        axes = (corners[[1, -1][: cell.dimension]] - corners[0]).reshape(-1, element.dimension)
        steps = element.order * corners[0] + np.array(own.lattice, dtype=np.int64) @ axes
        found.append(Facet(own, _nodes_at(element, steps)))
    return tuple(found)


@cache
def edge_nodes(element: ElementType) -> Ints:
    """(edges, order + 1): the nodes along each of `element.cell.edges`, from end to end."""
    inner = element.order - 1
    first = len(element.cell.vertices)
    rows = [
        [a, *range(first + edge * inner, first + (edge + 1) * inner), b]
        for edge, (a, b) in enumerate(element.cell.edges)
    ]
    return _shared(np.array(rows, dtype=np.int64).reshape(-1, element.order + 1))


def _nodes_at(element: ElementType, steps: Ints) -> Ints:
    place = {node: index for index, node in enumerate(element.lattice)}
    return _shared(np.array([place[tuple(node)] for node in steps.tolist()], dtype=np.int64))


def _shared(table: Ints) -> Ints:
    table.flags.writeable = False
    return table
