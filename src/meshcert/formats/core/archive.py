"""A zip as a closed folder. Members are unpacked in memory; no name in it reaches the disk."""

import posixpath
import re
import zipfile
from dataclasses import dataclass

from meshcert.errors import FormatError
from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.source import Folder, Source, unpack
from meshcert.formats.core.text import Data, printable, quote
from meshcert.formats.registry import Format, detect

# All that zipfile raises on a damaged archive.
_DAMAGE = (zipfile.BadZipFile, OSError, ValueError, OverflowError, RuntimeError)


@dataclass(frozen=True)
class _ZipFolder:
    archive: "_Archive"
    path: str
    root: str

    def fetch(self, reference: str) -> tuple[Data, Folder]:
        for folder in (self.path, self.root):
            name = self.archive.find(posixpath.normpath(posixpath.join(folder, reference)))
            if name is not None:
                folder = posixpath.dirname(name)
                return self.archive.take(name), _ZipFolder(self.archive, folder, self.root)
        raise OSError("the zip has no such member")


class _Archive:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._taken: set[str] = set()
        self.members = _unpack_members(source)
        self._folded = {name.lower(): name for name in self.members}

    def find(self, name: str) -> str | None:
        # Decks made on Windows are careless of letter case.
        return name if name in self.members else self._folded.get(name.lower())

    def take(self, name: str) -> bytes:
        # A member included many times is as large as that many copies.
        if name in self._taken:
            self._source.expand(len(self.members[name]))
        self._taken.add(name)
        return self.members[name]


def main_member(source: Source, wanted: Format | None) -> Source:
    """The one mesh file of a zip that no other refers to."""
    archive = _Archive(source)
    members = {}
    for name, data in archive.members.items():
        folder = posixpath.dirname(name)
        members[name] = Source(data, name, source.budget, _ZipFolder(archive, folder, folder))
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


def _unpack_members(source: Source) -> dict[str, bytes]:
    members: dict[str, bytes] = {}
    try:
        with zipfile.ZipFile(source.stream()) as archive:
            if len(archive.infolist()) > source.limits.files:
                limit = source.limits.files
                raise LimitError(f"{source.name}: holds more than the limit of {limit:,} files")
            for info in archive.infolist():
                path = info.filename.replace("\\", "/")
                if path.endswith("/") or re.search(r"(^|/)(__MACOSX/|\._)", path):
                    continue
                name = posixpath.normpath(path)
                if name in members:
                    raise source.error(f"the zip holds {quote(name)} twice")
                members[name] = _unpack_member(source, archive, info)
    except FormatError:
        raise
    except _DAMAGE as error:
        raise source.error(f"the zip is damaged or cut short: {printable(str(error))}") from error
    return members


def _unpack_member(source: Source, archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> bytes:
    if info.flag_bits & 1:
        raise source.error(f"the member {quote(info.filename)} is encrypted")
    # zipfile bounds the output of a read for these two methods alone.
    if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise source.error(f"the member {quote(info.filename)} must be stored or deflated")
    return unpack(lambda: archive.open(info), source.name, source.budget)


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
