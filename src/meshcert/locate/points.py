"""Points from CSV, as spreadsheets and people write it. What could be read two ways is refused."""

import csv
import io
import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from meshcert.arrays import Floats
from meshcert.errors import FormatError
from meshcert.formats.core.text import decode_name, plain_text, printable, quote

_NUMBER = re.compile(r"[+-]?(?:[0-9]++(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?")
# 1,234 or 1.234: a spreadsheet shows a thousand and more like this.
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NUMBER_LIKE = re.compile(r"\W*(?:\d|(?:nan|inf|infinity|n/a)$)", re.IGNORECASE)
# What a spreadsheet puts in a cell that it cannot compute or show: a damaged point, no comment.
_CELL_ERROR = re.compile(r"#(?:N/[AVD]|NV|[A-Z/0]+[!?]|#+(?=[,;\t|]))")
_UNIT = re.compile(r"\([^()]*\)|\[[^][]*\]")
_AXIS = re.compile(r"(?:coord(?:inate)?s?|pos(?:ition)?|points?)?([xyz])(?:coord(?:inate)?)?")
_PARAVIEW_AXIS = re.compile(r"points([012])")
_SEPARATORS = re.compile(r"[,;|\s]+")
_BLANKS_AFTER_QUOTE = re.compile(r'" +(?=[,;|\t]|$)')
_SUMMARIES = {"total", "totals", "grand total", "subtotal", "sum", "summe", "average", "mean"}
_ADVICE = "name the columns x, y and z in a header"
_LINES_SNIFFED = 50

_Row = tuple[int, list[str]]


class _RefusedError(Exception):
    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


@dataclass(frozen=True)
class _Layout:
    """How many fields a row has, and which of them are x, y and z."""

    width: int
    columns: tuple[int, ...]


def read_points(data: bytes, *, name: str = "points") -> Floats:
    """(n, 2 or 3) coordinates from the bytes of a CSV file. `name` stands for it in errors."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise FormatError(f"{printable(name)}: this is a workbook or an archive; save it as CSV")
    text = decode_name(bytes(plain_text(data))).rstrip("\x1a").replace("\u2212", "-")
    try:
        return _parse(text)
    except _RefusedError as error:
        raise FormatError(f"{printable(name)}, {error}") from None


def _parse(text: str) -> Floats:
    delimiter = _delimiter(text)
    rows = _rows(text, delimiter)
    layout, first = _layout(rows)
    values = array("d")
    marks = _DecimalMarks(delimiter)
    for line, fields in chain(first, rows):
        if len(fields) > layout.width or len(fields) <= max(layout.columns):
            hint = "; with decimal commas, separate fields by semicolons"
            hint *= delimiter == "," and len(fields) > layout.width
            raise _RefusedError(line, f"expected {layout.width} fields, not {len(fields)}{hint}")
        if len(fields) > len(layout.columns) and not _SUMMARIES.isdisjoint(map(str.lower, fields)):
            raise _RefusedError(line, "this looks like a summary, not a point; remove or rename it")
        values.extend([marks.number(fields[column], line) for column in layout.columns])
    marks.require_certain()
    return np.array(values).reshape(-1, len(layout.columns))


def _lines(text: str) -> Iterator[str]:
    """The lines, with comments and Excel's `sep=` line left blank. A comment may be the header."""
    for line in io.StringIO(text):
        if line.lstrip().startswith("#") and not _CELL_ERROR.match(line.lstrip()):
            yield _comment_as_header(line.lstrip())
        else:
            yield "\n" if line.lstrip('"')[:4].lower() == "sep=" else line


def _comment_as_header(comment: str) -> str:
    if not _axes(_SEPARATORS.split(_UNIT.sub("", comment))):
        return "\n"
    # In "#,x,y" the sign names a column.
    return comment if re.match(r"#[,;|]", comment) else comment.lstrip("# ")


def _delimiter(text: str) -> str:
    """The separator in the header, or else in the rows; a space stands for any run of blanks."""
    sample = list(islice(filter(str.strip, _lines(text)), _LINES_SNIFFED))
    for line in sample:
        for delimiter in ";,\t| ":
            if _axes(_UNIT.sub("", line).split(delimiter)):
                return delimiter
    sample = [re.sub(r'"[^"]*"', "0", line).strip() for line in sample]
    sample = [line for line in sample if _holds_numbers(_SEPARATORS.split(line))]

    def usual(pattern: str) -> bool:
        return 2 * sum(bool(re.search(pattern, line)) for line in sample) > len(sample)

    for delimiter, pattern in ((";", ";"), ("|", r"\|"), ("\t", r"(?<![,\s]) *\t(?!\s*,)")):
        if usual(pattern):
            return delimiter
    # In "0,5 1,5" the commas are decimal; in "0, 5" they are not.
    return "," if usual(",") and not usual(r"[0-9] +[-+]?[0-9]") else " "


def _rows(text: str, delimiter: str) -> Iterator[_Row]:
    """Each row that is not empty, with its line, and without empty fields at its end."""
    lines = _lines(text)
    if delimiter == " ":
        lines = (" ".join(_without_units(line).split()) for line in lines)
    else:
        lines = (_BLANKS_AFTER_QUOTE.sub('"', line) if '"' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            fields = [field.strip() for field in row]
            while fields and not fields[-1]:
                fields.pop()
            if fields:
                yield line, fields
            line = reader.line_num + 1
    except csv.Error as error:
        raise _RefusedError(line, f"this is not CSV, or a quote is unmatched: {error}") from None


def _without_units(line: str) -> str:
    """A header without its units, which blanks would make columns of."""
    bare = _UNIT.sub("", line) if "(" in line or "[" in line else line
    return bare if bare != line and _axes(bare.split()) else line


def _holds_numbers(fields: list[str]) -> bool:
    """Whether a row is a point, or a damaged one that must not pass for a title."""
    return any(_NUMBER_LIKE.match(field) or _CELL_ERROR.match(field) for field in fields)


def _axis(name: str) -> str | None:
    bare = re.sub(r"[\W_]", "", _UNIT.sub("", name).lower())
    if match := _PARAVIEW_AXIS.fullmatch(bare):
        return "xyz"[int(match[1])]
    return match[1] if (match := _AXIS.fullmatch(bare)) else None


def _axes(fields: list[str]) -> list[str | None]:
    """Each column's axis if the fields are a header that names x and y; otherwise nothing."""
    axes = [_axis(field) for field in fields]
    return axes if "x" in axes and "y" in axes else []


def _layout(rows: Iterator[_Row]) -> tuple[_Layout, list[_Row]]:
    """Read past titles and the header. Also returns the points that were read on the way."""
    head = list(islice(rows, _LINES_SNIFFED))
    for position, (line, fields) in enumerate(head):
        if axes := _axes(fields):
            return _named_layout(line, axes), head[position + 1 :]
        if sum(bool(_NUMBER.fullmatch(field)) for field in fields) > 1:
            break
    start = next((k for k, (_, fields) in enumerate(head) if _holds_numbers(fields)), None)
    if start is None:
        raise _RefusedError(head[-1][0] if head else 1, "there are no points")
    if start and len(head[start - 1][1]) > 1:
        # Other names could stand for anything: an id and two coordinates, or z before x.
        line, names = head[start - 1]
        shown = quote(" ".join(names))
        raise _RefusedError(line, f"cannot tell the coordinates in {shown}; {_ADVICE}")
    line, fields = head[start]
    if len(fields) not in (2, 3):
        raise _RefusedError(
            line,
            f"expected 2 or 3 coordinates, not {len(fields)}; {_ADVICE}, "
            "and with decimal commas separate fields by semicolons",
        )
    return _Layout(len(fields), tuple(range(len(fields)))), head[start:]


def _named_layout(line: int, axes: list[str | None]) -> _Layout:
    for axis in "xyz":
        if axes.count(axis) > 1:
            raise _RefusedError(line, f"{axes.count(axis)} columns are named {axis}; keep one")
    return _Layout(len(axes), tuple(axes.index(axis) for axis in "xyz" if axis in axes))


class _DecimalMarks:
    """Reads numbers, and makes sure that a point or a comma in them can only be decimal."""

    def __init__(self, delimiter: str) -> None:
        # Where commas separate fields, or blanks do, a point is decimal by custom.
        self._certain = set() if delimiter == ";" else {"."}
        self._first: dict[str, tuple[int, str]] = {}

    def number(self, field: str, line: int) -> float:
        if not _NUMBER.fullmatch(field):
            advice = "remove the row or fill it in"
            if re.search(r"\d", field) and not field.startswith("#"):
                advice = "write it like -1234.5, with no unit or thousands separator"
            raise _RefusedError(line, f"expected a number, not {quote(field)}; {advice}")
        if mark := "." if "." in field else "," if "," in field else "":
            self._first.setdefault(mark, (line, field))
            if mark not in self._certain and not _GROUPED.fullmatch(field):
                self._certain.add(mark)
        value = float(field.replace(",", ".").lower().replace("d", "e"))
        if not math.isfinite(value):
            raise _RefusedError(line, f"{quote(field)} is too large")
        return value

    def require_certain(self) -> None:
        if len(self._first) == 2:
            (_, one), (line, other) = self._first.values()
            raise _RefusedError(
                line, f"{quote(other)} and {quote(one)} have different decimal marks; use one"
            )
        for mark, (line, field) in self._first.items():
            if mark not in self._certain:
                raise _RefusedError(
                    line,
                    f"in {quote(field)} the '{mark}' may be decimal or separate thousands; "
                    "save the numbers with four decimals or more, or with no separator",
                )
