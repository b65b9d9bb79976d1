"""The polynomial space of each type, and from it the matrix from nodes to control points.

The reduced simplices follow "Construction et validation des éléments réduits associés à un
carreau simplicial de degré arbitraire" (George, Borouchaki, Barral; INRIA RR-8571).
"""

from decimal import Decimal
from fractions import Fraction
from functools import cache, reduce
from itertools import accumulate, permutations, product
from math import prod
from operator import mul
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from meshcert.elements import lobatto
from meshcert.elements.bernstein import Basis, basis
from meshcert.elements.catalogue import ElementType, NodeBasis
from meshcert.elements.cells import PRISM, PYRAMID
from meshcert.elements.lattice import Node
from meshcert.elements.rational import Rational

_Number = TypeVar("_Number", Fraction, Decimal)


def control_basis(element: ElementType) -> Basis:
    """The basis of F. Its `steps` are also a unisolvent grid, called the full grid below."""
    factors = element.cell.factors
    return basis(factors, (element.order,) * len(factors))


@cache
def control_matrix(element: ElementType) -> Rational:
    """(control points, nodes): from nodes to the Bézier control points of the complete element."""
    element.require_checkable()
    if element.fuentes:
        return _fuentes_to_control(element)
    to_control = reduce(
        Rational.kron,
        [_simplex_to_control(d, element.order, element.basis) for d in element.cell.factors],
    )
    if element.complete and element.cell is not PYRAMID:
        return to_control.columns(control_basis(element).index(np.array(element.lattice)).tolist())
    return to_control @ _nodes_to_grid(element)


@cache
def _simplex_to_control(dimension: int, order: int, nodes: NodeBasis) -> Rational:
    simplex = basis((dimension,), (order,))
    if nodes == "bezier":
        return Rational(np.eye(len(simplex), dtype=int).astype(object))
    if nodes == "equispaced":
        return Rational(_values(simplex, simplex.exponents.astype(object)), order**order).inverse()
    with lobatto.precision():
        points = lobatto.barycentrics(lobatto.line_points(order), simplex.exponents)
        return lobatto.table(lobatto.inverse(_values(simplex, points)), np.arange(len(simplex)))


def _values(simplex: Basis, points: NDArray[Any]) -> NDArray[Any]:
    """(points, members), from (points, barycentrics) exact numbers."""
    powers = np.ones((*points.shape, simplex.degrees[0] + 1), dtype=object)
    powers[..., 1:] = points[..., None]
    factors = np.cumprod(powers, axis=-1)[:, range(points.shape[1]), simplex.exponents]
    values: NDArray[Any] = factors.prod(axis=-1) * simplex.multinomials
    return values


def _fuentes_to_control(element: ElementType) -> Rational:
    p = element.order
    line = _simplex_to_control(1, p, "equispaced")
    with lobatto.precision():
        grid = control_basis(element).steps.astype(object) / Decimal(p)
        nodes = lobatto.precise_nodes(element).copy()
        nodes[:, :2] /= np.where(nodes[:, 2:] == 1, 1, 1 - nodes[:, 2:])
        at_grid, at_nodes = (
            np.array([_pyramid_space(element, *point) for point in points])
            for points in (grid, nodes)
        )
        control = at_grid.reshape(p + 1, p + 1, p + 1, -1)
        for _ in range(3):
            control = np.tensordot(line.numerators, control, axes=(1, 2))
        matrix = control.reshape(len(grid), -1) @ lobatto.inverse(at_nodes) / line.denominator**3
        return lobatto.table(matrix)


def _nodes_to_grid(element: ElementType) -> Rational:
    """(full grid, nodes): the shape functions' values on the full grid."""
    grid: list[Node] = [tuple(node) for node in control_basis(element).steps.tolist()]
    p = element.order
    if element.cell is PYRAMID:
        at_grid = [_pyramid_space(element, *(Fraction(i, p) for i in node)) for node in grid]
        at_nodes = [
            _pyramid_space(
                element, Fraction(i, p - k or 1), Fraction(j, p - k or 1), Fraction(k, p)
            )
            for i, j, k in element.lattice
        ]
        return Rational.of(at_grid) @ Rational.of(at_nodes).inverse()
    if element.has_two_definitions and element.serendipity == "symmetric":
        return _symmetric_completion(element, grid)
    exponents = _monomials(element, grid)

    def values(nodes: "list[Node] | tuple[Node, ...]") -> Rational:
        return Rational.of([[prod(map(pow, node, e)) for e in exponents] for node in nodes])

    return values(grid) @ values(element.lattice).inverse()


def _pyramid_space(element: ElementType, a: _Number, b: _Number, c: _Number) -> list[_Number]:
    """The span of a^i b^j (1-c)^max(i,j) c^k with max(i,j) + k <= p; pyramid13 drops i = j = 2.

    Products that vanish on the first planes of the lattice stand in for the powers. They span the
    same space and make the interpolation matrix sparse. A Fuentes pyramid has the same functions
    on its faces, and inside all those of degree p in each of a, b, c that vanish on them.
    """
    p = element.order
    along_a, along_b, along_c = (
        list(accumulate((p * x - n for n in range(p)), mul, initial=type(x)(1))) for x in (a, b, c)
    )
    to_apex = list(accumulate([p - p * c] * p, mul, initial=type(c)(1)))
    span = [
        along_a[i] * along_b[j] * to_apex[max(i, j)] * along_c[k]
        for k, i, j in product(range(p + 1), repeat=3)
        if max(i, j) + k <= p
        and (min(i, j) < 2 or (element.complete and not (element.fuentes and k)))
    ]
    if element.fuentes:
        bubble = (1 - a) * (1 - b) * (1 - c)
        span += [
            bubble * along_a[i] * along_b[j] * along_c[k]
            for k, i, j in product(range(1, p), repeat=3)
        ]
    return span


def _monomials(element: ElementType, grid: list[Node]) -> list[Node]:
    """The exponents that span a reduced space."""
    if element.has_two_definitions:
        # Gmsh takes the monomials on the edges of the exponent simplex, so xy is missing.
        return list(element.lattice)
    if element.cell is PRISM:
        return [(i, j, k) for i, j, k in grid if i + j < 2 or k < 2]
    return [node for node in grid if sum(power > 1 for power in node) < 2]


def _symmetric_completion(element: ElementType, grid: list[Node]) -> Rational:
    """Solve for the missing nodes, each the centre of a cubic triangle of the lattice.

    A quadratic has 12 centre + 2 sum(vertices) - 3 sum(edge nodes) = 0 on such a triangle
    (RR-8571 §2.4, §3.4, §6.1); the reduced space is where that holds.
    """
    p = element.order
    place = {(p - sum(node), *node): index for index, node in enumerate(grid)}
    kept = [place[(p - sum(node), *node)] for node in element.lattice]
    system = np.eye(len(grid), dtype=int).astype(object)
    for centre, row in place.items():
        if row in kept:
            continue
        face = [index for index, steps in enumerate(centre) if steps]
        system[row, row] = 12
        for offset, weight in (((2, -1, -1), 2), ((1, -1, 0), -3)):
            for shift in set(permutations(offset)):
                node = np.array(centre)
                node[face] += shift
                system[row, place[tuple(node.tolist())]] = weight
    return Rational(system).inverse().columns(kept)
