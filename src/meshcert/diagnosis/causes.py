"""The cause of each defect, from the element's shape at its corners and from the witness.

The faults of curved elements are those of "Construction de maillages de degré 2 - Partie 1 :
Triangle P2" (INRIA RR-7519) §6, taken to every shape and order.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from meshcert.arrays import Bools, Bytes, Floats
from meshcert.diagnosis import corners as geometry
from meshcert.diagnosis.corners import corners
from meshcert.diagnosis.degeneracy import (
    COINCIDENT,
    ROUNDED_ZERO,
    Collapse,
    collapse,
    collapse_patterns,
    crack_tips,
    is_designed,
)
from meshcert.diagnosis.entities import entities_at, entity_spanning
from meshcert.diagnosis.messages import Diagnosis, edge, listed, preposition
from meshcert.elements import ElementType, jacobian_matrix, shape_gradients
from meshcert.elements.cells import QUAD
from meshcert.proof.status import DEGENERATE_DEPTH, Status
from meshcert.spatial.vectors import cross, dot

_NODES_AT_ONCE = 1 << 16
# An edge that leaves its chord faster than this is at fault for its bend, not for its spacing.
_NEARLY_STRAIGHT = 0.5
_DIGITS = " Its nodes are just off the quarter points, so J dips below zero; write more digits."

# Cause, message and location.
_Finding = tuple[str, str, str]


@dataclass(slots=True)
class _Facts:
    """What was measured on one element. A sign is 0 where J is within rounding of zero."""

    status: int
    place: str  # of the witness
    pattern: int  # of coincident vertices
    spanned: int  # the dimension of the space that the nodes span, at most the element's
    tips: list[bool]  # which vertices are crack tips
    designed: bool  # collapsed or quarter-point, and otherwise sound
    crossed: bool  # a quadrilateral two of whose sides cross
    overturned: bool  # a sound line or surface that turns a right angle from its straight one
    corner: int  # where J is least; the rest is about that corner
    sign: int
    straight_sign: int
    ray: int  # the edge that is slowest to leave the corner,
    speed: float  # and its speed along its chord: 1 if evenly spaced, 0 at the quarter point
    pair: int  # the edges `pair` and `pair + 1` have the angle that has turned most,
    turned: bool  # to 0° or 180° or beyond,
    acute: bool  # and towards 0°


def diagnose(
    element: ElementType, nodes: Floats, status: Bytes, reference: Floats
) -> list[Diagnosis]:
    """Explain elements that are not valid.

    nodes: (n, nodes, 2 or 3); two coordinates mean a planar mesh.
    status: (n,) their verdicts.
    reference: (n, dimension) their witnesses on the unit cell.
    """
    step = max(_NODES_AT_ONCE // element.node_count, 1)
    found = []
    for first in range(0, len(nodes), step):
        rows = slice(first, first + step)
        facts, positive = _measure(element, nodes[rows], np.asarray(status[rows]), reference[rows])
        found += [
            Diagnosis(*_explain(element, one), at_nodes)
            for one, at_nodes in zip(facts, positive, strict=True)
        ]
    return found


@cache
def _gradients_at_nodes(element: ElementType) -> Floats:
    gradients = shape_gradients(element, element.reference_nodes)
    return np.swapaxes(gradients, 1, 2).reshape(-1, element.node_count)


def _measure(
    element: ElementType, nodes: Floats, status: Bytes, reference: Floats
) -> tuple[list[_Facts], list[bool]]:
    cell, rows = element.cell, np.arange(len(nodes))
    nodes, noise = geometry.normalised(nodes)
    columns = _gradients_at_nodes(element) @ nodes
    columns = columns.reshape(len(nodes), element.node_count, element.dimension, -1)
    at_nodes = geometry.determinants(element, nodes, columns)
    top = np.abs(at_nodes).max(axis=1)

    rays, chords = geometry.tangents(element, nodes), geometry.chords(cell, nodes)
    at_corners = geometry.corner_jacobians(element, nodes, rays)
    straight = geometry.corner_jacobians(element, nodes, chords)
    length, sideways = dot(chords, chords), cross(rays, chords)
    speeds = np.divide(dot(rays, chords), length, out=np.ones_like(length), where=length > 0)
    if element.dimension > 1:
        speeds[dot(sideways, sideways) > (_NEARLY_STRAIGHT * length) ** 2] = 1
    # Two edges that start backwards leave J positive at the vertex itself, and negative beside it.
    backwards = (speeds[:, corners(cell).rays] < -ROUNDED_ZERO).sum(axis=2) > 1
    at_corners = np.where(backwards, -top[:, None], at_corners)
    corner = at_corners.argmin(axis=1)
    own = rows[:, None], corners(cell).rays[corner]
    ray, chord, speed = rays[own], chords[own], speeds[own]

    following = np.roll(np.arange(element.dimension), -1)
    normal = cross(chord, chord[:, following])
    area = dot(normal, normal)
    opening = dot(cross(ray, ray[:, following]), normal)
    opening = np.divide(opening, area, out=np.ones_like(area), where=area > 0)
    pair = opening.argmin(axis=1)

    def sign(values: Floats) -> Floats:
        signs: Floats = np.sign(values) * (np.abs(values) > DEGENERATE_DEPTH * top)
        return signs

    patterns, (tips, _) = collapse_patterns(cell, nodes), crack_tips(element, nodes, rays)
    designed = patterns > 0
    designed |= tips.any(axis=1)
    if designed.any():
        designed[designed] = is_designed(element, nodes[designed], noise[designed])
    measured = (
        patterns,
        _spanned(element, nodes, top, COINCIDENT + noise),
        tips,
        designed,
        _crossed(chords) if cell is QUAD else np.zeros(len(nodes), dtype=bool),
        _overturned(element, nodes, reference),
        corner,
        sign(at_corners[rows, corner]),
        sign(straight[rows, corner]),
        speed.argmin(axis=1),
        speed.min(axis=1),
        pair,
        opening[rows, pair] <= ROUNDED_ZERO,
        dot(ray, ray[:, following])[rows, pair] > 0,
    )
    fields = status.tolist(), entities_at(cell, reference), *(field.tolist() for field in measured)
    positive = at_nodes.min(axis=1) > COINCIDENT * np.maximum(top, 1e-3)
    return list(map(_Facts, *fields)), positive.tolist()


def _spanned(element: ElementType, nodes: Floats, top: Floats, thin: Floats) -> Bytes:
    spanned = np.full(len(nodes), element.dimension, dtype=np.uint8)
    suspects = np.flatnonzero(top <= 1e3 * thin)
    if len(suspects):
        extents = np.linalg.svd(nodes[suspects], compute_uv=False)[:, : element.dimension]
        spanned[suspects] = (extents > thin[suspects, None]).sum(axis=1)
    return spanned


def _overturned(element: ElementType, nodes: Floats, reference: Floats) -> Bools:
    """Whether the normal, or tangent, turns steadily on the way from the centre to the witness."""
    if element.dimension == nodes.shape[2] or element.order == 1:
        return np.zeros(len(nodes), dtype=bool)
    centre = np.mean(element.cell.vertices, axis=0)
    way = centre + np.linspace(0, 1, 32)[:, None] * (reference - centre)[:, None]
    columns = np.moveaxis(jacobian_matrix(element, nodes, way), -1, 0)
    area = columns[0] if element.dimension == 1 else cross(*columns)
    length = np.sqrt(dot(area, area))
    steady = (dot(area[:, 1:], area[:, :-1]) > 0.9 * length[:, 1:] * length[:, :-1]).all(axis=1)
    turned: Bools = dot(area[:, 0], area[:, -1]) < 0.7 * length[:, 0] * length[:, -1]
    turned &= steady & (length.min(axis=1) > 0.1 * length.max(axis=1))
    return turned


def _crossed(chords: Floats) -> Bools:
    """A quadrilateral crosses itself if it turns opposite ways at the ends of both diagonals."""
    turns = cross(chords[:, :4], chords[:, [1, 2, 3, 0]])
    opposite = dot(turns[:, :2], turns[:, 2:]) < 0
    crossed: Bools = opposite[:, 0] & opposite[:, 1]
    return crossed


def _explain(element: ElementType, facts: _Facts) -> _Finding:
    if facts.spanned < element.dimension:
        size = ("length", "area", "volume")[element.dimension - 1]
        where = ("at one point", "on one line", "in one plane")[facts.spanned]
        return "flat", f"The element has no {size}: its nodes lie {where}.", "everywhere"
    if facts.overturned and facts.speed > ROUNDED_ZERO:
        base = "its chord" if element.dimension == 1 else "the plane of its vertices"
        message = (
            f"The element turns by a right angle (90°) or more from {base}. It may well be "
            "regular, but is too curved to be proven so: refine it."
        )
        return "overturned", message, facts.place
    if facts.status == Status.inverted:
        how = "run clockwise" if element.dimension == 2 else "are numbered in mirror image"
        return "mirrored", f"The element is inside out: its nodes {how}.", "everywhere"
    if facts.status == Status.undetermined:
        message = "J comes so close to zero that its sign could not be proven."
        return "undetermined", message, "interior"

    # In a tangled element, a corner where J is only zero is not the fault.
    at_corner = facts.sign < 0 or (facts.sign == 0 and facts.status == Status.degenerate)
    if facts.pattern:
        merged = collapse(element.cell, facts.pattern)
        if facts.designed or facts.status == Status.degenerate or not merged.remains:
            return _collapsed(element, merged, facts)
    if facts.designed:
        return _quarter_point(element, facts)
    if at_corner or facts.crossed:
        return _corner_fault(element, facts)
    reaches = "is negative" if facts.status == Status.tangled else "reaches zero"
    where = f"J {reaches} {preposition(facts.place)}"
    if element.order == 1:
        return "twisted", f"The element is twisted: {where}, though at no corner.", facts.place
    message = f"The element is curved so far that it runs into itself: {where}."
    return "self-penetrating", message, facts.place


def _collapsed(element: ElementType, merged: Collapse, facts: _Facts) -> _Finding:
    coincide = ", as do ".join(map(listed, merged.merged[1:]))
    coincide = f"{listed(merged.merged[0])} coincide" + (f", as do {coincide}" if coincide else "")
    place = entity_spanning(element.cell, {vertex for group in merged.merged for vertex in group})
    if place == "interior":
        largest = max(merged.merged, key=len)
        place = entity_spanning(element.cell, set(largest))
    if not merged.remains:
        message = f"The element is pinched: {coincide}, which leaves no standard shape."
        return "pinched", message, place
    shape = f"quarter-point {merged.remains}" if any(facts.tips) else merged.remains
    message = f"This {element.name} is a {shape} stored with repeated nodes: {coincide}."
    if not facts.designed:
        message += " What remains is at or near degenerate too."
    elif facts.status == Status.tangled and any(facts.tips):
        message += _DIGITS
    return "collapsed", message, place


def _quarter_point(element: ElementType, facts: _Facts) -> _Finding:
    tips = {vertex for vertex, is_tip in enumerate(facts.tips) if is_tip}
    place = entity_spanning(element.cell, tips)
    message = f"This is a quarter-point element, as at a crack tip: J is zero {preposition(place)}."
    if facts.status == Status.tangled:
        message += _DIGITS
    return "quarter-point", message, place


def _corner_fault(element: ElementType, facts: _Facts) -> _Finding:
    table = corners(element.cell)
    vertex = int(table.vertex[facts.corner])
    place = f"vertex {vertex}"
    edges = [edge(vertex, end) for end in table.end[table.rays[facts.corner]].tolist()]
    if facts.crossed:
        message = "The quadrilateral crosses itself like a bow tie: two vertices may be swapped."
        return "bow-tie", message, place
    if element.order > 1 and facts.speed <= ROUNDED_ZERO and facts.straight_sign > 0:
        how = "at" if facts.speed >= -ROUNDED_ZERO else "past"
        message = (
            f"The mid-side node of edge {edges[facts.ray]} is {how} the quarter point, too close "
            f"to {place}."
            if element.order == 2
            else f"Edge {edges[facts.ray]} turns back at {place}: its nodes are too uneven."
        )
        return "past-quarter-point", message, place
    if element.order == 1 or facts.straight_sign <= 0:
        if element.cell is QUAD:
            angle = "is 180° or more" if facts.straight_sign == 0 else "exceeds 180°"
            message = f"The quadrilateral is not convex: its angle at {place} {angle}."
            return "non-convex", message, place
        if facts.straight_sign == 0:
            where = "in one plane" if element.dimension == 3 else "on one line"
            message = f"The corner at {place} is flat: the vertex and its neighbours lie {where}."
            return "flat-corner", message, place
        message = f"The corner at {place} is inside out: a vertex is misplaced or misnumbered."
        return "inverted-corner", message, place
    if not facts.turned:
        message = f"The curved edges at {place} fold the corner flat or inside out."
        return "folded-corner", message, place
    both = f"Edges {edges[facts.pair]} and {edges[(facts.pair + 1) % len(edges)]}"
    if facts.acute:
        how = "are tangent" if facts.sign == 0 else "cross"
        message = f"{both} {how} at {place}: curving has closed the angle between them."
        return "self-tangent-zero-angle", message, place
    angle = "to 180°" if facts.sign == 0 else "past 180°"
    message = f"{both} are so curved that their angle at {place} opens {angle}."
    return "self-tangent-flat-angle", message, place
