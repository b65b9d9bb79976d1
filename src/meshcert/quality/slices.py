"""The piece of a batch on which a measure works."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.device import to_host
from meshcert.elements import ElementType
from meshcert.elements.products import rounded_control_matrix
from meshcert.elements.spaces import control_basis
from meshcert.proof.batch import Advance, Batch, Verdicts, missing_point_error
from meshcert.proof.status import Status

_CONTROL_POINTS_AT_ONCE = 1 << 16


@dataclass(frozen=True, eq=False)
class Slice:
    """Consecutive elements of a batch. In its arrays the element is the last axis."""

    batch: Batch
    verdicts: Verdicts
    rows: slice
    advance: Advance

    def __len__(self) -> int:
        return len(self.batch.cells[self.rows])

    @property
    def element(self) -> ElementType:
        return self.batch.element

    @property
    def valid(self) -> Bools:
        proven: Bools = self.verdicts.status[self.rows] == Status.valid
        return proven

    @property
    def nodes(self) -> Floats:
        """(nodes, coordinates, n): offsets from the first node, over 2 ** exponent."""
        return self._normalised[0]

    @property
    def exponent(self) -> Ints:
        return self._normalised[1]

    @cached_property
    def control(self) -> Floats:
        """The control points of `nodes`."""
        return np.tensordot(rounded_control_matrix(self.element), self.nodes, axes=1)

    @cached_property
    def _normalised(self) -> tuple[Floats, Ints]:
        cells = self.batch.cells[self.rows]
        if cells.view(np.uint64).max() >= len(self.batch.points):
            raise missing_point_error()
        return normalise(self.batch.points.take(cells.T, axis=0).swapaxes(1, 2))


def normalise(nodes: Floats) -> tuple[Floats, Ints]:
    """Offsets from the first node, scaled into (-1, 1) by a power of two, and that power."""
    with np.errstate(all="ignore"):
        offsets = np.array(nodes, order="C")
        offsets[1:] -= offsets[0]
        offsets[0] = 0
        reach = magnitude(offsets)
        if (huge := np.isinf(reach)).any():
            offsets[..., huge] = nodes[..., huge] / 2 - nodes[:1, :, huge] / 2
            reach = magnitude(offsets)
        exponent = np.frexp(reach)[1]
        if exponent.min(initial=0) > -1000:
            offsets *= np.ldexp(1.0, -exponent)
        else:
            offsets = np.ldexp(offsets, -exponent)
        return offsets, exponent.astype(np.int64) + huge


def magnitude(values: Floats, axis: int | tuple[int, ...] = (0, 1)) -> Floats:
    """The largest absolute value."""
    largest: Floats = np.maximum(values.max(axis=axis), -values.min(axis=axis))
    return largest


def selected(batch: Batch, verdicts: Verdicts, rows: Ints) -> tuple[Batch, Verdicts]:
    """These elements alone. From a device, only their points come to the host."""
    nodes = batch.points[batch.cells[rows]]
    cells = np.arange(nodes[..., 0].size).reshape(len(rows), -1)
    own = Verdicts.allocate(len(rows), verdicts.ratio is not None)
    for part, whole in zip(own.arrays, verdicts.arrays, strict=True):
        part[:] = whole[rows]
    return replace(batch, points=nodes.reshape(cells.size, -1), cells=cells, uploads={}), own


def slices(batch: Batch, verdicts: Verdicts, advance: Advance) -> Iterator[Slice]:
    batch = replace(batch, points=to_host(batch.points), cells=to_host(batch.cells))
    # Once it has freed a block this large, glibc keeps the temporaries of one slice for the next.
    # Otherwise it returns them to the system, and page faults take half of the time.
    np.empty(30 << 20, dtype=np.uint8)
    step = _CONTROL_POINTS_AT_ONCE // len(control_basis(batch.element))
    for start in range(0, len(batch.cells), step):
        yield Slice(batch, verdicts, slice(start, start + step), advance)
