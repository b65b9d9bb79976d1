"""A repair from end to end: check, mend, check again."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from meshcert.backends import Backend
from meshcert.check import Progress, run_check
from meshcert.device import one_call
from meshcert.elements.catalogue import Serendipity
from meshcert.formats import MeshLike, as_mesh
from meshcert.mesh import Mesh, Note
from meshcert.options import CheckOptions, Where
from meshcert.proof.status import Status
from meshcert.repair.clock import Clock
from meshcert.repair.options import RepairOptions, pinned_points
from meshcert.repair.result import Counts, Remaining, RepairResult
from meshcert.report import Report

if TYPE_CHECKING:
    from meshcert.repair.constraints import Constraints


@one_call
def repair(
    mesh: MeshLike,
    *,
    target: Mapping[str, float] | Iterable[str] | None = None,
    pinned: ArrayLike | None = None,
    pin_nodes: Iterable[int] = (),
    pin_groups: Iterable[str] = (),
    boundary_tolerance: float = 0.0,
    time_limit: float | None = None,
    serendipity: Serendipity = "symmetric",
    max_defects: int = RepairOptions.max_defects,
    backend: str = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> RepairResult:
    """Mend the invalid planar and solid elements of a mesh, or of a mesh file, in a copy.

    target: go on until every element reaches this "jacobian_ratio" or "shape", if it can.
    pinned: points that must not move, as rows of `mesh.points` or as one boolean a point.
    pin_nodes, pin_groups: the same, by the file's node ids and by groups of nodes or of elements.
    boundary_tolerance: how far a boundary node may move, where nothing else works.
    time_limit: seconds after which the best mesh so far is checked and returned.
    serendipity, max_defects, backend, threads: as for `check`.
    progress: called with (work done, work in all); an exception from it ends the repair.
    """
    options, where = RepairOptions.of(locals()), Where.of(locals())
    engine = where.engine
    return run_repair(as_mesh(mesh), options, engine, where.threads, progress, pinned=pinned)


def run_repair(
    mesh: Mesh,
    options: RepairOptions,
    backend: Backend,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    pinned: ArrayLike | None = None,
) -> RepairResult:
    """`repair`, for callers that hold its options as one value."""
    from meshcert.repair.constraints import Constraints
    from meshcert.repair.steps import mend
    from meshcert.repair.workspace import Workspace

    clock = Clock(options.time_limit, progress)
    pins = pinned_points(mesh, options, pinned)
    verdicts_only = CheckOptions(bounds=False, serendipity=options.serendipity, max_defects=0)
    first = run_check(mesh, verdicts_only, backend, threads, clock.tick)
    work = Workspace(mesh, first, options.serendipity, backend, threads)
    constraints = Constraints(work, pins, options.boundary_tolerance)
    mend(constraints, options.targets, clock)

    repaired = work.to_mesh()
    final = CheckOptions(
        serendipity=options.serendipity, max_defects=options.max_defects, fail_below=options.target
    )
    report = run_check(repaired, final, backend, threads, clock.tick)
    moved = np.flatnonzero((repaired.points != mesh.points).any(axis=1))
    distances = np.hypot.reduce(repaired.points[moved] - mesh.points[moved], axis=1)
    on_boundary = distances[constraints.on_boundary(moved)]
    remaining = _remaining(report, constraints)
    counts = first.summary
    clock.finish()
    return RepairResult(
        mesh=repaired,
        report=report,
        before=Counts(counts.elements, counts.valid, counts.invalid, counts.undetermined),
        moved=moved,
        distances=distances,
        boundary_moved=len(on_boundary),
        max_boundary_distance=float(on_boundary.max(initial=0)),
        renumbered=work.renumbered(),
        remaining=remaining,
        target_met=all(gate.passed for gate in report.gates) if options.target else None,
        timed_out=clock.timed_out,
        notes=(*constraints.notes, *_notes(remaining, work.sources)),
        seconds=clock.seconds,
    )


def _remaining(report: Report, constraints: "Constraints") -> tuple[Remaining, ...]:
    work = constraints.work
    found = []
    for block in report.blocks:
        rows = np.flatnonzero(block.status != Status.valid)
        forced = designed = np.zeros(len(rows), dtype=bool)
        if len(rows) and block.source in work.sources:
            elements = work.firsts[work.sources.index(block.source)] + rows
            forced = constraints.forced(elements, sliding=constraints.tolerance > 0)
            designed = work.by_design(elements)
        columns = (block.ids[rows], block.status[rows], forced, designed, rows)
        found += [
            Remaining(name, block.type, Status(status), sure, meant, block.source, row, block.part)
            for name, status, sure, meant, row in zip(*(c.tolist() for c in columns), strict=True)
        ]
    return tuple(found)


def _notes(remaining: tuple[Remaining, ...], sources: list[int]) -> list[Note]:
    count = sum(one.block not in sources for one in remaining)
    message = (
        f"{count} lines or surface elements in space are not valid and were left as they are: "
        "moving their nodes would change the shape that they describe."
    )
    return [Note("not-repairable", message)] if count else []
