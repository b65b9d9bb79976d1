"""Carry a displacement of the boundary inwards by keeping each node's signature (RR-7519 §7.3).

The signature of node i is Σ w (x_j − x_i) over its neighbours j in the elements' lattices, and it
should be what it is when each element has its shape at rest: one symmetric sparse system. With
w = 1 / length², short edges are stiff, so that a thin layer moves with its wall.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType
from meshcert.repair.system import factorised

# Edges shorter than this share of the longest count as that long.
_SHORTEST = 1e-8
# Ties each node to its place, so that a part with no fixed node leaves the system regular.
_ANCHOR = 1e-13
_TOLERANCE = 1e-10
_MAX_ITERATIONS = 5000


def carry_inwards(
    points: Floats, batches: Iterable[tuple[ElementType, Ints, Floats]], fixed: Bools
) -> Floats:
    """How far each node goes from `points`, while the `fixed` ones stay.

    batches: types, cells, and (elements, nodes, coordinates) the shapes at rest.
    """
    weights, forces = _links(points, batches)
    carried = np.zeros_like(points)
    totals = weights.sum(axis=1)
    free = np.flatnonzero(~fixed & (totals > 0))
    largest = np.abs(forces[free]).max(initial=0)
    if not largest:
        return carried
    # Scaled to a unit diagonal and a unit load, whatever the mesh's units and grading.
    scale = sparse.diags_array(totals[free] ** -0.5)
    rows = scale @ weights[free]
    system = sparse.eye_array(len(free)) * (1 + _ANCHOR) - rows[:, free] @ scale
    loads = scale @ (forces[free] / largest)
    if points.shape[1] == 2:
        solution = factorised(system).solve(loads)
    else:
        # The factors of a solid mesh fill in too much. An unfinished solve is still a good start.
        system = system.tocsr()
        solution = np.column_stack(
            [linalg.cg(system, b, rtol=_TOLERANCE, maxiter=_MAX_ITERATIONS)[0] for b in loads.T]
        )
    carried[free] = largest * (scale @ solution)
    return carried


def _links(
    points: Floats, batches: Iterable[tuple[ElementType, Ints, Floats]]
) -> tuple["sparse.csr_array", Floats]:
    """The weights, and by how much each signature falls short."""
    ends, lengths, strains = [], [], []
    for element, cells, rest in batches:
        first, second = _neighbours(element).T
        shift = points[cells] - rest
        ends.append(cells[:, _neighbours(element)].reshape(-1, 2))
        lengths.append(np.hypot.reduce(rest[:, second] - rest[:, first], axis=2).ravel())
        strains.append((shift[:, second] - shift[:, first]).reshape(-1, points.shape[1]))
    pairs, length, count = np.concatenate(ends), np.concatenate(lengths), len(points)
    (first, second), keys = pairs.T, pairs.min(axis=1) * count + pairs.max(axis=1)
    # The elements round a link share its weight.
    _, link, sharers = np.unique(keys, return_inverse=True, return_counts=True)
    relative = np.maximum(length / (length.max(initial=0) or 1), _SHORTEST)
    weights = (first != second) / relative**2 / sharers[link]
    forces = [
        np.bincount(first, pull, count) - np.bincount(second, pull, count)
        for pull in np.concatenate(strains).T * weights
    ]
    one_way = sparse.csr_array((weights, (first, second)), shape=(count, count))
    return (one_way + one_way.T).tocsr(), np.column_stack(forces)


@cache
def _neighbours(element: ElementType) -> Ints:
    """(pairs, 2) nodes that are one lattice step apart, along the direction of some edge."""
    corners = np.array(element.cell.vertices)
    directions = np.array([corners[b] - corners[a] for a, b in element.cell.edges])
    lattice = np.array(element.lattice)
    steps = lattice[None, :, None] - lattice[:, None, None]
    return np.argwhere((steps == directions).all(axis=-1).any(axis=-1))
