"""Fresh starts, for nodes so far astray that their places say nothing about the mesh."""

from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import cg

from meshcert.arrays import Ints
from meshcert.elements.symmetry import edge_nodes
from meshcert.repair.tables import linear_weights
from meshcert.repair.workspace import Workspace


def smooth(work: Workspace, nodes: Ints) -> None:
    """Put each of these vertices at the mean of its neighbours, and straighten the other nodes."""
    if not len(nodes):
        return
    batches = list(work.split(work.elements_at(nodes)))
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


def stray_vertices(work: Workspace, nodes: Ints) -> Ints:
    """Those of these vertices that lie far outside the box of the vertices joined to them.

    An inner vertex of a valid straight mesh lies within the hull of its neighbours.
    """
    low = np.full((len(nodes), work.dimension), np.inf)
    high = -low
    for element, cells, _ in work.split(work.elements_at(nodes)):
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


def stray_inner_nodes(work: Workspace, elements: Ints) -> Ints:
    """The other nodes that are further from their straight places than their element is wide."""
    found = []
    for element, cells, _ in work.split(elements):
        matrix = linear_weights(element)
        nodes = work.points[cells] - work.points[cells[:, :1]]
        vertices = nodes[:, : matrix.shape[1]]
        offsets = np.abs(nodes - matrix @ vertices).max(axis=2)
        found.append(cells[offsets > np.ptp(vertices, axis=1).max(axis=1, keepdims=True)])
    return np.concatenate(found)
