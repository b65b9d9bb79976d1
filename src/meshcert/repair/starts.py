"""Places for the optimiser to start from. They become the nodes' reference."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import cg

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements.catalogue import find_type
from meshcert.elements.symmetry import edge_nodes
from meshcert.proof.status import Status
from meshcert.repair.constraints import FREE, Constraints
from meshcert.repair.patches import grow, patches_of
from meshcert.repair.signature import carry_inwards
from meshcert.repair.tables import linear_weights
from meshcert.repair.workspace import Workspace

# A bulge is taken up within this many times its height, or within the width of its element.
_BULGES = 8
_NUDGE = 0.05
# With this many strays in a patch, and this share of its nodes, none of its nodes is trusted.
_MANY_STRAYS, _STRAY_SHARE = 4, 0.05


def carry(constraints: Constraints, faults: Ints) -> None:
    """Pass the bulge of curved faults on to the nodes beyond, as if they had just been bent.

    At rest those elements are straight, and all others as they are.
    """
    work, bulges = constraints.work, np.zeros(len(faults))
    for element, cells, at in work.batches(faults):
        offsets = work.points[cells] - _straight(work, linear_weights(element), cells)
        bulges[at] = np.hypot.reduce(offsets, axis=2).max(axis=1)
    widths = work.widths(faults)
    curved = (bulges > 1e-9 * widths) & _straight_valid(work, faults)
    seeds = faults[curved]
    nodes = grow(constraints, seeds, 1, np.minimum(_BULGES * bulges, widths)[curved])
    on_skin = constraints.kinds(nodes) != FREE
    if constraints.freedom == "sliding" and constraints.tracks:
        kept = ~on_skin | constraints.tracks.on_flat_sheet(nodes)
        nodes, on_skin = nodes[kept], on_skin[kept]
    else:
        nodes, on_skin = nodes[~on_skin], on_skin[~on_skin]
    if not len(nodes):
        return
    elements, rests = work.elements_at(nodes), []
    for element, cells, at in work.batches(elements):
        rest, own = work.points[cells], np.isin(elements[at], seeds)
        rest[own] = _straight(work, linear_weights(element), cells[own])
        rests.append((element, cells, rest))
    fixed = np.ones(len(work.points), dtype=bool)
    fixed[nodes] = False
    steps = carry_inwards(work.points, rests, fixed)[nodes]
    if constraints.tracks and on_skin.any():
        planes = constraints.tracks.project(nodes[on_skin], work.points[nodes[on_skin]])[1]
        steps[on_skin] = np.einsum("nij,nj->ni", planes, steps[on_skin])
    work.reference[nodes] = work.points[nodes] = work.points[nodes] + steps


def bend_afresh(constraints: Constraints, faults: Ints) -> None:
    """Spread the sliding nodes of these over their tracks again.

    A mesher may leave the middle of an edge at one of its ends, as when the edge spans a groove
    and every point of that is as near. So the straight places are nudged into their element.
    """
    work, tracks = constraints.work, constraints.tracks
    assert tracks is not None
    for element, cells, _ in work.batches(faults):
        straight = _straight(work, linear_weights(element), cells)
        straight += _NUDGE * (straight.mean(axis=1, keepdims=True) - straight)
        own = constraints.movable(cells) & (constraints.kinds(cells) != FREE)
        own[:, : len(element.cell.vertices)] = False
        for rank in tracks.labels:
            chosen = own & (tracks.rank[cells] == rank)
            nodes = cells[chosen]
            work.points[nodes] = tracks.nearest(rank, nodes, straight[chosen])
            work.reference[nodes] = work.points[nodes]


def vertices_at_fault(constraints: Constraints, elements: Ints) -> Bools:
    """Which elements are not valid even when straight, and have a free vertex."""
    found = ~_straight_valid(constraints.work, elements)
    for element, cells, at in constraints.work.batches(elements):
        found[at] &= (constraints.kinds(cells[:, : len(element.cell.vertices)]) == FREE).any(axis=1)
    return found


def recall_strays(constraints: Constraints, faults: Ints) -> bool:
    """Smooth the far-flung nodes of these elements. Gives whether there were any."""
    work = constraints.work
    near = grow(constraints, faults, 1)
    vertices = _stray_vertices(work, near)
    astray = np.isin(near, vertices) | np.isin(near, _stray_inner_nodes(work, faults))
    if not astray.any():
        return False
    labels = patches_of(work, near).of_node
    lost = np.bincount(labels, astray) >= np.maximum(
        _MANY_STRAYS, _STRAY_SHARE * np.bincount(labels)
    )
    fresh = astray | lost[labels]
    for element, cells, _ in work.batches(work.elements_at(vertices)):
        fresh |= np.isin(near, cells[:, len(element.cell.vertices) :])
    smooth(constraints, near[fresh])
    return True


def _straight(work: Workspace, weights: Floats, cells: Ints) -> Floats:
    vertices = work.points[cells[:, : weights.shape[1]]]
    nodes: Floats = vertices[:, :1] + weights @ (vertices - vertices[:, :1])
    return nodes


def _straight_valid(work: Workspace, elements: Ints) -> Bools:
    found = np.empty(len(elements), dtype=bool)
    for element, cells, at in work.batches(elements):
        linear = find_type(element.cell, 1)
        status = work.certify(linear, cells[:, : linear.node_count].copy()).status
        found[at] = (status == Status.valid) | (status == Status.degenerate)
    return found


def smooth(constraints: Constraints, nodes: Ints) -> None:
    """Put each free vertex of these at the mean of its neighbours, and straighten the others."""
    work, nodes = constraints.work, nodes[constraints.kinds(nodes) == FREE]
    if not len(nodes):
        return
    batches = list(work.batches(work.elements_at(nodes)))
    edges = np.concatenate(
        [cells[:, edge_nodes(t)[:, [0, -1]]].reshape(-1, 2) for t, cells, _ in batches]
    )
    vertices = nodes[np.isin(nodes, edges)]
    if len(vertices):
        _solve_laplace(work, vertices, np.concatenate([edges, edges[:, ::-1]]))
    for element, cells, _ in batches:
        matrix = linear_weights(element)
        count = matrix.shape[1]
        chosen = np.isin(cells[:, count:], nodes)
        straight = matrix[count:] @ work.points[cells[:, :count]]
        work.points[cells[:, count:][chosen]] = straight[chosen]
    work.reference[nodes] = work.points[nodes]


def _solve_laplace(work: Workspace, vertices: Ints, edges: Ints) -> None:
    edges = edges[np.isin(edges[:, 0], vertices)]
    rows, columns = np.searchsorted(vertices, edges.T)
    inner, count = np.isin(edges[:, 1], vertices), len(vertices)
    links = coo_array((np.ones(inner.sum()), (rows[inner], columns[inner])), shape=(count, count))
    matrix: Any = (diags_array(np.bincount(rows, minlength=count) * 1.0) - links).tocsr()
    pull = np.zeros((count, work.dimension))
    np.add.at(pull, rows, work.points[edges[:, 1]] - work.points[edges[:, 0]])
    for axis, right in enumerate(pull.T):
        if scale := np.abs(right).max():
            work.points[vertices, axis] += scale * cg(matrix, right / scale, rtol=1e-10)[0]


def _stray_vertices(work: Workspace, nodes: Ints) -> Ints:
    """Those of these vertices that lie far outside the box of the vertices joined to them.

    An inner vertex of a valid straight mesh lies within the hull of its neighbours.
    """
    low = np.full((len(nodes), work.dimension), np.inf)
    high = -low
    for element, cells, _ in work.batches(work.elements_at(nodes)):
        edges = cells[:, np.array(element.cell.edges)].reshape(-1, 2)
        edges = np.concatenate([edges, edges[:, ::-1]])
        edges = edges[np.isin(edges[:, 0], nodes) & (edges[:, 0] != edges[:, 1])]
        rows = np.searchsorted(nodes, edges[:, 0])
        np.minimum.at(low, rows, work.points[edges[:, 1]])
        np.maximum.at(high, rows, work.points[edges[:, 1]])
    vertex = np.isfinite(low[:, 0])
    points, low, high = work.points[nodes[vertex]], low[vertex], high[vertex]
    outside = np.maximum(low - points, points - high).max(axis=1)
    found: Ints = nodes[vertex][outside > (high - low).max(axis=1) / 4]
    return found


def _stray_inner_nodes(work: Workspace, elements: Ints) -> Ints:
    """The other nodes that are further from their straight places than their element is wide."""
    found = []
    for element, cells, _ in work.batches(elements):
        matrix = linear_weights(element)
        nodes = work.points[cells] - work.points[cells[:, :1]]
        vertices = nodes[:, : matrix.shape[1]]
        offsets = np.abs(nodes - matrix @ vertices).max(axis=2)
        found.append(cells[offsets > np.ptp(vertices, axis=1).max(axis=1, keepdims=True)])
    return np.concatenate(found)
