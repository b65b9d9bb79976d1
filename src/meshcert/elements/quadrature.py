"""Gauss-Legendre quadrature."""

import numpy as np

from meshcert.arrays import Floats


def gauss_rule(dimension: int, count: int) -> tuple[Floats, Floats]:
    """Points and weights on the unit cube, `count` each way. The last axis runs fastest."""
    roots, weights = np.polynomial.legendre.leggauss(count)
    index = np.indices((count,) * dimension).reshape(dimension, -1).T
    return (roots[index] + 1) / 2, (weights[index] / 2).prod(axis=1)
