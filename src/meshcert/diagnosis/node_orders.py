"""The node orders of other formats. Those that have a reader are taken from it."""

from collections.abc import Iterator

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import ElementType
from meshcert.formats import exodus, med
from meshcert.formats.abaqus.types import to_abaqus
from meshcert.formats.core.midpoints import gmsh_columns
from meshcert.formats.nastran.types import ELEMENTS
from meshcert.formats.vtk.cells import from_vtk, to_vtk

# Every node in turn, as the vertices of which it is the mean.
_CGNS_HEX27 = (
    "0 1 2 3 4 5 6 7 01 12 23 30 04 15 26 37 45 56 67 74 0123 0154 1265 2376 3047 4567 01234567"
)
_UNV = {
    "tri6": "0 01 1 12 2 20",
    "quad8": "0 01 1 12 2 23 3 30",
    "tet10": "0 01 1 12 2 20 03 13 23 3",
    "prism15": "0 01 1 12 2 20 03 14 25 3 34 4 45 5 53",
    "hex20": "0 01 1 12 2 23 3 30 04 15 26 37 4 45 5 56 6 67 7 74",
}


def known_orders(element: ElementType) -> Iterator[tuple[str, Ints]]:
    """Each order's name, and the columns that take cells stored in it to Gmsh's order."""
    name, count = element.name, element.node_count
    if vtk := to_vtk(name):
        columns = np.argsort(vtk[1])
        yield "VTK", columns
        old = from_vtk(vtk[0], count, old_hex_order=True)
        if old and (old[1] != columns).any():
            yield "VTK 8", old[1]
    if abaqus := to_abaqus(name, planar=False):
        yield "Abaqus", np.argsort(abaqus[1])
    for card in ("CTETRA", "CPENTA", "CHEXA", "CPYRAM"):
        if name == ELEMENTS[card].types[-1]:
            yield "Nastran", np.array(ELEMENTS[card].order)
    _, counts, corners, others = exodus.SHAPES[element.cell.name]
    if count in counts and element.order == 2:
        columns = gmsh_columns(name, corners, others)
        yield "Exodus", columns
        yield "CGNS", _columns(element, _CGNS_HEX27) if name == "hex27" else columns
    for own in med.TYPES.values():
        if own[0] == name:
            yield "MED", gmsh_columns(*own)
    if name in _UNV:
        yield "UNV", _columns(element, _UNV[name])
    yield "lexicographic", np.argsort(np.lexsort(np.array(element.lattice).T))


def _columns(element: ElementType, nodes: str) -> Ints:
    vertices = element.order * np.array(element.cell.vertices)
    theirs = [vertices[list(map(int, word))].mean(axis=0).tolist() for word in nodes.split()]
    return np.array([theirs.index(list(node)) for node in element.lattice])
