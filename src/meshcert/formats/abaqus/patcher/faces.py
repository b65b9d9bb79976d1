"""What a deck ties to the order of an element's nodes: followed if it can be, else refused."""

import re
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from meshcert.elements import element_type
from meshcert.formats.abaqus.data import is_id
from meshcert.formats.abaqus.keywords import Keyword, split_fields
from meshcert.formats.abaqus.patcher.deck import Deck, Origin, data_lines
from meshcert.formats.abaqus.scope import Members, Scope
from meshcert.formats.abaqus.types import AbaqusType
from meshcert.formats.core.difference import element_name
from meshcert.formats.core.edits import Edit
from meshcert.formats.core.text import decode_name, quote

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
_LABEL = re.compile(rb'[ \t]*+(?:"[^"]*+"|[^,])*+,[ \t]*+([A-Za-z]*+)(\d?)(\w*+)')
_BODY_LOAD = re.compile(rb"B[XYZRF]|GRAV|CENT|CORIO|ROT|NEWTON|[VS]BF|[EC]BF", re.I)
# Initial conditions that may be given by integration point, or in an element's own axes.
_BY_POINT = re.compile("STRESS|PLASTIC|SOLUTION|HARDENING|DAMAGE", re.I)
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
        faces = [{int(c) - 1 for c in face} for face in _FACES.get(self.shape, "").split()]
        if self.sided or not 1 <= number <= len(faces):
            return None
        now = [{self.corners[corner] for corner in face} for face in faces]
        return now.index(faces[number - 1]) + 1 if faces[number - 1] in now else None


def turned(type: AbaqusType, old: list[int], new: list[int], keyword: Keyword) -> Turned:
    cell = element_type(type.name).cell
    count = len(cell.vertices)
    order = tuple(old.index(node) if node in old else -1 for node in new[:count])
    # A collapsed element repeats nodes, which leaves its faces open to doubt.
    shape = cell.name if len(set(old[:count])) == count else ""
    stacked = (keyword.get("TYPE") or "").upper().startswith(("SC", "CSS"))
    return Turned(shape, order, type.role in ("shell", "surface", "line"), stacked)


@dataclass
class _Affected:
    """How a set is renumbered. kinds: each way, with the name of one such element."""

    defined: bool
    kinds: dict[Turned, str] = field(default_factory=dict)
    some_unchanged: bool = False


class Dependants:
    """changed: the renumbered elements of each scope of the mesh, by id."""

    def __init__(self, deck: Deck, changed: dict[Scope, dict[int, Turned]]) -> None:
        self._deck = deck
        self._changed = changed
        self._affected = cache(self._search)

    def follow(self) -> None:
        for origin in self._deck.keywords:
            keyword = origin.keyword
            kind = (keyword.get("TYPE") or "").upper()
            if keyword.name in _LABELLED:
                if keyword.name != "SURFACE" or kind[:1] in ("", "E"):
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
            if label is None or not label[1] or _BODY_LOAD.match(label[1]):
                continue
            entry = _entry(line[0])
            found = self._affected(origin.scope, entry)
            # Without a number it is a load on a named surface, as in *DSLOAD.
            if not found.defined and label[2]:
                why = f"{quote(entry)} is no known set, so its faces cannot be followed"
                raise deck.refusal(keyword, why)
            kinds = found.kinds
            if not kinds or (keyword.name == "DSLOAD" and not label[2]):
                continue
            numbers = {kind.face(int(label[2] or 0)) for kind in kinds}
            numbers |= {int(label[2] or 0)} if found.some_unchanged else set()
            number = numbers.pop()
            if numbers or number is None:
                name, face = next(iter(kinds.values())), quote(b"".join(label.groups()))
                why = f"renumbering {name} changes what {face} of {quote(entry)} means"
                raise deck.refusal(keyword, why)
            if number != int(label[2]):
                deck.edits[span.source].append(Edit(*label.span(2), b"%d" % number))
                deck.warnings.append("the face labels of renumbered elements were changed to match")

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
                changed = self._changed.get(owner, {})
                hits = changed.keys() & ids.tolist()
                for id in sorted(hits, reverse=True):
                    found.kinds[changed[id]] = element_name(id, owner.name)
                found.some_unchanged |= len(hits) < len(np.unique(ids))
        return found


def _entry(line: bytes) -> str:
    return next(iter(split_fields(decode_name(line))), "")
