"""COMSOL's native text format, .mphtxt."""

import re
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import element_type
from meshcert.formats.core.builder import MeshBuilder, surface_role
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.labels import rows_by_label
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, printable, quote
from meshcert.mesh import Mesh, Solver

_TYPES = {
    "vtx": "point1", "edg": "line2", "tri": "tri3", "quad": "quad4",
    "tet": "tet4", "pyr": "pyramid5", "prism": "prism6", "hex": "hex8",
    "edg2": "line3", "tri2": "tri6", "quad2": "quad9",
    "tet2": "tet10", "pyr2": "pyramid14", "prism2": "prism18", "hex2": "hex27",
}  # fmt: skip
_GAP = rb"(?:\s++|#[^\n]*+)"
_START = re.compile(rb"%b*+0%b++1%b++\d++%b++\d++ [A-Za-z_]" % ((_GAP,) * 4))
_LATEST_VERSION = 4


@dataclass(frozen=True)
class _Elements:
    """entities: the rows that lie in each geometric entity, by the file's index."""

    type: str
    ids: Ints
    nodes: Ints
    entities: dict[int, Ints]


@dataclass(frozen=True)
class _Object:
    space: int
    elements: list[_Elements]


def recognises(source: Source) -> bool:
    return _START.match(source.head) is not None


def read(source: Source) -> Mesh:
    cursor = TextCursor(source, comments=b"#")
    builder = MeshBuilder(source, Solver(joins_nodes=True))
    if cursor.integers(2, "the version, 0 1").tolist() != [0, 1]:
        raise source.error("expected the version 0 1")
    tags = [_string(cursor, "a tag") for _ in range(cursor.count("the number of tags"))]
    for _ in range(cursor.count("the number of types")):
        _string(cursor, "a type")
    several = len(re.findall(rb"4 Mesh(?:\s*+#[^\n]*+)?\s++\d", source.text)) > 1
    meshes: dict[str, _Object] = {}
    selections = []
    for tag in tags:
        cursor.skip(3, "an object's header")
        name = _string(cursor, "a class")
        if name == "Mesh" and tag not in meshes:
            meshes[tag] = _mesh(cursor, builder, tag if several else None)
        elif name == "Selection":
            cursor.integer("a version")
            label, owner = _string(cursor, "a label"), _string(cursor, "a mesh's tag")
            dimension, count = cursor.count("a dimension"), cursor.count("a number of entities")
            selections.append((label, owner, dimension, cursor.integers(count, "entities")))
        elif not meshes:
            raise source.error(f"expected a mesh, found a {quote(name)}; export the mesh itself")
        else:
            why = "this object, and those after it, are not read"
            builder.add_unread(printable(name), 1, None, why)
            break
    else:
        if cursor.peek():
            raise cursor.expected("the end of the file")
    solids = any(mesh.space == 3 for mesh in meshes.values())
    for tag, mesh in meshes.items():
        highest = max((element_type(e.type).dimension for e in mesh.elements), default=0)
        for piece in mesh.elements:
            dimension = element_type(piece.type).dimension
            groups = _entity_groups(piece, mesh.space)
            for label, owner, own_dimension, entities in selections:
                if owner == tag and own_dimension == dimension:
                    rows = [piece.entities[e] for e in set(entities.tolist()) & {*piece.entities}]
                    if rows:
                        source.expand(8 * sum(map(len, rows)))
                        groups[label] = np.concatenate(rows)
            alone = several and solids and dimension == highest == 2
            builder.add_elements(
                piece.type,
                piece.ids,
                piece.nodes,
                part=tag if several else None,
                role=surface_role(mesh.space) if alone else None,
                groups=groups,
            )
    return builder.finish()


def _string(cursor: TextCursor, what: str) -> str:
    """Its length in characters, a blank, and the characters."""
    length = cursor.count(what)
    start = cursor.position + 1
    raw = cursor.data[start : start + 4 * length].partition(b"\n")[0]
    text = raw.decode(errors="surrogateescape")[:length].encode(errors="surrogateescape")
    if len(text) < length:
        raise cursor.expected(f"{what} of {length} characters")
    cursor.position = start + len(text) if length else cursor.position
    return decode_name(text)


def _mesh(cursor: TextCursor, builder: MeshBuilder, part: str | None) -> _Object:
    version = cursor.count("a version")
    if version > _LATEST_VERSION:
        raise cursor.error(
            f"meshes of version {version} are not read, only those up to {_LATEST_VERSION}; "
            "export the mesh as Nastran bulk data"
        )
    space = cursor.count("the space dimension")
    if space > 3 or not space:
        raise cursor.error(f"the space dimension is {space}, not 1, 2 or 3")
    count, lowest = cursor.count("the number of vertices"), cursor.integer("the lowest index")
    points = cursor.rows(count, "f" * space, "coordinates")[1]
    builder.add_nodes(lowest + np.arange(count), points, part=part)
    mesh, counted = _Object(space, []), [0, 0, 0, 0]
    for _ in range(cursor.count("the number of element types")):
        name = _string(cursor, "an element type")
        width, count = cursor.count("nodes per element"), cursor.count("the number of elements")
        shape = element_type(_TYPES[name]) if name in _TYPES else None
        if shape and shape.node_count != width:
            raise cursor.error(f"{name} elements have {shape.node_count} nodes, not {width}")
        nodes = cursor.integers(count * width, "an element's vertices")
        if version < 4:
            cursor.count("parameter values per element")
            _skip_lines(cursor, cursor.count("the number of parameters"))
        entities = cursor.integers(cursor.count("the number of entity indices"), "entity indices")
        if len(entities) not in (0, count):
            raise cursor.error(f"{count} {quote(name)} elements have {len(entities)} entities")
        if version < 4:
            cursor.skip(2 * cursor.count("the number of up/down pairs"), "up/down pairs")
        if shape is None:
            builder.add_unread(printable(name), count, None)
        elif count:
            ids = counted[shape.dimension] + np.arange(count)
            counted[shape.dimension] += count
            nodes = nodes.reshape(count, width)[:, _columns(shape.name)]
            mesh.elements.append(_Elements(shape.name, ids, nodes, rows_by_label(entities)))
    return mesh


def _skip_lines(cursor: TextCursor, count: int) -> None:
    """The parameters of an element fill a line, whose length the file does not state."""
    if count:
        start = cursor.position
        cursor.word()
        width = 1 + len(cursor.line().partition(b"#")[0].split())
        cursor.position = start
        cursor.skip(count * width, "parameters")


def _columns(type: str) -> Ints:
    """The corners come first, then the other nodes; in both, x runs fastest and z slowest."""
    shape = element_type(type)
    is_inner = np.arange(shape.node_count) >= len(shape.cell.vertices)
    return np.argsort(np.lexsort([*shape.reference_nodes.T, is_inner]))


def _entity_groups(piece: _Elements, space: int) -> dict[str, Ints]:
    """Under the numbers that COMSOL shows: the file counts all but domains from 0."""
    dimension = element_type(piece.type).dimension
    kind = {0: "Point", 1: "Edge", space - 1: "Boundary", space: "Domain"}.get(dimension, "Domain")
    return {f"{kind} {n + (dimension < space)}": rows for n, rows in piece.entities.items()}
