"""The local corrections of RR-7519 §6.3, which move the control points of one tri6."""

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import jacobian
from meshcert.repair.constraints import Constraints
from meshcert.repair.trial import Trial

# The paper's small epsilon.
_NUDGE = 0.25
_NODES = np.array([(0, 0), (1, 0), (0, 1), (0.5, 0), (0.5, 0.5), (0, 0.5)])
# The same triangle, numbered from each of its vertices.
_TURNS = np.array([(0, 1, 2, 3, 4, 5), (1, 2, 0, 4, 5, 3), (2, 0, 1, 5, 3, 4)])


def correct_triangles(constraints: Constraints, faults: Ints) -> None:
    """Apply one correction to each of these that is a tri6, and keep those that mend it."""
    work = constraints.work
    own = [cells for element, cells, _ in work.batches(faults) if element.name == "tri6"]
    if not own or work.in_space:
        return
    cells = np.concatenate(own)
    at_nodes = jacobian("tri6", work.points[cells], _NODES)
    at_vertex = at_nodes[:, :3].min(axis=1) <= 0
    worst = np.where(at_vertex, at_nodes[:, :3].argmin(axis=1), at_nodes[:, 3:].argmin(axis=1))
    cells = np.take_along_axis(cells, _TURNS[worst], axis=1)
    nodes = work.points[cells]
    corrected, changed = corrections(nodes, constraints.movable(cells))
    _try(constraints, cells[changed], corrected[changed])


def corrections(nodes: Floats, free: Bools) -> tuple[Floats, Bools]:
    """For (n, 6, 2) triangles at fault at vertex 0 or on edge 0: new nodes, and which changed."""
    at_nodes = jacobian("tri6", nodes, _NODES)
    a1, a2, a3 = (nodes[:, k].copy() for k in range(3))
    c4, c5, c6 = (2 * nodes[:, 3 + k] - (nodes[:, k] + nodes[:, (k + 1) % 3]) / 2 for k in range(3))
    new4, new6 = c4.copy(), c6.copy()
    free1, free4, free6 = free[:, 0], free[:, 3], free[:, 5]

    crossed = at_nodes[:, 0] < 0
    swap, only4, only6 = crossed & free4 & free6, crossed & free4 & ~free6, crossed & free6 & ~free4
    new4[swap], new6[swap] = c6[swap], c4[swap]
    new4[only4] = (c6 + _NUDGE * (c6 - c4))[only4]
    new6[only6] = (c4 + _NUDGE * (c4 - c6))[only6]

    flat = (at_nodes[:, 0] == 0) & free1 & free4 & free6
    a1[flat] = (c4 + c6)[flat] / 2
    new4[flat] += _NUDGE * (a2 - c4)[flat]
    new6[flat] += _NUDGE * (a3 - c6)[flat]

    pinched = (at_nodes[:, 0] > 0) & (at_nodes[:, 3] <= 0) & free4
    new4[pinched] = (c5 + c6)[pinched] / 2

    corrected = nodes.copy()
    corrected[:, 0] = a1
    corrected[:, 3] = new4 / 2 + (a1 + a2) / 4
    corrected[:, 5] = new6 / 2 + (a1 + a3) / 4
    changed = np.zeros(free.shape, dtype=bool)
    changed[:, 0] = flat
    changed[:, 3] = swap | only4 | flat | pinched
    changed[:, 5] = swap | only6 | flat
    return np.where(changed[..., None], corrected, nodes), changed


def _try(constraints: Constraints, nodes: Ints, places: Floats) -> None:
    """Of two corrections to one node, the first counts."""
    nodes, first = np.unique(nodes, return_index=True)
    if len(nodes):
        trial = Trial(constraints)
        constraints.work.points[nodes] = places[first]
        trial.settle()
