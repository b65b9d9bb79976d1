"""The walk through a deck and its includes."""

import re
from dataclasses import dataclass, replace

import numpy as np

from meshcert.errors import FormatError, IncludeError
from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name
from meshcert.formats.lsdyna.elements import read_elements
from meshcert.formats.lsdyna.keywords import STANDARD, Keyword, keywords
from meshcert.formats.lsdyna.model import Model, Move, Set
from meshcert.formats.lsdyna.parameters import evaluate, value_of
from meshcert.formats.lsdyna.transforms import Transformation

_SET = re.compile(r"SET_(NODE|SOLID|T?SHELL|BEAM)(?:_LIST)?(_GENERATE)?(?:_COLLECT|_TITLE)*")
_PART = re.compile(r"PART(?:_(?:INERTIA|REPOSITION|CONTACT|PRINT|ATTACHMENT_NODES|AVERAGED))*")
_SECTION = re.compile(r"SECTION_(SOLID|SHELL|BEAM)(_EFG|_THERMAL|_XFEM|_MISC|_SPG)?(?:_TITLE)?")
# These make or move nodes and elements in ways that are not followed.
_NOT_APPLIED = re.compile(
    "INCLUDE_(?!STAMPED|COMPENSATION|COSIM|TRIM|WD_)|PART_DUPLICATE|PERTURBATION_NODE|IGA_"
    "|ALE_STRUCTURED_MESH$|MESH_(?:SURFACE|VOLUME)_ELEMENT|DUALCESE_ELE|NODE_TO_TARGET"
    "|(?:AIRBAG|AIRBAG_SHELL|INITIAL_FOAM)_REFERENCE_GEOMETRY|CONTROL_FORMING_(?:AUTO)?POSITION"
    "|CONTROL_FORMING_(?:BLANKMESH|SHELL_TO_TSHELL)|PART_STACKED_ELEMENTS"
)


@dataclass(frozen=True)
class Offsets:
    """What *INCLUDE_TRANSFORM adds to each kind of id."""

    node: int = 0
    element: int = 0
    part: int = 0
    set: int = 0
    define: int = 0
    other: int = 0


class Deck:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._parameters: dict[bytes, float] = {}
        self._mutable: set[bytes] = set()
        self._folders = [""]
        self._element_count = 0

    def read(self, source: Source, offsets: Offsets, narrowest: int = STANDARD) -> None:
        if source.text.find(b"-----BEGIN PGP") >= 0:
            why = "it cannot be read, and may hold elements"
            self._model.builder.add_unread("encrypted input", 1, None, why)
        outer: dict[bytes, float | None] = {}
        for keyword in keywords(source, narrowest, self._parameters):
            if re.fullmatch("PARAMETER(_EXPRESSION|_LOCAL|_MUTABLE|_NOECHO)*", keyword.name):
                self._define_parameters(keyword, outer)
            else:
                self._take(keyword, offsets)
        for name, value in outer.items():
            self._assign(name, value)

    def _take(self, keyword: Keyword, offsets: Offsets) -> None:
        name, model = keyword.name, self._model
        if name in ("NODE", "NODE_MERGE", "NODE_RIGID_SURFACE"):
            widths = keyword.widths(8, 16, 16, 16)
            lines = keyword.lines(widths)
            lines = lines[lines.holding(b"0123456789")]
            ids = lines.integers(widths[:1], "a node's id")[:, 0] + offsets.node
            model.nodes.append((ids, lines.reals(widths, "a coordinate", 1)))
            model.node_count += len(ids)
        elif name.startswith("ELEMENT_"):
            for piece in read_elements(keyword, model.builder):
                self._element_count += len(piece.ids)
                keyword.source.require_elements(self._element_count)
                piece.nodes[piece.nodes != 0] += offsets.node
                ids, parts = piece.ids + offsets.element, piece.parts + offsets.part
                model.elements.append(replace(piece, ids=ids, parts=parts))
        elif name in ("INCLUDE", "INCLUDE_NO_TRANSFORM"):
            cards = keyword.cards()
            while cards:
                if reference := _file_name(cards):
                    self.read(self._open(keyword, reference), offsets, keyword.narrowest)
        elif name == "INCLUDE_TRANSFORM":
            self._include_transformed(keyword, offsets)
        elif name.startswith("INCLUDE_PATH"):
            cards = keyword.cards()
            while cards:
                self._folders.append((_file_name(cards) or ".") + "/")
        elif _NOT_APPLIED.match(name):
            model.not_applied(keyword, "the geometry that it makes or moves is not computed")
        elif match := _SET.fullmatch(name):
            self._set(keyword, match[1], bool(match[2]), offsets)
        elif match := _SECTION.fullmatch(name):
            self._sections(keyword, match[1], offsets, single=bool(match[2]))
        elif _PART.fullmatch(name) or name.startswith("PART_COMPOSITE"):
            self._parts(keyword, offsets)
        else:
            self._motion(keyword, offsets)

    def _motion(self, keyword: Keyword, offsets: Offsets) -> None:
        name, model = keyword.name, self._model
        if name.startswith("DEFINE_TRANSFORMATION"):
            head, *steps = keyword.cards()[name.endswith("_TITLE") :] or [b""]
            number = keyword.integer(keyword.fields(head)[0]) + offsets.define
            # Parameters may have changed by the time that it is used.
            now = replace(keyword, parameters=dict(self._parameters))
            keyword.source.expand(64 * len(self._parameters))
            model.transformations[number] = Transformation(now, steps, offsets.node)
        elif name == "NODE_TRANSFORM":
            for card in filter(bytes.strip, keyword.cards()):
                number, nodes = map(keyword.integer, keyword.fields(card)[:2])
                model.moves.append(Move(keyword, number + offsets.define, nodes + offsets.set))
        elif name == "PART_MOVE":
            for card in filter(bytes.strip, keyword.cards()):
                part, *step, system, is_set = keyword.fields(card, (8, 16, 16, 16, 8, 8))
                if keyword.real(system) or keyword.real(is_set):
                    model.not_applied(keyword, "it names a coordinate system or a set of parts")
                else:
                    vector = np.array([keyword.real(field) for field in step])
                    model.part_moves.append((keyword.integer(part) + offsets.part, vector))

    def _include_transformed(self, keyword: Keyword, outer: Offsets) -> None:
        cards, model = keyword.cards(), self._model
        while cards:
            source = self._open(keyword, _file_name(cards))
            ids, more, factors, last = map(keyword.fields, (cards + [b""] * 4)[:4])
            del cards[:4]
            given = map(keyword.integer, (*ids[:3], ids[4], ids[6], more[0]))
            offsets = Offsets(*(a + b for a, b in zip(given, vars(outer).values(), strict=True)))
            if max(map(abs, vars(offsets).values())) > 10**18:
                raise keyword.error("an offset is too large")
            scale, number = keyword.real(factors[2]) or 1.0, keyword.integer(last[0])
            first_node, first_piece = model.node_count, len(model.elements)
            self.read(source, offsets, keyword.narrowest)
            nodes = slice(first_node, model.node_count)
            pieces = range(first_piece, len(model.elements))
            model.moves.append(
                Move(keyword, number and number + outer.define, nodes, scale, pieces)
            )

    def _open(self, keyword: Keyword, reference: str) -> Source:
        failures = []
        for folder in self._folders:
            try:
                return keyword.source.open(folder + reference)
            except (IncludeError, LimitError):
                raise
            except FormatError as error:
                failures.append(error)
        raise failures[0]

    def _define_parameters(self, keyword: Keyword, outer: dict[bytes, float | None]) -> None:
        """outer: gains the values to bring back at the end of the file."""
        pairs: list[list[bytes]] = []
        width = keyword.widths(10)[0]
        for card in filter(bytes.strip, keyword.cards()):
            if "EXPRESSION" not in keyword.name:
                fields = keyword.fields(card)
                pairs += [fields[at : at + 2] for at in range(0, 8, 2) if fields[at]]
            elif pairs and not card[:width].strip():
                pairs[-1][1] += card.strip()
            else:
                free = b"," in card[: width + 1]
                pairs.append(card.split(b",", 1) if free else [card[:width], card[width:]])
        for label, text in pairs:
            label = label.strip().lower()
            name = label[1:].strip()
            value = (evaluate if "EXPRESSION" in keyword.name else value_of)(text, self._parameters)
            if "LOCAL" in keyword.name:
                outer.setdefault(name, self._parameters.get(name))
            elif name in self._parameters and name not in self._mutable:
                continue  # By default the first definition holds.
            if "MUTABLE" in keyword.name:
                self._mutable.add(name)
            self._assign(name, int(value) if value and label[:1] == b"i" else value)

    def _assign(self, name: bytes, value: float | None) -> None:
        self._parameters.pop(name, None)
        if value is not None:
            self._parameters[name] = value

    def _parts(self, keyword: Keyword, offsets: Offsets) -> None:
        """Options add cards, so only the first part of such a keyword is found."""
        cards = keyword.cards()[: None if keyword.name == "PART" else 2]
        for title, card in zip(cards[::2], cards[1::2], strict=False):
            part, section = map(keyword.label, keyword.fields(card)[:2])
            if part is not None:
                self._model.titles[part + offsets.part] = decode_name(title.strip())
                if section is not None and "COMPOSITE" not in keyword.name:
                    self._model.section_of[part + offsets.part] = section + offsets.other

    def _sections(self, keyword: Keyword, family: str, offsets: Offsets, *, single: bool) -> None:
        cards, titled = keyword.cards(), keyword.name.endswith("_TITLE")
        at = int(titled)
        while at < len(cards):
            section, formulation, _, points, _, _, layered, _ = map(
                keyword.label, keyword.fields(cards[at])
            )
            if section is not None:
                self._model.formulations[family, section + offsets.other] = formulation
            if single or (formulation or 0) > 100:
                return
            angles = -(-max(points or 2, 1) // 8) if family == "SHELL" and layered == 1 else 0
            at += titled + (1 if family == "SOLID" else 2) + angles

    def _set(self, keyword: Keyword, family: str, generated: bool, offsets: Offsets) -> None:
        widths, titled = keyword.widths(*[10] * 8), keyword.name.endswith("_TITLE")
        lines = keyword.lines(widths)
        if len(lines) <= titled or not (
            number := keyword.label(keyword.fields(lines.text(int(titled)))[0])
        ):
            return
        number += offsets.set
        title = decode_name(lines.text(0).strip()) if titled else ""
        members = lines[1 + titled :].integers(widths, "an id").ravel()
        lows, highs = (members[::2], members[1::2]) if generated else (members, members)
        shift, given = offsets.node if family == "NODE" else offsets.element, highs > 0
        name = title or f"{family.capitalize()} set {number}"
        self._model.sets[family, number].append(
            Set(name, lows[given] + shift, highs[given] + shift)
        )


def _file_name(cards: list[bytes]) -> str:
    """Takes a name from the front of the cards. A blank and a plus continue it on the next."""
    name = cards.pop(0).strip()
    while name.endswith(b" +") and cards:
        name = name[:-2] + cards.pop(0).strip()
    return decode_name(name)
