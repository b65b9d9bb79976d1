"""The kernels that a type goes through, and the threads and memory that each one needs."""

from dataclasses import dataclass, replace
from functools import cache

from meshcert.backends.cuda.compiler import (
    BLOCK_THREADS,
    BRIEF_DEPTH,
    TRAIL_STEP,
    WARP,
    Module,
)
from meshcert.elements import ElementType
from meshcert.proof.plan import Plan, plan
from meshcert.proof.rounding import MAX_DEPTH
from meshcert.proof.sources import is_unrolled

# What every device gives a block without being asked for more.
SHARED_BYTES = 48 * 1024
# The arena of a brief search, in polynomials.
_BRIEF_ARENA = 16


@dataclass(frozen=True, eq=False)
class Pass:
    """One kernel of kernels/device.cu.

    team: the threads that share an element.
    shared: bytes for each block; a warp that has none works in its scratch.
    scratch: doubles for each team.
    """

    kernel: str
    module: Module
    tables: Plan
    team: int
    shared: int = 0
    scratch: int = 0

    @property
    def threads(self) -> int:
        """Of a block."""
        return BLOCK_THREADS if self.team == 1 else WARP


def shared_bytes(tables: Plan) -> int:
    """For one warp; 0 where an element's work does not fit."""
    size = 8 * tables.work_size
    return size if size <= SHARED_BYTES else 0


def passes(element: ElementType, coordinates: int, bounds: bool) -> tuple[Pass, ...]:
    """Singles would blur the bounds, so with bounds `sift` only looks for straight elements."""
    sift, *others = _all_passes(element, coordinates)
    useful = sift.team == 1 and sift.tables.offsets if bounds else sift.tables.fits_single
    return (sift, *others) if useful else tuple(others)


@cache
def _all_passes(element: ElementType, coordinates: int) -> tuple[Pass, ...]:
    tables = plan(element, coordinates)
    brief = replace(tables, arena_size=_BRIEF_ARENA * tables.coefficients)
    shared = shared_bytes(tables)
    work = 0 if shared else tables.work_size
    searching = TRAIL_STEP * (BRIEF_DEPTH + 1) + brief.arena_size
    if is_unrolled(element, coordinates):
        module = Module(coordinates, unrolled_type=element.name)
        sift = Pass("sift", module, brief, team=1)
        refine = Pass("refine", module, brief, team=1, scratch=searching + tables.coefficients)
    else:
        module = Module(coordinates, row_order=tables.row_order)
        sift = Pass("sift", module, brief, WARP, 4 * tables.work_size)
        refine = Pass("refine", module, brief, WARP, shared, searching + work)
    deepest = TRAIL_STEP * (MAX_DEPTH + 1) + tables.nodes + tables.scratch_size + work
    resolve = Pass("resolve", Module(coordinates), tables, WARP, shared, deepest)
    return sift, refine, resolve
