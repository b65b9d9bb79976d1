"""Whether the two surfaces of a tie already meet, so that the solver has no node to move."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import element_type
from meshcert.elements.symmetry import facets
from meshcert.errors import FormatError
from meshcert.formats.abaqus import data
from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.abaqus.loads import face_corners
from meshcert.formats.abaqus.model import Model
from meshcert.formats.abaqus.scope import Members, Scope, find
from meshcert.formats.abaqus.transforms import in_space, moved
from meshcert.mesh import Unread

# Relative to a face's width.
_ON_FACE = 1e-4
_NEAREST_FACES = 4


def surfaces_meet(model: Model, within: Scope, tie: Keyword) -> bool:
    """False also where that is not known, as for shells, whose thickness counts."""
    if tie.name not in ("TIE", "CONTACTPAIR") or any(s.imperfections for s in model.scopes()):
        return False
    try:
        pairs = [
            [list(_faces(model, within, tie, name)) for name in names[:2]]
            for names in data.text_lines(tie)
        ]
    except FormatError:
        return False
    return bool(pairs) and all(len(pair) == 2 and all(pair) and _meet(*pair) for pair in pairs)


def _faces(model: Model, within: Scope, tie: Keyword, name: str) -> Iterator[tuple[int, Floats]]:
    """A surface in batches: the faces' dimension, 0 for nodes, and (n, nodes, 3) points."""
    surface = model.surfaces.get((within, name.upper()))
    kind = (surface.get("TYPE") or "ELEMENT").upper() if surface else None
    if surface is None or kind not in ("NODE", "ELEMENT"):
        raise tie.unsupported("this surface")
    of_nodes = kind == "NODE"
    by_label: dict[str, list[Members]] = defaultdict(list)
    for entry, *rest in data.text_lines(surface):
        if data.is_id(entry):
            pieces: list[Members] | None = [Members(np.array([int(entry)]))]
        else:
            pieces = model.lookup(within, entry, None, of_nodes)
        if pieces is None or any(piece.unknown for piece in pieces):
            raise tie.unsupported("a surface of undefined sets")
        by_label["".join(rest[:1]).upper()] += pieces
    for label, pieces in by_label.items():
        for owner, ids in model.by_owner(within, pieces, tie.source, of_nodes).items():
            for dimension, nodes in (
                [(0, ids[:, None])] if of_nodes else _sides(tie, owner, ids, label)
            ):
                if nodes.size:
                    points = in_space(moved(owner.placement, owner.points(tie, nodes.ravel())))
                    yield dimension, points.reshape(*nodes.shape, 3)


def _sides(tie: Keyword, owner: Scope, ids: Ints, label: str) -> Iterator[tuple[int, Ints]]:
    for table, _, rows in find(tie, owner.elements, ids, "element"):
        if isinstance(table.type, Unread) or table.type.role in ("shell", "surface"):
            raise tie.unsupported("a surface of these elements")
        element = element_type(table.type.name)
        faces = {f"S{k}": v for k, v in enumerate(face_corners(element.cell.name), 1)}
        if label not in faces:
            raise tie.unsupported("this face")
        place = list(map(set, element.cell.facets)).index(faces[label])
        yield element.dimension - 1, table.nodes[rows][:, facets(element)[place].nodes]


def _meet(moving: list[tuple[int, Floats]], fixed: list[tuple[int, Floats]]) -> bool:
    points = np.vstack([faces.reshape(-1, 3) for _, faces in moving])
    # Squares of larger numbers overflow.
    if not all((np.abs(faces) < 1e100).all() for _, faces in (*moving, *fixed)):
        return False
    return bool(np.any([_on(points, *batch) for batch in fixed], axis=0).all())


def _on(points: Floats, dimension: int, faces: Floats) -> Bools:
    """Whether each point is at a node of the faces, or in the plane of a flat one near it."""
    from scipy.spatial import KDTree

    centres, reach = faces.mean(axis=1), _ON_FACE * np.ptp(faces, axis=1).max(axis=1)
    gaps, nearest = KDTree(faces.reshape(-1, 3)).query(points)
    on: Bools = gaps <= reach[nearest // faces.shape[1]]
    offsets = faces - centres[:, None]
    normals = np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)[1][..., : 3 - dimension]
    flat = np.abs(offsets @ normals).max(axis=(1, 2)) <= reach
    ranks = list(range(1, min(_NEAREST_FACES, len(faces)) + 1))
    for near in KDTree(centres).query(points, k=ranks)[1].T:
        heights = np.abs((points - centres[near])[:, None] @ normals[near]).max(axis=(1, 2))
        on |= flat[near] & (heights <= reach[near])
    return on
