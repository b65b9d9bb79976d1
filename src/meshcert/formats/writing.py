"""Meshes as files."""

import os
from pathlib import Path
from typing import Any, BinaryIO

from meshcert.device import one_call
from meshcert.errors import MeshError, OptionError
from meshcert.formats.core.atomic import replacing
from meshcert.formats.core.losses import WriteWarning, listed, warn
from meshcert.formats.core.text import printable
from meshcert.formats.objects import from_object
from meshcert.formats.registry import FORMATS
from meshcert.mesh import Mesh, require_finite, require_nodes

__all__ = ["SUFFIXES", "WriteWarning", "require_writable", "write", "write_stream"]

SUFFIXES = {format.suffixes[0]: format for format in FORMATS if format.written}


def require_writable(path: str | os.PathLike[str]) -> None:
    """Raise unless the suffix names a format for meshes."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise OptionError(f"cannot write {path}: its name must end in {', '.join(SUFFIXES)}")


@one_call
def write(path: str | os.PathLike[str], mesh: Mesh | Any) -> None:
    """Write a mesh as .msh, .vtu, .mesh or .inp, by the suffix. A failure leaves the old file.

    Coordinates are exact, and ids and groups are kept. Whatever the format cannot hold is an
    error or a `WriteWarning` that says what was written in its place.
    """
    if isinstance(mesh, str | os.PathLike):
        raise MeshError(f"write takes a path and then a Mesh, not a {type(mesh).__name__}")
    mesh = mesh if isinstance(mesh, Mesh) else from_object(mesh)
    require_writable(path)
    with replacing(path) as stream:
        write_stream(stream, mesh, Path(path).suffix.lower())


def write_stream(stream: BinaryIO, mesh: Mesh, suffix: str) -> None:
    """`write`, forwards only, to a binary stream."""
    require_writable(f"mesh{suffix}")
    # The arrays may have been changed since the mesh was made.
    require_finite(mesh)
    for block in mesh.blocks:
        require_nodes(mesh, block)
    if mesh.unread:
        lost = listed(f"{unread.count} {printable(unread.type)}" for unread in mesh.unread)
        warn(f"elements that were not read are not written: {lost}")
    if mesh.unread or not all(map(len, mesh.blocks)):
        mesh = mesh.replace(blocks=filter(len, mesh.blocks), unread=())
    writer = SUFFIXES[suffix.lower()].beside("writer")
    from meshcert.formats.core.resampling import resampled

    writer.write(stream, resampled(mesh, getattr(writer, "BASES", ("equispaced",))))
