"""The ids and groups of the nodes of a raised mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.curving.raising import nodes_of
from meshcert.elements import element_type
from meshcert.mesh import Block, Mesh, Note
from meshcert.repair.splitting import following_ids
from meshcert.repair.tables import linear_weights


def assemble(
    source: Mesh, points: Floats, blocks: Sequence[Block], on_skin: Bools
) -> tuple[Mesh, list[Note]]:
    """The raised mesh, without the nodes that raising has left unused."""
    old, notes = len(source.points), []
    kept = nodes_of(blocks, len(points))
    kept[:old] |= ~nodes_of(source.blocks, old)
    rows = np.cumsum(kept) - 1
    node_ids = source.node_ids
    if dropped := int((~kept[:old]).sum()):
        message = f"{dropped} nodes of curved elements have no place in the new types and are gone."
        notes.append(Note("nodes-replaced", message))
        # Rows no longer say which node is which.
        node_ids = np.arange(old) if node_ids is None else node_ids
    if node_ids is not None:
        node_ids = np.append(node_ids[kept[:old]], following_ids(node_ids, int(kept[old:].sum())))
    groups = _grown_groups(source.node_groups, blocks, on_skin, old)
    mesh = source.replace(
        points=points[kept],
        blocks=[replace(block, cells=rows[block.cells]) for block in blocks],
        node_ids=node_ids,
        node_groups={name: rows[own[kept[own]]] for name, own in groups.items()},
        format=None,
        # The new mesh is written without the deck's loads.
        solver=replace(source.solver, loaded_faces=(), loaded_nodes=()),
    )
    return mesh, notes


def _grown_groups(
    groups: Mapping[str, Ints], blocks: Sequence[Block], on_skin: Bools, old: int
) -> dict[str, Ints]:
    """A new node joins a group that holds the vertices round it, so that a clamp stays whole.

    Inside the mesh the group must hold a whole element: an edge may well cut across from one
    boundary vertex to another.
    """
    grown = {}
    for name, members in groups.items():
        inside = np.zeros(len(on_skin), dtype=bool)
        inside[members] = True
        joins = np.zeros(len(on_skin), dtype=bool)
        for block in blocks:
            parents = linear_weights(element_type(block.type)).T > 0
            held = inside[block.cells[:, : len(parents)]]
            near = held.any(axis=1)
            cells, lacking = block.cells[near], ~held[near]
            whole = ~lacking.any(axis=1, keepdims=True)
            joins[cells[whole | (~(lacking @ parents) & on_skin[cells])]] = True
        grown[name] = np.append(members, old + np.flatnonzero(joins[old:]))
    return grown
