"""Carry a displacement of the boundary inwards by keeping each node's signature (RR-7519 §7.3).

The signature of node i is Σ w (x_j − x_i) over its neighbours j in the elements' lattices. It is
unchanged where the displacement d has Σ w (d_j − d_i) = 0: one symmetric sparse system. With
w = 1 / length², short edges are stiff, so that a thin layer moves with its wall.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, element_type
from meshcert.mesh import Block
from meshcert.repair.system import factorised

# Edges shorter than this share of the longest count as that long.
_SHORTEST = 1e-8
# Ties each node to its place, so that a part with no fixed node leaves the system regular.
_ANCHOR = 1e-13
_TOLERANCE = 1e-10
_MAX_ITERATIONS = 5000


def carry_inwards(
    straight: Floats, displacement: Floats, blocks: Iterable[Block], fixed: Bools
) -> Floats:
    """The displacement of every node, from that of the `fixed` ones."""
    carried = np.where(fixed[:, None], displacement, 0.0)
    if not carried.any():
        return carried
    weights = _weights(straight, blocks)
    totals = weights.sum(axis=1)
    free = np.flatnonzero(~fixed & (totals > 0))
    if not len(free):
        return carried
    # Scaled to a unit diagonal and a unit load, whatever the mesh's units and grading.
    scale = sparse.diags_array(totals[free] ** -0.5)
    rows = scale @ weights[free]
    system = sparse.eye_array(len(free)) * (1 + _ANCHOR) - rows[:, free] @ scale
    largest = np.abs(carried).max()
    loads = rows @ (carried / largest)
    if straight.shape[1] == 2:
        solution = factorised(system).solve(loads)
    else:
        # The factors of a solid mesh fill in too much. An unfinished solve is still a good start.
        system = system.tocsr()
        solution = np.column_stack(
            [linalg.cg(system, b, rtol=_TOLERANCE, maxiter=_MAX_ITERATIONS)[0] for b in loads.T]
        )
    carried[free] = largest * (scale @ solution)
    return carried


def _weights(points: Floats, blocks: Iterable[Block]) -> "sparse.csr_array":
    pairs = np.concatenate(
        [block.cells[:, _neighbours(element_type(block.type))].reshape(-1, 2) for block in blocks]
    )
    low, high = pairs.min(axis=1), pairs.max(axis=1)
    distinct = low != high
    links = sparse.csr_array(
        (np.ones(distinct.sum(), dtype=bool), (low[distinct], high[distinct])),
        shape=(len(points), len(points)),
    ).tocoo()
    lengths = np.hypot.reduce(points[links.row] - points[links.col], axis=1)
    relative = np.maximum(lengths / (lengths.max(initial=0) or 1), _SHORTEST)
    upper = sparse.csr_array((relative**-2, (links.row, links.col)), shape=links.shape)
    return (upper + upper.T).tocsr()


@cache
def _neighbours(element: ElementType) -> Ints:
    """(pairs, 2) nodes that are one lattice step apart, along the direction of some edge."""
    corners = np.array(element.cell.vertices)
    directions = np.array([corners[b] - corners[a] for a, b in element.cell.edges])
    lattice = np.array(element.lattice)
    steps = lattice[None, :, None] - lattice[:, None, None]
    return np.argwhere((steps == directions).all(axis=-1).any(axis=-1))
