"""The measures on the cuda back end. Points and cells that lie on the device stay there."""

import numpy as np

from meshcert.arrays import Bytes, Floats
from meshcert.backends.cuda.backend import CudaBackend
from meshcert.backends.cuda.compiler import WARP
from meshcert.backends.cuda.passes import SHARED_BYTES
from meshcert.backends.cuda.session import Session
from meshcert.device import Result, as_given, to_host
from meshcert.device.gpu import DeviceArray
from meshcert.proof.batch import Advance, Batch, Verdicts, missing_point_error
from meshcert.quality.compiled.plan import POINTWISE, Compiled, quality_plan
from meshcert.quality.compiled.source import EACH_THREADS, device_source, specialised_type

_WARPS_A_MULTIPROCESSOR = 16
# Of the free memory, the stacks may take this share, and the slice as much again.
_MEMORY_SHARE = 0.2
_MOST_SCRATCH_BYTES = 256 << 20
# A slice has at most this much work memory over all its elements, which bounds a launch's time.
_SLICE_WORK = 1 << 27


def measure_on_cuda(
    backend: CudaBackend, batch: Batch, verdicts: Verdicts, wanted: Compiled, advance: Advance
) -> tuple[Floats, Bytes]:
    """A row of values for each wanted measure, and for each element those that were left."""
    coordinates, count = batch.points.shape[1], len(batch.cells)
    tables = quality_plan(batch.element, coordinates, wanted)
    specialised = specialised_type(batch.element, coordinates)
    work = tables.proof.work_size + tables.work_size + tables.children_size
    shared = 8 * work if 8 * work <= SHARED_BYTES else 0
    stride = max(tables.stack_size + (0 if shared else work), 1)
    values = np.empty((len(wanted), count))
    left = np.full(count, 0 if specialised else int(wanted), dtype=np.uint8)

    with backend.session(batch) as gpu:
        points = gpu.points(batch)
        ints, reals = gpu.upload(tables.packed[0]), gpu.upload(tables.packed[1])
        room = int(_MEMORY_SHARE * gpu.gpu.free_bytes)
        element_bytes = 8 * (batch.element.node_count + len(wanted) + 3)
        size = max(min(count, _SLICE_WORK // work, room // element_bytes), 1)
        warps = min(size, _WARPS_A_MULTIPROCESSOR * gpu.multiprocessors)
        warps = max(min(warps, min(room, _MOST_SCRATCH_BYTES) // (8 * stride)), 1)
        scratch, missing = gpu.empty(warps * stride, np.float64), gpu.upload(np.zeros(1, np.int32))
        for rows, cells in gpu.slices(batch, size):
            own = rows.stop - rows.start
            own_values, own_left = gpu.empty((len(wanted), own), np.float64), gpu.upload(left[rows])
            # CuPy does not check arguments: each has exactly the type of MC_MEASURE_ARGUMENTS.
            arguments = (
                ints,
                reals,
                points,
                np.int64(points.shape[0]),
                np.int64(points.shape[1]),
                cells,
                np.int32(cells.itemsize),
                np.int32(wanted),
                np.int64(own),
                gpu.upload(verdicts.status[rows]),
                _j_min(gpu, verdicts, rows) if Compiled.scaled_jacobian in wanted else None,
                own_values,
                own_left,
                missing,
                scratch,
                np.int64(stride),
                np.int32(shared > 0),
            )
            if specialised:
                source, blocks = device_source(coordinates, specialised), -(-own // EACH_THREADS)
                gpu.launch(source, "measure_each", blocks, EACH_THREADS, arguments)
            if not specialised or wanted & POINTWISE:
                source = device_source(coordinates, None)
                gpu.launch(source, "measure_left", min(warps, own), WARP, arguments, shared=shared)
            if missing.get()[0]:
                raise missing_point_error()
            values[:, rows], left[rows] = own_values.get(), own_left.get()
            advance(0)
    return values, left


def _j_min(session: Session, verdicts: Verdicts, rows: slice) -> DeviceArray:
    """Where the proof left it, if that is on this device."""
    given = as_given(verdicts, "j_min")
    if isinstance(given, Result) and given.gpu is session.gpu:
        part = given.array[rows]
        return session.upload(part) if isinstance(part, np.ndarray) else part
    return session.upload(to_host(given)[rows])
