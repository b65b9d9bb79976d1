"""A zip as a closed folder. Members are unpacked in memory; no name in it reaches the disk."""

import posixpath
import re
import zipfile
from dataclasses import dataclass

from meshcert.errors import FormatError
from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.source import Folder, Source, unpack
from meshcert.formats.core.text import Data, printable, quote

# All that zipfile raises on a damaged archive.
_DAMAGE = (zipfile.BadZipFile, OSError, ValueError, OverflowError, RuntimeError)


@dataclass(frozen=True)
class _ZipFolder:
    archive: "Archive"
    path: str
    root: str

    def fetch(self, reference: str) -> tuple[Data, Folder]:
        for folder in (self.path, self.root):
            name = self.archive.find(posixpath.normpath(posixpath.join(folder, reference)))
            if name is not None:
                folder = posixpath.dirname(name)
                return self.archive.take(name), _ZipFolder(self.archive, folder, self.root)
        raise OSError("the zip has no such member")


class Archive:
    """sources: each member, by its name. taken: the names that references have led to."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.taken: set[str] = set()
        self.members = _unpack_members(source)
        self._folded = {name.lower(): name for name in self.members}
        self.sources = {}
        for name, data in self.members.items():
            folder = posixpath.dirname(name)
            self.sources[name] = Source(data, name, source.budget, _ZipFolder(self, folder, folder))

    def find(self, name: str) -> str | None:
        # Decks made on Windows are careless of letter case.
        return name if name in self.members else self._folded.get(name.lower())

    def take(self, name: str) -> bytes:
        # A member included many times is as large as that many copies.
        if name in self.taken:
            self._source.expand(len(self.members[name]))
        self.taken.add(name)
        return self.members[name]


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
