"""The HDF5 meshes of HOPR and PyHOPE ("HOPR HDF5 Curved Mesh Format" in HOPR's user guide).

Each element stores its own equispaced nodes, with the first reference coordinate running fastest.
"""

from collections.abc import Iterator

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType
from meshcert.elements.catalogue import element_types
from meshcert.elements.cells import HEX, PRISM, PYRAMID, TET
from meshcert.elements.symmetry import facets
from meshcert.formats.core import hdf5
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.labels import rows_by_label
from meshcert.formats.core.records import rows_by_value
from meshcert.formats.core.source import Source
from meshcert.formats.core.stored import Item
from meshcert.formats.core.text import quote
from meshcert.mesh import Mesh, Solver

_ARRAYS = "/(ElemInfo|SideInfo|NodeCoords|GlobalNodeIDs|BCNames)"
# The columns of ElemInfo and of SideInfo that are used.
_CODE, _ZONE, _FIRST_SIDE, _LAST_SIDE, _FIRST_NODE, _LAST_NODE = range(6)
_NEIGHBOUR, _CONDITION = 2, 4
_CELLS = {
    104: TET, 204: TET, 105: PYRAMID, 115: PYRAMID, 205: PYRAMID,
    106: PRISM, 116: PRISM, 206: PRISM, 108: HEX, 118: HEX, 208: HEX,
}  # fmt: skip
# The sides are in CGNS's order: each one's place among the cell's faces.
_SIDES = {
    TET: (0, 1, 3, 2),
    PYRAMID: (4, 0, 2, 3, 1),
    PRISM: (2, 4, 3, 0, 1),
    HEX: (0, 1, 3, 4, 2, 5),
}


def recognises(source: Source) -> bool:
    return hdf5.holds(source, b"ElemInfo") and hdf5.holds(source, b"NodeCoords")


def read(source: Source) -> Mesh:
    root = hdf5.tree(source, _ARRAYS, ("Ngeo", "NgeoTree"))
    order = root.attributes.get("Ngeo")
    if not isinstance(order, int) or order < 1:
        raise source.error("expected the attribute Ngeo, the order of a HOPR mesh")
    elements = _table(source, root.member(source, "ElemInfo"), _LAST_NODE + 1)
    source.require_elements(len(elements))
    # Periodic and non-conforming sides are joined by SideInfo, not by nodes.
    builder = MeshBuilder(source, Solver(joins_nodes=True))
    ids = _add_nodes(source, root, builder)
    conditions = _conditions(source, root, elements)
    for code, rows in rows_by_value(elements[:, _CODE]):
        fits = (t for t in element_types() if t.cell is _CELLS.get(code) and t.order == order)
        if (type := next(fits, None)) is None:
            why = "the type, or that order of it, is not supported"
            builder.add_unread(f"type {code} of order {order}", len(rows), None, why)
            continue
        first, last = elements[rows, _FIRST_NODE], elements[rows, _LAST_NODE]
        wrong = (first < 0) | (last < 0) | (last > len(ids)) | (last - first != type.node_count)
        if wrong.any():
            what = f"{type.node_count} rows of NodeCoords"
            raise source.error(f"expected element {rows[wrong][0] + 1} to have {what}")
        source.claim(8 * len(rows) * type.node_count)
        nodes = ids[first[:, None] + np.argsort(np.lexsort(np.array(type.lattice).T))]
        zones = rows_by_label(elements[rows, _ZONE])
        builder.add_elements(
            type.name, rows + 1, nodes, groups={f"zone {n}": zones[n] for n in zones}
        )
        for name, members in _boundaries(source, root, type, nodes, conditions[rows]):
            builder.add_node_group(name, members)
    if isinstance(finer := root.attributes.get("NgeoTree"), int) and finer > order:
        why = "a solver may take their geometry, whose order is higher than the elements'"
        builder.add_unread("octree", 1, None, why)
    return builder.finish()


def _table(source: Source, item: Item, width: int) -> Ints:
    """Integers in rows of this width or more."""
    values = item.integers(source)
    if len(item.shape) != 2 or item.shape[1] < width:
        raise source.error(f"expected rows of {width} integers in {quote(item.path)}")
    return values.reshape(item.shape)


def _add_nodes(source: Source, root: Item, builder: MeshBuilder) -> Ints:
    """Returns the id of each row of NodeCoords. Copies of a node are one if they are equal."""
    stored = root.member(source, "NodeCoords")
    if stored.array(source).shape[1:] != (3,):
        raise source.error("expected rows of 3 coordinates in '/NodeCoords'")
    places: Floats = stored.reals(source).reshape(-1, 3)
    ids = root.member(source, "GlobalNodeIDs").integers(source, len(places))
    distinct, first, copy_of = np.unique(ids, return_index=True, return_inverse=True)
    builder.add_nodes(distinct, places[first])
    apart = np.flatnonzero((places != places[first[copy_of]]).any(axis=1))
    if len(apart):
        # The solver takes each element's own coordinates, and so does the proof.
        ids[apart] = distinct[-1:] + 1 + np.arange(len(apart))
        builder.add_nodes(ids[apart], places[apart])
        message = (
            f"{len(apart):,} copies of nodes differ from the first of their id, "
            f"and are nodes of their own, with ids from {ids[apart[0]]}"
        )
        builder.note("split-nodes", message)
    return ids


def _conditions(source: Source, root: Item, elements: Ints) -> Ints:
    """(elements, 6): the boundary condition on each side, from 1, or 0."""
    if "SideInfo" not in root.members or not root.members["SideInfo"].array(source).size:
        return np.zeros((len(elements), 6), np.int64)
    sides = _table(source, root.members["SideInfo"], _CONDITION + 1)
    # A side with hanging nodes is followed by a row for each of its 4 or 2 parts.
    rows = 1 + np.select([sides[:, _NEIGHBOUR] == -1, sides[:, _NEIGHBOUR] < 0], [4, 2])
    at, columns = elements[:, _FIRST_SIDE], []
    for _ in range(6):
        columns.append(sides[:, _CONDITION].take(at, mode="clip") * (at < elements[:, _LAST_SIDE]))
        at = at + rows.take(at, mode="clip")
    return np.column_stack(columns)


def _boundaries(
    source: Source, root: Item, type: ElementType, nodes: Ints, conditions: Ints
) -> Iterator[tuple[str, Ints]]:
    """Names of boundary conditions, each with nodes that it holds."""
    stored = root.members.get("BCNames")
    if stored is None or stored.values is None:
        return
    names = stored.names(source, stored.values.dtype.itemsize)
    for side, face in enumerate(_SIDES[type.cell]):
        for number, rows in rows_by_label(conditions[:, side]).items():
            if 1 <= number <= len(names) and names[number - 1]:
                yield names[number - 1], nodes[rows[:, None], facets(type)[face].nodes].ravel()
