"""Following a deck's keywords, to its parts, instances and sets."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.formats.abaqus import data, generation, transforms
from meshcert.formats.abaqus.elements import read_elements
from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.abaqus.scope import Members, Nodes, Scope, find
from meshcert.formats.abaqus.sections import read_section
from meshcert.formats.core.builder import NoElementsError
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.mesh import Note

_GENERATORS = {
    "NGEN": generation.node_lines,
    "NFILL": generation.fill_nodes,
    "NCOPY": generation.copy_nodes,
    "ELGEN": generation.element_rows,
    "ELCOPY": generation.copy_elements,
}
_REFUSED = {
    "NMAP", "IMPORT", "SYMMETRICMODELGENERATION", "PERIODICMEDIA", "PARAMETERSHAPEVARIATION",
}  # fmt: skip
_PIECE_BYTES = 128


class Model:
    """top: all that is outside parts and instances, whose keys are in upper case.

    scope: the one that is open.
    others: the keywords other than those of nodes, elements and sets, each with its scope.
    """

    def __init__(self) -> None:
        self.top = Scope()
        self.parts: dict[str, Scope] = {}
        self.instances: dict[str, Scope] = {}
        self.part_of: dict[Scope, Scope] = {}
        self.others: list[tuple[Scope, Keyword]] = []
        self.placed: set[str] = set()
        self.notes: list[Note] = []
        self.surfaces: dict[tuple[Scope, str], Keyword | None] = {}
        self.scope = self.top
        self.is_cfd = False
        self._opened: Keyword | None = None
        self._assembly: Keyword | None = None
        self._restart: Keyword | None = None
        self._element_count = 0

    def take(self, keyword: Keyword) -> None:
        name, scope = keyword.name, self.scope
        if name not in ("NODE", "ELEMENT", "NSET", "ELSET"):
            self.others.append((scope, keyword))
        if name == "NODE":
            for ids, given in data.nodes(keyword, self.notes):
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
        elif name.endswith("SECTION") and keyword.get("ELSET"):
            scope.sections.append(read_section(keyword))
        elif name in ("ASSEMBLY", "ENDASSEMBLY", "STEP"):
            self._assembly = keyword if name == "ASSEMBLY" else None
        elif name == "RESTART" and keyword.has("READ"):
            self._restart = keyword
        elif name == "CFD":
            self.is_cfd = True
        elif name == "SURFACE":
            # One that is defined twice is not followed.
            key = scope, (keyword.get("NAME") or "").upper()
            self.surfaces[key] = None if key in self.surfaces else keyword
        elif name == "IMPERFECTION" and not keyword.has("FILE"):
            self._imperfection(keyword)

    def scopes(self) -> list[Scope]:
        """Those of the mesh. A file of parts alone is a mesh for another deck to include."""
        return [self.top, *(self.instances or self.parts).values()]

    def users(self, scope: Scope) -> list[Scope]:
        """The scopes of the mesh that have what is written in this one."""
        return [user for user in self.scopes() if scope in (user, self.part_of.get(user))]

    @property
    def has_sections(self) -> bool:
        return any(scope.sections for scope in self.scopes())

    def require_whole(self) -> None:
        _require_closed(self._opened)
        if self.instances and self.placed != self.parts.keys():
            # The instances of the other parts may have been cut off.
            _require_closed(self._assembly)
        if self._restart and not self._element_count:
            why = "this is a restart deck, which has no mesh; check the deck of the first run"
            raise NoElementsError(*self._restart.error(why).args)
        if self._restart:
            message = "*RESTART, READ takes a mesh from an earlier run, which was not checked"
            self.notes.append(Note("restart", message))

    def _imperfection(self, keyword: Keyword) -> None:
        """Lines of a node, or a set, and the step by which it moves."""
        if (keyword.get("SYSTEM") or "R").upper()[0] != "R":
            raise keyword.unsupported("an imperfection that is not in rectangular coordinates")
        steps: dict[Scope, list[tuple[Ints, Floats]]] = defaultdict(list)
        for entry, *fields in data.text_lines(keyword):
            pieces = self.lookup(self.scope, entry, None, of_nodes=True)
            if data.is_id(entry):
                pieces = [Members(np.array([int(entry)]))]
            if pieces is None or any(piece.unknown for piece in pieces):
                raise keyword.error(f"the nodes {quote(entry)} are not all defined")
            step = data.reals(keyword, fields, 3)
            for owner, ids in self.by_owner(self.scope, pieces, keyword.source, True).items():
                ids = np.unique(ids)
                keyword.source.expand(_PIECE_BYTES * len(ids))
                steps[owner].append((ids, np.tile(step, (len(ids), 1))))
        for owner, moves in steps.items():
            owner.imperfections.append(Nodes(*map(np.concatenate, zip(*moves, strict=True))))

    def by_owner(
        self, within: Scope, pieces: Iterable[Members], source: Source, of_nodes: bool
    ) -> dict[Scope, Ints]:
        """The ids of a set, by the scope whose ids they are."""
        owned: dict[Scope, list[Ints | range]] = defaultdict(list)
        for piece in pieces:
            owned[self.instances[piece.instance] if piece.instance else within].append(piece.ids)
        return {owner: owner.listed(source, ids, of_nodes) for owner, ids in owned.items()}

    def _open(self, keyword: Keyword) -> None:
        _require_closed(self._opened)
        if self.top.system is not None:
            raise keyword.unsupported("a part or an instance under an outer *SYSTEM")
        keyword.refuse("LIBRARY", "INSTANCE")
        name = keyword.require("NAME")
        scopes = self.parts if keyword.name == "PART" else self.instances
        if name.upper() in scopes:
            raise keyword.error(f"{quote(name)} is defined twice")
        scope = Scope(name) if keyword.name == "PART" else self._instance(keyword, name)
        scopes[name.upper()] = self.scope = scope
        if keyword.name == "INSTANCE":
            self.part_of[scope] = self.parts[keyword.require("PART").upper()]
        self._opened = keyword

    def _instance(self, keyword: Keyword, name: str) -> Scope:
        key = keyword.require("PART").upper()
        if (part := self.parts.get(key)) is None:
            raise keyword.error(f"the part {quote(keyword.require('PART'))} is not defined")
        if key in self.placed:
            sets = [*part.node_sets.values(), *part.element_sets.values()]
            pieces = len(part.nodes) + len(part.elements) + len(part.sections)
            pieces += sum(len(s.pieces) + 1 for s in sets)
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
            list(part.sections),
            placement=transforms.placement(keyword),
        )

    def _set(self, keyword: Keyword) -> None:
        of_nodes, name = keyword.name == "NSET", keyword.require(keyword.name)
        # Where there are no instances the parameter means nothing, as to CalculiX.
        instance = (keyword.get("INSTANCE") or "").upper() or None if self.instances else None
        if instance and instance not in self.instances:
            pieces = self._undefined(keyword.require("INSTANCE"))
        elif of_nodes and keyword.has("ELSET"):
            pieces = list(self._nodes_of_elements(keyword, instance))
        elif keyword.has("GENERATE"):
            pieces = [Members(ids, instance) for ids in ranges(keyword)]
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
                return [replace(p, instance=where) if where else p for p in found.pieces]
        return None

    def _named(
        self, keyword: Keyword, entry: str, instance: str | None, of_nodes: bool
    ) -> list[Members]:
        if (pieces := self.lookup(self.scope, entry, instance, of_nodes)) is not None:
            keyword.source.expand(_PIECE_BYTES * len(pieces))
            return pieces
        return self._undefined(entry)

    def _undefined(self, entry: str) -> list[Members]:
        """A deck is refused for such a set only if it makes or moves part of the mesh."""
        message = f"a set lists {quote(entry)}, which is not defined before it and was passed over"
        if not any(note.code == "undefined-set" for note in self.notes):
            self.notes.append(Note("undefined-set", message))
        return [Members(range(0), unknown=entry)]

    def _nodes_of_elements(self, keyword: Keyword, instance: str | None) -> Iterator[Members]:
        for piece in self._named(keyword, keyword.require("ELSET"), instance, of_nodes=False):
            if piece.unknown:
                yield piece
            scope = self.instances[piece.instance] if piece.instance else self.scope
            ids = scope.listed(keyword.source, [piece.ids], of_nodes=False)
            for table, _, rows in find(None, scope.elements, ids, "element"):
                yield Members(np.unique(table.nodes[rows]), piece.instance)


def _require_closed(opened: Keyword | None) -> None:
    if opened:
        raise opened.error(f"expected *END {opened.name}; is the file cut short?")


def ranges(keyword: Keyword) -> Iterator[range]:
    for index, fields in enumerate(data.text_lines(keyword)):
        first, last, step = map(keyword.whole, data.reals(keyword, fields[:3], 3))
        if len(fields) == 1:
            last = first
        if step < 0:
            why = "expected a first id, a last id and a positive increment"
            raise data.error_on_data_line(keyword, index, why)
        yield range(first, last + 1, step or 1)
