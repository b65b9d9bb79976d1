"""XML from untrusted files: no entity is expanded, no DTD is fetched, and nesting is limited."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import Data, decode_name, line_number, quote

_CHUNK = 1 << 20
# Four bytes of a file can make an element, so a great many count as expansion.
_FREE_ELEMENTS, _ELEMENT_BYTES = 10_000, 512
_PROLOGUE = re.compile(
    rb"(?:\s++|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^>\[]*+(?:\[.*?\]\s*+)?>)*+<([\w:.-]+)", re.DOTALL
)
_ENTITIES = {"lt": "<", "gt": ">", "amp": "&", "quot": '"', "apos": "'"}


@dataclass(eq=False, slots=True)
class Element:
    """An XML element. Tags and attribute names keep their prefixes, as in "xi:include".

    Its own text is left in the file: `spans` are the (start, stop) of each run of it in `data`
    that is not blank, so that bulk numbers can be scanned in place. Comments and children part
    the runs; references such as &amp; are not resolved in them.
    """

    tag: str
    attributes: dict[str, str]
    line: int
    data: Data = field(repr=False)
    children: list["Element"] = field(default_factory=list)
    spans: list[tuple[int, int]] = field(default_factory=list)

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default)

    def find(self, tag: str) -> "Element | None":
        """The first child with this tag."""
        return next((child for child in self.children if child.tag == tag), None)

    def find_all(self, tag: str) -> list["Element"]:
        """The children with this tag."""
        return [child for child in self.children if child.tag == tag]

    def walk(self) -> Iterator["Element"]:
        """This element and all below it, in the file's order."""
        waiting = [self]
        while waiting:
            yield (element := waiting.pop())
            waiting += reversed(element.children)

    @property
    def text(self) -> str:
        """A copy of its own text, with references resolved and no white space around it."""
        runs = (decode_name(self.data[start:stop]) for start, stop in self.spans)
        return re.sub(r"&(#?\w+);", _character, "".join(runs)).strip()


def root_tag(head: bytes) -> bytes | None:
    """The name of the first element, if the text starts as XML does."""
    match = _PROLOGUE.match(head)
    return match[1] if match else None


def parse(source: Source, data: Data | None = None, *, until: str | None = None) -> Element:
    """The root element of `source.text`, or of `data`, which is UTF-8 or Latin-1.

    until: the tag of an element whose content need not be XML. Parsing ends at its start tag,
    and its one span runs from there to the end of the data.
    """
    data = source.text if data is None else data
    # The bytes decide, not the declaration, which an editor leaves as it was.
    for encoding in ("utf-8", "iso-8859-1"):
        tree = _Tree(source, data, until, encoding)
        try:
            return tree.build()
        except expat.ExpatError as error:
            position, problem = tree.error_position, expat.ErrorString(error.code)
        if data[position : position + 4].isascii():
            break
    why = f"expected well-formed XML: {problem}"
    if data.find(b">", position) < 0:
        why += "; is the file cut short?"
    raise source.error(why, line=line_number(data, position))


class _Reached(Exception):
    """The element at which to stop has begun."""


class _Tree:
    """Builds elements from the parser's events; text is found by position, not copied."""

    _TAG = re.compile(rb"""<(?:[^>"']++|"[^"]*+"|'[^']*+')*+>""")
    _INK = re.compile(rb"\S")

    def __init__(self, source: Source, data: Data, until: str | None, encoding: str) -> None:
        self._source, self._data, self._until = source, data, until
        self._count = self.error_position = 0
        self.open = [Element("", {}, 0, data)]
        # Scripts often leave a blank line before the declaration, which XML forbids.
        self.offset = self._text_start = max(data.find(b"<", 0, 4096), 0)
        self._lines_before = data[: self.offset].count(b"\n")
        parser = self.parser = expat.ParserCreate(encoding)
        parser.specified_attributes = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CommentHandler = lambda _: self._pass(b"-->")
        parser.ProcessingInstructionHandler = lambda *_: self._pass(b"?>")
        parser.StartCdataSectionHandler = lambda: self._pass(b"<![CDATA[")
        parser.EndCdataSectionHandler = lambda: self._pass(b"]]>")
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity

    def build(self) -> Element:
        try:
            for start in range(self.offset, len(self._data), _CHUNK):
                self.parser.Parse(self._data[start : start + _CHUNK], False)
            self.parser.Parse(b"", True)
        except _Reached:
            pass
        finally:
            self.error_position = self.offset + max(self.parser.ErrorByteIndex, 0)
            del self.parser  # its handlers make a cycle, which would keep the file in memory
        return self.open[0].children[0]

    @property
    def _line(self) -> int:
        return self.parser.CurrentLineNumber + self._lines_before

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.open) > (limit := self._source.limits.xml_depth):
            raise LimitError(
                f"{self._source.name}, line {self._line}: XML is nested deeper than the limit "
                f"of {limit}"
            )
        self._pass_tag()
        self._count += 1
        if self._count > _FREE_ELEMENTS:
            self._source.expand(_ELEMENT_BYTES)
        element = Element(tag, attributes, self._line, self._data)
        self.open[-1].children.append(element)
        self.open.append(element)
        if tag == self._until:
            element.spans.append((self._text_start, len(self._data)))
            raise _Reached

    def _end(self, tag: str) -> None:
        # An empty-element tag has been passed already.
        empty = self._data[self._text_start - 2 : self._text_start] == b"/>"
        if not empty or self.open[-1].children:
            self._pass_tag()
        self.open.pop()

    def _pass_tag(self) -> None:
        if match := self._TAG.match(self._data, self._end_text()):
            self._text_start = match.end()

    def _pass(self, closing: bytes) -> None:
        self._text_start = self._data.find(closing, self._end_text()) + len(closing)

    def _end_text(self) -> int:
        position = self.offset + self.parser.CurrentByteIndex
        if self._INK.search(self._data, self._text_start, position):
            self.open[-1].spans.append((self._text_start, position))
        return position

    def _refuse_entity(self, name: str, *_: object) -> None:
        why = f"uses the XML entity {quote(name)}; entities are not expanded, so write its text out"
        raise self._source.error(why, line=self._line)


def _character(match: re.Match[str]) -> str:
    name = match[1]
    try:
        if name.startswith("#"):
            return chr(int(name[2:], 16) if name[1:2] == "x" else int(name[1:]))
    except (ValueError, OverflowError):
        return match[0]
    return _ENTITIES.get(name, match[0])
