"""The closed loops of a planar boundary, and their P2–P1 compatibility (RR-7519 §7.1).

The segments must bound a domain, and their chords one with the same holes and islands.
"""

from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.curving.arcs import HALVINGS, cross, length, lens_pairs, meeting_pairs
from meshcert.errors import MeshError
from meshcert.mesh import Mesh
from meshcert.spatial.grouping import components, group_rows

_LISTED = 5
_PLANAR_NOISE = 1e-7
_INCOMPATIBLE = "the boundary is not P2-P1 compatible"


class CoarseBoundaryError(MeshError):
    """The curves are sound, and only the chords of some `segments` are at fault."""

    segments: Ints


@dataclass(frozen=True, eq=False)
class Loops:
    """rows: (vertices,) the rows of the mesh's points at which segments end.
    vertices: (vertices, 2) their coordinates, less `origin`, divided by `unit`.
    ends: (segments, 2) rows of `vertices`.
    arcs: (segments, 3, 2) control points, in the same coordinates.
    """

    rows: Ints
    vertices: Floats
    ends: Ints
    arcs: Floats
    origin: Floats
    unit: float


def compatible_loops(mesh: Mesh) -> Loops:
    """The mesh's lines as loops, or a `MeshError` that names the elements at fault."""
    _require_lines(mesh)
    blocks = [block for block in mesh.blocks if len(block) and block.dimension == 1]
    ids = np.concatenate([block.ids for block in blocks])
    rows, ends = np.unique(np.vstack([b.cells[:, :2] for b in blocks]), return_inverse=True)
    ends = ends.reshape(-1, 2)
    origin = mesh.points[rows, :2].min(axis=0)
    unit = float(np.ptp(mesh.points[rows, :2], axis=0).max()) or 1.0
    points = (mesh.points - mesh.points[rows[0]]) / unit
    for block in blocks:
        lifted = (np.abs(points[block.cells][..., 2:]) > _PLANAR_NOISE).any(axis=(1, 2))
        _refuse("the boundary is not in one plane z = const: it leaves it at", block.ids[lifted])
    points = (mesh.points[:, :2] - origin) / unit
    middles = np.vstack(
        [points[b.cells[:, 2:] if b.type == "line3" else b.cells].mean(axis=1) for b in blocks]
    )
    start, end = points[rows[ends[:, 0]]], points[rows[ends[:, 1]]]
    arcs = np.stack([start, 2 * middles - (start + end) / 2, end], axis=1)
    loops = Loops(rows, points[rows], ends, arcs, origin, unit)
    _require_regular(arcs, ids)
    _require_closed(loops, ids)
    _require_disjoint(loops, ids)
    _require_same_domain(loops, ids)
    return loops


def _require_lines(mesh: Mesh) -> None:
    others = [b.type for b in mesh.blocks if len(b) and b.dimension]
    others = [name for name in others if name not in ("line2", "line3")]
    others += [unread.type for unread in mesh.unread if unread.dimension != 0]
    if others:
        raise MeshError(f"a boundary is made of line3 or line2 elements, not {others[0]}")
    if mesh.dimension != 1:
        raise MeshError("the boundary has no line3 or line2 elements")


def _require_regular(arcs: Floats, ids: Ints) -> None:
    chords, first, last = arcs[:, 2] - arcs[:, 0], arcs[:, 1] - arcs[:, 0], arcs[:, 2] - arcs[:, 1]
    _refuse(f"{_INCOMPATIBLE}: both ends are at one place in", ids[length(chords) == 0])
    # A parabola is regular everywhere, unless it is flattened on to its chord.
    rounding = 1e-12 * length(chords) ** 2
    folded = (np.abs(cross(first, last)) <= rounding) & ((first * last).sum(axis=1) <= rounding)
    _refuse("the middle node is at or past a quarter point of a straight segment in", ids[folded])


def _require_closed(loops: Loops, ids: Ints) -> None:
    def at(vertices: Bools) -> Ints:
        return ids[vertices[loops.ends].any(axis=1)]

    twins = group_rows(list(np.sort(loops.ends, axis=1).T))
    for group in twins.where(twins.sizes > 1).head(1):
        _refuse(f"{_INCOMPATIBLE}: one chord is shared by", ids[group], coarse=group)
    degrees = np.bincount(loops.ends.ravel())
    loose = degrees == 1
    if loose.any():
        unjoined = len(np.unique(loops.vertices[loose], axis=0)) < loose.sum()
        hint = " (two nodes at one place do not join segments)" if unjoined else ""
        _refuse("the boundary is open: there is a loose end on", at(loose), hint)
    if (degrees > 2).any():
        first = np.arange(len(degrees)) == (degrees > 2).argmax()
        _refuse("the boundary touches itself or branches: one vertex is shared by", at(first))


def _require_disjoint(loops: Loops, ids: Ints) -> None:
    straight = loops.arcs.copy()
    straight[:, 1] = straight[:, ::2].mean(axis=1)
    for arcs, halvings, what in (
        (loops.arcs, HALVINGS, "the boundary crosses or touches itself at"),
        (straight, 0, f"{_INCOMPATIBLE}: the chords cross or touch in"),
    ):
        pairs = meeting_pairs(arcs, loops.ends, halvings)
        if len(pairs):
            more = f", and in {len(pairs) - 1} more pairs" if len(pairs) > 1 else ""
            _refuse(what, ids[pairs[0]], more, coarse=None if halvings else pairs)


def _require_same_domain(loops: Loops, ids: Ints) -> None:
    """A loop is inside another by its arcs as by its chords, unless it lies in a lens between."""
    labels = components(len(loops.vertices), *loops.ends.T)
    owners = labels[loops.ends[:, 0]]
    samples = np.unique(labels, return_index=True)[1]
    arc, loop = lens_pairs(loops.arcs, loops.vertices[samples])
    foreign = owners[arc] != loop
    arc, loop = arc[foreign], loop[foreign]
    if len(arc):
        groups = group_rows([owners[arc], loop])
        for first in groups.firsts[groups.sizes % 2 == 1][:1]:
            what = f"the loop of element {ids[owners == loop[first]][0]} lies between the arc and"
            _refuse(f"{_INCOMPATIBLE}: {what} the chord of", ids[arc[first], None], coarse=arc)

    # Each segment once in each direction: the two ways round a loop are then two components.
    count = len(loops.ends)
    into, other = np.argsort(loops.ends.ravel(), kind="stable").reshape(-1, 2).T
    ways = components(2 * count, np.append(into ^ 1, other ^ 1), np.append(other, into))
    sense = np.where(ways[::2] < ways[1::2], 1, -1)
    start, control, end = np.moveaxis(loops.arcs - loops.vertices[samples[owners], None], 1, 0)
    polygons = np.bincount(owners, sense * cross(start, end) / 2)
    lenses = np.bincount(owners, sense * cross(control - start, end - start) / 3)
    for turned in np.flatnonzero(np.sign(polygons) != np.sign(polygons + lenses))[:1]:
        what = "the arcs run one way round and the chords the other in the loop of"
        _refuse(
            f"{_INCOMPATIBLE}: {what}",
            ids[owners == turned],
            coarse=np.flatnonzero(owners == turned),
        )


def _refuse(what: str, ids: Ints, after: str = "", coarse: Ints | None = None) -> None:
    if len(ids):
        names = [str(one) for one in ids[:_LISTED]]
        last = f"{len(ids) - _LISTED} more" if len(ids) > _LISTED else names.pop()
        listed = f"elements {', '.join(names)} and {last}" if names else f"element {last}"
        if coarse is None:
            raise MeshError(f"{what} {listed}{after}")
        error = CoarseBoundaryError(f"{what} {listed}{after}; split=True (--split) halves them")
        error.segments = coarse
        raise error
