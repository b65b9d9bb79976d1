"""Gradients as integer combinations of nodes, which doubles can sum without any error.

That proves the exact zeros of collapsed and quarter-point elements cheaply.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from math import gcd

import numpy as np

from meshcert.arrays import BigInts, Bools, Floats, Ints
from meshcert.elements import ElementType
from meshcert.elements.derivatives import derivatives, jacobian_basis
from meshcert.elements.spaces import control_matrix
from meshcert.proof.float_mode import matrix_product

# A sum is exact if the absolute weights add up to no more than this; see `exact_sums`.
MAX_WEIGHT = 2**20


@dataclass(frozen=True, eq=False)
class CornerTangents:
    """Row i of `weights` gives a multiple of the tangent of an edge at the corner `at[i]`.

    If it vanishes, so does J there, which is coefficient `coefficient[i]`. The rows of one
    corner follow each other, as many as the cell has dimensions.
    """

    weights: Floats
    at: Floats
    coefficient: Ints


def _lowest_terms(rows: BigInts) -> tuple[BigInts, BigInts, Bools]:
    divisors = np.array([gcd(*row) or 1 for row in rows], dtype=object)
    reduced = rows // divisors[:, None]
    return reduced, divisors, np.abs(reduced).sum(axis=1) <= MAX_WEIGHT


@cache
def corner_tangents(element: ElementType) -> CornerTangents:
    basis, columns = jacobian_basis(element), derivatives(element)
    control = control_matrix(element).numerators
    axis_of = {barycentric: axis for axis, barycentric in enumerate(basis.axes)}
    rows, corners = [], []
    for vertices in product(*basis.groups):
        at = np.isin(basis.axes, vertices).astype(np.int64)
        along = {}
        for barycentric, axis in axis_of.items():
            column = columns[axis]
            member = column.basis.index(at * column.basis.steps.max(axis=0))
            along[barycentric] = control[column.head[member]] - control[column.tail[member]]
        for group, vertex in zip(basis.groups, vertices, strict=True):
            for other in set(group) - {vertex}:
                rows.append(along.get(other, 0) - along.get(vertex, 0))
                corners.append(at)
    weights, _, small = _lowest_terms(np.array(rows, dtype=object))
    small = np.repeat(small.reshape(-1, element.dimension).all(axis=1), element.dimension)
    places = np.array(corners)[small]
    return CornerTangents(
        weights[small].astype(np.float64),
        np.pad(places, ((0, 0), (0, 3 - element.dimension))).astype(np.float64),
        basis.index(places * basis.steps.max(axis=0)),
    )


@cache
def integer_gradients(element: ElementType) -> tuple[Floats, Floats] | None:
    """All folded gradient coefficients as scales * (weights @ nodes); None if weights are large."""
    if element.order > 4:
        return None
    matrix, columns = control_matrix(element), derivatives(element)
    rows = np.vstack([matrix.numerators[c.head] - matrix.numerators[c.tail] for c in columns])
    weights, divisors, small = _lowest_terms(rows)
    if not small.all():
        return None
    scales = divisors * np.concatenate([c.weights for c in columns]) / matrix.denominator
    return weights.astype(np.float64), scales.astype(np.float64)


def exact_sums(weights: Floats, values: Floats) -> Floats:
    """weights @ values with a relative error of 3 units at most; NaN where that cannot be had.

    Adding and subtracting a large number rounds the values to a coarse grid, on which the weighted
    sum needs no rounding. Three such slices hold 90 bits.
    """
    anchor = np.abs(values).max(axis=0) * (4.0 * MAX_WEIGHT)
    total = np.zeros((len(weights), *values.shape[1:]))
    for _ in range(3):
        coarse = (values + anchor) - anchor
        total += matrix_product(weights, coarse)
        values, anchor = values - coarse, anchor * 2.0**-30
    return np.where(matrix_product(np.abs(weights), np.abs(values)) == 0, total, np.nan)
