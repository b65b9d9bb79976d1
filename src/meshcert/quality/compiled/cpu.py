"""The measures on the cpu back end: slices of the batch in a pool of threads."""

import threading

import numpy as np

from meshcert.arrays import Bytes, Floats
from meshcert.backends.cpu import CpuBackend, aligned, share, usable_cores
from meshcert.proof.batch import Advance, Batch, Verdicts, missing_point_error
from meshcert.proof.float_mode import default_float_mode
from meshcert.quality.compiled.plan import Compiled, quality_plan
from meshcert.quality.compiled.source import specialised_type

_WIDEST_LANES = 8
# A slice has about this much work memory over all its elements: some milliseconds of work.
_SLICE_WORK = 1 << 22
_SLICES_A_THREAD = 8


def measure_on_cpu(
    backend: CpuBackend, batch: Batch, verdicts: Verdicts, wanted: Compiled, advance: Advance
) -> tuple[Floats, Bytes]:
    """A row of values for each wanted measure, and for each element those that were left."""
    from meshcert import _quality

    coordinates, count = batch.points.shape[1], len(batch.cells)
    tables = quality_plan(batch.element, coordinates, wanted)
    ints, reals = tables.packed
    work, threads = tables.proof.work_size + tables.work_size, batch.threads or usable_cores()
    step = _SLICE_WORK // work
    if threads > 1:
        step = min(step, max(count // (threads * _SLICES_A_THREAD), step // 16))
    step = (step // _WIDEST_LANES + 1) * _WIDEST_LANES
    memory_size = _WIDEST_LANES * (work + tables.children_size) + tables.stack_size
    values, left = np.empty((len(wanted), count)), np.zeros(count, dtype=np.uint8)
    # Reading it may fetch it from a GPU, which may be the one that just failed.
    given = verdicts.j_min if Compiled.scaled_jacobian in wanted else None
    j_min = np.empty((0, 2)) if given is None else given
    own = threading.local()

    @default_float_mode()
    def run_slice(start: int) -> None:
        if not hasattr(own, "memory"):
            own.memory = aligned(memory_size)
        rows = slice(start, start + step)
        if not _quality.measure(
            instruction_set=backend.instruction_set,
            type=specialised_type(batch.element, coordinates) or "",
            ints=ints,
            reals=reals,
            points=batch.points,
            cells=batch.cells[rows],
            wanted=int(wanted),
            status=verdicts.status[rows],
            j_min=j_min[rows],
            values=values[:, rows],
            left=left[rows],
            memory=own.memory,
        ):
            raise missing_point_error()

    share(run_slice, range(0, count, step), threads, lambda _: advance(0))
    return values, left
