"""Following a deck's keywords, to its parts, instances and sets."""

from collections.abc import Iterator

import numpy as np

from meshcert.formats.abaqus import data, generation, transforms
from meshcert.formats.abaqus.elements import read_elements
from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.abaqus.scope import Members, Scope, find
from meshcert.formats.core.text import quote
from meshcert.mesh import Note

_GENERATORS = {
    "NGEN": generation.node_lines,
    "NFILL": generation.fill_nodes,
    "NCOPY": generation.copy_nodes,
    "ELGEN": generation.element_rows,
    "ELCOPY": generation.copy_elements,
}
_REFUSED = {"NMAP", "IMPORT", "SYMMETRICMODELGENERATION", "PERIODICMEDIA"}
# These change the mesh as the solver runs.
_NOT_APPLIED = {
    "IMPERFECTION": "*IMPERFECTION",
    "ADJUST": "*ADJUST",
    "PARAMETERSHAPEVARIATION": "*PARAMETER SHAPE VARIATION",
    "REFINEMESH": "*REFINE MESH",
}
_PIECE_BYTES = 128


class Model:
    """top: all that is outside parts and instances, whose keys are in upper case.

    scope: the one that is open.
    """

    def __init__(self) -> None:
        self.top = Scope()
        self.parts: dict[str, Scope] = {}
        self.instances: dict[str, Scope] = {}
        self.placed: set[str] = set()
        self.notes: list[Note] = []
        self.scope = self.top
        self._opened: Keyword | None = None
        self._element_count = 0

    def take(self, keyword: Keyword) -> None:
        name, scope = keyword.name, self.scope
        if name == "NODE":
            for ids, given in data.nodes(keyword):
                points = transforms.moved(scope.system, transforms.rectangular(keyword, given))
                scope.add_nodes(ids, points, keyword.get("NSET"))
        elif name == "ELEMENT":
            in_assembly = scope is self.top and bool(self.instances)
            for elements in read_elements(keyword, self.notes, in_assembly=in_assembly):
                scope.add_elements(elements, keyword.get("ELSET"))
                self._element_count += len(elements.ids)
                keyword.source.require_elements(self._element_count)
        elif name in ("NSET", "ELSET"):
            self._set(keyword)
        elif name in ("PART", "INSTANCE"):
            self._open(keyword)
        elif name in ("ENDPART", "ENDINSTANCE"):
            self.scope, self._opened = self.top, None
        elif name == "SYSTEM":
            scope.system = transforms.nodal_system(keyword)
        elif name in _GENERATORS:
            _GENERATORS[name](keyword, scope)
        elif name in _REFUSED:
            raise keyword.unsupported("this keyword")
        elif name in _NOT_APPLIED:
            message = f"{_NOT_APPLIED[name]} was not applied: the mesh is as the deck lists it"
            self.notes.append(Note("not-applied", message))

    def scopes(self) -> list[Scope]:
        """Those of the mesh. A file of parts alone is a mesh for another deck to include."""
        return [self.top, *(self.instances or self.parts).values()]

    def require_closed(self) -> None:
        if self._opened:
            raise self._opened.error(f"expected *END {self._opened.name}; is the file cut short?")

    def _open(self, keyword: Keyword) -> None:
        self.require_closed()
        if self.top.system is not None:
            raise keyword.unsupported("a part or an instance under an outer *SYSTEM")
        keyword.refuse("LIBRARY", "INSTANCE")
        name = keyword.require("NAME")
        scopes = self.parts if keyword.name == "PART" else self.instances
        if name.upper() in scopes:
            raise keyword.error(f"{quote(name)} is defined twice")
        scope = Scope(name) if keyword.name == "PART" else self._instance(keyword, name)
        scopes[name.upper()] = self.scope = scope
        self._opened = keyword

    def _instance(self, keyword: Keyword, name: str) -> Scope:
        key = keyword.require("PART").upper()
        if (part := self.parts.get(key)) is None:
            raise keyword.error(f"the part {quote(keyword.require('PART'))} is not defined")
        if key in self.placed:
            sets = [*part.node_sets.values(), *part.element_sets.values()]
            pieces = len(part.nodes) + len(part.elements) + sum(len(s.pieces) + 1 for s in sets)
            keyword.source.expand(
                sum(32 * len(nodes.ids) for nodes in part.nodes)
                + sum(elements.nodes.nbytes + elements.ids.nbytes for elements in part.elements)
                + _PIECE_BYTES * pieces
            )
        self.placed.add(key)
        return Scope(
            name,
            list(part.nodes),
            list(part.elements),
            part.node_sets.copied(),
            part.element_sets.copied(),
            placement=transforms.placement(keyword),
        )

    def _set(self, keyword: Keyword) -> None:
        of_nodes, name = keyword.name == "NSET", keyword.require(keyword.name)
        instance = (keyword.get("INSTANCE") or "").upper() or None
        if instance and instance not in self.instances:
            raise keyword.error(f"the instance {quote(keyword.require('INSTANCE'))} is not defined")
        if of_nodes and keyword.has("ELSET"):
            pieces = list(self._nodes_of_elements(keyword, instance))
        elif keyword.has("GENERATE"):
            pieces = [Members(ids, instance) for ids in _ranges(keyword)]
        else:
            pieces = []
            for entry in data.set_members(keyword):
                if isinstance(entry, str):
                    pieces += self._named(keyword, entry, instance, of_nodes)
                else:
                    pieces.append(Members(entry, instance))
        sets = self.scope.sets(of_nodes)
        sets.add(name, pieces)
        sets[name.upper()].unsorted |= keyword.has("UNSORTED")

    def lookup(
        self, within: Scope, entry: str, instance: str | None, of_nodes: bool
    ) -> list[Members] | None:
        """What a set's name, Instance.Set or Instance.5 stands for; None if it is not defined."""
        key = entry.upper()
        owner, _, inner = key.rpartition(".")
        owner = owner if owner in self.instances else owner.partition(".")[2]
        if owner in self.instances and data.is_id(inner):
            return [Members(np.array([int(inner)]), owner)]
        for where, name in ((instance, key), (None, key), (owner, inner)):
            scope = within if where is None else self.instances.get(where)
            if scope and (found := scope.sets(of_nodes).get(name)):
                return [Members(p.ids, where) if where else p for p in found.pieces]
        return None

    def _named(
        self, keyword: Keyword, entry: str, instance: str | None, of_nodes: bool
    ) -> list[Members]:
        if (pieces := self.lookup(self.scope, entry, instance, of_nodes)) is not None:
            keyword.source.expand(_PIECE_BYTES * len(pieces))
            return pieces
        # Sets do not change the geometry, so a deck is not refused for one.
        message = f"a set lists {quote(entry)}, which is not defined before it and was passed over"
        if not any(note.code == "undefined-set" for note in self.notes):
            self.notes.append(Note("undefined-set", message))
        return []

    def _nodes_of_elements(self, keyword: Keyword, instance: str | None) -> Iterator[Members]:
        for piece in self._named(keyword, keyword.require("ELSET"), instance, of_nodes=False):
            scope = self.instances[piece.instance] if piece.instance else self.scope
            ids = scope.listed(keyword.source, [piece.ids], of_nodes=False)
            for table, _, rows in find(None, scope.elements, ids, "element"):
                yield Members(np.unique(table.nodes[rows]), piece.instance)


def _ranges(keyword: Keyword) -> Iterator[range]:
    for index, fields in enumerate(data.text_lines(keyword)):
        first, last, step = map(keyword.whole, data.reals(keyword, fields, 3))
        if len(fields) == 1:
            last = first
        if step < 0 or last < first:
            why = "expected a first id, a last id no lower, and a positive increment"
            raise data.error_on_data_line(keyword, index, why)
        yield range(first, last + 1, step or 1)
