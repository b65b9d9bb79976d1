"""The tables of kernels/straight.h: how far an element is from the one on its vertices."""

from dataclasses import dataclass
from math import factorial

import numpy as np

from meshcert.arrays import Floats
from meshcert.elements import ElementType, element_type
from meshcert.elements.cells import PYRAMID
from meshcert.elements.functions import gradient_matrices
from meshcert.elements.spaces import control_basis
from meshcert.proof.rounding import SLACK, gamma, rounding


@dataclass(frozen=True, eq=False)
class Offsets:
    """A node's offset is its distance from where a straight element has it.

    weights: (nodes past the vertices, vertices) gives those places. The first vertex is the origin.
    gain: no derivative changes by more than this times the sum of the offsets.
    error: what rounding adds to that change, over the size of the straight element.
    """

    weights: Floats
    gain: float
    error: float


def linear_type(element: ElementType) -> ElementType:
    return element_type(f"{element.cell.name}{len(element.cell.vertices)}")


def offsets(element: ElementType, coordinates: int) -> Offsets:
    """With no rows for a type that has no such shortcut."""
    dimension, vertices = element.dimension, len(element.cell.vertices)
    on_lattice = element.basis == "equispaced" and element.cell is not PYRAMID
    if element.order == 1 or not on_lattice or dimension != coordinates:
        return Offsets(np.zeros((0, vertices)), 0, 0)
    linear, factors = linear_type(element), len(element.cell.factors)
    # In integers, so that each weight is rounded once.
    basis, steps = control_basis(linear), np.array(element.lattice[vertices:])
    parts = np.split(steps, np.cumsum(element.cell.factors)[:-1], axis=1)
    barycentric = np.hstack([np.c_[element.order - part.sum(axis=1), part] for part in parts])
    exponents = basis.exponents[basis.index(np.array(linear.lattice))]
    weights = (barycentric[:, None] ** exponents).prod(axis=2) / element.order**factors
    weights[:, 0] = 0
    gain = SLACK * max(np.abs(g[:, vertices:]).max() for g in gradient_matrices(element))
    own = gain * len(weights) * 2 * factors * gamma(vertices + 2)
    of_linear = rounding(linear).coefficient / (dimension * factorial(dimension))
    return Offsets(weights, float(gain), SLACK * float(own + of_linear))
