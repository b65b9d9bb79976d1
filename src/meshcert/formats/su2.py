"""SU2's native meshes: sections headed `KEYWORD= value`, with a record on each line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements.catalogue import ElementType, element_type, find_type
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.readings import Reading, best_fit
from meshcert.formats.core.records import gather, rows_by_value
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, quote, unknown_sections
from meshcert.formats.vtk.cells import FIXED, LAGRANGE, PIXEL, VOXEL, readings_of_gmsh
from meshcert.formats.vtk.wedges import wind_wedges
from meshcert.mesh import Mesh, Solver

_START = re.compile(
    rb"(?:\s++|%[^\n]*+|(?:NZONE|IZONE|AO[AS]_OFFSET)\s*=[^\n]*+)*+NDIME\s*=", re.IGNORECASE
)
_LINEAR = (1, 3, 5, 9, 10, 12, 13, 14)
# A record may end with its index, and in a partition with its global index too.
_MOST_INDICES = 2
# SU2 turns mirrored elements over as it loads them: REORIENT_ELEMENTS is on by default.
_SU2 = Solver(either_winding=True)


@dataclass(frozen=True)
class _Elements:
    """Those of one type. They wait for the zone's points, which may choose among the readings."""

    readings: list[Reading]
    ids: Ints
    nodes: Ints
    marker: str | None


def recognises(source: Source) -> bool:
    return bool(_START.match(source.head))


def read(source: Source) -> Mesh:
    reader = _Reader(source)
    for keyword, value, body in _sections(source):
        reader.section(keyword, value, body)
    reader.require_complete()
    if reader.unknown:
        reader.builder.note("unknown-section", unknown_sections(reader.unknown))
    return wind_wedges(reader.builder.finish())


def _sections(source: Source) -> Iterator[tuple[bytes, TextCursor, TextCursor]]:
    """Each keyword, the rest of its line, and the lines up to the next keyword."""
    text, headers, position = source.text, [], 0
    while (equals := text.find(b"=", position)) >= 0:
        start = text.rfind(b"\n", 0, equals) + 1
        position = end if (end := text.find(b"\n", equals)) >= 0 else len(text)
        if text.find(b"%", start, equals) < 0:
            headers.append((start, equals, position))
    if not headers:
        raise source.error("expected NDIME=", line=1)
    stops = [start for start, _, _ in headers[1:]] + [len(text)]
    for (start, equals, end), stop in zip(headers, stops, strict=True):
        yield (
            text[start:equals].strip().upper(),
            TextCursor(source, equals + 1, end, comments=b"%"),
            TextCursor(source, end, stop, comments=b"%"),
        )


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source, self.builder = source, MeshBuilder(source, _SU2)
        self.dimension, self.zones, self.zones_met = 0, 1, 0
        self.part: str | None = None
        self.seen: set[bytes] = set()
        self.unknown: list[str] = []
        self.marker = ""
        self.marker_elements = self.markers_due = 0
        self.pending_count = 0
        self.points = np.empty((0, 3))
        self.waiting: list[_Elements] = []

    def section(self, keyword: bytes, value: TextCursor, body: TextCursor) -> None:
        if keyword in (b"NELEM", b"NPOIN"):
            if keyword in self.seen:
                raise value.error(f"expected one {keyword.decode()}= in a zone, found two")
            self.seen.add(keyword)
        if keyword == b"NZONE":
            self.zones = value.count("the number of zones")
        elif keyword == b"IZONE":
            self._end_zone(value)
            self.zones_met += 1
            self.part = f"zone {value.count('the number of the zone')}" if self.zones > 1 else None
        elif keyword == b"NDIME":
            if value.peek() not in (b"2", b"3"):
                raise value.expected("dimension 2 or 3")
            self.dimension = value.integer("the dimension")
        elif keyword == b"NPOIN":
            self._points(value.count("the number of points"), body)
        elif keyword == b"NELEM":
            self._elements(value.count("the number of elements"), body, None)
        elif keyword == b"NMARK":
            self.markers_due = value.count("the number of markers")
        elif keyword == b"MARKER_TAG":
            self.marker = decode_name(value.line().partition(b"%")[0]).strip()
        elif keyword == b"MARKER_ELEMS":
            self.markers_due -= 1
            self.pending_count = value.count("the number of a marker's elements")
            # In a partition, SEND_TO= stands between the count and the records.
            if self.marker != "SEND_RECEIVE":
                self._elements(self.pending_count, body, self.marker)
        elif keyword == b"SEND_TO":
            self._elements(self.pending_count, body, self.marker)
        elif body.peek() and not keyword.startswith((b"FFD_", b"PERIODIC", b"BSPLINE")):
            lines = len(body.line_widths())
            if body.looks_like_elements(lines, body.stop):
                why = "the section is not known, and seems to list elements"
                self.builder.add_unread(quote(keyword), lines, None, why)
            else:
                self.unknown.append(decode_name(keyword))

    def require_complete(self) -> None:
        end = TextCursor(self.source, len(self.source.text))
        if not self.seen or max(self.zones_met, 1) < self.zones:
            raise end.expected("IZONE=" if self.seen else "NELEM=")
        self._end_zone(end)

    def _end_zone(self, place: TextCursor) -> None:
        for keyword in (b"NELEM", b"NPOIN") if self.seen else ():
            if keyword not in self.seen:
                raise place.expected(f"{keyword.decode()}=")
        if self.markers_due > 0:
            raise place.expected(f"{self.markers_due} more markers")
        self.seen, self.marker_elements = set(), 0
        while self.waiting:
            self._add(self.waiting.pop(0))

    def _add(self, elements: _Elements) -> None:
        type, permutation = best_fit(elements.readings, self.points, elements.nodes)
        element = element_type(type)
        # Another zone may have solids.
        plane = self.zones > 1 and element.dimension == self.points.shape[1] == 2
        self.builder.add_elements(
            type,
            elements.ids,
            elements.nodes[:, permutation] if element.order > 1 else elements.nodes,
            part=self.part,
            role="plane" if plane else None,
            groups=[elements.marker] if elements.marker else [],
        )

    def _widths(self, count: int, body: TextCursor, what: str) -> Ints:
        widths = body.line_widths()
        if len(widths) != count:
            raise body.error(f"expected {count:,} lines of {what} from here, found {len(widths):,}")
        return widths

    def _points(self, count: int, body: TextCursor) -> None:
        if not self.dimension:
            raise body.error("expected NDIME= before the points")
        start, widths = body.position, self._widths(count, body, "points")
        if not count:
            return
        if widths.min() < self.dimension:
            _seek(body, start, widths, int(np.argmax(widths < self.dimension)))
            raise body.error(f"expected {self.dimension} coordinates on the line")
        # As in SU2, a point's number is its place in the list, whatever follows its coordinates.
        numbers = body.reals(int(widths.sum()), "point coordinates")
        self.points = gather(numbers, np.cumsum(widths) - widths, self.dimension)
        self.builder.add_nodes(np.arange(count), self.points, part=self.part)

    def _elements(self, count: int, body: TextCursor, marker: str | None) -> None:
        start, widths = body.position, self._widths(count, body, "elements")
        words = body.integers(int(widths.sum()), "element types and nodes")
        starts = np.cumsum(widths) - widths
        last = words[starts + widths - 1]
        # Gmsh counts the elements of a zone from 0 at the end of each line, and not the markers'.
        counted = marker is None and bool((last == np.arange(count)).all())
        kinds, indexed = [], marker is None
        for code, rows in rows_by_value(words[starts]):
            least = _least_type(code)
            if least is None:
                _seek(body, start, widths, int(rows[0]))
                raise body.expected("an element type (3, 5, 9, 10, 12, 13 or 14)")
            numbers = widths[rows] - 1
            if (short := numbers < least.node_count).any():
                _seek(body, start, widths, int(rows[short.argmax()]))
                wanted = f"the {least.node_count} nodes of a {least.name}"
                raise body.error(f"expected {wanted} on the line")
            sizes = np.zeros_like(numbers)
            for width, some in rows_by_value(numbers):
                sizes[some] = _node_count(code, least, width, counted)
            indexed = indexed and bool((numbers == sizes + 1).all())
            for size, some in rows_by_value(sizes):
                if size:
                    kinds.append((_readings(code, least, size), rows[some]))
                    continue
                why = "their lines fit no element whose node order is known"
                # Beside the solids of another zone, the elements of a plane one are no boundary.
                dimension = None if marker is None else least.dimension
                self.builder.add_unread(f"type {code}", len(some), dimension, why)
        ids = last
        if not indexed or Numbering(ids).duplicate is not None:
            ids = np.arange(count) + (0 if marker is None else self.marker_elements)
        self.marker_elements += 0 if marker is None else count
        del widths
        for readings, rows in kinds:
            nodes = gather(words, starts[rows] + 1, len(readings[0][1]))
            self.waiting.append(_Elements(readings, ids[rows], nodes, marker))


def _least_type(code: int) -> ElementType | None:
    """The type that a code names; Gmsh may list more nodes under it.

    A code is VTK's. Or it is VTK's linear one + 100 × (order - 1), + 10000 × (1 + the solution's
    order) if that differs.
    """
    if code in LAGRANGE:
        return find_type(LAGRANGE[code], 1)
    if code in FIXED and code not in (PIXEL, VOXEL):
        return element_type(FIXED[code])
    order, linear = code % 10000 // 100 + 1, code % 100
    if code < 0 or linear not in _LINEAR or order > (1 if linear == 1 else 10):
        return None
    return find_type(element_type(FIXED[linear]).cell, order)


def _node_count(code: int, least: ElementType, numbers: int, counted: bool) -> int:
    """How many of the numbers that follow a code are nodes, and not indices. 0 if none fits."""
    if code not in LAGRANGE and numbers - least.node_count <= _MOST_INDICES:
        return least.node_count
    sizes = [numbers - 1] if counted else range(numbers, numbers - _MOST_INDICES - 1, -1)
    return next((size for size in sizes if _readings(code, least, size)), 0)


def _readings(code: int, least: ElementType, size: int) -> list[Reading]:
    if code < 100:
        return readings_of_gmsh(code, size)
    if size != least.node_count:
        return []
    if least.order == 1:
        return [(least.name, np.arange(size))]
    # In SU2's own types the nodes run through the lattice, the first axis fastest.
    return [(least.name, np.argsort(np.lexsort(np.array(least.lattice).T)))]


def _seek(body: TextCursor, start: int, widths: Ints, row: int) -> None:
    body.position = start
    body.skip(int(widths[:row].sum()), "numbers")
