"""Adapt a triangulation to a metric (RR-7519 §7.5), by splits, collapses, flips and moves.

Each pass makes at once all those changes of one kind that share no triangle. The boundary's
vertices come first, and its edges never change.
"""

import math
from collections.abc import Callable

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.curving.arcs import cross
from meshcert.curving.front import require_within
from meshcert.curving.metric import Metric, density, squared

LONGEST = math.sqrt(2)
_ROUNDS = 60
# Once a round changes less than this share of the triangles, only shapes are improved.
_SETTLED = 0.004
# A collapse may lower the worst shape round its vertex only as far as this.
_FAIR = 0.35


def adapt(
    points: Floats,
    triangles: Ints,
    fixed: int,
    metric: Metric,
    limit: int,
    tick: Callable[[], None],
) -> tuple[Floats, Ints]:
    mesh = _Triangulation(points, triangles, fixed, metric)
    for _ in range(_ROUNDS):
        tick()
        changes = mesh.split() + mesh.split()
        require_within(len(mesh.triangles) / 2, limit)
        mesh.flip()
        changes += mesh.collapse()
        mesh.flip()
        mesh.move()
        if changes <= _SETTLED * len(mesh.triangles):
            break
    for _ in range(6):
        mesh.flip()
        mesh.move()
    used, rows = np.unique(mesh.triangles, return_inverse=True)
    return mesh.points[used], rows.reshape(-1, 3)


class _Triangulation:
    def __init__(self, points: Floats, triangles: Ints, fixed: int, metric: Metric) -> None:
        self.points, self.triangles, self._fixed, self._metric = (
            points,
            triangles.copy(),
            fixed,
            metric,
        )
        self._tensors = metric.at(points)

    def split(self) -> int:
        owners, (a, b, c, d) = self._hinges()
        lengths = self._lengths(a, b)
        long = np.flatnonzero(lengths > LONGEST)
        long = long[_apart(owners[long], -lengths[long])]
        a, b, c, d = a[long], b[long], c[long], d[long]
        m, middles = len(self.points) + np.arange(len(long)), (self.points[a] + self.points[b]) / 2
        self.points = np.vstack([self.points, middles])
        self._tensors = np.vstack([self._tensors, self._metric.at(middles)])
        self.triangles[owners[long]] = _triangles([a, m, c], [b, m, d])
        self.triangles = np.vstack(
            [self.triangles, _triangles([m, b, c], [m, a, d]).reshape(-1, 3)]
        )
        return len(long)

    def flip(self) -> None:
        for _ in range(4):
            owners, (a, b, c, d) = self._hinges()
            flipped = _triangles([a, d, c], [b, c, d])
            gain = self._shapes(flipped).min(axis=1) - self._shapes(self.triangles)[owners].min(
                axis=1
            )
            better = np.flatnonzero(gain > 1e-3)
            if not len(better):
                return
            better = better[_apart(owners[better], -gain[better])]
            self.triangles[owners[better]] = flipped[better]

    def collapse(self) -> int:
        """Each free vertex may go to the other end of its shortest edge."""
        _, (a, b, _, _) = self._hinges()
        lengths = np.tile(self._lengths(a, b), 2)
        start, end = np.append(a, b), np.append(b, a)
        short = np.flatnonzero((lengths < 1 / LONGEST) & (start >= self._fixed))
        short = short[np.argsort(-lengths[short])]
        goal, rank = np.arange(len(self.points)), np.zeros(len(self.points))
        goal[start[short]], rank[start[short]] = end[short], lengths[short]

        # Each triangle as it would be if one of its vertices went.
        owner, corner = np.nonzero(goal[self.triangles] != self.triangles)
        gone, p, q = (self.triangles[owner, (corner + k) % 3] for k in range(3))
        floor = np.full(len(goal), _FAIR)
        np.minimum.at(floor, gone, self._shapes(self.triangles[owner]))
        harmed = self._shapes(np.column_stack([goal[gone], p, q])) < floor[gone]
        harmed |= self._lengths(goal[gone], p) > LONGEST
        refused = gone[harmed & (p != goal[gone]) & (q != goal[gone])]
        goal[refused] = refused

        priority = np.where(goal != np.arange(len(goal)), rank.argsort().argsort(), len(goal))
        own = priority[self.triangles]
        beaten = self.triangles[own > own.min(axis=1, keepdims=True)]
        goal[beaten] = beaten
        merged = goal[self.triangles]
        self.triangles = merged[(merged != np.roll(merged, 1, axis=1)).all(axis=1)]
        return int((goal != np.arange(len(goal))).sum())

    def move(self) -> None:
        """Towards the apexes that would make each triangle equilateral, where that harms none."""
        count, flat = len(self.points), self.triangles.ravel()
        p, q = (self.points[np.roll(self.triangles, -k, axis=1)] for k in (1, 2))
        tensors = self._tensors[self.triangles].mean(axis=1, keepdims=True)
        (xx, xy, yy), (x, y) = np.moveaxis(tensors, 2, 0), np.moveaxis(q - p, 2, 0)
        normals = (
            np.stack([-xy * x - yy * y, xx * x + xy * y], axis=2) / density(tensors)[..., None]
        )
        apexes = ((p + q) / 2 + math.sqrt(3) / 2 * normals).reshape(-1, 2)
        before = self._shapes(self.triangles).repeat(3)
        weights = 1 / np.maximum(before, 0.05)
        totals = np.bincount(flat, weights, count)
        moving = (np.arange(count) >= self._fixed) & (totals > 0)
        old, floors = self.points, np.ones(count)
        np.minimum.at(floors, flat, before)
        sums = np.column_stack([np.bincount(flat, weights * own, count) for own in apexes.T])
        self.points = old.copy()
        self.points[moving] = (old[moving] + sums[moving] / totals[moving, None]) / 2
        suspects = self.triangles
        while len(suspects):
            spoilt = self._shapes(suspects)[:, None] < floors[suspects]
            back = np.zeros(count, dtype=bool)
            back[suspects[spoilt & moving[suspects]]] = True
            self.points[back], moving[back] = old[back], False
            suspects = self.triangles[back[self.triangles].any(axis=1)]
        self._tensors[moving] = self._metric.at(self.points[moving])

    def _hinges(self) -> tuple[Ints, Ints]:
        """Each inner edge a-b: its (n, 2) triangles, and (4, n) a, b and their apexes c and d."""
        a, b, c = (np.roll(self.triangles, -k, axis=1).ravel() for k in range(3))
        keys = np.minimum(a, b) * len(self.points) + np.maximum(a, b)
        order = np.argsort(keys)
        twin = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
        one, other = order[twin], order[twin + 1]
        return np.column_stack([one, other]) // 3, np.array([a[one], b[one], c[one], c[other]])

    def _lengths(self, a: Ints, b: Ints) -> Floats:
        ends = np.column_stack([a, b])
        return self._metric.lengths(self.points[ends], self._tensors[ends])

    def _shapes(self, triangles: Ints) -> Floats:
        """In the metric, 1 for an equilateral triangle, 0 for a flat one, less if inverted."""
        a, b, c = (self.points.take(triangles[..., k], axis=0) for k in range(3))
        one, two, three = (self._tensors.take(triangles[..., k], axis=0) for k in range(3))
        tensors = (one + two + three) / 3
        squares = squared(tensors, b - a) + squared(tensors, c - b) + squared(tensors, a - c)
        shapes: Floats = 2 * math.sqrt(3) * cross(b - a, c - a) * density(tensors)
        return shapes / np.maximum(squares, 1e-300)


def _triangles(first: list[Ints], second: list[Ints]) -> Ints:
    """(n, 2, 3) from the vertices of n pairs."""
    return np.stack([np.column_stack(first), np.column_stack(second)], axis=1)


def _apart(owners: Ints, cost: Floats) -> Bools:
    """The changes that are the cheapest in both of their triangles."""
    rank = cost.argsort().argsort()
    best = np.full(owners.max(initial=0) + 1, len(rank))
    np.minimum.at(best, owners, rank[:, None])
    chosen: Bools = (best[owners] == rank[:, None]).all(axis=1)
    return chosen
