"""Other coordinates on a triangle or tetrahedron, in which a search may cut along parallel planes.

A simplex's vertices are parted into two faces. A point is (1 - s) a + s b, with a on one face and
b on the other. If J hardly changes where s is constant, bisecting s alone finds its minimum.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from meshcert.arrays import BigInts, Floats, Ints
from meshcert.elements.bernstein import Basis, basis


@dataclass(frozen=True, eq=False)
class Chart:
    """Each barycentric coordinate of `cell` is a product of those of `basis`: a row of `powers`."""

    cell: Basis
    basis: Basis
    powers: Ints

    def coefficients(self, values: BigInts) -> tuple[BigInts, int]:
        """The same polynomial in this chart, times the number that is given with it."""
        own = self.basis
        folded = np.zeros(len(own), dtype=object)
        terms = zip(values * self.cell.multinomials, self.cell.exponents @ self.powers, strict=True)
        for value, exponents in terms:
            # Each factor's coordinates add up to 1, so a power of that sum fills up its degree.
            reached = [exponents[group].sum() for group in own.groups]
            one = basis(own.factors, tuple(np.subtract(own.degrees, reached).tolist()))
            folded[own.index(exponents[own.axes] + one.steps)] += value * one.multinomials
        factors, common = own.unfolding
        return folded * factors, common

    def in_cell(self, at: Floats) -> Floats:
        """A point of the chart in the cell's coordinates. Both have three."""
        barycentric = np.zeros(self.powers.shape[1])
        barycentric[self.basis.axes] = at[: len(self.basis.axes)]
        for first, *others in self.basis.groups:
            barycentric[first] = 1 - barycentric[others].sum()
        point: Floats = (barycentric**self.powers).prod(axis=1)[self.cell.axes]
        return np.pad(point, (0, 3 - len(point)))


def charts(cell: Basis) -> Iterator[Chart]:
    """One for each way to part the first factor, which is the only one that may not be a line."""
    vertices, others = cell.groups[0], cell.groups[1:]
    if len(vertices) == 2:
        return
    for size in range(1, len(vertices)):
        for far in combinations(vertices[1:], size):
            near = tuple(v for v in vertices if v not in far)
            faces = [face for face in (near, far) if len(face) > 1]
            # For each new coordinate, the old ones of which it is a factor.
            columns = [near, far, *((v,) for group in (*faces, *others) for v in group)]
            rows = np.arange(cell.exponents.shape[1])
            factors = (1, *(len(group) - 1 for group in (*faces, *others)))
            degrees = cell.degrees[:1] * len(faces) + cell.degrees
            powers = np.transpose([np.isin(rows, column) for column in columns]).astype(np.int64)
            yield Chart(cell, basis(factors, degrees), powers)
