"""Straight elements raised to the order of curves that a file stores apart from them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType, shape_functions
from meshcert.elements.catalogue import find_type
from meshcert.mesh import Block, Mesh, Note

# What one node of one element takes while the mesh is made.
NODE_BYTES = 128
# Places this close, for an element's size, are one node. Files have 13 decimals or more.
_SAME, _DECIMALS = 1e-6, 1e-12


class Curved(NamedTuple):
    """block: the straight elements. nodes: (elements, nodes of `type`, 3), in Gmsh's order."""

    block: Block
    type: ElementType
    nodes: Floats


def straight_weights(type: ElementType) -> Floats:
    """(nodes, corners): where the nodes of a straight element are."""
    return shape_functions(find_type(type.cell, 1), type.reference_nodes)


def slack(corners: Floats) -> Floats:
    """How far apart two places may be, in each of (elements, corners, coordinates), and be one."""
    distance: Floats = _SAME * np.ptp(corners, axis=1).max(axis=1) + _DECIMALS
    return distance


def elevated(mesh: Mesh, pieces: Sequence[Curved], writer: str) -> Mesh:
    """The mesh of these pieces, all of one order. Neighbours share the nodes that agree."""
    assert mesh.node_ids is not None
    count, width = mesh.points.shape
    marks: Ints = np.random.default_rng(0).integers(2**63, size=(count,))
    keys, places, slacks = [], [], []
    for block, type, nodes in pieces:
        # A node is known by the weights of the corners round it. The places are compared too.
        corners = block.cells.shape[1]
        weights = straight_weights(type.in_basis("equispaced"))[corners:] * type.order**3
        keys.append(marks[block.cells] @ np.rint(weights.T).astype(np.int64))
        places.append(nodes[:, corners:, :width].reshape(-1, width))
        slacks.append(np.repeat(slack(nodes[:, :corners]), len(weights)))
    new, all_keys = np.concatenate(places), np.concatenate(keys, axis=None)
    _, first, key_of = np.unique(all_keys, return_index=True, return_inverse=True)
    twins = first[key_of]
    agree = np.abs(new - new[twins]).max(axis=1) <= np.concatenate(slacks)
    kept, rows = np.unique(np.where(agree, twins, np.arange(len(new))), return_inverse=True)
    blocks, parts = [], np.split(count + rows, np.cumsum([key.size for key in keys]))
    for (block, type, _), part in zip(pieces, parts, strict=False):
        cells = np.hstack([block.cells, part.reshape(len(block), -1)])
        blocks.append(replace(block, type=type.name, basis=type.basis, cells=cells))
    first_id = int(mesh.node_ids.max()) + 1
    names = ", ".join(dict.fromkeys(block.type for block in blocks))
    message = (
        f"{writer}'s curves were read: the elements are {names}, "
        f"and their new nodes have ids from {first_id}"
    )
    return mesh.replace(
        points=np.vstack([mesh.points, new[kept]]),
        node_ids=np.append(mesh.node_ids, first_id + np.arange(len(kept))),
        blocks=blocks,
        notes=[*mesh.notes, Note("curved-sides", message)],
    )
