"""What meshio would follow out of a file, misread or pass over in silence, format by format."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from meshcert.formats.core import hdf5, xml
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, printable
from meshcert.mesh import Role, Unread

_PASSED_OVER = "meshio passes over them"
# Kratos names an element by its space and its nodes, as in Element3D4N. These are the names of
# the shapes, by dimension and nodes, that meshio knows.
_KRATOS = {
    (0, 1): b"Point3D", (1, 2): b"Line3D2", (1, 3): b"Line2D3", (2, 3): b"Triangle3D3",
    (2, 4): b"Quadrilateral3D4", (2, 6): b"Triangle3D6", (2, 8): b"Quadrilateral3D8",
    (2, 9): b"Quadrilateral3D9", (3, 4): b"Tetrahedra3D4", (3, 6): b"Prism3D6",
    (3, 8): b"Hexahedra3D8", (3, 10): b"Tetrahedra3D10", (3, 20): b"Hexahedra3D20",
    (3, 27): b"Hexahedra3D27",
}  # fmt: skip
_KRATOS_BLOCK = re.compile(
    rb"^[ \t]*Begin[ \t]+(Elements|Conditions|Geometries)[ \t]*(\w*)[^\n]*+\n"
    rb"((?:(?![ \t]*End)[^\n]*+\n)*+)[ \t]*End[ \t]+\1[^\n]*+",
    re.MULTILINE,
)
_KRATOS_DIMENSIONS = {
    rb"Point|Nodal|Particle": 0,
    rb"Line(?!ar)|Beam|Truss|Cable|Spring": 1,
    rb"Triangle|Quadrilateral|Shell|Membrane|Surface": 2,
}


@dataclass
class Findings:
    """role: that of the surface elements. text: what meshio is to read in place of the file."""

    unread: list[Unread] = field(default_factory=list)
    role: Role | None = None
    text: bytes | None = None


def screen(source: Source, format: str) -> Findings:
    """Raises for what cannot be left to meshio at all."""
    return _SCREENS.get(format, lambda source: Findings())(source)


def _statements(source: Source, dimensions: dict[str, int | None]) -> list[Unread]:
    """The lines that start with each of these words, in any letter case."""
    unread = []
    for word, dimension in dimensions.items():
        pattern = rb"(?im)^[ \t]*%b(?!\S)" % re.escape(word.encode())
        if count := len(re.findall(pattern, source.text)):
            unread.append(Unread(f"'{word}'", count, dimension, _PASSED_OVER))
    return unread


def _surface(source: Source) -> Findings:
    return Findings(role="surface")


def _obj(source: Source) -> Findings:
    others = {"surf": 2, "fo": 2, "curv": 1, "l": 1, "call": None}
    return Findings(_statements(source, others), "surface")


def _flac3d(source: Source) -> Findings:
    if b"\0" in source.data[:8]:
        return Findings()
    # meshio knows the keywords by their capital initials alone.
    keyword = re.compile(rb"(?im)^[ \t]*(g(?:ridpoint)?|z(?:one)?|f(?:ace)?)(?=[ \t])")
    return Findings(text=keyword.sub(lambda match: match[1][:1].upper(), source.text))


def _permas(source: Source) -> Findings:
    text = re.sub(rb"(?m)^[ \t]+(?=\$)", b"", source.text)
    options = re.findall(rb"(?im)^\$COOR\w*([^\n!]*)", text)
    if len(options) != 1 or re.search(rb"(?i)\b(CYL|SPH|RSYS)", options[0]):
        raise source.error("meshio would misread it: expected one $COOR block, of Cartesian nodes")
    shells = re.search(rb"(?im)^\$ELEMENT\s+TYPE\s*=\s*(SHELL|QUAD4|TRIA3)", text)
    return Findings(_statements(source, {"$INCLUDE": None}), "shell" if shells else None, text)


def _moab(source: Source) -> Findings:
    item = hdf5.tree(source, ".*", ("start_id",))
    for name in ("tstt", "nodes", "coordinates"):
        item = item.member(source, name)
    if item.attributes.get("start_id", 1) != 1:
        raise source.error("meshio would misread it: the nodes are not numbered from 1")
    return Findings()


def _dolfin(source: Source) -> Findings:
    if (root := xml.parse(source)).tag != "dolfin":
        raise source.error("expected a DOLFIN mesh, or XML of another known format")
    findings, elements = Findings(), list(root.walk())
    if sum(element.tag == "mesh" for element in elements) > 1:
        raise source.error("meshio cannot read several meshes in one file")
    for element in elements:
        if element.tag.startswith("higher_order_cell") and element.children:
            findings.unread.append(Unread("curved", len(element.children), None, _PASSED_OVER))
        elif element.tag in ("vertices", "cells"):
            # meshio would leave the rows that are not listed as it found them in memory.
            listed = len({child.get("index") for child in element.children})
            if str(listed) != element.get("size").strip():
                why = f"expected as many {element.tag} as their size says, found {listed:,}"
                raise source.error(why, line=element.line)
    return findings


def _tecplot(source: Source) -> Findings:
    if len(re.findall(rb"(?im)^[ \t]*ZONE\b", source.text)) > 1:
        raise source.error("meshio would read only the first zone; save each zone on its own")
    return Findings()


def _kratos(source: Source) -> Findings:
    starts = [match.end() for match in re.finditer(rb"Begin Nodes[^\n]*", source.text)]
    if len(starts) != 1:
        raise source.error(f"expected one block of nodes, found {len(starts)}")
    stop = max(source.text.find(b"End Nodes", starts[0]), starts[0])
    cursor = TextCursor(source, starts[0], stop, comments=b"/")
    ids = cursor.rows(len(cursor.line_widths()), "ixxx", "nodes")[0].reshape(-1)
    if (ids != np.arange(1, len(ids) + 1)).any():
        raise source.error("meshio would misread it: the nodes are not numbered 1, 2, 3, ...")
    findings = Findings()

    def named_by_shape(block: re.Match[bytes]) -> bytes:
        """meshio would guess the shape from the node count, and skip `Geometries`."""
        kind, name, body = block.groups()
        rows = [row for line in body.splitlines() if (row := line.partition(b"//")[0].split())]
        if not rows:
            return b""
        if kind == b"Geometries":
            rows = [[row[0], b"0", *row[1:]] for row in rows]
        nodes = len(rows[0]) - 2
        dimension = _kratos_dimension(name, nodes, kind == b"Conditions")
        if dimension == 2 and kind == b"Elements" and re.search(rb"Shell|Membrane", name):
            findings.role = "shell"
        if (dimension, nodes) not in _KRATOS or len(set(map(len, rows))) > 1:
            findings.unread.append(Unread(printable(decode_name(name)), len(rows), None))
            return b""
        lines = b"\n".join(map(b" ".join, rows))
        return b"Begin Elements %b\n%b\nEnd Elements" % (_KRATOS[dimension, nodes], lines)

    findings.text = _KRATOS_BLOCK.sub(named_by_shape, source.text)
    return findings


def _kratos_dimension(name: bytes, nodes: int, on_boundary: bool) -> int:
    """-1 if the name does not tell."""
    if nodes < 3:
        return nodes - 1
    space = re.search(rb"([23])D\d", name)
    if not space:
        return 2 if nodes == 3 else -1
    if b"Solid" not in name:
        for words, dimension in _KRATOS_DIMENSIONS.items():
            if re.search(words, name):
                return dimension
    return min(int(space[1]) - on_boundary, nodes - 1)


_SCREENS: dict[str, Callable[[Source], Findings]] = {
    "dolfin-xml": _dolfin,
    "flac3d": _flac3d,
    "h5m": _moab,
    "mdpa": _kratos,
    "obj": _obj,
    "off": _surface,
    "permas": _permas,
    "ply": _surface,
    "stl": _surface,
    "tecplot": _tecplot,
}
