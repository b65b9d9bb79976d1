"""Nodes that lie on other nodes, or on facets that they are not a vertex of."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, control_points, element_type, jacobian_matrix, map_points
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import TRI
from meshcert.mesh import Block
from meshcert.spatial.adjacency import FacetMatch
from meshcert.spatial.grouping import Groups, components, group_rows

# Distances are relative to the shortest edge nearby, so that a thin layer is not taken for a fault.
_SAME_POINT = 1e-4
_ON_FACET = 1e-3
_FACETS_AT_ONCE = 1 << 13
_PAIRS_AT_ONCE = 1 << 18
_NEWTON_STEPS = 8


def shortest_edges(points: Floats, blocks: Sequence[Block], wanted: Bools) -> Floats:
    """For each wanted point, the shortest edge of its elements; collapsed edges do not count."""
    shortest = np.full(len(points), np.inf)
    for block in blocks:
        cells = block.cells[wanted[block.cells].any(axis=1)]
        lengths = np.array(
            [
                _length(points[cells[:, a]] - points[cells[:, b]])
                for a, b in element_type(block.type).cell.edges
            ]
        )
        lengths[lengths <= 1e-13 * lengths.max(axis=0)] = np.inf
        least = lengths.min(axis=0)
        for column in cells.T:
            np.minimum.at(shortest, column, least)
    return np.where(np.isfinite(shortest), shortest, 0)


def coincident_nodes(points: Floats, rows: Ints, scale: Floats, part: Ints) -> Groups:
    """Sets of the given points that are at one place and in one part."""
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


def hanging_nodes(points: Floats, match: FacetMatch, scale: Floats) -> tuple[Ints, Ints]:
    """Vertices of the boundary that lie on another boundary facet, and those facets."""
    boundary = list(match.cells(match.boundary))
    found = [np.zeros((2, 0), dtype=np.int64)]
    if boundary:
        corners = [cells[:, : len(face.cell.vertices)].ravel() for face, _, cells in boundary]
        vertices = np.flatnonzero(np.bincount(np.concatenate(corners)))
        tree = _tree(points[vertices])
    for face, numbers, cells in boundary:
        # A reduced triangle with no agreed inside is taken as Gmsh defines it.
        face = element_type(face.name, "gmsh") if face.refusal else face
        for first in range(0, len(cells), _FACETS_AT_ONCE):
            own = cells[first : first + _FACETS_AT_ONCE]
            for node, row in _nodes_on(face, own, points, scale, tree, vertices):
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
        corners = own.cells[row[chosen], : len(element_type(own.type).cell.vertices)]
        found[chosen] = (corners == node[chosen, None]).any(axis=1)
    return found


def _tree(points: Floats) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)


def _length(vectors: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    return lengths
