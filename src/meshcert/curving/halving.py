"""Boundary segments cut in two. The halves of a parabola are parabolas, so the curve is kept."""

from dataclasses import replace

import numpy as np

from meshcert.arrays import Bools
from meshcert.mesh import Mesh
from meshcert.repair.splitting import following_ids
from meshcert.report import Report

# By type: the weights of the new nodes, then the halves by columns of the old nodes and the new.
_HALVES = {
    "line2": (np.array([[1, 1]]) / 2, [0, 2], [2, 1]),
    "line3": (np.array([[3, -1, 6], [-1, 3, 6]]) / 8, [0, 2, 3], [2, 1, 4]),
}


def halved(boundary: Mesh, chosen: Bools) -> Mesh:
    """`chosen` counts through the lines. A first half keeps the id, and both keep the groups."""
    points, blocks = boundary.points, list(boundary.blocks)
    node_groups, taken = dict(boundary.node_groups), np.concatenate([b.ids for b in blocks])
    for at, block in enumerate(blocks):
        if block.dimension != 1 or not len(block):
            continue
        rows, chosen = np.flatnonzero(chosen[: len(block)]), chosen[len(block) :]
        (weights, first, second), old = _HALVES[block.type], block.cells[rows]
        new = len(points) + np.arange(len(rows) * len(weights)).reshape(-1, len(weights))
        start = points[old[:, :1]]
        added = start + weights @ (points[old] - start)
        points = np.vstack([points, added.reshape(-1, points.shape[1])])
        for name, members in node_groups.items():
            node_groups[name] = np.append(members, new[np.isin(old, members).all(axis=1)])
        nodes = np.hstack([old, new])
        cells = np.vstack([block.cells, nodes[:, second]])
        cells[rows] = nodes[:, first]
        ids = following_ids(taken, len(rows))
        taken = np.append(taken, ids)
        groups = {
            name: np.append(members, len(block) + np.flatnonzero(np.isin(rows, members)))
            for name, members in block.groups.items()
        }
        blocks[at] = replace(block, cells=cells, ids=np.append(block.ids, ids), groups=groups)
    node_ids = boundary.node_ids
    if node_ids is not None:
        node_ids = np.append(node_ids, following_ids(node_ids, len(points) - len(node_ids)))
    return boundary.replace(
        points=points, blocks=blocks, node_ids=node_ids, node_groups=node_groups
    )


def beside_faults(boundary: Mesh, report: Report) -> Bools:
    """The lines that touch an invalid element of the mesh that was built on them."""
    assert report.mesh is not None
    at_fault = np.zeros(len(report.mesh.points), dtype=bool)
    for result in report.blocks:
        at_fault[report.mesh.blocks[result.source].cells[result.status != 0]] = True
    lines = [block for block in boundary.blocks if block.dimension == 1]
    return np.concatenate([at_fault[block.cells[:, :2]].any(axis=1) for block in lines])
