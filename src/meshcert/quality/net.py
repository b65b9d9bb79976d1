"""The control net of an element, cut into small simplices."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, permutations, product

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType, shape_functions
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import PYRAMID
from meshcert.elements.products import cross, dot
from meshcert.elements.spaces import control_basis
from meshcert.quality.lengths import lengths

Step = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Net:
    """Simplices are rows of indices of control points, positively oriented.

    corners: one at each vertex of each small cell of the net; a small simplex counts once.
    pieces: those, then the two central tetrahedra of each small hexahedron.
    facets: the sides of `corners` that lie on the element's boundary.
    straight: the matrix from the vertices to the net of the straight element.
    """

    corners: Ints
    pieces: Ints
    facets: Ints
    straight: Floats


def wedge(edges: Floats) -> Floats:
    """(..., k, coordinates, n) vectors to (..., 1 or coordinates, n): the measure that they span.

    That is a determinant if they fill the space, and otherwise a normal or the one vector itself.
    """
    first, *others = np.moveaxis(edges, -3, 0)
    spanned: Floats = cross(first, others[0]) if others else first
    return dot(spanned, others[1])[..., None, :] if len(others) == 2 else spanned


def spans(points: Floats, simplices: Ints) -> Floats:
    """The `wedge` of each simplex's edges."""
    return wedge(points[simplices[:, 1:]] - points[simplices[:, :1]])


def signed(spanned: Floats, direction: Floats) -> Floats:
    """The lengths of vectors, negative for those that oppose `direction`."""
    return np.where(dot(spanned, direction) < 0, -1, 1) * lengths(spanned)


def _small_simplices(dimension: int, order: int) -> list[list[Step]]:
    """Freudenthal's cutting: in coordinates that are tail sums, each piece is a staircase."""
    pieces = []
    for start in product(range(order), repeat=dimension):
        for axes in permutations(np.eye(dimension, dtype=np.int64)):
            sums = np.cumsum([start, *axes], axis=0)
            steps = -np.diff(sums, axis=1, append=0)
            if (steps >= 0).all():
                pieces.append(list(map(tuple, steps.tolist())))
    return pieces


def _corner_simplices(element: ElementType) -> list[list[Step]]:
    found = []
    for cell in product(*(_small_simplices(d, element.order) for d in element.cell.factors)):
        for apex in product(*cell) if len(cell) > 1 else [(cell[0][0],)]:
            neighbours = [
                (*apex[:f], other, *apex[f + 1 :])
                for f, piece in enumerate(cell)
                for other in piece
                if other != apex[f]
            ]
            found.append([sum(vertex, ()) for vertex in (apex, *neighbours)])
    return found


@cache
def net(element: ElementType) -> Net:
    basis, d = control_basis(element), element.dimension
    corners = basis.index(np.array(_corner_simplices(element)))
    centres = corners[:0]
    if len(basis.factors) == 3:
        even = np.array([(0, 0, 0), (1, 1, 0), (1, 0, 1), (0, 1, 1)])
        origins = np.array(list(product(range(element.order), repeat=3)))[:, None]
        centres = basis.index(np.concatenate([origins + even, origins + 1 - even]))
    facets = corners[:, list(combinations(range(d + 1), d))].reshape(-1, d)
    facets = facets[(basis.exponents[facets] == 0).all(axis=1).any(axis=1)]

    at = basis.steps / element.order
    if element.cell is PYRAMID:
        at[:, :2] *= 1 - at[:, 2:]

    def oriented(simplices: Ints) -> Ints:
        # Those that a pyramid's apex flattens are dropped.
        volumes = spans(at[..., None], simplices)[:, 0, 0]
        swapped = simplices[:, [1, 0, *range(2, d + 1)]]
        kept: Ints = np.where(volumes[:, None] < 0, swapped, simplices)[np.abs(volumes) > 1e-12]
        return kept

    if element.cell is PYRAMID:
        facets = facets[lengths(spans(at[..., None], facets))[:, 0] > 1e-12]
    straight = shape_functions(find_type(element.cell, 1), at)
    return Net(oriented(corners), oriented(np.concatenate([corners, centres])), facets, straight)
