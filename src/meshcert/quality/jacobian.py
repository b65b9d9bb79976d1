"""Measures made from J alone."""

from functools import cache
from math import factorial, prod

import numpy as np

from meshcert.arrays import Floats
from meshcert.backends.numpy.backend import coefficients_and_error
from meshcert.backends.numpy.search import Goal, minimise
from meshcert.elements import ElementType, shape_gradients
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import PYRAMID, TRI
from meshcert.elements.derivatives import derivatives, jacobian_basis
from meshcert.elements.functions import gradient_matrices
from meshcert.elements.products import folded_jacobian, straight_direction
from meshcert.elements.quadrature import gauss_rule
from meshcert.proof.float_mode import matrix_product
from meshcert.proof.rounding import SHORTEST_DIRECTION, UNDERFLOW, UNIT, rounding
from meshcert.quality.lengths import lengths
from meshcert.quality.net import signed, wedge
from meshcert.quality.polynomials import multinomials
from meshcert.quality.slices import Slice

# Past this power of two, a reported J may have overflowed or lost digits.
EXTREME_EXPONENT = 900
# Of J at the centre of a straight element, over the size that `scaled_jacobian` finds for it.
CENTRE_ERROR = 4096 * UNIT
QUOTIENT_ERROR = 16 * UNIT
# More than underflow takes from min J when it is scaled, or from the quotient.
LEAST_JACOBIAN = 2.0**-1000


def jacobian_ratio(part: Slice) -> Floats:
    assert part.verdicts.ratio is not None
    return part.verdicts.ratio[part.rows]


def scaled_jacobian(part: Slice) -> Floats:
    """min J over |J| at the centre of the element on the same vertices, rounded down."""
    assert part.verdicts.j_min is not None
    element = part.element
    vertices = part.nodes[: len(element.cell.vertices)]
    spanned = wedge(matrix_product(centre_gradients(element).T, vertices))
    reach = np.abs(vertices).max(axis=0)
    if element.dimension == len(reach):
        centre, error = np.abs(spanned[0]), CENTRE_ERROR * reach.prod(axis=0) + UNDERFLOW
    else:
        size = reach * np.roll(reach, 1, axis=0) if element.dimension == 2 else reach
        centre, error = lengths(spanned), CENTRE_ERROR * size.sum(axis=0) + SHORTEST_DIRECTION
    least = _least_jacobian(part)
    above = np.maximum(least - LEAST_JACOBIAN, 0) / (centre + error) * (1 - QUOTIENT_ERROR)
    below = (least - LEAST_JACOBIAN) / (centre - error) * (1 + QUOTIENT_ERROR)
    positive = part.valid | (part.verdicts.j_min[part.rows, 0] >= 0)
    return np.where(positive, above, np.where(centre > error, below, np.nan))


@cache
def centre_gradients(element: ElementType) -> Floats:
    """(vertices, dimension): the weights of the straight element's derivatives at its centre."""
    straight = find_type(element.cell, 1)
    centre = np.array([1 / (d + 1) for d in element.cell.factors for _ in range(d)])
    columns = zip(derivatives(straight), gradient_matrices(straight), strict=True)
    return np.stack([column.basis.evaluate(centre) @ matrix for column, matrix in columns], axis=1)


def _least_jacobian(part: Slice) -> Floats:
    """A lower bound on min J of the normalised nodes."""
    assert part.verdicts.j_min is not None
    element, power = part.element, part.element.dimension * part.exponent
    least: Floats = np.ldexp(part.verdicts.j_min[part.rows, 0], -power)
    rows = np.flatnonzero(np.abs(power) > EXTREME_EXPONENT)
    if len(rows):
        coefficients, error = coefficients_and_error(element, part.nodes[..., rows])
        largest = np.abs(coefficients).max(axis=0)
        error += rounding(element).subdivision * largest
        goal = Goal(error, part.batch.tolerance, largest, -2 * error, -2 * error)
        least[rows] = minimise(jacobian_basis(element), coefficients, goal).low - error
    return least


def volume(part: Slice) -> Floats:
    """The integral of J; for a line, or a surface in space, its length or area by quadrature."""
    element, nodes = part.element, part.nodes
    if element.dimension == nodes.shape[1]:
        total = integrals(element) @ folded_jacobian(element, part.control, None)
    else:
        direction, total = straight_direction(element, nodes), np.zeros(len(part))
        for weight, gradients in zip(*quadrature(element), strict=True):
            total += weight * signed(wedge(np.tensordot(gradients.T, nodes, axes=1)), direction)
    scaled: Floats = np.ldexp(total, element.dimension * part.exponent)
    return scaled


@cache
def integrals(element: ElementType) -> Floats:
    """Over the cell, of each member of J's basis without its multinomial."""
    basis = jacobian_basis(element)
    own: Floats = 1 / (multinomials(basis)[:, 0] * len(basis) * prod(map(factorial, basis.factors)))
    if element.cell is PYRAMID:
        # dx dy dz = (1 - c)^2 da db dc.
        n, k = basis.degrees[2], basis.steps[:, 2]
        own *= (n - k + 1) * (n - k + 2) / ((n + 2) * (n + 3))
    return own


@cache
def quadrature(element: ElementType) -> tuple[Floats, Floats]:
    """Gauss weights, and the shape gradients at their points. Exact for a flat element."""
    count = 1 if element.node_count < 3 else element.order + 4
    points, products = gauss_rule(element.dimension, count)
    if element.cell is TRI:
        points[:, 1] *= 1 - points[:, 0]
        products *= 1 - points[:, 0]
    return products, shape_gradients(element, points)
