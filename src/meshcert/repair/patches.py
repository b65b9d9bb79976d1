"""Patches: free nodes around faulty elements, with every element that they shape."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from meshcert.arrays import Bools, Floats, Ints
from meshcert.repair.constraints import FREE, Constraints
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


def grow(constraints: Constraints, seeds: Ints, rings: int, reach: Floats | None = None) -> Ints:
    """The movable nodes of the seeds, and of `rings` - 1 layers of elements around them.

    Thin layers count by their thickness: a bulge as high as an element is long crosses them all.
    reach: how far the patch goes from each seed, in any case; by default, half a seed a ring.
    """
    work = constraints.work
    own = nodes = front = work.nodes_of(seeds)
    if len(seeds) and (rings > 1 or reach is not None):
        reach = (rings - 1) / 2 * work.widths(seeds) if reach is None else reach
        radii, unit = np.zeros(len(own)), work.widths(seeds).max() or 1
        for _, cells, at in work.batches(seeds):
            np.maximum.at(radii, np.searchsorted(own, cells), reach[at, None] / unit)
        tree, taken = KDTree(work.reference[own] / unit), np.zeros(len(work.points), dtype=bool)
        for ring in range(1, _MOST_LAYERS):
            taken[front] = True
            front = work.nodes_of(work.elements_at(front))
            front = front[~taken[front]]
            if ring >= rings:
                distances, nearest = tree.query(work.reference[front] / unit)
                front = front[distances < radii[nearest]]
            if not len(front):
                break
        nodes = np.flatnonzero(taken)
    kept = constraints.movable(nodes)
    if constraints.freedom == "loose":
        # The boundary leaves its place only beside the seeds.
        near = own if rings < 4 else work.nodes_of(work.around(seeds))
        kept &= (constraints.kinds(nodes) == FREE) | np.isin(nodes, near)
    return nodes[kept]
