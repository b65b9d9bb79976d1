"""What can still stop a solver on elements that are valid. These are estimates, not proofs."""

from collections.abc import Iterator, Sequence
from math import radians, sin

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, jacobian, jacobian_matrix, shape_functions
from meshcert.mesh import Block, Mesh, Note
from meshcert.proof.batch import Verdicts

# CalculiX makes a solid of each flat element: a sector of 2 degrees, if it is axisymmetric.
_SECTOR = sin(radians(2))
# A shell's normals are averaged at a node where they are within 20 degrees of one another.
_SMOOTH = np.cos(radians(10))
# J through a shell is quadratic. Where both bends are passed, as on a sphere, it dips between
# the faces and rises again: below this share of its value on the nodes, that is a fold.
_DIP = 0.01
_ROWS_AT_ONCE = 1 << 14
_IDS_SHOWN = 5

Judged = tuple[Block, ElementType, Verdicts]


def solver_notes(mesh: Mesh, judged: Sequence[Judged]) -> Iterator[Note]:
    name = mesh.solver.name or "The solver"
    with np.errstate(all="ignore"):
        small = [(one[0], _too_small(mesh, *one)) for one in judged]
        thick = _too_thick(mesh, [one for one in judged if one[0].shell])
    if which := _listed(small):
        yield Note(
            "small-jacobian",
            f"{name} can stop on {which}: J is positive, but below an absolute threshold that it "
            "takes for zero. Use a smaller unit of length.",
        )
    if which := _listed(thick):
        yield Note(
            "thick-shell",
            f"{name} can stop on {which}: the shell is thicker than its bend allows, so the solid "
            "that it is expanded to is folded. Use a thinner section, a wider bend or solids.",
        )


def _listed(found: Sequence[tuple[Block, Ints]]) -> str:
    count = sum(len(rows) for _, rows in found)
    names = [
        f"{block.part}.{id}" if block.part else f"{id}"
        for block, rows in found
        for id in block.ids[rows[:_IDS_SHOWN]]
    ]
    more = f" and {count - _IDS_SHOWN} more" if count > _IDS_SHOWN else ""
    return f"element{'s' * (count > 1)} {', '.join(names[:_IDS_SHOWN])}{more}" if count else ""


def _samples(element: ElementType) -> Floats:
    """Points near those at which solvers integrate; for a hexahedron, the 2 x 2 x 2 of Gauss."""
    vertices = np.array(element.cell.vertices, float)
    centre = vertices.mean(axis=0)
    return np.asarray(centre + (vertices - centre) / 3**0.5)


def _by_element(block: Block, by_group: dict[str, float], default: float) -> Floats:
    values = np.full(len(block), default)
    for name in filter(by_group.__contains__, block.groups):
        values[block.groups[name]] = by_group[name]
    return values


def _pieces(rows: Ints) -> list[Ints]:
    return np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))


def _too_small(mesh: Mesh, block: Block, element: ElementType, verdicts: Verdicts) -> Ints:
    solver, flat = mesh.solver, block.role in ("shell", "plane", "axisymmetric")
    if not solver.least_jacobian or verdicts.j_min is None or block.dimension < 3 - flat:
        return np.zeros(0, np.int64)
    # The solver's reference cell runs from -1 to 1 along each axis that is not a simplex's.
    scale = 2.0 ** element.cell.factors.count(1)
    least: Floats = np.array(scale * solver.least_jacobian)
    if block.role == "axisymmetric":
        least = 2 * least / (_SECTOR * mesh.points[block.cells, 0].mean(axis=1))
    elif flat:
        least = 2 * least / _by_element(block, solver.thickness, 1.0)
    if block.shell:
        least = np.maximum(least, scale * solver.least_shell_jacobian)
    least, found = np.broadcast_to(least, len(block)), []
    for rows in _pieces(np.flatnonzero(verdicts.j_min[:, 0] < least)):
        rows = rows[verdicts.status[rows] == 0]
        if len(rows):
            sampled = jacobian(element, mesh.points[block.cells[rows]], _samples(element))
            rows = rows[np.abs(sampled).min(axis=1) < least[rows]]
        found.append(rows)
    return np.concatenate(found)


def _too_thick(mesh: Mesh, shells: Sequence[Judged]) -> list[tuple[Block, Ints]]:
    solver = mesh.solver
    if not (solver.thickness and shells) or not mesh.points[:, 2:].any():
        return []
    sums, pieces = np.zeros((len(mesh.points), 3)), []
    for block, element, verdicts in (one for one in shells if one[0].dimension == 2):
        thickness = _by_element(block, solver.thickness, 0.0)
        faces = thickness[:, None] * ([-0.5, 0.5] - _by_element(block, solver.offset, 0.0)[:, None])
        for rows in filter(len, _pieces(np.flatnonzero((thickness > 0) & (verdicts.status == 0)))):
            cells = block.cells[rows]
            tangents = jacobian_matrix(element, mesh.points[cells], element.reference_nodes)
            normals = _unit(np.cross(tangents[..., 0], tangents[..., 1]))
            np.add.at(sums, cells, normals)
            pieces.append((block, element, rows, normals, faces[rows]))
    means, found = _unit(sums), []
    for block, element, rows, normals, faces in pieces:
        cells = block.cells[rows]
        smooth = (means[cells] * normals).sum(axis=2, keepdims=True) > _SMOOTH
        normals = np.where(smooth, means[cells], normals)
        found.append((block, rows[_folds(element, mesh.points[cells], normals, faces)]))
    return found


def _folds(element: ElementType, nodes: Floats, normals: Floats, faces: Floats) -> Bools:
    """Whether J of x + s n reaches zero between the (elements, 2) values of s at the faces."""
    at = _samples(element)
    x_u, x_v = np.moveaxis(jacobian_matrix(element, nodes, at), -1, 0)
    n_u, n_v = np.moveaxis(jacobian_matrix(element, normals, at), -1, 0)
    normal = shape_functions(element, at) @ normals
    terms = np.cross(x_u, x_v), np.cross(x_u, n_v) + np.cross(n_u, x_v), np.cross(n_u, n_v)
    a, b, c = ((term * normal).sum(axis=2) for term in terms)
    bottom, top = faces[:, :1], faces[:, 1:]
    turn = -b / (2 * c)
    dips = (bottom < turn) & (turn < top) & (a + b * turn / 2 < _DIP * a)
    folded = dips | (a + bottom * (b + bottom * c) <= 0) | (a + top * (b + top * c) <= 0)
    return np.asarray(folded.any(axis=1))


def _unit(vectors: Floats) -> Floats:
    units: Floats = np.nan_to_num(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
    return units
