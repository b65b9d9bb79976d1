"""A changed mesh written into its own file: the same bytes, but for coordinates and node lists."""

import gzip
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, BinaryIO

from meshcert.device import one_call
from meshcert.formats.core.difference import Patched, PatchError, require_written, with_pieces_last
from meshcert.formats.core.limits import DEFAULT_LIMITS, Budget, Limits
from meshcert.formats.core.losses import warn
from meshcert.formats.core.source import Source
from meshcert.formats.opening import File
from meshcert.formats.registry import FORMATS
from meshcert.mesh import Mesh, require_finite

if TYPE_CHECKING:
    from meshcert.repair import Split

__all__ = ["SUFFIXES", "PatchError", "patch", "patch_upload"]

# By `Mesh.format`.
SUFFIXES = {format.name: format.suffixes[0] for format in FORMATS if format.patched}


@one_call
def patch(
    stream: BinaryIO,
    path: str | os.PathLike[str],
    mesh: Mesh,
    *,
    split: Sequence["Split"] = (),
    compress: bool | None = None,
    standalone: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> Mesh:
    """Write the file at `path` with the coordinates and node lists of `mesh`, read from it.

    Returns the mesh read back from what was written. Its points can differ from those of `mesh`
    where a deck transforms them, and then it is the one to give a verdict on.

    split: that of the repair's result, if it has split elements.
    compress: whether to gzip the result; by default, if the file was. A zip gives its mesh file.
    standalone: copy in every included file, and not only those that change.

    Raises `PatchError`, with nothing written, if the file cannot hold the change. What the user
    should know of the result is a `WriteWarning`.
    """
    return _patch(stream, File.local(path), mesh, split, compress, standalone, limits)


@one_call
def patch_upload(
    stream: BinaryIO,
    path: str | os.PathLike[str],
    mesh: Mesh,
    name: str | None = None,
    *,
    split: Sequence["Split"] = (),
    compress: bool | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Mesh:
    """`patch` for an untrusted file, confined and named as by `read_upload`."""
    return _patch(
        stream, File.upload(path, name), mesh, split, compress, standalone=True, limits=limits
    )


def _patch(
    stream: BinaryIO,
    file: File,
    mesh: Mesh,
    split: Sequence["Split"],
    compress: bool | None,
    standalone: bool,
    limits: Limits,
) -> Mesh:
    require_finite(mesh)
    original = file.open(limits)
    source, format = original.source, original.format
    standalone = standalone or original.unzipped is not None
    if format is None or not format.patched:
        raise PatchError(f"{source.name}: only Gmsh and Abaqus files can be changed in place")
    result: Patched = format.beside("patcher").patched(source, mesh, standalone, split)

    folder = None if standalone else source.folder
    written = format.reader.read(
        Source(result.data, source.name, Budget(limits), folder, format.name)
    )
    if split:
        written = with_pieces_last(source, result.mesh, written)
    require_written(source, result, written)
    if original.gzipped if compress is None else compress:
        with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
            packed.write(result.data)
    else:
        stream.write(result.data)
    for message in result.warnings:
        warn(message)
    return written
