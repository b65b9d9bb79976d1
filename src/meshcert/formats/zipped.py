"""Which member of a zip is the mesh."""

import posixpath
import re

from meshcert.formats.core import archive
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.registry import Format, detect


def main_member(source: Source, wanted: Format | None) -> Source:
    """The one mesh file of a zip that no other refers to."""
    members = archive.members(source)
    formats = {
        name: found
        for name, member in members.items()
        if (found := detect(member)) and wanted in (None, found)
    }
    meshes = {name: members[name] for name in formats}
    if not meshes:
        raise source.error("the zip holds no mesh file of a known format")
    roots = sorted(set(meshes) - _mentioned(meshes)) or sorted(meshes)
    # A solver's output may share its suffix with meshes, as .dat does.
    roots = [name for name in roots if formats[name].reader.recognises(meshes[name])] or roots
    if len(roots) > 1:
        names = ", ".join(map(quote, roots[:5])) + ", ..." * (len(roots) > 5)
        raise source.error(f"the zip holds {len(roots)} separate meshes ({names}); expected one")
    return meshes[roots[0]]


def _mentioned(meshes: dict[str, Source]) -> set[str]:
    """The members whose file name stands in another member, found in one pass over each."""
    if len(meshes) == 1:
        return set()
    by_name: dict[bytes, set[str]] = {}
    for name in meshes:
        by_name.setdefault(posixpath.basename(name).encode().lower(), set()).add(name)
    suffixes = {posixpath.splitext(name)[1] or name for name in by_name}
    ending = re.compile(b"(?:%b)(?![\\w.])" % b"|".join(map(re.escape, suffixes)), re.IGNORECASE)
    found: set[str] = set()
    for name, member in meshes.items():
        text = member.text
        before = {text[max(m.end() - 256, 0) : m.end()].lower() for m in ending.finditer(text)}
        for piece in before:
            # A file name starts after punctuation, and may itself hold some.
            for start in (0, *(m.end() for m in re.finditer(rb"[\s/\\=,'\">]", piece))):
                found |= by_name.get(piece[start:], set()) - {name}
    return found
