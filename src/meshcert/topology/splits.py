"""Faces whose vertices are shared but which are cut differently on their two sides."""

from itertools import combinations

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.spatial.adjacency import ABSENT, FacetMatch, facet_key
from meshcert.spatial.grouping import group_rows
from meshcert.topology.fault import Fault, Reporter

# Volume over the cube of the longest edge; a regular tetrahedron has 0.118.
_THIN = 0.02


def split_faults(match: FacetMatch, reporter: Reporter, hanging: Ints) -> list[Fault]:
    """Among solids: quadrilaterals that meet triangles, and triangles that cross triangles.

    A gap that has one of the `hanging` nodes is that node's fault, and is left out.
    """
    # Four sorted vertices, the winding and the number of each face of the boundary.
    tables = [np.zeros((6, 0), dtype=np.int64)]
    for face, numbers, cells in match.cells(match.boundary):
        key, forward, _ = facet_key(list(cells.T[: len(face.cell.vertices)]))
        padding = [np.full(len(numbers), ABSENT)] * (4 - len(key))
        tables.append(np.array([*key, *padding, forward, numbers]))
    table = np.hstack(tables)
    triangles, quads = table[:, table[3] == ABSENT], table[:, table[3] != ABSENT]
    if not triangles.size:
        return []

    threes = np.hstack([quads[list(three)] for three in combinations(range(4), 3)])
    halves = _find(triangles, threes).reshape(4, -1)
    split = np.flatnonzero((halves >= 0).any(axis=0))
    faults = reporter.fault(
        "split-face",
        len(split),
        ("quadrilateral face meets", "quadrilateral faces meet", "triangles, with no pyramid."),
        severe=True,
        elements=(
            match.elements(np.append(quads[-1, q], triangles[-1, halves[halves[:, q] >= 0, q]]))
            for q in split
        ),
        nodes=map(match.vertices, quads[-1, split]),
    )

    vertices, sides = _tetrahedra(triangles)
    owners = np.sort(match.elements(triangles[-1, sides]), axis=1)
    # `facet_key` calls a triangle forward if it runs against its sorted vertices.
    outward = np.where(triangles[4, sides[:, 0]], 1, -1)
    gaps = outward * _shape(reporter.mesh.points[vertices]) < _THIN
    gaps &= (owners[:, 0] != owners[:, -1]) & ~np.isin(vertices, hanging).any(axis=1)
    end = "different diagonals on its two sides, or a tetrahedron is missing there."
    return faults + reporter.fault(
        "crossed-diagonals",
        int(gaps.sum()),
        ("quadrilateral is cut along", "quadrilaterals are each cut along", end),
        severe=True,
        elements=map(np.unique, owners[gaps]),
        nodes=vertices[gaps],
    )


def _find(triangles: Ints, wanted: Ints) -> Ints:
    """The triangle that has each (3, n) set of sorted vertices, or -1."""
    if not wanted.size:
        return np.zeros(0, dtype=np.int64)
    count = triangles.shape[1]
    groups = group_rows(list(np.hstack([triangles[:3], wanted])))
    first = groups.spread(groups.firsts)[count:]
    return np.where(first < count, first, -1)


def _tetrahedra(triangles: Ints) -> tuple[Ints, Ints]:
    """Sets of four vertices a < b < c < d that have all four triangles, and these, abc first."""
    order = np.lexsort(triangles[2::-1])
    a, b, c = triangles[:3, order]
    # An edge of a gap has two triangles there, and at most two more on the outer boundary.
    found = [np.flatnonzero((a[:-n] == a[n:]) & (b[:-n] == b[n:])) for n in (1, 2, 3)]
    abc = np.concatenate(found)
    abd = np.concatenate([rows + n for n, rows in enumerate(found, start=1)])
    vertices = np.array([a[abc], b[abc], c[abc], c[abd]])
    acd, bcd = _find(triangles, np.hstack([vertices[[0, 2, 3]], vertices[1:]])).reshape(2, -1)
    closed = (acd >= 0) & (bcd >= 0)
    return vertices.T[closed], np.column_stack([order[abc], order[abd], acd, bcd])[closed]


def _shape(corners: Floats) -> Floats:
    """The signed volume of (n, 4, 3) tetrahedra over the cube of the longest edge."""
    first, second = np.triu_indices(4, 1)
    edges = corners[:, second] - corners[:, first]
    longest = np.hypot.reduce(edges, axis=2).max(axis=1)
    shape: Floats = np.linalg.det(edges[:, :3] / np.where(longest, longest, 1)[:, None, None]) / 6
    return shape
