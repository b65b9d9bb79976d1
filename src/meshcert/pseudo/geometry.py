"""An element in the frame of its associated parallelotope (RR-6572 §1.2), and quadrature on it.

`nodes` is (n, 4, 2) or (n, 8, 3), in Gmsh's order. `local` is the same in that frame, where the
parallelotope is [-1, 1]^d: the paper's K∨.
"""

from functools import cache

import numpy as np

from meshcert.arrays import Bools, Floats
from meshcert.elements import shape_functions, shape_gradients
from meshcert.elements.cells import HEX, QUAD
from meshcert.elements.quadrature import gauss_rule
from meshcert.quality.parallelotope import face_warp

TYPES = {2: "quad4", 3: "hex8"}
CORNERS = {2: 2.0 * np.array(QUAD.vertices) - 1, 3: 2.0 * np.array(HEX.vertices) - 1}
FACES = {2: np.array(QUAD.facets), 3: np.array(HEX.facets)}

# More warp than this is not the rounding of a file's coordinates.
PLANAR = 1e-6
# A corner this close to straight, in the parallelotope's frame, counts as straight.
_STRAIGHT = 1e-10
_OFF_FACE = np.array([np.setdiff1d(np.arange(8), face) for face in HEX.facets])


def frame(nodes: Floats) -> tuple[Floats, Floats]:
    """The centre a₀, (n, d), and the vectors e as rows, (n, d, d)."""
    corners = CORNERS[nodes.shape[-1]]
    offsets = nodes - nodes[:, :1]
    return nodes[:, 0] + offsets.mean(axis=1), corners.T / len(corners) @ offsets


def in_own_frame(nodes: Floats) -> Floats:
    """`local`. An element whose parallelotope is flat becomes a point, which is not convex."""
    offsets = nodes - nodes[:, :1]
    centre, axes = frame(offsets)
    flat = np.linalg.slogdet(axes).sign == 0
    axes[flat] = np.eye(nodes.shape[-1])
    local: Floats = (offsets - centre[:, None]) @ np.linalg.inv(axes)
    # No vertex of a convex element comes near this bound.
    local[flat | ~(np.abs(local).max(axis=(1, 2)) < 1e30)] = 0
    return local


def is_warped(local: Floats) -> Bools:
    """Judged in the element's own frame, so that being thin hides no warp."""
    warped: Bools = face_warp(TYPES[local.shape[-1]], local).max(axis=1) > PLANAR
    return warped


def is_convex(local: Floats) -> Bools:
    """Whether each corner of each face has the element's other vertices strictly behind it."""
    if local.shape[-1] == 2:
        ahead, behind = np.roll(local, -1, axis=1) - local, np.roll(local, 1, axis=1) - local
        depths = determinant(np.stack([ahead, behind], axis=-1))
    else:
        faces = local[:, FACES[3]]
        normals = _corner_normals(faces)
        depths = (normals * faces).sum(axis=-1)[..., None] - normals @ local[:, _OFF_FACE].mT
    convex: Bools = depths.min(axis=tuple(range(1, depths.ndim))) > _STRAIGHT
    return convex


def vertex_weights(local: Floats) -> Floats:
    """(n, faces, vertices): weights that give the mean of any affine function over each face.

    On an edge it is the trapezoidal rule. On a face, vertex i weighs (2 − θᵢ)/6, where θᵢ is the
    share of the area in the triangle on the other three (§4.2).
    """
    faces = FACES[local.shape[-1]]
    weights = np.zeros((len(local), len(faces), local.shape[1]))
    own: Floats | float = 0.5
    if local.shape[-1] == 3:
        areas = np.linalg.norm(_corner_normals(local[:, faces]), axis=-1)
        own = (2 - 2 * np.roll(areas, 2, axis=-1) / areas.sum(axis=-1, keepdims=True)) / 6
    weights[:, np.arange(len(faces))[:, None], faces] = own
    return weights


def quadrature(nodes: Floats, count: int) -> tuple[Floats, Floats]:
    """Points and weights of `count` Gauss points each way, in elements or on faces in space."""
    dimension = 2 if nodes.shape[-2] == 4 else 3
    values, gradients, weights = _gauss(dimension, count)
    tangents = gradients @ (nodes - nodes[..., :1, :])
    tangents = tangents.reshape(*nodes.shape[:-2], len(weights), dimension, nodes.shape[-1])
    if dimension == nodes.shape[-1]:
        density = np.abs(determinant(tangents))
    else:
        density = np.linalg.norm(np.cross(tangents[..., 0, :], tangents[..., 1, :]), axis=-1)
    return values @ nodes, density * weights


def determinant(matrices: Floats) -> Floats:
    """Written out, because LAPACK is slow on many small matrices."""
    a, b, *c = np.moveaxis(matrices, (-2, -1), (0, 1))
    if not c:
        area: Floats = a[0] * b[1] - a[1] * b[0]
        return area
    x, y, z = (c[0][k] * (a[k - 2] * b[k - 1] - a[k - 1] * b[k - 2]) for k in range(3))
    volume: Floats = x + y + z
    return volume


def _corner_normals(faces: Floats) -> Floats:
    """Outward, and twice as long as the area of the triangle at each corner."""
    normals: Floats = np.cross(
        np.roll(faces, -1, axis=-2) - faces, np.roll(faces, 1, axis=-2) - faces
    )
    return normals


@cache
def _gauss(dimension: int, count: int) -> tuple[Floats, Floats, Floats]:
    name = TYPES[dimension]
    points, weights = gauss_rule(dimension, count)
    gradients = shape_gradients(name, points).mT.reshape(-1, 2**dimension)
    return shape_functions(name, points), gradients, weights
