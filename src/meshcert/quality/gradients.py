"""J and the squared derivatives of F as polynomials, with bounds on their rounding errors.

Nodes are (nodes, coordinates, n) and lie in (-1, 1). Each error also covers `later` roundings of
means of the coefficients. All sums here are means too, so a rounding costs one unit of the largest
term.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from math import factorial, prod, sqrt

import numpy as np

from meshcert.arrays import Floats
from meshcert.backends.numpy.backend import coefficients_and_error
from meshcert.elements import ElementType
from meshcert.elements.bernstein import Basis, basis
from meshcert.elements.cells import PYRAMID
from meshcert.elements.derivatives import derivatives, jacobian_basis
from meshcert.elements.functions import gradient_matrices
from meshcert.elements.products import rounded_control_matrix
from meshcert.proof import rounding
from meshcert.proof.rounding import SLACK, UNDERFLOW
from meshcert.quality import polynomials
from meshcert.quality.ideals import Direction, Form
from meshcert.quality.slices import magnitude

# That of rounding in any direction: BLAS has threads of its own, whose mode cannot be set.
UNIT = 2 * rounding.UNIT


@dataclass(frozen=True, eq=False)
class Stretch:
    """The terms of a form that share a basis.

    `matrix` is (members, terms, nodes); the coefficients that it gives are each within `error`.
    """

    basis: Basis
    matrix: Floats
    error: float

    def roundings(self, later: int) -> int:
        return len(self.basis) ** 2 + 32 + later

    def square_and_error(self, nodes: Floats, target: Basis, later: int) -> tuple[Floats, Floats]:
        vectors = _apply(self.matrix, nodes)
        size, error = magnitude(vectors), self.error
        each = size * (2 * error + self.roundings(later) * UNIT * size) + (error**2 + UNDERFLOW)
        squares = polynomials.squared_length(vectors, self.basis, target)
        return squares, SLACK * vectors.shape[1] * each


@cache
def stretches(element: ElementType, form: Form) -> tuple[Stretch, ...]:
    groups = defaultdict(list)
    for direction, divisor in form:
        own, matrix = _along(element, direction)
        groups[own].append(matrix / sqrt(divisor))
    # A pyramid's dF/dz has three terms.
    weight = max(sum(map(abs, direction)) + 2 * abs(direction[-1]) for direction, _ in form)
    error = weight * _gradient_error(element)
    return tuple(Stretch(own, np.stack(rows, axis=1), error) for own, rows in groups.items())


def jacobian_and_error(
    element: ElementType, nodes: Floats, target: Basis, later: int
) -> tuple[Floats, Floats]:
    bases, d = [column.basis for column in derivatives(element)], element.dimension
    if d < nodes.shape[1] or not polynomials.has_small_determinant(bases, target):
        values, error = coefficients_and_error(element, nodes)
        error += later * UNIT * (magnitude(values, axis=0) + error)
        # Where the error is unbounded the values are zero, which gives the bound 0.
        error[~np.isfinite(error)] = 0
        return polynomials.elevate(values, jacobian_basis(element), target), error
    stacked = _apply(np.concatenate(gradient_matrices(element)), nodes)
    columns = np.split(stacked, np.cumsum(list(map(len, bases[:-1]))))
    slip = _gradient_error(element)
    sizes = magnitude(stacked, axis=0) + slip
    # Each of the d! terms takes one factor from each coordinate.
    operations = 2 * prod(map(len, bases)) + 64 + later
    error = sizes.prod(axis=0) * (slip * (1 / sizes).sum(axis=0) + operations * UNIT)
    return polynomials.determinant(columns, bases, target), SLACK * factorial(d) * error + UNDERFLOW


def _apply(matrix: Floats, nodes: Floats) -> Floats:
    """(members, terms × coordinates, n)."""
    flat = matrix.reshape(-1, len(nodes)) @ nodes.reshape(len(nodes), -1)
    return flat.reshape(len(matrix), -1, nodes.shape[2])


@cache
def _gradient_error(element: ElementType) -> float:
    """Of a coefficient of a derivative, which is a gain times a difference of control points."""
    row_sum = np.abs(rounded_control_matrix(element)).sum(axis=1).max()
    gain = max(column.gains.max() for column in derivatives(element))
    return float((element.node_count + 32) * UNIT * gain * 2 * row_sum)


def _along(element: ElementType, direction: Direction) -> tuple[Basis, Floats]:
    """The basis of the derivative along a direction, and the matrix from nodes to it."""
    columns, matrices = derivatives(element), gradient_matrices(element)
    terms = [(c.basis, w * m) for w, c, m in zip(direction, columns, matrices, strict=True) if w]
    if element.cell is PYRAMID and direction[2]:
        # dF/dz = dF/dc + a dF/dx + b dF/dy.
        for axis, degrees in enumerate([(1, 0, 0), (0, 1, 0)]):
            own, linear = columns[axis].basis, basis(PYRAMID.factors, degrees)
            times = polynomials.product_matrix(own, linear, np.array([0.0, direction[2]]))
            terms.append((own.times(linear), times @ matrices[axis]))
    target = polynomials.common_basis(own for own, _ in terms)
    return target, np.sum([polynomials.elevate(m, own, target) for own, m in terms], axis=0)
