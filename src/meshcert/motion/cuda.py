"""The safe step on the cuda back end. Arrays that lie on the device stay there."""

from dataclasses import replace

import numpy as np

from meshcert.backends.cuda.backend import CudaBackend
from meshcert.backends.cuda.compiler import TRAIL_STEP, WARP
from meshcert.backends.cuda.passes import SHARED_BYTES
from meshcert.backends.cuda.session import Session
from meshcert.backends.work import operations
from meshcert.device.gpu import DeviceArray, Gpu
from meshcert.elements import ElementType
from meshcert.errors import BackendError
from meshcert.motion.ledger import Ledger, Motion, Stop
from meshcert.motion.numpy import advance_in_numpy
from meshcert.motion.plan import step_plan
from meshcert.motion.source import SIFT_THREADS, device_source
from meshcert.proof.batch import Backend, missing_point_error
from meshcert.proof.plan import Counter
from meshcert.proof.rounding import MAX_DEPTH
from meshcert.proof.sources import is_unrolled

_WARPS_A_MULTIPROCESSOR = 16
# Of the free memory, the scratch may take this share, and the slice as much again.
_MEMORY_SHARE = 0.2
_SCRATCH_BYTES, _SLICE_ELEMENTS, _SLICE_OPERATIONS = 128 << 20, 1 << 20, 1 << 30
# Parts grow from this length, so that the long ones meet a goal that is nearly final.
_FIRST_PART, _GROWTH = 1024, 16
# A warp takes no new element after this many clock cycles: some hundredths of a second.
_LAUNCH_CYCLES = 1 << 26

_passed: set[tuple[Gpu, ElementType]] = set()


def advance_on_cuda(backend: Backend, motion: Motion, ledger: Ledger) -> None:
    assert isinstance(backend, CudaBackend)
    with backend.session(motion.batch) as session:
        if not backend.trusted and (key := (session.gpu, motion.batch.element)) not in _passed:
            _self_test(session, motion)
            _passed.add(key)
        _Run(session, motion).advance(ledger)


def _self_test(session: Session, like: Motion) -> None:
    """Before a device first moves a type, it must find NumPy's step for a few such elements."""
    element = like.batch.element
    points = np.tile(element.reference_nodes, (4, 1))
    noise = np.random.default_rng(0).normal(size=points.shape) / (4 * element.order) ** 3
    # The elements are flattened at about t = 2.5, 1.25, 0.83 and 0.63.
    moves = (
        noise
        - points
        * np.repeat([0.4, 0.8, 1.2, 1.6], element.node_count)[:, None]
        * np.eye(element.dimension)[0]
    )
    batch = replace(
        like.batch, points=points, cells=np.arange(len(points)).reshape(4, -1), uploads={}
    )
    trial = replace(like, batch=batch, displacement=moves, reversed=None)
    found, expected = Ledger(0.1), Ledger(0.1)
    _Run(session, trial).advance(found)
    advance_in_numpy(trial, expected)
    if found.goal != expected.goal or len(found.doubts) > len(expected.doubts):
        raise BackendError(f"{session.gpu.name} failed the self-test on a step of {element.name}")


class _Run:
    """One block on one device."""

    def __init__(self, session: Session, motion: Motion) -> None:
        self._session, self._motion, batch = session, motion, motion.batch
        tables = step_plan(batch.element)
        proof, room = tables.proof, int(_MEMORY_SHARE * session.gpu.free_bytes)
        # What `Window` in kernels/step/window.h lays out.
        work = proof.work_size + 2 * proof.dimension * proof.nodes
        work += (proof.dimension + 1) * proof.coefficients
        self._shared = 8 * work if 8 * work <= SHARED_BYTES else 0
        self._stride = (
            TRAIL_STEP * (MAX_DEPTH + 1) + proof.arena_size + (0 if self._shared else work)
        )
        longest = min(_SLICE_ELEMENTS, _SLICE_OPERATIONS // operations(proof))
        self._length = max(min(longest, room // (8 * proof.nodes + 8)), 1)
        warps = min(len(batch.cells), _WARPS_A_MULTIPROCESSOR * session.multiprocessors)
        self._warps = max(min(warps, min(room, _SCRATCH_BYTES) // (8 * self._stride)), 1)
        self._scratch = session.empty(self._warps * self._stride, np.float64)
        points, moves = (
            session.points(batch),
            session.points(replace(batch, points=motion.displacement)),
        )
        ints, reals = session.upload(tables.packed[0]), session.upload(tables.packed[1])
        self._arrays = (ints, reals, points, moves, np.int64(len(points)))

    def advance(self, ledger: Ledger) -> None:
        length = _FIRST_PART
        for rows, cells in self._session.slices(self._motion.batch, self._length):
            first = 0
            while first < len(cells):
                if not ledger.goal:
                    return
                self._part(ledger, rows.start + first, cells[first : first + length])
                first, length = first + length, min(length * _GROWTH, _SLICE_ELEMENTS)

    def _part(self, ledger: Ledger, first: int, cells: DeviceArray) -> None:
        session, element, turned = self._session, self._motion.batch.element, self._motion.reversed
        count, queue = len(cells), None
        arguments: tuple[object, ...]
        signs = (
            None if turned is None else session.upload(turned[first : first + count].view(np.uint8))
        )
        # CuPy does not check arguments: each has exactly the type that the kernel declares.
        shared = (*self._arrays, cells, np.int32(cells.itemsize), signs)
        if is_unrolled(element, element.dimension):
            queue, counters = session.empty(count, np.int32), self._counters(0)
            arguments = (*shared, np.float64(ledger.goal), np.int32(count), counters, queue)
            source = device_source(element.dimension, element.name)
            session.launch(source, "sift", -(-count // SIFT_THREADS), SIFT_THREADS, arguments)
            queued = _read(counters)
            if queued[Counter.taken] != 1:
                raise BackendError(f"{session.gpu.name} did not run the kernel sift")
            count = queued[Counter.queued]
        taken = 0
        while taken < count and ledger.goal:
            warps, room, counters = (
                min(self._warps, count - taken),
                ledger.room,
                self._counters(taken),
            )
            stops = session.upload(np.full((room + warps, len(Stop._fields)), -1.0))
            arguments = (*shared, np.float64(ledger.goal), np.int32(count), counters, queue)
            arguments += (np.int32(ledger.bits), np.int32(room), stops, self._scratch)
            arguments += (
                np.int64(self._stride),
                np.int32(self._shared > 0),
                np.int64(_LAUNCH_CYCLES),
            )
            source = device_source(element.dimension, None)
            session.launch(source, "march", warps, WARP, arguments, shared=self._shared)
            before, taken = taken, int(_read(counters)[Counter.taken])
            if taken <= before:
                raise BackendError(f"{session.gpu.name} did not run the kernel march")
            written = stops.get()
            ledger.add_written(self._motion, first, written[written[:, 0] >= 0].tolist())

    def _counters(self, taken: int) -> DeviceArray:
        counts = np.zeros(len(Counter), np.int32)
        counts[Counter.taken] = taken
        return self._session.upload(counts)


def _read(counters: DeviceArray) -> list[int]:
    counts: list[int] = counters.get().tolist()
    if counts[Counter.missing]:
        raise missing_point_error()
    return counts
