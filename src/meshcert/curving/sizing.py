"""The wanted length of edges at each place."""

import numpy as np
from scipy.spatial import KDTree

from meshcert.arrays import Floats
from meshcert.curving.arcs import length
from meshcert.curving.loops import Loops
from meshcert.curving.options import SizeFunction
from meshcert.errors import OptionError

# The most that the size may change over a unit of distance: faster, and triangles lose shape.
GRADATION = 0.4
# Away from a long segment a smaller size is reached faster, about halving with each layer.
_SHRINKING = 0.8
_NEAREST = 4


class Sizing:
    """Sizes and places are in the coordinates of the loops."""

    def __init__(self, loops: Loops, size: float | SizeFunction | None) -> None:
        self._loops, self._size = loops, size
        self.middles = loops.arcs[:, ::2].mean(axis=1)
        self.lengths = length(loops.arcs[:, 2] - loops.arcs[:, 0])
        self._tree = KDTree(self.middles)

    def on_boundary(self) -> Floats:
        """At each vertex of the loops, the geometric mean of its two segments' lengths."""
        logarithms = np.bincount(self._loops.ends.ravel(), np.log(self.lengths).repeat(2))
        return np.exp(logarithms / 2)

    def excess(self) -> Floats:
        """Each segment's length over the larger of the sizes asked for at its ends."""
        if self._size is None:
            return np.zeros(len(self.lengths))
        asked: Floats = self._asked(self._loops.vertices)[self._loops.ends].max(axis=1)
        return self.lengths * self._loops.unit / asked

    def inside(self, points: Floats, interpolated: Floats) -> Floats:
        """The size that was asked for, or else the `interpolated` one.

        Near a long segment the size is no less than it can shrink to.
        """
        if self._size is None or not len(points):
            return interpolated
        distances, nearest = self._tree.query(points, k=min(_NEAREST, len(self.lengths)))
        least = (self.lengths[nearest] - _SHRINKING * distances).max(axis=1)
        sizes: Floats = np.maximum(self._asked(points) / self._loops.unit, least)
        return sizes

    def _asked(self, points: Floats) -> Floats:
        if not callable(self._size):
            return np.full(len(points), self._size)
        places = self._loops.origin + self._loops.unit * points
        returned = self._size(places.copy())
        try:
            sizes = np.asarray(returned).astype(np.float64, casting="same_kind")
            sizes = np.broadcast_to(sizes, len(points))
        except (TypeError, ValueError) as error:
            raise OptionError("size must return one number for each row of its points") from error
        if not (sizes > 0).all():
            row = (sizes > 0).argmin()
            raise OptionError(
                f"size must be above 0, but is {sizes[row]} at {places[row].tolist()}"
            )
        return sizes
