"""The main job: a proven verdict for every element of a mesh."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from meshcert.arrays import Floats
from meshcert.backends import Backend, backend_for_call, backend_notes
from meshcert.device import HostDict, Result, as_given, one_call
from meshcert.elements.catalogue import NodeBasis, Serendipity
from meshcert.errors import MeshError, OptionError
from meshcert.formats import MeshLike, as_mesh
from meshcert.mesh import Block, Mesh, Note, checked_blocks, with_basis
from meshcert.options import CheckOptions, Where
from meshcert.orientation import Orientation, families, in_frame
from meshcert.proof.batch import Advance
from meshcert.proof.float_mode import default_float_mode
from meshcert.quality import measure_block
from meshcert.report import BlockReport, Report
from meshcert.report.defects import worst_defects
from meshcert.report.notes import check_notes
from meshcert.report.summary import gate, summarise
from meshcert.report.verdicts import Checked, Judge

if TYPE_CHECKING:
    from meshcert.formats.fields import Frame
    from meshcert.report.deformed import Undeformed
    from meshcert.topology import Fault

Progress = Callable[[int, int], None]


@one_call
def check(
    mesh: MeshLike,
    backend: str = "auto",
    threads: int | None = None,
    bounds: bool = True,
    tolerance: float = CheckOptions.tolerance,
    measures: Iterable[str] = (),
    *,
    serendipity: Serendipity = "symmetric",
    basis: NodeBasis = "equispaced",
    max_defects: int = CheckOptions.max_defects,
    fail_below: Mapping[str, float] | None = None,
    orientation: Orientation = "auto",
    accept_degenerate: bool = False,
    topology: bool = False,
    displacement: ArrayLike | str | None = None,
    time: float | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Report:
    """Prove each element of a mesh, or of a mesh file, valid or invalid.

    backend: "cuda", "cpu" or "numpy"; "auto" weighs the mesh's size and where it lies.
    threads: how many the cpu back end uses; all cores by default.
    bounds: also enclose min J and max J. False gives verdicts only, fastest.
    tolerance: how wide those intervals may be, relative to the element's max|J|.
    measures: more quality maps, by name.
    serendipity: "gmsh" takes tri9, tri12, tet16 and tet22 as Gmsh defines them.
    basis: "lobatto" or "bezier" for nodes that are such, in a file that cannot say so.
    max_defects: how many of the worst elements `report.defects` lists.
    fail_below: measure to threshold; an element below it makes `report.passed` false.
    orientation: the winding to demand. "auto" is that of the file's solver; "positive"; "any", one
        winding throughout; "mixed", either winding, element by element, if no neighbours fold.
    accept_degenerate: collapsed and quarter-point elements do not make `report.valid` false.
    topology: also look for faults of conformity between elements.
    displacement: check the mesh as moved by an (n, dimension) array, or by the nodal field of
        that name at each of its time steps. J keeps the sign that it had before the move.
    time: the time of the one step of that field to check.
    cluster: the address of a Dask scheduler, whose workers each resolve `backend`.
    progress: called with (elements done, elements in all); an exception from it ends the check.
    """
    field = displacement if isinstance(displacement, str) else None
    options, where = CheckOptions.of(locals() | {"displacement": field}), Where.of(locals())
    with default_float_mode(), _opened(backend, cluster) as engine:
        if displacement is None:
            return run_check(as_mesh(mesh), options, engine, where.threads, progress)
        from meshcert.formats.fields.opening import frames_of

        frames = frames_of(mesh, displacement, options.time)
        return run_series(frames, options, engine, where.threads, progress)


def _opened(backend: str, cluster: str | None) -> AbstractContextManager[Backend]:
    if cluster is None:
        return nullcontext(backend_for_call(backend))
    from meshcert.backends.cluster import ClusterBackend

    return ClusterBackend(cluster, backend)


@default_float_mode()
def run_check(
    mesh: Mesh,
    options: CheckOptions,
    backend: Backend,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """`check`, for callers that hold its options as one value."""
    if options.displacement is not None:
        raise OptionError(f"a Mesh holds no fields, so none is named {options.displacement!r}")
    return _report(with_basis(mesh, options.basis), options, backend, threads, progress)[0]


@default_float_mode()
def run_series(
    frames: Sequence["Frame"],
    options: CheckOptions,
    backend: Backend,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """`run_check` for each time step of a displacement."""
    from meshcert.report.deformed import Undeformed, displaced
    from meshcert.report.series import over_time, time_step

    signs_alone = replace(
        options, bounds=False, measures=(), fail_below=(), max_defects=0, topology=False
    )
    last: dict[Mesh, Undeformed] = {}

    @one_call
    def check_step(mesh: Mesh, displacement: Any, own: Progress | None) -> Report:
        if mesh not in last:
            last.clear()
            start = with_basis(mesh, options.basis)
            _, checked = _report(start, signs_alone, backend, threads, None)
            last[mesh] = Undeformed(start, {one.block: one for one in checked})
        moved = displaced(last[mesh].mesh, displacement)
        report, checked = _report(moved, options, backend, threads, own, last[mesh])
        return replace(report, steps=(time_step(report, checked),))

    return over_time(frames, check_step, progress)


def _report(
    mesh: Mesh,
    options: CheckOptions,
    backend: Backend,
    threads: int | None,
    progress: Progress | None,
    before: "Undeformed | None" = None,
) -> tuple[Report, list[Checked]]:
    started = perf_counter()
    blocks, skipped, unchecked, notes = _select(mesh, options)
    total, done = sum(map(len, blocks)), 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress:
            progress(done, total)

    def expect(count: int) -> None:
        nonlocal total
        total += count

    judge = Judge(mesh, options, backend, threads, advance, expect)
    if before is not None:
        from meshcert.report.deformed import DeformedJudge

        judge = DeformedJudge(**vars(judge), before=before, notes=notes)
    found = families(mesh, blocks, options.orientation) if before is None else before.families
    checked = [one for own in found for one in judge.judge(own)]
    checked.sort(key=lambda one: blocks.index(one.block))
    for one in checked:
        one.measures = _measures(mesh, one, options.needed_measures, backend, advance)

    summary = summarise(checked, skipped, unchecked)
    notes += check_notes(mesh, checked, summary, options, backend)
    # The report holds the batches until its defects are described, but needs no device's copy.
    judge.uploads.clear()
    results = tuple(_block_report(mesh, one) for one in checked)
    report = Report(
        valid=summary.valid + summary.accepted == summary.elements and not unchecked,
        backend=backend.name,
        summary=summary,
        blocks=results,
        defects=worst_defects(mesh, checked, options.max_defects),  # type: ignore[arg-type]
        notes=(*mesh.notes, *notes, *backend_notes(backend)),
        serendipity=options.serendipity,
        gates=tuple(gate(checked, *t, options.max_defects) for t in options.thresholds.items()),
        topology=_topology(mesh, results, options),
        seconds=perf_counter() - started,
        mesh=mesh,
    )
    return report, checked


def _measures(
    mesh: Mesh, one: Checked, names: Sequence[str], backend: Backend, advance: Advance
) -> dict[str, Floats]:
    ratio = as_given(one.verdicts, "ratio")
    if ratio is None:
        return {}
    batch, others = one.batch, [name for name in names if name != "jacobian_ratio"]
    if others and one.family.stretch != 1:
        # The proof ran on a shadow of the elements, which has another shape.
        points, cells = in_frame(mesh.points, one.block.cells, one.axes, one.reversed)
        batch = replace(batch, points=points, cells=cells)
    more = measure_block(others, batch, one.verdicts, advance, backend)
    measures = {"jacobian_ratio": ratio, **more}
    return HostDict(measures) if isinstance(ratio, Result) else measures


def _topology(
    mesh: Mesh, results: Sequence[BlockReport], options: CheckOptions
) -> "tuple[Fault, ...] | None":
    if not options.topology:
        return None
    from meshcert.topology import find_faults

    return find_faults(
        mesh,
        options.max_defects,
        results,
        serendipity=options.serendipity,
        orientation=options.orientation,
    )


def _select(
    mesh: Mesh, options: CheckOptions
) -> tuple[list[Block], Counter[str], Counter[str], list[Note]]:
    """The blocks to check, the counts left out and uncheckable, and notes on the latter."""
    due = checked_blocks(mesh)
    blocks: list[Block] = []
    skipped: Counter[str] = Counter()
    unchecked: Counter[str] = Counter()
    reasons: dict[str, str] = {}
    for block in filter(len, mesh.blocks):
        if block not in due or block.dimension == 0:
            skipped[block.type] += len(block)
        elif refusal := block.element(options.serendipity).refusal:
            unchecked[block.type] += len(block)
            reasons[block.type] = refusal
        else:
            blocks.append(block)
    for unread in mesh.unread:
        if unread.dimension is not None and unread.dimension < max(mesh.dimension, 1):
            skipped[unread.type] += unread.count
        else:
            unchecked[unread.type] += unread.count
            reasons[unread.type] = unread.reason
    if not blocks and not unchecked:
        listed = ", ".join(f"{count} {name}" for name, count in skipped.items())
        left = f": its elements have no Jacobian ({listed})" if skipped else ""
        raise MeshError(f"the mesh holds no line, surface or solid element to check{left}")
    notes = [
        Note("unchecked", f"{count} {name} elements could not be checked: {reasons[name]}.")
        for name, count in unchecked.items()
    ]
    return blocks, skipped, unchecked, notes


def _block_report(mesh: Mesh, checked: Checked) -> BlockReport:
    block, verdicts = checked.block, checked.verdicts
    return BlockReport(
        type=block.type,
        basis=block.basis,
        ids=block.ids,
        status=verdicts.status,
        j_min=as_given(verdicts, "j_min"),
        j_max=as_given(verdicts, "j_max"),
        measures=checked.measures,
        part=block.part,
        source=mesh.blocks.index(block),
        axes=checked.axes,
        reversed=checked.reversed,
    )
