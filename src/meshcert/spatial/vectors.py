"""Products of vectors that lie along the last axis."""

import numpy as np

from meshcert.arrays import Floats


def cross(a: Floats, b: Floats) -> Floats:
    """One component for planar vectors."""
    pairs = [(0, 1)] if a.shape[-1] == 2 else [(1, 2), (2, 0), (0, 1)]
    return np.stack([a[..., i] * b[..., j] - a[..., j] * b[..., i] for i, j in pairs], axis=-1)


def dot(a: Floats, b: Floats) -> Floats:
    product: Floats = np.einsum("...i,...i->...", a, b)
    return product
