"""The main job: a proven verdict for every element of a mesh."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.backends import Backend, Batch, Verdicts, certify, get_backend
from meshcert.device import as_given, to_host
from meshcert.elements.catalogue import Serendipity, element_type
from meshcert.errors import MeshError
from meshcert.formats import MeshLike, as_mesh
from meshcert.mesh import Block, Mesh, Note, checked_blocks, signed_points
from meshcert.options import CheckOptions, Orientation, Where
from meshcert.proof.batch import Advance
from meshcert.proof.status import Status
from meshcert.quality import measure_block
from meshcert.report import BlockReport, Report
from meshcert.report.defects import Checked, worst_defects
from meshcert.report.notes import REVERSED, check_notes
from meshcert.report.summary import gate, summarise

if TYPE_CHECKING:
    from meshcert.topology import Fault

_NODES_AT_ONCE = 1 << 20

Progress = Callable[[int, int], None]


def check(
    mesh: MeshLike,
    backend: str = "auto",
    threads: int | None = None,
    bounds: bool = True,
    tolerance: float = CheckOptions.tolerance,
    measures: Iterable[str] = (),
    *,
    serendipity: Serendipity = "symmetric",
    max_defects: int = CheckOptions.max_defects,
    fail_below: Mapping[str, float] | None = None,
    orientation: Orientation = "positive",
    accept_degenerate: bool = False,
    topology: bool = False,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Report:
    """Prove each element of a mesh, or of a mesh file, valid or invalid.

    backend: "auto", "cuda", "cpu" or "numpy".
    threads: how many the cpu back end uses; all cores by default.
    bounds: also enclose min J and max J. False gives verdicts only, fastest.
    tolerance: how wide those intervals may be, relative to the element's max|J|.
    measures: more quality maps, by name.
    serendipity: "gmsh" takes tri9, tri12, tet16 and tet22 as Gmsh defines them.
    max_defects: how many of the worst elements `report.defects` lists.
    fail_below: measure to threshold; an element below it makes `report.passed` false.
    orientation: "any" accepts a mesh that is clockwise, or mirrored, throughout.
    accept_degenerate: collapsed and quarter-point elements do not make `report.valid` false.
    topology: also look for faults of conformity between elements.
    cluster: the address of a Dask scheduler, whose workers each resolve `backend`.
    progress: called with (elements done, elements in all); an exception from it ends the check.
    """
    options, where = CheckOptions.of(locals()), Where.of(locals())
    with _opened(backend, cluster) as engine:
        return run_check(as_mesh(mesh), options, engine, where.threads, progress)


def _opened(backend: str, cluster: str | None) -> AbstractContextManager[Backend]:
    if cluster is None:
        return nullcontext(get_backend(backend))
    from meshcert.backends.cluster import ClusterBackend

    return ClusterBackend(cluster, backend)


def run_check(
    mesh: Mesh,
    options: CheckOptions,
    backend: Backend,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Report:
    """`check`, for callers that hold its options as one value."""
    started = time.perf_counter()
    blocks, skipped, unchecked, notes = _select(mesh, options)
    points = _points_for(backend, mesh)
    total, done = sum(map(len, blocks)), 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress:
            progress(done, total)

    checked = _check_blocks(blocks, points, options, backend, threads, advance)
    counts = sum((one.counts for one in checked), np.zeros(len(Status)))
    if options.orientation == "any" and counts[Status.inverted] > counts[Status.valid]:
        # Mirroring the points is exact, and turns every sign.
        points, total = to_host(points) * [-1, 1, 1][: points.shape[1]], 2 * total
        checked = _check_blocks(blocks, points, options, backend, threads, advance)
        notes.append(REVERSED)
    checked = [_with_measures(one, options.needed_measures, advance) for one in checked]

    summary = summarise(checked, skipped, unchecked)
    return Report(
        valid=summary.valid + summary.accepted == summary.elements and not unchecked,
        backend=backend.name,
        summary=summary,
        blocks=tuple(_block_report(mesh, one) for one in checked),
        defects=worst_defects(mesh, checked, options.max_defects),
        notes=(*mesh.notes, *notes, *check_notes(mesh, checked, summary, options, backend)),
        serendipity=options.serendipity,
        gates=tuple(gate(checked, *t, options.max_defects) for t in options.thresholds.items()),
        topology=_topology(mesh, options),
        seconds=time.perf_counter() - started,
        mesh=mesh,
    )


def _points_for(backend: Backend, mesh: Mesh) -> Floats:
    """The signed points; those on a GPU stay there if they need no change."""
    given: Floats = as_given(mesh, "points")
    stay = backend.name == "cuda" and given.shape[1] == mesh.dimension
    return given if stay else signed_points(mesh)


def _check_blocks(
    blocks: Sequence[Block],
    points: Floats,
    options: CheckOptions,
    backend: Backend,
    threads: int | None,
    advance: Advance,
) -> list[Checked]:
    checked = []
    uploads: dict[int, object] = {}
    keep = None if options.accept_degenerate else options.max_defects
    for block in blocks:
        element = element_type(block.type, options.serendipity)
        cells = as_given(block, "cells") if backend.name == "cuda" else block.cells
        batch = Batch(
            element, points, cells, options.bounds, options.tolerance, threads, uploads, keep
        )
        verdicts = certify(backend, batch, advance)
        accepted = (
            _by_design(batch, verdicts) if options.accept_degenerate else np.zeros(0, np.int64)
        )
        checked.append(Checked(block, batch, verdicts, {}, accepted))
    return checked


def _by_design(batch: Batch, verdicts: Verdicts) -> Ints:
    from meshcert.diagnosis import degenerate_by_design

    rows = np.flatnonzero(verdicts.status == Status.degenerate)
    parts = np.array_split(rows, len(rows) * batch.element.node_count // _NODES_AT_ONCE + 1)
    return np.concatenate(
        [
            p[degenerate_by_design(batch.element, batch.points[batch.cells[p]])] if len(p) else p
            for p in parts
        ]
    )


def _with_measures(checked: Checked, names: Sequence[str], advance: Advance) -> Checked:
    if checked.verdicts.ratio is None:
        return checked
    more = {}
    if set(names) - {"jacobian_ratio"}:
        batch = replace(
            checked.batch, points=to_host(checked.batch.points), cells=checked.block.cells
        )
        more = measure_block(names, batch, checked.verdicts, advance)
    return replace(checked, measures={"jacobian_ratio": checked.verdicts.ratio, **more})


def _topology(mesh: Mesh, options: CheckOptions) -> "tuple[Fault, ...] | None":
    if not options.topology:
        return None
    from meshcert.topology import find_faults

    return find_faults(mesh, options.max_defects)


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
        elif refusal := element_type(block.type, options.serendipity).refusal:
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
        raise MeshError("the mesh holds no line, surface or solid element to check")
    notes = [
        Note("unchecked", f"{count} {name} elements could not be checked: {reasons[name]}.")
        for name, count in unchecked.items()
    ]
    return blocks, skipped, unchecked, notes


def _block_report(mesh: Mesh, checked: Checked) -> BlockReport:
    block, verdicts = checked.block, checked.verdicts
    return BlockReport(
        type=block.type,
        ids=block.ids,
        status=verdicts.status,
        j_min=verdicts.j_min,
        j_max=verdicts.j_max,
        measures=checked.measures,
        part=block.part,
        source=mesh.blocks.index(block),
    )
