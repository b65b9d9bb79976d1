"""The curved sides that HOHQMesh lists in comments, after a deck of straight elements.

For each element there is a line of its corners, a line of flags, and for each side that is flagged
its values at the Chebyshev-Lobatto points. The map is the transfinite blend of the sides. It has
their degree along each axis, so a Lagrange element of that order holds it.
"""

import re
from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, element_type, shape_functions
from meshcert.elements.catalogue import element_types, find_type
from meshcert.errors import FormatError
from meshcert.formats.abaqus.plane import selected
from meshcert.formats.abaqus.transforms import in_space
from meshcert.formats.core.source import Source
from meshcert.mesh import Block, Mesh, Note, Unread

MARKER = b"** ***** HOHQMesh boundary information"
_DEGREE = re.compile(rb"[^\n]*+\s++\*\*\s*+mesh polynomial degree\s*+=\s*+(\d{1,4})\s")
_LINE = re.compile(rb"\s*+\*\*([^\n]*+)")
# A number that fills its 18 columns touches the one before it.
_TOUCHING = re.compile(rb"(?<=\.\d{13})(?=-|\d+\.)")
# The axis to which each side is normal, and which end it is at, in the order of the file.
_SIDES = {
    "quad4": ((1, 0), (0, 1), (1, 1), (0, 0)),
    "hex8": ((1, 0), (1, 1), (2, 0), (0, 1), (2, 1), (0, 0)),
}
# Where sides disagree on an edge, the later axis decides, as in Trixi.jl, which runs these files.
_BLEND_ORDER = (1, 0, 2)
# Places this close, for an element's size, are one node. The file has 13 decimals.
_SAME, _DECIMALS = 1e-6, 1e-12
_NODE_BYTES = 128


def with_curves(mesh: Mesh, source: Source) -> Mesh:
    """The mesh at the order of the curves that `source` lists."""
    start = source.text.find(MARKER, 0)
    header = _DEGREE.match(source.text, start)
    if header is None or len(mesh.blocks) != 1 or mesh.blocks[0].type not in _SIDES:
        why = "expected a degree, and quadrilaterals or hexahedra alone, for HOHQMesh's curves"
        raise source.error_at(start, why)
    [block], degree = mesh.blocks, int(header[1])
    assert mesh.node_ids is not None
    flags, sides = _sides(source, header.end(), block, mesh.node_ids, degree)
    if not flags.any():
        return mesh
    cell = element_type(block.type).cell
    type = next((t for t in element_types() if t.cell is cell and t.order == degree), None)
    if type is None or type.refusal:
        curved = np.count_nonzero(flags, axis=1) > 0
        return _unread(mesh, curved, f"their curves have degree {degree}, past the limit")
    source.expand(_NODE_BYTES * len(block) * type.node_count)
    corners = in_space(mesh.points)[block.cells]
    slack = _SAME * np.ptp(corners, axis=1).max(axis=1) + _DECIMALS
    nodes, astray = _blended(type, corners, slack, flags, sides, _SIDES[block.type])
    if astray.any():
        return _unread(mesh, astray, "their curves do not end at their corners")
    return _elevated(mesh, type, nodes[..., : mesh.points.shape[1]], slack)


def _sides(
    source: Source, position: int, block: Block, node_ids: Ints, degree: int
) -> tuple[Bools, Floats]:
    """(elements, sides) flags, and the (flagged sides, values, 3) points in the same order."""

    def numbers(count: int, what: str) -> list[float]:
        nonlocal position
        line = _LINE.match(source.text, position)
        words = _TOUCHING.sub(b" ", line[1]).split() if line else []
        if count == 3 and len(words) == block.dimension == 2:
            words.append(b"0")  # Files that were written by hand omit z.
        try:
            if line and len(words) == count:
                position, values = line.end(), list(map(float, words))
                return values
        except ValueError:
            pass
        raise error(what)

    def error(what: str) -> FormatError:
        return source.error_at(position + 1, f"expected {what} among HOHQMesh's curves")

    flags, points = [], []
    count = (degree + 1) ** (block.dimension - 1)
    for id, corners in zip(block.ids.tolist(), node_ids[block.cells].tolist(), strict=True):
        if numbers(len(corners), f"the corners of element {id}") != corners:
            raise error(f"the corners of element {id} on the line before")
        flags.append(numbers(2 * block.dimension, "a flag for each side"))
        points += [numbers(3, "a point") for _ in range(count * np.count_nonzero(flags[-1]))]
    return np.array(flags, bool), np.reshape(points, (-1, count, 3))


def _straight_weights(type: ElementType) -> Floats:
    """(nodes, corners): where the nodes of a straight element are."""
    return shape_functions(find_type(type.cell, 1), type.reference_nodes)


def _blended(
    type: ElementType,
    corners: Floats,
    slack: Floats,
    flags: Bools,
    sides: Floats,
    places: tuple[tuple[int, int], ...],
) -> tuple[Floats, Bools]:
    """(elements, nodes, 3) in Gmsh's order, and the elements whose sides miss their corners."""
    order, lattice = type.order, np.array(type.lattice)
    chebyshev = -np.cos(np.pi * np.arange(order + 1) / order)
    to_even = chebvander(np.linspace(-1, 1, order + 1), order) @ np.linalg.inv(
        chebvander(chebyshev, order)
    )
    # A face's first axis runs fastest.
    to_even = to_even if type.dimension == 2 else np.kron(to_even, to_even)
    origin = corners[:, :1]
    straight = _straight_weights(type) @ (corners - origin)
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
            wanted[rows] = to_even @ (sides[number[rows, side]] - origin[rows])
            missed = (wanted - straight[:, on_side])[:, on_side < corners.shape[1]]
            astray |= ~(np.abs(missed).max(axis=(1, 2)) <= slack)
            weights = 1 - np.abs(lattice[:, axis] / order - end)
            nodes += weights[:, None] * (wanted - nodes[:, on_side])[:, shadow]
    return nodes + origin, astray


def _elevated(mesh: Mesh, type: ElementType, nodes: Floats, slack: Floats) -> Mesh:
    """Neighbours share the new nodes on which they agree."""
    assert mesh.node_ids is not None
    [block] = mesh.blocks
    corners, count = block.cells.shape[1], len(mesh.points)
    new = nodes[:, corners:].reshape(-1, nodes.shape[2])
    # A node is known by the weights of the corners round it. The places are compared too.
    weights = np.rint(_straight_weights(type)[corners:] * type.order**type.dimension)
    marks = np.random.default_rng(0).integers(2**63, size=count)
    keys = marks[block.cells] @ weights.T.astype(np.int64)
    _, first, key_of = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    twins = first[key_of]
    agree = np.abs(new - new[twins]).max(axis=1) <= np.repeat(slack, len(weights))
    kept, rows = np.unique(np.where(agree, twins, np.arange(len(new))), return_inverse=True)
    cells = np.hstack([block.cells, count + rows.reshape(keys.shape)])
    first_id = int(mesh.node_ids.max()) + 1
    message = (
        f"HOHQMesh's curves were read: the elements are {type.name}, "
        f"and their new nodes have ids from {first_id}"
    )
    return mesh.replace(
        points=np.vstack([mesh.points, new[kept]]),
        node_ids=np.append(mesh.node_ids, first_id + np.arange(len(kept))),
        blocks=[replace(block, type=type.name, cells=cells)],
        notes=[*mesh.notes, Note("curved-sides", message)],
    )


def _unread(mesh: Mesh, lost: Bools, reason: str) -> Mesh:
    [block] = mesh.blocks
    unread = Unread(f"curved {block.type}", int(lost.sum()), block.dimension, reason)
    return mesh.replace(blocks=filter(len, [selected(block, ~lost)]), unread=[*mesh.unread, unread])
