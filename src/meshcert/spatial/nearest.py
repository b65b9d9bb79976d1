"""The nearest point on a set of curved lines, or of curved faces, of any types.

The nearest of some points sampled on the elements gives a first answer. Every element whose control
points' box is nearer than that is then searched too, by Gauss-Newton steps that stay in its cell.
The answer always lies on an element. It is the nearest unless one element bends back towards the
point between two of its samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, control_points, shape_functions, shape_gradients
from meshcert.elements.catalogue import find_type

_STEPS = 30
# In reference coordinates.
_SETTLED = 1e-9
# Labels are one more coordinate, and this many times the elements' extent apart.
_APART = 2.0**20
_POINTS_AT_ONCE = 4096


@dataclass(frozen=True, eq=False)
class Feet:
    """For each point asked about, the nearest one.

    element: counted through the parts. reference: (n, dimension) on its unit cell.
    tangents: (n, coordinates, dimension) the gradient of the element's map there.
    """

    element: Ints
    reference: Floats
    points: Floats
    tangents: Floats
    distance: Floats

    def take(self, rows: Ints) -> "Feet":
        return Feet(*(values[rows] for values in vars(self).values()))


class Nearest:
    """parts: types of one dimension, 1 or 2, each with its (elements, nodes, coordinates) nodes.

    labels: a whole number for each element. A search then keeps to the elements of one label.
    """

    def __init__(
        self, parts: Sequence[tuple[ElementType, Floats]], labels: Ints | None = None
    ) -> None:
        every = np.concatenate([nodes.reshape(-1, nodes.shape[2]) for _, nodes in parts])
        self._unit = 2.0 ** np.frexp(np.ptp(every, axis=0).max())[1]
        self._parts = [(element, nodes / self._unit) for element, nodes in parts]
        self._firsts = np.cumsum([0, *(len(nodes) for _, nodes in parts)])
        self._labels = np.zeros(self._firsts[-1], np.int64) if labels is None else labels
        samples = [_samples(element, inset=True)[1] @ nodes for element, nodes in self._parts]
        counts = np.repeat([own.shape[1] for own in samples], np.diff(self._firsts))
        self._owners = np.repeat(np.arange(len(counts)), counts)
        flat = np.concatenate([own.reshape(-1, every.shape[1]) for own in samples])
        self._samples = KDTree(_labelled(flat, self._labels[self._owners]), balanced_tree=False)

        boxes = zip(*(_boxes(element, nodes) for element, nodes in self._parts), strict=True)
        self._centres, self._axes, self._halves = map(np.concatenate, boxes)
        # One tree for each class of sizes, or a large element would widen every search.
        radii = np.linalg.norm(self._halves, axis=1)
        classes = np.frexp(np.maximum(radii, 1e-9))[1] // 2
        self._trees = [
            (rows, KDTree(_labelled(self._centres[rows], self._labels[rows])), radii[rows].max())
            for rows in (np.flatnonzero(classes == one) for one in np.unique(classes))
        ]

    def find(self, points: Floats, labels: Ints | None = None) -> Feet:
        """The nearest point to each of (n, coordinates) points. Each label must have an element."""
        labels = np.zeros(len(points), np.int64) if labels is None else labels
        found = [
            self._find(points[at : at + _POINTS_AT_ONCE], labels[at : at + _POINTS_AT_ONCE])
            for at in range(0, max(len(points), 1), _POINTS_AT_ONCE)
        ]
        return _joined(found)

    def within(self, points: Floats, radii: Floats) -> tuple[Ints, Feet]:
        """Each pair of a point and an element within its radius. For a set without labels."""
        rows, elements = self._candidates(points, np.zeros(len(points), np.int64), radii)
        feet = self.on(elements, points[rows])
        near = np.flatnonzero(feet.distance <= radii[rows])
        return rows[near], feet.take(near)

    def on(self, elements: Ints, points: Floats) -> Feet:
        """The nearest point to each of these points on its own element."""
        count, dimension = len(points), self._parts[0][0].dimension
        reference, places = np.empty((count, dimension)), np.empty(points.shape)
        tangents, distance = np.empty((*points.shape, dimension)), np.empty(count)
        for (element, nodes), first in zip(self._parts, self._firsts, strict=False):
            rows = np.flatnonzero((elements >= first) & (elements < first + len(nodes)))
            if len(rows):
                own = nodes[elements[rows] - first]
                targets = points[rows] / self._unit - own[:, 0]
                reference[rows], foot, tangents[rows] = _descend(element, own - own[:, :1], targets)
                places[rows] = own[:, 0] + foot
                distance[rows] = np.linalg.norm(foot - targets, axis=1)
        unit = self._unit
        return Feet(elements, reference, places * unit, tangents * unit, distance * unit)

    def _find(self, points: Floats, labels: Ints) -> Feet:
        nearest = self._samples.query(_labelled(points / self._unit, labels))[1]
        first = self.on(self._owners[nearest], points)
        rows, elements = self._candidates(points, labels, first.distance)
        other = elements != first.element[rows]
        rows = rows[other]
        feet = _joined([first, self.on(elements[other], points[rows])])
        rows = np.append(np.arange(len(points)), rows)
        order = np.lexsort((feet.distance, rows))
        return feet.take(order[np.diff(rows[order], prepend=-1) != 0])

    def _candidates(self, points: Floats, labels: Ints, radii: Floats) -> tuple[Ints, Ints]:
        """The pairs of a point and an element whose box is within the point's radius."""
        points, radii = points / self._unit, radii / self._unit + 1e-14
        pairs = []
        for members, tree, radius in self._trees:
            found = tree.query_ball_point(_labelled(points, labels), radii + radius)
            rows = np.repeat(np.arange(len(points)), np.fromiter(map(len, found), np.int64))
            elements = members[np.fromiter(chain.from_iterable(found), np.int64, len(rows))]
            offsets = points[rows] - self._centres[elements]
            along = np.abs(np.einsum("nij,nj->ni", self._axes[elements], offsets))
            gaps = np.linalg.norm(np.maximum(along - self._halves[elements], 0), axis=1)
            near = (gaps <= radii[rows]) & (self._labels[elements] == labels[rows])
            pairs.append((rows[near], elements[near]))
        rows, elements = map(np.concatenate, zip(*pairs, strict=True))
        return rows, elements


def _labelled(points: Floats, labels: Ints) -> Floats:
    return np.column_stack([points, labels * _APART])


def _joined(found: Sequence[Feet]) -> Feet:
    return Feet(*map(np.concatenate, zip(*(vars(one).values() for one in found), strict=True)))


@cache
def _samples(element: ElementType, inset: bool) -> tuple[Floats, Floats]:
    """Reference points and their weights. inset: just inside the cell, so each has one owner."""
    reference = find_type(element.cell, min(2 * element.order - inset, 10)).reference_nodes
    reference += inset * (reference.mean(axis=0) - reference) / (2 * element.order + 1)
    return reference, shape_functions(element, reference)


def _boxes(element: ElementType, nodes: Floats) -> tuple[Floats, Floats, Floats]:
    """Round the control points, along their principal axes: centres, axes and half widths."""
    control = control_points(element, nodes)
    mean = control.mean(axis=1)
    control = control - mean[:, None]
    axes = np.linalg.eigh(control.transpose(0, 2, 1) @ control)[1]
    along = control @ axes
    low, high = along.min(axis=1), along.max(axis=1)
    centres = mean + np.einsum("nij,nj->ni", axes, (low + high) / 2)
    return centres, axes.transpose(0, 2, 1), (high - low) / 2


def _descend(element: ElementType, nodes: Floats, targets: Floats) -> tuple[Floats, Floats, Floats]:
    """From each element's nearest sample to its nearest point: reference, place and tangents."""
    lattice, weights = _samples(element, inset=False)
    sampled = weights @ nodes
    start = ((sampled - targets[:, None]) ** 2).sum(axis=2).argmin(axis=1)
    at, place = lattice[start], sampled[np.arange(len(nodes)), start]
    tangents = nodes.transpose(0, 2, 1) @ shape_gradients(element, lattice)[start]
    # Away from a curved element the plain step is too long or too short, by a factor to be learnt.
    boldness, rows = np.ones(len(nodes)), np.arange(len(nodes))
    for _ in range(_STEPS):
        gap, along = targets[rows] - place[rows], tangents[rows]
        pull = np.einsum("nc,ncd->nd", gap, along)
        metric = along.transpose(0, 2, 1) @ along
        step = _step(element, at[rows], metric, pull * boldness[rows, None])
        going: Bools = np.abs(step).max(axis=1) > _SETTLED
        if not going.any():
            break
        rows = rows[going]
        step, gap, pull, metric = (a[going] for a in (step, gap, pull, metric))
        there, own = at[rows] + step, nodes[rows]
        reached = np.einsum("nk,nkc->nc", shape_functions(element, there), own)
        turned = own.transpose(0, 2, 1) @ shape_gradients(element, there)
        left = targets[rows] - reached
        expected = np.einsum("ni,nij,nj->n", step, metric, step)
        seen = ((pull - np.einsum("nc,ncd->nd", left, turned)) * step).sum(axis=1)
        better = (left**2).sum(axis=1) <= (gap**2).sum(axis=1) * (1 + 1e-14)
        learnt = np.abs(expected) / np.maximum(seen, np.abs(expected) / 16 + 1e-300)
        boldness[rows] = np.where(better, learnt, np.minimum(learnt, boldness[rows] / 3))
        kept = rows[better]
        at[kept], place[kept], tangents[kept] = there[better], reached[better], turned[better]
    return at, place, tangents


def _step(element: ElementType, at: Floats, metric: Floats, pull: Floats) -> Floats:
    """The step that stays in the cell and makes step·metric·step / 2 - pull·step least."""
    if element.dimension == 1:
        return np.clip(at + pull / (metric[:, 0] + 1e-300), 0, 1) - at
    (a, b), (_, c) = metric.transpose(1, 2, 0)
    determinant = a * c - b * b
    regular = determinant > 1e-14 * a * c
    step = np.column_stack([c * pull[:, 0] - b * pull[:, 1], a * pull[:, 1] - b * pull[:, 0]])
    step /= np.where(regular, determinant, 1)[:, None]
    corners = np.array(element.cell.vertices, dtype=np.float64)
    sides = np.roll(corners, -1, axis=0) - corners
    offsets = (at + step)[:, None] - corners
    inside = (sides[:, 0] * offsets[..., 1] >= sides[:, 1] * offsets[..., 0]).all(axis=1)
    if len(out := np.flatnonzero(~(inside & regular))):
        # The least is then on one of the sides.
        metric, pull, starts = metric[out], pull[out, None], corners - at[out, None]
        shares = ((pull - starts @ metric) * sides).sum(axis=2)
        shares /= ((sides @ metric) * sides).sum(axis=2) + 1e-300
        steps = starts + np.clip(shares, 0, 1)[..., None] * sides
        best = ((steps @ metric / 2 - pull) * steps).sum(axis=2).argmin(axis=1)
        step[out] = steps[np.arange(len(out)), best]
    return step
