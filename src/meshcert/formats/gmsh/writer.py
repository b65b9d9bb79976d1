"""Gmsh's .msh, version 4.1, as text."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Ints
from meshcert.formats.core import losses
from meshcert.formats.core.numerals import chunks, fields, join, lines
from meshcert.formats.core.text import quote
from meshcert.formats.gmsh.groups import KINDS
from meshcert.formats.gmsh.types import gmsh_types
from meshcert.mesh import Block, Mesh

# What the reader calls a physical group that has a number and no name.
_UNNAMED = re.compile(r"Physical (Point|Curve|Surface|Volume) ([1-9][0-9]{0,8})")
_NAME_BYTES = 127
# Elements keep their order unless their groups alternate more often than this.
_MOST_RUNS = 10_000

# The tag of each entity, by its dimension and its set of groups.
_Entities = dict[tuple[int, frozenset[str]], int]


@dataclass(frozen=True)
class _Run:
    """Elements of one block that lie in one entity."""

    block: Block
    ids: Ints
    entity: int
    rows: Ints


def write(stream: BinaryIO, mesh: Mesh) -> list[Ints]:
    """Write a mesh that has no empty block, and return each block's ids in the file."""
    losses.warn_of_shells(mesh)
    mesh = losses.parts_as_groups(mesh)
    nodes = losses.node_numbers(mesh.node_ids, len(mesh.points))
    ids = losses.element_numbers(mesh.blocks)
    entities: _Entities = {}
    runs = [run for pair in zip(mesh.blocks, ids, strict=True) for run in _runs(*pair, entities)]
    if not entities and len(nodes):
        entities[3, frozenset()] = 1

    stream.write(b"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n")
    _write_entities(stream, mesh, entities, _write_names(stream, mesh))
    _write_nodes(stream, mesh, nodes, entities)
    _write_elements(stream, runs, ids, nodes)
    if mesh.node_groups:
        shown = losses.listed(map(quote, mesh.node_groups))
        losses.warn(f"the format has no groups of nodes; {shown} are written as node data")
        for name, legal in losses.legal_names(mesh.node_groups, _clean).items():
            members = nodes[mesh.node_groups[name]]
            write_data(stream, "Node", f"group:{legal}", [(members, np.ones_like(members))])
    return ids


def write_data(
    stream: BinaryIO, on: str, name: str, pieces: Sequence[tuple[Ints, NDArray[Any]]]
) -> None:
    """A view from (ids, values), `on` "Node" or "Element". Only finite values are written."""
    total = sum(int(np.isfinite(values).sum()) for _, values in pieces)
    if not total:
        return
    stream.write(f'${on}Data\n1\n"{_clean(name)}"\n1\n0\n3\n0\n1\n{total}\n'.encode())
    for ids, values in pieces:
        for rows in chunks(len(ids), 2):
            if (finite := np.isfinite(values[rows])).any():
                stream.write(join([fields(ids[rows][finite]), fields(values[rows][finite])]))
    stream.write(f"$End{on}Data\n".encode())


def _clean(name: str) -> str:
    plain = "".join(c if c.isprintable() else " " for c in name.replace('"', "'"))
    return plain.encode()[:_NAME_BYTES].decode(errors="ignore") or "unnamed"


def _runs(block: Block, ids: Ints, entities: _Entities) -> Iterable[_Run]:
    """Gmsh gives groups to entities, so each set of groups that occurs becomes an entity."""
    labels, sets = losses.combinations(block.groups, len(block))
    tags = [entities.setdefault((block.dimension, frozenset(s)), len(entities) + 1) for s in sets]
    rows = np.arange(len(block))
    if np.count_nonzero(np.diff(labels)) > _MOST_RUNS:
        rows = np.argsort(labels, kind="stable")
    starts = np.flatnonzero(np.diff(labels[rows], prepend=-1)).tolist()
    for start, stop in pairwise([*starts, len(block)]):
        yield _Run(block, ids, tags[labels[rows[start]]], rows[start:stop])


def _write_names(stream: BinaryIO, mesh: Mesh) -> dict[tuple[int, str], int]:
    """Write the names of the physical groups, and return their tags by (dimension, name)."""
    groups = dict.fromkeys((b.dimension, name) for b in mesh.blocks for name in b.groups)
    tags = {
        (dimension, name): int(match[2])
        for dimension, name in groups
        if (match := _UNNAMED.fullmatch(name)) and match[1] == KINDS[dimension]
    }
    taken = set(tags.values())
    free = (tag for tag in count(1) if tag not in taken)
    named = {group: next(free) for group in groups if group not in tags}
    if named:
        legal = losses.legal_names((name for _, name in named), _clean)
        rows = "".join(f'{dim} {tag} "{legal[name]}"\n' for (dim, name), tag in named.items())
        stream.write(f"$PhysicalNames\n{len(named)}\n{rows}$EndPhysicalNames\n".encode())
    return tags | named


def _write_entities(
    stream: BinaryIO, mesh: Mesh, entities: _Entities, physicals: dict[tuple[int, str], int]
) -> None:
    box = np.zeros((2, 3))
    for axis, values in enumerate(mesh.points.T if len(mesh.points) else ()):
        box[:, axis] = values.min(), values.max()
    low, high = (corner.decode() for corner in fields(box))
    rows: list[list[str]] = [[], [], [], []]
    for (dimension, names), tag in entities.items():
        tags = sorted(physicals[dimension, name] for name in names)
        groups = " ".join(map(str, [len(tags), *tags]))
        rest = f"{high} {groups} 0" if dimension else groups
        rows[dimension].append(f"{tag} {low} {rest}\n")
    counts = " ".join(str(len(some)) for some in rows)
    stream.write(f"$Entities\n{counts}\n{''.join(map(''.join, rows))}$EndEntities\n".encode())


def _write_nodes(stream: BinaryIO, mesh: Mesh, nodes: Ints, entities: _Entities) -> None:
    if not len(nodes):
        stream.write(b"$Nodes\n0 0 0 0\n$EndNodes\n")
        return
    (dimension, _), tag = max(entities.items(), key=lambda entity: entity[0][0])
    head = f"1 {len(nodes)} {nodes.min()} {nodes.max()}\n{dimension} {tag} 0 {len(nodes)}"
    stream.write(f"$Nodes\n{head}\n".encode())
    for rows in chunks(len(nodes)):
        stream.write(lines(nodes[rows]))
    for rows in chunks(len(nodes), 3):
        stream.write(lines(np.pad(mesh.points[rows], ((0, 0), (0, 3 - mesh.points.shape[1])))))
    stream.write(b"$EndNodes\n")


def _write_elements(stream: BinaryIO, runs: list[_Run], ids: list[Ints], nodes: Ints) -> None:
    numbers = {kind.name: number for number, kind in gmsh_types().items() if kind.supported}
    low, high = min((i.min() for i in ids), default=0), max((i.max() for i in ids), default=0)
    stream.write(f"$Elements\n{len(runs)} {sum(map(len, ids))} {low} {high}\n".encode())
    for run in runs:
        block = run.block
        if block.type not in numbers:
            raise losses.no_such_type(block, "Gmsh")
        head = f"{block.dimension} {run.entity} {numbers[block.type]} {len(run.rows)}\n"
        stream.write(head.encode())
        for piece in chunks(len(run.rows), block.cells.shape[1]):
            rows = run.rows[piece]
            stream.write(lines(np.column_stack([run.ids[rows], nodes[block.cells[rows]]])))
    stream.write(b"$EndElements\n")
