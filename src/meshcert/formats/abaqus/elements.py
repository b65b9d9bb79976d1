"""The data of *ELEMENT: records that may run over several lines."""

import re
from collections.abc import Iterator

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import element_type
from meshcert.formats.abaqus import data
from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.abaqus.scope import Elements
from meshcert.formats.abaqus.types import AbaqusType, from_abaqus, why_unread
from meshcert.formats.core import records
from meshcert.formats.core.lattices import larger_types
from meshcert.formats.core.text import printable
from meshcert.mesh import Note, Unread

_WHAT = "an element's id and nodes"
_ROWS_PER_COPY = 1 << 12
_FULL_LINE = 16
_ORIENTED = ("B", "PIPE", "ELBOW", "FRAME")
# The fewest nodes of the types that may omit some.
_FEWEST_NODES = {"hex27": 20, "prism18": 15}


def read_elements(keyword: Keyword, notes: list[Note], *, in_assembly: bool) -> Iterator[Elements]:
    name = printable("".join(keyword.require("TYPE").upper().split()), 40)
    type = from_abaqus(name)
    keyword.refuse("FILE")
    if type is None:
        yield _unread(keyword, Unread(name, 0, *why_unread(name)))
    elif in_assembly and any(b"." in chunk.text for chunk in data.chunks(keyword)):
        # Of a lower dimension than the mesh, they would be left out without a word.
        checked = type.role in ("shell", "plane", "axisymmetric")
        dimension = None if checked else element_type(type.name).dimension
        yield _unread(keyword, Unread(name, 0, dimension, "it joins the nodes of instances"))
    else:
        keyword.refuse("OFFSET")
        if type.name in _FEWEST_NODES:
            yield from _variable_length_elements(keyword, type)
        else:
            yield _fixed_length_elements(keyword, type, notes)


def _fixed_length_elements(keyword: Keyword, type: AbaqusType, notes: list[Note]) -> Elements:
    """Writers misplace commas, so the count alone ends a record."""
    lines = data.integer_lines(keyword, _WHAT, commas=False, names=False)
    name, size, widths = type.written, len(type.order) + 1, lines.widths
    if _fills_records(widths, size):
        return _in_our_order(lines.values.reshape(-1, size), type)
    ends = np.cumsum(widths)
    starts = ends - widths
    # A beam may end in a node that only orients its section.
    if name.startswith(_ORIENTED) and ((widths == size) | (widths == size + 1)).all():
        return _in_our_order(records.gather(lines.values, starts, size), type)
    if widths[0] > size and (larger := _larger_type(keyword, type)):
        message = (
            f"{name} elements list {len(larger.order)} nodes and were read as {larger.name}; "
            f"a solver that goes by the name reads only {size - 1}"
        )
        notes.append(Note("high-order-nodes", message))
        return _in_our_order(lines.values.reshape(-1, len(larger.order) + 1), larger)
    if widths[0] > size and (widths == widths[0]).all():
        message = (
            f"{name} elements list {widths[0] - 1} nodes, which no type of that shape has; "
            f"only the first {size - 1} were read, as in CalculiX"
        )
        notes.append(Note("surplus-nodes", message))
        return _in_our_order(records.gather(lines.values, starts, size), type)
    overrun = starts // size != (ends - 1) // size
    last = int(np.argmax(overrun)) if overrun.any() else len(widths) - 1
    first = int(np.searchsorted(starts, starts[last] // size * size))
    found = (ends[last] if last == first or not overrun.any() else starts[last]) - starts[first] - 1
    why = (
        f"expected {size - 1} nodes for {name} element {lines.values[starts[first]]}, found {found}"
    )
    raise data.error_on_data_line(keyword, first, why)


def _larger_type(keyword: Keyword, type: AbaqusType) -> AbaqusType | None:
    """The type of the same shape that has as many nodes as every record, if there is one."""
    lines = data.integer_lines(keyword, _WHAT, commas=True, names=False)
    goes_on = lines.commas & (lines.widths == _FULL_LINE)
    lengths = np.diff(np.cumsum(lines.widths)[~goes_on], prepend=0)
    if goes_on[-1] or (lengths != lengths[0]).any():
        return None
    name = larger_types(type.name).get(int(lengths[0]) - 1)
    # A line's third node may only orient it.
    return type.widened(name) if name and name != "line3" else None


def _fills_records(widths: Ints, size: int) -> bool:
    """Whether every `size` numbers end at the end of a line."""
    if (widths == size).all():
        return True
    ends = np.cumsum(widths)
    return bool(ends[-1] == size * np.count_nonzero(ends % size == 0) and ends[-1] % size == 0)


def _record_starts(lines: data.IntegerLines, size: int | None) -> tuple[Ints, Ints]:
    """The start and the first line of each record, where their lengths may vary."""
    starts = np.cumsum(lines.widths) - lines.widths
    if size and _fills_records(lines.widths, size):
        first = starts % size == 0
        if lines.commas[:-1][~first[1:]].all():
            return starts[first], np.flatnonzero(first)
    first = np.append(True, ~lines.commas)[:-1]
    return starts[first], np.flatnonzero(first)


def _variable_length_elements(keyword: Keyword, type: AbaqusType) -> Iterator[Elements]:
    lines = data.integer_lines(keyword, _WHAT, commas=True, names=False)
    name, size, fewest = type.written, len(type.order) + 1, _FEWEST_NODES[type.name]
    starts, first_lines = _record_starts(lines, size)
    lengths = np.diff(starts, append=len(lines.values))
    if (bad := (lengths <= fewest) | (lengths > size)).any():
        row = np.argmax(bad)
        why = f"expected {fewest} to {size - 1} nodes for a {name}, found {lengths[row] - 1}"
        raise data.error_on_data_line(keyword, int(first_lines[row]), why)
    if (lengths == size).all():
        table = lines.values.reshape(-1, size)
    else:
        table = records.gather(np.pad(lines.values, (0, size)), starts, size)
        table[np.arange(size) >= lengths[:, None]] = 0
    whole = table[:, fewest + 1 :].all(axis=1)
    ids = table[~whole, 0]
    yield _in_our_order(table if whole.all() else table[whole], type)
    unread = Unread(name, 0, 3, "some face or centre nodes are omitted")
    yield Elements(ids, np.empty((len(ids), 0), np.int64), unread)


def _unread(keyword: Keyword, unread: Unread) -> Elements:
    lines = data.integer_lines(keyword, _WHAT, commas=True, names=True)
    if unread.dimension in (0, 1):
        starts = np.cumsum(lines.widths) - lines.widths
    else:
        count = re.search(r"(?:[23]D|AX|P[ES]|CCL)(\d\d?)", unread.type)
        starts, _ = _record_starts(lines, int(count[1]) + 1 if count else None)
    return Elements(lines.values[starts], np.empty((len(starts), 0), np.int64), unread)


def _in_our_order(table: Ints, type: AbaqusType) -> Elements:
    nodes = table[:, 1:]
    if list(type.order) != sorted(type.order):
        for start in range(0, len(nodes), _ROWS_PER_COPY):
            rows = nodes[start : start + _ROWS_PER_COPY]
            rows[:] = rows[:, type.order]
    return Elements(table[:, 0], nodes, type)
