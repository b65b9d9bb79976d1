"""Sparse tables of sums, as `for_rows` in kernels/quality/sums.h runs them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshcert.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Terms:
    """Term i adds weights[i] times the operands a[i] and b[i] to row rows[i] of `count`."""

    count: int
    rows: Ints
    a: Ints
    b: Ints
    weights: Floats

    @staticmethod
    def of_matrix(matrix: Floats) -> "Terms":
        rows, columns = np.nonzero(matrix)
        return Terms(len(matrix), rows, columns, 0 * columns, matrix[rows, columns])

    def reading_from(self, offset: int) -> "Terms":
        return replace(self, a=self.a + offset)


def added(parts: Sequence[Terms]) -> Terms:
    """Each row has the terms of all parts."""
    columns = zip(*((part.rows, part.a, part.b, part.weights) for part in parts), strict=True)
    return Terms(parts[0].count, *map(np.concatenate, columns))


def stacked(parts: Sequence[Terms]) -> Terms:
    """The rows of one part after those of another."""
    firsts = np.cumsum([0, *(part.count for part in parts)])
    moved = [replace(part, rows=part.rows + at) for part, at in zip(parts, firsts, strict=False)]
    return replace(added(moved), count=int(firsts[-1]))


@dataclass(frozen=True, eq=False)
class Sums:
    """Terms sorted by row. The rows of a phase may read those of earlier phases."""

    phases: int
    phase_start: Ints
    start: Ints
    pairs: Ints
    weights: Floats

    @staticmethod
    def of(*phases: Terms) -> "Sums":
        terms = stacked(phases or [Terms.of_matrix(np.zeros((0, 0)))])
        order = np.argsort(terms.rows, kind="stable")
        return Sums(
            phases=len(phases),
            phase_start=np.cumsum([0, *(phase.count for phase in phases)]),
            start=np.searchsorted(terms.rows[order], np.arange(terms.count + 1)),
            pairs=np.stack([terms.a, terms.b], axis=1)[order],
            weights=terms.weights[order],
        )

    @staticmethod
    def of_nodes(matrix: Floats) -> "Sums":
        """A matrix times the nodes, of which the first is the origin."""
        return Sums.of(Terms.of_matrix(matrix * (np.arange(matrix.shape[1]) > 0)))
