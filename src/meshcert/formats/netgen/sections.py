"""The sections of a .vol file, as Mesh::Load in Netgen's meshclass.cpp takes them."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Ints
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.labels import whole_numbers
from meshcert.formats.core.records import gather, record_starts, rows_by_value, words_at
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name

# The flags of `curvedelements` are single letters.
_KEYWORD = re.compile(rb"\n[ \t]*+([A-Za-z]\w{3,}+)")
_MOST_NODES = 20


class Layout(NamedTuple):
    """An element's numbers: a head that ends in the node count, the nodes, and more for each."""

    dimension: int
    head: int
    label: int
    extra: int = 0


class SegmentLayout(NamedTuple):
    """columns: as `TextCursor.rows` takes them. The others are places among the integers."""

    columns: str
    first_node: int
    label: int
    first_label: int = 1


class Run(NamedTuple):
    """Elements of one size: their places in the section, their nodes and their regions."""

    rows: Ints
    nodes: Ints
    labels: Ints


ELEMENTS = {
    "volumeelements": Layout(3, head=2, label=0),
    "surfaceelements": Layout(2, head=5, label=1),
    "surfaceelementsgi": Layout(2, head=5, label=1, extra=1),
    "surfaceelementsuv": Layout(2, head=5, label=1, extra=2),
}
SEGMENTS = {
    "edgesegments": SegmentLayout("ixii", 1, 0),
    "edgesegmentsgi": SegmentLayout("ixiixx", 1, 0),
    "edgesegmentsgi2": SegmentLayout("ixiixxxxixxx", 1, 0),
    "edgesegmentsgi3": SegmentLayout("iixxxxi", 0, 2, first_label=0),
}


def sections(source: Source) -> Iterator[tuple[str, TextCursor]]:
    """Each keyword and what follows it. The last is `endmesh`, if there is one."""
    text = source.text
    found = _KEYWORD.search(text)
    while found:
        name, start = found[1].decode(), found.end()
        if name == "identificationnames":
            # These start their lines, as keywords do.
            cursor = TextCursor(source, start)
            cursor.skip(cursor.count("the number of names"), "names")
            start = cursor.position
        found = None if name == "endmesh" else _KEYWORD.search(text, start)
        yield name, TextCursor(source, start, found.start() if found else None, comments=b"#")


def require_end(cursor: TextCursor) -> None:
    if cursor.peek():
        raise cursor.expected("the section to end, as its count says")


def elements(cursor: TextCursor, layout: Layout) -> list[Run]:
    count = cursor.count("the number of elements")
    cursor.source.require_elements(count)
    position, size = cursor.position, int(cursor.line_widths().sum())
    words: NDArray[Any] = (cursor.reals if layout.extra == 2 else cursor.integers)(size, "elements")
    cursor.position = position

    def sizes_at(starts: Ints) -> Ints:
        with np.errstate(invalid="ignore"):
            sizes = words_at(words, starts + layout.head - 1)
        # Old files give a triangle no count.
        return np.where(sizes == 0, 3, np.clip(sizes, -1, _MOST_NODES + 1))

    def lengths_at(starts: Ints) -> Ints:
        sizes = sizes_at(starts)
        known = (sizes > layout.dimension) & (sizes <= _MOST_NODES)
        return np.where(known, layout.head + sizes * (1 + layout.extra), 0)

    starts, whole = record_starts(size, lengths_at)
    if not whole:
        cursor.skip(int(starts[-1]), "elements")
        raise cursor.error(f"expected element {len(starts)} to have a node count and its nodes")
    if len(starts) != count:
        raise cursor.error(f"expected {count:,} elements, found {len(starts):,}")
    runs = []
    for node_count, rows in rows_by_value(sizes_at(starts)):
        table = whole_numbers(gather(words, starts[rows], layout.head + node_count))
        if table is None:
            raise cursor.error("expected the nodes of the elements to be whole numbers")
        runs.append(Run(rows, table[:, layout.head :], table[:, layout.label]))
    return runs


def segments(cursor: TextCursor, layout: SegmentLayout, space: int) -> list[Run]:
    count = cursor.count("the number of segments")
    table, _ = cursor.rows(count, layout.columns, "segments")
    require_end(cursor)
    # In space, the first column of the older layouts is a face; the edge, if given, comes last.
    labels = table[:, -1 if space == 3 and table.shape[1] == 4 else layout.label]
    nodes = table[:, layout.first_node : layout.first_node + 2]
    return [Run(np.arange(count), nodes, labels + 1 - layout.first_label)] if count else []


def names(cursor: TextCursor) -> dict[int, str]:
    """A name is the rest of its line. Netgen calls a region that has none "default"."""
    found = {}
    for _ in range(cursor.count("the number of names")):
        number = cursor.integer("the number of a region")
        found[number] = decode_name(cursor.line()).strip()
    return {number: name for number, name in found.items() if name not in ("", "default")}
