"""The node to blame for each defect: one whose return to its natural place mends the element."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, element_type, map_points
from meshcert.elements.catalogue import find_type
from meshcert.mesh import Block

# Of an element's other nodes, this many of those furthest from the straight element are tried.
_TRIED = 4

# Whether each of (n, nodes, coordinates) elements is valid.
Valid = Callable[[ElementType, Floats], Bools]


@dataclass(frozen=True, eq=False)
class Suspects:
    """Invalid elements of one block.

    cells: rows of the mesh's points. nodes: (n, nodes, 2 or 3) as they were signed.
    framed: takes (n, k, coordinates) places in the mesh to the same frame as `nodes`.
    """

    element: ElementType
    cells: Ints
    nodes: Floats
    framed: Callable[[Floats], Floats]


def nodes_at_fault(
    points: Floats, blocks: Sequence[Block], suspects: Sequence[Suspects], valid: Valid
) -> list[int | None]:
    """A row of `points` for each suspect in turn, chosen so that few nodes explain them all."""
    corners = [one.cells[:, : len(one.element.cell.vertices)] for one in suspects]
    vertices = np.unique(np.concatenate([own.ravel() for own in corners]))
    homes = _among_neighbours(points, blocks, vertices)
    mends: dict[int, set[int]] = defaultdict(set)
    distance: dict[int, float] = {}
    first = 0
    for one, own in zip(suspects, corners, strict=True):
        trials = _trials(one, one.framed(homes[np.searchsorted(vertices, own)]), valid)
        for row, column, moved in zip(*trials, strict=True):
            mends[int(one.cells[row, column])].add(first + int(row))
            distance[int(one.cells[row, column])] = moved
        first += len(own)
    blamed: list[int | None] = [None] * first
    for node in sorted(mends, key=lambda node: (-len(mends[node]), -distance[node])):
        for suspect in mends[node]:
            if blamed[suspect] is None:
                blamed[suspect] = node
    return blamed


def _among_neighbours(points: Floats, blocks: Sequence[Block], vertices: Ints) -> Floats:
    """For each of these vertices, the mean of those that share an edge with it."""
    place = np.full(len(points), -1, dtype=np.int32)
    place[vertices] = np.arange(len(vertices))
    edges = [np.zeros((0, 2), dtype=np.int64)]
    for block in blocks:
        cell = element_type(block.type).cell
        near = block.cells[(place[block.cells[:, : len(cell.vertices)]] >= 0).any(axis=1)]
        edges.append(near[:, [*cell.edges, *(edge[::-1] for edge in cell.edges)]].reshape(-1, 2))
    start, end = np.unique(np.vstack(edges), axis=0).T
    start, end = place[start[place[start] >= 0]], end[place[start] >= 0]
    sums = [np.bincount(start, x, len(vertices)) for x in points[end].T]
    return (
        np.column_stack(sums) / np.maximum(np.bincount(start, minlength=len(vertices)), 1)[:, None]
    )


def _trials(one: Suspects, homes: Floats, valid: Valid) -> tuple[Ints, Ints, Floats]:
    """Each element and column whose move mends it, and the length of that move."""
    linear, count = find_type(one.element.cell, 1), homes.shape[1]
    straight = map_points(linear, one.nodes[:, :count], one.element.reference_nodes)
    homes = np.concatenate([homes, straight[:, count:]], axis=1)
    moves = np.linalg.norm(homes - one.nodes, axis=2)
    tried = np.ones(moves.shape, dtype=bool)
    tried[:, count:] = np.argsort(np.argsort(-moves[:, count:], axis=1), axis=1) < _TRIED
    # Where the vertices alone are at fault, the other nodes may have gone astray with them.
    sound = valid(linear, one.nodes[:, :count])
    tried[~sound, count:] = False
    rows, columns = np.nonzero(tried & np.isfinite(homes).all(axis=2))
    nodes = one.nodes[rows]
    nodes[np.arange(len(rows)), columns] = homes[rows, columns]
    mended, curved = np.empty(len(rows), dtype=bool), sound[rows]
    mended[curved] = valid(one.element, nodes[curved])
    mended[~curved] = valid(linear, nodes[~curved, :count])
    return rows[mended], columns[mended], moves[rows, columns][mended]
