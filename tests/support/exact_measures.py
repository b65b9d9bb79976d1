"""icn and ige at a point, from the oracle's exact map, and a search for the points that matter."""

from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import combinations, product

import numpy as np

from meshcert.elements import jacobian_matrix
from support.measured import ideal
from support.oracle import _derivative, _value
from support.verdicts import exact, typed

# The apex has no gradient, but the measures have limits there.
_BELOW_APEX = 1 - 2.0**-30


def edge_sets(cell):
    """The sets of edge directions over which ige takes its mean, as docs/measures.md words them."""
    vertices = np.array(cell.vertices)
    if cell.name == "tet":
        opposite = [(a, b) for a, b in combinations(cell.edges, 2) if not set(a) & set(b)]
        sets = [(a, b, c) for a, b in opposite for c in cell.edges if c not in (a, b)]
    else:
        sets = [[e for e in cell.edges if v in e] for v in range(len(vertices))]
        if cell.name == "pyramid":
            sets += combinations(sets.pop(), 3)
    return np.array([[vertices[a] - vertices[b] for a, b in edges] for edges in sets])


def _ideal_gram(name):
    """The dot products of the ideal element's axes: each is 0, a half or 1."""
    element = typed(name).in_basis("equispaced")
    axes = jacobian_matrix(element, ideal(element.name), np.full((1, element.dimension), 0.25))[0]
    return np.round(2 * axes.T @ axes) / 2


def in_doubles(name, nodes, at):
    """icn and ige of one element of moderate size, at (n, dimension) points."""
    element, gram = typed(name), _ideal_gram(name)
    d, gradient = element.dimension, jacobian_matrix(element, nodes, at)
    if nodes.shape[1] == d:
        jacobian = np.linalg.det(gradient)
    else:
        a, b = (nodes[1], nodes[2]) if len(element.cell.vertices) == 3 else nodes[2:4]
        origin = nodes[len(element.cell.vertices) - 3]
        normal = np.cross(a - nodes[0], b - origin)
        jacobian = np.cross(gradient[..., 0], gradient[..., 1]) @ normal / np.linalg.norm(normal)
    volume = jacobian / np.sqrt(np.linalg.det(gram))
    square = np.einsum("nci,ij,ncj->n", gradient, np.linalg.inv(gram), gradient)
    lengths = np.linalg.norm(np.einsum("nci,ski->nskc", gradient, edge_sets(element.cell)), axis=-1)
    icn = d * np.sign(volume) * np.abs(volume) ** (2 / d) / square
    return icn, volume * (1 / lengths.prod(axis=2)).mean(axis=1)


def _from_cube(cell, at):
    at = at.copy()
    if cell.name == "pyramid":
        at[:, 2] *= _BELOW_APEX
        at[:, :2] *= 1 - at[:, 2:]
    for axis in reversed(range(cell.factors[0] - 1)):
        at[:, axis] *= np.maximum(1 - at[:, axis + 1 : cell.factors[0]].sum(axis=1), 0)
    return at


def worst_points(name, nodes, levels=24):
    """Where icn and where ige is least, by ever finer grids on a cube; and those two values."""
    cell = typed(name).cell
    offsets = nodes / 2 - nodes[0] / 2
    offsets = np.ldexp(offsets, -np.frexp(np.abs(offsets).max())[1])
    coarse, fine = (
        np.array(list(product(np.linspace(0, 1, n), repeat=cell.dimension))) for n in (9, 5)
    )
    grids = [coarse, coarse]
    for level in range(levels):
        with np.errstate(all="ignore"):
            both = in_doubles(name, offsets, _from_cube(cell, np.concatenate(grids)))
        values = [np.nan_to_num(np.split(own, 2)[k]) for k, own in enumerate(both)]
        centres = [grid[own.argmin()] for grid, own in zip(grids, values, strict=True)]
        grids = [np.clip(centre + (fine - 0.5) / 2 ** (level + 2), 0, 1) for centre in centres]
    return _from_cube(cell, np.array(centres)), [own.min() for own in values]


def exactly(name, nodes, points):
    """The least icn and the least ige at these points, to 80 digits. Negative where J is."""
    oracle, cell, gram = exact(name), typed(name).cell, _ideal_gram(name)
    functions, denominator = oracle._functions
    x = np.array([[Fraction(v) for v in row] for row in nodes], dtype=object)
    mapping, jacobian = np.tensordot(x.T, functions, axes=1), oracle.jacobian(nodes)
    d, volume = cell.dimension, Fraction(round(8 * np.linalg.det(gram)), 8)
    inverse = np.round(6 * np.linalg.inv(gram)).astype(int).astype(object) / Fraction(6)
    found = []
    with localcontext(prec=80, Emin=-99999, Emax=99999):

        def real(value):
            return Decimal(value.numerator) / Decimal(value.denominator)

        for point in points:
            point = [Fraction(v) for v in point]
            while not oracle.contains(point):
                point = [v * (1 - Fraction(1, 2**50)) for v in point]
            at = oracle.collapse(point)
            columns = np.array(
                [[_value(_derivative(f, k), at) / denominator for f in mapping] for k in range(d)]
            )
            if cell.name == "pyramid":
                columns[:2] /= 1 - at[2]
                columns[2] += at[0] * columns[0] + at[1] * columns[1]
            own = real(jacobian.at(point)) / real(volume).sqrt()
            if own <= 0:
                return -1, -1
            square = real((columns @ columns.T * inverse).sum())
            edges = edge_sets(cell).astype(object) @ columns
            products = (edges * edges).sum(axis=2).prod(axis=1)
            mean = sum(1 / real(value).sqrt() for value in products) / len(products)
            found.append((d * own ** (Decimal(2) / d) / square, own * mean))
    return tuple(map(min, zip(*found, strict=True)))
