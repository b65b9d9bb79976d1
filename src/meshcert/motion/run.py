"""How far a mesh may move along a displacement before an element fails."""

from functools import cache, lru_cache, partial
from importlib.util import find_spec
from typing import Any

from numpy.typing import ArrayLike

from meshcert.arrays import Floats
from meshcert.backends import Backend, Batch, backend_for_call, backend_notes, run_on
from meshcert.backends.cpu import CpuBackend
from meshcert.check import run_check
from meshcert.device import as_given, one_call, to_host
from meshcert.elements.catalogue import NodeBasis, Serendipity
from meshcert.errors import ElementTypeError
from meshcert.formats import MeshLike, as_mesh
from meshcert.mesh import Mesh, Note, with_basis
from meshcert.motion.cpu import advance_on_cpu
from meshcert.motion.defect import defect_at
from meshcert.motion.displacement import as_displacement, require_finite_displacement
from meshcert.motion.frames import framed, moving_blocks
from meshcert.motion.ledger import Ledger, Motion
from meshcert.motion.options import StepOptions
from meshcert.motion.result import SafeStep
from meshcert.options import CheckOptions, Where
from meshcert.orientation import Family, Orientation, families
from meshcert.proof.float_mode import default_float_mode
from meshcert.report import Report


@one_call
def safe_step(
    mesh: MeshLike,
    displacement: ArrayLike,
    tolerance: float = StepOptions.tolerance,
    backend: str = "auto",
    threads: int | None = None,
    *,
    serendipity: Serendipity = "symmetric",
    basis: NodeBasis = "equispaced",
    orientation: Orientation = "auto",
) -> SafeStep:
    """Prove every element valid at points + t * displacement, for all t from 0 up to a step.

    displacement: a row for each point of a planar or solid mesh.
    tolerance: how far past the step the limit, at which an element is proven invalid, may lie.

    The other arguments are those of `check`.
    """
    given = (tolerance, serendipity, basis, orientation, threads)
    try:
        options, threads = _validated(*given)
    except TypeError:  # A value that cannot be hashed.
        options, threads = _validated.__wrapped__(*given)
    return run_step(as_mesh(mesh), displacement, options, backend_for_call(backend), threads)


# Validating takes as long as the proof for a hundred elements, and a solver calls in a loop.
@lru_cache(maxsize=16, typed=True)
def _validated(
    tolerance: float,
    serendipity: Serendipity,
    basis: NodeBasis,
    orientation: Orientation,
    threads: int | None,
) -> tuple[StepOptions, int | None]:
    return StepOptions.of(locals()), Where(threads=threads).threads


@default_float_mode()
def run_step(
    mesh: Mesh,
    displacement: ArrayLike,
    options: StepOptions,
    backend: Backend,
    threads: int | None = None,
) -> SafeStep:
    """`safe_step`, for callers that hold its options as one value."""
    if options.basis != "equispaced":
        mesh = with_basis(mesh, options.basis)
    moves = as_displacement(displacement, mesh)
    motions = _motions(mesh, moves, options, threads)
    ledger, start = Ledger(options.tolerance), None
    if any(_needs_check(motion.family) for motion in motions):
        start = _check_start(mesh, moves, options, backend, threads)
        if not start.valid:
            return _no_step(start)
        for motion in motions:
            motion.reversed = start.blocks[motion.position].reversed
    for motion in motions:
        if ledger.goal:
            run_on(backend, motion.batch, partial(_advance, motion, ledger))
    if ledger.doubts:
        from meshcert.motion.exact import settle_doubts

        if start is None and (not ledger.goal or any(stop.time == 0 for _, stop in ledger.doubts)):
            start = _check_start(mesh, moves, options, backend, threads)
            if not start.valid:
                return _no_step(start)
        settle_doubts(ledger, options.tolerance)
    at_axis = start is not None and _stop_at_axis(motions, ledger)
    # The result holds a batch until its defect is described, but needs no device's copy.
    motions[0].batch.uploads.clear()

    limit, defect, notes = None, None, (*mesh.notes, *backend_notes(backend))
    if ledger.limit:
        limit, defect = ledger.limit[1].time, defect_at(mesh, moves, *ledger.limit, at_axis)
    if ledger.goal < 1 and (limit is None or limit - ledger.goal > options.tolerance):
        notes += (_short_step(ledger),)
    return SafeStep(ledger.goal, limit, defect, backend.name, notes)  # type: ignore[arg-type]


def _motions(mesh: Mesh, moves: Floats, options: StepOptions, threads: int | None) -> list[Motion]:
    blocks, motions = moving_blocks(mesh), []
    uploads: dict[int, Any] = {}
    for family in families(mesh, blocks, options.orientation):
        points, own_moves = framed(mesh, family, moves)
        for block in family.blocks:
            element = block.element(options.serendipity)
            if refusal := element.refusal:
                raise ElementTypeError(f"no step is safe for the {block.type} elements: {refusal}")
            batch = Batch(element, points, as_given(block, "cells"), False, 1, threads, uploads)
            motions.append(Motion(block, blocks.index(block), family, batch, own_moves, None))
    return motions


def _needs_check(family: Family) -> bool:
    """Whether more than J > 0 decides on the start: a winding, a fold or the axis."""
    return (
        family.demand != "positive" or family.has_no_up or family.blocks[0].role == "axisymmetric"
    )


def _check_start(
    mesh: Mesh, moves: Floats, options: StepOptions, backend: Backend, threads: int | None
) -> Report:
    require_finite_displacement(moves)
    verdicts = CheckOptions(
        bounds=False,
        serendipity=options.serendipity,
        orientation=options.orientation,
        max_defects=1,
    )
    return run_check(mesh, verdicts, backend, threads)


def _no_step(start: Report) -> SafeStep:
    summary = start.summary
    failing = f"{summary.invalid + summary.undetermined} of {summary.elements}"
    note = Note("invalid-start", f"{failing} elements are not proven valid before they move.")
    limit = 0.0 if summary.invalid else None
    return SafeStep(0.0, limit, start.defects[0], start.backend, (*start.notes, note))


def _advance(motion: Motion, ledger: Ledger, engine: Backend, batch: Batch) -> None:
    if engine.name == "cuda":
        from meshcert.motion.cuda import advance_on_cuda

        return advance_on_cuda(engine, motion, ledger)
    motion.batch, motion.displacement = batch, to_host(motion.displacement)
    if isinstance(engine, CpuBackend) and _has_extension():
        return advance_on_cpu(engine, motion, ledger)
    from meshcert.motion.numpy import advance_in_numpy

    return advance_in_numpy(motion, ledger)


@cache
def _has_extension() -> bool:
    return find_spec("meshcert._step") is not None


def _stop_at_axis(motions: list[Motion], ledger: Ledger) -> bool:
    """Whether an element reaches across the axis before any fails otherwise."""
    from meshcert.motion.axis import stop_at_axis

    before = ledger.limit
    for motion in motions:
        if motion.block.role == "axisymmetric" and (stop := stop_at_axis(motion, ledger)):
            ledger.add(motion, stop)
    return ledger.limit is not before


def _short_step(ledger: Ledger) -> Note:
    doubts = [entry for entry in ledger.doubts if ledger.step_below(entry[1].time) == ledger.goal]
    which = "An element"
    if doubts:
        motion, stop = doubts[-1]
        which = f"{motion.block.type} element {motion.block.ids[stop.row]}"
    return Note(
        "short-step",
        f"{which} could not be decided just past t = {ledger.goal:.6g}: J is too close to 0, or "
        "the element's size too extreme. The step is proven, but a longer one may be safe too.",
    )
