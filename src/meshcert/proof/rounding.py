"""The a-priori bound on the rounding error of J's coefficients. docs/method.md derives it."""

from dataclasses import dataclass
from functools import cache
from math import factorial, inf

import numpy as np

from meshcert.elements import ElementType
from meshcert.elements.derivatives import derivatives, jacobian_basis
from meshcert.elements.products import product_index, rounded_control_matrix

UNIT = 2.0**-53
# Covers the roundings made while the bound itself is computed.
SLACK = 1.01
# An element's gradients must have a size in this range; the host rescales the others.
SMALLEST, LARGEST = 2.0**-100, 2.0**100
# Within that range, underflow adds less than this to any coefficient.
UNDERFLOW = 2.0**-800
# A normal or chord shorter than this has lost digits to underflow when squared.
SHORTEST_DIRECTION = 2.0**-400
# The unit normal or chord is off by at most DIRECTION_ERROR * (size / length + 1).
DIRECTION_ERROR = 200 * UNIT
# Single precision: its unit, a bound on the sizes, and what underflow adds over (1 + size) ** 2.
SINGLE_UNIT, SINGLE_LARGEST, SINGLE_UNDERFLOW = 2.0**-24, 2.0**30, 2.0**-100
# Past this constant of its error bound, single precision proves too little to be worth trying.
_SINGLE_LIMIT = 2.0**-6
MAX_DEPTH = 255
MAX_SPLITS = 50_000


@dataclass(frozen=True)
class Rounding:
    """The constants of one type.

    gain: turns the largest difference of control points into m, a bound on the gradients.
    coefficient: the error of a coefficient, over the product of m along each coordinate.
    single: the same in single precision; infinite for a type that is not tried in it.
    subdivision: what subdividing to any allowed depth adds, over the largest coefficient.
    componentwise: the error of both over the sum of a coefficient's absolute terms, when the
        gradients are correct to a few units in their own last place.
    """

    gain: float
    coefficient: float
    single: float
    subdivision: float
    componentwise: float


def gamma(operations: float, unit: float = UNIT) -> float:
    """The relative error of that many roundings."""
    return operations * unit / (1 - operations * unit)


@cache
def rounding(element: ElementType) -> Rounding:
    columns = derivatives(element)
    operations, partial = 8, columns[0].basis
    for terms, column in enumerate(columns[1:], start=2):
        operations += terms * int(np.bincount(product_index(partial, column.basis).ravel()).max())
        partial = partial.times(column.basis)
    halvings = MAX_DEPTH * max(jacobian_basis(element).degrees)
    gain = max(float(column.gains.max()) for column in columns)
    single = _coefficient_error(element, operations, SINGLE_UNIT)
    # What the derivation of SINGLE_UNDERFLOW and SINGLE_LARGEST assumes.
    modest = (
        element.node_count < 2**6
        and gain <= 2**4
        and operations < 2**10
        and np.abs(rounded_control_matrix(element)).sum(axis=1).max() < 2**9
        and max(jacobian_basis(element).multinomials) < 2**24
    )
    return Rounding(
        gain=gain,
        coefficient=_coefficient_error(element, operations, UNIT),
        single=single if modest and single < _SINGLE_LIMIT else inf,
        subdivision=SLACK * gamma(halvings),
        componentwise=SLACK * gamma(operations + 5 * element.dimension + halvings),
    )


def _coefficient_error(element: ElementType, operations: int, unit: float) -> float:
    dimension, matrix = element.dimension, rounded_control_matrix(element)
    terms = (matrix != 0).sum(axis=1)
    per_control = np.abs(matrix).sum(axis=1) * [gamma(n + 2, unit) for n in terms]
    spread = len(element.cell.factors) * max(
        float((c.gains * (per_control[c.head] + per_control[c.tail])).max())
        for c in derivatives(element)
    )
    if spread >= 1:
        return inf
    gradient = SLACK * (spread / (1 - spread) + gamma(2, unit))
    one_term = (dimension * gradient + gamma(operations, unit)) * (1 + 2 * gradient) ** dimension
    return SLACK * factorial(dimension) * one_term
