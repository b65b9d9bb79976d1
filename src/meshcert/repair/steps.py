"""The steps of a repair, in order."""

import numpy as np

from meshcert.proof.status import Status
from meshcert.repair.clock import Clock
from meshcert.repair.constraints import Constraints
from meshcert.repair.improve import add_margin, reach_targets
from meshcert.repair.mirrored import renumber_mirrored
from meshcert.repair.triangles import correct_triangles
from meshcert.repair.untangle import recall_strays, untangle


def mend(constraints: Constraints, targets: dict[str, float], clock: Clock) -> None:
    work = constraints.work
    clock.expect(int(np.count_nonzero(work.status)))
    renumber_mirrored(work)
    _spare_designed(constraints)
    recall_strays(constraints, clock)
    if len(faults := work.faults()) and clock.running():
        correct_triangles(constraints, faults)
    untangle(constraints, clock, sliding=False)
    if constraints.tolerance:
        untangle(constraints, clock, sliding=True)
    add_margin(constraints, clock)
    if targets:
        reach_targets(constraints, targets, clock, sliding=False)
    if targets and constraints.tolerance:
        reach_targets(constraints, targets, clock, sliding=True)


def _spare_designed(constraints: Constraints) -> None:
    """A curved element that is degenerate on purpose is so by the places of its nodes."""
    work = constraints.work
    degenerate = np.flatnonzero(work.status == Status.degenerate)
    designed = degenerate[work.by_design(degenerate)]
    for element, cells, at in work.split(designed):
        if element.order > 1:
            constraints.hold(cells)
            work.spared[designed[at]] = True
