"""Which element of one block holds each point."""

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.spatial.hulls import ElementIndex, Problems
from meshcert.spatial.newton import CLEARLY_INSIDE, newton
from meshcert.spatial.subdivision import subdivide

_POINTS_AT_ONCE = 1 << 13
_CANDIDATES_AT_ONCE = 1 << 20
_CONTROL_POINTS_AT_ONCE = 1 << 16
_LIKELIEST_TRIES = 3
_NONE = np.iinfo(np.int64).max


def search_block(index: ElementIndex, points: Floats) -> tuple[Ints, Floats]:
    """The element (-1 for none) and reference coordinates of (dimension, n) points."""
    element, reference = np.full(points.shape[1], -1), np.full(points.shape, np.nan)
    order = index.tree.nearby_order(points)
    pending = np.split(order, range(_POINTS_AT_ONCE, len(order), _POINTS_AT_ONCE))
    while pending:
        rows = pending.pop()
        batch = points.take(rows, axis=1)
        candidates = index.candidates(batch, _CANDIDATES_AT_ONCE if len(rows) > 1 else np.inf)
        if candidates is None:
            pending += np.array_split(rows, 2)
        else:
            element[rows], reference[:, rows] = _Search(index, batch, *candidates).run()
    return element, reference


class _Search:
    """One batch of points, and the pairs of a point and an element that may hold it.

    The likeliest elements are tried first, and most points prove to be clearly inside one. Each
    other point goes to the first element that holds it.
    """

    def __init__(
        self, index: ElementIndex, points: Floats, point: Ints, element: Ints, estimate: Floats
    ) -> None:
        self.index, self.points = index, points
        self.point, self.element, self.estimate = point, element, estimate
        self.holder = np.full(points.shape[1], _NONE)
        self.reference = np.full(points.shape, np.nan)
        self.certain = np.zeros(points.shape[1], dtype=bool)

    def run(self) -> tuple[Ints, Floats]:
        promise = np.nan_to_num(self.index.shape.heights(self.estimate).min(axis=0))
        untried = np.arange(len(self.point))
        for _ in range(_LIKELIEST_TRIES):
            likeliest = self._first(untried, -promise[untried])
            self._newton(untried[likeliest])
            untried = self._open(np.delete(untried, likeliest))
        self._newton(untried)
        for pairs in self._batches(self._open(np.arange(len(self.point)))):
            roots = subdivide(self.index.shape, self._problems(pairs))
            held = np.flatnonzero(~np.isnan(roots[0]))
            self._record(pairs[held], roots[:, held])
        return np.where(self.holder == _NONE, -1, self.holder), self.reference

    def _open(self, pairs: Ints) -> Ints:
        """The pairs that could still change their point's answer."""
        point = self.point.take(pairs)
        return pairs[~self.certain.take(point) & (self.element[pairs] < self.holder.take(point))]

    def _first(self, pairs: Ints, key: Floats) -> Ints:
        """Where in `pairs` each point has its least key; a tie goes to the first element."""
        point = self.point.take(pairs)
        least = np.full(len(self.holder), np.inf)
        np.minimum.at(least, point, key)
        tied = np.flatnonzero(key == least.take(point))
        element, first = self.element[pairs[tied]], np.full(len(self.holder), _NONE)
        np.minimum.at(first, point[tied], element)
        chosen: Ints = tied[element == first[point[tied]]]
        return chosen

    def _newton(self, pairs: Ints) -> None:
        for batch in self._batches(pairs):
            start = self.estimate.take(batch, axis=1)
            roots, depth = newton(self.index.shape, self._problems(batch), start)
            held = np.flatnonzero(depth >= -1)
            self._record(batch[held], roots.take(held, axis=1))
            self.certain[self.point[batch[depth > CLEARLY_INSIDE]]] = True

    def _record(self, pairs: Ints, roots: Floats) -> None:
        point, element = self.point[pairs], self.element[pairs]
        np.minimum.at(self.holder, point, element)
        first = np.flatnonzero(element == self.holder[point])
        self.reference[:, point[first]] = roots.take(first, axis=1)

    def _problems(self, pairs: Ints) -> Problems:
        return self.index.problems(self.element[pairs], self.points.take(self.point[pairs], axis=1))

    def _batches(self, pairs: Ints) -> list[Ints]:
        step = _CONTROL_POINTS_AT_ONCE // len(self.index.shape.grid)
        return [pairs[start : start + step] for start in range(0, len(pairs), step)]
