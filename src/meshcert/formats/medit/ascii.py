"""Medit files as text: a stream of keywords and numbers, in which line ends mean little."""

import re

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements.catalogue import element_type, element_types
from meshcert.elements.cells import HEX, QUAD, TET, TRI
from meshcert.errors import FormatError
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, printable, unknown_sections
from meshcert.formats.medit.contents import UNREAD, VERTEX_LISTS, Contents, Section
from meshcert.formats.medit.keywords import KEYWORDS, ordering_table

_ELEMENTS = {keyword.name.lower(): keyword.type for keyword in KEYWORDS.values()} | {
    "quads": "quad4",
    "quadrangles": "quad4",
    "tetraedra": "tet4",
    "tetrahedrons": "tet4",
    "pentahedra": "prism6",
    "hexaedra": "hex8",
    "hexahedrons": "hex8",
}
_ORDERINGS = {keyword.ordering_name.lower(): keyword.type for keyword in KEYWORDS.values()}
_VERTEX_LISTS = {name.lower(): name for name in VERTEX_LISTS.values()}
_UNREAD = {name.lower(): dimension for name, dimension in UNREAD.values()}
# Such as TrianglesP5.
_OTHER_ORDER = re.compile(r"([a-z]+?)[pq]?\d+")
# The sections of libMeshb, Mmg, BAMG and FreeFEM that are known to hold no elements.
_HARMLESS = re.compile(
    r"meshversion|required|ridges|normal|tangent|subdomain|geometr|identifier|angleof|solat|"
    r"periodic|boundingbox|parallel|fault_|cracked|equivalen|gid$|onsupport|meshsupport|"
    r"^time$|^iterations$|polygonvertices|polyhedrafaces|referenceelement|^hvertices$|"
    r"ordering$|refgroups$|^domains$|^byteflow$"
)
_KEYWORD = re.compile(rb"[A-Za-z]\w*")
_NEXT_KEYWORD = re.compile(
    rb"""(?:[\s\d.+-]++|"[^"]*+"|\#[^\n]*+|(?<=[\d.])[eEdD]|(?i:nan|inf)\b|[^A-Za-z])*+"""
)


def read(source: Source) -> Contents:
    cursor, contents = TextCursor(source, comments=b"#"), Contents(source)
    dimension, ended = 3, False
    while token := cursor.peek():
        if not _KEYWORD.fullmatch(token):
            if ended:
                break
            raise cursor.expected("a keyword")
        name = cursor.word().decode()
        if name.lower() == "dimension":
            if cursor.peek() not in (b"2", b"3"):
                raise cursor.expected("dimension 2 or 3")
            dimension = cursor.integer("the dimension")
        elif name.lower() == "vertices":
            _read_vertices(cursor, contents, dimension)
        elif name.lower() == "end":
            ended = True
        else:
            _read_section(cursor, contents, name)
    if contents.unknown:
        contents.builder.note("unknown-section", unknown_sections(contents.unknown))
    if not ended:
        contents.builder.note("no-end", "the file has no End keyword: it may be cut short")
    return contents


def _read_section(cursor: TextCursor, contents: Contents, name: str) -> None:
    key = name.lower()
    if key in _ELEMENTS:
        contents.sections.append(_read_elements(cursor, name, _ELEMENTS[key]))
    elif key in _ORDERINGS:
        layout = "i" * ordering_table(_ORDERINGS[key]).shape[1]
        contents.orderings[_ORDERINGS[key]] = cursor.rows(_count(cursor, name), layout, name)[0]
    elif key in _VERTEX_LISTS:
        ids = cursor.integers(_count(cursor, name), name)
        contents.builder.add_node_group(_VERTEX_LISTS[key], ids)
        cursor.position = _section_end(cursor)
    elif key in ("bezierbasis", "beziermode"):
        contents.bezier = bool(cursor.integer("the Bézier flag"))
    elif key in ("comments", "referencestrings"):
        _read_strings(cursor, contents, name)
    else:
        stem = _OTHER_ORDER.fullmatch(key)
        if key in _UNREAD:
            contents.builder.add_unread(name, _count(cursor, name), _UNREAD[key])
        elif stem and stem[1] in _ELEMENTS:
            dimension = element_type(_ELEMENTS[stem[1]]).dimension
            contents.builder.add_unread(name, _count(cursor, name), dimension)
        elif not _HARMLESS.search(key) and cursor.peek().isdigit():
            count = _count(cursor, name) if len(cursor.peek()) < 19 else 0
            if cursor.looks_like_elements(count, _section_end(cursor)):
                why = "the section is not known, and seems to list elements"
                contents.builder.add_unread(printable(name), count, None, why)
            else:
                contents.unknown.append(name)
        if key in ("identifier", "geometry") and not cursor.peek().startswith(b'"'):
            cursor.word()
            cursor.line()
        cursor.position = _section_end(cursor)


def _read_strings(cursor: TextCursor, contents: Contents, name: str) -> None:
    count = _count(cursor, name)
    cursor.line()
    for _ in range(count):
        if not cursor.peek():
            raise cursor.expected(name)
        if name.lower() == "comments":
            cursor.line()
        else:
            code, number = cursor.integers(2, "a keyword's code and a reference").tolist()
            contents.names[code, number] = decode_name(cursor.line()).strip().strip('"')


def _read_vertices(cursor: TextCursor, contents: Contents, dimension: int) -> None:
    layouts = ["f" * width for width in (dimension + 1, dimension, 4)]
    _, reals = _read_rows(cursor, "Vertices", layouts)
    if reals.shape[1] == dimension:
        contents.add_vertices(reals, np.empty(0))
    else:
        contents.add_vertices(reals[:, :-1], reals[:, -1])


def _read_elements(cursor: TextCursor, name: str, type: str) -> Section:
    element = element_type(type)
    # Gmsh writes reduced types under the keyword of their order. What has no keyword that it
    # knows goes under the first-order one.
    last_keyword = 1 if element.cell in (QUAD, HEX) else 4
    types = {element.node_count: type}
    for other in element_types() if element.cell in (TRI, QUAD, TET, HEX) else ():
        fits = other.order == element.order or (element.order == 1 and other.order > last_keyword)
        if other.cell is element.cell and fits:
            types.setdefault(other.node_count, other.name)
    layouts = ["i" * count + "f" for count in types] + ["i" * element.node_count]
    nodes, references = _read_rows(cursor, name, layouts)
    found = types[nodes.shape[1]]
    return Section(found, nodes, references.reshape(-1), in_gmsh_order=found != type)


def _read_rows(cursor: TextCursor, name: str, layouts: list[str]) -> tuple[Ints, Floats]:
    """A count and its rows, in the first layout, or in another if each is plainly on its line."""
    count = _count(cursor, name)
    start = cursor.position
    try:
        return _whole_section(cursor, count, layouts[0], name)
    except FormatError as error:
        fault = error.with_traceback(None)
    cursor.position = start
    widths = cursor.line_widths(_section_end(cursor))
    for layout in layouts[1:]:
        if len(widths) == count and (widths == len(layout)).all():
            return _whole_section(cursor, count, layout, name)
    raise fault


def _whole_section(cursor: TextCursor, count: int, layout: str, name: str) -> tuple[Ints, Floats]:
    rows = cursor.rows(count, layout, name)
    if (token := cursor.peek()) and not _KEYWORD.fullmatch(token):
        raise cursor.expected(f"a keyword after the {count:,} {name}")
    return rows


def _count(cursor: TextCursor, name: str) -> int:
    return cursor.count(f"the number of {name}")


def _section_end(cursor: TextCursor) -> int:
    match = _NEXT_KEYWORD.match(cursor.data, cursor.position)
    assert match is not None  # the pattern matches the empty string
    return match.end()
