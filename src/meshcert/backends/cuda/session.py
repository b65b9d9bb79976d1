"""A batch's arrays on a GPU that is in use."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.device import OnDevice, to_host
from meshcert.device.gpu import DeviceArray, Gpu
from meshcert.proof.batch import Batch, missing_point_error


class Session:
    """All that a launcher needs. Its arrays come from a pool, and must not outlive it."""

    def __init__(self, gpu: Gpu) -> None:
        self.gpu, self.multiprocessors = gpu, gpu.multiprocessors
        self.empty, self.upload, self.launch = gpu.empty, gpu.upload, gpu.launch

    def points(self, batch: Batch) -> DeviceArray:
        """Where they lie, or a copy that the batches of one check share."""
        if not len(batch.points):
            raise missing_point_error()
        key = id(batch.points)
        if key not in batch.uploads or batch.uploads[key][1].device.id != self.gpu.number:
            points = self.resident(batch.points)
            if points is None:
                points = self.upload(to_host(batch.points), lasting=True)
            batch.uploads[key] = (batch.points, points)
        return batch.uploads[key][1]

    def resident(self, array: object) -> DeviceArray | None:
        return array.array if isinstance(array, OnDevice) and array.gpu is self.gpu else None

    def staged(self, cells: NDArray[Any], point_count: int) -> NDArray[Any]:
        """Cells of the host in pinned memory, in 32 bits if the points allow."""
        # Seen as unsigned, a negative index is too large. Narrowing could hide either fault.
        if cells.view(np.uint64).max() >= point_count:
            raise missing_point_error()
        staged = self.gpu.pinned(cells.shape, np.int32 if point_count <= 1 << 31 else np.int64)
        staged[:] = cells
        return staged

    def slices(self, batch: Batch, size: int) -> Iterator[tuple[slice, DeviceArray]]:
        """Rows of the batch, and their cells in 32 or 64 bits, for work on the current stream."""
        resident, count = self.resident(batch.cells), len(batch.cells)
        cells = to_host(batch.cells) if resident is None else resident
        for start in range(0, count, size):
            rows = slice(start, min(start + size, count))
            if resident is None:
                yield rows, self.upload(self.staged(cells[rows], len(batch.points)))
            else:
                yield rows, cells[rows]
