"""A `meshio.Mesh`."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from meshio._vtk_common import meshio_to_vtk_type

from meshcert.arrays import Ints
from meshcert.elements.cells import CELLS
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.labels import rows_by_label
from meshcert.formats.core.readings import Reading, best_fit, in_gmsh_order
from meshcert.formats.core.source import Source
from meshcert.formats.fields import Frame, one_frame
from meshcert.formats.vtk import grid as vtk
from meshcert.formats.vtk.cells import BEZIER, HIGH_ORDER_HEXES, from_vtk
from meshcert.mesh import Mesh

_SHAPES = {
    "line": "line", "triangle": "tri", "quad": "quad", "tetra": "tet", "hexahedron": "hex",
    "wedge": "prism", "pyramid": "pyramid",
}  # fmt: skip
_POLYGONS = {3: "triangle", 4: "quad"}


def read(source: Source, given: Any) -> Mesh:
    points = np.asarray(given.points)
    if points.ndim == 2 and points.shape[1] == 1:
        points = np.pad(points, ((0, 0), (0, 1)))
    points = Mesh(points, ()).points
    builder, first = MeshBuilder(source), 0
    builder.add_nodes(np.arange(len(points)), points)
    for index, block in enumerate(given.cells):
        count, nodes = len(block.data), block.data
        readings = _readings(given, index) if count else []
        if not readings:
            builder.add_unread(block.type, count, block.dim)
        elif nodes.dtype.kind not in "iu":
            raise source.error(f"the {block.type} cells must be integers, not {nodes.dtype}")
        else:
            type, columns = best_fit(readings, points, nodes)
            ids, groups = first + np.arange(count), dict(_groups(given, index))
            builder.add_elements(type, ids, nodes[:, columns], groups=groups)
        first += count
    for name, rows in given.point_sets.items():
        builder.add_node_group(str(name), np.asarray(rows, np.int64).reshape(-1))
    return builder.finish()


def frames(source: Source, given: Any, field: str) -> list[Frame]:
    return one_frame(source, read(source, given), given.point_data, field)


def _readings(given: Any, index: int) -> list[Reading]:
    """meshio has VTK's node order where VTK has the type, and leaves the others in Gmsh's."""
    name, nodes = given.cells[index].type, given.cells[index].data
    if not isinstance(nodes, np.ndarray) or nodes.ndim != 2:
        return []
    width = nodes.shape[1]
    number = meshio_to_vtk_type.get(_POLYGONS.get(width) if name == "polygon" else name)
    if number is None:
        named = re.fullmatch(rf"([a-z]+){width}", name)
        shape = _SHAPES.get(named[1]) if named else None
        return in_gmsh_order(CELLS[shape], width) if shape else []
    found = from_vtk(number, width)
    if found is None or number in BEZIER or _has_mixed_degrees(given, index):
        return []
    # meshio converts neither of these: the file that they came from decides.
    if number in HIGH_ORDER_HEXES:
        return [found, from_vtk(number, width, True) or found]
    return [found, *in_gmsh_order(CELLS["prism"], 18)] if name == "wedge18" else [found]


def _has_mixed_degrees(given: Any, index: int) -> bool:
    block = given.cells[index]
    for name, blocks in given.cell_data.items():
        if name.lower() == vtk.DEGREES and re.search("LAGRANGE_(QUAD|HEX|WEDGE)", block.type):
            return bool(np.ptp(np.asarray(blocks[index])[:, : block.dim], axis=1).any())
    return False


def _groups(given: Any, index: int) -> Iterator[tuple[str, Ints]]:
    count = len(given.cells[index])
    for name, blocks in given.cell_sets.items():
        rows = np.asarray(blocks[index] if index < len(blocks) else None)
        # meshio keeps the tags of Gmsh's bounding entities among its sets.
        is_set = rows.ndim == 1 and rows.dtype.kind in "iu" and name != "gmsh:bounding_entities"
        if is_set and len(rows) and rows.min() >= 0 and rows.max() < count:
            yield str(name), rows.astype(np.int64)
    for name, blocks in given.cell_data.items():
        if name.lower() in vtk.LABELS and (values := np.ravel(blocks[index])).size == count:
            yield from ((f"{name} {n}", rows) for n, rows in rows_by_label(values).items())
