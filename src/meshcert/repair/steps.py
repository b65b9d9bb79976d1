"""The steps of a repair, in order, for one family of elements."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from meshcert.arrays import Bools
from meshcert.mesh import Note
from meshcert.proof.status import Status
from meshcert.repair.clock import Clock
from meshcert.repair.constraints import Constraints, Freedom
from meshcert.repair.geometry import Geometry
from meshcert.repair.improve import add_margin, reach_targets
from meshcert.repair.mirrored import mirrored
from meshcert.repair.options import RepairOptions
from meshcert.repair.splitting import Lineage, split_faults
from meshcert.repair.trial import VOLUME_BUDGET, withdraw_clashes
from meshcert.repair.triangles import correct_triangles
from meshcert.repair.untangle import untangle, untangle_strays
from meshcert.repair.workspace import Workspace

_SPLITS = 8
# Splitting ends after this many rounds that mend nothing.
_IDLE_SPLITS = 2


@dataclass(frozen=True, eq=False)
class Plan:
    """What the caller asks, with the groups that make no interface and the points to hold."""

    options: RepairOptions
    pins: Bools
    ignored: frozenset[str]
    geometry: Geometry | None

    @property
    def slides(self) -> bool:
        return self.options.slide or self.geometry is not None

    def beside_solids(self) -> "Plan":
        """The geometry is that of the solids."""
        return replace(self, options=replace(self.options, slide=self.slides), geometry=None)


@dataclass(eq=False)
class Mended:
    constraints: Constraints
    lineage: Lineage = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)


def mend(fresh: Callable[[], Workspace], plan: Plan, clock: Clock) -> Mended:
    """An element that is both mirrored and folded has a positive J, and loses it when renumbered.

    If it cannot then be unfolded, the repair starts again and leaves it and its neighbours alone.
    """
    stuck = np.zeros(0, np.int64)
    while True:
        work = fresh()
        pins = np.pad(plan.pins, (0, len(work.points) - len(plan.pins)))
        flips = np.setdiff1d(mirrored(work, plan.options.topology), stuck)
        if len(stuck):
            pins[work.nodes_of(work.around(stuck))] = True
        work.flip(flips)
        _spare_designed(work, pins, plan.options.accept_degenerate)
        count = len(work.faults())
        mended = _mend(Constraints(work, pins, plan.ignored), plan, clock)
        last = mended.constraints.work
        if len(last.faults()) > count and mended.lineage:
            # Moves were withdrawn from the pieces of invalid elements, which outnumber them.
            plan = replace(plan, options=replace(plan.options, split=False))
            continue
        lost = last.origin[last.lost()]
        if not len(lost := np.intersect1d(lost, flips)):
            return mended
        stuck = np.union1d(stuck, lost)


def _mend(constraints: Constraints, plan: Plan, clock: Clock) -> Mended:
    options, work, mended = plan.options, constraints.work, Mended(constraints)
    freedoms: list[Freedom] = ["fixed"]
    untangle_strays(constraints, clock)
    if len(faults := work.faults()) and clock.running():
        correct_triangles(constraints, faults)
    untangle(constraints, clock, briefly=plan.slides)
    if plan.geometry or (options.slide and (len(work.faults()) or options.target)):
        fit = constraints.lay_tracks(plan.geometry)
        mended.notes += fit.notes if fit else []
        freedoms.append("sliding")
        constraints.allow("sliding")
        untangle(constraints, clock, briefly=options.split)
    if options.split:
        _split(mended, freedoms[-1], clock)
        constraints = mended.constraints
    if options.boundary_tolerance:
        constraints.allow("loose", options.boundary_tolerance)
        untangle(constraints, clock)
    for freedom in freedoms:
        constraints.allow(freedom)
        add_margin(constraints, clock)
    freedoms += ["loose"] if options.boundary_tolerance else []
    for freedom in freedoms:
        constraints.allow(freedom, options.boundary_tolerance)
        if options.targets:
            reach_targets(constraints, options.targets, clock)
    withdraw_clashes(constraints)
    if constraints.volume_held and len(constraints.work.faults()):
        message = (
            "Moves that mended elements were undone: they changed a region's volume by over "
            f"{100 * VOLUME_BUDGET:g} %. That limit does not apply with --geometry."
        )
        mended.notes.append(Note("volume-held", message))
    return mended


def _split(mended: Mended, freedom: Freedom, clock: Clock) -> None:
    """Keep the round with the fewest faults: the halves of an element may both be invalid."""
    constraints, lineage, idle = mended.constraints, mended.lineage, 0
    for _ in range(_SPLITS):
        work = constraints.work
        faults = work.faults()
        faults = faults[~work.collapsed(faults)]
        if not len(faults) or idle == _IDLE_SPLITS or not clock.running():
            return
        if not (state := split_faults(constraints, faults, lineage)):
            return
        constraints, lineage = state
        constraints.allow(freedom)
        untangle(constraints, clock)
        idle += 1
        if len(constraints.work.faults()) < len(mended.constraints.work.faults()):
            mended.constraints, mended.lineage, idle = constraints, lineage, 0


def _spare_designed(work: Workspace, pins: Bools, accepted: bool) -> None:
    """An element that is degenerate on purpose, but by no repeated vertex, is so by its places."""
    degenerate = np.flatnonzero(work.status == Status.degenerate)
    designed = degenerate[work.by_design(degenerate)]
    for element, cells, at in work.batches(designed):
        own = (element.order > 1) | (accepted & ~work.collapsed(designed[at]))
        pins[cells[own]] = work.spared[designed[at][own]] = True
