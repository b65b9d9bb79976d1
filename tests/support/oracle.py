"""Shape functions and J in exact arithmetic, sharing no code and no method with meshcert.

Polynomials here are arrays of monomial coefficients, `a[i, j, k]` for x^i y^j z^k. A pyramid's are
in the collapsed coordinates a = x/(1-z), b = y/(1-z), c = z.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from itertools import product
from math import comb, factorial, isqrt, lcm, prod

import numpy as np

# The axes of each simplex of which a shape is the product.
SIMPLICES = {
    "line": [[0]],
    "tri": [[0, 1]],
    "quad": [[0], [1]],
    "tet": [[0, 1, 2]],
    "hex": [[0], [1], [2]],
    "prism": [[0, 1], [2]],
    "pyramid": [[0], [1], [2]],
}

# RR-8571 §3.4: the weights, in thirtieths, that give node 211 of a tri12. Each key is a node's
# first barycentric index, then its other two in increasing order.
TRI12_THIRTIETHS = {
    (4, 0, 0): -6,
    (3, 0, 1): 7,
    (2, 0, 2): 12,
    (1, 0, 3): -3,
    (0, 0, 4): -2,
    (0, 1, 3): 1,
    (0, 2, 2): 6,
}


def times(a, b):
    result = np.zeros([m + n - 1 for m, n in zip(a.shape, b.shape, strict=True)], dtype=object)
    for start in zip(*np.nonzero(b), strict=True):
        result[tuple(slice(s, s + n) for s, n in zip(start, a.shape, strict=True))] += a * b[start]
    return result


def _derivative(a, axis):
    moved = np.moveaxis(a, axis, -1)
    return np.moveaxis(moved[..., 1:] * np.arange(1, moved.shape[-1]).astype(object), -1, axis)


def _along_axes(a, matrices):
    for matrix in matrices:
        a = np.tensordot(a, np.array(matrix, dtype=object), axes=(0, 1))
    return a


def _whole(fractions):
    """Integers and their common denominator."""
    common = lcm(*(value.denominator for value in fractions.flat))
    numerators = [v.numerator * (common // v.denominator) for v in fractions.flat]
    return np.array(numerators, dtype=object).reshape(fractions.shape), common


def _value(a, point):
    point = [Fraction(x) for x in point]
    powers = [
        [[x.numerator**i * x.denominator ** (n - 1 - i) for i in range(n)]]
        for x, n in zip(point, a.shape, strict=True)
    ]
    scale = prod(x.denominator ** (n - 1) for x, n in zip(point, a.shape, strict=True))
    return Fraction(_along_axes(a, powers).item(), scale)


def _inverse(matrix):
    size = len(matrix)
    rows = np.hstack([np.array(matrix, dtype=object), np.eye(size, dtype=int)]) + Fraction(0)
    for k in range(size):
        pivot = next(r for r in range(k, size) if rows[r, k])
        rows[[k, pivot]] = rows[[pivot, k]]
        used = np.flatnonzero(rows[k])
        rows[k, used] /= rows[k, k]
        for r in np.flatnonzero(rows[:, k]):
            if r != k:
                rows[r, used] -= rows[r, k] * rows[k, used]
    return rows[:, size:]


def _cross(a, b, multiply):
    pairs = [(0, 1)] if len(a) == 2 else [(1, 2), (2, 0), (0, 1)]
    return [multiply(a[i], b[j]) - multiply(a[j], b[i]) for i, j in pairs]


class Element:
    """`lattice` lists each node's reference coordinates times the order."""

    def __init__(self, shape, order, lattice, complete=True, serendipity="symmetric"):
        self.shape, self.order, self.lattice = shape, order, list(lattice)
        self.complete, self.serendipity = complete, serendipity
        self.simplices = SIMPLICES[shape]
        self.dimension = len(lattice[0])

    def collapse(self, point):
        point = [Fraction(x) for x in point]
        if self.shape != "pyramid":
            return point
        x, y, z = point
        return [x / (1 - z), y / (1 - z), z] if z != 1 else [Fraction(1, 2), Fraction(1, 2), z]

    def contains(self, point):
        point = self.collapse(point)
        return min(point) >= 0 and all(sum(point[i] for i in s) <= 1 for s in self.simplices)

    def grid(self, steps):
        """Integer points that, over `steps`, cover the cell (the cube for a pyramid)."""
        return [
            node
            for node in product(range(steps + 1), repeat=self.dimension)
            if all(sum(node[i] for i in s) <= steps for s in self.simplices)
        ]

    def shape_functions(self, point):
        functions, denominator = self._functions
        return [_value(f, self.collapse(point)) / denominator for f in functions]

    def jacobian(self, nodes):
        """J for exactly these (nodes, 2 or 3) doubles."""
        x, scale = _whole(np.array([[Fraction(v) for v in row] for row in nodes], dtype=object))
        functions, denominator = self._functions
        mapping = np.tensordot(x.T, functions, axes=1)
        columns = [[_derivative(f, axis) for f in mapping] for axis in range(self.dimension)]
        unit = Fraction(1, (scale * denominator) ** self.dimension)
        parts = columns[0] if self.dimension == 1 else _cross(columns[0], columns[1], times)
        if self.dimension == 3:
            total = sum(map(times, parts, columns[2]))
        elif len(parts) == 1:
            total = parts[0]
        else:
            direction = self._direction(x)
            total = sum(part * weight for part, weight in zip(parts, direction, strict=True))
            # The one inexact step: an irrational length, to 200 bits.
            unit *= Fraction(2**200, isqrt(sum(w * w for w in direction) << 400) or 1)
        if self.shape == "pyramid":
            for _ in range(2):
                total = np.cumsum(total, axis=2)  # Divides by 1 - c.
                assert not total[..., -1].any()
                total = total[..., :-1]
        return Jacobian(self, total, unit)

    def _direction(self, x):
        if self.shape == "line":
            return x[1] - x[0]
        a, b = (x[1] - x[0], x[2] - x[0]) if self.shape == "tri" else (x[2] - x[0], x[3] - x[1])
        return _cross(a, b, int.__mul__)

    @cached_property
    def _functions(self):
        """(nodes, monomials...) integers, and their denominator."""
        simplex = self.shape in ("tri", "tet")
        if self.shape == "pyramid":
            return self._interpolating(self._pyramid_space())
        if self.complete:
            return _whole(np.array([self._lagrange(node) for node in self.lattice]))
        if simplex and self.serendipity == "symmetric":
            return _whole(np.array([self._shared_out(node) for node in self.lattice]))
        if simplex:
            exponents = self.lattice
        else:
            # Transfinite: more than linear on one of the simplices at most.
            exponents = [
                e
                for e in self.grid(self.order)
                if sum(sum(e[i] for i in s) > 1 for s in self.simplices) <= 1
            ]
        space = np.zeros((len(exponents), *[self.order + 1] * self.dimension), dtype=object)
        for member, exponent in zip(space, exponents, strict=True):
            member[exponent] = 1
        return self._interpolating(space)

    def _affine(self, constant, slope, axes):
        result = np.zeros([1 + (i in axes) for i in range(self.dimension)], dtype=object)
        result.flat[0] = constant
        for axis in axes:
            result[tuple(int(i == axis) for i in range(self.dimension))] = slope
        return result

    def _product(self, factors):
        whole = reduce(times, factors, self._affine(1, 0, []))
        result = np.zeros([self.order + 1] * self.dimension, dtype=object)
        result[tuple(map(slice, whole.shape))] = whole
        return result

    def _lagrange(self, node):
        """The product of the lattice planes that miss the node, scaled to be 1 there."""
        p, factors, at_node = self.order, [], 1
        for axes in self.simplices:
            rest = p - sum(node[i] for i in axes)
            factors += [self._affine(p - k, -p, axes) for k in range(rest)]
            factors += [self._affine(-k, p, [i]) for i in axes for k in range(node[i])]
            at_node *= factorial(rest) * prod(factorial(node[i]) for i in axes)
        return self._product(factors) * Fraction(1, at_node)

    def _shared_out(self, node):
        """RR-8571: the function of each missing node is shared among the nodes that remain."""
        p, function = self.order, self._lagrange(node)
        own = (p - sum(node), *node)
        for missing in set(self.grid(p)) - set(self.lattice):
            inner = (p - sum(missing), *missing)
            if p == 4:
                first = inner.index(2)
                key = (own[first], *sorted(own[:first] + own[first + 1 :]))
                weight = Fraction(TRI12_THIRTIETHS[key], 30)
            elif all(b or not a for a, b in zip(own, inner, strict=True)):
                weight = Fraction(-1, 6) if 3 in own else Fraction(1, 4)
            else:
                weight = 0
            function = function + weight * self._lagrange(missing)
        return function

    def _pyramid_space(self):
        """x^i y^j z^k / (1-z)^min(i,j), centred on the axis."""
        p = self.order
        a, b = self._affine(-1, 2, [0]), self._affine(-1, 2, [1])
        below, c = self._affine(1, -1, [2]), self._affine(0, 1, [2])
        return np.array(
            [
                self._product([a] * i + [b] * j + [below] * max(i, j) + [c] * k)
                for i, j, k in product(range(p + 1), repeat=3)
                if max(i, j) + k <= p and (self.complete or (i, j) != (2, 2))
            ]
        )

    def _interpolating(self, space):
        points = [self.collapse([Fraction(i, self.order) for i in n]) for n in self.lattice]
        weights, denominator = _whole(_inverse([[_value(f, x) for x in points] for f in space]))
        return np.tensordot(weights, space, axes=1), denominator


@dataclass(eq=False)
class Jacobian:
    """The polynomial `unit` * `monomials`."""

    element: Element
    monomials: np.ndarray
    unit: Fraction

    def at(self, reference):
        return self.at_collapsed(self.element.collapse(reference))

    def at_collapsed(self, point):
        return self.unit * _value(self.monomials, point)

    @cached_property
    def sampled_range(self):
        """The least and greatest value on a grid of sixths."""
        shape, steps = self.monomials.shape, 6
        powers = [
            [[x**i * steps ** (n - 1 - i) for i in range(n)] for x in range(steps + 1)]
            for n in shape
        ]
        values = _along_axes(self.monomials, powers)[tuple(np.array(self.element.grid(steps)).T)]
        unit = self.unit / steps ** (sum(shape) - len(shape))
        return unit * values.min(), unit * values.max()

    def bernstein(self, degrees):
        """The coefficients for these degrees on each simplex, sorted by exponents of x, y, z."""
        factors = list(zip(self.element.simplices, degrees, strict=True))
        scaled = np.zeros(self.monomials.shape, dtype=object)
        for e in np.argwhere(self.monomials).tolist():
            # factorial raises if J has a higher degree than stated.
            rest = prod(factorial(n - sum(e[i] for i in s)) for s, n in factors)
            scaled[tuple(e)] = self.monomials[tuple(e)] * rest * prod(map(factorial, e))
        tops = [n for s, n in factors for _ in s]
        pascal = [
            [[comb(i, j) for j in range(size)] for i in range(n + 1)]
            for n, size in zip(tops, scaled.shape, strict=True)
        ]
        values, unit = _along_axes(scaled, pascal), self.unit / prod(map(factorial, degrees))
        return [
            unit * values[e]
            for e in np.ndindex(values.shape)
            if all(sum(e[i] for i in s) <= n for s, n in factors)
        ]
