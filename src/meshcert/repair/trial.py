"""Every move of nodes is made on trial, and what does harm or no good is undone."""

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.proof.status import Status
from meshcert.repair.constraints import FREE, Constraints
from meshcert.repair.patches import Patches, patches_of
from meshcert.repair.workspace import Workspace, distinct
from meshcert.topology.motion import ClashWatch

# An element that has less than this share of its `icn` left has lost its shape.
LOST_SHAPE = 0.25
# Between their nodes, faces that have slid leave the input's surface: by this share of the volume.
VOLUME_BUDGET = 0.01


class Trial:
    """Remembers the workspace as it is. Whatever follows, no valid element ends up otherwise."""

    def __init__(self, constraints: Constraints) -> None:
        work = self._work = constraints.work
        self._constraints = constraints
        self._points, self._reference = work.points.copy(), work.reference.copy()
        self._status = work.status.copy()

    def moved(self) -> Ints:
        return np.flatnonzero((self._work.points != self._points).any(axis=1))

    def was_faulty(self, elements: Ints) -> Bools:
        return self._work.faulty(elements, self._status[elements])

    def spoilt(self, elements: Ints) -> Bools:
        """Which have become faulty."""
        work = self._work
        lost = (work.status[elements] != Status.valid) & (self._status[elements] == Status.valid)
        found: Bools = lost | (work.faulty(elements) & ~self.was_faulty(elements))
        return found

    def squeezed(self, elements: Ints, share: float) -> Bools:
        """Which have less than this share of the `icn` that they had in the input."""
        work = self._work
        found: Bools = work.sound[elements]
        own = elements[found]
        found[found] = work.measure("icn", own) < share * work.shapes(own)
        return found

    def settle(self) -> None:
        """Keep each patch that has fewer faults, but for the nodes of elements that it spoils."""
        work = self._work
        elements = work.elements_at(self.moved())
        work.refresh(elements)
        while len(harmed := elements[self.spoilt(elements)]):
            self._undo(work.nodes_of(harmed))
        patches = patches_of(work, self.moved())
        before = patches.total(self.was_faulty(patches.elements))
        gained = patches.total(work.faulty(patches.elements)) < before
        self._undo(patches.nodes[~gained[patches.of_node]])
        costly = self._over_budget(patches)
        self._constraints.volume_held |= bool(costly.any())
        self._undo(patches.nodes[costly[patches.of_node]])
        self._close()

    def settle_quality(self, patches: Patches, goals: dict[str, float]) -> Floats:
        """Keep each patch that harms nothing, and whose valid elements come nearer to the goals.

        Gives the share by which each patch gained.
        """
        work, elements = self._work, patches.elements
        work.refresh(elements)
        safe = patches.total(self.spoilt(elements)) == 0
        if "shape" not in goals:
            lost = elements[self.squeezed(elements, LOST_SHAPE)]
            lost = lost[work.measure("icn", lost) < work.measure("icn", lost, self._points)]
            safe &= patches.total(np.isin(elements, lost)) == 0
        valid, gain = self._status[elements] == Status.valid, np.zeros(patches.count)
        for name, goal in goals.items():
            before, after = np.ones((2, len(elements)))
            for shares, points in ((before, self._points), (after, work.points)):
                shares[valid] = np.minimum(work.measure(name, elements[valid], points) / goal, 1)
            safe &= patches.least(after) >= patches.least(before)
            shortfall = patches.total((1 - before) ** 2)
            closed = shortfall - patches.total((1 - after) ** 2)
            raised = patches.least(after) / np.maximum(patches.least(before), 1e-9) - 1
            gain = np.maximum.reduce([gain, raised, closed / np.maximum(shortfall, 1e-300)])
        kept = safe & (gain > 1e-3)
        self._undo(patches.nodes[~kept[patches.of_node]])
        kept &= ~(costly := self._over_budget(patches))
        self._undo(patches.nodes[costly[patches.of_node]])
        self._close()
        return np.where(kept, gain, 0.0)

    def _over_budget(self, patches: Patches) -> Bools:
        """The patches to undo, the worst first, for sliding to keep each region's volume."""
        work, tracks = self._work, self._constraints.tracks
        found = np.zeros(patches.count, dtype=bool)
        if self._constraints.freedom != "sliding" or not tracks or tracks.has_geometry:
            return found
        changes = self._constraints.volume_changes
        earlier = changes(np.flatnonzero(work.touched), work.original, self._points)
        regions, shares = changes(patches.elements, self._points, work.points)
        while True:
            kept = ~found[patches.of_element]
            totals = np.bincount(
                np.append(earlier[0], regions), np.append(earlier[1], shares * kept)
            )
            excess = np.where(np.abs(totals) > VOLUME_BUDGET, totals, 0)
            blame = patches.total(shares * kept * excess[regions])
            if not (blame > 0).any():
                break
            found[blame.argmax()] = True
        return found

    def _undo(self, nodes: Ints) -> None:
        _put_back(self._work, nodes, self._points)

    def _close(self) -> None:
        work, moved = self._work, self.moved()
        self._reference[moved] = work.reference[moved]
        work.reference = self._reference
        work.touched[work.elements_at(moved)] = True


def withdraw_clashes(constraints: Constraints) -> None:
    """Where elements overlap or touch that did not in the input, go back to the input."""
    work = constraints.work
    moved = np.flatnonzero((work.points != work.original).any(axis=1))
    # Valid elements, wound alike, fill a fixed skin just once.
    if not len(moved) or not (len(work.faults()) or (constraints.kinds(moved) != FREE).any()):
        return
    watch = ClashWatch(work.original, work.blocks, work.sound, work.serendipity)
    while True:
        clashing = distinct(watch.added(work.points, work.status == Status.valid))
        if not _put_back(work, work.nodes_of(clashing), work.original):
            return
        while _put_back(work, work.nodes_of(work.lost()), work.original):
            pass


def _put_back(work: Workspace, nodes: Ints, points: Floats) -> bool:
    """Gives whether any of the nodes had moved."""
    nodes = nodes[(work.points[nodes] != points[nodes]).any(axis=1)]
    work.points[nodes] = points[nodes]
    work.refresh(work.elements_at(nodes))
    return bool(len(nodes))
