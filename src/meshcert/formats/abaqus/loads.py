"""Where a deck's surfaces, loads and constraints are, for those who move or add nodes.

They do not change the geometry, so what cannot be followed here is passed over.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import element_type
from meshcert.elements.symmetry import facets
from meshcert.formats.abaqus.data import is_id
from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.abaqus.model import Model
from meshcert.formats.abaqus.scope import Members, Scope, find
from meshcert.formats.abaqus.types import AbaqusType
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.text import decode_name
from meshcert.mesh import Solver

# The corners of faces 1, 2, ..., counted from 1.
_FACES = {
    "tri": "12 23 31",
    "quad": "12 23 34 41",
    "tet": "123 142 243 341",
    "prism": "123 465 1254 2365 3146",
    "hex": "1234 5876 1562 2673 3784 4851",
}
# Their lines are an element or a set, and a label that may name a face.
_LABELLED = {
    "SURFACE", "DLOAD", "DSLOAD", "DFLUX", "FILM", "RADIATE", "FLOW", "DFLOW", "DECHARGE",
    "DECURRENT", "FOUNDATION", "IMPEDANCE", "BOUNDARYF", "MASSFLOW", "INCIDENTWAVE",
}  # fmt: skip
# What each node of a set gets in full, and what holds for the nodes that a line names.
CONCENTRATED = {"CLOAD", "CFLUX", "CFILM", "CRADIATE", "CECHARGE", "CECURRENT"}
CONSTRAINTS = {
    "BOUNDARY",
    "EQUATION",
    "MPC",
    "SURFACE",
    "KINEMATICCOUPLING",
    "DISTRIBUTINGCOUPLING",
}
_LINE = re.compile(rb'^[ \t]*+((?:"[^"\n]*+"|[^\s,*])++)[ \t]*+,?[ \t]*+([^\n]*+)', re.M)
_FACE_LABEL = re.compile(rb"[A-Za-z]++(\d?)\w*+")
_NAME = re.compile(rb'(?:^|,)[ \t]*+([A-Za-z_"][^,\n]*+)', re.M)
# With more values than this in one keyword, each face has its own, and must stay where it is.
_MOST_VALUES = 16


@cache
def face_corners(shape: str) -> list[set[int]]:
    return [{int(corner) - 1 for corner in face} for face in _FACES.get(shape, "").split()]


def lists_faces(keyword: Keyword) -> bool:
    by_element = keyword.name != "SURFACE" or (keyword.get("TYPE") or "E")[0] in "Ee"
    return keyword.name in _LABELLED and by_element


def lines(keyword: Keyword) -> Iterator[tuple[str, bytes]]:
    """Each data line's first field, and the rest."""
    for span in keyword.data:
        for first, rest in _LINE.findall(span.source.text, span.start, span.stop):
            yield decode_name(first).replace('"', ""), rest


def entries(keyword: Keyword) -> list[str]:
    """The nodes, elements or sets that its lines name."""
    if keyword.name not in ("EQUATION", "MPC"):
        return [first for first, _ in lines(keyword)]
    rows = [
        [first, *map(str.strip, decode_name(rest).split(","))] for first, rest in lines(keyword)
    ]
    if keyword.name == "MPC":
        return [field for row in rows for field in row]
    return [field for row in rows if len(row) > 2 for field in row[::3]]


def members(
    model: Model, scope: Scope, keyword: Keyword, named: list[str], of_nodes: bool
) -> Iterator[tuple[Scope, Ints]]:
    """The ids that these entries of a keyword stand for, in each scope of the mesh."""
    pieces = [Members(np.array([int(entry) for entry in named if is_id(entry)], dtype=np.int64))]
    for entry in dict.fromkeys(entry for entry in named if not is_id(entry)):
        pieces += model.lookup(scope, entry, None, of_nodes) or ()
    for owner, ids in model.by_owner(scope, pieces, keyword.source, of_nodes).items():
        for user in model.users(owner):
            yield user, ids


def with_loads(solver: Solver, model: Model, groups: Mapping[tuple[Scope, str], str]) -> Solver:
    """groups: the name of each element set's group, by its scope and key."""
    rows, faces, held, picking, others = Rows(model), [], [], set(), []
    for scope, keyword in model.others:
        if not lists_faces(keyword) or keyword.name == "DSLOAD":
            others.append(keyword)
            if keyword.name in CONCENTRATED | CONSTRAINTS:
                # The outline of a set is known from its group.
                named = [e for e in entries(keyword) if keyword.name in CONCENTRATED or is_one(e)]
                held += [rows.of(*one) for one in members(model, scope, keyword, named, True)]
            continue
        # By the load's value, then by the number of the face.
        listed: dict[bytes, dict[int, list[str]]] = defaultdict(lambda: defaultdict(list))
        for entry, rest in lines(keyword):
            label = _FACE_LABEL.match(rest)
            number = int(label[1] or 0) if label else 0
            if number or is_one(entry):
                listed[rest[label.end() if label else 0 :].strip()][number].append(entry)
            if not is_one(entry):
                picking.add((_key(entry), bool(number)))
        if varied := len(listed) > _MOST_VALUES:
            listed = {
                b"": {n: [e for own in listed.values() for e in own.get(n, ())] for n in range(10)}
            }
        for by_number in listed.values():
            own = [
                rows.of(owner, nodes)
                for number, named in by_number.items()
                for owner, ids in members(model, scope, keyword, named, False)
                for nodes in _face_nodes(owner, ids, number)
            ]
            faces.append(_plain(own))
            held += own if varied else []
    only = {key for key, numbered in picking if numbered and (key, False) not in picking}
    only -= _mentioned(others) if only else set()
    tables = (table for scope in model.scopes() for table in scope.elements)
    return replace(
        solver,
        face_groups=tuple(name for (_, key), name in groups.items() if _key(key) in only),
        loaded_faces=tuple(filter(None, dict.fromkeys(faces))),
        loaded_nodes=_plain(held),
        largest_id=max((table.bounds[1] for table in tables), default=0),
    )


class Rows:
    """The mesh has each scope's nodes in turn, in the order of their first definitions."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._known: dict[Scope, tuple[Numbering, int]] = {}

    def of(self, owner: Scope, ids: Ints) -> Ints:
        if len(ids) and not self._known:
            first = 0
            for scope in self._model.scopes():
                own = np.concatenate([ids[:0], *(table.ids for table in scope.nodes)])
                if (own[1:] <= own[:-1]).any():
                    own = own[np.sort(np.unique(own, return_index=True)[1])]
                self._known[scope], first = (Numbering(own), first), first + len(own)
        if not len(ids):
            return ids
        numbering, first = self._known[owner]
        rows = numbering.rows(ids)
        found: Ints = first + rows[rows >= 0]
        return found


def _face_nodes(scope: Scope, ids: Ints, number: int) -> Iterator[Ints]:
    """The ids of the nodes of one face of these elements; a shell is its own face."""
    for table, _, rows in find(None, scope.elements, ids, "element"):
        if isinstance(table.type, AbaqusType):
            element = element_type(table.type.name)
            if table.type.role == "shell":
                yield table.nodes[rows].ravel()
            elif 1 <= number <= len(corners := face_corners(element.cell.name)):
                place = list(map(set, element.cell.facets)).index(corners[number - 1])
                yield table.nodes[rows][:, facets(element)[place].nodes].ravel()


def _mentioned(keywords: list[Keyword]) -> set[str]:
    """Every word that could be the name of a set."""
    words = {value for keyword in keywords for value in keyword.parameters.values()}
    for span in (span for keyword in keywords for span in keyword.data):
        words.update(map(decode_name, set(_NAME.findall(span.source.text, span.start, span.stop))))
    return set(map(_key, words))


def _key(entry: str) -> str:
    return entry.replace('"', "").rpartition(".")[2].strip().upper()


def is_one(entry: str) -> bool:
    """Whether it is an id, perhaps of an instance, and no set."""
    return is_id(entry.rpartition(".")[2])


def _plain(parts: list[Ints]) -> tuple[int, ...]:
    return tuple(np.unique(np.concatenate(parts)).tolist()) if parts else ()
