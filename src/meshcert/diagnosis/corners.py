"""The edges that meet at each corner of an element, and J there."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType, shape_gradients
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import LINE, Cell
from meshcert.elements.products import straight_direction
from meshcert.elements.symmetry import edge_nodes
from meshcert.spatial.vectors import cross, dot


@dataclass(frozen=True, eq=False)
class Corners:
    """A ray is an edge seen from one of its ends; a corner is `dimension` rays from one vertex.

    start, end: (rays,) vertices.
    rays: (corners, dimension). A pyramid's apex makes four corners.
    vertex: (corners,).
    sign: (corners,) the determinant of the rays in the reference cell, 1 or -1.
    """

    start: Ints
    end: Ints
    rays: Ints
    vertex: Ints
    sign: Floats


@cache
def corners(cell: Cell) -> Corners:
    start, end = np.array([*cell.edges, *(edge[::-1] for edge in cell.edges)]).T
    rays = np.array(
        [
            chosen
            for vertex in range(len(cell.vertices))
            for chosen in combinations(np.flatnonzero(start == vertex), cell.dimension)
        ]
    )
    at = np.array(cell.vertices, dtype=np.float64)
    sign = np.sign(np.linalg.det((at[end] - at[start])[rays]))
    return Corners(start, end, rays, start[rays[:, 0]], sign)


def normalised(nodes: Floats) -> tuple[Floats, Floats]:
    """Elements moved to the origin and scaled to about 1, and the rounding noise of each there."""
    halves = nodes / 2
    offsets = halves - halves[:, :1]
    size = np.abs(offsets).max(axis=(1, 2))
    exponent = np.frexp(size)[1]
    spacing = 2 * np.spacing(np.abs(halves[:, 0]).max(axis=1) / 2 + size / 2)
    noise = 16 * (np.minimum(spacing, size) / np.where(size > 0, size, 1))
    return np.ldexp(offsets, -exponent[:, None, None]), noise


def chords(cell: Cell, nodes: Floats) -> Floats:
    """(elements, rays, coordinates): each ray, were it straight."""
    table = corners(cell)
    return nodes[:, table.end] - nodes[:, table.start]


def tangents(element: ElementType, nodes: Floats) -> Floats:
    """(elements, rays, coordinates): the derivative of F along each ray, at its start."""
    return _tangent_matrix(element) @ nodes


@cache
def _tangent_matrix(element: ElementType) -> Floats:
    p = element.order
    line = find_type(LINE, p).in_basis(element.basis)
    weights = shape_gradients(line, [0])[edge_nodes(line)[0], 0]
    along = np.concatenate([edge_nodes(element), edge_nodes(element)[:, ::-1]])
    matrix = np.zeros((len(along), element.node_count))
    np.put_along_axis(matrix, along, weights[None], axis=1)
    return matrix


def corner_jacobians(element: ElementType, nodes: Floats, rays: Floats) -> Floats:
    """(elements, corners): J from `tangents`, or the straight element's J from `chords`."""
    table = corners(element.cell)
    return table.sign * determinants(element, nodes, rays[:, table.rays])


def determinants(element: ElementType, nodes: Floats, columns: Floats) -> Floats:
    """(elements, points, dimension, coordinates) derivatives of F to J, signed as in a check."""
    u = columns[:, :, 0]
    if element.dimension == 3:
        return dot(cross(u, columns[:, :, 1]), columns[:, :, 2])
    area = u if element.dimension == 1 else cross(u, columns[:, :, 1])
    if area.shape[-1] == 1:
        return area[..., 0]
    direction = straight_direction(element, np.moveaxis(nodes, 0, -1)).T
    length = np.sqrt(dot(direction, direction))[:, None]
    return dot(area, (direction / np.where(length > 0, length, 1))[:, None])
