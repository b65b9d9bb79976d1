"""Nodes that lie on other nodes, or on facets that they are not a vertex of."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, control_points, jacobian_matrix, map_points
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import TRI
from meshcert.mesh import Block
from meshcert.spatial.adjacency import FacetMatch
from meshcert.spatial.grouping import Groups, components, group_rows
from meshcert.topology.region import defined

# Distances are relative to the shortest edge nearby, so that a thin layer is not taken for a fault.
_SAME_POINT = 1e-4
_ON_FACET = 1e-3
_FACETS_AT_ONCE = 1 << 13
_PAIRS_AT_ONCE = 1 << 18
_NEWTON_STEPS = 8
# No longer than 1, and along no line of a grid.
_SKEW_DIRECTIONS = np.array([[0.7071, 0.3183, 0.5772], [-0.3679, 0.6931, 0.6180]]) * (np.pi / 3.2)


def _shortest_edges(points: Floats, blocks: Sequence[Block], wanted: Bools) -> Floats:
    """For each wanted point, the shortest edge of its elements; collapsed edges do not count."""
    shortest = np.full(len(points), np.inf)
    for block in blocks:
        places = np.flatnonzero(wanted[block.cells]) // block.cells.shape[1]
        cells = block.cells[places[np.diff(places, prepend=-1) > 0]]
        lengths = np.array(
            [
                _length(points[cells[:, a]] - points[cells[:, b]])
                for a, b in block.element().cell.edges
            ]
        )
        lengths[lengths <= 1e-13 * lengths.max(axis=0)] = np.inf
        least = lengths.min(axis=0)
        for column in cells.T:
            np.minimum.at(shortest, column, least)
    return np.where(np.isfinite(shortest), shortest, 0)


def coincident_nodes(points: Floats, blocks: Sequence[Block], among: Bools, part: Ints) -> Groups:
    """Sets of the chosen points that are at one place and in one part."""
    rows = _in_a_crowd(points, blocks, np.flatnonzero(among))
    if not len(rows):
        return Groups(rows, rows, rows)
    scale = _shortest_edges(points, blocks, np.bincount(rows, minlength=len(points)) > 0)
    # Exact copies go first: a search tree cannot split them. Adding 0 turns -0 into 0.
    exact = group_rows(list((points[rows] + 0.0).view(np.int64).T))
    distinct = rows[exact.firsts]
    reach = _SAME_POINT * scale[distinct]
    gaps, nearest = _tree(points[distinct]).query(
        points[distinct], k=[2, 3, 4], distance_upper_bound=2 * reach.max()
    )
    one, rank = np.nonzero(gaps <= reach[:, None])
    other = nearest[one, rank]
    close = gaps[one, rank] <= reach[other]
    label = exact.spread(components(len(distinct), one[close], other[close]))
    groups = group_rows([label, part[rows]])
    groups = groups.where(groups.sizes > 1)
    return Groups(rows[groups.members], groups.starts, groups.sizes)


def _in_a_crowd(points: Floats, blocks: Sequence[Block], rows: Ints) -> Ints:
    """Leaves out most points that are alone: seen along some direction, no other is near them."""
    if len(rows) < len(points) // 2:
        return rows
    reach = np.zeros(len(points))
    for block in blocks:
        vertices = points.take(block.cells[:, : len(block.element().cell.vertices)].T, 0)
        extent = vertices.max(axis=0) - vertices.min(axis=0)
        reach[block.cells] = _SAME_POINT * _length(extent)[:, None]
    for direction in _SKEW_DIRECTIONS[:, : points.shape[1]]:
        along = points.take(rows, axis=0) @ direction
        order = np.argsort(along)
        gaps = np.diff(along[order], prepend=-np.inf, append=np.inf)
        rows = rows[order]
        noise = 1e-14 * np.abs(along).max(initial=0)
        rows = rows[np.minimum(gaps[1:], gaps[:-1]) <= reach[rows] + noise]
    return np.sort(rows)


def balls_that_meet(hulls: Floats) -> Ints:
    """(n, 2) pairs of (hulls, points, coordinates) whose balls and boxes nearly meet."""
    found = [np.zeros((0, 2), dtype=np.int64)]
    if len(hulls):
        low, high = hulls.min(axis=1), hulls.max(axis=1)
        centre, radius = (low + high) / 2, _length(high - low) * (0.5 + _ON_FACET)
        slack = _ON_FACET * radius[:, None]
        low, high = low - slack, high + slack
        # Each pair is found from its larger member.
        rank = np.argsort(np.argsort(radius))
        for one, other in _within(_tree(centre), centre, 2 * radius):
            meet = ((low[one] <= high[other]) & (low[other] <= high[one])).all(axis=1)
            found.append(np.column_stack([one, other])[meet & (rank[one] > rank[other])])
    return np.vstack(found)


def hanging_nodes(
    points: Floats, blocks: Sequence[Block], match: FacetMatch, among: Ints
) -> tuple[Ints, Ints]:
    """Vertices of these facets that lie on another of them, and that other."""
    if not len(among):
        return among, among
    boundary = list(match.cells(among))
    is_vertex = np.zeros(len(points), dtype=bool)
    for face, _, cells in boundary:
        is_vertex[cells[:, : len(face.cell.vertices)]] = True
    vertices, scale = np.flatnonzero(is_vertex), _shortest_edges(points, blocks, is_vertex)
    tree, found = _tree(points[vertices]), [np.zeros((2, 0), dtype=np.int64)]
    for face, numbers, cells in boundary:
        for first in range(0, len(cells), _FACETS_AT_ONCE):
            own = cells[first : first + _FACETS_AT_ONCE]
            for node, row in _nodes_on(defined(face), own, points, scale, tree, vertices):
                found.append(np.stack([node, numbers[first + row]]))
    node, facet = np.hstack(found)
    foreign = ~_in_own_element(match, node, facet)
    return node[foreign], facet[foreign]


def _nodes_on(
    face: ElementType, cells: Ints, points: Floats, scale: Floats, tree: Any, vertices: Ints
) -> Iterator[tuple[Ints, Ints]]:
    """Those of the tree's vertices that lie on these facets, and the facets' rows."""
    corners = cells[:, : len(face.cell.vertices)]
    nodes = points[cells]
    slack = _ON_FACET * scale[corners].min(axis=1)
    # A curved facet lies in the hull of its control points.
    hull = control_points(face, nodes)
    low, high = hull.min(axis=1) - slack[:, None], hull.max(axis=1) + slack[:, None]
    centre = (low + high) / 2
    radius = _length(hull - centre[:, None]).max(axis=1) + slack
    for row, near in _within(tree, centre, radius):
        node = vertices[near]
        at = points[node]
        keep = ((at >= low[row]) & (at <= high[row])).all(axis=1)
        keep &= (corners[row] != node[:, None]).all(axis=1)
        row, node, at = row[keep], node[keep], at[keep]
        reach = np.minimum(slack[row], _ON_FACET * scale[node])
        # One that lies on a vertex is a coincident node.
        keep = _length(points[corners[row]] - at[:, None]).min(axis=1) > reach
        row, node, at, reach = row[keep], node[keep], at[keep], reach[keep]
        if len(row):
            on = _distances(face, nodes[row] - at[:, None], reach) <= reach
            yield node[on], row[on]


def _within(tree: Any, centre: Floats, radius: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Pairs of a ball and a point of the tree in it, in batches of bounded size."""
    counts = tree.query_ball_point(centre, radius, return_length=True)
    cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _PAIRS_AT_ONCE)) + 1
    for rows in np.split(np.arange(len(centre)), cuts):
        lists = tree.query_ball_point(centre[rows], radius[rows], return_sorted=False)
        yield np.repeat(rows, counts[rows]), np.fromiter(chain.from_iterable(lists), np.int64)


def _distances(face: ElementType, nodes: Floats, enough: Floats) -> Floats:
    """From the origin to each facet, by Gauss-Newton steps that stay on the facet."""
    starts = _starts(face)
    gaps = _length(map_points(face, nodes, starts))
    at = starts[gaps.argmin(axis=1)]
    least: Floats = gaps.min(axis=1)
    active = np.arange(len(nodes))
    gap = map_points(face, nodes, at[:, None])[:, 0]
    for _ in range(_NEWTON_STEPS):
        slopes = jacobian_matrix(face, nodes, at[:, None])[:, 0]
        normal = np.swapaxes(slopes, 1, 2) @ slopes
        # A little damping carries the step over a collapsed corner.
        damping = 1e-14 * np.trace(normal, axis1=1, axis2=2) + 1e-300
        normal += damping[:, None, None] * np.eye(face.dimension)
        step = np.linalg.solve(normal, np.swapaxes(slopes, 1, 2) @ gap[..., None])[..., 0]
        at = np.clip(at - step, 0, 1)
        if face.cell is TRI:
            at /= np.maximum(at.sum(axis=1, keepdims=True), 1)
        gap = map_points(face, nodes, at[:, None])[:, 0]
        length = _length(gap)
        going = (length > enough[active]) & (length < 0.9 * least[active])
        least[active] = np.minimum(least[active], length)
        active, nodes, at, gap = active[going], nodes[going], at[going], gap[going]
        if not len(active):
            break
    return least


@cache
def _starts(face: ElementType) -> Floats:
    """Points to start from. None is on the rim, where a collapsed facet has no slope."""
    lattice = find_type(face.cell, min(2 * face.order - 1, 6)).reference_nodes
    starts: Floats = 0.9 * lattice + 0.1 * lattice.mean(axis=0)
    return starts


def _in_own_element(match: FacetMatch, node: Ints, facet: Ints) -> Bools:
    """A flat element has a vertex on its own facet; that is for the Jacobian to report."""
    block, row, _ = match.locate(facet)
    found = np.zeros(len(node), dtype=bool)
    for index in np.unique(block).tolist():
        own, chosen = match.blocks[index], block == index
        corners = own.cells[row[chosen], : len(own.element().cell.vertices)]
        found[chosen] = (corners == node[chosen, None]).any(axis=1)
    return found


def _tree(points: Floats) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


def _length(vectors: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return lengths
