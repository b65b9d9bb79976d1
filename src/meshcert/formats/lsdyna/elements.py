"""The *ELEMENT keywords."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Ints
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.columns import Lines
from meshcert.formats.core.midpoints import gmsh_columns
from meshcert.formats.core.records import record_starts
from meshcert.formats.lsdyna.keywords import Keyword
from meshcert.mesh import Unread

_DIGITS = b"123456789"
# The cards that each option adds to an element. Some only ask the solver for straight mid-sides.
_OPTIONS = {
    "SOLID": {
        "ORTHO": 2, "DOF": 1, "H20": 0, "H27": 0, "H64": 0, "P21": 0, "P40": 0, "T15": 0, "T20": 0,
        "TET4TOTET10": 0, "T4TOT10": 0, "T4TOT15": 0, "P6TOP21": 0,
        "H8TOH20": 0, "H8TOH27": 0, "H8TOH64": 0,
    },
    "TSHELL": {"BETA": 1, "COMPOSITE": 0},
    "SHELL": {
        "OFFSET": 1, "DOF": 1, "THICKNESS": 0, "BETA": 0, "MCID": 0, "COMPOSITE": 0, "LONG": 0,
        "SHL4": 0, "TO": 0, "SHL8": 0,
    },
    "BEAM": {
        "THICKNESS": 1, "SECTION": 1, "SCALAR": 1, "SCALR": 1, "PID": 1, "OFFSET": 1,
        "ORIENTATION": 1, "WARPAGE": 1, "ELBOW": 1,
    },
}  # fmt: skip
# Gmsh lists ten or twenty nodes straight after the ids, and wraps the line.
_WRAPPED = re.compile(rb"(?m)^(\d+, \d+), ((?:\d+, ){9})\n")
# These have no Jacobian. An inertia takes two cards.
_POINTLIKE = re.compile(r"(MASS|DISCRETE|SPH|PLOTEL|SEATBELT$|(INERTIA))")
_NOT_ELEMENTS = re.compile(
    "SEATBELT_|BEAM_(PULLEY|SOURCE)|BEARING|BLANKING|LANCING|TRIM|DIRECT_MATRIX|MASS_MATRIX"
)


@dataclass(frozen=True)
class Elements:
    """family: the kind within which ids are unique. nodes: in Gmsh's order, 0 where blank."""

    family: str
    type: str
    ids: Ints
    parts: Ints
    nodes: Ints


def read_elements(keyword: Keyword, builder: MeshBuilder) -> Iterator[Elements]:
    name = keyword.name.removeprefix("ELEMENT_")
    family, *options = name.split("_")
    if _NOT_ELEMENTS.match(name):
        return
    widths = keyword.widths(*[8] * 10)
    lines = keyword.lines(widths)
    if family == "SOLID" and len(lines) and _WRAPPED.match(lines.text(0) + b"\n"):
        text = keyword.source.text[keyword.start : keyword.stop]
        text = re.sub(_WRAPPED.pattern + rb"(\d+), ((?:\d+, ){9})\n", rb"\1\n\2\3\n\4", text)
        lines = keyword.lines_from(_WRAPPED.sub(rb"\1\n\2", text))
    if pointlike := _POINTLIKE.match(name):
        count = int(lines.holding(_DIGITS).sum()) // (1 + bool(pointlike[2]) + ("LCO" in options))
        if name == "SEATBELT":
            strips = int(lines.nonzero(keyword.widths(8, 8, 8, 8, 8, 16, 8), 6).sum())
            builder.add_unread("*ELEMENT_SEATBELT with four nodes", strips, 2)
            count -= strips
        builder.add_unread(f"*{keyword.name[:60]}", count, 0, "it has no Jacobian")
    elif family not in _OPTIONS or not {*options} <= {*_OPTIONS[family]}:
        why = "NURBS are rational, and cannot be checked" if "NURBS" in options else Unread.reason
        builder.add_unread(f"*{keyword.name[:60]}", 1, None, why)
    else:
        cards = np.full(len(lines), 1 + sum(_OPTIONS[family][option] for option in options))
        if family == "SOLID":
            yield from _solids(keyword, lines, cards, builder)
            return
        if family == "SHELL" and {"THICKNESS", "BETA", "MCID"} & {*options}:
            # They share a card. The thicknesses at mid-side nodes take another.
            cards += 1 + (lines.nonzero(widths, 6) & ("THICKNESS" in options))
        heads = lines[_starts(lines, cards, layered="COMPOSITE" in options)]
        table = _card(heads, widths[: 4 if family == "BEAM" else 10])
        if family == "BEAM":
            # A spot weld may have one node.
            lone = table[:, 3] == 0
            builder.add_unread("beam with one node", int(lone.sum()), 0, "it has no Jacobian")
            table = table[~lone]
        type, nodes = {"BEAM": "line2", "TSHELL": "hex8", "SHELL": "quad8"}[family], table[:, 2:]
        if family == "SHELL":
            _as_collapsed_quads(nodes)
        yield Elements(family, type, table[:, 0], table[:, 1], nodes)


def _card(lines: Lines, widths: list[int]) -> Ints:
    """Commas can fit more nodes on a card than it has fields for, and those must not be lost."""
    free = lines[lines.holding(b",")]
    if (more := free.nonzero([1] * 11, 10)).any():
        why = "the card has more than ten numbers; LS-DYNA has no element that is written so"
        raise free.error(int(more.argmax()), why)
    return lines.integers(widths, "an integer")


def _starts(lines: Lines, cards: Ints, *, layered: bool = False) -> Ints:
    """The first line of each element. cards: how many it would have if it began on each line."""
    if layered:
        # Any number of layers follow, and only their cards hold reals.
        return np.flatnonzero(lines.holding(_DIGITS) & ~lines.holding(b".eE"))
    filled = lines.holding(_DIGITS)
    spans = np.where(filled, cards, 1)
    starts, whole = record_starts(len(lines), lambda at: spans[at])
    if not whole:
        raise lines.error(int(starts[-1]), "the element lacks some of its cards")
    return starts[filled[starts]]


def _as_collapsed_quads(nodes: Ints) -> None:
    """A triangle may leave its fourth corner blank, and list its third mid-side node next."""
    nodes[:, 3] = np.where(nodes[:, 3], nodes[:, 3], nodes[:, 2])
    early = (nodes[:, 2] == nodes[:, 3]) & ((nodes[:, 7] == 0) | (nodes[:, 7] == nodes[:, 6]))
    early &= nodes[:, 6] != nodes[:, 2]
    nodes[early, 7], nodes[early, 6] = nodes[early, 6], 0


def _solids(
    keyword: Keyword, lines: Lines, cards: Ints, builder: MeshBuilder
) -> Iterator[Elements]:
    """The nodes follow the ids on one card or, ten to a card, have cards of their own."""
    widths = keyword.widths(*[8] * 10)
    named = re.search(r"_[HPT](\d\d)(?![^_])", keyword.name)
    first = lines[lines.holding(_DIGITS)][:1]
    apart = bool(named) or not first.nonzero(widths, 2).any()
    node_cards = -(-int(named[1]) // 10) if named else int(apart)
    starts = _starts(lines, cards + node_cards)
    if named and named[0] != "_H20":
        why = "the order of its nodes is not known"
        builder.add_unread(f"*{keyword.name[:60]}", len(starts), 3, why)
        return
    heads = _card(lines[starts], widths)
    ids, parts, nodes = heads[:, 0], heads[:, 1], heads[:, 2:]
    if apart:
        if (listed := nodes.any(axis=1)).any():
            raise lines.error(starts[listed][0], "expected only an element's id and its part's")
        tables = (_card(lines[starts + 1 + n], widths) for n in range(node_cards))
        nodes = np.hstack(list(tables))
    if named:
        order = gmsh_columns("hex20", "01234567", "01 12 23 30 45 56 67 74 04 15 26 37")
        yield Elements("SOLID", "hex20", ids, parts, nodes[:, order])
        return
    curved = nodes[:, 8:].any(axis=1)
    if curved.any():
        order = gmsh_columns("tet10", "0123", "01 12 20 03 13 23")
        yield Elements("SOLID", "tet10", ids[curved], parts[curved], nodes[curved][:, order])
    bricks = nodes[~curved, :8]
    short = ~bricks[:, 4:].any(axis=1)
    bricks[short, 4:] = bricks[short, 3:4]
    yield Elements("SOLID", "hex8", ids[~curved], parts[~curved], bricks)
