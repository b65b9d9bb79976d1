"""What every back end takes and gives: moving elements, and the times at which they stop."""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.mesh import Block
from meshcert.orientation import Family
from meshcert.proof.batch import Batch

# How many elements that doubles cannot decide are left to exact arithmetic.
_MOST_DEFERRED = 32


@dataclass(eq=False, slots=True)
class Motion:
    """A block that moves. The batch and the displacement hold the coordinates that J depends on.

    position: the block's place among those that a check covers.
    reversed: the elements whose J counts with the opposite sign; None if there is none.
    """

    block: Block
    position: int
    family: Family
    batch: Batch
    displacement: Floats
    reversed: Bools | None

    def cell(self, row: int) -> Ints:
        """Of cells on a GPU, only this one is fetched."""
        cells = self.batch.cells
        cell: Ints = cells[row] if isinstance(cells, np.ndarray) else cells[np.array([row])][0]
        return cell

    def element_at(self, row: int) -> tuple[Floats, Floats]:
        """Copies of one element's nodes and of their displacement, mirrored if it is reversed."""
        cell = self.cell(row)
        nodes, moves = self.batch.points[cell], self.displacement[cell]
        if self.reversed is not None and self.reversed[row]:
            nodes[:, 0] *= -1
            moves[:, 0] *= -1
        return nodes, moves


class Kind(IntEnum):
    """Why an element stops. Only a deferred one lets the others go on past it."""

    proven = 0
    deferred = 1
    abandoned = 2


class Stop(NamedTuple):
    """An element is proven valid up to `reached`, and not at `time`; if that is 0, nowhere.

    If it is proven invalid at `time`, J is about `jacobian` at the cell's point (x, y, z). The
    kernels write these fields in this order, as doubles.
    """

    row: int
    kind: int
    reached: float
    time: float
    jacobian: float = 0.0
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0


class Ledger:
    """The stops so far, which threads may share.

    A step is a number of `bits` significant bits, so that it does not depend on the order of work.

    goal: up to where the remaining elements must be proven.
    limit: the earliest proven stop.
    doubts: the other stops.
    """

    __slots__ = ("_lock", "bits", "doubts", "goal", "limit")

    def __init__(self, tolerance: float) -> None:
        self.bits = min(2 - math.frexp(tolerance)[1], 53)
        self.goal = 1.0
        self.limit: tuple[Motion, Stop] | None = None
        self.doubts: list[tuple[Motion, Stop]] = []
        self._lock = threading.Lock()

    @property
    def room(self) -> int:
        """How many more stops may be deferred."""
        return max(_MOST_DEFERRED - len(self.doubts), 0)

    def step_below(self, time: float) -> float:
        fraction, exponent = math.frexp(math.nextafter(time, 0))
        return math.ldexp(math.floor(math.ldexp(fraction, self.bits)), exponent - self.bits)

    def add(self, motion: Motion, stop: Stop) -> None:
        with self._lock:
            if stop.kind != Kind.deferred or not self.room:
                self.goal = min(self.goal, self.step_below(stop.time))
            if stop.kind != Kind.proven:
                self.doubts.append((motion, stop))
            elif self.limit is None or stop.time < self.limit[1].time:
                self.limit = motion, stop

    def add_written(self, motion: Motion, first_row: int, stops: Iterable[Sequence[float]]) -> None:
        """Those that a kernel wrote for a slice of the block."""
        for row, kind, *rest in stops:
            self.add(motion, Stop(first_row + int(row), int(kind), *rest))
