"""What a deck ties to the order of an element's nodes: followed if it can be, else refused."""

import re
from dataclasses import dataclass, field
from functools import cache
from typing import TypeAlias

import numpy as np

from meshcert.arrays import Bools, Ints
from meshcert.elements import element_type
from meshcert.formats.abaqus.data import is_id
from meshcert.formats.abaqus.keywords import Keyword, Span, split_fields
from meshcert.formats.abaqus.loads import face_corners, is_one, lists_faces
from meshcert.formats.abaqus.patcher.deck import Deck, Origin, data_lines
from meshcert.formats.abaqus.scope import Members, Scope, find
from meshcert.formats.abaqus.types import AbaqusType
from meshcert.formats.core.difference import element_name
from meshcert.formats.core.edits import Edit
from meshcert.formats.core.text import decode_name, quote

_LABEL = re.compile(rb'[ \t]*+(?:"[^"]*+"|[^,])*+,[ \t]*+([A-Za-z]*+)(\d?)(\w*+)')
_BODY_LOAD = re.compile(rb"B[XYZRF]|GRAV|CENT|CORIO|ROT|NEWTON|[VS]BF|[EC]BF", re.I)
# Initial conditions that may be given by integration point, or in an element's own axes.
_BY_POINT = re.compile("STRESS|PLASTIC|SOLUTION|HARDENING|DAMAGE", re.I)
_SIDED = ("shell", "surface", "line")
_SECTION_SIDES = ("OFFSET", "COMPOSITE", "ORIENTATION", "STACKDIRECTION")


@dataclass(frozen=True)
class Turned:
    """A renumbered element. corners: for each new corner, which old one it is.

    sided: it has a top and a bottom, as a shell has. stacked: its nodes say which way it is thin.
    """

    shape: str
    corners: tuple[int, ...]
    sided: bool
    stacked: bool

    def face(self, number: int) -> int | None:
        """The new number of a face, if it is known."""
        faces = face_corners(self.shape)
        if self.sided or not 1 <= number <= len(faces):
            return None
        now = [{self.corners[corner] for corner in face} for face in faces]
        return now.index(faces[number - 1]) + 1 if faces[number - 1] in now else None


@dataclass(frozen=True, eq=False)
class Divided:
    """A split element. pieces: by id, for each corner, which old corners it lies between."""

    type: AbaqusType
    pieces: dict[int, Bools] = field(default_factory=dict)

    def faces(self, number: int) -> list[tuple[int, int]] | None:
        """The pieces' faces that make up one of its own, if that is known. 0 is all of it."""
        if not number:
            return [(id, 0) for id in self.pieces]
        faces = face_corners(element_type(self.type.name).cell.name)
        if self.type.role in _SIDED or number > len(faces):
            return None
        return [
            (id, place + 1)
            for id, between in self.pieces.items()
            for place, face in enumerate(faces)
            if set(np.flatnonzero(between[list(face)].any(axis=0))) == faces[number - 1]
        ]


# The elements that have changed, in each scope of the mesh, by id.
Changes: TypeAlias = dict[Scope, dict[int, Turned | Divided]]


def quoted(name: str) -> str:
    return f'"{name}"' if " " in name else name


def turned(type: AbaqusType, old: list[int], new: list[int], keyword: Keyword) -> Turned:
    cell = element_type(type.name).cell
    count = len(cell.vertices)
    order = tuple(old.index(node) if node in old else -1 for node in new[:count])
    # A collapsed element repeats nodes, which leaves its faces open to doubt.
    shape = cell.name if len(set(old[:count])) == count else ""
    stacked = (keyword.get("TYPE") or "").upper().startswith(("SC", "CSS"))
    return Turned(shape, order, type.role in _SIDED, stacked)


@dataclass
class _Affected:
    """How a set has changed. kinds: each way, with the name of one such element."""

    defined: bool
    kinds: dict[Turned | Divided, str] = field(default_factory=dict)
    members: dict[Scope, list[Ints]] = field(default_factory=dict)
    some_unchanged: bool = False


class Dependants:
    def __init__(self, deck: Deck, changed: Changes) -> None:
        self._deck = deck
        self._changed = changed
        self._affected = cache(self._search)

    def follow(self) -> None:
        for origin in self._deck.keywords:
            keyword = origin.keyword
            kind = (keyword.get("TYPE") or "").upper()
            if lists_faces(keyword):
                self._relabel(origin)
            elif keyword.name in ("REBAR", "INITIALSTRAININCREASE") or (
                keyword.name == "INITIALCONDITIONS" and _BY_POINT.match(kind)
            ):
                self._refuse_listed(origin)
            elif keyword.name.endswith("SECTION") and keyword.get("ELSET"):
                self._refuse_sides(origin)
            elif "OFFSET" in (keyword.get("DEFINITION") or "").upper():
                why = "its axes follow the order of the nodes, which would change"
                raise self._deck.refusal(keyword, why)

    def _relabel(self, origin: Origin) -> None:
        keyword, deck = origin.keyword, self._deck
        self._refuse_input(keyword)
        for span, line in data_lines(keyword):
            label = _LABEL.match(span.source.text, line.start(), line.end())
            entry, of_face = (
                _entry(line[0]),
                bool(label and label[1] and not _BODY_LOAD.match(label[1])),
            )
            number = int(label[2] or 0) if label and of_face else 0
            found = self._affected(origin.scope, entry)
            if not found.defined and number:
                why = f"{quote(entry)} is no known set, so its faces cannot be followed"
                raise deck.refusal(keyword, why)
            # Without a number it is a load on a named surface.
            if not found.kinds or (keyword.name == "DSLOAD" and not number):
                continue
            numbers: set[int | None] = {number} if found.some_unchanged else set()
            for kind, name in found.kinds.items():
                if isinstance(kind, Divided):
                    # A set has the pieces already, but only some of them have this face.
                    known = kind.faces(number) is not None
                    numbers.add(None if number or is_one(entry) else number)
                else:
                    numbers.add(new := kind.face(number) if of_face else 0)
                    known = new is not None
                if not known and label:
                    verb, face = (
                        "splitting" if isinstance(kind, Divided) else "renumbering",
                        quote(b"".join(label.groups())),
                    )
                    raise deck.refusal(
                        keyword, f"{verb} {name} changes what {face} of {quote(entry)} means"
                    )
            if len(numbers) > 1 or None in numbers:
                self._spell_out(origin, span, line, found, number)
            elif label and (new := numbers.pop()) != number:
                deck.edits[span.source].append(Edit(*label.span(2), b"%d" % (new or 0)))
                deck.warnings.append("the face labels of renumbered elements were changed to match")

    def _spell_out(
        self, origin: Origin, span: Span, line: re.Match[bytes], found: _Affected, number: int
    ) -> None:
        """A line for each element, where one label no longer serves them all."""
        deck, text = self._deck, line[0].rstrip()
        label = _LABEL.match(text)
        head, tail = (text[label.start(1) :], b"") if label else (b"", b"")
        if label and number:
            head, tail = label[1], text[label.end(2) :]
        lines = []
        # The instances of a part have changed alike.
        for owner in list(found.members)[: None if origin.scope is deck.top else 1]:
            prefix = f"{quoted(owner.name)}." if owner.name and origin.scope is deck.top else ""
            ids = np.unique(np.concatenate(found.members[owner]))
            known = [ids[places] for _, places, _ in find(None, owner.elements, ids, "element")]
            for id in np.sort(np.concatenate([ids[:0], *known])).tolist():
                kind, faces = self._changed.get(owner, {}).get(id), [(id, number)]
                if isinstance(kind, Divided):
                    faces = kind.faces(number) or []
                elif kind and number:
                    faces = [(id, kind.face(number) or 0)]
                for piece, face in faces:
                    rest = b", " + head + (b"%d" % face if face else b"") + tail if head else b""
                    lines.append(f"{prefix}{piece}".encode() + rest)
        start = line.start()
        deck.edits[span.source].append(Edit(start, start + len(text), b"\n".join(lines)))
        deck.warnings.append(
            "where elements have changed, their faces and loads are listed one by one"
        )

    def _refuse_listed(self, origin: Origin) -> None:
        self._refuse_input(origin.keyword)
        for _, line in data_lines(origin.keyword):
            for name in self._affected(origin.scope, _entry(line[0])).kinds.values():
                why = f"its values may depend on the order of the nodes of {name}"
                raise self._deck.refusal(origin.keyword, why)

    def _refuse_sides(self, origin: Origin) -> None:
        keyword = origin.keyword
        has_sides = any(map(keyword.has, _SECTION_SIDES))
        for kind, name in self._affected(origin.scope, keyword.require("ELSET")).kinds.items():
            if isinstance(kind, Divided):
                continue
            if keyword.has("COMPOSITE") or kind.stacked or (kind.sided and has_sides):
                why = f"renumbering {name} could turn its layers, offset or material axes over"
                raise self._deck.refusal(keyword, why)

    def _refuse_input(self, keyword: Keyword) -> None:
        if keyword.has("INPUT"):
            why = "its data, in another file, may depend on the order of an element's nodes"
            raise self._deck.refusal(keyword, why)

    def _search(self, scope: Scope, entry: str) -> _Affected:
        deck = self._deck
        pieces = deck.lookup(scope, entry, None, of_nodes=False)
        if is_id(entry):
            pieces = [Members(np.array([int(entry)]))]
        found = _Affected(defined=pieces is not None)
        for piece in pieces or ():
            for owner in [deck.instances[piece.instance]] if piece.instance else deck.users(scope):
                ids = owner.listed(deck.source, [piece.ids], of_nodes=False)
                found.members.setdefault(owner, []).append(ids)
                changed = self._changed.get(owner, {})
                hits = changed.keys() & ids.tolist()
                for id in sorted(hits, reverse=True):
                    found.kinds[changed[id]] = element_name(id, owner.name)
                found.some_unchanged |= len(hits) < len(np.unique(ids))
        return found


def _entry(line: bytes) -> str:
    return next(iter(split_fields(decode_name(line))), "")
