"""Opening the file that a mesh was read from."""

import os
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from meshcert.formats import registry
from meshcert.formats.core.limits import DEFAULT_LIMITS, Budget, Limits
from meshcert.formats.core.source import Folder, LocalFolder, Source, load_named
from meshcert.formats.core.text import Data


@dataclass(frozen=True)
class Original:
    """source: the file, or the mesh file of a zip."""

    source: Source
    format: registry.Format | None
    gzipped: bool
    zipped: bool


def open_original(
    path: str | os.PathLike[str], name: str, folder: Folder | None, limits: Limits
) -> Original:
    data = load_named(path, name)
    source = Source(data, name, Budget(limits), folder)
    gzipped = source.data is not data
    if zipped := source.data[:4] == b"PK\x03\x04":
        from meshcert.formats.core.archive import main_member

        source = main_member(source, None)
    format = registry.detect(source)
    source.format = format.name if format else None
    return Original(source, format, gzipped, zipped)


def referenced_files(path: str | os.PathLike[str]) -> list[Path]:
    """The other files that reading this one opens."""
    folder = _Watched(LocalFolder(Path(path).parent, Path(path).parent), [])
    original = open_original(path, os.fspath(path), folder, DEFAULT_LIMITS)
    if original.format:
        original.format.reader.read(original.source)
    return folder.opened


@dataclass(frozen=True)
class _Watched:
    folder: LocalFolder
    opened: list[Path]

    def fetch(self, reference: str) -> tuple[Data, Folder]:
        data, folder = self.folder.fetch(reference)
        assert isinstance(folder, LocalFolder)
        self.opened.append(folder.path / PurePosixPath(reference).name)
        return data, _Watched(folder, self.opened)
