"""The blocked commands: NBLOCK, EBLOCK, ETBLOCK and CMBLOCK."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.formats.core.columns import WIDEST_FIELD, Lines
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.records import gather, record_starts, rows_by_value
from meshcert.formats.core.text import quote

_DESCRIPTOR = re.compile(rb"(?:\dP)?(\d{0,2})([IEGFDA])(\d\d?)(?:\.\d+)?(?:E\d)?")
# A block ends at -1, or at the next command.
_END = re.compile(rb"\n[ \t]*+(?:-1[ \t,]*+(?![^\n!])|[A-Za-z/*_])")
_STRAY = re.compile(rb"[^\n]*+\n[ \t]*+\d")
_MOST_NODES = 100
_DIGITS = b"0123456789"


@dataclass(frozen=True)
class Table:
    """The lines of a block, the widths of their fields, and how many of those are integers."""

    lines: Lines
    widths: list[int]
    integers: int


@dataclass(frozen=True)
class Elements:
    """Elements of one type number. nodes: in Ansys's order, with 0 for those left out."""

    type: int
    ids: Ints
    materials: Ints
    nodes: Ints


def take_table(cursor: TextCursor, *, needs_end: bool = True) -> Table:
    """From the line of the Fortran format to the block's end."""
    source, start = cursor.source, cursor.position
    format = cursor.line().partition(b"!")[0].upper().replace(b" ", b"").strip()
    matches = [_DESCRIPTOR.fullmatch(part) for part in format[1:-1].split(b",")]
    fields = [(m[2], int(m[3])) for m in matches if m for _ in range(int(m[1] or 1))]
    widths = [width for _, width in fields]
    if not (
        all(matches) and 0 < len(widths) < 100 and 0 < min(widths) <= max(widths) <= WIDEST_FIELD
    ):
        raise source.error_at(start, f"expected a format such as (19i9), found {quote(format)}")
    end = _END.search(cursor.data, cursor.position - 1)
    if end is None and needs_end:
        raise source.error_at(start, "the block has no end; is the file cut short?")
    if end and needs_end and (stray := _STRAY.match(cursor.data, end.end())):
        raise source.error_at(stray.end() - 1, "the block goes on after the line that ends it")
    start, cursor.position = cursor.position, end.start() + 1 if end else cursor.stop
    lines = Lines.of(source, cursor.data, start, cursor.position, b"!")
    return Table(lines[lines.holding(_DIGITS)], widths, sum(kind == b"I" for kind, _ in fields))


def nodes(table: Table) -> tuple[Ints, Floats]:
    """Any further reals turn the node's own axes, which moves nothing."""
    lines, widths, first = table.lines, table.widths, table.integers
    if not 0 < first < len(widths):
        raise lines.source.error("the format of an NBLOCK needs integers, then reals")
    points = lines.reals(widths[: first + 3], "a coordinate", first)
    ids = lines.integers(widths[:1], "a node number")[:, 0]
    return ids, np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def elements(
    table: Table, key: bytes, current: tuple[int, int], node_count: Callable[[int], int]
) -> Iterator[Elements]:
    """current: the type and material in force. node_count: of a type number, or 0 if unknown."""
    lines, width = table.lines, len(table.widths)
    words = lines.integers(table.widths, "an integer")
    head = {b"SOLID": 11, b"COMPACT": 1}.get(key, 5)
    if width < head or not len(lines):
        if len(lines):
            raise lines.error(0, f"the format has {width} fields, and an element needs {head}")
        return
    # What each line would say if an element began on it.
    types = np.full(len(lines), current[0]) if key == b"COMPACT" else words[:, 1]
    if key == b"SOLID":
        counts = words[:, 8]
    else:
        distinct, index = np.unique(types, return_inverse=True)
        counts = np.array([node_count(n) or width - head for n in distinct.tolist()])[index]
    spans = np.where((counts > 0) & (counts <= _MOST_NODES), -(-(head + counts) // width), 0)
    starts, whole = record_starts(len(lines), lambda at: spans[at])
    if not whole:
        raise lines.error(int(starts[-1]), "the element's node count does not fit its lines")
    ids = words[starts, 10 if key == b"SOLID" else 0]
    materials = words[starts, 0 if key == b"SOLID" else 3 % width]
    if key == b"COMPACT":
        materials = np.full(len(ids), current[1])
    for type, rows in rows_by_value(types[starts]):
        for count, own in rows_by_value(counts[starts[rows]]):
            at = rows[own]
            listed = gather(words.ravel(), starts[at] * width + head, count)
            yield Elements(type, ids[at], materials[at], listed)


def ranges(table: Table) -> tuple[Ints, Ints]:
    """The first and last ids of a component's runs. A negative id ends a run."""
    words = table.lines.integers(table.widths, "a number").ravel()
    words = words[words != 0]
    following = np.append(words[1:], 0)
    return words[words > 0], np.where(following < 0, -following, words)[words > 0]
