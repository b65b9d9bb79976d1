"""Folds on a curved surface, told from its knife edges.

At both, neighbours meet at a small angle: a crease. Sharp edges cut the surface into sheets, and
a sheet is folded back if it is the smaller one at its creases and either
- the surface goes once round a vertex of such a crease, and the sheet faces against it there; or
- at most edges between the two sheets, one smooth surface passes through the vertices of both.
Only vertices count, and no element's winding does.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.mesh import Block
from meshcert.orientation.folds import originals
from meshcert.spatial.adjacency import match_facets
from meshcert.spatial.grouping import components
from meshcert.spatial.vectors import dot

# The largest angle of a crease, and the largest bend within a sheet.
_SHARP = np.radians(60)
# What the digits of a file may leave of an angle of zero.
_CLOSED = np.radians(0.5)
_MOST = 2 / 3
# Between the skins of a knife edge, a fitted surface misses each by half their gap.
_MISFIT = 0.4
# Of the full turn round a vertex, and the cosine between a folded element and the surface there.
_ONCE_ROUND, _AGAINST = 1.5 * np.pi, -0.8


@dataclass(frozen=True, eq=False)
class _Hinges:
    """Edges that two elements share. Arrays of shape (2, n) have a row for each of the two.

    start, end: the corners at the edge's ends, numbered 4 * element + vertex.
    inward: (2, n, 3) unit vectors from the edge into each element.
    """

    element: Ints
    start: Ints
    end: Ints
    opposed: Bools
    inward: Floats


def folded_back(blocks: Sequence[Block], points: Floats, valid: Bools) -> Bools:
    """Which of the valid elements, counted through the blocks, are folded back."""
    folded = np.zeros(len(valid), dtype=bool)
    cells = np.vstack([_as_quadrilaterals(block) for block in blocks])
    original = originals([Block("quad4", cells)])
    kept = np.flatnonzero(valid & (original == np.arange(len(valid))))
    if not len(kept):
        return folded
    vertices = points[cells[kept]] / 2
    vertices /= np.abs(vertices).max() or 1
    hinges = _hinges(cells[kept], vertices)
    angle = _angle(*hinges.inward)
    if (angle < _SHARP).any():
        folded[kept] = _folded_sheets(hinges, angle, vertices)
    return folded[original] & valid


def _as_quadrilaterals(block: Block) -> Ints:
    """A triangle, be it a collapsed quadrilateral, is one whose last two vertices are the same."""
    cells = block.cells[:, [0, 1, 2, len(block.element().cell.vertices) - 1]]
    for corner, others in ((0, [0, 2, 3, 3]), (1, [0, 1, 3, 3]), (3, [0, 1, 2, 2])):
        rows = np.flatnonzero(cells[:, corner] == cells[:, (corner + 1) % 4])
        cells[rows] = cells[rows][:, others]
    return cells


def _hinges(cells: Ints, vertices: Floats) -> _Hinges:
    match = match_facets([Block("quad4", cells)])
    _, element, start = match.locate(match.pairs.T.ravel())
    end = (start + 1) % 4
    start -= (start == 3) & (cells[element, 2] == cells[element, 3])
    start, end = 4 * element + start, 4 * element + end
    at = vertices.reshape(-1, 3)
    along, inward = _unit(at[end] - at[start]), vertices.mean(axis=1)[element] - at[start]
    inward = _unit(inward - dot(inward, along)[:, None] * along)
    element, start, end = (array.reshape(2, -1) for array in (element, start, end))
    return _Hinges(element, start, end, match.opposed, inward.reshape(2, -1, 3))


def _folded_sheets(hinges: _Hinges, angle: Floats, vertices: Floats) -> Bools:
    spans = np.cross(vertices[:, 2] - vertices[:, 0], vertices[:, 3] - vertices[:, 1])
    normals, smooth = _unit(spans), angle > np.pi - _SHARP
    sheet = components(len(vertices), *hinges.element[:, smooth])
    area = np.bincount(sheet, np.linalg.norm(spans, axis=1))
    # All the edges between two sheets that have a crease between them.
    low, high = np.sort(sheet[hinges.element], axis=0)
    pair = low * len(area) + high
    creases = np.flatnonzero(np.isin(pair, pair[(angle < _SHARP) & (low != high)]))
    element, opening = hinges.element[:, creases], angle[creases]

    closed = _on_one_surface(hinges, smooth, creases, opening, vertices, normals)

    own, other = sheet[element], sheet[element[::-1]]
    lesser = (area[own] < area[other]) | ((area[own] == area[other]) & (own > other))
    votes = np.bincount(own[lesser], np.broadcast_to(closed - _MOST, own.shape)[lesser], len(area))
    against = _facing_against(hinges, vertices, normals)
    at_cusp = against[hinges.start[:, creases]] | against[hinges.end[:, creases]]
    votes[own[at_cusp & lesser]] = 1
    folded: Bools = votes[sheet] > 0
    folded[element[at_cusp]] = True
    return folded


def _on_one_surface(
    hinges: _Hinges,
    smooth: Bools,
    creases: Ints,
    opening: Floats,
    vertices: Floats,
    normals: Floats,
) -> Bools:
    """Whether the opening of each crease is only that of two ways to cut a surface into facets."""
    beside = np.arange(len(vertices)).repeat(4)
    beside[hinges.start[:, smooth]] = hinges.element[::-1, smooth]
    beside = np.column_stack([np.arange(len(vertices)), beside.reshape(-1, 4)])
    both = hinges.element[:, creases].T
    near = beside[beside[both]].reshape(len(both), 2, 25)
    level = np.abs(dot(normals[near], normals[both][:, :, None])).min(axis=(1, 2))
    closed: Bools = opening <= _CLOSED
    rows = np.flatnonzero(~closed & (opening <= 2 * np.arccos(np.minimum(level, 1))))

    inward, normal = hinges.inward[0, creases[rows]], normals[both[rows, 0]]
    origin = vertices.reshape(-1, 3)[hinges.start[0, creases[rows]]]
    offsets = vertices[near[rows]].reshape(len(rows), 200, 3) - origin[:, None]
    offsets /= np.abs(offsets).max(axis=(1, 2), keepdims=True)
    u, v, height = (dot(offsets, a[:, None]) for a in (inward, np.cross(inward, normal), normal))
    quadric = np.stack([np.ones_like(u), u, v, u * u, u * v, v * v], axis=2)
    fitted = quadric @ (np.linalg.pinv(quadric, rcond=1e-6) @ height[..., None])
    half_gap = opening[rows] * np.linalg.norm(u, axis=1) / 2
    closed[rows] = np.linalg.norm(fitted[..., 0] - height, axis=1) <= _MISFIT * half_gap
    return closed


def _facing_against(hinges: _Hinges, vertices: Floats, normals: Floats) -> Bools:
    """For each corner, whether the surface goes once round its vertex and faces the other way."""
    ahead, behind = (np.roll(vertices, step, axis=1) - vertices for step in (-1, 1))
    triangle = ~ahead[:, 2].any(axis=1)
    ahead[triangle, 2] = ahead[triangle, 3]
    turns = (_angle(ahead, behind)[..., None] * normals[:, None]).reshape(-1, 3)
    # Each corner stands twice, as it is and turned over; hinges join those that face alike.
    count = len(turns)
    first = np.append(hinges.start[0], hinges.end[0])
    ends = np.array([hinges.start[1], hinges.end[1]])
    second = np.where(hinges.opposed, ends[::-1], ends).ravel()
    over = count * np.tile(~hinges.opposed, 2)
    fan = components(
        2 * count, np.append(first, first + count), np.append(second + over, second + count - over)
    )
    sums = [np.bincount(fan, np.append(x, -x)) for x in turns.T]
    total = np.array(sums, dtype=np.float64).T[fan[:count]]
    length = np.linalg.norm(total, axis=1)
    against: Bools = dot(total, normals.repeat(4, axis=0)) < _AGAINST * length
    against &= length > _ONCE_ROUND
    return against


def _unit(vectors: Floats) -> Floats:
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(length > 0, length, 1)


def _angle(a: Floats, b: Floats) -> Floats:
    angle: Floats = np.arctan2(np.linalg.norm(np.cross(a, b), axis=-1), dot(a, b))
    return angle
