"""For points that no element holds, the nearest place on the mesh."""

from collections.abc import Sequence

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import shape_functions
from meshcert.elements.catalogue import Serendipity, find_type
from meshcert.elements.symmetry import facets
from meshcert.mesh import Block
from meshcert.spatial.adjacency import match_facets
from meshcert.spatial.nearest import Nearest


def nearest_places(
    nodes: Floats, blocks: Sequence[Block], serendipity: Serendipity, points: Floats
) -> tuple[Ints, Ints, Floats, Floats]:
    """Each point's block, row, reference coordinates and distance. Solids are met at their skin."""
    # Each entry is some rows of a block, a type, its columns, and its corners on the block's cell.
    pieces = []
    if blocks[0].dimension == 3:
        match = match_facets(blocks)
        owner, row, place = match.locate(match.boundary)
        for number, block in enumerate(blocks):
            element = block.element(serendipity)
            for k, facet in enumerate(facets(element)):
                corners = np.array(element.cell.vertices)[list(element.cell.facets[k])]
                rows = row[(owner == number) & (place == k)]
                pieces.append((number, rows, facet.element, facet.nodes, corners))
    else:
        for number, block in enumerate(blocks):
            element = block.element(serendipity)
            columns, corners = np.arange(element.node_count), np.array(element.cell.vertices)
            pieces.append((number, np.arange(len(block)), element, columns, corners))
    found = np.full((2, len(points)), -1)
    reference = np.full((len(points), blocks[0].dimension), np.nan)
    if not (pieces := [piece for piece in pieces if len(piece[1])]):
        return found[0], found[1], reference, np.full(len(points), np.inf)
    parts = [(t, nodes[blocks[n].cells[rows[:, None], own]]) for n, rows, t, own, _ in pieces]
    feet, first = Nearest(parts).find(points), 0
    for number, rows, element, _, corners in pieces:
        hits = np.flatnonzero((feet.element >= first) & (feet.element < first + len(rows)))
        found[0, hits], found[1, hits] = number, rows[feet.element[hits] - first]
        reference[hits] = (
            shape_functions(find_type(element.cell, 1), feet.reference[hits]) @ corners
        )
        first += len(rows)
    return found[0], found[1], reference, feet.distance
