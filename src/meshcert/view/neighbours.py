"""Finding elements: by their ids, by their nodes, and across each other's facets."""

from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from meshcert.arrays import Ints
from meshcert.view.model import Model


def with_ids(model: Model, ids: Iterable[int]) -> Ints:
    """The elements that have one of these ids, in any part."""
    return np.flatnonzero(np.isin(model.ids, [one for one in ids if abs(one) < 2**63]))


def at_nodes(model: Model, nodes: Ints) -> dict[int, list[int]]:
    """The elements that have each of these rows of the points."""
    wanted = np.zeros(len(model.points), dtype=bool)
    wanted[nodes] = True
    found: dict[int, list[int]] = defaultdict(list)
    for section in model.sections if len(nodes) else ():
        cells = section.block.cells
        rows, places = np.nonzero(wanted[cells])
        for node, row in zip(cells[rows, places].tolist(), rows.tolist(), strict=True):
            if section.first + row not in found[node][-1:]:
                found[node].append(section.first + row)
    return found


def across_facets(model: Model, numbers: Ints, most: int) -> dict[int, list[int]]:
    """For each element, those that share as many vertices with it as a facet has at least."""
    corners = {
        section.first + row: (set(vertices), section.element.dimension)
        for section, rows in model.split(numbers)
        for row, vertices in zip(
            rows.tolist(),
            section.block.cells[rows, : len(section.element.cell.vertices)].tolist(),
            strict=True,
        )
    }
    holders = at_nodes(model, np.array([v for own, _ in corners.values() for v in own], dtype=int))
    found = {}
    for number, (vertices, dimension) in corners.items():
        shared = Counter(other for vertex in vertices for other in holders[vertex])
        del shared[number]
        found[number] = sorted(other for other, n in shared.items() if n >= dimension)[:most]
    return found
