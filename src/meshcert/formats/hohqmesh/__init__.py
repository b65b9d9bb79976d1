"""HOHQMesh's .mesh files: ISM, ISM-V2 and ISM-MM, of quadrilaterals or hexahedra.

An element is its corners, perhaps a material, a flag for each side, the points of each side that is
flagged, and a name for each side. Fortran compilers may break those lines, so words are counted.
"""

import re
from dataclasses import replace

import numpy as np

from meshcert.arrays import Ints
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.hohqmesh.blend import SIDES, with_sides
from meshcert.formats.hohqmesh.records import Elements, read_elements
from meshcert.mesh import Mesh

_VERSION = re.compile(rb"\s*+(ISM(?:-V1|-V2|-MM)?)\s", re.IGNORECASE)
_COUNTS = re.compile(rb"\s*+\d++[ \t]++\d++[ \t]++\d\d?[ \t]*+\n\s*+")
# FreeFEM's files open with three counts too, but end each node with an integer.
_REALS = re.compile(rb"(?:[-+]?\d*+\.\S*+[ \t]*+){2,3}\n")
_NO_NAME = "---"


def recognises(source: Source) -> bool:
    counts = _COUNTS.match(source.head)
    bare = counts and (source.suffix == ".mesh" or _REALS.match(source.head, counts.end()))
    return bool(_VERSION.match(source.head) or bare)


def read(source: Source) -> Mesh:
    version = _VERSION.match(source.text)
    cursor = TextCursor(source, version.end() if version else 0, separators=b",")
    with_edges = bool(version) and _next_width(cursor) == 4
    node_count = cursor.count("the number of nodes")
    edge_count = cursor.count("the number of edges") if with_edges else 0
    count, degree = cursor.count("the number of elements"), cursor.count("the degree")
    source.require_elements(count)
    if not 1 <= degree < 10_000:
        raise source.error(f"expected the degree of the curves, found {degree}")
    if (width := _next_width(cursor)) not in (2, 3):
        raise cursor.expected("a line of 2 or 3 coordinates")
    points = cursor.reals(node_count * width, "the coordinates of the nodes").reshape(-1, width)
    # ISM-MM counts the edges, but does not list them.
    if _next_width(cursor) == 6:
        cursor.skip(6 * edge_count, "the edges")
    if (first_line := _next_width(cursor)) < 4:
        raise cursor.expected("the corners of a quadrilateral or a hexahedron")
    type = "quad4" if first_line < 6 else "hex8"
    named = version is not None and version[1].upper() == b"ISM-MM"
    elements = read_elements(cursor, type, count, degree, width, named)
    builder = MeshBuilder(source)
    if type == "quad4" and np.ptp(points[:, 2:], axis=0).any() and not elements.flags.any():
        why = "they do not lie in a plane z = const, and may be tetrahedra"
        builder.add_unread("element of four corners", count, None, why)
        return builder.finish()
    builder.add_nodes(np.arange(1, node_count + 1), points)
    builder.add_elements(type, np.arange(1, count + 1), elements.corners, groups=elements.materials)
    with np.errstate(all="ignore"):
        mesh = with_sides(source, builder.finish(), degree, elements.flags, elements.sides)
    if type == "quad4" and not np.ptp(mesh.points[:, 2:], axis=0).any():
        mesh = mesh.replace(blocks=[replace(block, role="plane") for block in mesh.blocks])
    return mesh.replace(node_groups=_boundaries(mesh, elements, SIDES[type]))


def _next_width(cursor: TextCursor) -> int:
    """The number of words on the next line that has any."""
    stop = cursor.data.find(b"\n", cursor.position + 4096)
    widths = cursor.line_widths(None if stop < 0 else stop)
    return int(widths[0]) if len(widths) else 0


def _boundaries(
    mesh: Mesh, elements: Elements, places: tuple[tuple[int, int], ...]
) -> dict[str, Ints]:
    """The nodes on the sides of each name."""
    groups = {}
    for block in mesh.blocks:
        element = block.element()
        lattice = np.array(element.lattice)
        on_side = np.array([np.flatnonzero(lattice[:, a] == e * element.order) for a, e in places])
        row_of = np.full(len(elements.corners), -1)
        row_of[block.ids - 1] = np.arange(len(block))
        for name, numbers in elements.names.items():
            rows, sides = row_of[numbers // len(places)], numbers % len(places)
            if name != _NO_NAME:
                groups[name] = np.unique(block.cells[rows[:, None], on_side[sides]][rows >= 0])
    return groups
