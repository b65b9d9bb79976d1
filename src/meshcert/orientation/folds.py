"""Folds among elements that fill a plane or space, however each is numbered.

Two neighbours lie on opposite sides of their facet exactly when their windings and their signs
of J are both alike or both unlike. Renumbering an element turns both, so it hides nothing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.mesh import Block
from meshcert.spatial.adjacency import ABSENT, FacetMatch, match_facets
from meshcert.spatial.grouping import components, group_rows, scrambled


def folded_over(
    blocks: Sequence[Block], points: Floats, mirrored: Bools, signed: Bools, layered: bool
) -> Bools:
    """Which elements, counted through the blocks, lie on the wrong side of their neighbours.

    mirrored: those whose J is negative. signed: those whose J has one sign; the rest fail anyway.
    layered: whether elements may be stacked and branch, as shells do.
    """
    folded = np.zeros(len(mirrored), dtype=bool)
    alike = mirrored.all() or not mirrored.any()
    if alike and not _repeats_a_facet(blocks):
        return folded
    original = originals(blocks)
    kept = np.flatnonzero(signed & (original == np.arange(len(original))))
    if not len(kept):
        return folded
    match = _match_among(blocks, kept)
    first, second = kept[match.elements(match.pairs.T.ravel())].reshape(2, -1)
    creased = match.opposed == (mirrored[first] != mirrored[second])
    if creased.any():
        folded = _lesser_side(first, second, creased, _sizes(blocks, points), mirrored)
    if not (layered or alike):
        # Where elements are stacked, none of them is known to have a side to itself.
        crowded = kept[match.elements(match.crowded.members)]
        folded[crowded] |= mirrored[crowded]
        unlike = np.flatnonzero(signed & (mirrored != mirrored[original]))
        folded[np.where(mirrored[unlike], unlike, original[unlike])] = True
    return folded


def _repeats_a_facet(blocks: Sequence[Block]) -> bool:
    """Whether two elements may run the same way along a facet: one sort, and no adjacency."""
    marks = []
    for block in blocks:
        cell = block.element().cell
        f = scrambled(block.cells[:, : len(cell.vertices)].T)
        g = scrambled(f)
        for facet in cell.facets:
            ends = [facet] if len(facet) == 2 else zip(facet, (*facet[1:], facet[0]), strict=True)
            # Like an area, it changes sign with the winding and is 0 for a collapsed facet.
            marks.append(sum(f[a] * g[b] - g[a] * f[b] for a, b in ends))
    ordered = np.sort(np.concatenate(marks))
    return bool(((ordered[1:] == ordered[:-1]) & (ordered[1:] != 0)).any())


def _lesser_side(first: Ints, second: Ints, creased: Bools, size: Floats, mirrored: Bools) -> Bools:
    """Creases part a body into two sides, and the smaller one is what was folded back."""
    count = len(size)
    across = count * creased
    side = components(
        2 * count,
        np.append(first, first + count),
        np.append(second + across, second + count - across),
    )
    # Of equal sides, the one with the mirrored elements.
    weight = np.bincount(side[:count], size * (1 - 1e-9 * mirrored), side.max() + 1)
    own, other = side[:count], side[count:]
    folded: Bools = (weight[own] < weight[other]) | ((weight[own] == weight[other]) & (own > other))
    at_crease = np.append(first[creased], second[creased])
    # A body with one side only, such as a flattened Möbius strip, or with no size.
    folded[at_crease[own[at_crease] == other[at_crease]]] = True
    return folded


def _sizes(blocks: Sequence[Block], points: Floats) -> Floats:
    """Roughly each element's area or volume, up to one factor, and never 0."""
    spans = []
    for block in blocks:
        vertices = points[block.cells[:, : len(block.element().cell.vertices)]] / 16
        vertices -= vertices.mean(axis=1, keepdims=True)
        widths = np.linalg.svd(vertices / vertices.shape[1] ** 0.5, compute_uv=False)
        spans.append(widths[:, : block.dimension])
    extents = np.vstack(spans)
    relative: Floats = (extents / (extents.max() or 1)).prod(axis=1) + 1e-100
    return relative


def originals(blocks: Sequence[Block]) -> Ints:
    """For each element, the first that has the same vertices."""
    vertices = [block.cells[:, : len(block.element().cell.vertices)] for block in blocks]
    width = max(own.shape[1] for own in vertices)
    keys = np.vstack([np.pad(own, ((0, 0), (0, width - own.shape[1])), "edge") for own in vertices])
    keys.sort(axis=1)
    keys[:, 1:][keys[:, 1:] == keys[:, :-1]] = ABSENT
    keys.sort(axis=1)
    groups = group_rows(list(keys.T))
    original = np.empty(len(groups.members), dtype=np.int64)
    original[groups.members] = np.repeat(groups.firsts, groups.sizes)
    return original


def _match_among(blocks: Sequence[Block], elements: Ints) -> FacetMatch:
    """The match of some elements, in rising order, which it numbers by their place in the list."""
    firsts = np.cumsum([0, *map(len, blocks)])
    parts = np.split(elements, np.searchsorted(elements, firsts[1:-1]))
    return match_facets([
        replace(block, cells=block.cells[own - first], ids=own, groups={})
        for block, own, first in zip(blocks, parts, firsts, strict=False)
        if len(own)
    ])  # fmt: skip
