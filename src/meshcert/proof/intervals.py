"""From intervals for min J and max J to a status and a ratio. kernels/intervals.h is its twin."""

import numpy as np

from meshcert.arrays import Bytes, Floats
from meshcert.proof.batch import UNSETTLED
from meshcert.proof.status import DEGENERATE_DEPTH, Status

# Keeps a comparison with DEGENERATE_DEPTH * max|J| clear of the rounding of that product.
MARGIN = 2.0**-40


def largest_magnitude(j_min: Floats, j_max: Floats) -> tuple[Floats, Floats]:
    """The ends of an interval for max|J|."""
    low = np.maximum(np.maximum(-j_min[:, 1], j_max[:, 0]), 0)
    return low, np.maximum(-j_min[:, 0], j_max[:, 1])


def classify(j_min: Floats, j_max: Floats) -> Bytes:
    """Each status that the intervals prove, or UNSETTLED."""
    low, high = largest_magnitude(j_min, j_max)
    reaches_zero = j_min[:, 1] <= 0
    shallow = j_min[:, 0] >= -DEGENERATE_DEPTH * (1 - MARGIN) * low
    deep = j_min[:, 1] < -DEGENERATE_DEPTH * (1 + MARGIN) * high
    return np.select(
        [
            j_min[:, 0] > 0,
            reaches_zero & shallow,
            deep & (j_max[:, 0] > 0),
            deep & (j_max[:, 1] <= 0),
        ],
        [Status.valid, Status.degenerate, Status.tangled, Status.inverted],
        UNSETTLED,
    ).astype(np.uint8)


def ratio_bound(j_min: Floats, j_max: Floats) -> Floats:
    """A lower bound of min J / max|J|, which is 0 where J is 0 everywhere."""
    low, high = largest_magnitude(j_min, j_max)
    least = j_min[:, 0]
    with np.errstate(all="ignore"):
        quotient = least / np.where(least > 0, high, low)
        return np.where(least == 0, 0, np.fmax(np.nextafter(quotient, -np.inf), -1))
