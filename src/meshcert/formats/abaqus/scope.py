"""The nodes, elements and sets of one part, one instance, or the model outside them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.abaqus.sections import Section
from meshcert.formats.abaqus.types import AbaqusType
from meshcert.formats.core.frames import Frame
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.mesh import Unread


@dataclass(frozen=True, eq=False)
class _Table:
    ids: Ints

    @cached_property
    def bounds(self) -> tuple[int, int]:
        return int(self.ids.min()), int(self.ids.max())

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self.ids, kind="stable")

    def rows(self, ids: Ints) -> Ints:
        """The last row that has each id, or -1."""
        rows = self._order[np.searchsorted(self.ids, ids, "right", self._order) - 1]
        return np.where(self.ids[rows] == ids, rows, -1)


@dataclass(frozen=True, eq=False)
class Nodes(_Table):
    points: Floats


@dataclass(frozen=True, eq=False)
class Elements(_Table):
    """nodes: (n, nodes) ids in Gmsh's order; no columns if the type is unread."""

    nodes: Ints
    type: AbaqusType | Unread


@dataclass(frozen=True, eq=False)
class Members:
    """Part of a set. instance: the upper-case name of the ids' owner, if not the set's own.

    unknown: the name of an undefined set, for whose members this stands.
    """

    ids: Ints | range
    instance: str | None = None
    unknown: str | None = None


@dataclass
class Set:
    name: str
    unsorted: bool = False
    # An ordered set: nesting adds no piece twice, so it cannot make a set grow exponentially.
    pieces: dict[Members, None] = field(default_factory=dict)


class Sets(dict[str, Set]):
    """By upper-case name."""

    def add(self, name: str | None, pieces: Iterable[Members]) -> None:
        if name:
            self.setdefault(name.upper(), Set(name)).pieces.update(dict.fromkeys(pieces))

    def copied(self) -> "Sets":
        return Sets({key: Set(s.name, s.unsorted, dict(s.pieces)) for key, s in self.items()})


_T = TypeVar("_T", Nodes, Elements)


@dataclass(eq=False)
class Scope:
    """system: the *SYSTEM in force. placement: where an instance puts its nodes.

    imperfections: steps by which nodes then move.
    """

    name: str | None = None
    nodes: list[Nodes] = field(default_factory=list)
    elements: list[Elements] = field(default_factory=list)
    node_sets: Sets = field(default_factory=Sets)
    element_sets: Sets = field(default_factory=Sets)
    sections: list[Section] = field(default_factory=list)
    system: Frame | None = None
    placement: Frame | None = None
    imperfections: list[Nodes] = field(default_factory=list)

    def add_nodes(self, ids: Ints, points: Floats, set_name: str | None = None) -> None:
        if len(ids):
            self.nodes.append(Nodes(ids, points))
            self.node_sets.add(set_name, [Members(ids)])

    def add_elements(self, elements: Elements, set_name: str | None) -> None:
        if len(elements.ids):
            self.elements.append(elements)
            self.element_sets.add(set_name, [Members(elements.ids)])

    def sets(self, of_nodes: bool) -> Sets:
        return self.node_sets if of_nodes else self.element_sets

    def points(self, keyword: Keyword, ids: Ints) -> Floats:
        """(n, 3) coordinates of nodes that are already defined."""
        points = np.zeros((len(ids), 3))
        for table, places, rows in find(keyword, self.nodes, ids, "node"):
            points[places, : table.points.shape[1]] = table.points[rows]
        return points

    def members(self, keyword: Keyword, name: str, *, of_nodes: bool) -> Ints:
        """The ids in a set so far, in the solver's order."""
        found = self.sets(of_nodes).get(name.upper())
        if found is None:
            raise keyword.error(f"the set {quote(name)} is not defined")
        for unknown in filter(None, (piece.unknown for piece in found.pieces)):
            raise keyword.error(
                f"the set {quote(name)} lists {quote(unknown)}, which is not defined"
            )
        if any(piece.instance for piece in found.pieces):
            raise keyword.unsupported("a set that spans instances")
        ids = self.listed(keyword.source, [piece.ids for piece in found.pieces], of_nodes)
        return ids if found.unsorted else np.unique(ids)

    def listed(self, source: Source, pieces: list[Ints | range], of_nodes: bool) -> Ints:
        """The ids of the pieces. A vast range, which decks use for "all", is not spelled out."""
        tables = self.nodes if of_nodes else self.elements
        arrays = [np.empty(0, np.int64)]
        for piece in pieces:
            if not isinstance(piece, range):
                source.expand(8 * len(piece))
                arrays.append(piece)
            elif len(piece) <= 1024 or len(piece) <= sum(len(table.ids) for table in tables):
                source.expand(8 * len(piece))
                arrays.append(np.arange(piece.start, piece.stop, piece.step))
            else:
                known = np.concatenate([arrays[0], *(table.ids for table in tables)])
                source.expand(8 * len(known))
                inside = (known >= piece.start) & (known < piece.stop)
                arrays.append(known[inside & ((known - piece.start) % piece.step == 0)])
        return arrays[1] if len(arrays) == 2 else np.concatenate(arrays)


def find(
    keyword: Keyword | None, tables: Sequence[_T], ids: Ints, what: str
) -> Iterator[tuple[_T, Ints, Ints]]:
    """Each table that has the last definition of some ids, their places in `ids`, and its rows.

    An id that no table has is an error at `keyword`, if one is given.
    """
    left = np.arange(len(ids))
    lowest, highest = (int(ids.min()), int(ids.max())) if len(ids) else (0, 0)
    for table in reversed(tables):
        if not len(left):
            return
        if table.bounds[0] <= highest and lowest <= table.bounds[1]:
            rows = table.rows(ids[left])
            if (found := rows >= 0).any():
                yield table, left[found], rows[found]
                left = left[~found]
    if keyword and len(left):
        raise keyword.error(f"{what} {ids[left[0]]} is not defined before this line")
