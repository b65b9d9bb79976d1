"""The ideal element of each shape, which has unit edges, as plain data.

These are Gmsh's. A direction is a vector of the unit reference cell.
"""

from dataclasses import dataclass
from itertools import combinations
from math import sqrt

Direction = tuple[int, ...]
# The sum of the squared derivatives of F along some directions, each over a divisor.
Form = tuple[tuple[Direction, int], ...]


@dataclass(frozen=True)
class Ideal:
    """jacobian: its J.
    frame: directions that it makes orthogonal, each with the squared length that it gives them.
    edges: the directions of its edges.
    corners: the sets of `edges` over which the inverse gradient error takes its mean.
    """

    jacobian: float
    frame: Form
    edges: tuple[Direction, ...]
    corners: tuple[tuple[int, ...], ...]

    @property
    def set_weight(self) -> float:
        """What ige multiplies its sum over `corners` by."""
        return 1 / (len(self.corners) * self.jacobian)


_X, _Y, _Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)

IDEALS = {
    "line": Ideal(1, (((1,), 1),), ((1,),), ((0,),)),
    "tri": Ideal(
        sqrt(3) / 2,
        (((1, 0), 1), ((-1, 2), 3)),
        ((1, 0), (0, 1), (-1, 1)),
        ((0, 1), (0, 2), (1, 2)),
    ),
    "quad": Ideal(1, (((1, 0), 1), ((0, 1), 1)), ((1, 0), (0, 1)), ((0, 1),)),
    "tet": Ideal(
        sqrt(0.5),
        ((_X, 1), ((-1, 2, 0), 3), ((-1, -1, 3), 6)),
        (_X, _Y, _Z, (-1, 1, 0), (-1, 0, 1), (0, -1, 1)),
        # Two opposite edges and one that joins them.
        tuple((k, 5 - k, other) for k in range(3) for other in range(6) if other not in (k, 5 - k)),
    ),
    "hex": Ideal(1, ((_X, 1), (_Y, 1), (_Z, 1)), (_X, _Y, _Z), ((0, 1, 2),)),
    "prism": Ideal(
        sqrt(3) / 2,
        ((_X, 1), ((-1, 2, 0), 3), (_Z, 1)),
        (_X, _Y, _Z, (-1, 1, 0)),
        ((0, 1, 2), (0, 3, 2), (1, 3, 2)),
    ),
    "pyramid": Ideal(
        sqrt(0.5),
        ((_X, 1), (_Y, 1), ((-1, -1, 2), 2)),
        (_X, _Y, _Z, (-1, 0, 1), (-1, -1, 1), (0, -1, 1)),
        (*((0, 1, side) for side in range(2, 6)), *combinations(range(2, 6), 3)),
    ),
}
