"""VTK's cell types and node orders.

Each order is written as the nodes' places on the lattice of the reference cell, and matched with
the same places in Gmsh's order.

Wedges are wound as VTK's parametric coordinates have them, which is as Gmsh does: seen from the
second triangle, the first runs anticlockwise. VTK 9.7 gives such a wedge a positive volume.
Earlier releases documented the mirror image, and many files hold it: see wedges.py.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import product

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements.catalogue import ElementType, element_type, element_types
from meshcert.elements.cells import HEX, LINE, PRISM, QUAD, TET, TRI, Cell
from meshcert.elements.lattice import Node, lattice
from meshcert.formats.core.readings import Reading, in_gmsh_order

PIXEL, VOXEL, LAGRANGE_WEDGE = 8, 11, 73
# The Lagrange and the Bézier one, whose node order changed in VTK 9.
HIGH_ORDER_HEXES = (72, 79)
LAGRANGE = {68: LINE, 69: TRI, 70: QUAD, 71: TET, 72: HEX, 73: PRISM}
BEZIER = {75: LINE, 76: TRI, 77: QUAD, 78: TET, 79: HEX, 80: PRISM}
HIGH_ORDER = LAGRANGE | BEZIER

# fmt: off
FIXED = {
    1: "point1", 3: "line2", 5: "tri3", 9: "quad4", 10: "tet4", 12: "hex8", 13: "prism6",
    14: "pyramid5", 21: "line3", 22: "tri6", 23: "quad8", 24: "tet10", 25: "hex20",
    26: "prism15", 27: "pyramid13", 28: "quad9", 29: "hex27", 32: "prism18", 35: "line4",
    PIXEL: "quad4", VOXEL: "hex8",
}
_EDGES = {
    "tet": ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)),
    "hex": ((0, 1), (1, 2), (3, 2), (0, 3), (4, 5), (5, 6), (7, 6), (4, 7),
            (0, 4), (1, 5), (2, 6), (3, 7)),
    "prism": ((0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)),
    "pyramid": ((0, 1), (1, 2), (2, 3), (3, 0), (0, 4), (1, 4), (2, 4), (3, 4)),
    "quad": ((0, 1), (1, 2), (3, 2), (0, 3)),
}
# A face or an inside is a vertex and the vertices that its axes point to, fastest axis first.
_TET_FACES = ((0, 1, 3), (2, 3, 1), (0, 3, 2), (0, 2, 1))
_HEX_FACES = ((0, 3, 4), (1, 2, 5), (0, 1, 4), (3, 2, 7), (0, 1, 3), (4, 5, 7))
_PRISM_SIDES = ((0, 1, 3), (1, 2, 4), (2, 0, 5))
# fmt: on


@lru_cache(maxsize=1024)
def from_vtk(
    cell_type: int, node_count: int, old_hex_order: bool = False
) -> tuple[str, Ints] | None:
    """The element type, and the permutation with ours = theirs[:, permutation].

    A Lagrange or Bézier cell is taken to have one order along all its axes. `old_hex_order` is
    that of such hexahedra up to VTK 8. None if there is no such element type.
    """
    if cell_type in FIXED:
        found = [element_type(FIXED[cell_type])]
    else:
        found = [t for t in element_types() if t.complete and t.cell is HIGH_ORDER.get(cell_type)]
    for element in found:
        if element.node_count == node_count:
            if cell_type in (PIXEL, VOXEL):
                theirs = sorted(element.lattice, key=lambda node: node[::-1])
            else:
                theirs = _nodes(element, old_hex_order and cell_type in HIGH_ORDER)
            return element.name, _match(theirs, element.lattice)
    return None


def readings_of_gmsh(cell_type: int, node_count: int) -> list[Reading]:
    """What a cell may be if Gmsh wrote it, VTK's own reading first.

    Gmsh converts only the fixed cells. Others keep its own node order, under the Lagrange type if
    they are simplices and else under the linear one. Its wedges past order 2 are garbled.
    """
    readings = [found] if (found := from_vtk(cell_type, node_count)) else []
    if cell_type in LAGRANGE:
        return readings + in_gmsh_order(LAGRANGE[cell_type], node_count)
    if readings or cell_type not in (5, 9, 10, 12, 14):
        return readings
    # These it would have converted, so another wrote them, in an order that is not known.
    converted = ("tet10", "hex20", "hex27")
    cell = element_type(FIXED[cell_type]).cell
    return [reading for reading in in_gmsh_order(cell, node_count) if reading[0] not in converted]


def old_wedge(reading: Reading) -> Reading:
    """A Lagrange wedge as MFEM wrote it until 2025: its third side runs from corner 0 to 2."""
    name, permutation = reading
    element = element_type(name)
    order = element.order
    turned = [
        (i, order - j, k) if i == 0 and 0 < j < order and 0 < k < order else (i, j, k)
        for i, j, k in element.lattice
    ]
    return name, permutation[_match(element.lattice, turned)]


@cache
def to_vtk(name: str, bezier: bool = False) -> tuple[int, Ints] | None:
    """VTK's cell type, and the permutation with theirs = ours[:, permutation]; or None.

    High-order hexahedra are in the new order: the file must say version 2.1 or later (XML), or
    5.1 (legacy).
    """
    element = element_type(name)
    numbers = [number for number, fixed in FIXED.items() if fixed == name and not bezier]
    family = BEZIER if bezier else LAGRANGE
    numbers += [n for n, cell in family.items() if cell is element.cell and element.complete]
    return (numbers[0], _match(element.lattice, _nodes(element, False))) if numbers else None


def _match(given: Sequence[Node], wanted: Sequence[Node]) -> Ints:
    column = {node: index for index, node in enumerate(given)}
    permutation = np.array([column[node] for node in wanted], np.int64)
    permutation.flags.writeable = False
    return permutation


def _nodes(element: ElementType, old_hex_order: bool) -> list[Node]:
    if element.cell.name not in _EDGES:
        return list(element.lattice)
    nodes = _lagrange_nodes(element.cell, element.order, old_hex_order)
    return nodes[: element.node_count]


def _lagrange_nodes(cell: Cell, order: int, old_hex_order: bool = False) -> list[Node]:
    """Vertices, edges, faces and the inside. The fixed cells follow the same order."""
    if order <= 0:
        return list(lattice(cell, order))
    vertices, inner = np.array(cell.vertices), range(1, order)

    def place(frame: Sequence[int], steps: Sequence[Node]) -> list[Node]:
        origin, axes = vertices[frame[0]], vertices[list(frame[1:])] - vertices[frame[0]]
        return [tuple((order * origin + np.dot(step, axes)).tolist()) for step in steps]

    def grid(dimension: int) -> list[Node]:
        return [steps[::-1] for steps in product(inner, repeat=dimension)]

    def inset(nodes: Sequence[Node]) -> list[Node]:
        return [tuple(step + 1 for step in node) for node in nodes]

    edges = list(_EDGES[cell.name])
    if old_hex_order and cell is HEX:
        edges[10], edges[11] = edges[11], edges[10]
    nodes: list[Node] = [tuple(order * step for step in vertex) for vertex in cell.vertices]
    nodes += [node for edge in edges for node in place(edge, grid(1))]
    if cell is QUAD:
        nodes += grid(2)
    elif cell is HEX:
        nodes += [node for face in _HEX_FACES for node in place(face, grid(2))] + grid(3)
    elif cell is TET:
        nodes += [n for face in _TET_FACES for n in place(face, inset(lattice(TRI, order - 3)))]
        nodes += inset(_lagrange_nodes(TET, order - 4))
    elif cell is PRISM:
        triangle = [(i, j) for i, j in grid(2) if i + j < order]
        nodes += [(i, j, k) for k in (0, order) for i, j in triangle]
        nodes += [node for side in _PRISM_SIDES for node in place(side, grid(2))]
        nodes += [(i, j, k) for k in inner for i, j in triangle]
    return nodes
