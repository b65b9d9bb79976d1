"""A repair from end to end: check, mend, check again."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from meshcert.backends import Backend
from meshcert.check import Progress, run_check
from meshcert.device import one_call
from meshcert.elements.catalogue import Serendipity
from meshcert.formats import MeshLike, as_mesh
from meshcert.mesh import Mesh, Note, require_equispaced
from meshcert.options import Where
from meshcert.orientation import Orientation, families
from meshcert.repair.clock import Clock
from meshcert.repair.options import RepairOptions, ignored_groups, pinned_points
from meshcert.repair.result import RepairResult

if TYPE_CHECKING:
    from meshcert.repair.geometry import Geometry
    from meshcert.repair.steps import Plan


@one_call
def repair(
    mesh: MeshLike,
    *,
    target: Mapping[str, float] | Iterable[str] | None = None,
    pinned: ArrayLike | None = None,
    pin_nodes: Iterable[int] = (),
    pin_groups: Iterable[str] = (),
    free_groups: Iterable[str] = (),
    slide: bool = False,
    split: bool = False,
    geometry: MeshLike | None = None,
    boundary_tolerance: float = 0.0,
    time_limit: float | None = None,
    serendipity: Serendipity = "symmetric",
    orientation: Orientation = "auto",
    accept_degenerate: bool = False,
    topology: bool = False,
    max_defects: int = RepairOptions.max_defects,
    backend: str = "auto",
    threads: int | None = None,
    progress: Progress | None = None,
) -> RepairResult:
    """Mend the invalid elements of a mesh, or of a mesh file, in a copy.

    target: go on until every element reaches this "jacobian_ratio" or "shape", if it can.
    pinned: points that must not move, as rows of `mesh.points` or as one boolean a point.
    pin_nodes, pin_groups: the same, by the file's node ids and by groups of nodes or of elements.
    free_groups: groups of elements whose outline inside the mesh may change.
    slide: let nodes move along the boundary and along interfaces, where inner nodes will not do.
    split: halve edges of triangles and tetrahedra, where no move will do.
    geometry: slide on this true shape: a STEP, BREP or IGES file, or an STL or any other mesh.
    boundary_tolerance: how far a boundary node may move, where nothing else works.
    time_limit: seconds after which the best mesh so far is checked and returned.
    serendipity, orientation, accept_degenerate, topology, max_defects, backend, threads: as for
        `check`. What they accept is left alone.
    progress: called with (work done, work in all); an exception from it ends the repair.
    """
    options, where = RepairOptions.of(locals()), Where.of(locals())
    engine = where.engine
    return run_repair(
        as_mesh(mesh), options, engine, where.threads, progress, pinned=pinned, geometry=geometry
    )


def run_repair(
    mesh: Mesh,
    options: RepairOptions,
    backend: Backend,
    threads: int | None = None,
    progress: Progress | None = None,
    *,
    pinned: ArrayLike | None = None,
    geometry: "MeshLike | Geometry | None" = None,
) -> RepairResult:
    """`repair`, for callers that hold its options as one value."""
    from meshcert.repair.geometry import as_geometry
    from meshcert.repair.outcome import outcome
    from meshcert.repair.steps import Plan, mend
    from meshcert.repair.workspace import Workspace

    require_equispaced(mesh, "repair")
    clock = Clock(options.time_limit, progress)
    pins, ignored = pinned_points(mesh, options, pinned), ignored_groups(mesh, options)
    plan = Plan(options, pins, ignored, None if geometry is None else as_geometry(geometry))
    plan, notes = _within_sight(mesh, plan)
    verdicts_only = replace(
        options.final_check, bounds=False, fail_below=(), topology=False, max_defects=0
    )
    first = run_check(mesh, verdicts_only, backend, threads, clock.tick)
    clock.expect(first.summary.elements - first.summary.valid)

    # Each family holds the nodes of the others, so the first report stays true of those to come.
    repaired, results = mesh.replace(points=mesh.points.copy()), []
    for family in families(
        mesh, [mesh.blocks[b.source] for b in first.blocks], options.orientation
    ):
        if family.dimension > 1:
            fresh = partial(Workspace, repaired, family, first, backend, threads)
            own = plan if family.dimension == mesh.dimension else plan.beside_solids()
            results.append(mend(fresh, own, clock))
            repaired = results[-1].constraints.work.to_mesh()
    report = run_check(repaired, options.final_check, backend, threads, clock.tick)
    result = outcome(first, report, results, plan)
    clock.finish()
    # No flag would help while the boundary is held, or where time was short.
    advised = not (notes or clock.timed_out)
    notes += [note for note in result.notes if advised or note.code != "held"]
    if result.nodes_moved and mesh.unread:
        types = ", ".join(dict.fromkeys(one.type for one in mesh.unread))
        message = f"The nodes of the {types} elements are not known, and may have moved; pin them."
        notes.append(Note("unread-elements", message))
    return replace(result, notes=tuple(notes), timed_out=clock.timed_out, seconds=clock.seconds)


def _within_sight(mesh: Mesh, plan: "Plan") -> tuple["Plan", list[Note]]:
    """Beside elements that were not read, the boundary is not known to be one."""
    unknown = [u.type for u in mesh.unread if u.dimension in (None, mesh.dimension)]
    held = replace(plan.options, boundary_tolerance=0.0, slide=False, split=False)
    if not unknown or (held == plan.options and not plan.geometry):
        return plan, []
    message = (
        f"The boundary was neither moved nor split: the {', '.join(unknown)} elements were "
        "not read, and that could spoil them unseen."
    )
    return replace(plan, options=held, geometry=None), [Note("boundary-held", message)]
