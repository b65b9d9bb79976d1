"""A deck's model with the keyword that made each table, and the edits to its files."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass

from meshcert.formats.abaqus.data import set_members
from meshcert.formats.abaqus.keywords import Keyword, Span
from meshcert.formats.abaqus.model import Model, ranges
from meshcert.formats.abaqus.scope import Elements, Nodes, Scope
from meshcert.formats.core.difference import PatchError, refusal
from meshcert.formats.core.edits import Edit, edited_text, spliced
from meshcert.formats.core.frames import Frame
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import line_number, printable, quote

_DATA_LINE = re.compile(rb"^[ \t,]*+([^\s,*]++)[^\n*]*+", re.M)
_INPUT = re.compile(rb',\s*+INP(?:UT?)?[ \t]*+=(?:"[^"]*+"|[^,\n])*+', re.I)


@dataclass(frozen=True, eq=False)
class Origin:
    """A keyword, with the part or instance in which it stands and the *SYSTEM in force."""

    keyword: Keyword
    scope: Scope
    system: Frame | None


class Deck(Model):
    """Instances share the tables of their part, and so their origins."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source = source
        self.keywords: list[Origin] = []
        self.origins: dict[Nodes | Elements, Origin] = {}
        self.included: dict[Source, Keyword] = {}
        self.edits: dict[Source, list[Edit]] = defaultdict(list)
        self.warnings: list[str] = []

    def take(self, keyword: Keyword) -> None:
        scope = self.scope
        origin = Origin(keyword, scope, scope.system)
        nodes, elements = len(scope.nodes), len(scope.elements)
        super().take(keyword)
        self.keywords.append(origin)
        self.origins.update(dict.fromkeys(scope.nodes[nodes:], origin))
        self.origins.update(dict.fromkeys(scope.elements[elements:], origin))

    def listed(self, keyword: Keyword) -> list[Container[int]]:
        """The ids that a *NSET or *ELSET gives itself, and not through other sets."""
        if keyword.name == "NSET" and keyword.has("ELSET"):
            return []
        if keyword.has("GENERATE"):
            return list(ranges(keyword))
        return [set(one.tolist()) for one in set_members(keyword) if not isinstance(one, str)]

    def append(self, keyword: Keyword, text: bytes) -> None:
        """Put whole lines after a keyword's data."""
        if text:
            span = keyword.data[-1]
            ended = not span.stop or span.source.text[span.stop - 1 : span.stop] == b"\n"
            self.edits[span.source].append(
                Edit(span.stop, span.stop, text if ended else b"\n" + text)
            )

    def refusal(self, keyword: Keyword, why: str) -> PatchError:
        source = keyword.source
        where = f"line {line_number(source.text, keyword.position)}"
        where += "" if source is self.source else f" of {source.name}"
        return refusal(self.source, f"*{printable(keyword.name, 40)} on {where}: {why}")

    def edited(self, standalone: bool) -> bytes:
        """The main file, with the included files that change, or all, copied into it."""
        children: dict[Source, list[Source]] = defaultdict(list)
        for child, keyword in self.included.items():
            children[keyword.source].append(child)

        def changes(source: Source) -> bool:
            return bool(self.edits[source]) or any(map(changes, children[source]))

        def copy_in(source: Source) -> Edit:
            copied.append(source.name)
            # A reference within it may lead from its own folder, so those are copied too.
            text = spliced(source.text, [*self.edits[source], *map(copy_in, children[source])])
            return _in_place_of(self.included[source], text)

        copied: list[str] = []
        copies = [copy_in(child) for child in children[self.source] if standalone or changes(child)]
        if copied:
            names = ", ".join(map(quote, dict.fromkeys(copied)))
            self.warnings.append(f"included files were copied into the deck: {names}")
        for keyword in (origin.keyword for origin in self.keywords):
            moves = standalone or keyword.source.name in copied
            if (
                moves
                and keyword.get("INPUT")
                and not any(keyword is k for k in self.included.values())
            ):
                name = quote(keyword.require("INPUT"))
                self.warnings.append(f"the deck still refers to {name}, which was not copied")
        return edited_text(self.source, [*self.edits[self.source], *copies])


def data_lines(keyword: Keyword) -> Iterator[tuple[Span, re.Match[bytes]]]:
    """Each line that has a field, up to any comment. Group 1 is its first word."""
    for span in keyword.data:
        for line in _DATA_LINE.finditer(span.source.text, span.start, span.stop):
            yield span, line


def _in_place_of(keyword: Keyword, text: bytes) -> Edit:
    if text and not text.endswith(b"\n"):
        text += b"\n"
    if keyword.name != "INCLUDE":
        line = keyword.source.text[keyword.position : keyword.end]
        text = _INPUT.sub(b"", line).rstrip(b", \t\n") + b"\n" + text
    return Edit(keyword.position, keyword.end, text)
