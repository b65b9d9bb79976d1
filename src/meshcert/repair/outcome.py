"""From the last state of a repair to its result: what changed, what is left, and what to try."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import element_type
from meshcert.elements.symmetry import mirror
from meshcert.mesh import Note
from meshcert.proof.status import Status
from meshcert.repair.bisection import can_halve
from meshcert.repair.constraints import BOUNDARY, FREE, INTERFACE, Constraints
from meshcert.repair.result import Counts, Remaining, Renumbered, RepairResult, Split
from meshcert.repair.steps import Mended, Plan
from meshcert.repair.trial import LOST_SHAPE
from meshcert.repair.workspace import Workspace
from meshcert.report import Report

_GROUP = "group "
_NAMED = 3


def outcome(first: Report, last: Report, results: Sequence[Mended], plan: Plan) -> RepairResult:
    """All but the time."""
    assert first.mesh is not None and last.mesh is not None
    old, new = first.mesh.points, last.mesh.points[: len(first.mesh.points)]
    moved = np.flatnonzero((new != old).any(axis=1))
    distances = np.hypot.reduce(new[moved] - old[moved], axis=1)
    on_skin, works = np.zeros(len(moved), dtype=bool), [one.constraints.work for one in results]
    for one, work in zip(results, works, strict=True):
        own = (work.points[moved] != work.original[moved]).any(axis=1)
        on_skin[own] = one.constraints.kinds(moved[own]) != FREE
    kept = np.concatenate([np.zeros(0), *map(_shapes_kept, works)])
    renumbered = tuple(one for work in works for one in work.renumbered())
    remaining, counts = _remaining(last, results, plan), first.summary
    return RepairResult(
        mesh=last.mesh,
        report=last,
        before=Counts(counts.elements, counts.valid, counts.invalid, counts.undetermined),
        moved=moved,
        distances=distances,
        boundary_moved=int(on_skin.sum()),
        max_boundary_distance=float(distances[on_skin].max(initial=0)),
        renumbered=renumbered,
        remaining=remaining,
        target_met=all(gate.passed for gate in last.gates) if plan.options.target else None,
        timed_out=False,
        notes=(*(note for one in results for note in one.notes), *_advice(remaining, works, plan)),
        seconds=0.0,
        split=tuple(
            _as_numbered(split, renumbered) for one in results for split in one.lineage.values()
        ),
        shape_loss=float(1 - kept.min(initial=1)),
        shapes_lost=int((kept < LOST_SHAPE).sum()),
        volume_change=max(map(_volume_change, results), key=abs, default=0.0),
    )


def _as_numbered(split: Split, renumbered: Sequence[Renumbered]) -> Split:
    """With the corners of renumbered elements in their new order."""
    corners = split.corners.copy()
    for one in renumbered:
        if one.block == split.block:
            rows = np.isin(split.rows, one.rows)
            corners[rows] = corners[rows][:, mirror(element_type(one.type))[: corners.shape[1]]]
    return replace(split, corners=corners)


def _shapes_kept(work: Workspace) -> Floats:
    """For each valid element that has changed, the share of its `icn` that its worst part has."""
    changed = np.flatnonzero(work.touched & work.sound)
    changed = changed[work.shapes(changed) > 0]
    origins, place = np.unique(work.origin[changed], return_inverse=True)
    kept = np.ones(len(origins))
    np.minimum.at(kept, place, work.measure("icn", changed) / work.shapes(changed))
    return kept


def _volume_change(mended: Mended) -> float:
    """That of the region which changed most. Only the skin changes it."""
    work = mended.constraints.work
    moved = np.flatnonzero((work.points != work.original).any(axis=1))
    if (mended.constraints.kinds(moved) == FREE).all():
        return 0.0
    changes = mended.constraints.volume_changes(work.elements_at(moved), work.original, work.points)
    return float(max(np.bincount(*changes), key=abs))


def _remaining(report: Report, results: Sequence[Mended], plan: Plan) -> tuple[Remaining, ...]:
    by_source = {s: one.constraints for one in results for s in one.constraints.work.sources}
    found = []
    for block in report.blocks:
        rows = np.flatnonzero(block.status != Status.valid)
        forced = designed = np.zeros(len(rows), dtype=bool)
        holders: list[tuple[str, ...]] = [()] * len(rows)
        if len(rows) and (constraints := by_source.get(block.source)):
            work = constraints.work
            elements = work.firsts[work.sources.index(block.source)] + rows
            forced, designed = constraints.forced(elements), work.by_design(elements)
            holders = _holders(constraints, elements)
        for at, row in enumerate(rows.tolist()):
            if not (designed[at] and plan.options.accept_degenerate):
                one = Remaining(
                    id=int(block.ids[row]),
                    type=block.type,
                    status=Status(block.status[row]),
                    forced=bool(forced[at]),
                    by_design=bool(designed[at]),
                    block=block.source,
                    index=row,
                    part=block.part,
                    held_by=() if designed[at] else holders[at],
                )
                found.append(one)
    return tuple(found)


def _holders(constraints: Constraints, elements: Ints) -> list[tuple[str, ...]]:
    """For elements of one block, what holds those of their nodes that could not move."""
    work = constraints.work
    ((_, cells, _),) = work.batches(elements)
    nodes = work.nodes_of(elements)
    kinds, fixed, pinned = (
        constraints.kinds(nodes),
        ~constraints.movable(nodes),
        constraints.pins[nodes],
    )
    place, users = work.uses(nodes)

    def parted(members: Ints) -> Bools:
        inside = np.bincount(place, np.isin(users, members), len(nodes))
        found: Bools = (kinds == INTERFACE) & (inside > 0) & (inside < np.bincount(place))
        return found

    members: dict[str, list[Ints]] = {}
    parts: dict[str | None, list[Ints]] = {}
    for block, first in zip(work.blocks, work.firsts, strict=False):
        parts.setdefault(block.part, []).append(first + np.arange(len(block)))
        for name in block.groups.keys() - constraints.ignored:
            members.setdefault(name, []).append(first + block.groups[name])
    causes = {"boundary": kinds == BOUNDARY, "pins": pinned, "loads": constraints.loaded[nodes]}
    causes |= {_GROUP + name: parted(np.concatenate(members[name])) for name in sorted(members)}
    causes["parts"] = np.any([parted(np.concatenate(own)) for own in parts.values()], axis=0)
    causes["other elements"] = (kinds >= INTERFACE) & ~np.any(list(causes.values()), axis=0)
    at = np.searchsorted(nodes, cells)
    held = {name: (own & fixed)[at].any(axis=1) for name, own in causes.items() if own.any()}
    return [tuple(name for name, own in held.items() if own[row]) for row in range(len(cells))]


def _advice(remaining: Sequence[Remaining], works: Sequence[Workspace], plan: Plan) -> list[Note]:
    notes, options = [], plan.options
    skin_moves = plan.slides or options.boundary_tolerance
    mendable = {s for work in works if skin_moves or not work.in_space for s in work.sources}
    if count := sum(one.block not in mendable for one in remaining):
        message = (
            f"{count} lines or surface elements in space are not valid. Moving their nodes would "
            "change the shape that they describe, unless they slide on a surface (--slide)."
        )
        notes.append(Note("not-repairable", message))
    left = [one for one in remaining if one.block in mendable and not one.by_design]
    holders = Counter(name for one in left for name in one.held_by)
    groups = [name[len(_GROUP) :] for name, _ in holders.most_common() if name.startswith(_GROUP)]
    ways = []
    if not plan.slides and holders.keys() - {"pins"}:
        ways.append("--slide")
    if not options.split and any(can_halve(element_type(one.type)) for one in left):
        ways.append("--split")
    ways = [" ".join(ways)] if ways else []
    if groups:
        named = " ".join(f"--free-group {name!r}" for name in groups[:_NAMED])
        ways.append(f"{named} (if no material or load depends on that outline)")
    if "pins" in holders:
        ways.append("fewer pins")
    if left and plan.slides and not plan.geometry:
        ways.append("--geometry with the CAD file")
    if "boundary" in holders:
        ways.append(f"{'a larger ' if options.boundary_tolerance else ''}--boundary-tolerance")
    if holders or ways:
        named = ", ".join(f"{name} ({count})" for name, count in holders.most_common(2 * _NAMED))
        message = f"Nodes of the elements that are left are held by: {named}. " if holders else ""
        notes.append(Note("held", message + f"Try {', or '.join([*ways, 'a finer mesh there'])}."))
    if any(one.by_design for one in remaining):
        message = "--accept-degenerate accepts the collapsed and quarter-point elements."
        notes.append(Note("by-design", message))
    return notes
