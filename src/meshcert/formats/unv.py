"""The I-DEAS universal file."""

import re
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from meshcert.arrays import Ints
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.labels import label_groups
from meshcert.formats.core.midpoints import gmsh_columns
from meshcert.formats.core.records import gather, record_starts, rows_by_value, words_at
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name
from meshcert.mesh import Mesh, Role, Solver, Unread

_OPENING = re.compile(rb"\s*+-1[ \t]*+\n\s*+(\d{1,6})(?:b[^\n]*+|[ \t]*+)\n")
# A -1 among the data stands in a field of ten columns.
_CLOSING = re.compile(rb"\n {0,5}-1[ \t]*+(?=\n|\Z)")

# Each node by the corners around it. They go round the base, up the sides, then round the top.
_ORDERS = {
    "line2": "0 1", "line3": "0 01 1",
    "tri3": "0 1 2", "tri6": "0 01 1 12 2 20",
    "quad4": "0 1 2 3", "quad8": "0 01 1 12 2 23 3 30", "quad9": "0 01 1 12 2 23 3 30 0123",
    "tet4": "0 1 2 3", "tet10": "0 01 1 12 2 20 03 13 23 3",
    "pyramid5": "0 1 2 3 4", "pyramid13": "0 01 1 12 2 23 3 30 04 14 24 34 4",
    "prism6": "0 1 2 3 4 5", "prism15": "0 01 1 12 2 20 03 14 25 3 34 4 45 5 53",
    "hex8": "0 1 2 3 4 5 6 7",
    "hex20": "0 01 1 12 2 23 3 30 04 15 26 37 4 45 5 56 6 67 7 74",
}  # fmt: skip
# These have a record of orientation and cross-sections before their nodes.
_BEAMS = (11, 21, 22, 23, 24, 25, 31, 32)
# By dimension and node count, as writers disagree on the descriptors within a dimension.
_TYPES = {
    1: {2: "line2", 3: "line3"},
    2: {3: "tri3", 6: "tri6", 4: "quad4", 8: "quad8", 9: "quad9"},
    3: {
        4: "tet4", 10: "tet10", 5: "pyramid5", 13: "pyramid13",
        6: "prism6", 15: "prism15", 8: "hex8", 20: "hex20",
    },
}  # fmt: skip
# Gmsh gives a type that has no descriptor that of the linear one, and keeps its own order of nodes.
_FROM_GMSH = {(94, 9): "quad9", (112, 18): "prism18", (115, 27): "hex27"}
# Some node counts fit two shapes: 20 a cubic tetrahedron, and 9 a reduced cubic triangle.
_TETRAHEDRA, _PARABOLIC_QUADS = (111, 118), (45, 55, 65, 75, 85, 95)
_CUBIC = (43, 46, 53, 56, 63, 66, 73, 76, 93, 96, 103, 106, 117)
_NO_SHAPE = (121, 122, 136, 137, 138, 139, 141, 142, 151, 152, 161, 181, 201)
# By dataset: the words of an element's header and of a beam's record, and where its property is.
_ELEMENTS = {2412: (6, 3, 2), 780: (8, 5, 3), 71: (7, 0, 3)}
_NODES = (15, 781, 2411)
# By dataset, the words for each member.
_GROUPS = {752: 2, 2417: 2, 2429: 2, 2430: 2, 2432: 2, 2435: 4, 2452: 4, 2467: 4, 2477: 4}
_NODE, _ELEMENT = 7, 8
# A coordinate system's axes and origin, or None if it is not Cartesian.
_Frame: TypeAlias = tuple[float, ...] | None
_GLOBAL = (1, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0)


def recognises(source: Source) -> bool:
    return _OPENING.match(source.head) is not None


def read(source: Source) -> Mesh:
    builder = MeshBuilder(source, Solver(joins_nodes=True))
    systems: dict[int, _Frame] = {}
    used: set[int] = set()
    for number, cursor in _datasets(source):
        if number in _NODES:
            count = -(-int(cursor.line_widths().sum()) // 7)
            labels, points = cursor.rows(count, "iixxfff", "a node")
            builder.add_nodes(labels[:, 0], points)
            used.update(np.unique(labels[:, 1]).tolist())
        elif number in _ELEMENTS:
            _add_elements(cursor, number, builder)
        elif number in _GROUPS:
            _add_groups(cursor, _GROUPS[number], builder)
        elif number == 2420:
            systems.update(_systems(cursor))
        elif number == 18:
            systems.update(_older_systems(cursor))
    frames = {systems.get(label, _GLOBAL) for label in used}
    if len(frames) > 1 or None in frames:
        why = (
            "the nodes name curvilinear or differing coordinate systems, and writers disagree on "
            "whether those apply; export in one Cartesian system"
        )
        builder.add_unread("coordinate system", 1, None, why)
    return builder.finish()


def _datasets(source: Source) -> Iterator[tuple[int, TextCursor]]:
    text, position = source.text, 0
    while opening := _OPENING.match(text, position):
        closing = _CLOSING.search(text, opening.end() - 1)
        if closing is None:
            why = f"dataset {int(opening[1])} has no end; is the file cut short?"
            raise source.error_at(opening.start(1), why)
        yield int(opening[1]), TextCursor(source, opening.end(), closing.start() + 1)
        position = closing.end()
    if (rest := TextCursor(source, position)).peek() not in (b"", b"\x1a"):
        raise rest.expected("-1 and a dataset's number")


def _add_elements(cursor: TextCursor, dataset: int, builder: MeshBuilder) -> None:
    head, beam, owner = _ELEMENTS[dataset]
    kind = 2 if dataset == 71 else 1
    words = cursor.integers(int(cursor.line_widths().sum()), "an element")

    def length_at(positions: Ints) -> Ints:
        count = words_at(words, positions + head - 1)
        extra = beam * np.isin(words_at(words, positions + kind), _BEAMS)
        return np.where((count > 0) & (count <= len(words)), head + extra + count, 0)

    starts, whole = record_starts(len(words), length_at)
    if not whole:
        raise cursor.error(f"the record of element {words[starts[-1]]} does not fit the dataset")
    for descriptor, rows in rows_by_value(words[starts + kind]):
        dimension, role = _meaning(descriptor)
        for count, own in rows_by_value(words[starts[rows] + head - 1]):
            at = starts[rows[own]]
            if (type := _type(descriptor, dimension, count)) is None:
                why = "it has no Jacobian" if dimension == 0 else Unread.reason
                builder.add_unread(f"descriptor {descriptor}", len(at), dimension, why)
                continue
            nodes = gather(words, at + head + beam * (descriptor in _BEAMS), count)
            groups = label_groups("Property", words[at + owner])
            if (descriptor, count) not in _FROM_GMSH:
                nodes = nodes[:, _columns(type)]
            builder.add_elements(type, words[at], nodes, role=role, groups=groups)


def _type(descriptor: int, dimension: int | None, count: int) -> str | None:
    if (descriptor, count) in _FROM_GMSH:
        return _FROM_GMSH[descriptor, count]
    type = _TYPES.get(dimension or 0, {}).get(count)
    doubtful = (
        descriptor in _CUBIC
        or (descriptor in _TETRAHEDRA and type not in ("tet4", "tet10"))
        or (type == "quad9" and descriptor not in _PARABOLIC_QUADS)
    )
    return None if doubtful else type


def _meaning(descriptor: int) -> tuple[int | None, Role | None]:
    if descriptor in (*_BEAMS, 171, 172):
        return 1, "line"
    if 41 <= descriptor <= 56:
        # Salome gives these plane descriptors to every face, even on a solid's skin.
        return 2, None
    if 61 <= descriptor <= 96:
        return 2, "axisymmetric" if 81 <= descriptor <= 86 else "shell"
    if 101 <= descriptor <= 119 or descriptor == 312:
        return 3, "solid"
    return 0 if descriptor in _NO_SHAPE else None, None


def _columns(type: str) -> Ints:
    words = _ORDERS[type].split()
    corners_first = np.argsort([len(word) > 1 for word in words], kind="stable")
    corners = "".join(word for word in words if len(word) == 1)
    others = " ".join(word for word in words if len(word) > 1)
    return corners_first[gmsh_columns(type, corners, others)]


def _add_groups(cursor: TextCursor, width: int, builder: MeshBuilder) -> None:
    while cursor.peek():
        number = cursor.integer("a group's number")
        header = cursor.line().split()
        if not header or not header[-1].isdigit() or len(header[-1]) > 18:
            raise cursor.error(f"expected the number of members of group {number}")
        name = decode_name(cursor.line().strip()) or f"Group {number}"
        members = cursor.rows(int(header[-1]), "iixx"[:width], "a group's members")[0]
        for code, add in ((_NODE, builder.add_node_group), (_ELEMENT, builder.add_group)):
            if (chosen := members[:, 0] == code).any():
                add(name, members[chosen, 1])


def _systems(cursor: TextCursor) -> Iterator[tuple[int, _Frame]]:
    cursor.line()
    cursor.line()
    while cursor.peek():
        label, kind, _ = cursor.integers(3, "a coordinate system").tolist()
        cursor.line()
        cursor.line()
        frame = tuple(cursor.reals(12, "a system's axes and origin").tolist())
        yield label, None if kind else frame


def _older_systems(cursor: TextCursor) -> Iterator[tuple[int, _Frame]]:
    """Each is its origin, a point on its x axis and one in its xz plane, in another system."""
    while cursor.peek():
        label, kind, parent, _, _ = cursor.integers(5, "a coordinate system").tolist()
        cursor.line()
        cursor.line()
        places = cursor.reals(9, "a system's three points")
        is_global = not (parent or places[[0, 1, 2, 4, 5, 7]].any()) and min(places[[3, 8]]) > 0
        yield label, None if kind else _GLOBAL if is_global else (parent, *places.tolist())
