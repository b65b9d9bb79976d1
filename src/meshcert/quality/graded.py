"""A second lower bound on ige, for patches across which an edge's length changes a lot.

Each length lies below a multiple of the multilinear function through its values at the corners.
J over the product of those is bounded for each set of edges apart. That is exact for lengths that
change linearly, where tangent planes would need thousands of patches.
"""

from collections.abc import Sequence

import numpy as np

from meshcert.arrays import Floats
from meshcert.elements.bernstein import Basis
from meshcert.quality.polynomials import elevate, product


def least_sum(
    jacobian: Floats,
    squares: Floats,
    lengths: Floats,
    sets: Sequence[Sequence[int]],
    bases: tuple[Basis, Basis],
) -> Floats:
    """Below the sum over the sets of J over the product of their edges' lengths.

    `squares` is (edges, members, n) in the first basis, and `lengths` any positive (edges,
    corners, n) in the second. `jacobian` is (members, n) in their product.
    """
    square, linear = bases

    def pair(left: Floats, right: Floats) -> Floats:
        return elevate(product(left, right, linear, linear), linear.times(linear), square)

    above = [
        length * np.sqrt((own / pair(length, length)).max(axis=0, initial=1))
        for own, length in zip(squares, lengths, strict=True)
    ]
    total = np.zeros(jacobian.shape[1])
    for first, second, *third in sets:
        last = above[third[0]] if third else np.ones_like(above[0])
        below = jacobian / product(pair(above[first], above[second]), last, square, linear)
        total += np.maximum(below.min(axis=0), 0)
    return total
