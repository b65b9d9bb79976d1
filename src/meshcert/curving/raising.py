"""A mesh of a higher order, with straight elements but for the curved ones that were given."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.curving.numbering import number_nodes
from meshcert.elements import ElementType, element_type, map_points
from meshcert.elements.catalogue import find_type
from meshcert.errors import MeshError
from meshcert.mesh import Block
from meshcert.repair.tables import linear_weights

# Two places for one node agree within this share of an element's size: files round coordinates.
_AGREEMENT = 1e-3


@dataclass(frozen=True, eq=False)
class Raised:
    """The input's points keep their rows, and new ones follow.

    blocks: one for each of the input's, then one for each guide.
    straight: where each node lies in the straight mesh.
    points: the same, but on the curved elements where `placed`.
    """

    blocks: list[Block]
    straight: Floats
    points: Floats
    placed: Bools


def raise_order(
    points: Floats, blocks: Sequence[Block], guides: Sequence[tuple[Block, Floats]], order: int
) -> Raised:
    """`guides` are curved elements from elsewhere: vertices among `points`, and all their nodes."""
    dimension = max(block.dimension for block in blocks if len(block))
    given = [*blocks, *(block for block, _ in guides)]
    types = [_raised_type(block, order) for block in given]
    parts = [(t, b.cells[:, : len(t.cell.vertices)]) for t, b in zip(types, given, strict=True)]
    cells, count = number_nodes(parts, order, len(points))

    straight = np.concatenate([points, np.zeros((count - len(points), points.shape[1]))])
    in_mesh = np.zeros(count, dtype=bool)
    for (element, vertices), own in zip(parts, cells, strict=True):
        corners = points[vertices]
        nodes = corners[:, :1] + linear_weights(element) @ (corners - corners[:, :1])
        straight[own[:, vertices.shape[1] :]] = nodes[:, vertices.shape[1] :]
        in_mesh[own] |= element.dimension == dimension
    straight[: len(points)] = points

    curved = [(i, points[b.cells]) for i, b in enumerate(blocks) if _order(b) > 1 and len(b)]
    curved += [(len(blocks) + i, nodes) for i, (_, nodes) in enumerate(guides)]
    moved, placed = straight.copy(), np.zeros(count, dtype=bool)
    # Curves come last, so that they have the last word on the edges of faces.
    curved.sort(key=lambda pair: -given[pair[0]].dimension)
    places = [_places(given[i], nodes, types[i]) for i, nodes in curved]
    for (i, _), place in zip(curved, places, strict=True):
        _refuse(given[i], ~in_mesh[cells[i]], "is not an edge or a face of the mesh's elements")
        moved[cells[i]], placed[cells[i]] = place, True
    moved[: len(points)] = points
    for (i, _), place in zip(curved, places, strict=True):
        gap = np.abs(moved[cells[i]] - place).max(axis=-1)
        apart = gap > _AGREEMENT * np.ptp(place, axis=1).max(axis=-1, keepdims=True)
        _refuse(given[i], apart, "and another curved element give one edge or face two shapes")

    rows = np.arange(count)
    for i, _ in curved:
        if i < len(blocks):
            old, new = _common_nodes(element_type(blocks[i].type), types[i])
            own = blocks[i].cells[:, old]
            _refuse(blocks[i], in_mesh[own], "has a vertex of the mesh for one of its inner nodes")
            rows[cells[i][:, new]] = own
    reused = np.flatnonzero(rows != np.arange(count))
    straight[rows[reused]], placed[rows[reused]] = straight[reused], True
    raised = [
        replace(block, type=element.name, cells=rows[own])
        for block, element, own in zip(given, types, cells, strict=True)
    ]
    return Raised(raised, straight, moved, placed)


def nodes_of(blocks: Iterable[Block], count: int) -> Bools:
    used = np.zeros(count, dtype=bool)
    for block in blocks:
        used[block.cells] = True
    return used


def _order(block: Block) -> int:
    return element_type(block.type).order


def _raised_type(block: Block, order: int) -> ElementType:
    element = element_type(block.type)
    if element.dimension == 0:
        return element
    raised = find_type(element.cell, order)
    raised.require_checkable()
    return raised


def _places(block: Block, nodes: Floats, raised: ElementType) -> Floats:
    """Where the curved elements put the raised ones' nodes; exactly, where they have them."""
    element = element_type(block.type)
    places = map_points(element, nodes, raised.reference_nodes)
    old, new = _common_nodes(element, raised)
    places[:, new] = nodes[:, old]
    return places


def _common_nodes(element: ElementType, raised: ElementType) -> tuple[Ints, Ints]:
    """The nodes, vertices aside, that have one reference point in both types."""
    old, new = np.array(element.lattice) * raised.order, np.array(raised.lattice) * element.order
    pairs = np.argwhere((old[:, None] == new).all(axis=-1))[len(element.cell.vertices) :]
    return pairs[:, 0], pairs[:, 1]


def _refuse(block: Block, faulty: Bools, what: str) -> None:
    if faulty.any():
        raise MeshError(f"{block.type} element {block.ids[faulty.any(axis=1).argmax()]} {what}")
