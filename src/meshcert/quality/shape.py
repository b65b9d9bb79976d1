"""Q_F and Q_S of RR-7519 §7.4 and RR-8039 §7, for every shape."""

from functools import cache

import numpy as np

from meshcert.arrays import Floats
from meshcert.elements import ElementType
from meshcert.elements.cells import PYRAMID
from meshcert.elements.products import straight_direction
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
    nodes, control = _ideal(element)
    ratio = _ratio(element, part.nodes, part.control) / _ratio(element, nodes, control)
    return np.where(part.valid & (ratio > 0), np.minimum(ratio, 1), 0)


def bezier_distortion(part: Slice) -> Floats:
    """How far the net's small simplices are from those of the straight element, in measure."""
    if part.element.order == 1:
        return np.zeros(len(part))
    corners = net(part.element).corners
    straight = spans(_straight_net(part.element, part.nodes), corners)
    change = lengths(spans(part.control, corners) - straight).sum(axis=0)
    return np.where(change > 0, change / lengths(straight).sum(axis=0), 0)


@cache
def _ideal(element: ElementType) -> tuple[Floats, Floats]:
    """The nodes and the control points of the ideal element, as a batch of one."""
    directions, lengths = zip(*IDEALS[element.cell.name].frame, strict=True)
    to_ideal = np.linalg.solve(np.array(directions), np.diag(np.sqrt(lengths)))
    nodes = (element.reference_nodes @ to_ideal)[..., None]
    return nodes, _straight_net(element, nodes)


def _straight_net(element: ElementType, nodes: Floats) -> Floats:
    return np.tensordot(net(element).straight, nodes[: len(element.cell.vertices)], axes=1)


@cache
def _net_to_lattice(element: ElementType) -> Floats:
    basis = control_basis(element)
    return basis.evaluate(basis.steps / element.order)


def _pieces(element: ElementType, nodes: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The signed measures of the small simplices, and the measures of the boundary's."""
    own = net(element)
    spanned = spans(points, np.concatenate([own.corners, own.centres]))
    flat = spanned.shape[1] == 1
    volumes = spanned[:, 0] if flat else signed(spanned, straight_direction(element, nodes))
    return volumes, lengths(spans(points, own.facets))


def _ratio(element: ElementType, nodes: Floats, control: Floats) -> Floats:
    if len(element.cell.factors) == 1:
        # A simplex: the inradius of its straight sub-mesh.
        lattice = np.tensordot(_net_to_lattice(element), control, axes=1)
        volumes, sides = _pieces(element, nodes, lattice)
        thickness: Floats = volumes.sum(axis=0) / sides.sum(axis=0)
    else:
        volumes, sides = _pieces(element, nodes, control)
        if element.cell is PYRAMID:
            # Even the ideal's net narrows towards the apex.
            ideal_volumes, ideal_sides = _pieces(element, *_ideal(element))
            volumes, sides = volumes / ideal_volumes, sides / ideal_sides
        thickness = volumes.min(axis=0) / sides.max(axis=0)
    return thickness / diameter(nodes)
