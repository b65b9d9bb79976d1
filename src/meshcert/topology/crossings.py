"""Whether one facet crosses the lining of another, by subdivision.

A lining lies strictly inside its element. So unless elements overlap it meets no facet, not even
one that shares an edge with its own or touches it, and planes part the two after some halving.
Where they do cross, the pieces close in on the crossing until a corner of one is in both elements.
"""

from collections.abc import Iterator

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.spatial import native
from meshcert.topology.patches import in_cell, patches
from meshcert.topology.region import Region
from meshcert.topology.skin import tables
from meshcert.topology.witnesses import Witnesses, joined, verified

_NUMBERS_AT_ONCE = 1 << 20
_LEVELS = 96
_LEVELS_A_TRY = 3
# A pair with more pieces than these is not decided, and goes on with a few, to find a witness.
# The extension halves pieces further by itself, so those that it leaves almost always cross.
_MOST_PIECES, _MOST_PIECES_NATIVE, _FEW_PIECES = 4096, 8, 4
_ROUNDING = 1e-14


def crossings(region: Region, close: Ints) -> tuple[Witnesses, Ints]:
    """Among pairs of facets: a witness for each that crosses, and the elements of the undecided."""
    close = close[region.sound[region.match.elements(close.ravel())].reshape(-1, 2).all(axis=1)]
    facets, pairs = np.unique(close.ravel(), return_inverse=True)
    pairs = pairs.reshape(-1, 2)
    if not len(pairs):
        return joined([], region.dimension), pairs
    linings, outer = (patches(region, facets, lining=lining) for lining in (True, False))
    pairs = np.vstack([pairs, pairs[:, ::-1]])
    if native.extension is not None:
        d = region.dimension
        pairs = pairs[~_apart(linings.nets[..., :d], outer.nets[..., :d], pairs)]
    search = _Search(region, linings.elements[pairs])
    step = _NUMBERS_AT_ONCE // (16 * linings.nets[0].size) + 1
    found: list[Witnesses] = []
    for start in range(0, len(pairs), step):
        rows = np.arange(start, min(start + step, len(pairs)))
        nets = np.stack([linings.nets[pairs[rows, 0]], outer.nets[pairs[rows, 1]]], axis=1)
        found += search.run(rows, nets)
    undecided = search.undecided & ~search.crossed[search.couple]
    return joined(found, region.dimension), search.elements[undecided]


def _apart(first: Floats, second: Floats, pairs: Ints) -> Bools:
    """Whether the extension shows that these pairs of nets do not meet."""
    assert native.extension is not None
    _, along, across, dimension = first.shape
    first, second = (_in_space(nets).reshape(-1, along * across, 3) for nets in (first, second))
    apart = np.zeros(len(pairs), dtype=bool)
    native.extension.part(tables(2 * dimension - 2, along - 1), first, second, pairs, apart)
    return apart


def _in_space(points: Floats) -> Floats:
    return np.concatenate([points, np.zeros((*points.shape[:-1], 3 - points.shape[-1]))], axis=-1)


class _Search:
    """Pieces are (n, 2, along, across, coordinates): part of a lining, and part of a facet."""

    def __init__(self, region: Region, elements: Ints) -> None:
        self.region, self.elements = region, elements
        key = elements.min(axis=1) * len(region.sound) + elements.max(axis=1)
        # One witness serves all the facets of two elements.
        self.couple = np.unique(key, return_inverse=True)[1]
        self.crossed, self.undecided = np.zeros((2, len(elements)), dtype=bool)

    def run(self, pair: Ints, pieces: Floats) -> Iterator[Witnesses]:
        pending, d = [(0, pair, pieces)], self.region.dimension
        while pending:
            level, pair, pieces = pending.pop()
            if pieces.size > _NUMBERS_AT_ONCE and pair[0] != pair[-1]:
                cut = np.searchsorted(pair, (pair[0] + pair[-1]) // 2, side="right")
                pending += [(level, pair[s], pieces[s]) for s in (slice(cut), slice(cut, None))]
                continue
            kept = np.flatnonzero(~self.crossed[self.couple[pair]])
            kept = kept[~_parted(pieces[kept, ..., :d])]
            kept = kept[self._within_budget(pair[kept])]
            pair, pieces = pair[kept], pieces[kept]
            if level == _LEVELS:
                self.undecided[pair] = True
            elif len(pair):
                if level % _LEVELS_A_TRY == 0:
                    yield self._try(pair, pieces)
                pending.append((level + 1, pair.repeat(2), _halved(pieces, d)))

    def _within_budget(self, pair: Ints) -> Bools:
        first, last = np.searchsorted(pair, pair), np.searchsorted(pair, pair, side="right")
        most = _MOST_PIECES if native.extension is None else _MOST_PIECES_NATIVE
        self.undecided[pair[last - first > most]] = True
        stride = np.where(self.undecided[pair], (last - first) // _FEW_PIECES + 1, 1)
        kept: Bools = (np.arange(len(pair)) - first) % stride == 0
        return kept

    def _try(self, pair: Ints, pieces: Floats) -> Witnesses:
        """The corners of one piece of each lining, in the element of the other facet."""
        region, d = self.region, self.region.dimension
        tried, first, count = np.unique(pair, return_index=True, return_counts=True)
        own, corners = pieces[first + count // 2], 2 * d - 2
        lining = own[:, 0, [0, -1, -1, 0][:corners], [0, 0, -1, -1][:corners]].reshape(-1, 2 * d)
        facet = own[:, 1].mean(axis=(1, 2)).repeat(corners, axis=0)
        tried = tried.repeat(corners)
        elements = self.elements[tried]
        places = np.stack([lining[:, d:], facet[:, d:]], axis=1)
        start = in_cell(region, elements.ravel(), places.reshape(-1, d)).reshape(places.shape)
        found, held = verified(region, Witnesses(elements, start), lining[:, :d])
        self.crossed[self.couple[tried[held]]] = True
        return found[held]


def _parted(pieces: Floats) -> Bools:
    """Whether planes part the two pieces. NumPy tries those along each, and through its sides."""
    if native.extension is not None:
        return _apart(pieces[:, 0], pieces[:, 1], np.arange(len(pieces)).repeat(2).reshape(-1, 2))
    parted = np.zeros(len(pieces), dtype=bool)
    if not len(pieces):
        return parted
    noise = _ROUNDING * np.abs(pieces[:, 0, 0, 0]).max(axis=1)[:, None]
    pieces = _in_space(pieces - pieces[:, :1, :1, :1])
    ring = pieces[:, :, [0, -1, -1, 0], [0, 0, -1, -1]]
    sides = np.roll(ring, -1, axis=2) - ring
    if pieces.shape[3] == 1:
        directions = [np.cross(sides[:, :, 0], [0, 0, 1]), sides[:, :, 0]]
    else:
        normals = np.cross(ring[:, :, 2] - ring[:, :, 0], ring[:, :, 3] - ring[:, :, 1])
        directions = [normals, np.cross(sides, normals[:, :, None]).reshape(-1, 8, 3)]
    points = pieces.reshape(len(pieces), 2, -1, 3)
    for axes in directions:
        rows = np.flatnonzero(~parted)
        heights = np.moveaxis(points[rows] @ axes[rows, None].swapaxes(2, 3), 2, 0)
        low, high = heights.min(axis=0), heights.max(axis=0)
        gap = np.maximum(low[:, 0] - high[:, 1], low[:, 1] - high[:, 0])
        parted[rows] = (gap > noise[rows] * np.abs(axes[rows]).sum(axis=2)).any(axis=1)
    return parted


def _halved(pieces: Floats, dimension: int) -> Floats:
    """Each pair twice, with its longer piece cut across its longer direction."""
    lengths = [
        np.square(np.diff(pieces[..., :dimension], axis=axis)).sum(axis=(axis, 4)).max(axis=2)
        for axis in range(2, dimension + 1)
    ]
    longest = np.hstack(lengths).argmax(axis=1)
    halves = pieces[:, None].repeat(2, axis=1)
    cuts = tables(2, pieces.shape[2] - 1)[3][0]
    for choice in np.unique(longest).tolist():
        rows, (direction, side) = np.flatnonzero(longest == choice), divmod(choice, 2)
        net = pieces[rows, side]
        origin = net[:, :1, :1]
        rule = "hjk,nikc->nhijc" if direction else "hik,nkjc->nhijc"
        halves[rows, :, side] = origin[:, None] + np.einsum(rule, cuts, net - origin, optimize=True)
    return halves.reshape(-1, *pieces.shape[1:])
