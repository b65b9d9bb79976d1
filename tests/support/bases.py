"""The oracle for Lobatto and Bézier nodes and for Fuentes pyramids, from the manual's definitions.

Like `oracle`, it shares no code and no method with meshcert.
"""

from fractions import Fraction
from functools import cache, cached_property
from itertools import pairwise, product
from math import comb, factorial, prod

import numpy as np

from support import oracle

BITS = 96


@cache
def lobatto_points(order):
    """To 2 ** -160, by bisection on the derivative of the shifted Legendre polynomial."""

    def rises(x):
        terms = (
            (-1) ** k * comb(order, k) * comb(order + k, k) * k * x**k for k in range(order + 1)
        )
        return sum(terms) > 0

    lower = [Fraction(0)]
    for a, b in pairwise(Fraction(n, 128) for n in range(1, 64)):
        if rises(a) != rises(b):
            for _ in range(153):
                a, b = (a, (a + b) / 2) if rises(a) != rises((a + b) / 2) else ((a + b) / 2, b)
            lower.append(a)
    points = [*lower, *[Fraction(1, 2)] * (1 - order % 2), *(1 - x for x in reversed(lower))]
    assert len(points) == order + 1
    return points


def _rounded(matrix, balancing):
    table = np.array([[round(value * 2**BITS) for value in row] for row in matrix], dtype=object)
    for index, row in enumerate(table):
        row[balancing(index, row)] += 2**BITS - sum(row)
    return table * Fraction(1, 2**BITS)


class Element(oracle.Element):
    """With `ideal`, the tables are not rounded, and stand for the irrational element."""

    def __init__(self, shape, order, lattice, basis, ideal=False):
        super().__init__(shape, order, lattice)
        self.basis, self.ideal = basis, ideal
        even = [Fraction(i, order) for i in range(order + 1)]
        self.line = lobatto_points(order) if basis == "lobatto" else even

    @cached_property
    def _functions(self):
        if self.shape == "pyramid":
            return oracle._whole(self._fuentes())
        factors = [(axes, self._on_simplex(axes)) for axes in self.simplices]
        functions = [
            self._product([own[tuple(node[i] for i in axes)] for axes, own in factors])
            for node in self.lattice
        ]
        return oracle._whole(np.array(functions) + Fraction(0))

    def _bernstein(self, axes, steps):
        rest = self.order - sum(steps)
        factors = [self._affine(1, -1, axes)] * rest
        factors += [
            self._affine(0, 1, [i]) for i, n in zip(axes, steps, strict=True) for _ in range(n)
        ]
        scale = factorial(self.order) // factorial(rest) // prod(map(factorial, steps))
        kept = tuple(slice(None if i in axes else 1) for i in range(self.dimension))
        return scale * self._product(factors)[kept]

    def _shares(self, *steps):
        return [self.line[n] / sum(self.line[m] for m in steps) for n in steps]

    def _on_simplex(self, axes):
        p = self.order
        labels = [s for s in product(range(p + 1), repeat=len(axes)) if sum(s) <= p]
        members = np.array([self._bernstein(axes, steps) for steps in labels])
        if self.basis == "lobatto":
            points = np.zeros((len(labels), self.dimension), dtype=object)
            points[:, axes] = [self._shares(p - sum(steps), *steps)[1:] for steps in labels]
            matrix = oracle._inverse([[oracle._value(f, x) for f in members] for x in points])
            matrix = matrix if self.ideal else _rounded(matrix, lambda index, _: index)
            members = np.tensordot(matrix.T, members, axes=1)
        return dict(zip(labels, members, strict=True))

    def _collapsed_node(self, i, j, k):
        p, line = self.order, self.line
        if k > p:
            return line[i], line[j], line[k - p]
        if k == p:
            return 0, 0, 1
        along = j if i in (0, p - k) else i
        height = self._shares(p - k - along, along, k)[2]
        return self._shares(p - k - i, i)[1], self._shares(p - k - j, j)[1], height

    def _fuentes(self):
        p = self.order
        labels = list(product(range(p + 1), repeat=3))
        cube = np.array(
            [self._product([self._bernstein([a], [n]) for a, n in enumerate(s)]) for s in labels]
        )
        usual = [(i, j, k) for i, j, k in labels if max(i, j) + k <= p]
        on_faces = self._pyramid_space()[[min(i, j) < 2 or not k for i, j, k in usual]]
        space = np.concatenate([on_faces, cube[[min(s) > 0 and max(s) < p for s in labels]]])
        points = [self._collapsed_node(*node) for node in self.lattice]
        weights = oracle._inverse([[oracle._value(f, x) for x in points] for f in space])
        functions = np.tensordot(weights, space, axes=1)
        if self.ideal:
            return functions
        matrix = np.array(
            [oracle.Jacobian(self, f, Fraction(1)).bernstein([p] * 3) for f in functions]
        )
        table = _rounded(matrix.T, lambda _, row: np.abs(row).argmax())
        return np.tensordot(table.T, cube, axes=1)
