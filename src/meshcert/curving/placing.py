"""Put the nodes of a raised mesh's boundary on the true boundary."""

from collections.abc import Mapping, Sequence

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.curving.blending import face_blend
from meshcert.curving.options import Projection
from meshcert.curving.raising import Raised
from meshcert.elements import element_type
from meshcert.elements.symmetry import edge_nodes
from meshcert.errors import OptionError
from meshcert.mesh import Block
from meshcert.repair.skin import Skin, skin_nodes
from meshcert.repair.tables import linear_weights
from meshcert.repair.tracks import Tracks

# A node that a projection moves by less than this share of its coordinates stays, bit for bit.
_ROUNDING = 1e-14
_MAX_ALTERNATIONS = 100


def projected_nodes(
    project: Projection | Mapping[str, Projection] | None,
    outer: Skin,
    lower: Sequence[Block],
    node_groups: Mapping[str, Ints],
    count: int,
) -> list[tuple[Projection, Bools]]:
    """Each function with its nodes: the whole boundary's, or those of its group."""
    if project is None:
        return []
    if callable(project):
        return [(project, skin_nodes(outer, count))]
    if not isinstance(project, Mapping) or not all(map(callable, project.values())):
        raise OptionError("project must be a function, or map the names of groups to functions")
    found = []
    for name, function in project.items():
        skin = [(element_type(b.type), b.cells[b.groups[name]]) for b in lower if name in b.groups]
        if not skin and name in node_groups:
            for element, cells in outer:
                corners = cells[:, : len(element.cell.vertices)]
                skin.append((element, cells[np.isin(corners, node_groups[name]).all(axis=1)]))
        nodes = skin_nodes(skin, count)
        if not nodes.any():
            names = sorted({*node_groups, *(group for block in lower for group in block.groups)})
            raise OptionError(
                f"project names {name!r}, which is no group on the boundary; "
                f"the groups are: {', '.join(map(repr, names)) or 'none'}"
            )
        found.append((function, nodes))
    return found


def place_boundary(
    raised: Raised,
    skin: Skin,
    projections: Sequence[tuple[Projection, Bools]],
    tracks: Tracks | None,
) -> Floats:
    """The points with the skin in place: vertices, then edges, then the insides of faces.

    Each stage starts from the one before, which spreads the nodes evenly on the true boundary.
    What a curved element has placed stays, and a geometry moves no vertex.
    """
    points, done = raised.points.copy(), raised.placed.copy()

    def settle(stage: list[tuple[Ints, Floats]], onto_geometry: bool = True) -> None:
        fresh = np.zeros(len(points), dtype=bool)
        for nodes, places in stage:
            open_ = ~done[nodes]
            points[nodes[open_]], fresh[nodes[open_]] = places[open_], True
        if tracks and onto_geometry:
            points[fresh] = tracks.onto_geometry(np.flatnonzero(fresh), points[fresh])
        apply_projections(points, [(function, own & fresh) for function, own in projections])
        done[fresh] = True

    corners = [cells[:, : len(element.cell.vertices)] for element, cells in skin]
    settle([(nodes, points[nodes]) for nodes in corners], onto_geometry=False)
    shift = points - raised.straight
    stage = []
    for (element, cells), vertices in zip(skin, corners, strict=True):
        inner = edge_nodes(element)[:, 1:-1].ravel()
        nodes = cells[:, inner]
        stage.append((nodes, points[nodes] + linear_weights(element)[inner] @ shift[vertices]))
    settle(stage)
    shift = points - raised.straight
    stage = []
    for element, cells in skin:
        if element.dimension == 2:
            blend = face_blend(element)
            rim, nodes = np.hsplit(cells, [blend.shape[1]])
            stage.append((nodes, points[nodes] + blend @ shift[rim]))
    settle(stage)
    return points


def apply_projections(points: Floats, projections: Sequence[tuple[Projection, Bools]]) -> None:
    """In place. A node of several groups goes from one to the next until it rests on all."""
    pending = np.ones(len(points), dtype=bool)
    shared = np.sum([own for _, own in projections], axis=0) > 1
    for _ in range(_MAX_ALTERNATIONS):
        moved = np.zeros(len(points), dtype=bool)
        for function, own in projections:
            rows = np.flatnonzero(own & pending)
            if len(rows):
                before = points[rows]
                after = _call(function, before)
                far = np.abs(after - before).max(axis=1) > _ROUNDING * np.abs(before).max(axis=1)
                points[rows[far]], moved[rows[far]] = after[far], True
        pending = moved & shared
        if not pending.any():
            return


def _call(function: Projection, points: Floats) -> Floats:
    returned = function(points.copy())
    try:
        after = np.asarray(returned).astype(np.float64, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise OptionError("project must return an array of real numbers") from error
    if after.shape != points.shape:
        raise OptionError(f"project was given shape {points.shape} and returned {after.shape}")
    if not np.isfinite(after).all():
        row = np.isfinite(after).all(axis=1).argmin()
        raise OptionError(f"project returned {after[row].tolist()} for {points[row].tolist()}")
    return after
