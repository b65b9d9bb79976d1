"""Restriction and bisection as array operations, shared by all faces of one shape."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from math import comb

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements.bernstein import Basis
from meshcert.proof.faces import MASKS, Cut, Face, all_faces, as_cell, whole_cell
from meshcert.proof.float_mode import matrix_product

# Up to this many coefficients, one dense product is faster than a product for each line.
_DENSE_SIZE = 20


@dataclass(frozen=True, eq=False)
class Restriction:
    """From a cell to those of its faces that have one shape. The arrays are indexed by mask.

    rows: (coefficients, masks) where the face's coefficients stand among the cell's.
    vertices: (masks, the face's, the cell's) gives the face's vertex vectors from the cell's.
    """

    shape: Basis
    applies: Ints
    rows: Ints
    vertices: Floats


@cache
def restrictions(cell: Basis) -> tuple[Restriction, ...]:
    by_shape: dict[Basis, list[tuple[int, Ints, Floats]]] = defaultdict(list)
    for face in all_faces(cell):
        if face.cuts:
            shape, rows, vertices = _as_cell(face)
            by_shape[shape].append((face.mask, rows, vertices))
    found = []
    for shape, faces in by_shape.items():
        one = Restriction(
            shape,
            np.zeros(MASKS, dtype=np.int64),
            np.zeros((len(shape), MASKS), dtype=np.int64),
            np.zeros((MASKS, *faces[0][2].shape)),
        )
        for mask, rows, vertices in faces:
            one.applies[mask], one.rows[:, mask], one.vertices[mask] = 1, rows, vertices
        found.append(one)
    return tuple(found)


def _as_cell(face: Face) -> tuple[Basis, Ints, Floats]:
    shape, rows, kept, fixed = as_cell(face, face.cuts[0])
    vertices = np.eye(face.basis.exponents.shape[1])[kept]
    # A corner sums one vertex of each factor, so the first factor can carry the fixed ones.
    vertices[: shape.factors[0] + 1, fixed] = 1
    return shape, rows, vertices


def halves(cell: Basis, cut: Cut, values: Floats) -> Floats:
    """(coefficients, n) to (2, coefficients, n): the halves at the near and the far vertex."""
    if len(cell) <= _DENSE_SIZE:
        return matrix_product(_dense_halving(cell, cut), values)
    return _halve_lines(cut, values)


@cache
def _dense_halving(cell: Basis, cut: Cut) -> Floats:
    return _halve_lines(cut, np.eye(len(whole_cell(cell))))


def _halve_lines(cut: Cut, values: Floats) -> Floats:
    both = np.empty((2, *values.shape))
    for lines in cut.lines:
        along = values[lines.T]
        both[:, lines.T] = matrix_product(_de_casteljau(lines.shape[1]), along)
    return both


@cache
def _de_casteljau(length: int) -> Floats:
    near = np.array([[comb(i, j) / 2**i for j in range(length)] for i in range(length)])
    return np.array([near, near[::-1, ::-1]])
