"""`curve` and `triangulate` from end to end: build, repair, certify."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from meshcert.backends import Backend
from meshcert.check import Progress
from meshcert.curving.options import (
    DEFAULT_AIM,
    CurveOptions,
    MetricFunction,
    Projection,
    SizeFunction,
    TriangulateOptions,
)
from meshcert.device import one_call
from meshcert.errors import OptionError
from meshcert.formats import MeshLike, as_mesh
from meshcert.mesh import Mesh, Note, require_equispaced
from meshcert.options import Where
from meshcert.repair import RepairOptions, RepairResult, run_repair

if TYPE_CHECKING:
    from meshcert.repair.geometry import Geometry

# What the repair is given when building the mesh has used up the time limit.
_MOMENT = 1e-9
# How often a boundary is halved beside invalid elements and filled again.
_ATTEMPTS = 12


@one_call
def curve(
    mesh: MeshLike,
    order: int = 2,
    *,
    boundary: MeshLike | None = None,
    project: Projection | Mapping[str, Projection] | None = None,
    geometry: MeshLike | None = None,
    reduced: bool = False,
    optimise: bool = True,
    target: Mapping[str, float] | Iterable[str] | None = None,
    pin_nodes: Iterable[int] = (),
    pin_groups: Iterable[str] = (),
    free_groups: Iterable[str] = (),
    slide: bool = False,
    split: bool = False,
    boundary_tolerance: float = 0.0,
    time_limit: float | None = None,
    max_defects: int = RepairOptions.max_defects,
    backend: str = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> RepairResult:
    """Raise a linear mesh to `order`, bend it to its true boundary, repair it and certify it.

    Curved lines and faces in the mesh itself describe that boundary, and so do these:
    boundary: a second mesh, whose curved lines or faces have the first one's vertices.
    project: a function from (n, dimension) points to their places on the boundary, or such
        functions by the name of the group that each is for.
    geometry: a STEP, BREP or IGES file, or an STL or any other mesh. The repair slides on it.

    reduced: leave out the nodes inside faces and solids, for quad8, hex20 and prism15.
    optimise: with no `target`, raise the worst Jacobian ratios towards 0.3.
    The rest are as for `repair`, and the counts in the result are those of that last step.
    """
    options, where = CurveOptions.of(locals()), Where.of(locals())
    engine, guide = where.engine, None if boundary is None else as_mesh(boundary)
    return run_curve(
        as_mesh(mesh),
        options,
        engine,
        where.threads,
        progress,
        boundary=guide,
        project=project,
        geometry=geometry,
    )


@one_call
def triangulate(
    boundary: MeshLike,
    *,
    size: float | SizeFunction | None = None,
    metric: MetricFunction | None = None,
    split: bool = False,
    max_triangles: int = TriangulateOptions.max_triangles,
    optimise: bool = True,
    target: Mapping[str, float] | Iterable[str] | None = None,
    time_limit: float | None = None,
    max_defects: int = RepairOptions.max_defects,
    backend: str = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> RepairResult:
    """Fill closed loops of line3 segments in a plane with certified tri6 elements.

    The boundary's curve is never changed: a fault in it is a `MeshError` that names the elements.

    size: the length of edges, or a function from (n, 2) points to n lengths. By default the
        lengths of the boundary's segments are interpolated.
    metric: in place of `size`, a function from (n, 2) points to (n, 2, 2) matrices M: an edge e is
        to have eᵀ M e = 1.
    split: halve segments that are longer than asked, or too long for a thin gap beside them.
    max_triangles: more than this is an error, which catches a size in the wrong units.
    The rest are as for `curve`.
    """
    function, size = (size, None) if callable(size) else (None, size)
    options, where = TriangulateOptions.of(locals()), Where.of(locals())
    engine = where.engine
    return run_triangulate(
        as_mesh(boundary), options, engine, where.threads, progress, size=function, metric=metric
    )


def run_curve(
    mesh: Mesh,
    options: CurveOptions,
    backend: Backend,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    boundary: Mesh | None = None,
    project: Projection | Mapping[str, Projection] | None = None,
    geometry: "MeshLike | Geometry | None" = None,
) -> RepairResult:
    """`curve`, for callers that hold its options as one value."""
    from meshcert.curving.bending import bend
    from meshcert.repair.geometry import as_geometry

    started = time.perf_counter()
    _tick(progress)
    for given in (mesh, boundary or mesh):
        require_equispaced(given, "curve")
    true = None if geometry is None else as_geometry(geometry)
    bent, notes = bend(mesh, options, boundary, project, true)
    aimed = options.optimise and not options.target
    mending = replace(
        RepairOptions.of(vars(options)),
        target=(DEFAULT_AIM,) if aimed else options.target,
        time_limit=_left(options, started),
    )
    result = run_repair(bent, mending, backend, threads, progress, geometry=true)
    if aimed:
        # Nobody asked for this target, so missing it fails nothing.
        result = replace(result, report=replace(result.report, gates=()), target_met=None)
    return replace(result, notes=(*notes, *result.notes), seconds=time.perf_counter() - started)


def run_triangulate(
    boundary: Mesh,
    options: TriangulateOptions,
    backend: Backend,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    size: SizeFunction | None = None,
    metric: MetricFunction | None = None,
) -> RepairResult:
    """`triangulate`, for callers that hold its options as one value; `size` overrides theirs."""
    from meshcert.curving.filling import Fineness, fine_enough, linear_mesh
    from meshcert.curving.halving import beside_faults, halved

    require_equispaced(boundary, "triangulate")
    started, tick = time.perf_counter(), lambda: _tick(progress)
    fineness = Fineness(options.size if size is None else size, metric, options.max_triangles)
    if metric is not None and fineness.size is not None:
        raise OptionError("a metric sets the size: leave out one or the other")
    given = sum(map(len, boundary.blocks))
    for attempt in range(1, _ATTEMPTS + 1):
        boundary = fine_enough(boundary, fineness, tick) if options.split else boundary
        linear, notes = linear_mesh(boundary, fineness, tick)
        curving = CurveOptions.of(
            vars(options) | {"split": False, "time_limit": _left(options, started)}
        )
        result = run_curve(linear, curving, backend, threads, progress)
        if result.report.valid or result.timed_out or not options.split or attempt == _ATTEMPTS:
            break
        boundary = halved(boundary, beside_faults(boundary, result.report))
    if added := sum(map(len, boundary.blocks)) - given:
        notes.append(Note("split-boundary", f"Halving added {added} segments to the boundary."))
    notes += [note for note in result.notes if note.code != "straight-boundary"]
    return replace(result, notes=tuple(notes), seconds=time.perf_counter() - started)


def _tick(progress: Progress | None) -> None:
    """Nothing is counted until the repair, but the caller gets the chance to cancel."""
    if progress:
        progress(0, 1)


def _left(options: CurveOptions | TriangulateOptions, started: float) -> float | None:
    if options.time_limit is None:
        return None
    return max(options.time_limit - (time.perf_counter() - started), _MOMENT)
