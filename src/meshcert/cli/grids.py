"""Conforming grids of any type with randomly shaken nodes, for benchmarks."""

from collections.abc import Sequence

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import element_type
from meshcert.mesh import Mesh

# The elements of one unit cube: an origin and the edge vectors from it, positively oriented.
_X, _Y, _Z = np.eye(3, dtype=int)
_O = np.zeros(3, dtype=int)
_TRIANGLES = [(_O, _X, _X + _Y), (_O, _X + _Y, _Y)]
_PIECES: dict[str, Sequence[tuple[Ints, ...]]] = {
    "tri": _TRIANGLES,
    "quad": [(_O, _X, _Y)],
    "hex": [(_O, _X, _Y, _Z)],
    "prism": [(*triangle, _Z) for triangle in _TRIANGLES],
    "tet": [
        piece
        for a, b, c in ((_X, _Y, _Z), (_Y, _Z, _X), (_Z, _X, _Y))
        for piece in ((_O, a, a + b, a + b + c), (_O, a + c, a, a + b + c))
    ],
}


def shaken_grid(name: str, count: float, shake: float = 0.15, seed: int = 0) -> Mesh:
    """About `count` elements; each coordinate moves by up to `shake` times the node spacing."""
    element = element_type(name)
    dimension, order, pieces = element.dimension, element.order, _PIECES[element.cell.name]
    side = max(round((count / len(pieces)) ** (1 / dimension)), 1)
    shape = (side * order + 1,) * dimension
    strides = shape[0] ** np.arange(dimension)[::-1]
    local = [order * o + np.array(element.lattice) @ np.array(edges) for o, *edges in pieces]
    origins = order * strides @ np.indices((side,) * dimension).reshape(dimension, -1)
    cells = origins[:, None, None] + np.array(local)[..., :dimension] @ strides
    cells = cells.reshape(-1, element.node_count)
    points = np.indices(shape, dtype=float).reshape(dimension, -1).T.copy()
    if not element.complete:
        used = np.zeros(len(points), dtype=bool)
        used[cells] = True
        points, cells = points[used], (np.cumsum(used) - 1)[cells]
    points += np.random.default_rng(seed).uniform(-shake, shake, points.shape)
    return Mesh(points / (shape[0] - 1), {name: cells})
