"""Assembling a `Mesh` from nodes and elements as a file gives them: by id, in any order."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints
from meshcert.elements.catalogue import NodeBasis
from meshcert.errors import FormatError
from meshcert.formats.core.numbering import Numbering, increasing
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.mesh import Block, Mesh, Note, Role, Solver, Unread

_CHUNK_WORDS = 1 << 16


class NoElementsError(FormatError):
    """The file is sound as far as it goes, but is no mesh."""


def no_elements(source: Source) -> NoElementsError:
    return NoElementsError(*source.error("the file holds no elements; is it cut short?").args)


class _Kind(NamedTuple):
    type: str
    part: str | None
    role: Role | None
    basis: NodeBasis


@dataclass(frozen=True)
class _Piece:
    """table: what `ids` and `nodes` are columns of, if it may be written over."""

    ids: Ints
    nodes: NDArray[Any]
    groups: Mapping[str, Ints] | Iterable[str]
    table: Ints | None = None


class MeshBuilder:
    """Collects the pieces of a mesh; ids are resolved by `finish`.

    Node and element ids are scoped by `part`. Elements of one type, part, role and basis
    make one block, in the order given. Arrays passed in may be views of the file, and may end up
    in the mesh. Only `add_table` changes one.
    """

    def __init__(self, source: Source, solver: Solver | None = None) -> None:
        self._source, self.solver = source, solver or Solver()
        self._nodes: dict[str | None, list[tuple[Ints, Floats]]] = defaultdict(list)
        self._pieces: dict[_Kind, list[_Piece]] = defaultdict(list)
        self._groups: dict[str | None, list[tuple[str, Ints]]] = defaultdict(list)
        self._node_groups: list[tuple[str | None, Ints, str | None]] = []
        self._unread: Counter[tuple[str, int | None, str]] = Counter()
        self._notes: list[Note] = []
        self._element_count = 0

    def add_nodes(self, ids: Ints, points: Floats, *, part: str | None = None) -> None:
        """ids: (n,). points: (n, 1 to 3); narrower pieces are padded with zeros."""
        if len(ids):
            self._nodes[part].append((ids, points))

    def add_filled_nodes(self, ids: Ints, points: Floats, *, part: str | None = None) -> None:
        """Nodes that the reader made for blank mid-side nodes."""
        self.add_nodes(ids, points, part=part)
        self._node_groups.append((None, ids, part))

    def add_elements(
        self,
        type: str,
        ids: Ints,
        nodes: NDArray[Any],
        *,
        part: str | None = None,
        role: Role | None = None,
        basis: NodeBasis = "equispaced",
        groups: Mapping[str, Ints] | Iterable[str] = (),
    ) -> None:
        """nodes: (n, nodes of the type) node ids of the same part, in Gmsh's order.

        groups: the names of those that hold all these elements, or a map from name to rows of
        `nodes`. It is not looked at before `finish`.
        """
        self._count(len(ids))
        if len(ids):
            self._pieces[_Kind(type, part, role, basis)].append(_Piece(ids, nodes, groups))

    def add_table(self, type: str, table: NDArray[Any], *, groups: Iterable[str] = ()) -> None:
        """`add_elements` for rows of an id and nodes. The block may take the table's memory."""
        self._count(len(table))
        if len(table):
            spare = table if _usable(table, np.int64) else None
            piece = _Piece(table[:, 0], table[:, 1:], groups, spare)
            self._pieces[_Kind(type, None, None, "equispaced")].append(piece)

    def add_unread(
        self, type: str, count: int, dimension: int | None, reason: str = Unread.reason
    ) -> None:
        self._count(count)
        if count:
            self._unread[type, dimension, reason] += int(count)

    def add_group(self, name: str, element_ids: Ints, *, part: str | None = None) -> None:
        """Put elements in a group by id. Ids that no block has, being unread, are passed over."""
        self._groups[part].append((name, element_ids))

    def add_node_group(self, name: str, node_ids: Ints, *, part: str | None = None) -> None:
        """Put nodes in a group by id. Ids that no node has are passed over."""
        self._node_groups.append((name, node_ids, part))

    def note(self, code: str, message: str) -> None:
        if Note(code, message) not in self._notes:
            self._notes.append(Note(code, message))

    def finish(self) -> Mesh:
        """The mesh. Call it once: the pieces are let go as they are used."""
        if not self._element_count:
            raise no_elements(self._source)
        node_ids, points, scopes = self._join_nodes()
        nowhere = (Numbering(node_ids[:0]), 0)
        blocks = [self._block(key, *scopes.get(key.part, nowhere)) for key in list(self._pieces)]
        self._note_repeated_ids(blocks)
        node_groups = defaultdict(list)
        for name, ids, part in self._node_groups:
            numbering, first = scopes.get(part, nowhere)
            rows = numbering.rows(ids)
            node_groups[name].append(first + rows[rows >= 0])
        return Mesh(
            points,
            blocks,
            node_ids=node_ids,
            node_groups={k: _union(rows) for k, rows in node_groups.items() if k is not None},
            filled_nodes=_union(node_groups[None] or [node_ids[:0]]),
            solver=self.solver,
            unread=[Unread(type, n, dim, why) for (type, dim, why), n in self._unread.items()],
            notes=self._notes,
            format=self._source.format,
        )

    def _count(self, count: int) -> None:
        self._element_count += int(count)
        self._source.require_elements(self._element_count)

    def _join_nodes(self) -> tuple[Ints, Floats, dict[str | None, tuple[Numbering, int]]]:
        shapes = [points.shape for pieces in self._nodes.values() for _, points in pieces]
        count, width = sum(n for n, _ in shapes), max([2, *(width for _, width in shapes)])
        all_ids = np.empty(count, np.int64)
        # Fresh memory costs more than the copy into it, so a lone piece serves as it is.
        lone = next(iter(self._nodes.values()))[0][1] if shapes == [(count, width)] else None
        all_points = lone if lone is not None and _usable(lone, float) else np.zeros((count, width))
        scopes, row = {}, 0
        for part, pieces in self._nodes.items():
            first = row
            for ids, points in pieces:
                all_ids[row : row + len(ids)] = ids
                if points is not all_points:
                    all_points[row : row + len(ids), : points.shape[1]] = points
                row += len(ids)
            pieces.clear()
            numbering = Numbering(all_ids[first:row])
            if numbering.duplicate is not None:
                raise self._source.error(f"node {numbering.duplicate}{_of(part)} is defined twice")
            scopes[part] = (numbering, first)
        return all_ids, all_points, scopes

    def _block(self, kind: _Kind, numbering: Numbering, first_point: int) -> Block:
        type, part, role, basis = kind
        pieces = self._pieces.pop(kind)
        ids = np.concatenate([piece.ids for piece in pieces], dtype=np.int64, casting="unsafe")
        width, table = pieces[0].nodes.shape[1], pieces[0].table if len(pieces) == 1 else None
        # In a table, rows of cells are written no further than it has been read.
        memory = np.empty(len(ids) * width, np.int64) if table is None else table.reshape(-1)
        cells = memory[: len(ids) * width].reshape(-1, width)
        groups: dict[str, list[Ints]] = defaultdict(list)
        row, step = 0, _CHUNK_WORDS // width
        for piece in pieces:
            for name, rows in self._memberships(piece):
                groups[name].append(row + rows)
            for start in range(0, len(piece.ids), step):
                nodes = piece.nodes[start : start + step].astype(np.int64)
                rows = numbering.rows(nodes, out=cells[row : row + len(nodes)])
                if rows.min() < 0:
                    element, column = np.argwhere(rows < 0)[0]
                    raise self._source.error(
                        f"{type} element {ids[row + element]}{_of(part)} refers to "
                        f"node {nodes[element, column]}, which is missing"
                    )
                if first_point:
                    rows += first_point
                row += len(rows)
        del pieces, piece, nodes, table
        if part in self._groups:
            by_id = Numbering(ids)
            for name, members in self._groups[part]:
                rows = by_id.rows(members)
                if (rows >= 0).any():
                    groups[name].append(rows[rows >= 0])
        members_of = {name: _union(rows) for name, rows in groups.items()}
        return Block(type, cells, ids, basis=basis, part=part, role=role, groups=members_of)

    def _memberships(self, piece: _Piece) -> Iterable[tuple[str, Ints]]:
        if isinstance(piece.groups, Mapping):
            return piece.groups.items()
        names = list(piece.groups)
        # Each further name costs the file a few bytes and the mesh a row for every element.
        self._source.expand(8 * max(len(piece.ids), 16) * max(len(names) - 1, 0))
        return [(name, np.arange(len(piece.ids))) for name in names]

    def _note_repeated_ids(self, blocks: list[Block]) -> None:
        # Converters often number each dimension from 1, which confuses nobody.
        scopes = defaultdict(list)
        for block in blocks:
            scopes[block.part, block.dimension].append(block.ids)
        for (part, _), pieces in scopes.items():
            ids = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
            if not increasing(ids) and (repeated := Numbering(ids).duplicate) is not None:
                message = f"several elements{_of(part)} have the id {repeated}; all were read"
                self.note("repeated-element-ids", message)


def surface_role(space: int) -> Role:
    """That of a surface mesh which shares a file with solids, and must not pass for their skin."""
    return "plane" if space == 2 else "shell"


def _usable(array: NDArray[Any], dtype: type) -> bool:
    """Whether a mesh can hold it as it is. A view of a file is not writable."""
    return array.dtype == dtype and array.flags.carray


def _union(pieces: list[Ints]) -> Ints:
    rows = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    if increasing(rows):
        return rows
    rows = np.sort(rows)
    return rows.compress(np.append(True, rows[1:] != rows[:-1]))


def _of(part: str | None) -> str:
    return "" if part is None else f" of {quote(part)}"
