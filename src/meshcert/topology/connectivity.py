"""Faults that show in the node numbers alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from meshcert.arrays import Bools, Ints
from meshcert.elements import ElementType, element_type
from meshcert.elements.cells import TRI
from meshcert.elements.symmetry import edge_nodes, facets
from meshcert.mesh import Block
from meshcert.spatial.adjacency import ABSENT, FacetMatch
from meshcert.spatial.grouping import Groups, Words, group_rows, hashed, scrambled
from meshcert.topology.fault import Fault, Reporter


def duplicates(blocks: Sequence[Block]) -> Groups:
    """Sets of elements on the same vertices, counted through the blocks."""
    # Two curved lines may join the same two vertices.
    widths = [
        b.cells.shape[1] if b.dimension == 1 else len(element_type(b.type).cell.vertices)
        for b in blocks
    ]
    keys = np.full((sum(map(len, blocks)), max(widths)), ABSENT, dtype=np.int64)
    first = 0
    for block, width in zip(blocks, widths, strict=True):
        keys[first : first + len(block), :width] = block.cells[:, :width]
        first += len(block)
    keys.sort(axis=1)
    repeated = keys[:, 1:] == keys[:, :-1]
    if repeated.any():
        keys[:, 1:][repeated] = ABSENT
        keys.sort(axis=1)
    groups = group_rows(list(keys.T))
    return groups.where(groups.sizes > 1)


def without_copies(blocks: Sequence[Block], copies: Groups) -> Sequence[Block]:
    """The blocks with only the first of each set of duplicates."""
    if not len(copies):
        return blocks
    kept = np.ones(sum(map(len, blocks)), dtype=bool)
    kept[copies.members] = False
    kept[copies.firsts] = True
    masks = np.split(kept, np.cumsum([len(block) for block in blocks])[:-1])
    return [
        replace(block, cells=block.cells[mask], ids=block.ids[mask], groups={})
        for block, mask in zip(blocks, masks, strict=True)
        if mask.any()
    ]


def facet_faults(match: FacetMatch, reporter: Reporter, in_space: bool) -> list[Fault]:
    """Facets of more than two elements, and neighbours that are wound differently."""
    facet = "face" if match.blocks[0].dimension == 3 else "edge"
    crowded = match.crowded.head(reporter.limit)
    why = ", as at a junction of shells." if in_space else ", which must overlap."
    faults = reporter.fault(
        "non-manifold",
        len(match.crowded),
        (f"{facet} is", f"{facet}s are", f"shared by more than two elements{why}"),
        severe=not in_space,
        elements=map(match.elements, crowded),
        nodes=(match.vertices(group[0]) for group in crowded),
    )
    alike = _by_first(match.pairs[~match.opposed])
    why = "their normals point to opposite sides" if in_space else "one is mirrored or they overlap"
    return faults + reporter.fault(
        "inconsistent-orientation",
        len(alike),
        ("pair of neighbours disagrees", "pairs of neighbours disagree", f"on orientation: {why}."),
        severe=True,
        elements=map(match.elements, alike),
        nodes=(match.vertices(pair[0]) for pair in alike),
    )


def _by_first(pairs: Ints) -> Ints:
    return pairs[np.argsort(pairs[:, 0], kind="stable")]


def edge_node_faults(blocks: Sequence[Block], reporter: Reporter) -> list[Fault]:
    """Edges whose elements give them different inner nodes, or different numbers of them."""
    if all(element_type(block.type).order == 1 for block in blocks):
        return []
    # In the file, an edge whose mid-side node the reader filled in is linear.
    absent = np.zeros(len(reporter.mesh.points), dtype=bool)
    absent[reporter.mesh.filled_nodes] = True
    edges = _edges(blocks, absent)
    low, high, inner, owner = map(np.concatenate, zip(*edges, strict=True))
    groups = group_rows([low, high])
    groups = groups.where(groups.varied(inner))
    return reporter.fault(
        "mismatched-edge-nodes",
        len(groups),
        ("edge has", "edges have", "different mid-side nodes in neighbouring elements."),
        severe=True,
        elements=(np.unique(owner[group]) for group in groups.head(reporter.limit)),
        nodes=(np.array([low[first], high[first]]) for first in groups.firsts),
    )


def _edges(blocks: Sequence[Block], absent: Bools) -> Iterator[tuple[Ints, Ints, Words, Ints]]:
    """Each edge's ends, a hash of its inner nodes from the lower end on, and its element."""
    first = 0
    for block in blocks:
        for along in edge_nodes(element_type(block.type)):
            nodes = block.cells.T[along]
            rows = np.flatnonzero(nodes[0] != nodes[-1])
            nodes = np.where(nodes[0] < nodes[-1], nodes, nodes[::-1])[:, rows]
            inner = np.where(absent[nodes[1:-1]], 0, nodes[1:-1] + 1)
            yield nodes[0], nodes[-1], hashed(inner, len(rows)), first + rows
        first += len(block)


def face_node_faults(match: FacetMatch, reporter: Reporter) -> list[Fault]:
    """Faces whose two elements give them different inner nodes, or place them differently."""
    own = [(b, facet) for b in match.blocks for facet in facets(element_type(b.type))]
    if not any(len(_inner_weights(facet.element)) for _, facet in own):
        return []
    marks = np.concatenate([_face_marks(f.element, block.cells, f.nodes) for block, f in own])
    unlike = _by_first(match.pairs[marks[match.pairs[:, 0]] != marks[match.pairs[:, 1]]])
    return reporter.fault(
        "mismatched-face-nodes",
        len(unlike),
        ("face has", "faces have", "different inner nodes in neighbouring elements."),
        severe=True,
        elements=map(match.elements, unlike),
        nodes=(match.vertices(pair[0]) for pair in unlike),
    )


def _inner_weights(face: ElementType) -> Words:
    """(inner nodes, vertices): whole-number weights that place each node among the vertices."""
    p = face.order
    x, y = np.array(face.lattice, dtype=np.uint64)[len(face.cell.vertices) * p :].T
    if face.cell is TRI:
        return np.column_stack([p - x - y, x, y])
    return np.column_stack([(p - x) * (p - y), x * (p - y), x * y, (p - x) * y])


def _face_marks(face: ElementType, cells: Ints, nodes: Ints) -> Words:
    """A hash of which node is where on a face, the same from whichever vertex it is listed."""
    count = len(face.cell.vertices)
    places = scrambled(cells[:, nodes[:count]]) @ _inner_weights(face).T
    inner = cells[:, nodes[count * face.order :]].astype(np.uint64)
    marks: Words = scrambled(scrambled(places) + inner).sum(axis=1)
    return marks
