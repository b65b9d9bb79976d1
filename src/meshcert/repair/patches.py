"""Patches: free nodes around faulty elements, with every element that they shape."""

from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.proof.status import Status
from meshcert.repair.constraints import Constraints
from meshcert.repair.workspace import Workspace, distinct
from meshcert.spatial.grouping import components

_MOST_LAYERS = 200


@dataclass(frozen=True, eq=False)
class Patches:
    """No element belongs to two patches, so each is solved, kept or undone on its own."""

    nodes: Ints
    elements: Ints
    of_node: Ints
    of_element: Ints
    count: int

    def total(self, values: Floats | Bools) -> Floats:
        """The sum of the elements' values in each patch."""
        return np.bincount(self.of_element, values, self.count).astype(np.float64)

    def least(self, values: Floats) -> Floats:
        found = np.full(self.count, np.inf)
        np.minimum.at(found, self.of_element, values)
        return found


def patches_of(work: Workspace, nodes: Ints) -> Patches:
    place, users = work.uses(nodes)
    elements = distinct(users)
    links = len(nodes) + np.searchsorted(elements, users)
    labels = components(len(nodes) + len(elements), place, links)
    count = int(labels.max(initial=-1)) + 1
    return Patches(nodes, elements, labels[: len(nodes)], labels[len(nodes) :], count)


def grow(constraints: Constraints, seeds: Ints, rings: int) -> Ints:
    """The free nodes of the seeds, and of `rings` - 1 layers of elements around them.

    Thin layers count by their thickness: a bulge as high as an element is long crosses them all.
    """
    work = constraints.work
    nodes = front = work.nodes_of(seeds)
    if rings > 1:
        # How much further the patch may reach from each node.
        reach = np.full(len(work.points), -np.inf)
        for element, cells, _ in work.split(seeds):
            corners = work.reference[cells[:, : len(element.cell.vertices)]]
            np.maximum.at(
                reach, cells, (rings - 1) / 2 * np.ptp(corners, axis=1).max(axis=1)[:, None]
            )
        parts = [nodes]
        for ring in range(1, _MOST_LAYERS):
            front = _next_layer(work, front, reach, whole=ring < rings)
            if not len(front):
                break
            parts.append(front)
        nodes = np.sort(np.concatenate(parts))
    return nodes[constraints.movable(nodes)]


def with_boundary(constraints: Constraints, nodes: Ints, elements: Ints) -> Ints:
    """These nodes, and those of the elements that may move within the boundary tolerance."""
    near = constraints.work.nodes_of(elements)
    return distinct(np.concatenate([nodes, near[constraints.on_boundary(near)]]))


def _next_layer(work: Workspace, front: Ints, reach: Floats, whole: bool) -> Ints:
    found, left = [np.zeros(0, np.int64)], [np.zeros(0)]
    for _, cells, _ in work.split(work.elements_at(front)):
        rows, places = np.nonzero(np.isinf(reach[cells]))
        gaps = work.reference[cells[rows]] - work.reference[cells[rows, places], None]
        found.append(cells[rows, places])
        left.append((reach[cells[rows]] - np.hypot.reduce(gaps, axis=2)).max(axis=1))
    nodes, spare = np.concatenate(found), np.concatenate(left)
    taken = whole | (spare > 0)
    np.maximum.at(reach, nodes[taken], spare[taken])
    return distinct(nodes[taken])


class Trial:
    """A change to the nodes of some patches, of which only the gains are kept.

    A patch gains when fewer of its elements are faulty. With `goals`, the values beyond which
    measures do not matter, no element may become faulty, and it is also a gain when the valid
    ones come nearer to the goals and their worst is no worse.
    """

    def __init__(self, work: Workspace, patches: Patches, goals: dict[str, float]) -> None:
        self._work, self._patches, self._goals = work, patches, goals
        self._points = work.points[patches.nodes]
        self._reference = work.reference[patches.nodes]
        self._collapsed = work.collapsed(patches.elements)
        self._status = work.status[patches.elements]
        self._scores = self._score(self._status)

    def settle(self) -> Floats:
        """Keep the gains and undo the rest. Gives the share by which each patch gained."""
        work, patches = self._work, self._patches
        status = work.verdicts(patches.elements)
        was, now = self._faulty(self._status), self._faulty(status)
        fewer = patches.total(now) < patches.total(was)
        fewer &= patches.total(status != Status.valid) <= patches.total(
            self._status != Status.valid
        )
        safe = patches.total(now & ~was) == 0
        if self._goals:
            fewer &= safe
        gain = np.zeros(patches.count)
        for before, after in zip(self._scores, self._score(status), strict=True):
            safe &= patches.least(after) >= patches.least(before)
            shortfall = patches.total((1 - before) ** 2)
            closed = shortfall - patches.total((1 - after) ** 2)
            raised = patches.least(after) / np.maximum(patches.least(before), 1e-9) - 1
            gain = np.maximum.reduce([gain, raised, closed / np.maximum(shortfall, 1e-300)])
        kept = fewer | (safe & (gain > 1e-3))
        undone = ~kept[patches.of_node]
        work.points[patches.nodes[undone]] = self._points[undone]
        work.reference[patches.nodes[undone]] = self._reference[undone]
        changed = kept[patches.of_element]
        work.status[patches.elements[changed]] = status[changed]
        work.touched[patches.elements[changed]] = True
        return np.where(fewer, 1, gain * kept)

    def _faulty(self, status: Ints) -> Bools:
        """A collapsed element can be no better than degenerate."""
        found: Bools = (status != Status.valid) & ~(self._collapsed & (status == Status.degenerate))
        return found

    def _score(self, status: Ints) -> list[Floats]:
        """Each valid element's share of each goal, at most 1."""
        valid = status == Status.valid
        scores = []
        for name, goal in self._goals.items():
            shares = np.ones(len(valid))
            shares[valid] = self._work.measure(name, self._patches.elements[valid]) / goal
            scores.append(np.minimum(shares, 1))
        return scores
