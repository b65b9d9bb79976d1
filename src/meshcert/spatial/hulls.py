"""Convex bounds of curved elements, and the index over them.

An element lies in the convex hull of its control points. Two bounds of that hull are kept: its box,
for the tree, and a plane beyond each facet, which stays tight round a thin slanted element.
"""

from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.spatial.cell import EPSILON, THIN, Shape, adjugate, combine
from meshcert.spatial.tree import BoxTree, Slabs

_NODES_AT_ONCE = 1 << 15
_PAIRS_AT_ONCE = 1 << 13
# A point this close to an element, relative to its coordinates, is on it.
_COORDINATE_ROUNDING = 4 * EPSILON
_SMALLEST = 1e-300
# Slabs cost a second pass over the elements, which pays if this share of them is thin.
_THIN_SHARE = 0.02
_LEVELS_A_SLAB = 3


@dataclass(frozen=True, eq=False)
class Problems:
    """Pairs of an element and a point, with each axis scaled to the element's extent.

    control: (control points, dimension, n). target: (dimension, n).
    noise: (dimension, n) the distance within which the point counts as on the element.
    """

    control: Floats
    target: Floats
    noise: Floats

    def take(self, rows: Ints) -> "Problems":
        return Problems(*(a.take(rows, axis=-1) for a in (self.control, self.target, self.noise)))


class ElementIndex:
    """The elements of one block, ready to be searched."""

    def __init__(self, shape: Shape, nodes: Floats, cells: Ints) -> None:
        self.shape, self._nodes, self._cells = shape, nodes, cells
        count, dimension = len(cells), nodes.shape[1]
        low, high, self._extent = np.empty((3, dimension, count))
        # Element by element, so that a look-up reads one stretch of memory: the anchor, the
        # affine estimate of the reference coordinates, and the least height above each facet.
        self._frames = np.empty((count, dimension * (dimension + 2) + len(shape.normals)))
        self._thin = np.empty(count, dtype=bool)
        for rows in self._batches(count):
            low[:, rows], high[:, rows] = self._bound(rows)
        self.tree = BoxTree(low, high)
        if self._thin.mean() > _THIN_SHARE:
            self._add_slabs()

    def candidates(self, points: Floats, most: float) -> tuple[Ints, Ints, Floats] | None:
        """Each point, element that may hold it, and estimate of the reference coordinates.

        None if there are more than `most`.
        """
        none = np.zeros(0, dtype=np.int64)
        found = [(none, none, points[:, :0])]
        for point, element in self.tree.pairs(points):
            for start in range(0, len(point), _PAIRS_AT_ONCE):
                rows = slice(start, start + _PAIRS_AT_ONCE)
                found.append(self._within_planes(points, point[rows], element[rows]))
                most -= len(found[-1][0])
                if most < 0:
                    return None
        point, element, estimate = (np.concatenate(x, axis=-1) for x in zip(*found, strict=True))
        return point, element, estimate

    def problems(self, element: Ints, points: Floats) -> Problems:
        nodes = self._nodes.take(self._cells.take(element, axis=0), axis=0)
        anchor = nodes[:, self.shape.anchor]
        nodes = nodes - anchor.repeat(nodes.shape[1], axis=0).reshape(nodes.shape)
        extent = self._extent.take(element, axis=1)
        # A stack of products, one an element, rounds alike in any batch.
        control = np.ascontiguousarray((self.shape.to_control @ nodes).transpose(1, 2, 0))
        control /= extent
        return Problems(control, (points - anchor.T) / extent, self._noise(anchor.T, extent))

    def _noise(self, anchor: Floats, extent: Floats) -> Floats:
        return self.shape.rounding + _COORDINATE_ROUNDING * (np.abs(anchor) / extent + 1)

    def _batches(self, count: int) -> list[slice]:
        step = max(_NODES_AT_ONCE // len(self.shape.grid), 1)
        return [slice(start, min(start + step, count)) for start in range(0, count, step)]

    def _control(self, rows: slice | Ints) -> tuple[Floats, Floats]:
        """Some elements' anchors, and their control points as measured from there."""
        nodes = np.ascontiguousarray(self._nodes.take(self._cells[rows].T, axis=0).swapaxes(1, 2))
        anchor = nodes[self.shape.anchor]
        return anchor, np.tensordot(self.shape.to_control, nodes - anchor, axes=1)

    def _add_slabs(self) -> None:
        """Bound the nodes of some levels across the thin direction of one of their elements."""
        tree, d = self.tree, self._nodes.shape[1]
        for level in range(tree.depth, 0, -_LEVELS_A_SLAB):
            members = tree.boxes.reshape(1 << level, -1)
            middle = members[:, members.shape[1] // 2]
            gradients = self._frames[middle, d : d * (d + 1)].reshape(-1, d, d)
            sizes = np.abs(gradients).max(axis=2)
            steepest = gradients[np.arange(len(middle)), sizes.argmax(axis=1)]
            normals = np.ascontiguousarray(steepest.T / sizes.max(axis=1))
            empty = np.full(len(middle), np.inf)
            tree.slabs[level] = Slabs(normals, empty, -empty)
        for slots in self._batches(len(tree.boxes)):
            rows = tree.boxes[slots]
            (anchor, control), extent = self._control(rows), self._extent.take(rows, axis=1)
            margin = 8 * self._noise(anchor, extent) * extent
            for level, slabs in tree.slabs.items():
                node = np.arange(slots.start, slots.stop) // (len(tree.boxes) >> level)
                normal = slabs.normals.take(node, axis=1)
                along = combine(control, normal) + (anchor * normal).sum(axis=0)
                slack = (np.abs(normal) * margin).sum(axis=0)
                np.minimum.at(slabs.low, node, along.min(axis=0) - slack)
                np.maximum.at(slabs.high, node, along.max(axis=0) + slack)

    def _bound(self, rows: slice) -> tuple[Floats, Floats]:
        """Fill in some elements' frames, and return their boxes."""
        shape = self.shape
        anchor, control = self._control(rows)
        low, high = control.min(axis=0), control.max(axis=0)
        extent = self._extent[:, rows] = np.maximum(
            high - low, EPSILON * np.abs(anchor) + _SMALLEST
        )
        control /= extent
        margin = 4 * self._noise(anchor, extent)

        affine = np.tensordot(shape.fit, control, axes=1)
        inverse, determinant = adjugate(affine[1:])
        self._thin[rows] = np.abs(determinant) < THIN
        # Any planes bound the hull, so a flat element needs no true inverse.
        inverse /= np.where(np.abs(determinant) > EPSILON, determinant, 1)
        shift = -combine(inverse, affine[0])
        along = np.einsum("ijn,kjn->ikn", inverse, control)
        floors = np.tensordot(shape.normals, along, axes=1).min(axis=1)
        floors -= np.abs(shape.normals) @ combine(np.abs(inverse), margin)
        frames = [anchor, *(inverse / extent), shift, floors]
        self._frames[rows] = np.concatenate(frames).T
        return anchor + (low - margin * extent), anchor + (high + margin * extent)

    def _within_planes(
        self, points: Floats, point: Ints, element: Ints
    ) -> tuple[Ints, Ints, Floats]:
        d = len(points)
        frames = self._frames.take(element, axis=0).T
        anchor, inverse, shift, floors = np.split(frames, [d, d * (d + 1), d * (d + 2)])
        along = combine(inverse.reshape(d, d, -1), points.take(point, axis=1) - anchor)
        beyond = combine(self.shape.normals[..., None], along) < floors
        kept = np.flatnonzero(~beyond.any(axis=0))
        return point.take(kept), element.take(kept), (along + shift).take(kept, axis=1)
