"""Non-conforming meshes: trees of elements, whose leaves are the mesh (mesh/ncmesh.cpp)."""

from functools import cache

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements.cells import HEX, PYRAMID, QUAD
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.records import words_at
from meshcert.formats.mfem.geometries import GEOMETRIES, VERTEX_COUNTS, Elements, digits
from meshcert.formats.mfem.sections import (
    NO_ELEMENTS,
    Contents,
    lists_at,
    read_elements,
    read_points,
    read_sets,
    records,
    takes,
    vertex_counts,
)

# Each level halves an element, so doubles cannot tell the vertices of deeper ones apart.
_DEEPEST = 200
# By the axes that are split, one bit each.
_CHILDREN = np.array([0, 2, 2, 4, 2, 4, 4, 8])
_PYRAMID_CHILDREN = 10

# MFEM numbers the leaves along a Hilbert curve. For each state of the curve: the order in which it
# visits the children, and for the first state, the state in which it passes through each of them.
_CURVES = {
    QUAD: ("0123 0321 1230 1032 2301 2103 3012 3210", (1, 0, 0, 5)),
    HEX: (
        "01237654 03745621 04512673 10326745 12654730 15403762 21567403 23015476 26730451 30476512 "
        "32104567 37621540 40156237 45673210 47301265 51047326 54762301 56210374 62374015 65123047 "
        "67451032 73265104 74032156 76540123",
        (1, 2, 2, 7, 7, 21, 21, 17),
    ),
}


@cache
def _hilbert(geometry: int) -> tuple[Ints, Ints]:
    """(states, children) in the order of the visit: the child, and its state."""
    words, first = _CURVES[GEOMETRIES[geometry]]
    orders = digits(words)
    # A state is the first one under a symmetry of the cell, and so are those of its children.
    turns = [dict(zip(orders[0], order, strict=True)) for order in orders]
    states = [[orders.index([turn[v] for v in orders[s]]) for s in first] for turn in turns]
    return np.array(orders), np.array(states)


def read_refined(cursor: TextCursor, dimension: int, scaled: bool) -> Contents:
    """scaled: version 1.1, in which a vertex need not lie halfway between its parents."""
    rank = cursor.count("the rank") if takes(cursor, b"rank") else 0
    if takes(cursor, b"sfc_version"):
        cursor.expect(b"0")
    cursor.expect(b"elements")

    def length_at(words: Ints, at: Ints) -> Ints:
        geometries, splits = words_at(words, at + 2), words_at(words, at + 3)
        vertices = vertex_counts(geometries, dimension)
        listed = np.where(splits == 0, vertices, _child_counts(geometries, splits))
        known = (vertices > 0) & (splits >= 0) & (splits < len(_CHILDREN))
        return np.where(geometries == -1, 3, np.where(known, 4 + listed, 0))

    words, starts = records(cursor, "elements", length_at)
    geometries = words[starts + 2]
    splits = np.where(geometries < 0, 0, words_at(words, starts + 3))
    children = lists_at(cursor, words, starts + 4, _child_counts(geometries, splits))
    sets = read_sets(cursor, b"attribute_sets")
    boundary = NO_ELEMENTS
    if takes(cursor, b"boundary"):
        boundary = read_elements(cursor, dimension - 1, "boundary elements")
    boundary_sets = read_sets(cursor, b"bdr_attribute_sets")
    parents, shares = np.zeros((0, 3), np.int64), np.zeros((0, 1))
    if takes(cursor, b"vertex_parents"):
        count = cursor.count("the number of vertices with parents")
        parents, shares = cursor.rows(count, "iii" + "f" * scaled, "a vertex and its parents")
    states = np.zeros(0, np.int64)
    if takes(cursor, b"root_state"):
        states = cursor.integers(cursor.count("the number of roots"), "the states of the roots")

    leaves = _leaves(cursor, geometries, splits, children, states)
    at = starts[leaves[words[starts[leaves]] == rank]]
    vertices = lists_at(cursor, words, at + 4, VERTEX_COUNTS[words[at + 2]])
    elements = Elements(words[at + 1], words[at + 2], vertices)
    contents = Contents(
        dimension, elements, boundary, hanging=True, sets=sets, boundary_sets=boundary_sets
    )
    if takes(cursor, b"nodes"):
        at = starts[leaves[words[starts[leaves]] >= 0]]
        visited = lists_at(cursor, words, at + 4, VERTEX_COUNTS[words[at + 2]])
        _number_vertices(contents, visited, parents[:, 0])
    else:
        cursor.expect(b"coordinates")
        top = read_points(cursor, cursor.count("the number of vertices"), dimension)
        shares = shares if scaled else np.full((len(parents), 1), 0.5)
        contents.ids, contents.points = _positions(cursor, top, parents, shares)
    return contents


def _child_counts(geometries: Ints, splits: Ints) -> Ints:
    counts = _CHILDREN[np.clip(splits, 0, len(_CHILDREN) - 1)]
    return np.where(
        (geometries == GEOMETRIES.index(PYRAMID)) & (splits > 0), _PYRAMID_CHILDREN, counts
    )


def _leaves(
    cursor: TextCursor, geometries: Ints, splits: Ints, children: Ints, root_states: Ints
) -> Ints:
    """The rows of the leaves, in the order of MFEM's depth-first walk."""
    count, used = len(geometries), geometries >= 0
    if children.max(initial=-1) >= count:
        raise cursor.source.error(f"element {children.max()} is named as a child, and is missing")
    parents = np.bincount(children[children >= 0], minlength=count)
    if (parents > used).any():
        raise cursor.source.error(f"element {np.argmax(parents > used)} cannot be that child")
    front = np.flatnonzero(used & (parents == 0))
    if len(root_states) > len(front):
        raise cursor.source.error("there are more root states than roots")
    states = np.pad(root_states, (0, len(front) - len(root_states)))
    for _ in range(_DEEPEST):
        if not splits[front].any():
            break
        below = np.where(splits[front, None] > 0, children[front], -1)
        below[:, 0] = np.where(splits[front] > 0, below[:, 0], front)
        passed = np.repeat(states[:, None], below.shape[1], axis=1)
        for cell in _CURVES:
            geometry, everywhere = GEOMETRIES.index(cell), 2**cell.dimension - 1
            rows = np.flatnonzero((geometries[front] == geometry) & (splits[front] == everywhere))
            if len(rows):
                orders, next_states = _hilbert(geometry)
                if states[rows].view(np.uint64).max() >= len(orders):
                    raise cursor.source.error(f"a root state is not from 0 to {len(orders) - 1}")
                below[rows, : everywhere + 1] = below[rows[:, None], orders[states[rows]]]
                passed[rows, : everywhere + 1] = next_states[states[rows]]
        front, states = below[below >= 0], passed[below >= 0]
    if splits[front].any() or len(front) != np.count_nonzero(used & (splits == 0)):
        raise cursor.source.error(f"the elements are not trees of at most {_DEEPEST} levels")
    return front


def _number_vertices(contents: Contents, visited: Ints, made: Ints) -> None:
    """As the nodes count them: the first mesh's in their order, then the rest as they are met."""
    ids, first = np.unique(visited[visited >= 0], return_index=True)
    own = np.isin(ids, contents.elements.vertices)
    ids, first = ids[own], first[own]
    numbering = Numbering(ids[np.argsort(np.where(np.isin(ids, made), first, -1), kind="stable")])
    contents.elements, contents.boundary = (
        Elements(one.attributes, one.geometries, numbering.rows(one.vertices))
        for one in (contents.elements, contents.boundary)
    )


def _positions(
    cursor: TextCursor, top: Floats, parents: Ints, shares: Floats
) -> tuple[Ints, Floats]:
    """The ids and places of all vertices, a generation at a time."""
    kept = np.setdiff1d(np.arange(len(top)), parents[:, 0])
    ids = np.concatenate([kept, parents[:, 0]])
    points = np.vstack([top[kept], np.zeros((len(parents), top.shape[1]))])
    rows = Numbering(ids).rows(np.sort(parents[:, 1:]))  # A share counts from the lower id.
    placed = np.arange(len(ids) + 1) < len(kept)
    waiting = np.arange(len(parents))
    for _ in range(3 * _DEEPEST):
        ready = placed[rows[waiting]].all(axis=1)
        now, waiting = waiting[ready], waiting[~ready]
        with np.errstate(all="ignore"):
            ends = (1 - shares[now]) * points[rows[now, 0]] + shares[now] * points[rows[now, 1]]
        points[len(kept) + now], placed[len(kept) + now] = ends, True
        if not len(waiting):
            return ids, points
    raise cursor.source.error(
        f"the parents of vertex {parents[waiting[0], 0]} lead to no coordinates"
    )
