"""Where the bulk data is: after BEGIN BULK, through every INCLUDE, up to ENDDATA."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from meshcert.errors import FormatError
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, printable, quote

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


@dataclass(frozen=True)
class Section:
    """Lines of bulk data. part: the superelement or module, which has ids of its own."""

    source: Source
    start: int
    stop: int
    part: str | None = None

    def has_mesh(self) -> bool:
        return bool(MESH_CARD.search(self.source.text, self.start, self.stop))


def sections(source: Source, builder: MeshBuilder) -> Iterator[Section]:
    items = list(_items(source, builder))
    statements = {item[0] for item in items if isinstance(item, tuple)}
    # A file to be included has bulk data alone.
    state, part = "control" if statements & {"BEGIN", "CEND"} else "bulk", None
    for item in items:
        if isinstance(item, Section):
            if state == "bulk" or (state == "control" and item.has_mesh()):
                yield Section(item.source, item.start, item.stop, part)
            elif state == "ended" and item.has_mesh():
                message = f"{item.source.name} has cards after ENDDATA, which were left out"
                builder.note("after-enddata", message)
        elif item[0] == "ENDDATA":
            state = "ended"
        elif item[0] == "BEGIN":
            label = " ".join(item[1].replace("=", " ").removeprefix("BULK").split()[:2])
            label = re.sub(r"^SUPE?R?\b|^SUPER\w*", "SUPER", label)
            if label or state != "ended":
                state, part = "bulk", None if label in ("", "SUPER 0") else printable(label, 40)
    if "BEGIN" in statements and state != "ended":
        builder.note("no-enddata", "the deck has no ENDDATA; it may be cut short")


def _items(source: Source, builder: MeshBuilder) -> Iterator[Section | tuple[str, str]]:
    """Stretches of text, and between them statements with the rest of their line."""
    text, position, ended = source.text, 0, False
    first = _FIRST_STATEMENT.match(text)
    matches = ([first] if first else []) + list(_LATER_STATEMENT.finditer(text))
    bulk_start = next((m.start() for m in matches if m[1].upper() == b"BEGIN"), 0)
    for match in matches:
        if match.start() < position:
            continue
        yield Section(source, position, match.start())
        word, position = match[1].upper().decode(), match.end()
        if word != "INCLUDE":
            ended = word == "ENDDATA" or (ended and word != "BEGIN")
            yield word, decode_name(match[2].partition(b"$")[0]).strip().upper()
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
