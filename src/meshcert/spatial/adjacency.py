"""Which facets of a mesh are shared, and which make its boundary."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from meshcert.arrays import Bools, Ints
from meshcert.elements import ElementType
from meshcert.elements.symmetry import facets
from meshcert.errors import MeshError
from meshcert.mesh import Block
from meshcert.spatial import native
from meshcert.spatial.grouping import Column, Groups, components, group_rows

# Stands for a vertex that a facet does not have.
ABSENT = -1


@dataclass(frozen=True, eq=False)
class FacetMatch:
    """Facets are numbered by block, then by their place in `element.cell.facets`, then by element.

    pairs: (n, 2) facets that exactly two elements share.
    opposed: (n,) whether the two run opposite ways, as they do between elements wound alike.
    boundary: the facets of one element only, in rising order.
    crowded: the groups of three or more.
    A facet that repeated nodes reduce to a line or a point is in none of these.
    """

    blocks: tuple[Block, ...]
    pairs: Ints
    opposed: Bools
    boundary: Ints
    crowded: Groups

    @cached_property
    def _firsts(self) -> Ints:
        counts = [len(block) * len(block.element().cell.facets) for block in self.blocks]
        return np.cumsum([0, *counts])

    def locate(self, numbers: Ints) -> tuple[Ints, Ints, Ints]:
        """Each facet's block, its element's row there, and its place in that element."""
        block = np.searchsorted(self._firsts, numbers, side="right") - 1
        lengths = np.array([len(one) for one in self.blocks], dtype=np.int64)
        place, row = np.divmod(numbers - self._firsts[block], lengths[block])
        return block, row, place

    def elements(self, numbers: Ints) -> Ints:
        """Each facet's element, counted through all the blocks."""
        block, row, _ = self.locate(numbers)
        firsts: Ints = np.cumsum([0, *map(len, self.blocks)])
        return firsts[block] + row

    def bodies(self, nodes: int) -> Ints:
        """A label for each of so many nodes, shared by the vertices that elements join."""
        vertices = [b.cells[:, : len(b.element().cell.vertices)] for b in self.blocks]
        first = np.concatenate([own[:, 0].repeat(own.shape[1] - 1) for own in vertices])
        return components(nodes, first, np.concatenate([own[:, 1:].ravel() for own in vertices]))

    def vertices(self, number: int) -> Ints:
        """The vertices of one facet, wound outwards."""
        block, row, place = (int(index[0]) for index in self.locate(np.array([number])))
        own = self.blocks[block]
        return own.cells[row, list(own.element().cell.facets[place])]

    def cells(self, numbers: Ints) -> Iterator[tuple[ElementType, Ints, Ints]]:
        """These facets as elements, wound outwards: each type, its facets' numbers and nodes."""
        numbers = np.sort(numbers)
        found: dict[ElementType, list[tuple[Ints, Ints]]] = {}
        first = 0
        for block in self.blocks:
            for facet in facets(block.element()):
                own = numbers[slice(*np.searchsorted(numbers, [first, first + len(block)]))]
                if len(own):
                    nodes = block.cells[(own - first)[:, None], facet.nodes]
                    found.setdefault(facet.element, []).append((own, nodes))
                first += len(block)
        for element, parts in found.items():
            yield element, np.concatenate([p[0] for p in parts]), np.vstack([p[1] for p in parts])


def match_facets(blocks: Sequence[Block]) -> FacetMatch:
    """Match, by their vertices, the facets of blocks of one dimension."""
    dimensions = {block.dimension for block in blocks}
    if len(dimensions) > 1:
        raise MeshError("facets can be matched only among elements of one dimension")
    cells = [block.element().cell for block in blocks]
    count = sum(len(block) * len(cell.facets) for block, cell in zip(blocks, cells, strict=True))
    nodes = 1 + max(
        (int(block.cells.view(np.uint64).max(initial=0)) for block in blocks), default=0
    )
    # The extension has a slot for every node, and 32 bits for a number.
    if (
        native.extension
        and dimensions <= {2, 3}
        and max(nodes, count) < 2**31
        and nodes < 64 * count
    ):
        return _match_natively(blocks, count, nodes)
    width = max((len(facet) for cell in cells for facet in cell.facets), default=1)
    keys = np.full((width, count), ABSENT, dtype=np.int32 if nodes <= 2**31 else np.int64)
    forward, void = np.zeros(count, dtype=bool), np.zeros(count, dtype=bool)
    first = 0
    for block, cell in zip(blocks, cells, strict=True):
        vertices = block.cells[:, : len(cell.vertices)].T.astype(keys.dtype, order="C")
        for place, facet in enumerate(cell.facets):
            own = slice(first, first + len(block))
            if len(facet) == 1:
                keys[0, own], forward[own] = vertices[facet[0]], place
            else:
                key, forward[own], void[own] = facet_key([vertices[vertex] for vertex in facet])
                for column, values in zip(keys, key, strict=False):
                    column[own] = values
            first += len(block)

    groups = group_rows(list(keys))
    sizes = np.where(void[groups.firsts], 0, groups.sizes) if void.any() else groups.sizes
    twice = groups.starts[sizes == 2]
    pairs = np.column_stack([groups.members[twice], groups.members[twice + 1]])
    return FacetMatch(
        tuple(blocks),
        pairs,
        opposed=forward[pairs[:, 0]] != forward[pairs[:, 1]],
        boundary=np.sort(groups.members[groups.starts[sizes == 1]]),
        crowded=groups.where(sizes > 2),
    )


def _match_natively(blocks: Sequence[Block], count: int, nodes: int) -> FacetMatch:
    assert native.extension is not None
    tables = [
        np.array([(*facet, ABSENT, ABSENT)[:4] for facet in block.element().cell.facets])
        for block in blocks
    ]
    pairs, opposed = np.empty((count // 2, 2), dtype=np.int64), np.empty(count // 2, dtype=bool)
    work = np.empty((count, 2), dtype=np.uint64)
    found, boundary, members, sizes = native.extension.match_facets(
        [block.cells for block in blocks], tables, nodes, work, pairs, opposed
    )
    crowded = Groups(members, np.cumsum(sizes) - sizes, sizes).where(sizes > 2)
    return FacetMatch(tuple(blocks), pairs[:found], opposed[:found], np.sort(boundary), crowded)


def facet_key(vertices: Sequence[Column]) -> tuple[list[Column], Bools, Bools]:
    """For edges or faces: vertices in a standard order, the winding, and whether nothing is left.

    A quadrilateral with a repeated vertex gets the key and the winding of its triangle.
    """
    if len(vertices) == 2:
        a, b = vertices
        return [np.minimum(a, b), np.maximum(a, b)], a < b, a == b
    if len(vertices) == 3:
        a, b, c = vertices
        least, most = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
        middle = a ^ b ^ c ^ least ^ most
        return [least, middle, most], (a < b) ^ (b < c) ^ (c < a), (a == b) | (b == c) | (c == a)
    a, b, c, d = vertices
    low, high = (np.minimum(a, c), np.minimum(b, d)), (np.maximum(a, c), np.maximum(b, d))
    inner = np.maximum(*low), np.minimum(*high)
    key = [np.minimum(*low), np.minimum(*inner), np.maximum(*inner), np.maximum(*high)]
    forward = (a < c) ^ (b < d) ^ (low[0] < low[1])
    void = (a == c) | (b == d)
    rows = np.flatnonzero((a == b) | (b == c) | (c == d) | (d == a))
    if len(rows):
        a, b, c, d = a[rows], b[rows], c[rows], d[rows]
        kept = [a, np.where(a == b, c, b), np.where((a == b) | (b == c), d, c)]
        triangle, forward[rows], void[rows] = facet_key(kept)
        for column, values in zip(key, [*triangle, ABSENT], strict=True):
            column[rows] = values
    return key, forward, void
