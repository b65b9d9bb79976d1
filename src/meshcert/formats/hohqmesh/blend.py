"""Quadrilaterals and hexahedra that are given by their curved sides, as HOHQMesh writes them.

A side is its values at the Chebyshev-Lobatto points. The map is the transfinite blend of the sides.
It has their degree along each axis, so a Lagrange element of that order holds it.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from meshcert.arrays import Bools, Floats
from meshcert.elements import ElementType
from meshcert.elements.catalogue import element_types, find_type
from meshcert.elements.cells import LINE
from meshcert.formats.core.elevation import (
    NODE_BYTES,
    Curved,
    elevated,
    slack,
    straight_weights,
)
from meshcert.formats.core.selection import selected
from meshcert.formats.core.source import Source
from meshcert.mesh import Mesh, Unread

# The axis to which each side is normal, and which end it is at, in the order of the file.
SIDES = {
    "quad4": ((1, 0), (0, 1), (1, 1), (0, 0)),
    "hex8": ((1, 0), (1, 1), (2, 0), (0, 1), (2, 1), (0, 0)),
}
# Where sides disagree on an edge, the later axis decides, as in Trixi.jl, which runs these files.
_BLEND_ORDER = (1, 0, 2)


def with_sides(source: Source, mesh: Mesh, degree: int, flags: Bools, sides: Floats) -> Mesh:
    """A mesh of one straight block, at the order of its sides.

    flags: (elements, sides), those that are curved. sides: (flagged sides, values, 3).
    """
    [block] = mesh.blocks
    if not flags.any():
        return mesh
    found = [t for t in element_types() if t.cell is block.element().cell and t.order == degree]
    bases = [*found[:1], *(type.in_basis("lobatto") for type in found[:1])]
    if (type := next((t for t in bases if not t.refusal), None)) is None:
        curved = np.count_nonzero(flags, axis=1) > 0
        return _unread(mesh, curved, f"their curves have degree {degree}, past the limit")
    source.expand(NODE_BYTES * len(block) * type.node_count)
    corners = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1])))[block.cells]
    nodes, astray = _blended(type, corners, flags, sides, SIDES[block.type])
    if astray.any():
        return _unread(mesh, astray, "their curves do not end at their corners")
    return elevated(mesh, [Curved(block, type, nodes)], "HOHQMesh")


def _blended(
    type: ElementType,
    corners: Floats,
    flags: Bools,
    sides: Floats,
    places: tuple[tuple[int, int], ...],
) -> tuple[Floats, Bools]:
    """(elements, nodes, 3) in Gmsh's order, and the elements whose sides miss their corners."""
    order, lattice = type.order, np.array(type.lattice)
    chebyshev = -np.cos(np.pi * np.arange(order + 1) / order)
    along = np.sort(find_type(LINE, order).in_basis(type.basis).reference_nodes[:, 0])
    to_nodes = chebvander(2 * along - 1, order) @ np.linalg.inv(chebvander(chebyshev, order))
    # A face's first axis runs fastest.
    to_nodes = to_nodes if type.dimension == 2 else np.kron(to_nodes, to_nodes)
    origin = corners[:, :1]
    straight = straight_weights(type) @ (corners - origin)
    nodes, astray = straight.copy(), np.zeros(len(corners), bool)
    number = np.cumsum(flags).reshape(flags.shape) - 1
    for axis in _BLEND_ORDER[: type.dimension]:
        # Each node's place among the values of a side normal to this axis.
        shadow = np.delete(lattice, axis, axis=1) @ (order + 1) ** np.arange(type.dimension - 1)
        for end in (0, 1):
            side = places.index((axis, end))
            on_side = np.flatnonzero(lattice[:, axis] == end * order)
            on_side = on_side[np.argsort(shadow[on_side])]
            wanted, rows = straight[:, on_side], flags[:, side]
            wanted[rows] = to_nodes @ (sides[number[rows, side]] - origin[rows])
            missed = (wanted - straight[:, on_side])[:, on_side < corners.shape[1]]
            astray |= ~(np.abs(missed).max(axis=(1, 2)) <= slack(corners))
            weights = 1 - np.abs(along[lattice[:, axis]] - end)
            nodes += weights[:, None] * (wanted - nodes[:, on_side])[:, shadow]
    return nodes + origin, astray


def _unread(mesh: Mesh, lost: Bools, reason: str) -> Mesh:
    [block] = mesh.blocks
    unread = Unread(f"curved {block.type}", int(lost.sum()), block.dimension, reason)
    return mesh.replace(blocks=filter(len, [selected(block, ~lost)]), unread=[*mesh.unread, unread])
