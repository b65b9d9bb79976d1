"""Q_F and Q_S of RR-7519 §7.4 and RR-8039 §7, for every shape."""

from functools import cache

import numpy as np

from meshcert.arrays import Floats
from meshcert.elements import ElementType, shape_functions
from meshcert.elements.cells import PYRAMID
from meshcert.elements.functions import equispaced_matrix
from meshcert.elements.products import rounded_control_matrix, straight_direction
from meshcert.elements.spaces import control_basis
from meshcert.quality.ideals import IDEALS
from meshcert.quality.lengths import diameter, lengths
from meshcert.quality.net import net, signed, spans
from meshcert.quality.slices import Slice


def shape(part: Slice) -> Floats:
    """Volume over diameter times surface, relative to the ideal; 0 unless the element is valid."""
    element = part.element
    if element.dimension == 1:
        return np.where(part.valid, 1.0, 0.0)
    ratio = _ratio(element, part.nodes) / ideal_ratio(element)
    return np.where(part.valid & (ratio > 0), np.minimum(ratio, 1), 0)


def bezier_distortion(part: Slice) -> Floats:
    """How far the net's small simplices are from those of the straight element, in measure."""
    if part.element.order == 1:
        return np.zeros(len(part))
    own, vertices = net(part.element), part.nodes[: len(part.element.cell.vertices)]
    straight = spans(np.tensordot(own.straight, vertices, axes=1), own.corners)
    change = lengths(spans(part.control, own.corners) - straight).sum(axis=0)
    return np.where(change > 0, change / lengths(straight).sum(axis=0), 0)


@cache
def ideal_ratio(element: ElementType) -> float:
    return float(_ratio(element, _ideal_nodes(element))[0])


@cache
def weights(element: ElementType) -> tuple[Floats, Floats]:
    """Of the net's pieces and facets. Even the ideal pyramid's net narrows towards the apex."""
    volumes, sides = (values[:, 0] for values in _pieces(element, _ideal_nodes(element)))
    if element.cell is PYRAMID:
        return 1 / volumes, 1 / sides
    return np.ones(len(volumes)), np.ones(len(sides))


@cache
def nodes_to_lattice(element: ElementType) -> Floats:
    """Of a simplex: the matrix to its complete equispaced nodes, in the order of its net."""
    steps = control_basis(element).steps
    matrix = shape_functions(element, steps / element.order)
    # Exactly, so that the matrix of a complete equispaced type is sparse.
    matrix[control_basis(element).index(np.array(element.lattice))] = equispaced_matrix(element)
    return matrix


def _ideal_nodes(element: ElementType) -> Floats:
    """As a batch of one."""
    directions, squares = zip(*IDEALS[element.cell.name].frame, strict=True)
    to_ideal = np.linalg.solve(np.array(directions), np.diag(np.sqrt(squares)))
    nodes: Floats = (element.reference_nodes @ to_ideal)[..., None]
    return nodes


def _pieces(element: ElementType, nodes: Floats) -> tuple[Floats, Floats]:
    """The signed measures of the small simplices, and the measures of the boundary's."""
    own, is_simplex = net(element), len(element.cell.factors) == 1
    matrix = nodes_to_lattice(element) if is_simplex else rounded_control_matrix(element)
    points = np.tensordot(matrix, nodes, axes=1)
    spanned = spans(points, own.pieces)
    flat = spanned.shape[1] == 1
    volumes = spanned[:, 0] if flat else signed(spanned, straight_direction(element, nodes))
    return volumes, lengths(spans(points, own.facets))


def _ratio(element: ElementType, nodes: Floats) -> Floats:
    volumes, sides = _pieces(element, nodes)
    if len(element.cell.factors) == 1:
        # The inradius of the straight sub-mesh.
        thickness: Floats = volumes.sum(axis=0) / sides.sum(axis=0)
    else:
        of_volumes, of_sides = weights(element)
        thickness = (volumes.T * of_volumes).min(axis=1) / (sides.T * of_sides).max(axis=1)
    return thickness / diameter(element, nodes)
