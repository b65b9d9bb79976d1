"""Long runs of N, E and EN commands that hold plain numbers, read in bulk.

Each pattern takes only what `commands` would read in the same way, one command at a time.
"""

import re
from collections.abc import Iterator

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.formats.ansys.blocks import Elements
from meshcert.formats.core.columns import Lines
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.records import rows_by_value

# The mark of a command in the form that CDWRITE gives it.
CODED = rb"(?:R5\.\d|UNBL)"
_ID, _NUMBER = rb", {0,20}+[1-9]\d{0,14}+ {0,20}+", rb", {0,20}+\d{0,15}+ {0,20}+"
_REAL = rb", {0,20}+(?:[-+]?(?:\d{1,15}+\.?+|\.(?=\d))\d{0,20}+(?:E[-+]?\d\d?+)?+)?+ {0,18}+"
_EIGHT, _FULL = rb"(?:%b){1,8}+,?\n" % _NUMBER, rb"(?:%b){7}%b,?\n" % (_NUMBER, _ID)
_PLAIN = rb"(?:%bEMORE){0,2}%b(?!\s*+(?:EMOR|,))" % (_FULL, _EIGHT)


def _run(record: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"(?:%b){16,65536}" % record, re.IGNORECASE)


# Each with the field of the id, and of the first coordinate.
_NODES = (
    (_run(rb"N%b(?:%b){0,6}+\n" % (_ID, _REAL)), 1, 2),
    (_run(rb"N,%b,LOC%b(?:%b){0,6}+\n" % (CODED, _ID, _REAL)), 3, 6),
)
_E, _EN = _run(b"E" + _PLAIN), _run(b"EN" + _ID + _PLAIN)
_CODED_EN = _run(
    rb"EN,%b,ATTR(?:%b){6}%b(?:%b)*+\n(?:EN,%b,NODE%b){1,3}+(?!\s*+EN,[^,\n]*+,NODE)"
    % (CODED, _NUMBER, _ID, _NUMBER, CODED, _EIGHT)
)


def take_nodes(cursor: TextCursor) -> tuple[Ints, Floats] | None:
    for pattern, id, first in _NODES:
        if lines := _take(cursor, pattern):
            return _integers(lines, id, 1)[:, 0], lines.reals([1] * (first + 3), "a number", first)
    return None


def take_elements(cursor: TextCursor, type: int, material: int, highest: int) -> Iterator[Elements]:
    """type, material: those in force. highest: the id after which E numbers its elements."""
    coded = _take(cursor, _CODED_EN)
    numbered = None if coded else _take(cursor, _EN)
    if not (lines := coded or numbered or _take(cursor, _E)):
        return
    is_head = lines.holding(b"Tt") if coded else ~lines.holding(b"Mm")
    heads, owner = lines[is_head], np.cumsum(is_head) - 1
    place = np.arange(len(lines)) - np.flatnonzero(is_head)[owner] - bool(coded)
    nodes = np.zeros((len(heads), 3, 8), np.int64)
    nodes[owner[~is_head], place[~is_head]] = _integers(lines[~is_head], 3 if coded else 1, 8)
    if coded:
        materials, types, *_, ids = _integers(heads, 4, 6).T
    else:
        nodes[:, 0] = _integers(heads, 2 if numbered else 1, 8)
        ids = _integers(heads, 1, 1)[:, 0] if numbered else highest + 1 + np.arange(len(heads))
        materials, types = np.full(len(ids), material), np.full(len(ids), type)
    for own_type, rows in rows_by_value(types):
        yield Elements(own_type, ids[rows], materials[rows], nodes.reshape(-1, 24)[rows, :20])


def _take(cursor: TextCursor, pattern: re.Pattern[bytes]) -> Lines | None:
    if not (run := pattern.match(cursor.data, cursor.position)):
        return None
    cursor.position = run.end()
    return Lines.of(cursor.source, cursor.data, *run.span())


def _integers(lines: Lines, first: int, count: int) -> Ints:
    return lines.integers([1] * (first + count), "an integer", first)
