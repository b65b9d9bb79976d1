"""Elements that were split: their pieces, their new nodes, and the sets that must take them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from meshcert.arrays import Bools, Ints
from meshcert.formats.abaqus import loads
from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.abaqus.patcher.deck import Deck, Origin
from meshcert.formats.abaqus.patcher.elements import NodeLists, renumber
from meshcert.formats.abaqus.patcher.faces import Changes, Divided, quoted
from meshcert.formats.abaqus.patcher.nodes import node_lines, unturned
from meshcert.formats.abaqus.scope import Scope, find
from meshcert.formats.abaqus.transforms import in_space
from meshcert.formats.abaqus.types import AbaqusType
from meshcert.formats.core.difference import element_name
from meshcert.mesh import Mesh

if TYPE_CHECKING:
    from meshcert.repair import Split

# Values at nodes, and data of elements, that a line may give by id.
NODAL = {
    "TEMPERATURE", "FIELD", "INITIALCONDITIONS", "NODALTHICKNESS", "IMPERFECTION", "SUBMODEL",
    "RETAINEDNODALDOFS", "MASSFLOWRATE", "PRESSURESTRESS",
}  # fmt: skip
_ELEMENTAL = {"DISTRIBUTION", "MODELCHANGE", "EMBEDDEDELEMENT", "NORMAL", "VIEWFACTOR"}
_GENERATE = re.compile(
    rb",[ \t]*+(?:GEN[A-Z]*+|INP(?:UT?)?[ \t]*+=[^,\n]*+)[ \t]*+(?=,|\n|$)", re.I
)


def without_pieces(before: Mesh, mesh: Mesh, splits: Sequence["Split"]) -> Mesh:
    """The file's own nodes and elements as `mesh` has them; those that were split, as they were."""
    blocks, count = list(mesh.blocks), len(before.points)
    for split in splits:
        old, new = before.blocks[split.block], blocks[split.block]
        cells, rows = new.cells[: len(old)].copy(), split.rows[split.rows < len(old)]
        cells[rows] = old.cells[rows]
        blocks[split.block] = replace(new, cells=cells, ids=new.ids[: len(old)], groups={})
    assert mesh.node_ids is not None
    return Mesh(mesh.points[:count], blocks, node_ids=mesh.node_ids[:count])


class Pieces:
    """Writes them into the deck, or refuses if some of its data would not reach them."""

    def __init__(self, deck: Deck, before: Mesh, mesh: Mesh) -> None:
        assert mesh.node_ids is not None
        self._deck, self._mesh, self._ids = deck, mesh, mesh.node_ids
        self._old = len(before.points)
        self._before = before
        self._scopes = {scope.name: scope for scope in deck.scopes()}
        # By scope: the rows of new nodes; each parent's other pieces; and for each vertex that
        # splitting has made, its id with those of the parent's vertices between which it lies.
        self._nodes: dict[Scope, Bools] = defaultdict(
            lambda: np.zeros(len(mesh.points), dtype=bool)
        )
        self._others: dict[Scope, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        self._between: dict[Scope, set[frozenset[int]]] = defaultdict(set)

    def add(self, splits: Sequence["Split"], changed: Changes) -> None:
        for split in splits:
            self._add_elements(split, changed)
        for scope, new in self._nodes.items():
            self._add_nodes(scope, np.flatnonzero(new))
        filled: set[tuple[Scope, str, Scope]] = set()
        for origin in self._deck.keywords:
            if origin.keyword.name == "ELSET":
                self._add_to_element_set(origin)
            elif origin.keyword.name in ("NODE", "NSET"):
                self._add_to_node_set(origin, filled)
            else:
                self._require_reached(origin)

    def _add_elements(self, split: "Split", changed: Changes) -> None:
        deck, scope = self._deck, self._scopes[split.part]
        old, cells = (
            self._before.blocks[split.block],
            self._mesh.blocks[split.block].cells[split.rows],
        )
        self._nodes[scope][cells[cells >= self._old]] = True
        barycentric = np.concatenate(
            [1 - split.corners.sum(axis=2, keepdims=True), split.corners], axis=2
        )
        tables = [t for t in scope.elements if getattr(t.type, "name", None) == old.type]
        for table, places, rows in find(None, tables, split.parents, "element"):
            assert isinstance(table.type, AbaqusType)
            origin, theirs = deck.origins[table], np.argsort(table.type.order)
            name = element_name(split.parents[places[0]], split.part)
            if origin.keyword.name != "ELEMENT":
                raise deck.refusal(origin.keyword, f"{name} is generated, and cannot be split")
            if len(deck.users(origin.scope)) > 1:
                raise deck.refusal(origin.keyword, f"{name} cannot be split in one instance alone")
            lists: NodeLists = {}
            added = []
            for place, was in zip(places.tolist(), table.nodes[rows], strict=True):
                id, parent = int(split.ids[place]), int(split.parents[place])
                nodes, support = self._ids[cells[place]], barycentric[place] > 0
                if id == parent:
                    lists[id, *was[theirs].tolist()] = nodes[theirs].tolist()
                else:
                    added.append([id, *nodes[theirs].tolist()])
                    self._others[scope][parent].append(id)
                divided = changed[scope].setdefault(parent, Divided(table.type))
                assert isinstance(divided, Divided)
                divided.pieces[id] = support
                for row, ends in zip(cells[place], support, strict=False):
                    if ends.sum() > 1:
                        own = [self._ids[row]] if row < self._old else []
                        self._between[scope].add(frozenset([*own, *was[: len(ends)][ends]]))
            renumber(deck, origin.keyword, lists)
            deck.append(origin.keyword, b"".join(map(_line, added)))

    def _add_nodes(self, scope: Scope, rows: Ints) -> None:
        points = in_space(self._mesh.points)[rows]
        if scope.placement is not None:
            points = unturned(scope.placement, points - scope.placement.origin)
        last = self._deck.origins[scope.nodes[-1]]
        self._deck.append(last.keyword, node_lines(last, self._ids[rows], points))

    def _add_to_element_set(self, origin: Origin) -> None:
        """Pieces are listed where their parents are, so that sets made of this one have them."""
        keyword = origin.keyword
        for scope in self._owners(origin):
            listed = self._deck.listed(keyword)
            others = self._others.get(scope, {})
            parents = [p for piece in listed for p in others if p in piece]
            ids = [id for parent in dict.fromkeys(parents) for id in others[parent]]
            self._deck.append(keyword, _set_text(keyword, ids))

    def _add_to_node_set(self, origin: Origin, filled: set[tuple[Scope, str, Scope]]) -> None:
        """At the first keyword that lists nodes of the set, so that none is in it twice."""
        deck, keyword = self._deck, origin.keyword
        if not (name := keyword.get("NSET")) or not (
            keyword.name == "NODE" or deck.listed(keyword)
        ):
            return
        for scope in self._owners(origin):
            if scope not in self._nodes or (key := (origin.scope, name.upper(), scope)) in filled:
                continue
            filled.add(key)
            home = deck.top if origin.scope is deck.top else scope
            name, groups = home.node_sets[name.upper()].name, self._mesh.node_groups
            rows = groups.get(f"{home.name}.{name}", groups.get(name, self._ids[:0]))
            ids = self._ids[rows[self._nodes[scope][rows]]].tolist()
            if keyword.name == "NSET":
                deck.append(keyword, _set_text(keyword, ids))
            elif ids:
                header = f"*NSET, NSET={quoted(name)}\n"
                last = deck.origins[scope.nodes[-1]].keyword
                deck.append(last, header.encode() + _lines(ids))

    def _owners(self, origin: Origin) -> list[Scope]:
        instance = self._deck.instances.get((origin.keyword.get("INSTANCE") or "").upper())
        return [instance] if instance else self._deck.users(origin.scope)

    def _require_reached(self, origin: Origin) -> None:
        deck, keyword = self._deck, origin.keyword
        of_nodes = keyword.name in NODAL | loads.CONCENTRATED | loads.CONSTRAINTS
        if loads.lists_faces(keyword) or not (of_nodes or keyword.name in _ELEMENTAL):
            return
        if keyword.has("INPUT") or keyword.has("FILE"):
            raise deck.refusal(keyword, "its data, in another file, would not reach the new nodes")
        named = loads.entries(keyword)
        if not of_nodes:
            named += [
                word.strip().decode("latin-1")
                for _, rest in loads.lines(keyword)
                for word in rest.split(b",")
            ]
        # A set takes the new nodes, but a force on each of its nodes would then be more in all.
        named = [
            entry for entry in named if keyword.name in loads.CONCENTRATED or loads.is_one(entry)
        ]
        for scope, ids in loads.members(deck, origin.scope, keyword, named, of_nodes):
            listed = set(ids.tolist())
            if of_nodes and (missed := [own for own in self._between[scope] if own <= listed]):
                nodes = ", ".join(map(str, min(map(sorted, missed))))
                raise deck.refusal(keyword, f"it would not hold for the new nodes among {nodes}")
            if not of_nodes and (parents := listed & self._others[scope].keys()):
                name = element_name(min(parents), scope.name)
                raise deck.refusal(keyword, f"it would not hold for the pieces of {name}")


def _line(numbers: Iterable[int]) -> bytes:
    return b", ".join(b"%d" % number for number in numbers) + b"\n"


def _lines(ids: list[int]) -> bytes:
    return b"".join(_line(ids[first : first + 8]) for first in range(0, len(ids), 8))


def _set_text(keyword: Keyword, ids: list[int]) -> bytes:
    """The same keyword again, for these ids."""
    header = _GENERATE.sub(b"", keyword.source.text[keyword.position : keyword.end])
    return header.rstrip(b", \t\n") + b"\n" + _lines(ids) if ids else b""
