"""From a model's parts, instances and sets to one mesh."""

from collections import Counter, defaultdict

import numpy as np

from meshcert.arrays import Ints
from meshcert.formats.abaqus.model import Model
from meshcert.formats.abaqus.scope import Nodes, Scope
from meshcert.formats.abaqus.transforms import in_space, moved
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.mesh import Solver, Unread


def assemble(model: Model, source: Source) -> MeshBuilder:
    builder = MeshBuilder(source, Solver(joins_nodes=True))
    for note in model.notes:
        builder.note(note.code, note.message)
    scopes = model.scopes()
    for key, part in model.parts.items():
        if model.instances and key not in model.placed and part.elements:
            count = sum(len(elements.ids) for elements in part.elements)
            message = f"the part {quote(key)} has no instance: its {count} elements were left out"
            builder.note("unused-part", message)
    for scope in scopes:
        for nodes in _last_definitions(scope.nodes, builder):
            builder.add_nodes(nodes.ids, moved(scope.placement, nodes.points), part=scope.name)
        for elements in scope.elements:
            type, ids = elements.type, elements.ids
            if isinstance(type, Unread):
                builder.add_unread(type.type, len(ids), type.dimension, type.reason)
                continue
            groups = [scope.name] if scope.name else []
            builder.add_elements(
                type.name, ids, elements.nodes, part=scope.name, role=type.role, groups=groups
            )
    for of_nodes in (False, True):
        _add_sets(model, scopes, builder, source, of_nodes)
    return builder


def _last_definitions(tables: list[Nodes], builder: MeshBuilder) -> list[Nodes]:
    ids = np.concatenate([np.empty(0, np.int64), *(table.ids for table in tables)])
    if (ids[1:] > ids[:-1]).all() or (repeated := Numbering(ids).duplicate) is None:
        return tables
    message = f"some nodes, such as {repeated}, are defined again; the last definition was read"
    builder.note("redefined-nodes", message)
    # A node keeps the row of its first definition, so defining it again moves no other.
    last = len(ids) - 1 - np.unique(ids[::-1], return_index=True)[1]
    rows = last[np.argsort(np.unique(ids, return_index=True)[1])]
    width = max(table.points.shape[1] for table in tables)
    points = np.concatenate([in_space(table.points)[:, :width] for table in tables])
    return [Nodes(ids[rows], points[rows])]


def _add_sets(
    model: Model, scopes: list[Scope], builder: MeshBuilder, source: Source, of_nodes: bool
) -> None:
    add = builder.add_node_group if of_nodes else builder.add_group
    uses = Counter(key for scope in scopes for key in scope.sets(of_nodes))
    uses.update(scope.name.upper() for scope in scopes if scope.name and not of_nodes)
    for scope in scopes:
        for key, found in scope.sets(of_nodes).items():
            name = f"{scope.name}.{found.name}" if scope.name and uses[key] > 1 else found.name
            pieces: dict[Scope, list[Ints | range]] = defaultdict(list)
            for piece in found.pieces:
                pieces[model.instances[piece.instance] if piece.instance else scope] += [piece.ids]
            for owner, ids in pieces.items():
                add(name, owner.listed(source, ids, of_nodes), part=owner.name)
