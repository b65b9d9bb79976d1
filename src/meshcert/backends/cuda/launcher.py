"""Moves a batch through the device: two streams, so that one copies while the other computes."""

from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from meshcert.backends.cuda.compiler import OPTIONS, Module, sift_module
from meshcert.device import OnDevice, to_host
from meshcert.errors import BackendError, MeshcertError
from meshcert.proof.batch import (
    FINDING,
    Advance,
    Batch,
    Verdicts,
    kept_findings,
    missing_point_error,
)
from meshcert.proof.plan import Counter, Plan, plan
from meshcert.proof.sources import SIFT_THREADS

WARP = 32
# What every device gives a block without being asked for more.
SHARED_BYTES = 48 * 1024
_WARPS_A_MULTIPROCESSOR = 16
# Of the free memory, each of the two streams takes this share for slices and again for scratch.
# The rest is left for the threads' stacks, which the driver allocates at the first launch.
_MEMORY_SHARE = 0.15
_TRAIL_SIZE = 512
_LONGEST_SLICE = 1 << 20
_SLICE_COEFFICIENTS = 1 << 26


def shared_bytes(tables: Plan) -> int:
    """For one block; 0 where an element's work does not fit, and goes to the scratch memory."""
    size = 8 * tables.work_size
    return size if size <= SHARED_BYTES else 0


@dataclass(frozen=True, eq=False)
class _Launch:
    """What all slices of a batch share. `resident` are the plan's two arrays and the points.

    `cells` are those of the batch if they lie on the device already, and else None.
    """

    batch: Batch
    tables: Plan
    sift: Any
    sift_is_unrolled: bool
    refine: Any
    resident: tuple[Any, Any, Any]
    cells: Any

    @property
    def shared_bytes(self) -> int:
        return shared_bytes(self.tables)

    @property
    def scratch_stride(self) -> int:
        work = 0 if self.shared_bytes else self.tables.work_size
        return self.tables.scratch_size + work + _TRAIL_SIZE


class _Stream:
    """A CUDA stream with its own buffers, on which one slice is under way at a time."""

    def __init__(
        self, cupy: Any, launch: _Launch, verdicts: Verdicts, size: int, warps: int
    ) -> None:
        self._launch, self._verdicts, self._warps = launch, verdicts, warps
        self._rows = slice(0, 0)
        self.stream = cupy.cuda.Stream(non_blocking=True)
        shapes: list[tuple[tuple[int, ...], Any]]
        staged = size if launch.cells is None else 1
        shapes = [((staged, launch.tables.nodes), np.int64), ((len(Counter),), np.int32)]
        shapes += [((size, *array.shape[1:]), array.dtype) for array in verdicts.arrays]
        self._cells, self._counters, *self._results = (
            (cupy.empty(shape, dtype), _pinned(cupy, shape, dtype)) for shape, dtype in shapes
        )
        self._findings = cupy.empty(size * FINDING.itemsize, np.uint8)
        self._queue = cupy.empty(size, np.int32)
        self._scratch = cupy.empty(warps * launch.scratch_stride, np.float64)

    def start(self, rows: slice) -> None:
        launch, batch = self._launch, self._launch.batch
        count = rows.stop - rows.start
        self._rows = rows
        if launch.cells is None:
            cells, staged = self._cells[0][:count], self._cells[1][:count]
            staged[:] = to_host(batch.cells)[rows]
            cells.set(staged, stream=self.stream)
        else:
            cells = launch.cells[rows]
        self._counters[1][:] = 0
        status, *bounds = (device for device, _ in self._results)
        ints, reals, points = launch.resident
        # CuPy does not check arguments: each has exactly the type of MC_ARGUMENTS.
        arguments = (
            *(ints, reals, points, np.int64(points.shape[0]), np.int64(points.shape[1])),
            *(cells, np.int64(count), np.float64(batch.tolerance if batch.bounds else 0)),
            *(status, *(bounds or [np.uint64(0)] * 3), self._findings, self._counters[0]),
            *(self._queue, self._scratch, np.int64(launch.scratch_stride)),
            np.int32(launch.shared_bytes > 0),
        )
        warps = min(self._warps, count)
        with self.stream:
            self._counters[0].set(self._counters[1], stream=self.stream)
            if launch.sift_is_unrolled:
                launch.sift((-(-count // SIFT_THREADS),), (SIFT_THREADS,), arguments)
            else:
                # In shared memory a block needs no scratch, so there can be more blocks.
                blocks = min(8 * warps, count) if launch.shared_bytes else warps
                launch.sift((blocks,), (WARP,), arguments, shared_mem=launch.shared_bytes)
            launch.refine((warps,), (WARP,), arguments, shared_mem=launch.shared_bytes)
            for device, pinned in self._results:
                device[:count].get(stream=self.stream, out=pinned[:count], blocking=False)
            self._counters[0].get(stream=self.stream, out=self._counters[1], blocking=False)

    def finish(self) -> tuple[slice, NDArray[Any]]:
        """Wait for the slice and store its results; give its rows and findings."""
        self.stream.synchronize()
        rows, counters = self._rows, self._counters[1]
        if counters[Counter.missing]:
            raise missing_point_error()
        for whole, (_, pinned) in zip(self._verdicts.arrays, self._results, strict=True):
            whole[rows] = pinned[: rows.stop - rows.start]
        findings = np.empty(0, FINDING)
        if size := int(counters[Counter.findings]) * FINDING.itemsize:
            findings = self._findings[:size].get(stream=self.stream).view(FINDING)
            findings = findings[np.argsort(findings["row"])]
            findings = kept_findings(self._launch.batch, findings, rows.start)
        self._verdicts.loose += int(counters[Counter.loose])
        return rows, findings


class CudaBackend:
    """Runs on the device that is current when it is made."""

    name = "cuda"

    def __init__(self, cupy: Any) -> None:
        self._cupy = cupy
        self._modules: dict[Module, Any] = {}
        with self._cuda_errors():
            self._device = cupy.cuda.Device()
            properties = cupy.cuda.runtime.getDeviceProperties(self._device.id)
        self.device: str = properties["name"].decode(errors="replace")
        self._most_warps = _WARPS_A_MULTIPROCESSOR * int(properties["multiProcessorCount"])

    def run(self, batch: Batch, advance: Advance) -> Verdicts:
        verdicts = Verdicts.allocate(len(batch.cells), batch.bounds)
        found = [verdicts.findings]
        slices = self._slices(batch, verdicts)
        try:
            for rows, findings in slices:
                found.append(findings)
                advance(rows.stop - rows.start)
        finally:
            slices.close()
        verdicts.findings = np.concatenate(found)
        return verdicts

    def _slices(
        self, batch: Batch, verdicts: Verdicts
    ) -> Generator[tuple[slice, NDArray[Any]], None, None]:
        count = len(batch.cells)
        with self._cuda_errors(), self._device:
            size, streams = self._open_streams(self._prepare(batch), verdicts)
            busy: deque[_Stream] = deque()
            try:
                for start, stream in zip(range(0, count, size), cycle(streams), strict=False):
                    if len(busy) == len(streams):
                        yield busy.popleft().finish()
                    stream.start(slice(start, min(start + size, count)))
                    busy.append(stream)
                while busy:
                    yield busy.popleft().finish()
            finally:
                # Their buffers must not go back to the pool while the device still uses them.
                for stream in streams:
                    stream.stream.synchronize()

    def _prepare(self, batch: Batch) -> _Launch:
        coordinates = batch.points.shape[1]
        tables, first = plan(batch.element, coordinates), sift_module(batch.element, coordinates)
        if id(batch.points) not in batch.uploads:
            points = self._if_here(batch.points)
            if points is None:
                points = self._upload(to_host(batch.points))
            batch.uploads[id(batch.points)] = (batch.points, points)
        ints, reals = self._upload(tables.packed[0]), self._upload(tables.packed[1])
        return _Launch(
            batch,
            tables,
            self._kernel(first, "sift"),
            first.unrolled_type is not None,
            self._kernel(Module(coordinates), "refine"),
            (ints, reals, batch.uploads[id(batch.points)][1]),
            self._if_here(batch.cells),
        )

    def _if_here(self, array: object) -> Any:
        here = isinstance(array, OnDevice) and array.array.device.id == self._device.id
        return cast(OnDevice, array).array if here else None

    def _open_streams(self, launch: _Launch, verdicts: Verdicts) -> tuple[int, list[_Stream]]:
        """The length of a slice, sized to the free memory and halved until it fits."""
        cupy, count = self._cupy, len(launch.batch.cells)
        pool = cupy.get_default_memory_pool()
        share = int(_MEMORY_SHARE * (self._device.mem_info[0] + pool.free_bytes()))
        results = sum(array[:1].nbytes for array in verdicts.arrays)
        element_bytes = 8 * launch.tables.nodes + results + FINDING.itemsize + 4
        longest = min(_LONGEST_SLICE, _SLICE_COEFFICIENTS // launch.tables.coefficients)
        size = max(min(count, longest, share // element_bytes), 1)
        warps = max(min(size, self._most_warps, share // (8 * launch.scratch_stride)), 1)
        while True:
            try:
                wanted = range(1 if size >= count else 2)
                streams = [_Stream(cupy, launch, verdicts, size, warps) for _ in wanted]
                # Our streams do not wait for the current one, on which these buffers may last
                # have been used.
                cupy.cuda.get_current_stream().synchronize()
                return size, streams
            except cupy.cuda.memory.OutOfMemoryError:
                if size == warps == 1:
                    raise
                size, warps = max(size // 2, 1), max(warps // 2, 1)

    def _kernel(self, module: Module, name: str) -> Any:
        if module not in self._modules:
            self._modules[module] = self._cupy.RawModule(code=module.source, options=OPTIONS)
        return self._modules[module].get_function(name)

    def _upload(self, array: NDArray[Any]) -> Any:
        on_device = self._cupy.empty(array.shape, array.dtype)
        contiguous = np.ascontiguousarray(array)
        on_device.set(contiguous)
        # The copy is asynchronous, and its source may be a temporary.
        self._cupy.cuda.get_current_stream().synchronize()
        return on_device

    @contextmanager
    def _cuda_errors(self) -> Iterator[None]:
        """CuPy's errors share no base class, and its kernel cache may raise OSError."""
        try:
            yield
        except MeshcertError:
            raise
        except Exception as error:
            raise BackendError(f"CUDA failed: {error}") from error


def _pinned(cupy: Any, shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    count = int(np.prod(shape))
    memory = cupy.cuda.alloc_pinned_memory(count * np.dtype(dtype).itemsize)
    return np.frombuffer(memory, dtype, count).reshape(shape)
