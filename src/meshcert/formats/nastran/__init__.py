"""Nastran bulk data."""

from collections import defaultdict

import numpy as np

from meshcert.elements import element_type
from meshcert.errors import FormatError
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.lattices import with_likelier_twins
from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.records import rows_by_value
from meshcert.formats.core.shapes import straighten_blank_edges
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name
from meshcert.formats.nastran import lines, types
from meshcert.formats.nastran.cards import Cards
from meshcert.formats.nastran.continuations import Joiner
from meshcert.formats.nastran.elements import Elements, by_card, read_elements
from meshcert.formats.nastran.grids import Grids
from meshcert.formats.nastran.replication import Replicator
from meshcert.formats.nastran.sections import BEGIN_BULK, MESH_CARD, sections
from meshcert.mesh import Mesh, Role, Solver

_ROLES: dict[int, Role] = {1: "line", 2: "shell", 3: "solid"}


def recognises(source: Source) -> bool:
    head = source.head
    return bool(BEGIN_BULK.search(head) or MESH_CARD.search(head) or b"\nCEND" in head.upper())


def read(source: Source) -> Mesh:
    joiner = Joiner()
    try:
        return _read(source, joiner, whole=False)
    except FormatError as error:
        if isinstance(error, LimitError) or not joiner.saw_unpaired_markers:
            raise
    # Continuations far from their cards are found only if each file is taken in one piece.
    return _read(source, Joiner(), whole=True)


def _read(source: Source, joiner: Joiner, *, whole: bool) -> Mesh:
    builder = MeshBuilder(source, Solver(joins_nodes=True, either_winding=True))
    # A coordinate that overflows is refused when the mesh is made.
    with np.errstate(all="ignore"):
        _Deck(source, builder).read(joiner, whole=whole)
    return with_likelier_twins(builder.finish())


class _Deck:
    def __init__(self, source: Source, builder: MeshBuilder) -> None:
        self._source, self._builder = source, builder
        self._grids: dict[str | None, Grids] = defaultdict(lambda: Grids(source))
        self._elements: dict[str | None, list[Elements]] = defaultdict(list)

    def read(self, joiner: Joiner, *, whole: bool) -> None:
        replicator = Replicator()
        for section in sections(self._source, self._builder):
            for chunk in lines.chunks(section, whole=whole):
                cards = replicator.expand(joiner.cards(chunk, section.source))
                names, name_of = np.unique(cards.names, return_inverse=True)
                for index, rows in rows_by_value(name_of):
                    self._take(decode_name(names[index]), cards.select(rows), section.part)
            if section.breaks_off and joiner.last_card_matters:
                why = "the deck ends within a line, and has no ENDDATA; is it cut short?"
                raise section.source.error_at(section.stop - 1, why)
        joiner.finish()
        for part, grids in self._grids.items():
            ids, points = grids.resolve()
            pieces = [(piece.type, piece.nodes) for piece in self._elements[part]]
            middles = straighten_blank_edges(pieces, ids, points, self._builder)
            self._builder.add_nodes(ids, points, part=part)
            self._builder.add_filled_nodes(*middles, part=part)

    def _take(self, name: str, cards: Cards, part: str | None) -> None:
        if name == "GRID":
            self._grids[part].add_grids(cards)
        elif name == "GRDSET":
            self._grids[part].add_defaults(cards)
        elif name in types.SYSTEMS:
            self._grids[part].add_systems(name, cards)
        elif name in types.ELEMENTS:
            by_gmsh = cards.source.head.startswith(b"$ Created by Gmsh")
            for card, own in by_card(name, cards, by_gmsh=by_gmsh):
                for piece in read_elements(card, own):
                    self._add(piece, card.role, part)
        elif name in types.CURVED:
            curved = cards.integers(types.CURVED[name], 2, "an id").max(axis=1) > 0
            why = "the curved edges and faces of p-elements are not read"
            self._builder.add_unread(name, int(curved.sum()), None, why)
        elif name in types.REFUSED:
            raise cards.error(
                0,
                "this card is not supported, and the mesh would be wrong without it; "
                "export a deck that lists every grid and element",
            )
        elif name in types.NOT_APPLIED:
            message = f"{name} was not applied: superelements stay where the deck lists them"
            self._builder.note("not-applied", message)
        elif unread := types.why_unread(name):
            self._builder.add_unread(name, len(cards), *unread)

    def _add(self, piece: Elements, role: Role | None, part: str | None) -> None:
        # The builder looks at the nodes only when it finishes, after blanks are filled in.
        self._elements[part].append(piece)
        if part:
            piece.groups[part] = np.arange(len(piece.ids))
        role = role or _ROLES[element_type(piece.type).dimension]
        self._builder.add_elements(
            piece.type, piece.ids, piece.nodes, part=part, role=role, groups=piece.groups
        )
