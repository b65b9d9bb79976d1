"""Moves a batch through the passes: in slices, on two streams, so that one copies or waits for the
host while the other computes."""

from collections import deque
from collections.abc import Generator
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from meshcert.backends.cuda.passes import Pass, passes
from meshcert.backends.cuda.session import Session
from meshcert.backends.work import operations
from meshcert.device import HostView, Result, to_host
from meshcert.device.gpu import DeviceArray, DeviceFullError, Gpu
from meshcert.errors import BackendError
from meshcert.proof.batch import (
    FINDING,
    Advance,
    Batch,
    Verdicts,
    kept_findings,
    missing_point_error,
)
from meshcert.proof.plan import Counter, Plan

# A slice is bounded by its elements, its arithmetic, and the indices that it brings from the host.
_SLICE_ELEMENTS, _SLICE_OPERATIONS, _SLICE_INDICES = 1 << 20, 1 << 32, 1 << 21
# A search takes no new element after this many clock cycles: some hundredths of a second.
_LAUNCH_CYCLES = 1 << 26
_THREADS_A_MULTIPROCESSOR = 512
# Of one launch, unless that would leave a multiprocessor idle.
_SCRATCH_BYTES = 128 << 20
# The bounds of this many elements or more stay on the device, if they take at most this share of
# its free memory.
_LEAST_LEFT, _RESULTS_SHARE = 1 << 16, 0.25
_BOUND_SHAPES = ((2,), (2,), ())

# Yields whenever it has given its stream work, and waits for that work when it is resumed.
Steps: TypeAlias = Generator[None, None, None]


class DeviceVerdicts(Verdicts):
    """Verdicts whose bounds may be `Result`s, which come to the host when they are read."""

    j_min, j_max, ratio = HostView("j_min"), HostView("j_max"), HostView("ratio")


def prove(session: Session, batch: Batch, advance: Advance) -> Verdicts:
    """A slice for which the device has no room begins again, at half the length and alone."""
    run, left = _Run(session, batch), deque([range(len(batch.cells))])
    size, streams = run.longest_slice, 2
    busy: deque[tuple[range, Steps]] = deque()
    try:
        while any(left) or busy:
            if any(left) and len(busy) < streams:
                rows = left.popleft()
                left.extendleft(filter(None, [rows[size:]]))
                busy.appendleft((rows[:size], run.steps(slice(rows.start, rows[:size].stop))))
            rows, steps = busy.popleft()
            try:
                next(steps)
            except StopIteration:
                advance(len(rows))
            except DeviceFullError:
                if len(rows) == streams == 1 and not busy:
                    raise
                left.appendleft(rows)
                size, streams = max(len(rows) // 2, 1), 1
            else:
                busy.append((rows, steps))
    finally:
        for _, steps in busy:
            steps.close()
    return run.verdicts()


class _Run:
    """What the slices of one batch share."""

    def __init__(self, session: Session, batch: Batch) -> None:
        self._session, self._batch, self._gpu = session, batch, session.gpu
        self._passes = passes(batch.element, batch.points.shape[1], batch.bounds)
        self._points = session.points(batch)
        self._tables: dict[Plan, list[DeviceArray]] = {}
        resident = session.resident(batch.cells)
        self._cells = to_host(batch.cells) if resident is None else resident
        self._left = self._bounds_to_leave()
        self._host = Verdicts.allocate(len(batch.cells), batch.bounds and not self._left)
        self._findings = {-1: self._host.findings}

    @property
    def longest_slice(self) -> int:
        tables = self._passes[0].tables
        size = min(_SLICE_ELEMENTS, _SLICE_OPERATIONS // operations(tables))
        if isinstance(self._cells, np.ndarray):
            size = min(size, _SLICE_INDICES // tables.nodes)
        return max(size, 1)

    def verdicts(self) -> Verdicts:
        found = self._host
        found.findings = np.concatenate([self._findings[at] for at in sorted(self._findings)])
        if not self._left:
            return found
        left = DeviceVerdicts(**vars(found))
        left.j_min, left.j_max, left.ratio = (Result(self._gpu, array) for array in self._left)
        return left

    def steps(self, rows: slice) -> Steps:
        gpu, batch, count = self._gpu, self._batch, rows.stop - rows.start
        stream = gpu.cupy.cuda.Stream(non_blocking=True)
        try:
            cells = self._cells[rows]
            if isinstance(cells, np.ndarray):
                staged = self._session.staged(cells, len(self._points))
                cells = gpu.empty(staged.shape, staged.dtype)
                cells.set(staged, stream=stream)
            wanted = [array[rows] for array in self._host.arrays]
            results = [gpu.empty(array.shape, array.dtype) for array in wanted]
            status, *bounds = results + [array[rows] for array in self._left]
            part = _Slice(gpu, stream, count)
            shared = (
                self._points,
                *map(np.int64, self._points.shape),
                cells,
                np.int32(cells.itemsize),
                np.float64(batch.tolerance if batch.bounds else 0),
                status,
                *(bounds or [None] * 3),
            )
            for one in self._passes:
                if part.open:
                    yield from part.run(one, (*self._uploaded(one.tables), *shared))
            for result, array in zip(results, wanted, strict=True):
                result.get(stream=stream, out=array)
            self._findings[rows.start] = kept_findings(batch, part.findings(), rows.start)
            self._host.loose += part.loose
        finally:
            # Its arrays must not go back to the pool while the device still uses them.
            stream.synchronize()

    def _uploaded(self, tables: Plan) -> list[DeviceArray]:
        if tables not in self._tables:
            self._tables[tables] = [self._gpu.upload(array) for array in tables.packed]
        return self._tables[tables]

    def _bounds_to_leave(self) -> list[DeviceArray]:
        count, gpu = len(self._batch.cells), self._gpu
        if self._batch.bounds and _LEAST_LEFT <= count <= _RESULTS_SHARE * gpu.free_bytes / 40:
            with suppress(DeviceFullError):
                return [gpu.empty((count, *s), np.float64, lasting=True) for s in _BOUND_SHAPES]
        return []


class _Slice:
    """The elements of a slice that are still open, as they go from pass to pass."""

    def __init__(self, gpu: Gpu, stream: Any, count: int) -> None:
        self._gpu, self._stream, self.open = gpu, stream, count
        self._counters = gpu.empty(len(Counter), np.int32)
        self._counted = gpu.pinned((len(Counter),), np.int32)
        self._counted[:] = 0
        self._rows: DeviceArray | None = None
        self._findings: DeviceArray | None = None

    @property
    def loose(self) -> int:
        return int(self._counted[Counter.loose])

    def run(self, one: Pass, arguments: tuple[object, ...]) -> Steps:
        gpu, stream, counted, count = self._gpu, self._stream, self._counted, self.open
        blocks, queue, scratch = self._blocks(one), gpu.empty(count, np.int32), None
        if one.scratch:
            scratch = gpu.empty(blocks * one.threads // one.team * one.scratch, np.float64)
            if self._findings is None:
                self._findings = gpu.empty(count * FINDING.itemsize, np.uint8)
        arguments += (self._counters, self._rows, np.int32(count), queue, self._findings, scratch)
        arguments += (np.int64(one.scratch), np.int32(one.shared > 0), np.int64(_LAUNCH_CYCLES))
        counted[[Counter.queued, Counter.taken]] = 0
        self._counters.set(counted, stream=stream)
        try:
            while (taken := int(counted[Counter.taken])) < count:
                with stream:
                    gpu.launch(
                        one.module.source, one.kernel, blocks, one.threads, arguments, one.shared
                    )
                self._counters.get(stream=stream, out=counted, blocking=False)
                yield
                stream.synchronize()
                if counted[Counter.missing]:
                    raise missing_point_error()
                if not one.scratch:
                    break
                if counted[Counter.taken] <= taken:
                    raise BackendError(f"{gpu.name} did not run the kernel {one.kernel}")
        finally:
            stream.synchronize()
        self._rows, self.open = queue, int(counted[Counter.queued])

    def findings(self) -> NDArray[Any]:
        size = int(self._counted[Counter.findings]) * FINDING.itemsize
        if self._findings is None or not size:
            return np.empty(0, FINDING)
        found: NDArray[Any] = self._findings[:size].get(stream=self._stream).view(FINDING)
        return found[np.argsort(found["row"])]

    def _blocks(self, one: Pass) -> int:
        """As many as the open elements need. Those that take scratch are all resident at once."""
        teams = one.threads // one.team
        needed = -(-self.open // teams)
        if not one.scratch:
            return needed
        resident = self._gpu.multiprocessors * _THREADS_A_MULTIPROCESSOR // one.threads
        affordable = max(_SCRATCH_BYTES // (8 * teams * one.scratch), self._gpu.multiprocessors)
        return min(needed, resident, affordable)
