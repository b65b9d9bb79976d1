"""The keywords of an input file and the bytes of their data, through every *INCLUDE."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from meshcert.errors import FormatError
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import Data, decode_name, printable, quote

_FIELD = re.compile(r'(?:"[^"]*+"|[^,])++')
# A keyword line that ends in a comma goes on only if parameters follow: often data does.
_MORE_PARAMETERS = re.compile(
    rb"[ \t]*+(?:[a-z][\w \t]*+=|(?:generate|internal|unsorted|shift)[ \t]*+(?:,|$))", re.I | re.M
)
_WITH_INPUT = ("NODE", "ELEMENT", "NSET", "ELSET", "IMPERFECTION")
_SPELLINGS = {"NOD": "NODE", "NODES": "NODE"} | {"ELEMENTS"[:n]: "ELEMENT" for n in range(3, 9)}


@dataclass(frozen=True)
class Span:
    """Whole lines of `source.text`: data, perhaps with blank lines and ** comments."""

    source: Source
    start: int
    stop: int


@dataclass
class Keyword:
    """A keyword line, from `position` to `end` in `source.text`, and its data.

    name and the keys of parameters: in upper case, without blanks.
    data: several spans where an *INCLUDE stands among the data lines.
    """

    name: str
    parameters: dict[str, str]
    source: Source
    position: int
    end: int
    data: list[Span] = field(default_factory=list)

    def get(self, name: str) -> str | None:
        """A parameter's value, "" for a flag. The file may shorten its name to three letters."""
        if name in self.parameters:
            return self.parameters[name]
        shortened = (v for k, v in self.parameters.items() if len(k) > 2 and name.startswith(k))
        return next(shortened, None)

    def has(self, name: str) -> bool:
        return self.get(name) is not None

    def require(self, name: str) -> str:
        if value := self.get(name):
            return value
        raise self.error(f"expected the parameter {name}=")

    def number(self, name: str, default: float | None = None) -> float:
        if default is not None and not self.has(name):
            return default
        value = self.require(name)
        try:
            return float(value.upper().replace("D", "E"))
        except ValueError:
            raise self.error(f"expected a number for {name}=, found {quote(value)}") from None

    def integer(self, name: str, default: int | None = None) -> int:
        return self.whole(self.number(name, default))

    def whole(self, value: float) -> int:
        """An id, an increment or a count that was read as a real number."""
        if not abs(value) < 2**31 or value != int(value):
            raise self.error(f"expected a whole number of up to nine digits, found {value:g}")
        return int(value)

    def refuse(self, *parameters: str) -> None:
        for name in filter(self.has, parameters):
            raise self.unsupported(f"the parameter {name}")

    def unsupported(self, what: str) -> FormatError:
        return self.error(
            f"{what} is not supported, and the mesh would be wrong without it; "
            "export a deck that lists every node and element"
        )

    def error(self, why: str) -> FormatError:
        return self.source.error_at(self.position, f"*{printable(self.name, 40)}: {why}")


def keywords(source: Source, included: dict[Source, Keyword] | None = None) -> Iterator[Keyword]:
    """Each keyword with all its data, in the order in which the solver meets them.

    `included` is given each file that is opened, with the keyword that names it.
    """
    current = None
    for item in _items(source, included):
        if isinstance(item, Keyword):
            if current:
                yield current
            current = item
        elif current:
            current.data.append(item)
    if current:
        yield current


def split_fields(line: str) -> list[str]:
    """The fields that are not blank, parted by commas outside quotes, without the quotes."""
    fields = (match.replace('"', "").strip() for match in _FIELD.findall(line))
    return [text for text in fields if text]


def _items(source: Source, included: dict[Source, Keyword] | None) -> Iterator[Keyword | Span]:
    text, data_start, position = source.text, 0, 0
    while (star := text.find(b"*", position)) >= 0:
        line_start, position = text.rfind(b"\n", 0, star) + 1, _line_end(text, star)
        # Files that were joined together keep their byte-order marks.
        before = text[line_start:star].removeprefix(codecs.BOM_UTF8)
        if text[star + 1 : star + 2] == b"*" or before.strip():
            continue
        yield Span(source, data_start, line_start)
        lines = [text[star + 1 : position].strip()]
        while lines[-1].endswith(b",") and _MORE_PARAMETERS.match(text, position):
            start, position = position, _line_end(text, position)
            lines.append(text[start:position].strip())
        keyword = _keyword(decode_name(b"".join(lines)), source, line_start, position)
        if keyword.name == "INCLUDE":
            yield from _items(_open(keyword, included), included)
        else:
            if keyword.name in _WITH_INPUT and keyword.has("INPUT"):
                opened = _open(keyword, included)
                keyword.data.append(Span(opened, 0, len(opened.text)))
            yield keyword
        data_start = position
    yield Span(source, data_start, len(text))


def _open(keyword: Keyword, included: dict[Source, Keyword] | None) -> Source:
    opened = keyword.source.open(keyword.require("INPUT"))
    if included is not None:
        included[opened] = keyword
    return opened


def _line_end(text: Data, position: int) -> int:
    return text.find(b"\n", position) + 1 or len(text)


def _keyword(line: str, source: Source, position: int, end: int) -> Keyword:
    # CalculiX takes *NODE NSET=A for *NODE.
    line = re.sub(r"(?i)^(node)\s+(?=nset\s*=)", r"\1,", line.partition("**")[0])
    first, *rest = split_fields(line) or [""]
    pairs = (text.partition("=") for text in rest)
    parameters = {_squeezed(key): value.strip() for key, _, value in pairs}
    name = _squeezed(first)
    keyword = Keyword(_SPELLINGS.get(name, name), parameters, source, position, end)
    if re.match(r"(ELEMENT|NODE|INCLUDE)(TYPE|ELSET|NSET|INPUT)=", name):
        raise keyword.error("expected a comma between the keyword and its parameters")
    return keyword


def _squeezed(text: str) -> str:
    return "".join(text.split()).upper()
