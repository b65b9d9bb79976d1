"""Where the boundary of a region may meet itself. Everywhere else there is nothing to look for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, shape_functions, shape_gradients
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import LINE, QUAD, TRI
from meshcert.elements.products import cross, dot
from meshcert.elements.quadrature import gauss_rule
from meshcert.spatial import native
from meshcert.spatial.grouping import components
from meshcert.topology.patches import blend, facet_basis, interpolation
from meshcert.topology.proximity import balls_that_meet
from meshcert.topology.region import Region, defined

_CELLS = {2: LINE, 3: TRI, 4: QUAD}
# Relative to its terms: a volume that is nearer to zero has no sign.
_DOUBT = 1e-9


@dataclass(frozen=True, eq=False)
class Skin:
    """All are numbers of facets.

    close: (n, 2) pairs that may meet elsewhere than in a corner or an edge of both.
    suspects: those, and the facets that have a node at the place of another.
    samples: if no point just behind these is in a second element, and no close pair crosses, then
        nothing overlaps. They are one facet of each sheet, and each facet that meets another.
    """

    close: Ints
    suspects: Ints
    samples: Ints


def sieve(region: Region) -> Skin:
    numbers, nets, corners = _nets(region)
    sound = region.sound[region.match.elements(numbers)]
    if native.extension is None or not len(numbers):
        return Skin(numbers[balls_that_meet(nets)], numbers, numbers[sound])
    touching, backed = np.zeros((2, len(numbers)), dtype=bool)
    beside = np.full(corners.shape, -1)
    kinds = [tables(count, region.order) for count in _CELLS]
    close = native.extension.sieve(kinds, nets, corners, touching, backed, beside)
    clear = ~touching
    clear[close] = False
    sheet = _sheets(beside, clear)
    closed = clear.all() and (beside[corners >= 0] >= 0).all()
    if closed and (not sheet.any() or _outer_sheets(region, sheet) <= 1):
        return Skin(close.reshape(-1, 2), numbers[:0], numbers[:0])
    # Across two facets that lie back to back, the number of elements that hold a point is the same.
    backed[close] = False
    rows = np.flatnonzero(sound & ~backed)
    samples = rows[np.unique(sheet[rows], return_index=True)[1]]
    return Skin(numbers[close].reshape(-1, 2), numbers[~clear], numbers[samples])


def _sheets(beside: Ints, clear: Bools) -> Ints:
    """Labels of the parts of the skin behind which the number of elements cannot change."""
    facet, other = np.repeat(np.arange(len(beside)), beside.shape[1]), beside.ravel()
    linked = (other > facet) & clear[facet] & clear[other % len(clear)]
    return components(len(beside), facet[linked], other[linked])


def _outer_sheets(region: Region, sheet: Ints) -> int:
    """How many of these closed sheets are not the walls of cavities. Nesting takes two."""
    match, terms = region.match, []
    origin = region.points[match.vertices(match.boundary[0])[0]]
    for face, _, cells in match.cells(match.boundary):
        nodes = (region.points.take(cells.T, axis=0) - origin).swapaxes(1, 2)
        weights, matrices = _quadrature(defined(face, region.serendipity))
        columns = np.tensordot(matrices, nodes, axes=1)
        if region.dimension == 2:
            terms.append(weights @ cross(*columns)[:, 0])
        else:
            terms.append(weights @ dot(columns[0], cross(*columns[1:])))
    volumes = np.concatenate(terms)
    return int(np.count_nonzero(np.bincount(sheet, volumes + _DOUBT * np.abs(volumes)) >= 0))


@cache
def _quadrature(face: ElementType) -> tuple[Floats, Floats]:
    """Gauss weights, exact for the cone over a facet, and the matrices to F and its derivatives."""
    at, weights = gauss_rule(face.dimension, (3 * face.order + 1) // 2)
    if face.cell is TRI:
        weights, at[:, 0] = weights * (1 - at[:, 1]), at[:, 0] * (1 - at[:, 1])
    slopes = np.moveaxis(shape_gradients(face, at), -1, 0)
    return weights, np.array([shape_functions(face, at), *slopes])


def _nets(region: Region) -> tuple[Ints, Floats, Ints]:
    """The boundary's facets, their control points at one order in space, and their corners."""
    match, order, d = region.match, region.order, region.dimension
    parts = list(match.cells(match.boundary))
    count = len(match.boundary)
    width = max(
        (len(facet_basis(len(face.cell.vertices), order)) for face, _, _ in parts), default=1
    )
    numbers, corners = np.empty(count, dtype=np.int64), np.full((count, 4), -1)
    nets, first = np.zeros((count, width, 3)), 0
    for face, own, cells in parts:
        rows, first = slice(first, first + len(own)), first + len(own)
        numbers[rows] = own
        corners[rows, : len(face.cell.vertices)] = cells[:, : len(face.cell.vertices)]
        matrix = _raising(defined(face, region.serendipity), order)
        nodes = region.points.take(cells.T, axis=0)
        # Repeats of the control points fill the rows of a triangle.
        matrix = matrix[np.arange(width) % len(matrix)]
        nets[rows, :, :d] = (np.tensordot(matrix, nodes - nodes[0], axes=1) + nodes[0]).swapaxes(
            0, 1
        )
    return numbers, nets, corners


@cache
def _raising(face: ElementType, order: int) -> Floats:
    """From a facet's nodes to its control points at an order that may be higher than its own."""
    grid, to_control = interpolation(facet_basis(len(face.cell.vertices), order))
    return to_control @ shape_functions(face, grid)


@cache
def tables(count: int, order: int) -> tuple[Floats, Ints, Floats, Floats]:
    """What native/skin.cpp knows of a facet with so many corners, and m control points.

    blend: (m, corners) where each control point belongs among the corners.
    along: (edges, order + 1) the control points of each edge, which starts at that corner.
    offsets: (edges, 3, m - order - 1, m) to the control points of the way from the edge to a point.
        A triangle's way is parallel to that from the edge's start, middle or end to its apex.
    halves: (edges, 2, control points, m) to the parts into which a cut through that edge divides
        it. A triangle loses the corner of that number, which leaves a quadrilateral.
    """
    space, vertices = facet_basis(count, order), find_type(_CELLS[count], 1).reference_nodes
    grid, _ = interpolation(space)
    size = len(facet_basis(2 * len(grid[0]), order))

    def restricted(corners: Sequence[Floats]) -> Floats:
        own, to_control = interpolation(facet_basis(len(corners), order))
        return to_control @ space.evaluate(blend(len(corners), own) @ np.array(corners))

    def moved(changes: dict[int, Floats]) -> Floats:
        return restricted([changes.get(k, vertex) for k, vertex in enumerate(vertices)])

    along, offsets, halves = [], [], np.zeros((count, 2, size, len(grid)))
    for a in range(count):
        b, c, d = ((a + step) % count for step in (1, 2, 3))
        line = np.linspace(vertices[a], vertices[b], order + 1)
        along.append(space.index(np.rint(order * line).astype(np.int64)))
        middle, facing = (vertices[a] + vertices[b]) / 2, (vertices[c] + vertices[d]) / 2
        onto_edge = [{c: foot} for foot in (vertices[a], middle, vertices[b])]
        if count == 4:
            onto_edge = [{c: vertices[b], d: vertices[a]}] * 3
            halves[a] = moved({b: middle, c: facing}), moved({a: middle, d: facing})
        elif count == 3:
            halves[a, 0, : len(grid)] = moved({b: middle, c: facing})
            halves[a, 1] = restricted([middle, vertices[b], vertices[c], facing])
        else:
            halves[a] = moved({b: middle}), moved({a: middle})
        ways = [np.eye(len(grid)) - moved(changes) for changes in onto_edge]
        offsets.append(np.delete(ways, along[-1], axis=1))
    weights = np.ascontiguousarray(blend(count, grid))
    return weights, np.array(along), np.ascontiguousarray(offsets), halves
