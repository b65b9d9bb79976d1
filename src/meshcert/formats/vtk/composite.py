"""One mesh of the blocks of a composite data set, or of the steps of one that moves."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from meshcert.formats.core.builder import no_elements
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import printable
from meshcert.mesh import Block, Mesh, Note, Solver, Unread

_KINDS = "only unstructured grids, polygonal data and structured grids are supported"


def unread_block(kind: str, why: str = _KINDS) -> Mesh:
    return Mesh(np.empty((0, 3)), [], unread=[Unread(f"VTK {printable(kind)}", 1, None, why)])


def joined(source: Source, parts: Iterable[tuple[str, Mesh]]) -> Mesh:
    """Each of several is a part, and a group of its name. Names that repeat are numbered."""
    meshes, elements, seen = dict[str, Mesh](), 0, Counter[str]()
    for name, mesh in parts:
        elements += sum(map(len, mesh.blocks))
        source.require_elements(elements)
        part = name
        while part in meshes:
            seen[name] += 1
            part = f"{name} ({seen[name] + 1})"
        meshes[part] = mesh
    if not meshes:
        raise no_elements(source)
    if len(meshes) == 1:
        return mesh.replace(format=source.format)
    solids = any(mesh.dimension == 3 for mesh in meshes.values())
    firsts = np.cumsum([0, *(len(mesh.points) for mesh in meshes.values())]).tolist()
    points, node_ids = np.zeros((firsts[-1], 3)), np.zeros(firsts[-1], np.int64)
    blocks, node_groups, unread = list[Block](), defaultdict(list), list[Unread]()
    for first, (part, mesh) in zip(firsts, meshes.items(), strict=False):
        rows = slice(first, first + len(mesh.points))
        points[rows, : mesh.points.shape[1]] = mesh.points
        node_ids[rows] = 0 if mesh.node_ids is None else mesh.node_ids
        # A grid of surface cells may be a shell. Polygonal data, with its own role, is a skin.
        apart = solids and mesh.dimension == 2 and all(b.role is None for b in mesh.blocks)
        for block in mesh.blocks:
            role = "shell" if apart and block.dimension == 2 else block.role
            groups = {**block.groups, part: np.arange(len(block))}
            name = part if block.part is None else f"{part}/{block.part}"
            blocks.append(
                replace(block, cells=first + block.cells, part=name, role=role, groups=groups)
            )
        shell = apart and mesh.blocks
        unread += [
            replace(u, dimension=None) if shell and u.dimension == 2 else u for u in mesh.unread
        ]
        for name, members in mesh.node_groups.items():
            node_groups[name].append(first + members)
    message = f"the file holds {len(meshes)} meshes; each is a part and a group of its name"
    notes = dict.fromkeys(note for mesh in meshes.values() for note in mesh.notes)
    return Mesh(
        points,
        blocks,
        node_ids=node_ids,
        node_groups={name: np.concatenate(rows) for name, rows in node_groups.items()},
        unread=unread,
        notes=[*notes, Note("several-meshes", message)],
        format=source.format,
        # Blocks share no points, however they touch.
        solver=Solver(joins_nodes=True),
    )
