"""Whether moving nodes makes elements overlap or touch that did not."""

from collections.abc import Sequence

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements.catalogue import Serendipity
from meshcert.mesh import Block
from meshcert.spatial.adjacency import match_facets
from meshcert.topology import proximity
from meshcert.topology.overlap import find_overlaps
from meshcert.topology.region import Region
from meshcert.topology.skin import sieve
from meshcert.topology.winding import of_plain_size


class ClashWatch:
    """Matches the facets once, so that each question costs little more than the skin.

    points: (n, 2) for a flat mesh, (n, 3) for solids. Nothing is found in any other mesh.
    blocks: of that dimension, wound so that J > 0 is valid. Elements are counted through them.
    valid: for each element. The others are not searched.
    """

    def __init__(
        self,
        points: Floats,
        blocks: Sequence[Block],
        valid: Bools,
        serendipity: Serendipity = "symmetric",
    ) -> None:
        fills_space = bool(blocks) and all(b.dimension == points.shape[1] for b in blocks)
        self._match = match_facets(blocks) if fills_space else None
        self._points, self._valid, self._serendipity = points.copy(), valid.copy(), serendipity
        self._before: tuple[Ints, Ints] | None = None

    def added(self, points: Floats, valid: Bools) -> Ints:
        """(n, 2) elements that now overlap, or have a node of one on the other.

        A pair is left out if neither has moved, or if both were in such a clash at the start:
        surfaces in contact may slide.
        """
        after = self._clashes(points, valid)
        if self._match is None or not any(map(len, after)):
            return after[0]
        self._before = self._before or self._clashes(self._points, self._valid)
        moved_node = (points != self._points).any(axis=1)
        moved = np.concatenate([moved_node[b.cells].any(axis=1) for b in self._match.blocks])
        overlapped, touched = self._before
        pairs = np.vstack(
            [
                now[~np.isin(now, known).all(axis=1)]
                for now, known in zip(
                    after, (overlapped, np.vstack([overlapped, touched])), strict=True
                )
            ]
        )
        return np.unique(np.sort(pairs[moved[pairs].any(axis=1)], axis=1), axis=0)

    def _clashes(self, points: Floats, valid: Bools) -> tuple[Ints, Ints]:
        """The pairs of elements that overlap, and those that touch."""
        match, none = self._match, np.zeros((0, 2), dtype=np.int64)
        if match is None:
            return none, none
        points = of_plain_size(np.ascontiguousarray(points), match.blocks)[0]
        region = Region(points, match, valid, self._serendipity)
        skin = sieve(region)
        # Any element with a facet through a node stands for that node.
        owner = np.full(len(points), -1)
        for _, numbers, cells in match.cells(skin.suspects):
            owner[cells] = match.elements(numbers)[:, None]
        node, facet = proximity.hanging_nodes(points, match.blocks, match, np.unique(skin.close))
        twins = proximity.coincident_nodes(points, match.blocks, owner >= 0, np.zeros_like(owner))
        first = np.append(owner[node], owner[twins.firsts.repeat(twins.sizes - 1)])
        second = np.append(match.elements(facet), owner[np.delete(twins.members, twins.starts)])
        return find_overlaps(region, skin).found.elements, np.column_stack([first, second])
