"""Mesh files."""

import os
import sys
from typing import Any, TypeAlias

from meshcert.elements.catalogue import NodeBasis
from meshcert.errors import IncludeError
from meshcert.formats.core import builder
from meshcert.formats.core.limits import DEFAULT_LIMITS, LimitError, Limits
from meshcert.formats.objects import from_object
from meshcert.formats.opening import File
from meshcert.formats.writing import WriteWarning, write
from meshcert.mesh import Mesh, with_basis

__all__ = ["IncludeError", "LimitError", "Limits", "WriteWarning", "read", "read_upload", "write"]

# The manual of the first release shows the builder under this name.
sys.modules[f"{__name__}.builder"] = builder

# Any stands for the objects of libraries that need not be installed.
MeshLike: TypeAlias = Mesh | str | os.PathLike[str] | Any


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
    """The `Mesh` of a path, a `meshio.Mesh`, a VTK or PyVista grid, or `gmsh.model`."""
    if isinstance(mesh, Mesh):
        return mesh
    return read(mesh) if isinstance(mesh, str | os.PathLike) else from_object(mesh)


def read_upload(
    path: str | os.PathLike[str], name: str | None = None, *, limits: Limits = DEFAULT_LIMITS
) -> Mesh:
    """The mesh in an untrusted file, which can reach nothing outside itself.

    `name` is the sender's name for it, used in messages and as a hint of the format only.
    No message shows `path`.
    """
    return File.upload(path, name).open(limits).read()
