"""Where the bulk data is: after BEGIN BULK, through every INCLUDE, up to ENDDATA."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

from meshcert.errors import FormatError
from meshcert.formats.core.builder import MeshBuilder, NoElementsError
from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, printable, quote
from meshcert.formats.nastran.types import ELEMENTS

_STATEMENT = rb"[ \t]*+(INCLUDE|BEGIN|ENDDATA|CEND)\b([^\n]*+)"
_FIRST_STATEMENT = re.compile(_STATEMENT, re.I)
# A leading line feed is found far faster than ^.
_LATER_STATEMENT = re.compile(rb"\n" + _STATEMENT, re.I)
_QUOTED = re.compile(rb"""[\s,=]*+(?:'([^']{1,4096})'|"([^"]{1,4096})")[^\n]*+""")
BEGIN_BULK = re.compile(rb"^[ \t]*+BEGIN[ \t]++BULK", re.I | re.M)
MESH_CARD = re.compile(
    rb"^(?:GRID|CORD[12][RCS]|CHEXA|CPENTA|CTETRA|CPYRAM?|CQUAD\w*+|CTRIA\w*+)\*?[ \t,]++\d",
    re.I | re.M,
)


_ANY_MESH_CARD = re.compile(
    rb"^(?:GRID|CORD[12][RCS]|%b)\*?[ \t,]++\d" % "|".join(ELEMENTS).encode(), re.I | re.M
)
_RESTART = re.compile(rb"^[ \t]*+RESTART\b", re.I | re.M)


@dataclass(frozen=True)
class Section:
    """Lines of bulk data. part: the superelement or module, which has ids of its own.

    breaks_off: it is the end of a deck that has neither a last line end nor its ENDDATA.
    """

    source: Source
    start: int
    stop: int
    part: str | None = None
    breaks_off: bool = False

    def has(self, pattern: re.Pattern[bytes]) -> bool:
        return bool(pattern.search(self.source.text, self.start, self.stop))


@dataclass(frozen=True)
class _Statement:
    word: str
    rest: str
    source: Source


def sections(source: Source, builder: MeshBuilder) -> Iterator[Section]:
    items = list(_items(source, builder))
    words = {item.word for item in items if isinstance(item, _Statement)}
    # A file to be included has bulk data alone.
    state, part = "control" if words & {"BEGIN", "CEND"} else "bulk", None
    ended_by, restarts = source, False
    for item in items:
        if isinstance(item, Section):
            restarts |= state == "control" and item.has(_RESTART)
            if (
                state == "ended"
                and ended_by is not source
                and item.source is not ended_by
                and item.has(_ANY_MESH_CARD)
            ):
                # Solvers differ on whether the ENDDATA of an included file ends the deck.
                message = f"{ended_by.name} has an ENDDATA; the cards after its INCLUDE were read"
                builder.note("included-enddata", message)
                state = "bulk"
            if state == "bulk" or (state == "control" and item.has(_ANY_MESH_CARD)):
                unended = "BEGIN" in words and "ENDDATA" not in words and item is items[-1]
                breaks_off = unended and _ends_within_a_line(item)
                yield replace(item, part=part, breaks_off=breaks_off)
            elif state == "ended" and item.has(_ANY_MESH_CARD):
                message = f"{item.source.name} has cards after ENDDATA, which were left out"
                builder.note("after-enddata", message)
        elif item.word == "ENDDATA":
            if state != "ended" or item.source is source:
                state, ended_by = "ended", item.source
        elif item.word == "BEGIN":
            label = " ".join(item.rest.replace("=", " ").removeprefix("BULK").split()[:2])
            label = re.sub(r"^SUPE?R?\b|^SUPER\w*", "SUPER", label)
            if label or state != "ended":
                state, part = "bulk", None if label in ("", "SUPER 0") else printable(label, 40)
    if "BEGIN" in words and state != "ended":
        builder.note("no-enddata", "the deck has no ENDDATA; it may be cut short")
    if restarts:
        if not any(isinstance(item, Section) and item.has(_ANY_MESH_CARD) for item in items):
            why = "this is a restart deck, which has no mesh; check the deck of the first run"
            raise NoElementsError(*source.error(why).args)
        builder.note("restart", "RESTART takes a mesh from an earlier run, which was not checked")


def _ends_within_a_line(section: Section) -> bool:
    text = section.source.text
    last_line = text[max(text.rfind(b"\n", 0, section.stop) + 1, section.start) : section.stop]
    return bool(last_line.strip()) and b"$" not in last_line


def _items(source: Source, builder: MeshBuilder) -> Iterator[Section | _Statement]:
    """Stretches of text, and the statements between them."""
    text, position, ended = source.text, 0, False
    first = _FIRST_STATEMENT.match(text)
    matches = ([first] if first else []) + list(_LATER_STATEMENT.finditer(text))
    begin = next((m for m in matches if m[1].upper() == b"BEGIN"), None)
    # Before BEGIN SUPER, an included file may hold the main bulk data.
    bulk_start = begin.start() if begin and re.match(rb"(?i)\s*+BULK", begin[2]) else 0
    for match in matches:
        if match.start() < position:
            continue
        yield Section(source, position, match.start())
        word, position = match[1].upper().decode(), match.end()
        if word != "INCLUDE":
            ended = word == "ENDDATA" or (ended and word != "BEGIN")
            yield _Statement(word, decode_name(match[2].partition(b"$")[0]).strip().upper(), source)
            continue
        name, position = _included(source, match)
        try:
            included = source.open(name)
        except FormatError as error:
            # Outside the bulk data, decks include files of the solver's installation.
            if isinstance(error, LimitError) or not (ended or match.start() < bulk_start):
                raise
            message = f"{quote(name)}, included outside the bulk data, could not be opened"
            builder.note("include-not-read", message)
        else:
            yield from _items(included, builder)
    yield Section(source, position, len(text))


def _included(source: Source, match: re.Match[bytes]) -> tuple[str, int]:
    """The name after INCLUDE, which may run over lines if it is quoted, and where it ends."""
    if quoted := _QUOTED.match(source.text, match.start(2)):
        lines = (quoted[1] or quoted[2]).split(b"\n")
        return decode_name(b"".join(line.strip() for line in lines)), quoted.end()
    name = match[2].partition(b"$")[0].strip(b" \t,")
    if not name or name[:1] in b"'\"":
        raise source.error_at(match.start(1), "expected a file's name after INCLUDE")
    return decode_name(name), match.end()
