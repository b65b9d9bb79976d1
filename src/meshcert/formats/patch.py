"""A changed mesh written into its own file: the same bytes, but for coordinates and node lists."""

import gzip
import os
from importlib import import_module
from pathlib import Path
from typing import BinaryIO

from meshcert.formats.core.difference import Patched, PatchError, require_written
from meshcert.formats.core.limits import DEFAULT_LIMITS, Budget, Limits
from meshcert.formats.core.losses import warn
from meshcert.formats.core.source import Folder, LocalFolder, Source
from meshcert.formats.opening import open_original
from meshcert.mesh import Mesh, require_finite

__all__ = ["SUFFIXES", "PatchError", "patch", "patch_upload"]

# By `Mesh.format`. Each has a module `patcher` with `patched(source, mesh, standalone)`.
SUFFIXES = {"gmsh": ".msh", "abaqus": ".inp"}


def patch(
    stream: BinaryIO,
    path: str | os.PathLike[str],
    mesh: Mesh,
    *,
    compress: bool | None = None,
    standalone: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> Mesh:
    """Write the file at `path` with the coordinates and node lists of `mesh`, read from it.

    Returns the mesh read back from what was written. Its points can differ from those of `mesh`
    where a deck transforms them, and then it is the one to give a verdict on.

    compress: whether to gzip the result; by default, if the file was. A zip gives its mesh file.
    standalone: copy in every included file, and not only those that change.

    Raises `PatchError`, with nothing written, if the file cannot hold the change. What the user
    should know of the result is a `WriteWarning`.
    """
    folder = LocalFolder(Path(path).parent, Path(path).parent)
    return _patch(stream, path, os.fspath(path), folder, mesh, compress, standalone, limits)


def patch_upload(
    stream: BinaryIO,
    path: str | os.PathLike[str],
    mesh: Mesh,
    name: str | None = None,
    *,
    compress: bool | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Mesh:
    """`patch` for an untrusted file, confined and named as by `read_upload`."""
    shown = (name or "").replace("\\", "/").rpartition("/")[2]
    return _patch(stream, path, shown or "upload", None, mesh, compress, True, limits)


def _patch(
    stream: BinaryIO,
    path: str | os.PathLike[str],
    name: str,
    folder: Folder | None,
    mesh: Mesh,
    compress: bool | None,
    standalone: bool,
    limits: Limits,
) -> Mesh:
    require_finite(mesh)
    original = open_original(path, name, folder, limits)
    source, format, standalone = original.source, original.format, standalone or original.zipped
    if format is None or format.name not in SUFFIXES:
        raise PatchError(f"{source.name}: only Gmsh and Abaqus files can be changed in place")
    patcher = import_module(f"meshcert.formats.{format.name}.patcher")
    result: Patched = patcher.patched(source, mesh, standalone)

    folder = None if standalone else source.folder
    written = format.reader.read(
        Source(result.data, source.name, Budget(limits), folder, format.name)
    )
    require_written(source, result, written)
    if original.gzipped if compress is None else compress:
        with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
            packed.write(result.data)
    else:
        stream.write(result.data)
    for message in result.warnings:
        warn(message)
    return written
