"""Elements whose J is zero on purpose: collapsed ones, and quarter-point ones at a crack tip."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.diagnosis.corners import chords, corner_jacobians, corners, normalised, tangents
from meshcert.elements import ElementType, jacobian_coefficients
from meshcert.elements.bernstein import Basis, basis
from meshcert.elements.cells import PYRAMID, Cell
from meshcert.elements.derivatives import jacobian_basis
from meshcert.spatial.vectors import dot

# Relative to an element's size: vertices closer than this are one, and a lower J is flat.
COINCIDENT = 1e-13
# Relative to an edge or to max J: what the digits of a file may leave of a zero.
ROUNDED_ZERO = 1e-5
# Relative to an edge: a speed this low at its end was meant to be zero.
_STALLED = 1e-3
_NUMBERS_AT_ONCE = 1 << 18
_LARGEST_ELEVATION = 1 << 22
# Vertices, triangular faces and quadrilateral faces.
_SOLIDS = {(4, 4, 0): "tetrahedron", (5, 4, 1): "pyramid", (6, 2, 3): "prism"}


@dataclass(frozen=True)
class Collapse:
    """The sets of vertices that coincide, and the standard shape that is left, if any."""

    merged: tuple[tuple[int, ...], ...]
    remains: str | None


def degenerate_by_design(element: ElementType, nodes: Floats) -> Bools:
    """Which of these degenerate elements, (n, nodes, 2 or 3), are meant to be so.

    Such an element is collapsed to a standard shape, or is a quarter-point element, or both, and
    its J is positive away from the collapsed edges and the crack tip. In doubt the answer is no.
    """
    found = np.zeros(len(nodes), dtype=bool)
    step = max(_NUMBERS_AT_ONCE // len(jacobian_basis(element)), 1)
    for first in range(0, len(nodes), step):
        found[first : first + step] = is_designed(element, *normalised(nodes[first : first + step]))
    return found


def is_designed(element: ElementType, nodes: Floats, noise: Floats) -> Bools:
    """`degenerate_by_design`, for one batch of normalised elements."""
    cell = element.cell
    patterns, which = np.unique(collapse_patterns(cell, nodes), return_inverse=True)
    collapses = [collapse(cell, pattern) for pattern in patterns.tolist()]
    standard = np.array([not one.merged or one.remains is not None for one in collapses])
    merged = np.zeros((len(collapses), len(cell.vertices)), dtype=bool)
    for row, one in zip(merged, collapses, strict=True):
        row[[vertex for group in one.merged for vertex in group]] = True
    if cell is PYRAMID:
        # A collapsed edge of the base takes a whole face with it, up to the apex.
        merged[:, -1] = merged.any(axis=1)
    rays = tangents(element, nodes)
    tips, misplaced = crack_tips(element, nodes, rays)
    singular = merged[which] | tips
    found: Bools = standard[which] & singular.any(axis=1)

    # With no negative coefficient, J is positive on every open edge, face or inside that has a
    # positive corner. So it vanishes only between singular vertices.
    nodes, rays, singular, noise = nodes[found], rays[found], singular[found], noise[found]
    coefficients = jacobian_coefficients(element, nodes)
    top = coefficients.max(axis=1)
    positive = corner_jacobians(element, nodes, rays) > ROUNDED_ZERO * top[:, None]
    sound = (top > COINCIDENT + noise) & (positive | singular[:, corners(cell).vertex]).all(axis=1)
    floor = -(ROUNDED_ZERO + 4 * misplaced[found]) * top
    doubtful = sound & (coefficients.min(axis=1) < floor)
    if doubtful.any():
        tighter = coefficients[doubtful] @ _elevation(jacobian_basis(element))
        sound[doubtful] = tighter.min(axis=1) >= floor[doubtful]
    found[found] = sound
    return found


@cache
def _elevation(own: Basis) -> Floats:
    """To the coefficients of a higher degree, which lie closer to the polynomial."""
    for times in (4, 2, 1, 0):
        one = basis(own.factors, tuple(times * degree for degree in own.degrees))
        higher = own.times(one)
        if len(own) * len(higher) <= _LARGEST_ELEVATION:
            break
    matrix = np.zeros((len(own), len(higher)))
    weights = np.outer(own.multinomials.astype(float), one.multinomials.astype(float))
    np.put_along_axis(matrix, own.product_index(one), weights, axis=1)
    matrix /= higher.multinomials.astype(float)
    return matrix


def collapse_patterns(cell: Cell, nodes: Floats) -> Ints:
    """For normalised elements, one bit for each pair of vertices that coincide."""
    first, second = np.triu_indices(len(cell.vertices), 1)
    gaps = nodes[:, first] - nodes[:, second]
    patterns: Ints = (dot(gaps, gaps) <= COINCIDENT**2) @ (1 << np.arange(len(first)))
    return patterns


@cache
def collapse(cell: Cell, pattern: int) -> Collapse:
    count = len(cell.vertices)
    pairs = [pair for bit, pair in enumerate(combinations(range(count), 2)) if pattern >> bit & 1]
    label = _labels(count, pairs)
    groups = (tuple(v for v in range(count) if label[v] == own) for own in sorted(set(label)))
    merged = tuple(group for group in groups if len(group) > 1)
    along_edges = _labels(count, [(a, b) for a, b in cell.edges if label[a] == label[b]])
    if not merged or along_edges != label:
        return Collapse(merged, None)
    if cell.dimension < 3:
        return Collapse(merged, "triangle" if len(set(label)) == 3 else None)
    sides = [len({label[vertex] for vertex in face}) for face in cell.faces]
    return Collapse(merged, _SOLIDS.get((len(set(label)), sides.count(3), sides.count(4))))


def _labels(count: int, pairs: list[tuple[int, int]]) -> list[int]:
    """For each vertex, the least one that the pairs join it to."""
    label = list(range(count))
    for a, b in pairs:
        low, high = sorted((label[a], label[b]))
        label = [low if own == high else own for own in label]
    return label


def crack_tips(element: ElementType, nodes: Floats, rays: Floats) -> tuple[Bools, Floats]:
    """The tips of quarter-point elements, (elements, vertices), and the speed left at them.

    F has no speed along any edge that leaves the tip, or the front of several tips. One mid-side
    node alone at its quarter point is an accident.
    """
    table = corners(element.cell)
    count = len(element.cell.vertices)
    if element.order == 1:
        return np.zeros((len(rays), count), dtype=bool), np.zeros(len(rays))
    straight = chords(element.cell, nodes)
    length = dot(straight, straight)
    real = length > COINCIDENT**2
    speed = np.sqrt(dot(rays, rays) / np.where(real, length, 1))
    stalled = real & (speed <= _STALLED)
    tips: Bools = stalled @ (table.start[:, None] == np.arange(count))
    leaving = real & tips[:, table.start] & ~tips[:, table.end]
    tips[~leaving.any(axis=1) | (leaving & ~stalled).any(axis=1)] = False
    return tips, (speed * stalled).max(axis=1)
