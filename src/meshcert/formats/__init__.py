"""Mesh files."""

import os
import sys
from pathlib import Path
from typing import TypeAlias

from meshcert.errors import IncludeError, MeshError
from meshcert.formats import registry
from meshcert.formats.core import builder
from meshcert.formats.core.limits import DEFAULT_LIMITS, Budget, LimitError, Limits
from meshcert.formats.core.source import Folder, LocalFolder, Source, load_named
from meshcert.formats.writing import WriteWarning, write
from meshcert.mesh import Mesh, Note

__all__ = ["IncludeError", "LimitError", "Limits", "WriteWarning", "read", "read_upload", "write"]

# The manual of the first release shows the builder under this name.
sys.modules[f"{__name__}.builder"] = builder

MeshLike: TypeAlias = Mesh | str | os.PathLike[str]


def read(
    path: str | os.PathLike[str], *, format: str | None = None, limits: Limits = DEFAULT_LIMITS
) -> Mesh:
    """The mesh in a file, which may be gzipped or a zip, and may refer to other files.

    The format is found from the content, then from the name, unless it is given.
    """
    folder = Path(path).parent
    return _read(path, os.fspath(path), LocalFolder(folder, folder), format, limits)


def as_mesh(mesh: MeshLike) -> Mesh:
    if isinstance(mesh, str | os.PathLike):
        return read(mesh)
    if not isinstance(mesh, Mesh):
        raise MeshError(f"the mesh must be a meshcert.Mesh or a path, not {type(mesh).__name__}")
    return mesh


def read_upload(
    path: str | os.PathLike[str], name: str | None = None, *, limits: Limits = DEFAULT_LIMITS
) -> Mesh:
    """The mesh in an untrusted file, which can reach nothing outside itself.

    `name` is the sender's name for it, used in messages and as a hint of the format only.
    No message shows `path`.
    """
    shown = (name or "").replace("\\", "/").rpartition("/")[2]
    return _read(path, shown or "upload", None, None, limits)


def _read(
    path: str | os.PathLike[str],
    name: str,
    folder: Folder | None,
    format: str | None,
    limits: Limits,
) -> Mesh:
    chosen = None if format is None else registry.named(format)
    data = load_named(path, name)
    source = Source(data, name, Budget(limits), folder)
    if source.data[:4] not in (b"PK\x03\x04", b"PK\x05\x06"):
        return _parse(source, chosen)

    from meshcert.formats.core.archive import main_member

    member = main_member(source, chosen)
    mesh = _parse(member, chosen)
    note = Note("zip-member", f"the mesh was read from {member.name} in the zip")
    return mesh.replace(notes=(*mesh.notes, note))


def _parse(source: Source, format: registry.Format | None) -> Mesh:
    if not source.head.strip() and len(source.data) < 1 << 16:
        raise source.error("the file is empty")
    format = format or registry.detect(source)
    if format is None:
        raise source.error(f"not a mesh in a known format ({registry.known_names()})")
    source.format = format.name
    try:
        mesh = format.reader.read(source)
    except MeshError as error:
        raise source.error(str(error)) from error
    source.require_elements(sum(map(len, mesh.blocks)) + sum(u.count for u in mesh.unread))
    return mesh
