"""The blocks of a .frd file, as the manual of CalculiX GraphiX lays them out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.formats.core.columns import Lines
from meshcert.formats.core.cursors import BinaryCursor, TextCursor
from meshcert.formats.core.records import record_starts, words_at
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import Data, decode_name, line_number

NODES, ELEMENTS, RESULTS = 2, 3, 100
# By element type. A binary record does not give its own length.
NODE_COUNTS = np.array([0, 8, 6, 4, 20, 15, 10, 3, 6, 4, 8, 2, 3])

_BINARY = re.compile(rb"^ {4}2C.{67} ?[23] *\r?$", re.MULTILINE)
_HEADER = re.compile(rb" *(2|3|100)C")
_NOT_NUMERIC = bytes(set(range(256)) - set(b" \r-0123456789"))
_END = re.compile(rb"\n -3")
# Old Windows builds write three digits of exponent, which shifts the columns.
_LONG_EXPONENT = re.compile(rb" ?(-?\d\.\d{5}E[+-])0(\d\d)")


@dataclass(frozen=True)
class Block:
    """Nodes, elements, or one nodal result at one increment. Its records are data[start:stop].

    header: its first line, which for a result holds the time or frequency and the step.
    count: of its nodes or elements, as the header gives it.
    layout: 0 and 1 are text with ids of 5 and 10 columns; 2 and 3 binary with 4- and 8-byte reals.
    name: of a result, such as DISP. components: the names of the values stored for each node.
    """

    source: Source
    data: Data
    key: int
    header: bytes
    count: int
    layout: int
    start: int = 0
    stop: int = 0
    name: str = ""
    components: tuple[str, ...] = ("x", "y", "z")

    @property
    def is_text(self) -> bool:
        return self.layout < 2

    def nodal_values(self) -> tuple[Ints, Floats]:
        """The node ids and the (nodes, components) values of a block of nodes or of results."""
        width = len(self.components)
        if not self.is_text:
            cursor = BinaryCursor(self.source, self.start)
            records = cursor.view(self.record(), self.count, "nodal values")
            with np.errstate(invalid="ignore"):
                return records["id"].astype(np.int64), records["values"].astype(np.float64)
        lines, step = self._lines(), max(-(-width // 6), 1)
        self._require(len(lines) / step)
        widths = [3, 10 if self.layout else 5]
        values = [
            lines[row::step].reals(widths + [12] * min(width - 6 * row, 6), "a number", 2)
            for row in range(step)
        ]
        return lines[::step].integers(widths, "a node number", 1)[:, 0], np.hstack(values)

    def element_records(self) -> tuple[Ints, Ints]:
        """Words, and where each element's begin: its id, type, group, material and nodes."""
        if not self.is_text:
            words = np.frombuffer(self.data, "<i4", (self.stop - self.start) // 4, self.start)
            return words.astype(np.int64), _binary_starts(words)[0]
        lines, width = self._lines(), 10 if self.layout else 5
        heads = lines.integers([3], "-1 or -2")[:, 0] == -1
        self._require(int(heads.sum()))
        table = np.zeros((len(lines), 10 if self.layout else 15), np.int64)
        table[heads, :3] = lines[heads].integers([3, width, 5, 5], "an element's header", 1)
        # Older versions give the material's name, not its number.
        numbered = heads & ~lines.holding(_NOT_NUMERIC)
        table[numbered, 3:4] = lines[numbered].integers([3, width, 5, 5, 5], "a material", 4)
        table[~heads] = lines[~heads].integers([3] + [width] * table.shape[1], "a node number", 1)
        kept = table != 0
        kept[heads, :4] = True
        sizes = kept.sum(axis=1)
        return table[kept], (np.cumsum(sizes) - sizes)[heads]

    def record(self) -> np.dtype[np.void]:
        real = "<f4" if self.layout == 2 else "<f8"
        return np.dtype([("id", "<i4"), ("values", real, (len(self.components),))])

    def _lines(self) -> Lines:
        if _LONG_EXPONENT.search(self.data, self.start, min(self.start + 80, self.stop)):
            text = self.data[self.start : self.stop]
            text = _LONG_EXPONENT.sub(lambda match: (match[1] + match[2]).rjust(12), text)
            before = line_number(self.data, self.start) - 1
            lines = replace(Lines.of(self.source, text, 0, len(text)), lines_before=before)
        else:
            lines = Lines.of(self.source, self.data, self.start, self.stop)
        return lines[lines.ends > lines.starts]

    def _require(self, found: float) -> None:
        # Some converters leave the count out, or give the highest id.
        if found % 1 or (self.count and not found):
            why = f"the block declares {self.count:,} records and holds {found:g}"
            raise self.source.error(why, line=line_number(self.data, self.start) - 1)


def blocks(source: Source) -> Iterator[Block]:
    """Each block in turn. A block's numbers are not looked at until they are asked for."""
    data = source.data if _BINARY.search(source.head) else source.text
    cursor = TextCursor(source, data=data)
    while cursor.position < len(data):
        line = cursor.line().rstrip()
        if line.startswith(b" -") and line[:3] != b" -3":
            why = "a record stands outside any block"
            raise source.error(why, line=line_number(data, cursor.position - 1))
        if header := _HEADER.match(line):
            count, layout = (_integer(field, cursor) for field in (line[24:36], line[73:75]))
            block = Block(source, data, int(header[1]), line, count, layout)
            if block.key == RESULTS:
                block = _with_components(block, cursor)
            start, stop = cursor.position, _stop(block, cursor.position)
            cursor.position = stop
            yield replace(block, start=start, stop=stop)


def _integer(field: bytes, cursor: TextCursor) -> int:
    if not (field.strip() or b"0").isdigit():
        line = line_number(cursor.data, cursor.position - 1)
        raise cursor.source.error("expected whole numbers in a block's header", line=line)
    return int(field.strip() or 0)


def _with_components(block: Block, cursor: TextCursor) -> Block:
    title, names = cursor.line(), []
    while cursor.data[cursor.position : cursor.position + 3] == b" -5":
        line = cursor.line()
        # A component so marked is for the viewer to compute.
        if line[33:38].strip() != b"1":
            names.append(decode_name(line[5:13].strip()))
    return replace(block, name=decode_name(title[5:13].strip()), components=tuple(names))


def _stop(block: Block, start: int) -> int:
    source, data = block.source, block.data
    if block.is_text:
        if end := _END.search(data, start - 1):
            return end.start() + 1
        raise source.error(
            "the block has no end; is the file cut short?", line=line_number(data, start) - 1
        )
    if block.layout > 3 or data is not source.data:
        raise source.error(f"a block has the format {block.layout}, which does not fit the file")
    cursor = BinaryCursor(source, start)
    if block.key != ELEMENTS:
        cursor.view(block.record(), block.count, "nodal values")
        return cursor.position
    words = np.frombuffer(data, "<i4", min((len(data) - start) // 4, 24 * block.count), start)
    starts, lengths = (found[: block.count] for found in _binary_starts(words))
    if len(starts) < block.count or not lengths.all() or lengths.sum() > len(words):
        raise cursor.error(f"expected {block.count:,} elements of the types 1 to 12")
    return start + 4 * int(lengths.sum())


def _binary_starts(words: Ints) -> tuple[Ints, Ints]:
    def length_at(positions: Ints) -> Ints:
        types = words_at(words, positions + 1)
        return np.where((types > 0) & (types < 13), 4 + NODE_COUNTS.take(types, mode="clip"), 0)

    starts, _ = record_starts(len(words), length_at)
    return starts, length_at(starts)
