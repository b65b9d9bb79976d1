"""Squares, degree elevation and uniform subdivision of (..., members, n) Bernstein coefficients."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import groupby
from math import comb

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements.bernstein import Basis, basis
from meshcert.elements.products import convolve, product_index


@cache
def multinomials(of: Basis) -> Floats:
    """As a column."""
    return of.multinomials.astype(np.float64)[:, None]


def common_basis(bases: Iterable[Basis]) -> Basis:
    """The least basis that spans all these."""
    listed = list(bases)
    return basis(listed[0].factors, tuple(np.max([b.degrees for b in listed], axis=0).tolist()))


def _is_small(left: Basis, right: Basis, target: Basis) -> bool:
    """Whether one dense matrix is the fastest way to add up a product's terms."""
    return len(left) * len(right) * len(target) <= 1 << 14


@cache
def _pair_matrix(left: Basis, right: Basis, target: Basis) -> Floats:
    """From the products of all pairs of coefficients to the product's. Each row is a mean."""
    columns = [product_matrix(right, left, unit) for unit in np.eye(len(left))]
    return elevate(np.concatenate(columns, axis=1), left.times(right), target)


def _collect(pairs: Floats, left: Basis, right: Basis, target: Basis) -> Floats:
    """(left, right, ...) products of coefficients to (target, ...) coefficients."""
    flat = _pair_matrix(left, right, target) @ pairs.reshape(len(left) * len(right), -1)
    return flat.reshape(-1, *pairs.shape[2:])


def has_small_determinant(bases: Sequence[Basis], target: Basis) -> bool:
    return _is_small(reduce(Basis.times, bases[:-1]), bases[-1], target)


def determinant(columns: Sequence[Floats], bases: Sequence[Basis], target: Basis) -> Floats:
    """Of two or three (members, coordinates, n) columns of low degree."""
    a, b = columns[0][:, None], columns[1][None]
    if len(columns) == 2:
        pairs = a[:, :, 0] * b[:, :, 1]
        pairs -= a[:, :, 1] * b[:, :, 0]
        return _collect(pairs, bases[0], bases[1], target)
    pairs = np.empty((len(bases[0]), *columns[1].shape))
    for k, (i, j) in enumerate([(1, 2), (2, 0), (0, 1)]):
        np.multiply(a[:, :, i], b[:, :, j], out=pairs[:, :, k])
        pairs[:, :, k] -= a[:, :, j] * b[:, :, i]
    partial = bases[0].times(bases[1])
    normal = _collect(pairs, bases[0], bases[1], partial)
    return _collect(np.einsum("icn,jcn->ijn", normal, columns[2]), partial, bases[2], target)


def squared_length(vectors: Floats, of: Basis, target: Basis) -> Floats:
    """(members, coordinates, n) to the coefficients of |v|^2."""
    if _is_small(of, of, target):
        return _collect(np.einsum("icn,jcn->ijn", vectors, vectors), of, of, target)
    index, folded = product_index(of, of), vectors * multinomials(of)[..., None]
    result = np.zeros((len(of.times(of)), vectors.shape[-1]))
    for member in range(1, len(of)):
        result[index[member, :member]] += np.einsum("icn,cn->in", folded[:member], folded[member])
    result *= 2
    result[index.diagonal()] += np.einsum("icn,icn->in", folded, folded)
    result /= multinomials(of.times(of))
    return elevate(result, of.times(of), target)


def product(left: Floats, right: Floats, of: Basis, other: Basis) -> Floats:
    """Of (members, n) polynomials in these bases, of which the second is small."""
    left, right = left * multinomials(of), right * multinomials(other)
    folded: Floats = convolve(np.multiply, left, right, product_index(of, other))
    return folded / multinomials(of.times(other))


def product_matrix(of: Basis, other: Basis, factor: Floats) -> Floats:
    """Multiplication by the polynomial whose coefficients in `other` are `factor`."""
    matrix = np.zeros((len(of.times(other)), len(of)))
    weights = multinomials(of) * multinomials(other).T * factor
    matrix[product_index(of, other), np.arange(len(of))[:, None]] = weights
    return matrix / multinomials(of.times(other))


@cache
def elevation(dimension: int, low: int, high: int) -> Floats:
    extra = basis((dimension,), (high - low,))
    return product_matrix(basis((dimension,), (low,)), extra, np.ones(len(extra)))


def _sizes(of: Basis) -> list[int]:
    return [len(basis((d,), (n,))) for d, n in zip(of.factors, of.degrees, strict=True)]


def elevate(values: Floats, source: Basis, target: Basis) -> Floats:
    """(members, n) coefficients of the same polynomials in a basis of higher degree."""
    count, before = values.shape[-1], 1
    for d, low, high, size in zip(
        source.factors, source.degrees, target.degrees, _sizes(target), strict=True
    ):
        if high > low:
            matrix = elevation(d, low, high)
            values = matrix @ values.reshape(before, matrix.shape[1], -1)
        before *= size
    return values.reshape(len(target), count)


@dataclass(frozen=True, eq=False)
class Cut:
    """A bisection. `lines` are (count, length) members along the edge that is cut, one array for
    each length. The far half of a patch is the near half of its coefficients taken as `mirror`."""

    lines: list[Ints]
    mirror: Ints


@cache
def cuts(of: Basis) -> list[Cut]:
    """One for each dimension, which in turn halve every edge.

    In each simplex the edges from vertex 0 to the vertices d, ..., 1 are cut, and the mirror of
    the cut to k reverses the vertices 0 to k. This is newest-vertex bisection: the children have
    only a few shapes, so that all patches shrink.
    """
    found = []
    for group in of.groups:
        for far in reversed(group[1:]):
            span = slice(group[0], far + 1)
            mirrored = of.exponents.copy()
            mirrored[:, span] = of.exponents[:, span][:, ::-1]
            across = np.delete(of.exponents, [group[0], far], axis=1).tolist()
            lines = defaultdict(list)
            for member in np.argsort(of.exponents[:, far], kind="stable").tolist():
                lines[tuple(across[member])].append(member)
            by_length = groupby(sorted(lines.values(), key=len), key=len)
            alike = [np.array(list(same)) for _, same in by_length]
            found.append(Cut(alike, of.index(mirrored[:, of.axes])))
    return found


@cache
def _near_half(length: int) -> Floats:
    return np.array([[comb(i, j) / 2**i for j in range(length)] for i in range(length)])


def subdivide(values: Floats, of: Basis) -> Floats:
    """(polynomials, members, n) to (children, polynomials, members, n): every edge is halved."""
    patches = values.swapaxes(0, 1)[:, None]
    for cut in cuts(of):
        patches = np.concatenate([patches, patches[cut.mirror]], axis=1)
        for lines in cut.lines:
            patches[lines.T] = np.tensordot(_near_half(lines.shape[1]), patches[lines.T], axes=1)
    return np.moveaxis(patches, 0, 2)


def terms_per_pass(of: Basis) -> int:
    """How many terms one elevation or subdivision adds up for a coefficient, at most."""
    return sum(_sizes(of))
