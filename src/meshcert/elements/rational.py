"""Exact matrices: Python integers over one common denominator."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import gcd, lcm

import numpy as np

from meshcert.arrays import BigInts, Floats, Ints


@dataclass(frozen=True, eq=False)
class Rational:
    """The matrix numerators / denominator."""

    numerators: BigInts
    denominator: int = 1

    @staticmethod
    def of(rows: Sequence[Sequence[Fraction | int]]) -> "Rational":
        common = lcm(*(value.denominator for row in rows for value in row))
        scaled = [[v.numerator * (common // v.denominator) for v in row] for row in rows]
        return Rational(np.array(scaled, dtype=object), common)

    def __matmul__(self, other: "Rational") -> "Rational":
        # Row by row over the non-zeros: these matrices are sparse, and big integers are slow.
        product = np.zeros((len(self.numerators), other.numerators.shape[1]), dtype=object)
        for target, row in zip(product, self.numerators, strict=True):
            used = np.flatnonzero(row)
            if len(used):
                target[:] = row[used] @ other.numerators[used]
        return Rational(product, self.denominator * other.denominator).reduced()

    def kron(self, other: "Rational") -> "Rational":
        # Few entries are distinct, and a million references to them are cheaper than integers.
        (left, rows), (right, columns) = self._distinct(), other._distinct()
        where = np.kron(rows * len(right), np.ones_like(columns)) + np.tile(columns, rows.shape)
        return Rational(np.outer(left, right).ravel()[where], self.denominator * other.denominator)

    def _distinct(self) -> tuple[BigInts, Ints]:
        """The distinct numerators, and which of them each entry is."""
        place: dict[int, int] = {}
        where = [place.setdefault(value, len(place)) for value in self.numerators.flat]
        return np.array(list(place), dtype=object), np.reshape(where, self.numerators.shape)

    def columns(self, chosen: Sequence[int]) -> "Rational":
        return Rational(self.numerators[:, list(chosen)], self.denominator)

    def rows(self, chosen: Sequence[int]) -> "Rational":
        return Rational(self.numerators[list(chosen)], self.denominator)

    def reduced(self) -> "Rational":
        common = gcd(self.denominator, *self.numerators.flat)
        return Rational(self.numerators // common, self.denominator // common)

    def inverse(self) -> "Rational":
        """Gauss-Jordan elimination on integer rows, each kept in lowest terms."""
        size = len(self.numerators)
        rows = np.hstack([self.numerators, np.eye(size, dtype=int).astype(object)])
        for column in range(size):
            pivot = column + np.flatnonzero(rows[column:, column])[0]
            rows[[column, pivot]] = rows[[pivot, column]]
            for other in np.flatnonzero(rows[:, column]):
                if other != column:
                    row = rows[other] * rows[column, column] - rows[column] * rows[other, column]
                    rows[other] = row // gcd(*row)
        diagonal = rows.diagonal()
        common = lcm(*diagonal)
        scaled = rows[:, size:] * (common * self.denominator // diagonal)[:, None]
        return Rational(scaled, common).reduced()

    def rounded(self) -> Floats:
        """Each entry as the nearest double: Python rounds a quotient of integers correctly."""
        values, where = self._distinct()
        return (values / self.denominator).astype(np.float64)[where]
