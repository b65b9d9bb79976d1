"""The a-priori bound on the rounding error of J's coefficients. docs/method.md derives it."""

from dataclasses import dataclass
from functools import cache
from math import factorial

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
MAX_DEPTH = 255
MAX_SPLITS = 50_000


@dataclass(frozen=True)
class Rounding:
    """The constants of one type.

    gain: turns the largest difference of control points into m, a bound on the gradients.
    coefficient: the error of a coefficient, over the product of m along each coordinate.
    subdivision: what subdividing to any allowed depth adds, over the largest coefficient.
    componentwise: the error of both over the sum of a coefficient's absolute terms, when the
        gradients are correct to a few units in their own last place.
    """

    gain: float
    coefficient: float
    subdivision: float
    componentwise: float


def _gamma(operations: float) -> float:
    return operations * UNIT / (1 - operations * UNIT)


@cache
def rounding(element: ElementType) -> Rounding:
    dimension, columns = element.dimension, derivatives(element)
    matrix = rounded_control_matrix(element)
    per_control = np.abs(matrix).sum(axis=1) * [_gamma(n + 2) for n in (matrix != 0).sum(axis=1)]
    spread = len(element.cell.factors) * max(
        float((c.gains * (per_control[c.head] + per_control[c.tail])).max()) for c in columns
    )
    gradient = SLACK * (spread / (1 - spread) + _gamma(2))

    operations, partial = 8, columns[0].basis
    for terms, column in enumerate(columns[1:], start=2):
        operations += terms * int(np.bincount(product_index(partial, column.basis).ravel()).max())
        partial = partial.times(column.basis)
    halvings = MAX_DEPTH * max(jacobian_basis(element).degrees)
    return Rounding(
        gain=max(float(column.gains.max()) for column in columns),
        coefficient=SLACK
        * factorial(dimension)
        * (dimension * gradient + _gamma(operations))
        * (1 + 2 * gradient) ** dimension,
        subdivision=SLACK * _gamma(halvings),
        componentwise=SLACK * _gamma(operations + 5 * dimension + halvings),
    )
