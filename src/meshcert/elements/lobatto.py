"""Gauss-Lobatto nodes, and the exact tables that stand for their irrational ones.

A table is computed in 80 decimal digits and rounded to multiples of 2 ** -96. That table then
defines the element; docs/elements.md says what follows for a verdict.
"""

from contextlib import AbstractContextManager
from decimal import Context, Decimal, localcontext
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints
from meshcert.elements.catalogue import ElementType
from meshcert.elements.cells import PYRAMID
from meshcert.elements.rational import Rational
from meshcert.elements.symmetry import edge_nodes

Decimals = NDArray[Any]

_DENOMINATOR = 2**96
# Far above what rounding leaves of a zero, and far below any true pivot.
_LEAST_PIVOT = Decimal("1e-30")


def precision() -> AbstractContextManager[Context]:
    """The arithmetic in which tables are computed, whatever the caller has set."""
    return localcontext(Context(prec=80, rounding="ROUND_HALF_EVEN", Emin=-9999, Emax=9999))


@cache
def line_points(order: int) -> Decimals:
    """0, the zeros of the derivative of Legendre's polynomial on [0, 1], and 1."""
    # Newton's method on (1 - x²) P'(x) = n (Pₙ₋₁ - x Pₙ), from Chebyshev's points.
    start = -np.cos(np.pi * np.arange(order + 1) / order)
    with precision():
        x = np.array([Decimal(f"{value:.3f}") for value in start])
        for _ in range(10):
            lower, upper = np.ones_like(x), x
            for n in range(1, order):
                lower, upper = upper, ((2 * n + 1) * x * upper - n * lower) / (n + 1)
            x = x - (x * upper - lower) / ((order + 1) * upper)
        points: Decimals = (x + 1) / 2
    return points


def barycentrics(points: NDArray[Any], steps: Ints) -> NDArray[Any]:
    """A simplex's nodes from a line's: those that `steps` (..., vertices) name, over their sum."""
    chosen = points[steps]
    weights: NDArray[Any] = chosen / chosen.sum(axis=-1, keepdims=True)
    return weights


def placed(factors: tuple[int, ...], points: NDArray[Any], labels: Ints) -> NDArray[Any]:
    """The reference coordinates of lattice nodes on a product of simplices."""
    parts = []
    for steps in np.split(labels, np.cumsum(factors)[:-1], axis=1):
        rest = len(points) - 1 - steps.sum(axis=1, keepdims=True)
        parts.append(barycentrics(points, np.hstack([rest, steps]))[:, 1:])
    return np.hstack(parts)


@cache
def precise_nodes(element: ElementType) -> Decimals:
    """(nodes, dimension) reference coordinates."""
    p, labels = element.order, np.array(element.lattice)
    with precision():
        lobatto = element.basis == "lobatto"
        points = line_points(p) if lobatto else np.arange(p + 1).astype(object) / Decimal(p)
        if element.cell is not PYRAMID:
            return placed(element.cell.factors, points, labels)
        return np.array([_in_pyramid(points, *label) for label in element.lattice])


def _in_pyramid(points: Decimals, i: int, j: int, k: int) -> tuple[Decimal, ...]:
    p = len(points) - 1
    if k > p:
        z = points[k - p]
        return points[i] * (1 - z), points[j] * (1 - z), z
    # On a triangular face, one of i and j is at an end of its range, and the other runs along it.
    along = j if i in (0, p - k) else i
    z = barycentrics(points, np.array([p - k - along, along, k]))[2]
    x, y = (barycentrics(points, np.array([p - k - n, n]))[1] if k < p else 0 for n in (i, j))
    return x * (1 - z), y * (1 - z), z


def looks_lobatto(element: ElementType, nodes: Floats) -> bool:
    """Whether most edges of (n, nodes, coordinates) elements are divided as by Lobatto's points."""
    with np.errstate(all="ignore"):
        chords = np.linalg.norm(np.diff(nodes[:, edge_nodes(element)], axis=2), axis=-1)
        shares = chords / chords.sum(axis=-1, keepdims=True)
        from_lobatto = abs(shares - np.diff(line_points(element.order).astype(float))).sum(axis=-1)
        from_even = abs(shares - 1 / element.order).sum(axis=-1)
    return bool((2 * from_lobatto < from_even).mean() >= 0.5)


def inverse(matrix: Decimals) -> Decimals:
    """Gauss-Jordan elimination that skips zeros, as most functions vanish on most faces."""
    size = len(matrix)
    rows = np.hstack([matrix, np.eye(size, dtype=int).astype(object)])
    for column in range(size):
        pivot = next(r for r in range(column, size) if abs(rows[r, column]) > _LEAST_PIVOT)
        rows[[column, pivot]] = rows[[pivot, column]]
        used = column + np.flatnonzero(rows[column, column:])
        row = rows[column, used] / Decimal(rows[column, column])
        others = np.flatnonzero(rows[:, column])
        rows[np.ix_(others, used)] -= np.outer(rows[others, column], row)
        rows[column, used] = row
    return rows[:, size:]


def table(matrix: Decimals, balance: Ints | None = None) -> Rational:
    """`matrix` rounded. Entry `balance` of each row, or its largest, makes the sum exactly 1 again.

    So a translation leaves J as it is, and an edge whose nodes coincide has no length.
    """
    whole = np.frompyfunc(round, 1, 1)(matrix * _DENOMINATOR)
    balance = np.abs(whole).argmax(axis=1) if balance is None else balance
    whole[np.arange(len(whole)), balance] += _DENOMINATOR - whole.sum(axis=1)
    return Rational(whole, _DENOMINATOR)
