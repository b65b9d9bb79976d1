"""The tables of kernels/quality/simple.h."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType
from meshcert.elements.derivatives import jacobian_basis
from meshcert.elements.functions import equispaced_matrix
from meshcert.elements.products import rounded_control_matrix
from meshcert.elements.symmetry import edge_nodes
from meshcert.quality import jacobian, shape
from meshcert.quality.compiled.sums import Sums
from meshcert.quality.net import net
from meshcert.quality.polynomials import multinomials


@dataclass(frozen=True, eq=False)
class SimplePlan:
    """`pieces` and `facets` are those of `Net`; the first `corner_pieces` are its corners."""

    order: int
    nodes: int
    vertices: int
    controls: int
    is_simplex: int
    # From the nodes to the equispaced ones; no phase if they are those.
    equispaced: Sums
    edge_count: int
    edges: Ints
    centre_gradients: Floats

    # Of J's coefficients, or for a line or a surface in space, of Gauss points.
    volume_terms: int
    volume_weights: Floats
    gauss_gradients: Floats

    control: Sums
    straight: Sums
    lattice: Sums
    corner_pieces: int
    piece_count: int
    pieces: Ints
    piece_weights: Floats
    facet_count: int
    facets: Ints
    facet_weights: Floats
    shape_scale: float


def simple_work_size(element: ElementType, coordinates: int) -> int:
    """Two nets. No type has more nodes than control points."""
    return 2 * coordinates * len(rounded_control_matrix(element))


@cache
def simple_plan(element: ElementType, coordinates: int) -> SimplePlan:
    own, control = net(element), rounded_control_matrix(element)
    is_simplex, is_line = len(element.cell.factors) == 1, element.dimension == 1
    is_equispaced = element.basis == "equispaced"
    if element.dimension == coordinates:
        weights = jacobian.integrals(element) * multinomials(jacobian_basis(element))[:, 0]
        gradients = np.zeros(0)
    else:
        weights, gradients = jacobian.quadrature(element)
    piece_weights, facet_weights = (np.zeros(0),) * 2 if is_line else shape.weights(element)
    return SimplePlan(
        order=element.order,
        nodes=element.node_count,
        vertices=len(element.cell.vertices),
        controls=len(control),
        is_simplex=int(is_simplex),
        equispaced=Sums.of() if is_equispaced else Sums.of_nodes(equispaced_matrix(element)),
        edge_count=len(element.cell.edges),
        edges=edge_nodes(element),
        centre_gradients=jacobian.centre_gradients(element),
        volume_terms=len(weights),
        volume_weights=weights,
        gauss_gradients=gradients,
        control=Sums.of_nodes(control),
        straight=Sums.of_nodes(own.straight),
        lattice=Sums.of_nodes(shape.nodes_to_lattice(element)) if is_simplex else Sums.of(),
        corner_pieces=len(own.corners),
        piece_count=len(own.pieces),
        pieces=own.pieces,
        piece_weights=piece_weights,
        facet_count=len(own.facets),
        facets=own.facets,
        facet_weights=facet_weights,
        shape_scale=1.0 if is_line else 1 / shape.ideal_ratio(element),
    )
