"""The cpu back end: the kernels as an extension, on slices of the batch in a pool of threads."""

import os
import threading
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats
from meshcert.errors import BackendError
from meshcert.proof.batch import (
    FINDING,
    Advance,
    Batch,
    Verdicts,
    kept_findings,
    missing_point_error,
)
from meshcert.proof.float_mode import default_float_mode
from meshcert.proof.patch_shapes import BLOCKS, SEARCHES, STACK
from meshcert.proof.plan import Counter, Plan, plan
from meshcert.proof.sources import is_unrolled
from meshcert.proof.unroll import HOST_UNROLLED_TYPES

_WIDEST_LANES = 8
# A slice has about this many coefficients: some milliseconds of work.
_SLICE_COEFFICIENTS = 1 << 22
_LONGEST_SLICE = 1 << 18
_SLICES_A_THREAD = 16

_Result = TypeVar("_Result")


class CpuBackend:
    """`instruction_set` is one of `instruction_sets()`; the widest by default."""

    name = "cpu"

    def __init__(self, instruction_set: str | None = None) -> None:
        usable = instruction_sets()
        self.instruction_set = instruction_set or usable[0]
        self._build = usable.index(self.instruction_set)

    @property
    def device(self) -> str:
        return f"{usable_cores()} cores, {self.instruction_set}"

    def run(self, batch: Batch, advance: Advance) -> Verdicts:
        from meshcert import _cpu

        tables = plan(batch.element, batch.points.shape[1])
        ints, reals = tables.packed
        has_own_code = is_unrolled(batch.element, batch.points.shape[1], HOST_UNROLLED_TYPES)
        unrolled = batch.element.name if has_own_code else ""
        count, threads = len(batch.cells), batch.threads or usable_cores()
        step = min(_SLICE_COEFFICIENTS // tables.coefficients, _LONGEST_SLICE)
        if threads > 1:
            step = min(step, max(count // (threads * _SLICES_A_THREAD), step // 32))
        step = -(-step // _WIDEST_LANES) * _WIDEST_LANES
        verdicts = Verdicts.allocate(count, batch.bounds)
        unused = np.empty(0)
        own = threading.local()

        @default_float_mode()
        def run_slice(start: int) -> tuple[NDArray[Any], int]:
            if not hasattr(own, "memory"):
                own.memory, own.findings = aligned(memory_size(tables)), np.empty(step, FINDING)
            rows = slice(start, start + step)
            counters = np.zeros(len(Counter), dtype=np.int32)
            j_min, j_max, ratio = [array[rows] for array in verdicts.arrays[1:]] or [unused] * 3
            _cpu.certify(
                self._build,
                unrolled,
                ints,
                reals,
                batch.points,
                batch.cells[rows],
                batch.tolerance if batch.bounds else 0.0,
                verdicts.status[rows],
                j_min,
                j_max,
                ratio,
                own.findings.view(np.uint8),
                counters,
                own.memory,
            )
            if counters[Counter.missing]:
                raise missing_point_error()
            found = own.findings[: counters[Counter.findings]]
            if len(found) > 1:
                found = found.take(found["row"].argsort(kind="stable"))
            return kept_findings(batch, found, start), int(counters[Counter.loose])

        results = share(
            run_slice, range(0, count, step), threads, lambda at: advance(min(step, count - at))
        )
        # As bytes, since NumPy would match the fields of each part anew.
        parts = [verdicts.findings, *(found for found, _ in results)]
        verdicts.findings = np.concatenate([part.view(np.uint8) for part in parts]).view(FINDING)
        verdicts.loose = sum(loose for _, loose in results)
        return verdicts


def instruction_sets() -> list[str]:
    """Those that the extension has and this processor runs, the widest first."""
    try:
        from meshcert import _cpu
    except ImportError as error:
        raise BackendError(
            "meshcert was installed without its extension; install GCC or Clang and Python's "
            "headers, then install meshcert again"
        ) from error
    return _cpu.instruction_sets()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def memory_size(tables: Plan) -> int:
    """The doubles that one call of the extension works in."""
    return _WIDEST_LANES * (tables.work_size + 1) + tables.scratch_size + lane_search_size(tables)


def lane_search_size(tables: Plan) -> int:
    """Blocks and stacks in single precision, and a copy of each element's coefficients."""
    copies = (_WIDEST_LANES * (BLOCKS + 2) + SEARCHES * STACK) // 2 + SEARCHES
    return copies * (tables.coefficients + 3) if tables.patch_shapes.any() else 0


def aligned(size: int) -> Floats:
    memory = np.empty(size + _WIDEST_LANES)
    return memory[-memory.ctypes.data % (8 * _WIDEST_LANES) // 8 :]


def share(
    work: Callable[[int], _Result], items: range, threads: int, finished: Callable[[int], None]
) -> list[_Result]:
    """`work` on each item. The calling thread takes its share, and alone calls `finished`.

    A thread that only waited would be woken for every slice, and take a core from the others.
    """
    waiting, done = deque(items), deque[int]()
    results: dict[int, _Result] = {}

    def drain(after_each: Callable[[], None]) -> None:
        try:
            while True:
                try:
                    item = waiting.popleft()
                except IndexError:
                    return
                results[item] = work(item)
                done.append(item)
                after_each()
        finally:
            waiting.clear()  # After an error, the other threads stop too.

    def report() -> None:
        while done:
            finished(done.popleft())

    def help_out() -> None:
        try:
            drain(lambda: None)
        except BaseException as error:
            errors.append(error)

    # Bare threads, since importing a pool takes longer than checking 100,000 elements.
    errors: list[BaseException] = []
    helpers = []
    try:
        for _ in range(min(threads, len(items)) - 1):
            helper = threading.Thread(target=help_out)
            helper.start()
            helpers.append(helper)
        drain(report)
    finally:
        waiting.clear()
        for helper in helpers:
            helper.join()
    if errors:
        raise errors[0]
    report()
    return [results[item] for item in items]
