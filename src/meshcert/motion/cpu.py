"""The safe step on the cpu back end: slices of the block in a pool of threads."""

from collections.abc import Callable
from functools import cache
from typing import Any

from meshcert.backends.cpu import CpuBackend, share, usable_cores
from meshcert.elements import ElementType
from meshcert.motion.ledger import Ledger, Motion
from meshcert.motion.plan import StepPlan, step_plan
from meshcert.proof.batch import missing_point_error
from meshcert.proof.float_mode import default_float_mode
from meshcert.proof.sources import is_unrolled

# A slice has about this many coefficients: under a millisecond, after which the goal is shared.
_SLICE_COEFFICIENTS = 1 << 18


def advance_on_cpu(backend: CpuBackend, motion: Motion, ledger: Ledger) -> None:
    batch, turned = motion.batch, motion.reversed
    advance, tables, unrolled, length = _prepared(batch.element)
    ints, reals = tables.packed

    def run_slice(first: int) -> None:
        rows = slice(first, first + length)
        stops = advance(
            backend.instruction_set,
            unrolled,
            ints,
            reals,
            batch.points,
            motion.displacement,
            batch.cells[rows],
            None if turned is None else turned[rows],
            ledger.goal,
            ledger.bits,
            ledger.room,
        )
        if stops is None:
            raise missing_point_error()
        ledger.add_written(motion, first, stops)

    if len(batch.cells) <= length:
        run_slice(0)
    else:
        firsts, threads = range(0, len(batch.cells), length), batch.threads or usable_cores()
        share(default_float_mode()(run_slice), firsts, threads, lambda _: None)


@cache
def _prepared(element: ElementType) -> tuple[Callable[..., Any], StepPlan, str, int]:
    from meshcert._step import advance

    tables = step_plan(element)
    unrolled = element.name if is_unrolled(element, element.dimension) else ""
    return (
        advance,
        tables,
        unrolled,
        8 * (_SLICE_COEFFICIENTS // (8 * tables.proof.coefficients + 32) + 1),
    )
