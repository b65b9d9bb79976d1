"""How far a quadrilateral or hexahedron is from the parallelotope with the same face centres.

After RR-6572 §1.2, §1.3 and definition 3. Only the vertices count. As in `meshcert.elements`,
`element` is a type or its name, and `nodes` is (..., nodes, 2 or 3) in Gmsh's order.
"""

from itertools import product
from math import inf
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from meshcert.arrays import Bools, Floats
from meshcert.elements import ElementType
from meshcert.elements.cells import HEX, QUAD, Cell
from meshcert.elements.functions import checkable_type, node_array
from meshcert.elements.products import cross, dot
from meshcert.errors import ElementTypeError, OptionError
from meshcert.quality.lengths import lengths, squares
from meshcert.quality.net import wedge
from meshcert.quality.slices import Slice, normalise


def distortion(part: Slice) -> Floats:
    cell = part.element.cell
    if cell not in (QUAD, HEX):
        return np.full(len(part), np.nan)
    return _total(_parameters(cell, part.nodes))


def distortion_parameters(element: ElementType | str, nodes: ArrayLike) -> Floats:
    """The δ in the paper's order: (..., 2) or (..., 12). Not finite for a flat parallelotope."""
    cell, vertices, leading = _vertices(element, nodes, "distortion parameters")
    with np.errstate(all="ignore"):
        parameters = _parameters(cell, vertices)
    return parameters.T.reshape(*leading, len(parameters))


def face_warp(element: ElementType | str, nodes: ArrayLike) -> Floats:
    """(..., 1 or 6): the distance between each face's diagonals over their mean length.

    It is 0 for a planar face. Faces are in the order of `element_type(name).cell.faces`.
    """
    cell, vertices, leading = _vertices(element, nodes, "face warp")
    a, b, c, d = vertices[np.array(cell.faces or [(0, 1, 2, 3)]).T]
    warp = np.zeros((len(a), a.shape[-1]))
    if vertices.shape[1] == 3:
        normal = cross(c - a, d - b)
        scale = lengths(normal) * (lengths(c - a) + lengths(d - b)) / 2
        np.divide(np.abs(dot(normal, b - a)), scale, out=warp, where=scale != 0)
    return warp.T.reshape(*leading, len(warp))


def is_regular(element: ElementType | str, nodes: ArrayLike, *, sigma: float = inf) -> Bools:
    """Definition 3: whether Σ|δ| < 1, and the parallelotope's h/ρ is at most `sigma`.

    h is its diameter and ρ that of the largest ball in it. Orientation is not tested.
    """
    if not isinstance(sigma, Real) or not float(sigma) > 0:
        raise OptionError(f"sigma must be a positive number, not {sigma!r}")
    cell, vertices, leading = _vertices(element, nodes, "regularity test")
    with np.errstate(all="ignore"):
        axes = _modes(cell, vertices)[0]
        diagonals = np.tensordot(list(product((-1, 1), repeat=len(axes))), axes, axes=1)
        # The dual of an axis is as long as one over the half height across it.
        ratio = lengths(diagonals).max(axis=0) * lengths(_duals(axes)).max(axis=0)
        regular: Bools = (_total(_parameters(cell, vertices)) < 1) & (ratio <= sigma)
    return regular.reshape(leading)


def _vertices(
    element: ElementType | str, nodes: ArrayLike, what: str
) -> tuple[Cell, Floats, tuple[int, ...]]:
    element = checkable_type(element)
    if element.cell not in (QUAD, HEX):
        raise ElementTypeError(f"a {element.name} has no {what}: only quads and hexes do")
    x = node_array(element, nodes)[..., : len(element.cell.vertices), :]
    batch = np.moveaxis(x.reshape(-1, *x.shape[-2:]), 0, -1)
    return element.cell, normalise(batch)[0], x.shape[:-2]


def _modes(cell: Cell, nodes: Floats) -> tuple[Floats, Floats]:
    """The vectors e and d: the linear and the other coefficients of F on [-1, 1]^N."""
    x = 2.0 * np.array(cell.vertices).T - 1
    mixed = [x[0] * x[1]]
    if cell is HEX:
        mixed = [-x[0] * x[1] * x[2], x[1] * x[2], x[0] * x[2], *mixed]
    modes = np.tensordot(np.array([*x, *mixed]) / x.shape[1], nodes[: x.shape[1]], axes=1)
    return modes[: len(x)], modes[len(x) :]


def _duals(axes: Floats) -> Floats:
    """The basis dual to `axes`, in their span."""
    if len(axes) == 3:
        duals: Floats = cross(axes[[1, 2, 0]], axes[[2, 0, 1]]) / wedge(axes)
        return duals
    first, second = np.pad(axes, ((0, 0), (0, 3 - axes.shape[1]), (0, 0)))
    normal = cross(first, second)
    in_space: Floats = np.stack([cross(second, normal), cross(normal, first)]) / squares(normal)
    return in_space[:, : axes.shape[1]]


def _parameters(cell: Cell, nodes: Floats) -> Floats:
    axes, vectors = _modes(cell, nodes)
    parameters: Floats = np.einsum("lcn,mcn->lmn", vectors, _duals(axes))
    return parameters.reshape(len(vectors) * len(axes), nodes.shape[2])


def _total(parameters: Floats) -> Floats:
    total = np.abs(parameters).sum(axis=0)
    return np.where(np.isnan(total), np.inf, total)
