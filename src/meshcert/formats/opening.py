"""From a path to the source of a mesh and its format."""

import os
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath

from meshcert.errors import FormatError
from meshcert.formats import registry
from meshcert.formats.core.limits import DEFAULT_LIMITS, Budget, Limits
from meshcert.formats.core.source import Folder, LocalFolder, Source, load
from meshcert.formats.core.text import Data, printable
from meshcert.mesh import Mesh


@dataclass(frozen=True)
class Original:
    """source: the file, or the mesh file of a zip. unzipped: the mesh, if it was a zip."""

    source: Source
    format: registry.Format | None
    gzipped: bool
    unzipped: Mesh | None = None

    def read(self) -> Mesh:
        if self.unzipped is not None:
            return self.unzipped
        source = self.source
        # OpenFOAM marks a case with an empty file.
        if not source.head.strip() and len(source.data) < 1 << 16 and source.suffix != ".foam":
            raise replace(source, format=None).error("the file is empty")
        if self.format is None:
            raise source.error(f"not a mesh in a known format ({registry.known_names()})")
        return self.format.read(source)


@dataclass(frozen=True)
class File:
    """name: what messages show in place of the path. folder: where references lead, if anywhere."""

    path: str | os.PathLike[str]
    name: str
    folder: Folder | None

    @classmethod
    def local(cls, path: str | os.PathLike[str]) -> "File":
        return cls(path, os.fspath(path), LocalFolder.around(path))

    @classmethod
    def upload(cls, path: str | os.PathLike[str], name: str | None) -> "File":
        return cls(path, (name or "").replace("\\", "/").rpartition("/")[2] or "upload", None)

    def open(self, limits: Limits, format: str | None = None) -> Original:
        chosen = None if format is None else registry.named(format)
        try:
            data = load(self.path)
        except (OSError, ValueError) as error:
            why = getattr(error, "strerror", None) or error
            if os.path.isdir(os.path.join(self.path, "constant", "polyMesh")):
                from meshcert.formats.refused import message

                why = message("OpenFOAM")
            raise FormatError(f"{printable(self.name)}: cannot be read: {why}") from error
        source = Source(data, self.name, Budget(limits), self.folder)
        gzipped = source.data is not data
        if source.data[:4] in (b"PK\x03\x04", b"PK\x05\x06"):
            from meshcert.formats.zipped import read_zip

            member, mesh = read_zip(source, chosen)
            return Original(member.source, member.format, gzipped, mesh)
        chosen = chosen or registry.detect(source)
        source.format = chosen.name if chosen else None
        return Original(source, chosen, gzipped)


def referenced_files(path: str | os.PathLike[str]) -> list[Path]:
    """The other files that reading this one opens."""
    folder = _Watched(LocalFolder.around(path), [])
    original = File(path, os.fspath(path), folder).open(DEFAULT_LIMITS)
    if original.format:
        original.read()
    return folder.opened


@dataclass(frozen=True)
class _Watched:
    folder: LocalFolder
    opened: list[Path]

    def fetch(self, reference: str) -> tuple[Data, Folder]:
        data, folder = self.folder.fetch(reference)
        self.opened.append(folder.path / PurePosixPath(reference).name)
        return data, _Watched(folder, self.opened)
