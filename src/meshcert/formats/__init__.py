"""Mesh files."""

import os
import sys
from typing import TypeAlias

from meshcert.elements.catalogue import NodeBasis
from meshcert.errors import IncludeError, MeshError
from meshcert.formats.core import builder
from meshcert.formats.core.limits import DEFAULT_LIMITS, LimitError, Limits
from meshcert.formats.opening import File
from meshcert.formats.writing import WriteWarning, write
from meshcert.mesh import Mesh, with_basis

__all__ = ["IncludeError", "LimitError", "Limits", "WriteWarning", "read", "read_upload", "write"]

# The manual of the first release shows the builder under this name.
sys.modules[f"{__name__}.builder"] = builder

MeshLike: TypeAlias = Mesh | str | os.PathLike[str]


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
    basis: NodeBasis = "equispaced",
) -> Mesh:
    """The mesh in a file, which may be gzipped or a zip, and may refer to other files.

    The format is found from the content, then from the name, unless it is given.
    `basis` says what the nodes are, for a file that cannot say so itself.
    """
    return with_basis(File.local(path).open(limits, format).read(), basis)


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
    return File.upload(path, name).open(limits).read()
