"""CGNS's element types and node orders (SIDS, "Unstructured Grid Element Numbering Conventions").

After the corners come the edges, the faces and the inside. The nodes within a face spiral inwards
from its first corner, and those within a solid do so layer by layer.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import ElementType
from meshcert.elements.catalogue import element_types
from meshcert.elements.cells import HEX, LINE, POINT, PRISM, PYRAMID, QUAD, TET, TRI, Cell

MIXED, NGON, NFACE = 20, 22, 23
# By their numbers in cgnslib.h.
NAMES = """
    Null UserDefined NODE BAR_2 BAR_3 TRI_3 TRI_6 QUAD_4 QUAD_8 QUAD_9 TETRA_4 TETRA_10 PYRA_5
    PYRA_14 PENTA_6 PENTA_15 PENTA_18 HEXA_8 HEXA_20 HEXA_27 MIXED PYRA_13 NGON_n NFACE_n BAR_4
    TRI_9 TRI_10 QUAD_12 QUAD_16 TETRA_16 TETRA_20 PYRA_21 PYRA_29 PYRA_30 PENTA_24 PENTA_38
    PENTA_40 HEXA_32 HEXA_56 HEXA_64 BAR_5 TRI_12 TRI_15 QUAD_P4_16 QUAD_25 TETRA_22 TETRA_34
    TETRA_35 PYRA_P4_29 PYRA_50 PYRA_55 PENTA_33 PENTA_66 PENTA_75 HEXA_44 HEXA_98 HEXA_125
""".split()  # noqa: SIM905
_CELLS = {
    "NODE": POINT, "BAR": LINE, "TRI": TRI, "QUAD": QUAD, "TETRA": TET, "PYRA": PYRAMID,
    "PENTA": PRISM, "HEXA": HEX,
}  # fmt: skip
# Edges and faces by their corners, which are numbered as Gmsh's.
_BOUNDARIES = {
    POINT: "",
    LINE: "01",
    TRI: "01 12 20 012",
    QUAD: "01 12 23 30 0123",
    TET: "01 12 20 03 13 23 012 013 123 203",
    PYRAMID: "01 12 23 30 04 14 24 34 0123 014 124 234 304",
    PRISM: "01 12 20 03 14 25 34 45 53 012 0143 1254 2035 345",
    HEX: "01 12 23 30 04 15 26 37 45 56 67 74 0123 0154 1265 2376 3047 4567",
}


class Kind(NamedTuple):
    """element: None for the types with nodes on their faces and none inside, such as HEXA_56."""

    name: str
    cell: Cell
    node_count: int
    element: ElementType | None


@cache
def kinds() -> dict[int, Kind]:
    """The types of a fixed size."""
    found = {}
    for code, name in enumerate(NAMES):
        if cell := _CELLS.get(name.partition("_")[0]):
            count = 1 if cell is POINT else int(name.rpartition("_")[2])
            fits = [t for t in element_types() if t.cell is cell and t.node_count == count]
            # PYRA_29 is cubic, with nodes on its faces, and PYRA_P4_29 is quartic.
            element = None if name == "PYRA_29" or not fits else fits[-1 if "P4" in name else 0]
            found[code] = Kind(name, cell, count, element)
    return found


def renumbered(codes: Ints, version: float) -> Ints:
    """CGNS 3.0 alone put PYRA_13 before PYRA_14, which moved the types up to MIXED."""
    if not 2.995 < version < 3.095:
        return codes
    return np.where(codes == 13, 21, codes - ((codes > 13) & (codes <= 21)))


@cache
def gmsh_columns(element: ElementType) -> Ints:
    cell, order = element.cell, element.order
    corners = np.array(cell.vertices, np.int64)
    nodes = list(order * corners)
    for word in _BOUNDARIES[cell].split():
        nodes += _within(corners[[int(digit) for digit in word]], order)
    if cell.dimension == 3:
        base = corners[corners[:, 2] == 0]
        for layer in range(1, order):
            width = order - layer if cell in (TET, PYRAMID) else order
            nodes += [node + np.array([0, 0, layer]) for node in _within(base, width)]
    column = {tuple(node): index for index, node in enumerate(nodes)}
    return np.array([column[node] for node in element.lattice])


def _within(corners: Ints, order: int) -> Sequence[Ints]:
    """The lattice points strictly inside an edge or a face."""
    if len(corners) == 2:
        return [(order - step) * corners[0] + step * corners[1] for step in range(1, order)]
    # The next ring is the same polygon, one step in along both of its axes.
    inner = order - (3 if len(corners) == 3 else 2)
    shift = (order - inner - 2) * corners[0] + corners[1] + corners[-1]
    if inner <= 0:
        return [shift] * (inner == 0)
    ring = [
        (inner - step) * start + step * end
        for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True)
        for step in range(inner)
    ]
    return [shift + node for node in (*ring, *_within(corners, inner))]
