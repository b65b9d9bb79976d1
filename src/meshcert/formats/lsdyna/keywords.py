"""A keyword file cut into keywords and their cards."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from meshcert.errors import FormatError
from meshcert.formats.core.columns import Lines, split_fields
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, line_number, quote
from meshcert.formats.lsdyna.parameters import value_of

_KEYWORD = re.compile(rb"\*([A-Za-z]\w*+)([^\n]*+)\n?")
# The narrowest field: standard, i10 and long.
STANDARD = 8
_MARKS = {b"-": STANDARD, b"%": 10, b"+": 20}
_MODES = ((b"LONG=Y", 20), (b"LONG=K", 20), (b"I10=Y", 10), (b"LONG=S", STANDARD))
_LARGEST = 10**18


@dataclass(frozen=True)
class Keyword:
    """Its cards are source.text[start:stop]. narrowest: what a field of 8 columns has become."""

    source: Source
    name: str
    start: int
    stop: int
    narrowest: int
    parameters: Mapping[bytes, float]

    def widths(self, *standard: int) -> list[int]:
        return [max(width, self.narrowest) for width in standard]

    def lines(self, widths: Sequence[int]) -> Lines:
        """The cards, for reading in bulk. Those with parameters are cut by `widths`."""
        text = self.source.text
        if text.find(b"&", self.start, self.stop) < 0:
            return Lines.of(self.source, text, self.start, self.stop, b"$")

        def spelled_out(line: re.Match[bytes]) -> bytes:
            fields = split_fields(line[0], widths)
            values = [value_of(f, self.parameters) if b"&" in f else None for f in fields]
            pairs = zip(fields, values, strict=True)
            return b",".join(field if value is None else b"%.17g" % value for field, value in pairs)

        own = re.sub(rb"(?m)^(?!\$)[^&\n]*+&.*", spelled_out, text[self.start : self.stop])
        return self.lines_from(own)

    def lines_from(self, text: bytes) -> Lines:
        """For the cards as they were rewritten, line for line."""
        before = line_number(self.source.text, self.start) - 1
        return replace(Lines.of(self.source, text, 0, len(text), b"$"), lines_before=before)

    def cards(self) -> list[bytes]:
        """The cards, for reading one at a time. A blank line is a card, unless only such follow."""
        lines = self.source.text[self.start : self.stop].split(b"\n")
        cards = [line for line in lines if not line.startswith(b"$")]
        while cards and not cards[-1].strip():
            cards.pop()
        return cards

    def fields(self, card: bytes, widths: Sequence[int] = (10,) * 8) -> list[bytes]:
        return split_fields(card, self.widths(*widths))

    def real(self, field: bytes) -> float:
        if (value := value_of(field, self.parameters)) is None:
            raise self.error(f"expected a number or a known parameter, found {quote(field)}")
        return value

    def integer(self, field: bytes) -> int:
        if (value := self.real(field)) % 1 or abs(value) > _LARGEST:
            raise self.error(f"expected an integer, found {quote(field)}")
        return int(value)

    def label(self, field: bytes) -> int | None:
        """An id, or None where a name stands for it."""
        value = value_of(field, self.parameters)
        return None if value is None or abs(value) > _LARGEST else int(value)

    def error(self, why: str) -> FormatError:
        return self.source.error_at(self.start - 1, f"*{self.name[:60]}: {why}")


def keywords(
    source: Source, narrowest: int, parameters: Mapping[bytes, float]
) -> Iterator[Keyword]:
    """Those up to *END. narrowest: that of the file which includes this one."""
    text = source.text
    position = 0 if text[:1] == b"*" else _next(source, 0)
    while position < len(text):
        match, stop = _KEYWORD.match(text, position), _next(source, position)
        position = stop
        if match is None:
            continue
        name, rest = decode_name(match[1]).upper(), match[2].upper().replace(b" ", b"")
        if name == "END":
            return
        if name.startswith("KEYWORD"):
            narrowest = next((width for mode, width in _MODES if mode in rest), narrowest)
        own = _MARKS.get(rest[:1], narrowest)
        if stop == len(text) and text[-1:] != b"\n" and name.startswith(("NODE", "ELEMENT")):
            why = "the file ends within a line, and has no *END; is it cut short?"
            raise source.error_at(stop - 1, why)
        yield Keyword(source, name, match.end(), stop, own, parameters)


def _next(source: Source, position: int) -> int:
    found = source.text.find(b"\n*", position)
    return len(source.text) if found < 0 else found + 1
