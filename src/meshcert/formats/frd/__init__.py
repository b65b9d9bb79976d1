"""The mesh of a CalculiX result file. `blocks` also leads to its nodal results."""

import re

import numpy as np

from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.labels import label_groups
from meshcert.formats.core.midpoints import gmsh_columns
from meshcert.formats.core.records import gather, rows_by_value
from meshcert.formats.core.source import Source
from meshcert.formats.frd.blocks import ELEMENTS, NODE_COUNTS, NODES, Block, blocks
from meshcert.mesh import Mesh, Role, Solver

# Unlike a deck, a .frd file lists the upright edges of a solid before those of its top.
_HEX = ("01234567", "01 12 23 30 04 15 26 37 45 56 67 74")
_PRISM = ("012345", "01 12 20 03 14 25 34 45 53")
_TET = ("0123", "01 12 20 03 13 23")
_TRI, _QUAD, _LINE = ("012", "01 12 20"), ("0123", "01 12 23 30"), ("01", "01")
_TYPES: dict[int, tuple[str, tuple[str, str], Role]] = {
    1: ("hex8", _HEX, "solid"), 2: ("prism6", _PRISM, "solid"), 3: ("tet4", _TET, "solid"),
    4: ("hex20", _HEX, "solid"), 5: ("prism15", _PRISM, "solid"), 6: ("tet10", _TET, "solid"),
    7: ("tri3", _TRI, "shell"), 8: ("tri6", _TRI, "shell"),
    9: ("quad4", _QUAD, "shell"), 10: ("quad8", _QUAD, "shell"),
    11: ("line2", _LINE, "line"), 12: ("line3", _LINE, "line"),
}  # fmt: skip
_MORE_ELEMENTS = re.compile(rb"3C(?<=    3C)[ \d]*+\r?\n")
_ROUNDED = (
    "a text .frd file keeps six digits of each coordinate, so the verdict on a thin or nearly "
    "invalid element may not be that of the deck"
)


def recognises(source: Source) -> bool:
    return bool(re.match(rb"\s*(?:1[CUP][^\n]*+\s++)*+2C[^\n]*+\n", source.head))


def read(source: Source) -> Mesh:
    builder = MeshBuilder(source, Solver(joins_nodes=True))
    for block in blocks(source):
        if block.key == NODES:
            builder.add_nodes(*block.nodal_values())
            if block.is_text:
                builder.note("rounded-coordinates", _ROUNDED)
        elif block.key == ELEMENTS:
            _add_elements(block, builder)
            # Results are not walked: those of a run that was stopped break off anywhere.
            if _MORE_ELEMENTS.search(block.data, block.stop) is None:
                break
    return builder.finish()


def _add_elements(block: Block, builder: MeshBuilder) -> None:
    words, starts = block.element_records()
    counts = np.diff(starts, append=len(words)) - 4
    for code, rows in rows_by_value(words[starts + 1]):
        if code not in _TYPES:
            builder.add_unread(f"type {code}", len(rows), None)
            continue
        type, order, role = _TYPES[code]
        if (wrong := rows[counts[rows] != NODE_COUNTS[code]]).size:
            raise block.source.error(
                f"{type} element {words[starts[wrong[0]]]} lists {counts[wrong[0]]} nodes"
            )
        table = gather(words, starts[rows], 4 + NODE_COUNTS[code])
        nodes, groups = table[:, 4 + gmsh_columns(type, *order)], table[:, 3]
        builder.add_elements(
            type, table[:, 0], nodes, role=role, groups=label_groups("Material", groups)
        )
