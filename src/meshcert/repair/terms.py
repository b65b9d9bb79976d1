"""What the optimiser asks of each element, as sums of squares with analytic derivatives.

The barrier on the Bernstein coefficients follows Toulorge et al., "Robust untangling of
curvilinear meshes"; that it is relaxed, and stiffens by stages, follows Garanzha et al.,
"Foldover-free maps in 50 lines of code". Nodes are (coordinates, elements, nodes) throughout.
"""

from collections.abc import Iterator
from functools import cache
from typing import Protocol

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, shape_gradients
from meshcert.elements.catalogue import find_type
from meshcert.quality.ideals import IDEALS
from meshcert.repair.tables import Tables, by_nodes, cofactors, columns_of, determinant

# An element's largest J is not asked to fall below this share of its size.
_LOG_SHRINK = np.log(0.6)
_NUMBERS_AT_ONCE = 1 << 17
_CENTRING_STEPS = 3
_FLAT = 1e-12
_SHAPE_SOFTNESS = 0.2


class Term(Protocol):
    """The energy of `rows` of a batch of elements of one type."""

    def energy(self, nodes: Floats, rows: Ints) -> Floats:
        """(elements,) half the sum of the squared residuals."""

    def linearised(self, nodes: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """(elements, residuals), and (elements, residuals, coordinates * nodes) derivatives."""

    @property
    def width(self) -> int:
        """How many residuals an element can have."""


def chunks(rows: Ints, numbers_each: int) -> Iterator[Ints]:
    """Batches whose arrays stay in the cache."""
    step = max(_NUMBERS_AT_ONCE // numbers_each, 1)
    return (rows[first : first + step] for first in range(0, len(rows), step))


def coefficients_of(tables: Tables, nodes: Floats) -> Floats:
    """(elements, coefficients) of J."""
    values = determinant(columns_of(tables.gradients, nodes))
    return values if tables.coefficients is None else values @ tables.coefficients.T


class JacobianTerm:
    """Wants the coefficients of J within a window from `ratio` * m to m, for an m of its choice.

    A residual is the logarithm of how far a coefficient is outside. Below `softness` times the
    element's size the logarithm goes on as its tangent, so that it has a value where J < 0.

    ignored: (elements, coefficients) that are not positive and that no free node can change.
    """

    def __init__(
        self, tables: Tables, sizes: Floats, ratio: float, weights: Floats, ignored: Bools
    ) -> None:
        self.tables, self.sizes, self.weights, self.ignored = tables, sizes, weights, ignored
        self.softness = np.ones(len(sizes))
        self._window = -np.log(ratio)

    @property
    def width(self) -> int:
        return self.tables.width

    def relative(self, nodes: Floats, rows: Ints) -> Floats:
        """The coefficients over the element's size."""
        found = coefficients_of(self.tables, nodes) / self.sizes[rows, None]
        found[self.ignored[rows]] = 1
        return found

    def energy(self, nodes: Floats, rows: Ints) -> Floats:
        residuals = self._residuals(nodes, rows)[0]
        total: Floats = np.einsum("ek,ek->e", residuals, residuals) / 2
        return total

    def linearised(self, nodes: Floats, rows: Ints) -> tuple[Floats, Floats]:
        residuals, clipped, floating = self._residuals(nodes, rows)
        active = residuals != 0
        counts = active.sum(axis=1)
        taken = np.argsort(~active, axis=1, kind="stable")[:, : max(counts.max(), 1)]
        residuals, clipped, active = (
            np.take_along_axis(array, taken, axis=1) for array in (residuals, clipped, active)
        )
        gains = active * (self.weights[rows] / self.sizes[rows])[:, None] / clipped
        gradients, matrix = self.tables.gradients, self.tables.coefficients
        values = by_nodes(cofactors(columns_of(gradients, nodes)), gradients)
        if matrix is None:
            slopes = np.take_along_axis(values, taken[..., None], axis=1)
        else:
            slopes = matrix[taken] @ values
        slopes *= gains[..., None]
        # The window follows the mean of the coefficients that are outside it.
        shares = active * (floating / np.maximum(counts, 1))[:, None]
        slopes -= active[..., None] * (shares[:, None] @ slopes)
        return residuals, slopes

    def _residuals(self, nodes: Floats, rows: Ints) -> tuple[Floats, Floats, Bools]:
        relative = self.relative(nodes, rows)
        clipped = np.maximum(relative, self.softness[rows, None])
        logs = np.log(clipped) + (relative / clipped - 1)
        low, high = logs.min(axis=1) + self._window, logs.max(axis=1)
        top = np.maximum((low + high) / 2, _LOG_SHRINK)
        tight = np.flatnonzero(low < high)
        own, level = logs[tight], top[tight, None]
        for _ in range(_CENTRING_STEPS if len(tight) else 0):
            outside = self._outside(own - level)
            counts = np.maximum((outside != 0).sum(axis=1, keepdims=True), 1)
            level = np.maximum(level + outside.sum(axis=1, keepdims=True) / counts, _LOG_SHRINK)
        top[tight] = level[:, 0]
        residuals = self._outside(logs - top[:, None]) * self.weights[rows, None]
        residuals[self.ignored[rows]] = 0
        return residuals, clipped, top > _LOG_SHRINK

    def _outside(self, logs: Floats) -> Floats:
        excess: Floats = logs - np.minimum(np.maximum(logs, -self._window), 0)
        return excess


class ShapeTerm:
    """Wants the inverse condition number against the ideal element, `icn`, to reach each goal.

    A residual is the relaxed logarithm of how far one sample falls short. A goal of 0 asks nothing.
    """

    def __init__(self, element: ElementType, goals: Floats) -> None:
        self._gradients = _ideal_gradients(element)
        self.goals = goals

    @property
    def width(self) -> int:
        return int(self._gradients.shape[1])

    def least(self, nodes: Floats) -> Floats:
        least: Floats = _conditioning(columns_of(self._gradients, nodes)).min(axis=1)
        return least

    def energy(self, nodes: Floats, rows: Ints) -> Floats:
        residuals = self._residuals(_conditioning(columns_of(self._gradients, nodes)), rows)[0]
        total: Floats = (residuals**2).sum(axis=1) / 2
        return total

    def linearised(self, nodes: Floats, rows: Ints) -> tuple[Floats, Floats]:
        columns = columns_of(self._gradients, nodes)
        icn, minors = _conditioning(columns), cofactors(columns)
        residuals, gains = self._residuals(icn, rows)
        norm, inverse = _squares(columns), _squares(minors)
        # Half the derivative of the squared cofactors, which in a plane are the entries again.
        of_inverse = columns
        if len(columns) == 3:
            metric = np.einsum("aces,bces->abes", columns, columns)
            of_inverse = norm * columns - np.einsum("abes,bces->aces", metric, columns)
        slopes = len(columns) * minors / np.sqrt(norm * inverse)
        slopes -= icn * (columns / norm + of_inverse / inverse)
        return residuals, by_nodes(slopes * gains, self._gradients)

    def _residuals(self, icn: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """And their derivatives by `icn`."""
        goals = np.maximum(self.goals[rows, None], _FLAT)
        short = (icn < goals) & (goals > _FLAT)
        clipped = np.maximum(icn / goals, _SHAPE_SOFTNESS)
        return short * (np.log(clipped) + icn / goals / clipped - 1), short / goals / clipped


def _squares(columns: Floats) -> Floats:
    total: Floats = np.einsum("aces,aces->es", columns, columns) + 1e-150
    return total


def _conditioning(columns: Floats) -> Floats:
    minors = cofactors(columns)
    volume = np.einsum("ces,ces->es", columns[0], minors[0])
    icn: Floats = len(columns) * volume / np.sqrt(_squares(columns) * _squares(minors))
    return icn


@cache
def _ideal_gradients(element: ElementType) -> Floats:
    """(dimension, samples, nodes): derivatives along the axes of the ideal element."""
    samples = find_type(element.cell, 2 * element.order - 1 if element.order < 4 else element.order)
    directions, lengths = zip(*IDEALS[element.cell.name].frame, strict=True)
    frame = np.array(directions) / np.sqrt(lengths)[:, None]
    found: Floats = (shape_gradients(element, samples.reference_nodes) @ frame.T).transpose(2, 0, 1)
    return np.ascontiguousarray(found)
