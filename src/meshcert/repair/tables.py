"""Matrices that take an element's nodes to the Bernstein coefficients of J, piece by piece.

J is a polynomial, so its values at enough points give its coefficients through one matrix, and
those on each piece of a subdivided cell through another. The derivative of a value is a row of
cofactors, which makes the derivatives of all coefficients one matrix product.
"""

from dataclasses import dataclass
from functools import cache
from itertools import permutations, product
from typing import Any

import numpy as np

from meshcert.arrays import Floats
from meshcert.elements import ElementType, shape_functions
from meshcert.elements.bernstein import basis
from meshcert.elements.catalogue import find_type
from meshcert.elements.derivatives import derivatives, jacobian_basis
from meshcert.elements.functions import gradient_matrices

# Past this many coefficients the matrix is costly and ill conditioned; the values stand in.
_MOST_SAMPLES = 800


@dataclass(frozen=True, eq=False)
class Tables:
    """gradients: (dimension, samples, nodes), from nodes to the columns whose determinant is J.
    coefficients: (coefficients, samples), or None where the values are used as they are.
    """

    gradients: Floats
    coefficients: Floats | None

    @property
    def width(self) -> int:
        return len(self.gradients[0] if self.coefficients is None else self.coefficients)


@cache
def tables(element: ElementType, most: int) -> Tables:
    """On the finest subdivision that has at most `most` coefficients."""
    own = jacobian_basis(element)
    factors = list(zip(own.factors, own.degrees, strict=True))
    per_factor = [_samples(*factor) for factor in factors]
    samples = np.array([np.concatenate(parts) for parts in product(*per_factor)])
    columns = zip(derivatives(element), gradient_matrices(element), strict=True)
    gradients = np.stack([column.basis.evaluate(samples) @ matrix for column, matrix in columns])
    if len(own) > _MOST_SAMPLES:
        return Tables(gradients, None)
    sizes = {n: len(basis(own.factors, tuple(n * p for p in own.degrees))) for n in (2, 3, 4)}
    pieces = max((n for n, size in sizes.items() if size <= most), default=1)
    matrix: Any = np.ones((1, 1))
    for factor in factors:
        matrix = np.kron(matrix, _subdivided(*factor, pieces))
    return Tables(gradients, matrix)


@cache
def linear_weights(element: ElementType) -> Floats:
    """(nodes, vertices): each node of a straight element in terms of its vertices."""
    if element.order == 1:
        return np.eye(element.node_count)
    weights = shape_functions(find_type(element.cell, 1), element.reference_nodes)
    return np.where(np.abs(weights) < 1e-12, 0.0, weights)


def columns_of(gradients: Floats, nodes: Floats) -> Floats:
    """(coordinates, elements, nodes) to (columns, coordinates, elements, samples)."""
    flat = nodes.reshape(-1, nodes.shape[-1]) @ gradients.transpose(0, 2, 1)
    return flat.reshape(len(gradients), *nodes.shape[:2], gradients.shape[1])


def determinant(columns: Floats) -> Floats:
    if len(columns) == 2:
        area: Floats = columns[0, 0] * columns[1, 1] - columns[0, 1] * columns[1, 0]
        return area
    volume: Floats = (_cross(columns[0], columns[1]) * columns[2]).sum(axis=0)
    return volume


def cofactors(columns: Floats) -> Floats:
    """The derivative of the determinant by each entry."""
    if len(columns) == 2:
        return np.array([[columns[1, 1], -columns[1, 0]], [-columns[0, 1], columns[0, 0]]])
    return np.array([_cross(columns[a - 2], columns[a - 1]) for a in range(3)])


def by_nodes(by_columns: Floats, gradients: Floats) -> Floats:
    """Derivatives by the columns to (elements, samples, coordinates * nodes) by the nodes."""
    dimension, _, count, samples = by_columns.shape
    rows = by_columns.transpose(3, 2, 1, 0).reshape(samples, -1, dimension)
    found = rows @ gradients.transpose(1, 0, 2)
    return found.reshape(samples, count, -1).transpose(1, 0, 2)


def _cross(a: Floats, b: Floats) -> Floats:
    return np.array([a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2] for i in range(3)])


def _samples(dimension: int, degree: int) -> Floats:
    if degree == 0:
        return np.full((1, dimension), 1 / (dimension + 1))
    lattice = basis((dimension,), (degree,)).steps / degree
    return (1 - np.cos(np.pi * lattice)) / 2 if dimension == 1 else lattice


def _subdivided(dimension: int, degree: int, pieces: int) -> Floats:
    """From values at `_samples` to the coefficients on Freudenthal's pieces of a simplex.

    Pieces that touch share the coefficients on their common face; those are kept once.
    """
    if degree == 0:
        return np.ones((1, 1))
    own, samples = basis((dimension,), (degree,)), _samples(dimension, degree)
    from_values = np.linalg.inv(own.evaluate(samples))
    rows: dict[tuple[int, ...], Floats] = {}
    origins = product(range(pieces), repeat=dimension)
    for origin, order in product(origins, permutations(range(dimension))):
        walk = np.cumsum([origin, *np.eye(dimension, dtype=np.int64)[list(order)]], axis=0)
        corners = -np.diff(walk, axis=1, append=0)
        if corners.min() >= 0:
            edges = corners[1:] - corners[0]
            values = own.evaluate((corners[0] + samples @ edges) / pieces) @ from_values
            places = (own.exponents @ corners).tolist()
            rows.update(zip(map(tuple, places), from_values @ values, strict=True))
    return np.array(list(rows.values()))
