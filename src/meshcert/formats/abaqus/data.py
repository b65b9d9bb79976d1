"""Data lines as arrays, read a chunk at a time."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints
from meshcert.errors import FormatError
from meshcert.formats.abaqus.keywords import Keyword, Span, split_fields
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.text import decode_name, line_number, quote
from meshcert.mesh import Note

_CHUNK = 1 << 17
_COMMENT = re.compile(rb"\*\*[^\n]*+")
_LAST_COMMAS = re.compile(rb"(?<![ \t,])[ \t]*+,[ \t,]*+$", re.M)
_BEFORE_BLANK_FIELD = re.compile(rb",(?=[ \t]*+,)")
_FIRST_FIELD_BLANK = re.compile(rb"^[ \t]*+,[ \t,]*+[^\s,]", re.M)
_BARE_EXPONENT = re.compile(rb"(?<=[\d.])(?=[+-]\d)")
_WITH_COMMAS = re.compile(rb"^[^,\n]*+,[^,\n]*+,[^\n]*+", re.M)
_PAST_COORDINATES = re.compile(rb"^((?:[^,\n]*+,){4})[^\n]++", re.M)
_READ_BY_CALCULIX = 20
_NAMED_NODE = re.compile(rb",[ \t]*+\d*+[^\d\s,][^,\n]*+")


class Chunk(TextCursor):
    """Whole data lines from `offset` in the file, without comments and with 0 in blank fields."""

    def __init__(self, span: Span, offset: int, text: bytes) -> None:
        if b"*" in text:
            text = _COMMENT.sub(b"", text)
        self.squeezed = text.translate(None, b" \t\v\f")
        if b",," in self.squeezed:
            text = _BEFORE_BLANK_FIELD.sub(b",0", _LAST_COMMAS.sub(b",", text))
        super().__init__(span.source, data=text, separators=b",")
        self.span, self.offset, self.text = span, offset, text

    def replaced(
        self, pattern: re.Pattern[bytes], replacement: bytes | Callable[[re.Match[bytes]], bytes]
    ) -> "Chunk":
        return Chunk(self.span, self.offset, pattern.sub(replacement, self.text))

    def ends_in_comma(self) -> NDArray[np.bool_]:
        """For each line that has a field."""
        codes = np.frombuffer(self.squeezed + b"\n", np.uint8)
        ends = np.flatnonzero(codes == ord("\n"))
        filled = np.cumsum((codes != ord("\n")) & (codes != ord(",")))[ends]
        commas: NDArray[np.bool_] = codes[ends[np.diff(filled, prepend=0) > 0] - 1] == ord(",")
        return commas

    def error(self, why: str) -> FormatError:
        token = self.peek()
        at = self.text.find(token, self.position) if token else self.position
        return self.error_on(self.text.count(b"\n", 0, at), why)

    def error_on(self, line: int, why: str) -> FormatError:
        return self.source.error(why, line=line_number(self.source.text, self.offset) + line)


def chunks(keyword: Keyword) -> Iterator[Chunk]:
    for span in keyword.data:
        text, start = span.source.text, span.start
        while start < span.stop:
            stop = text.find(b"\n", min(start + _CHUNK, span.stop), span.stop) + 1 or span.stop
            yield Chunk(span, start, text[start:stop])
            start = stop


def error_on_data_line(keyword: Keyword, index: int, why: str) -> FormatError:
    """An error on one of a keyword's data lines, counted from 0 without the blank ones."""
    for chunk in chunks(keyword):
        for number, line in enumerate(chunk.text.split(b"\n")):
            index -= bool(line.replace(b",", b"").strip())
            if index < 0:
                return chunk.error_on(number, why)
    return keyword.error(why)


def nodes(keyword: Keyword, notes: list[Note]) -> Iterator[tuple[Ints, Floats]]:
    """Ids and up to three coordinates. Omitted ones are zero, and what follows is passed over."""
    for chunk in chunks(keyword):
        suspect = chunk.squeezed.startswith(b",") or b"\n," in chunk.squeezed
        if suspect and (blank := _FIRST_FIELD_BLANK.search(chunk.text)):
            chunk.position = blank.start()
            raise chunk.error("expected a node id, found a blank field")
        if not len(widths := chunk.line_widths()):
            continue
        codes = np.frombuffer(chunk.squeezed + b"\n", np.uint8)
        ends = np.flatnonzero((codes == ord(",")) | (codes == ord("\n")))
        lengths = np.diff(ends, prepend=-1) - 1
        if not any(note.code == "long-numbers" for note in notes):
            notes += _long_numbers(chunk, codes, ends[lengths > _READ_BY_CALCULIX])
        # Blanks within a field mean nothing to a solver.
        if widths.sum() != np.count_nonzero(lengths) and b"," in chunk.text:
            chunk = chunk.replaced(_WITH_COMMAS, lambda line: line[0].translate(None, b" \t"))
            widths = chunk.line_widths()
        try:
            yield _nodes(chunk, widths)
        except FormatError:
            chunk = chunk.replaced(_BARE_EXPONENT, b"e").replaced(_PAST_COORDINATES, rb"\1")
            yield _nodes(chunk, chunk.line_widths())


def _long_numbers(chunk: Chunk, codes: NDArray[np.uint8], ends: Ints) -> list[Note]:
    """A note on the first of the fields that end there whose value changes when it is cut."""
    # Without an exponent, a number loses only its last digits.
    tails = codes[ends[:, None] - np.arange(1, 6)]
    for end in ends[np.isin(tails, list(b"eEdD+-")).any(axis=1)].tolist():
        text = re.split(rb"[,\n]", chunk.squeezed[max(end - 400, 0) : end])[-1]
        whole, cut = _real(text), _real(text[:_READ_BY_CALCULIX])
        if whole is not None and (cut is None or abs(cut - whole) > 1e-15 * max(abs(whole), 1)):
            outcome = "stops on" if cut is None else f"takes {cut:.6g} for"
            message = (
                f"CalculiX reads only {_READ_BY_CALCULIX} characters of a number, so it {outcome} "
                f"the coordinate {quote(text)}; write the deck with fewer digits"
            )
            return [Note("long-numbers", message)]
    return []


def _real(text: bytes) -> float | None:
    try:
        return float(_BARE_EXPONENT.sub(b"e", text.lower()).replace(b"d", b"e"))
    except ValueError:
        return None


def _nodes(chunk: Chunk, widths: Ints) -> tuple[Ints, Floats]:
    what, widest = "a node's id and coordinates", int(widths.max())
    starts = np.cumsum(widths) - widths
    if widest > 7:
        chunk.skip(int(starts[np.argmax(widths > 7)]), what)
        raise chunk.error("expected a node's id, coordinates and normal, found over 7 values")
    if widths.min() == widest:
        ids, points = chunk.rows(len(widths), "i" + "f" * (widest - 1), what)
        return ids[:, 0], np.ascontiguousarray(points[:, :3])
    values = chunk.reals(int(widths.sum()), what)
    labels = values[starts]
    if (bad := ~(np.abs(labels) < 2**53) | (labels != np.rint(labels))).any():
        chunk.position = 0
        chunk.skip(int(starts[np.argmax(bad)]), what)
        raise chunk.expected("a node id")
    columns = np.arange(1, min(widest, 4))
    picked = values.take(starts[:, None] + columns, mode="clip")
    return labels.astype(np.int64), np.where(columns < widths[:, None], picked, 0.0)


@dataclass(frozen=True)
class IntegerLines:
    """All the numbers; how many each line has; and whether it ends in a comma, if asked."""

    values: Ints
    widths: Ints
    commas: NDArray[np.bool_]


def integer_lines(keyword: Keyword, what: str, *, commas: bool, names: bool) -> IntegerLines:
    """With `names`, a field such as Instance.5 is read as 0."""
    values, widths, ends = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0, bool)]
    for chunk in chunks(keyword):
        lines = chunk.replaced(_NAMED_NODE, b",0") if names else chunk
        widths.append(lines.line_widths())
        values.append(lines.integers(int(widths[-1].sum()), what))
        if commas:
            ends.append(lines.ends_in_comma())
    return IntegerLines(np.concatenate(values), np.concatenate(widths), np.concatenate(ends))


def set_members(keyword: Keyword) -> Iterator[Ints | str]:
    """Arrays of ids, and names."""
    for chunk in chunks(keyword):
        if not chunk.squeezed.translate(None, b"0123456789,\n"):
            yield chunk.integers(int(chunk.line_widths().sum()), "the members of a set")
            continue
        fields = split_fields(decode_name(chunk.text).replace("\n", ","))
        yield np.array([int(text) for text in fields if is_id(text)], np.int64)
        yield from (text for text in fields if not is_id(text))


def is_id(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 19


def text_lines(keyword: Keyword) -> Iterator[list[str]]:
    """The fields of each line that has any. Not for bulk data."""
    for chunk in chunks(keyword):
        for line in decode_name(chunk.text).split("\n"):
            if fields := split_fields("0" + line if line.strip()[:1] == "," else line):
                yield fields


def reals(keyword: Keyword, fields: list[str], count: int) -> Floats:
    """`count` numbers; those omitted are zero."""
    if len(fields) > count:
        raise keyword.error(f"expected at most {count} numbers on a line, found {len(fields)}")
    values = np.zeros(count)
    for index, text in enumerate(fields):
        if (value := _real(text.encode())) is None:
            raise keyword.error(f"expected a number, found {quote(text)}")
        values[index] = value
    return values


def real_lines(keyword: Keyword, *counts: int) -> list[Floats]:
    """Up to one line for each of `counts`."""
    lines = list(text_lines(keyword))
    if len(lines) > len(counts):
        raise keyword.error(f"expected at most {len(counts)} data lines, found {len(lines)}")
    return [reals(keyword, fields, count) for fields, count in zip(lines, counts, strict=False)]
