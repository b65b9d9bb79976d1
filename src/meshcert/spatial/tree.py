"""A balanced hierarchy of bounding intervals over boxes.

Each node halves its boxes by count, so depth and memory depend on their number alone, however
they are graded or scattered. It keeps how far each half reaches towards the other along one axis.
The boxes of a stack of thin slanted elements all overlap, so nodes can also be given slabs.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.spatial.cell import combine

_LEAF = 8
_PAIRS_AT_ONCE = 1 << 16
# How many of a node's boxes are looked at to choose its axis.
_SAMPLE = 32


@dataclass(frozen=True, eq=False)
class Slabs:
    """For each node of a level, a normal (dimension, nodes) and its contents' span along it."""

    normals: Floats
    low: Floats
    high: Floats

    def holding(self, points: Floats, node: Ints) -> Ints:
        x = combine(self.normals.take(node, axis=1)[None], points)[0]
        return np.flatnonzero(~((x < self.low.take(node)) | (x > self.high.take(node))))


class BoxTree:
    """Finds the boxes that hold each point. `low` and `high` are (dimension, boxes).

    boxes: in the order of the leaves; the nodes of a level own equal runs of them.
    slabs: by level, further bounds that the owner may set.
    """

    def __init__(self, low: Floats, high: Floats) -> None:
        count = low.shape[1]
        depth = ((count - 1) // _LEAF).bit_length()
        slots = -(-count >> depth) << depth
        # Repeats of boxes from all over the mesh fill the tree; they are emptied below.
        spare = np.linspace(0, count - 1, slots - count).astype(np.int64)
        box = np.concatenate([np.arange(count), spare])
        centres, sizes = (low / 2 + high / 2).take(box, axis=1), (high - low).take(box, axis=1)
        order = np.arange(slots)
        self._axes: list[Ints] = []
        for level in range(depth):
            members = order.reshape(1 << level, -1)
            axis = _best_axis(centres, sizes, members)
            keys = centres.take(members + (axis * slots)[:, None])
            ranks = keys.argpartition(members.shape[1] // 2, axis=1)
            order = order.take(ranks + np.arange(0, slots, members.shape[1])[:, None]).ravel()
            self._axes.append(axis)

        def in_leaves(corner: Floats, empty: float) -> Floats:
            placed = np.where(order < count, corner.take(box[order], axis=1), empty)
            return placed.reshape(len(corner), 1 << depth, -1)

        self.boxes, self.depth = box[order], depth
        self.slabs: dict[int, Slabs] = {}
        self._low, self._high = in_leaves(low, np.inf), in_leaves(high, -np.inf)
        low, high = self._low.min(axis=2), self._high.max(axis=2)
        self._reach: list[tuple[Floats, Floats]] = []
        for axis in reversed(self._axes):
            left = 2 * np.arange(len(axis))
            self._reach.insert(0, (high[axis, left], low[axis, left + 1]))
            low = np.minimum(low[:, ::2], low[:, 1::2])
            high = np.maximum(high[:, ::2], high[:, 1::2])

    def nearby_order(self, points: Floats) -> Ints:
        """An order of the points in which neighbours follow each other, which suits caches."""
        rows = np.arange(points.shape[1])
        node = np.zeros_like(rows)
        for axes, (left_end, _) in zip(self._axes, self._reach, strict=True):
            node = 2 * node + (
                points.take(axes.take(node) * len(rows) + rows) > left_end.take(node)
            )
        return np.argsort(node)

    def pairs(self, points: Floats) -> Iterator[tuple[Ints, Ints]]:
        """Each (point, box that holds it) once, in batches of bounded size."""
        count = points.shape[1]
        pending = [(0, np.arange(count), np.zeros(count, dtype=np.int64))]
        while pending:
            level, point, node = pending.pop()
            if len(point) > _PAIRS_AT_ONCE:
                half = len(point) // 2
                pending += [(level, point[:half], node[:half]), (level, point[half:], node[half:])]
            elif level == self.depth:
                yield self._in_leaves(points, point, node)
            elif len(point):
                left_end, right_start = self._reach[level]
                x = points.take((self._axes[level].take(node) * count) + point)
                left = np.flatnonzero(x <= left_end.take(node))
                both = np.concatenate([left, np.flatnonzero(x >= right_start.take(node))])
                child = 2 * node.take(both)
                child[len(left) :] += 1
                point = point.take(both)
                if slabs := self.slabs.get(level + 1):
                    kept = slabs.holding(points.take(point, axis=1), child)
                    point, child = point.take(kept), child.take(kept)
                pending.append((level + 1, point, child))

    def _in_leaves(self, points: Floats, point: Ints, leaf: Ints) -> tuple[Ints, Ints]:
        width = self._low.shape[2]
        holds = np.ones((len(point), width), dtype=bool)
        for coordinate, low, high in zip(points, self._low, self._high, strict=True):
            x = coordinate.take(point).repeat(width).reshape(holds.shape)
            holds &= low.take(leaf, axis=0) <= x
            holds &= high.take(leaf, axis=0) >= x
        hits = np.flatnonzero(holds)
        pair = hits // width
        return point.take(pair), self.boxes.take(hits + (leaf.take(pair) - pair) * width)


def _best_axis(centres: Floats, sizes: Floats, members: Ints) -> Ints:
    """For each node, the axis along which its boxes are most spread out for their size."""
    sample = np.ascontiguousarray(members[:, :: max(members.shape[1] // _SAMPLE, 1)].T)
    at = centres.take(sample, axis=1)
    spread = (at.max(axis=1) - at.min(axis=1)) / sizes.take(sample, axis=1).sum(axis=1)
    axis: Ints = spread.argmax(axis=0)
    return axis
