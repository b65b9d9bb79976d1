"""SU2's native meshes: sections headed `KEYWORD= value`, with a record on each line."""

import re
from collections.abc import Iterator

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements.catalogue import element_type, find_type
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.records import gather, rows_by_value
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, unknown_sections
from meshcert.formats.vtk.cells import FIXED
from meshcert.formats.vtk.wedges import wind_wedges
from meshcert.mesh import Mesh

_START = re.compile(
    rb"(?:\s++|%[^\n]*+|(?:NZONE|IZONE|AO[AS]_OFFSET)\s*=[^\n]*+)*+NDIME\s*=", re.IGNORECASE
)
_LINEAR = (1, 3, 5, 9, 10, 12, 13, 14)
# A record may end with its index, and in a partition with its global index too.
_MOST_INDICES = 2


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
        self.source, self.builder = source, MeshBuilder(source)
        self.dimension, self.zones, self.zones_met = 0, 1, 0
        self.part: str | None = None
        self.seen: set[bytes] = set()
        self.unknown: list[str] = []
        self.marker = ""
        self.marker_elements = self.markers_due = 0
        self.pending_count = 0

    def section(self, keyword: bytes, value: TextCursor, body: TextCursor) -> None:
        if keyword in (b"NELEM", b"NPOIN"):
            if keyword in self.seen:
                raise value.error(f"expected one {keyword.decode()}= in a zone, found two")
            self.seen.add(keyword)
        if keyword == b"NZONE":
            self.zones = value.count("the number of zones")
        elif keyword == b"IZONE":
            self._check_zone(value)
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
            self.unknown.append(decode_name(keyword))

    def require_complete(self) -> None:
        end = TextCursor(self.source, len(self.source.text))
        if not self.seen or max(self.zones_met, 1) < self.zones:
            raise end.expected("IZONE=" if self.seen else "NELEM=")
        self._check_zone(end)

    def _check_zone(self, place: TextCursor) -> None:
        for keyword in (b"NELEM", b"NPOIN") if self.seen else ():
            if keyword not in self.seen:
                raise place.expected(f"{keyword.decode()}=")
        if self.markers_due > 0:
            raise place.expected(f"{self.markers_due} more markers")
        self.seen, self.marker_elements = set(), 0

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
        points = gather(numbers, np.cumsum(widths) - widths, self.dimension)
        self.builder.add_nodes(np.arange(count), points, part=self.part)

    def _elements(self, count: int, body: TextCursor, marker: str | None) -> None:
        start, widths = body.position, self._widths(count, body, "elements")
        words = body.integers(int(widths.sum()), "element types and nodes")
        starts = np.cumsum(widths) - widths
        kinds, indexed = [], marker is None
        for code, rows in rows_by_value(words[starts]):
            found = _element(code)
            if found is None:
                _seek(body, start, widths, int(rows[0]))
                raise body.expected("an element type (3, 5, 9, 10, 12, 13 or 14)")
            type, permutation = found
            spare = widths[rows] - 1 - len(permutation)
            if spare.min() < 0:
                _seek(body, start, widths, int(rows[np.argmax(spare < 0)]))
                raise body.error(f"expected the {len(permutation)} nodes of a {type} on the line")
            if spare.max() > _MOST_INDICES:
                message = (
                    f"the {type} lines hold further nodes, which SU2 ignores; so does the check"
                )
                self.builder.note("extra-nodes", message)
            indexed = indexed and bool((spare == 1).all())
            kinds.append((type, permutation, rows))
        ids = words[starts + widths - 1] if indexed else None
        if ids is None or Numbering(ids).duplicate is not None:
            ids = np.arange(count) + (0 if marker is None else self.marker_elements)
        self.marker_elements += 0 if marker is None else count
        del widths
        for type, permutation, rows in kinds:
            nodes = gather(words, starts[rows] + 1, len(permutation))
            if element_type(type).order > 1:
                nodes = nodes[:, permutation]
            groups = [marker] if marker else []
            self.builder.add_elements(type, ids[rows], nodes, part=self.part, groups=groups)


def _element(code: int) -> tuple[str, Ints] | None:
    """The type, and the permutation with ours = theirs[:, permutation].

    The code is VTK's linear type + 100 × (order - 1), + 10000 × (1 + the solution's order) if
    that differs. Past order 1 the nodes run through the lattice, the first axis fastest.
    """
    order, linear = code % 10000 // 100 + 1, code % 100
    if code < 0 or linear not in _LINEAR or order > (1 if linear == 1 else 10):
        return None
    element = find_type(element_type(FIXED[linear]).cell, order)
    if order == 1:
        return element.name, np.arange(element.node_count)
    return element.name, np.argsort(np.lexsort(np.array(element.lattice).T))


def _seek(body: TextCursor, start: int, widths: Ints, row: int) -> None:
    body.position = start
    body.skip(int(widths[:row].sum()), "numbers")
