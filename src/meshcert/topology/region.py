"""Elements that fill part of a plane or of space, and where points lie in them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, element_type, jacobian_matrix, map_points
from meshcert.elements.catalogue import Serendipity
from meshcert.spatial.adjacency import FacetMatch
from meshcert.spatial.cell import Shape, adjugate, shape_of
from meshcert.spatial.hulls import ElementIndex
from meshcert.spatial.newton import CLEARLY_INSIDE, newton
from meshcert.spatial.subdivision import subdivide

_NODES_AT_ONCE = 1 << 16
_POINTS_AT_ONCE = 1 << 12
_GRID_CELLS = 1 << 18
_MOST_FACETS = 6


def defined(element: ElementType, serendipity: Serendipity = "symmetric") -> ElementType:
    """A reduced simplex that has no such definition is taken as Gmsh defines it."""
    chosen = element_type(element.name, serendipity, element.basis)
    return element_type(element.name, "gmsh", element.basis) if chosen.refusal else chosen


@dataclass(frozen=True, eq=False)
class Region:
    """Elements are counted through the blocks of `match`, which are wound so that J > 0 is valid.

    points: (n, dimension), of a size whose fourth power neither overflows nor vanishes.
    sound: the elements whose J is nowhere negative. Only they are searched.
    """

    points: Floats
    match: FacetMatch
    sound: Bools
    serendipity: Serendipity

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])

    @property
    def order(self) -> int:
        return max(element.order for element in self.types)

    @cached_property
    def types(self) -> list[ElementType]:
        return [defined(block.element(), self.serendipity) for block in self.match.blocks]

    @cached_property
    def bodies(self) -> Ints:
        """A label for each element, shared by those that nodes join."""
        anchors: Ints = np.concatenate([block.cells[:, 0] for block in self.match.blocks])
        return self.match.bodies(len(self.points)).take(anchors)

    def by_block(self, elements: Ints) -> Iterator[tuple[ElementType, Ints, Ints]]:
        """Batches of these elements: their type, their places in the list, and their nodes."""
        first = 0
        for element, block in zip(self.types, self.match.blocks, strict=True):
            own = np.flatnonzero((elements >= first) & (elements < first + len(block)))
            step = _NODES_AT_ONCE // element.node_count + 1
            for rows in (own[start : start + step] for start in range(0, len(own), step)):
                yield element, rows, block.cells.take(elements[rows] - first, axis=0)
            first += len(block)

    def image(self, elements: Ints, reference: Floats, points: Floats) -> Floats:
        """F at one reference point of each element, for these coordinates of the nodes."""
        found = np.empty((len(elements), points.shape[1]))
        for element, rows, cells in self.by_block(elements):
            found[rows] = map_points(element, points[cells], reference[rows, None])[:, 0]
        return found

    def inside(self, elements: Ints, at: Floats, start: Floats) -> Floats:
        """Each point's reference coordinates in its element, found from `start`.

        NaN unless they are further inside than rounding can explain.
        """
        found = np.empty_like(at)
        for element, rows, cells in self.by_block(elements):
            index = ElementIndex(shape_of(element), self.points, cells)
            problems = index.problems(np.arange(len(rows)), at[rows].T)
            root, depth = newton(index.shape, problems, start[rows].T)
            found[rows] = np.where(depth > CLEARLY_INSIDE, root, np.nan).T
        return found

    def walls(self, elements: Ints, reference: Floats) -> tuple[Floats, Floats]:
        """The distance from each point to each facet, to first order, and its inward normal.

        They have shapes (n, 6) and (n, 6, dimension); a cell with fewer facets repeats some.
        """
        distances = np.empty((len(elements), _MOST_FACETS))
        normals = np.empty((*distances.shape, self.dimension))
        for element, rows, cells in self.by_block(elements):
            shape, at = shape_of(element), reference[rows]
            facets = np.arange(_MOST_FACETS) % len(shape.normals)
            inverse, determinant = adjugate(
                jacobian_matrix(element, self.points[cells], at[:, None])[:, 0].T
            )
            gradients = shape.normals[facets] @ (inverse / determinant).transpose(2, 0, 1)
            steepness = np.linalg.norm(gradients, axis=2)
            distances[rows] = shape.heights(at.T)[facets].T / steepness
            normals[rows] = gradients / steepness[..., None]
        return distances, normals

    def holders(self, at: Floats, besides: Ints) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Points, the sound elements other than `besides` that hold them, and where they do."""
        grid, first = _Occupancy(at), 0
        for element, block in zip(self.types, self.match.blocks, strict=True):
            near = np.flatnonzero(self.sound[first : first + len(block)])
            if len(near):
                near = near[self._near(grid, shape_of(element), block.cells)[near]]
            if len(near):
                index = ElementIndex(shape_of(element), self.points, block.cells[near])
                for start in range(0, len(at), _POINTS_AT_ONCE):
                    own = slice(start, start + _POINTS_AT_ONCE)
                    for point, row, root in _roots(index, at[own].T, first + near, besides[own]):
                        yield start + point, first + near[row], root.T
            first += len(block)

    def _near(self, grid: "_Occupancy", shape: Shape, cells: Ints) -> Bools:
        step = _NODES_AT_ONCE // cells.shape[1] + 1
        near = np.empty(len(cells), dtype=bool)
        for start in range(0, len(cells), step):
            hull = self.points.take(cells[start : start + step].T, axis=0)
            if max(shape.basis.degrees) > 1:
                hull = np.tensordot(shape.to_control, hull - hull[0], axes=1) + hull[0]
            near[start : start + step] = grid.meets(hull.min(axis=0).T, hull.max(axis=0).T)
        return near


def _roots(
    index: ElementIndex, at: Floats, names: Ints, besides: Ints
) -> Iterator[tuple[Ints, Ints, Floats]]:
    at = np.ascontiguousarray(at)
    candidates = index.candidates(at, np.inf)
    assert candidates is not None
    point, row, estimate = candidates
    others, step = (
        np.flatnonzero(names[row] != besides[point]),
        _NODES_AT_ONCE // len(index.shape.grid),
    )
    for pairs in (others[start : start + step] for start in range(0, len(others), step)):
        problems = index.problems(row[pairs], at[:, point[pairs]])
        root, depth = newton(index.shape, problems, estimate[:, pairs])
        if len(unsettled := np.flatnonzero(~(depth >= -1))):
            root[:, unsettled] = subdivide(index.shape, problems.take(unsettled))
        held = ~np.isnan(root[0])
        yield point[pairs[held]], row[pairs[held]], root[:, held]


class _Occupancy:
    """Running counts of points over a grid: a quick way to rule out boxes that hold none."""

    def __init__(self, points: Floats) -> None:
        dimension = points.shape[1]
        self.low, self.high = points.min(axis=0)[:, None], points.max(axis=0)[:, None]
        self.side = round(min(_GRID_CELLS, 4096 * len(points)) ** (1 / dimension))
        self.counts = np.zeros((self.side + 1,) * dimension, dtype=np.int32)
        self.counts[tuple(self._cell(points.T) + 1)] = 1
        for axis in range(dimension):
            np.cumsum(self.counts, axis=axis, out=self.counts)

    def _cell(self, at: Floats) -> Ints:
        share = (at - self.low) / np.where(self.high > self.low, self.high - self.low, 1)
        cell: Ints = np.clip(share * self.side, 0, self.side - 1).astype(np.int64)
        return cell

    def meets(self, low: Floats, high: Floats) -> Bools:
        """For boxes whose corners are (dimension, n)."""
        low, high = np.ascontiguousarray(low), np.ascontiguousarray(high)
        meets: Bools = ((low <= self.high) & (high >= self.low)).all(axis=0)
        rows = np.flatnonzero(meets)
        ends = self._cell(low.take(rows, axis=1)), self._cell(high.take(rows, axis=1)) + 1
        total = np.zeros(len(rows), dtype=np.int32)
        for corner in product((0, 1), repeat=len(low)):
            index = tuple(ends[end][axis] for axis, end in enumerate(corner))
            total += (-1) ** sum(corner) * self.counts[index]
        meets[rows] = total != 0
        return meets
