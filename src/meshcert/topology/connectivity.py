"""Faults that show in the node numbers alone."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from meshcert.arrays import Bools, Ints
from meshcert.elements import ElementType
from meshcert.elements.symmetry import edge_nodes, facets
from meshcert.mesh import Block
from meshcert.spatial import native
from meshcert.spatial.adjacency import ABSENT, FacetMatch
from meshcert.spatial.grouping import Groups, Words, group_rows, hashed, scrambled
from meshcert.topology.fault import Fault, Reporter
from meshcert.topology.patches import blend
from meshcert.topology.winding import Wound

_ROWS_AT_ONCE = 1 << 13


def duplicates(blocks: Sequence[Block]) -> Groups:
    """Sets of elements on the same vertices, counted through the blocks."""
    # Two curved lines may join the same two vertices.
    vertices = [
        b.cells if b.dimension == 1 else b.cells[:, : len(b.element().cell.vertices)]
        for b in blocks
    ]
    widths = [own.shape[1] for own in vertices]
    if native.extension is None:
        suspects = np.arange(sum(map(len, blocks)))
    else:
        suspects = native.extension.maybe_repeated([block.cells for block in blocks], widths)
    keys = np.full((len(suspects), max(widths)), ABSENT)
    first = 0
    for own in vertices:
        rows = slice(*np.searchsorted(suspects, [first, first + len(own)]))
        keys[rows, : own.shape[1]] = own[suspects[rows] - first]
        first += len(own)
    keys.sort(axis=1)
    keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = ABSENT
    keys.sort(axis=1)
    groups = group_rows(list(keys.T))
    groups = groups.where(groups.sizes > 1)
    return replace(groups, members=suspects[groups.members])


def facet_faults(match: FacetMatch, wound: Wound, reporter: Reporter) -> list[Fault]:
    """Facets of more than two elements, and neighbours that are wound differently."""
    facet = "face" if wound.dimension == 3 else "edge"
    crowded = match.crowded.head(reporter.limit)
    may_branch = wound.axes is None or wound.is_shell
    why = ", as at a junction of shells." if may_branch else ", which must overlap."
    faults = reporter.fault(
        "non-manifold",
        len(match.crowded),
        (f"{facet} is", f"{facet}s are", f"shared by more than two elements{why}"),
        severe=not may_branch,
        elements=map(match.elements, crowded),
        nodes=(match.vertices(group[0]) for group in crowded),
    )

    def disagreeing(chosen: Bools, why: str, *, severe: bool) -> list[Fault]:
        pairs = _by_first(match.pairs[np.flatnonzero(chosen)])
        return reporter.fault(
            "inconsistent-orientation",
            len(pairs),
            (
                "pair of neighbours disagrees",
                "pairs of neighbours disagree",
                f"on orientation: {why}.",
            ),
            severe=severe,
            elements=map(match.elements, pairs),
            nodes=(match.vertices(pair[0]) for pair in pairs),
        )

    facing = "their normals point to opposite sides"
    if wound.axes is None:
        strict = not (wound.may_face_either_way or wound.is_shell)
        return faults + disagreeing(~match.opposed, facing, severe=strict)
    faults += disagreeing(~match.opposed, "one is mirrored or they overlap", severe=True)
    if wound.is_shell and wound.turned.any():
        first, second = wound.turned[match.elements(match.pairs.T.ravel())].reshape(2, -1)
        faults += disagreeing(match.opposed & (first != second), facing, severe=False)
    return faults


def _by_first(pairs: Ints) -> Ints:
    return pairs[np.argsort(pairs[:, 0], kind="stable")]


def inner_node_faults(match: FacetMatch, reporter: Reporter) -> list[Fault]:
    """Edges and faces to which their elements give different inner nodes."""
    if all(block.element().order == 1 for block in match.blocks):
        return []
    if _plainly_alike(match):
        return []
    solid = match.blocks[0].dimension == 3
    return _edge_faults(match.blocks, reporter) + (_face_faults(match, reporter) if solid else [])


def _plainly_alike(match: FacetMatch) -> bool:
    """A quick test for sound meshes: shared facets agree, and so do the edges of the skin."""
    if native.extension is None or len(match.crowded):
        return False
    marks = []
    for block in match.blocks:
        own = facets(block.element())
        marks.append(np.empty((len(own), len(block)), dtype=np.uint64))
        nodes, weights = [f.nodes for f in own], [_weights(f.element) for f in own]
        native.extension.mark_facets(block.cells, nodes, weights, marks[-1])
    mark = marks[0].ravel() if len(marks) == 1 else np.concatenate(marks, axis=None)
    for start in range(0, len(match.pairs), _ROWS_AT_ONCE):
        both = mark.take(match.pairs[start : start + _ROWS_AT_ONCE])
        if (both[:, 0] != both[:, 1]).any():
            return False
    # Elements that share only an edge have it on the skin.
    skin = [Block(face.name, cells, own) for face, own, cells in match.cells(match.boundary)]
    if not skin or match.blocks[0].dimension == 2:
        return True
    low, high, inner, _ = map(np.concatenate, zip(*_edges(skin, None), strict=True))
    return not group_rows([low, high]).varied(inner).any()


def _edge_faults(blocks: Sequence[Block], reporter: Reporter) -> list[Fault]:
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


def _edges(
    blocks: Sequence[Block], absent: Bools | None
) -> Iterator[tuple[Ints, Ints, Words, Ints]]:
    """Each edge's ends, a hash of its inner nodes from the lower end on, and its element."""
    first = 0
    for block in blocks:
        for along in edge_nodes(block.element()):
            nodes = block.cells.T[along]
            rows = np.flatnonzero(nodes[0] != nodes[-1])
            nodes = np.where(nodes[0] < nodes[-1], nodes, nodes[::-1])[:, rows]
            inner = nodes[1:-1] + 1
            if absent is not None:
                inner[absent[nodes[1:-1]]] = 0
            yield nodes[0], nodes[-1], hashed(inner, len(rows)), first + rows
        first += len(block)


def _face_faults(match: FacetMatch, reporter: Reporter) -> list[Fault]:
    """Faces whose two elements give them different inner nodes, or place them differently."""
    own = [(b, facet) for b in match.blocks for facet in facets(b.element())]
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


def _weights(facet: ElementType) -> Words:
    """(nodes past the vertices, vertices): whole numbers that place each among the vertices."""
    p, count = facet.order, len(facet.cell.vertices)
    weights = blend(count, np.array(facet.lattice)[count:] / p) * p ** len(facet.cell.factors)
    return np.ascontiguousarray(np.rint(weights), dtype=np.uint64)


def _inner_weights(face: ElementType) -> Words:
    return _weights(face)[len(face.cell.vertices) * (face.order - 1) :]


def _face_marks(face: ElementType, cells: Ints, nodes: Ints) -> Words:
    """A hash of which node is where on a face, the same from whichever vertex it is listed."""
    count = len(face.cell.vertices)
    places = scrambled(cells[:, nodes[:count]]) @ _inner_weights(face).T
    inner = cells[:, nodes[count * face.order :]].astype(np.uint64)
    marks: Words = scrambled(scrambled(places) + inner).sum(axis=1)
    return marks
