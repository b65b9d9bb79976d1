"""The user's field of metrics: an edge e should have the length √(eᵀ M e) = 1."""

import numpy as np

from meshcert.arrays import Floats
from meshcert.curving.loops import Loops
from meshcert.curving.options import MetricFunction
from meshcert.errors import OptionError


class Metric:
    """In the coordinates of the loops. A tensor is its (xx, xy, yy), along the last axis."""

    def __init__(self, loops: Loops, function: MetricFunction) -> None:
        if not callable(function):
            raise OptionError("metric must be a function from (n, 2) points to (n, 2, 2) metrics")
        self._loops, self._function = loops, function

    def at(self, points: Floats) -> Floats:
        if not len(points):
            return np.zeros((0, 3))
        places = self._loops.origin + self._loops.unit * points
        returned = self._function(places.copy())
        wanted = "metric must return a 2 × 2 matrix for each row of its points"
        try:
            given = np.asarray(returned).astype(np.float64, casting="same_kind")
            shape, given = given.shape, np.broadcast_to(given, (len(points), 2, 2))
        except (TypeError, ValueError) as error:
            raise OptionError(wanted) from error
        if shape[-2:] != (2, 2):
            raise OptionError(wanted)
        xx, xy, yx, yy = given.reshape(-1, 4).T
        with np.errstate(all="ignore"):
            sound = (xx > 0) & (xy / xx * yx < yy) & (np.abs(xy - yx) <= 1e-9 * (xx + yy))
        if not (sound := sound & np.isfinite(xx + yy)).all():
            row = sound.argmin()
            raise OptionError(
                f"metric must be symmetric and positive definite, but is {given[row].tolist()} "
                f"at {places[row].tolist()}"
            )
        return np.column_stack([xx, xy, yy]) * self._loops.unit**2

    def lengths(self, ends: Floats, tensors: Floats) -> Floats:
        """Of edges, from (n, 2, 2) ends and their (n, 2, 3) tensors, by Simpson's rule."""
        along = ends[:, 1] - ends[:, 0]
        middle = np.sqrt(squared(self.at(ends.mean(axis=1)), along))
        total: Floats = np.sqrt(squared(tensors, along[:, None])).sum(axis=1) + 4 * middle
        return total / 6


def squared(tensors: Floats, vectors: Floats) -> Floats:
    x, y = vectors[..., 0], vectors[..., 1]
    value: Floats = tensors[..., 0] * x * x + 2 * tensors[..., 1] * x * y + tensors[..., 2] * y * y
    return np.maximum(value, 0)


def density(tensors: Floats) -> Floats:
    """What turns an area into one in the metric."""
    return np.sqrt(np.maximum(tensors[..., 0] * tensors[..., 2] - tensors[..., 1] ** 2, 0))
