"""Medit's .mesh, as text. An id is a position there, and a group is a numbered reference."""

import re
from collections.abc import Sequence
from itertools import count
from typing import BinaryIO

import numpy as np

from meshcert.arrays import Ints
from meshcert.formats.core import losses
from meshcert.formats.core.numerals import chunks, fields, join, lines
from meshcert.formats.core.text import quote
from meshcert.formats.medit.contents import VERTEX_LISTS, VERTICES
from meshcert.formats.medit.keywords import AGREED, KEYWORDS, ordering_table, to_medit
from meshcert.mesh import Block, Mesh

# What the readers call a group that has a number and no name.
_NUMBERED = re.compile(r"(?:ref|Physical (?:Point|Curve|Surface|Volume)) (-?[1-9][0-9]{0,8})")
_NAME_BYTES = 250

_Groups = tuple[str, ...]


def write(stream: BinaryIO, mesh: Mesh) -> None:
    losses.warn_of_shells(mesh)
    mesh = losses.parts_as_groups(losses.points_as_nodes(mesh))
    sections: dict[str, list[Block]] = {}
    for block in mesh.blocks:
        if block.type not in KEYWORDS:
            raise losses.no_such_type(block, "Medit")
        sections.setdefault(block.type, []).append(block)
    lists = {k: rows for k, rows in mesh.node_groups.items() if k in VERTEX_LISTS.values()}
    groups = {k: rows for k, rows in mesh.node_groups.items() if k not in lists}
    references = _References([*losses.group_names(mesh.blocks), *groups])

    stream.write(b"MeshVersionFormatted 2\n\nDimension\n%d\n" % mesh.points.shape[1])
    order = _positions(mesh.node_ids, len(mesh.points), "nodes")
    numbers = np.empty_like(order)
    numbers[order] = np.arange(1, len(order) + 1)
    marks = references.of(VERTICES, *losses.combinations(groups, len(order)))
    stream.write(b"\nVertices\n%d\n" % len(order))
    for piece in chunks(len(order), 4):
        stream.write(join([fields(mesh.points[order[piece]]), fields(marks[order[piece]])]))
    for blocks in sections.values():
        _write_elements(stream, blocks, numbers, references)
    for name, rows in lists.items():
        stream.write(f"\n{name}\n{len(rows)}\n".encode())
        stream.write(lines(numbers[rows]) if len(rows) else b"")
    references.write_names(stream)
    stream.write(b"\nEnd\n")


class _References:
    """A number for each set of groups that occurs; 0 for no group."""

    def __init__(self, names: Sequence[str]) -> None:
        self._numbers: dict[_Groups, int] = {(): 0}
        taken: set[int] = set()
        for name in sorted(names, key=lambda name: not name.startswith("ref ")):
            if (match := _NUMBERED.fullmatch(name)) and int(match[1]) not in taken:
                self._numbers[name,] = int(match[1])
                taken.add(int(match[1]))
        self._free = (number for number in count(1) if number not in taken)
        self._used: dict[tuple[int, int], _Groups] = {}

    def of(self, code: int, labels: Ints, sets: list[_Groups]) -> Ints:
        """The references of rows under the keyword with this code."""
        numbers = []
        for groups in (tuple(sorted(names)) for names in sets):
            if groups not in self._numbers:
                self._numbers[groups] = next(self._free)
            numbers.append(self._numbers[groups])
            if groups not in ((), (f"ref {numbers[-1]}",)):
                self._used[code, numbers[-1]] = groups
        return np.array(numbers, np.int64)[labels]

    def write_names(self, stream: BinaryIO) -> None:
        names = {key: " + ".join(groups) for key, groups in self._used.items()}
        if shared := {names[key]: 0 for key, groups in self._used.items() if len(groups) > 1}:
            losses.warn(
                "the format has one reference for each element or node; where groups overlap, "
                f"they are written as {losses.listed(map(quote, shared))}"
            )
        if names:
            legal = losses.legal_names(names.values(), _clean)
            rows = "".join(f'{code} {n} "{legal[name]}"\n' for (code, n), name in names.items())
            stream.write(f"\nReferenceStrings\n{len(names)}\n{rows}".encode())


def _clean(name: str) -> str:
    plain = "".join(c if c.isprintable() and c not in '"#' else "_" for c in name)
    return plain.encode()[:_NAME_BYTES].decode(errors="ignore") or "unnamed"


def _positions(ids: Ints | None, total: int, what: str) -> Ints:
    """The order in which to write rows, so that ids from 1 to `total` are kept."""
    if ids is None:
        return np.arange(total)
    order = np.argsort(ids, kind="stable")
    if (ids[order] == np.arange(1, total + 1)).all():
        return order
    losses.warn(f"the format has no ids; the {what} are numbered from 1, in their order")
    return np.arange(total)


def _write_elements(
    stream: BinaryIO, blocks: list[Block], numbers: Ints, references: _References
) -> None:
    keyword = KEYWORDS[blocks[0].type]
    ids = np.concatenate([block.ids for block in blocks])
    cells = blocks[0].cells if len(blocks) == 1 else np.concatenate([b.cells for b in blocks])
    marks = np.concatenate(
        [references.of(keyword.code, *losses.combinations(b.groups, len(b))) for b in blocks]
    )
    if keyword.type not in AGREED:
        table = ordering_table(keyword.type)
        stream.write(f"\n{keyword.ordering_name}\n{len(table)}\n".encode() + lines(table))
    order, columns = _positions(ids, len(ids), f"{keyword.type} elements"), to_medit(keyword.type)
    stream.write(f"\n{keyword.name}\n{len(ids)}\n".encode())
    for piece in chunks(len(ids), len(columns)):
        rows = order[piece]
        stream.write(lines(np.column_stack([numbers[cells[rows][:, columns]], marks[rows]])))
