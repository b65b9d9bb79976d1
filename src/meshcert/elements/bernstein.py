"""Bernstein bases on products of simplices."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from math import factorial, lcm, prod

import numpy as np

from meshcert.arrays import BigInts, Floats, Ints


@dataclass(frozen=True, eq=False)
class Basis:
    """The Bernstein polynomials of the given degree on each simplex of a product.

    Member alpha is multinomial(alpha) * prod(lambda ** alpha), where lambda runs over the
    barycentric coordinates of all factors: (1 - x - y, x, y) for a triangle, (1 - x, x) for a line.
    Members are sorted by their exponents of (x, y, z), the last varying fastest.
    """

    factors: tuple[int, ...]
    degrees: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.exponents)

    @cached_property
    def exponents(self) -> Ints:
        """(members, barycentrics) exponents of the barycentric coordinates."""
        per_factor = [
            [(n - sum(e), *e) for e in product(range(n + 1), repeat=dimension) if sum(e) <= n]
            for dimension, n in zip(self.factors, self.degrees, strict=True)
        ]
        return np.array([sum(parts, ()) for parts in product(*per_factor)], dtype=np.int64)

    @cached_property
    def groups(self) -> tuple[range, ...]:
        """The barycentric coordinates of each factor."""
        ends = np.cumsum([dimension + 1 for dimension in self.factors]).tolist()
        return tuple(range(end - d - 1, end) for d, end in zip(self.factors, ends, strict=True))

    @cached_property
    def axes(self) -> list[int]:
        """Which barycentric coordinate each of x, y, z is."""
        return [index for group in self.groups for index in group[1:]]

    @cached_property
    def multinomials(self) -> BigInts:
        top = prod(map(factorial, self.degrees))
        rows = self.exponents.tolist()
        return np.array([top // prod(map(factorial, row)) for row in rows], dtype=object)

    @cached_property
    def unfolding(self) -> tuple[BigInts, int]:
        """One over each multinomial, as numerators and their common denominator."""
        common = lcm(*self.multinomials)
        return common // self.multinomials, common

    @cached_property
    def _positions(self) -> Ints:
        steps = self.exponents[:, self.axes]
        table = np.full(steps.max(axis=0) + 1, -1, dtype=np.int64)
        table[tuple(steps.T)] = np.arange(len(self))
        return table

    def index(self, steps: Ints) -> Ints:
        """The members whose exponents of (x, y, z) are `steps` (..., dimension)."""
        found: Ints = self._positions[tuple(np.moveaxis(steps, -1, 0))]
        return found

    @property
    def steps(self) -> Ints:
        """(members, dimension) exponents of x, y, z."""
        return self.exponents[:, self.axes]

    def times(self, other: "Basis") -> "Basis":
        """The basis in which products lie."""
        degrees = tuple(a + b for a, b in zip(self.degrees, other.degrees, strict=True))
        return basis(self.factors, degrees)

    def product_index(self, other: "Basis") -> Ints:
        """(len(self), len(other)): where two members' product lands in `self.times(other)`."""
        positions = self.times(other)._positions.astype(np.int32)
        left, right = (np.ravel_multi_index(b.steps.T, positions.shape) for b in (self, other))
        # Row by row: a hexahedron of order 10 has ten million pairs.
        return np.array([positions.flat[start + right] for start in np.ravel(left)])

    def evaluate(self, coordinates: Floats) -> Floats:
        """(..., dimension) coordinates to (..., members) values."""
        values: Floats = np.ones((*coordinates.shape[:-1], 1)) * self.multinomials.astype(float)
        axis = 0
        for group, degree in zip(self.groups, self.degrees, strict=True):
            own = coordinates[..., axis : axis + len(group) - 1]
            axis += len(group) - 1
            barycentric = np.concatenate([1 - own.sum(axis=-1, keepdims=True), own], axis=-1)
            powers = barycentric[..., None] ** np.arange(degree + 1)
            for local, index in enumerate(group):
                values *= powers[..., local, self.exponents[:, index]]
        return values


@cache
def basis(factors: tuple[int, ...], degrees: tuple[int, ...]) -> Basis:
    """The shared instance, whose tables are built once."""
    return Basis(factors, degrees)
