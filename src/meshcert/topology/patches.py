"""Facets as Bézier patches on the unit square, and their copies just inside their elements."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType, shape_functions
from meshcert.elements.bernstein import Basis, basis
from meshcert.elements.cells import HEX, PYRAMID
from meshcert.spatial.cell import from_cube, shape_of
from meshcert.spatial.grouping import group_rows
from meshcert.topology.region import Region

# A lining is a facet drawn towards its element's centre by this share of the way.
_INSET = 6e-4
# Across a thin element the share is doubled up to so many times.
_MOST_DOUBLINGS = 10
# A pyramid's faces as faces of the cube of its collapsed coordinates.
_PYRAMID_FACES = ((0, 1, 5, 4), (3, 0, 4, 7), (1, 2, 6, 5), (2, 3, 7, 6), (0, 3, 2, 1))


@dataclass(frozen=True, eq=False)
class Patches:
    """A triangle is a square with one side collapsed; an edge is one with no second degree.

    nets: (n, along, across, 2 * dimension) control points in space, followed by their places in
        the coordinates in which the element's map is polynomial.
    """

    elements: Ints
    nets: Floats


def patches(region: Region, facets: Ints, *, lining: bool) -> Patches:
    """These facets of sound elements, or their linings."""
    order, d = region.order, region.dimension
    elements, places = region.match.elements(facets), region.match.locate(facets)[2]
    nets = np.empty((len(facets), (order + 1) ** (d - 1), 2 * d))
    for element, rows, cells in region.by_block(elements):
        nodes = region.points[cells]
        kinds = np.column_stack(
            [places[rows], _tips(element, places[rows], nodes), _doublings(element, nodes) * lining]
        )
        groups = group_rows(list(kinds.T))
        for own in groups.head(len(groups)):
            place, tip, *doublings = kinds[own[0]].tolist()
            insets = tuple(lining * _INSET * 2**count for count in doublings)
            matrix, reference = _tables(element, place, tip, order, insets)
            x = nodes[own]
            nets[rows[own], :, :d] = x[:, :1] + matrix @ (x - x[:, :1])
            nets[rows[own], :, d:] = reference
    return Patches(elements, nets.reshape(len(facets), order + 1, -1, 2 * d))


def in_cell(region: Region, elements: Ints, polynomial: Floats) -> Floats:
    """Reference coordinates from the places that a net carries."""
    reference = polynomial.copy()
    for element, rows, _ in region.by_block(elements):
        if element.cell is PYRAMID:
            reference[rows] = from_cube(polynomial[rows].T).T
    return reference


def blend(corners: int, at: Floats) -> Floats:
    """(n, corners): the weights that put points among the corners of a line, triangle or square."""
    if corners < 4:
        return np.column_stack([1 - at.sum(axis=1), at])
    x, y = at.T
    return np.column_stack([(1 - x) * (1 - y), x * (1 - y), x * y, (1 - x) * y])


def facet_basis(corners: int, order: int) -> Basis:
    return basis((1, 1), (order, order)) if corners == 4 else basis((corners - 1,), (order,))


@cache
def interpolation(space: Basis) -> tuple[Floats, Floats]:
    """Where the control points belong, and the matrix to them from the values there."""
    grid = space.steps / space.degrees[0]
    return grid, np.linalg.inv(space.evaluate(grid)).astype(np.float64)


def _tips(element: ElementType, places: Ints, nodes: Floats) -> Ints:
    """The corner of each triangle that faces its shortest side, so that cuts go across a needle."""
    tips = np.zeros(len(places), dtype=np.int64)
    for place, facet in enumerate(element.cell.facets):
        if len(facet) == 3:
            corners = nodes[places == place][:, list(facet)]
            facing = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
            tips[places == place] = np.square(facing).sum(axis=2).argmin(axis=1)
    return tips


def _doublings(element: ElementType, nodes: Floats) -> Ints:
    """For each reference axis: enough that a touch of rounded faces is not taken for an overlap."""
    cell = element.cell
    factor = np.repeat(np.arange(len(cell.factors)), cell.factors)
    lengths = np.zeros((len(cell.factors), len(nodes)))
    for a, b in cell.edges:
        along = factor[np.flatnonzero(np.subtract(cell.vertices[a], cell.vertices[b]))[-1]]
        lengths[along] = np.fmax(lengths[along], np.linalg.norm(nodes[:, a] - nodes[:, b], axis=1))
    lengths = lengths[factor]
    thinness = np.nan_to_num(np.log2(np.sort(lengths, axis=0)[1] / lengths))
    doublings: Ints = np.clip(thinness, 0, _MOST_DOUBLINGS).astype(np.int64).T
    return doublings


@cache
def _tables(
    element: ElementType, place: int, tip: int, order: int, insets: tuple[float, ...]
) -> tuple[Floats, Floats]:
    """The matrix from an element's nodes to a net, and the net's places."""
    collapsed = shape_of(element).collapsed
    cell = HEX if collapsed else element.cell
    own = list((_PYRAMID_FACES if collapsed else cell.facets)[place])
    vertices = np.array(cell.vertices, dtype=np.float64)
    corners = vertices[own] + insets * (vertices.mean(axis=0) - vertices[own])
    corners = corners[[tip - 2, tip - 1, tip, tip]] if len(own) == 3 else corners
    grid, to_control = interpolation(facet_basis(len(corners), order))
    places = blend(len(corners), grid) @ corners
    reference = from_cube(places.T).T if collapsed else places
    return to_control @ shape_functions(element, reference), places
