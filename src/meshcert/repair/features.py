"""A skin cut into smooth sheets at its sharp edges, and those edges into curves at their corners.

Both are one step, a dimension apart. Pieces are `Block`s whose ids carry a mark on the way in and
a label on the way out. Angles are between tangent planes or lines, which have no sign, so the
part of a face that has folded over in its own plane makes no edge.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, element_type, jacobian_matrix
from meshcert.mesh import Block
from meshcert.spatial.adjacency import FacetMatch, match_facets
from meshcert.spatial.grouping import components, group_rows, scrambled

SHARP = np.radians(30)
# What the digits of a file leave of an angle of zero.
FLAT = 1e-3


def ids_of(pieces: Sequence[Block]) -> Ints:
    return np.concatenate([np.zeros(0, np.int64), *(piece.ids for piece in pieces)])


def with_ids(pieces: Sequence[Block], ids: Ints) -> list[Block]:
    parts = np.split(ids, np.cumsum([len(piece) for piece in pieces], dtype=np.int64))
    return [replace(piece, ids=own) for piece, own in zip(pieces, parts, strict=False)]


def mark(values: Ints) -> Ints:
    """Marks that can be added up, and whose sums differ."""
    return scrambled(np.asarray(values)).view(np.int64)


def merged(pieces: Sequence[Block]) -> list[Block]:
    """One block a type. Of pieces on the same vertices the first stays, with the sum of marks."""
    pieces = [piece for piece in pieces if len(piece)]
    if not pieces:
        return []
    keys = []
    for piece in pieces:
        vertices = np.sort(piece.cells[:, : len(element_type(piece.type).cell.vertices)], axis=1)
        keys.append(np.pad(vertices, ((0, 0), (0, 4 - vertices.shape[1])), constant_values=-1))
    groups = group_rows(list(np.vstack(keys).T))
    sums, first = np.zeros((2, len(groups.members)), dtype=np.int64)
    sums[groups.firsts] = np.add.reduceat(ids_of(pieces)[groups.members], groups.starts)
    first[groups.firsts] = 1
    by_type: dict[str, list[tuple[Ints, Ints]]] = {}
    for piece, kept in zip(with_ids(pieces, sums), with_ids(pieces, first), strict=True):
        if len(rows := np.flatnonzero(kept.ids)):
            by_type.setdefault(piece.type, []).append((piece.cells[rows], piece.ids[rows]))
    return [
        Block(name, *map(np.concatenate, zip(*parts, strict=True)))
        for name, parts in by_type.items()
    ]


def facets_of(match: FacetMatch, numbers: Ints, marks: Ints) -> list[Block]:
    """Some facets as pieces, each with the mark of its element."""
    return [
        Block(element.name, cells, marks[match.elements(own)])
        for element, own, cells in match.cells(numbers)
    ]


def smooth_parts(
    points: Floats,
    pieces: Sequence[Block],
    *,
    wary: bool,
    known: Bools | None = None,
    folds: Floats | None = None,
) -> tuple[Ints, list[Block]]:
    """A label for each piece, and the borders between labels, marked by the labels that meet.

    Pieces of different marks are never joined.
    wary: also part planes from what surrounds them, and curved pieces that meet at a greater
        angle than their own bending explains.
    known: the pieces whose marks alone say where they end.
    folds: for each point, up to what angle pieces that double back there are folded, not sharp.
    """
    match = match_facets(pieces)
    first, second = pair = match.elements(match.pairs.T.ravel()).reshape(2, -1)
    bends = np.concatenate([_bends(element_type(p.type), points[p.cells]) for p in pieces])
    planes, inward, ends = _at_facets(points, match, bends <= FLAT)
    kink = _angle(planes[::2], planes[1::2])
    sharp = (inward[::2] * inward[1::2]).sum(axis=1) > 0
    if folds is not None:
        sharp &= kink > folds[ends[::2]].min(axis=1)
    sharp |= kink > SHARP
    if wary:
        flat = bends <= FLAT
        level = flat[first] & flat[second] & (kink <= FLAT)
        plane = components(len(bends), *pair[:, level])
        # Facets of a curved surface lie in one plane too, but never all round a vertex.
        on_rim = np.zeros(len(points), dtype=bool)
        on_rim[ends[::2][~level]] = True
        for _, _, cells in match.cells(np.append(match.boundary, match.crowded.members)):
            on_rim[cells] = True
        true_plane = np.isin(plane, plane[first[~on_rim[ends[::2]].all(axis=1)]])
        sharp |= ~level & true_plane[pair].any(axis=0)
        sharp |= flat[first] != flat[second]
        sharp |= ~flat[first] & (kink > bends[first] + bends[second])
    if known is not None:
        sharp &= ~known[pair].all(axis=0)
    marks = ids_of(pieces)
    sharp |= marks[first] != marks[second]
    labels = components(len(marks), *pair[:, ~sharp])
    borders = np.concatenate([match.boundary, match.crowded.members, match.pairs[sharp].ravel()])
    return labels, facets_of(match, borders, mark(labels))


def projectors(vectors: Floats, rank: int) -> Floats:
    """(..., c, c) onto the `rank` main directions of (..., c, k) columns."""
    sizes = np.abs(vectors).max(axis=(-1, -2), keepdims=True)
    scaled = vectors / np.where(sizes > 0, sizes, 1)
    axes = np.linalg.eigh(scaled @ scaled.swapaxes(-1, -2))[1][..., -rank:]
    found: Floats = axes @ axes.swapaxes(-1, -2)
    return found


def _angle(one: Floats, other: Floats) -> Floats:
    sines = np.sqrt(((one - other) ** 2).sum(axis=(-1, -2)) / 2)
    angles: Floats = np.arcsin(np.minimum(sines, 1))
    return angles


def _own_plane(element: ElementType, nodes: Floats) -> tuple[Floats, Floats]:
    """The nodes from their mean, (n, c, nodes), and the projector on their best plane or line."""
    offsets = (nodes - nodes.mean(axis=1, keepdims=True)).swapaxes(1, 2)
    return offsets, projectors(offsets, element.dimension)


def _bends(element: ElementType, nodes: Floats) -> Floats:
    """About the angle by which each piece turns from side to side: that of an arc of its rise."""
    if element.order == 1:
        return np.zeros(len(nodes))
    offsets, plane = _own_plane(element, nodes)
    rise = np.hypot.reduce(offsets - plane @ offsets, axis=1).max(axis=1)
    bends: Floats = 6 * rise / np.maximum(np.hypot.reduce(offsets, axis=1).max(axis=1), 1e-300)
    return bends


def _at_facets(points: Floats, match: FacetMatch, flat: Bools) -> tuple[Floats, Floats, Ints]:
    """For each facet of each pair: its piece's tangent space there, the way in, and its ends."""
    numbers = match.pairs.ravel()
    blocks, rows, places = match.locate(numbers)
    flat, width = flat[match.elements(numbers)], points.shape[1]
    planes, inward = np.empty((len(numbers), width, width)), np.empty((len(numbers), width))
    ends = np.empty((len(numbers), 2), dtype=np.int64)
    for index, piece in enumerate(match.blocks):
        element, own = element_type(piece.type), np.flatnonzero(blocks == index)
        corners = np.array([(facet[0], facet[-1]) for facet in element.cell.facets])[places[own]]
        cells = piece.cells[rows[own]]
        ends[own] = np.take_along_axis(cells, corners, axis=1)
        nodes, middles = points[cells], np.array(element.cell.vertices)[corners].mean(axis=1)
        tangents = jacobian_matrix(element, nodes, middles[:, None])[:, 0]
        planes[own] = np.where(
            flat[own, None, None],
            _own_plane(element, nodes)[1],
            projectors(tangents, element.dimension),
        )
        start, end = points[ends[own].T]
        along = _unit(end - start)
        way = nodes[:, : len(element.cell.vertices)].mean(axis=1) - start
        inward[own] = _unit(way - (way * along).sum(axis=1, keepdims=True) * along)
    return planes, inward, ends


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / np.maximum(np.hypot.reduce(vectors, axis=1, keepdims=True), 1e-300)
    return unit
