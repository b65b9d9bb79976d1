"""Edges of lines, triangles and tetrahedra, halved in every element that has them.

Each half is its parent's own map on half of the cell, so no shape changes. All the parent's nodes
are nodes of its halves, and each half has the parent's vertices in their places, but for one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, element_type, shape_functions
from meshcert.mesh import Block


@dataclass(frozen=True, eq=False)
class Halves:
    """A block's new cells. The first half takes its parent's row, and the second is appended.

    parents: each row's old row. corners: (rows, vertices, vertices) its vertices, in barycentric
    coordinates of that parent.
    """

    cells: Ints
    parents: Ints
    corners: Floats


@dataclass(frozen=True, eq=False)
class Bisection:
    """Each new node is the sum of `weights` times the old nodes `sources`, the heaviest first."""

    blocks: list[Halves]
    sources: Ints
    weights: Floats

    def extended(self, points: Floats) -> Floats:
        """With the new nodes. A coordinate that all their sources share is kept to the last bit."""
        around = points[self.sources]
        offsets = np.einsum("nk,nkc->nc", self.weights, around - around[:, :1])
        return np.vstack([points, around[:, 0] + offsets])

    def among(self, members: Bools) -> Bools:
        """Which of the new nodes are made from members alone."""
        found: Bools = (members[self.sources] | (self.weights == 0)).all(axis=1)
        return found


def can_halve(element: ElementType) -> bool:
    return element.complete and len(element.cell.factors) == 1


def edge_keys(element: ElementType, cells: Ints) -> Ints:
    """(elements, edges): one number for each edge, the same from every element."""
    ends = cells[:, np.array(element.cell.edges, dtype=np.int64).reshape(-1, 2)]
    keys: Ints = ends.min(axis=2) << 32 | ends.max(axis=2)
    return keys


def bisect(blocks: Sequence[Block], edges: Ints, count: int) -> Bisection:
    """Halve these `edge_keys`, in a mesh of `count` points.

    No element may have two of them, and those that have one must be of one order.
    """
    halves, keys, sources, weights, slots = [], [], [], [], []
    for block in blocks:
        element = element_type(block.type)
        rows, places = np.nonzero(np.isin(edge_keys(element, block.cells), edges))
        parents = np.append(np.arange(len(block)), rows)
        cells, vertices = block.cells[parents], len(element.cell.vertices)
        corners = np.tile(np.eye(vertices), (len(parents), 1, 1))
        for place, (a, b) in enumerate(element.cell.edges):
            own = np.flatnonzero(places == place)
            old = block.cells[rows[own]]
            for at, (kept, moved) in ((rows[own], (a, b)), (len(block) + own, (b, a))):
                if not len(at):
                    continue
                steps, shares = _half(element, kept, moved)
                corners[at, moved] = (corners[at, kept] + corners[at, moved]) / 2
                heaviest = np.argsort(-shares, axis=1, kind="stable")
                cells[at] = old[:, heaviest[:, 0]]
                new = np.flatnonzero((steps % 2).any(axis=1))
                codes = np.where(steps[new] > 0, old[:, None, :vertices] << 8 | steps[new], 0)
                keys.append(_padded(codes, 4))
                sources.append(old[:, heaviest[new]])
                ordered = np.take_along_axis(shares, heaviest, axis=1)[new]
                weights.append(np.broadcast_to(ordered, sources[-1].shape))
                slots.append((cells, at[:, None], new))
        halves.append(Halves(cells, parents, corners))
    _, firsts, numbers = np.unique(
        np.sort(np.vstack(keys), axis=1), axis=0, return_index=True, return_inverse=True
    )
    parts = np.split(count + numbers.ravel(), np.cumsum([len(key) for key in keys])[:-1])
    for (cells, at, new), part in zip(slots, parts, strict=True):
        cells[at, new] = part.reshape(len(at), -1)
    width = max(one.shape[2] for one in sources)
    return Bisection(
        halves, *(np.vstack([_padded(a, width) for a in own])[firsts] for own in (sources, weights))
    )


def _padded(table: Any, width: int) -> Any:
    flat = table.reshape(-1, table.shape[2])
    return np.pad(flat, ((0, 0), (0, width - flat.shape[1])))


@cache
def _half(element: ElementType, kept: int, moved: int) -> tuple[Ints, Floats]:
    """The nodes of the half in which vertex `moved` has gone halfway to `kept`.

    Gives their barycentric coordinates times twice the order, and their shape functions.
    """
    lattice = np.array(element.lattice)
    steps = 2 * np.column_stack([element.order - lattice.sum(axis=1), lattice])
    steps[:, moved] //= 2
    steps[:, kept] += steps[:, moved]
    shares = shape_functions(element, steps[:, 1:] / (2 * element.order))
    return steps, np.where(np.abs(shares) < 1e-12, 0.0, shares)
