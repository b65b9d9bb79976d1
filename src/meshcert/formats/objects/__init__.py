"""Meshes that another library holds in memory. None of those libraries is imported to find out."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from meshcert.errors import FormatError, MeshError, OptionError
from meshcert.formats.core.builder import NoElementsError
from meshcert.formats.core.limits import DEFAULT_LIMITS, Budget
from meshcert.formats.core.source import Source
from meshcert.mesh import Mesh

# By the module here that reads it: the library's module, its class, and what messages call it.
_KINDS = {
    "meshio": ("meshio", "Mesh", "the meshio.Mesh"),
    "vtk": ("vtkmodules.vtkCommonDataModel", "vtkDataObject", "the VTK grid"),
    "gmsh": ("gmsh", "model", "gmsh.model"),
}


class NotAMeshError(MeshError, OptionError):
    """The client of the first release raised an `OptionError` for this."""


def from_object(given: object) -> Mesh:
    with opened(given) as (reader, source):
        mesh: Mesh = reader.read(source, given)
        return mesh


@contextmanager
def opened(given: object) -> Iterator[tuple[ModuleType, Source]]:
    """The object's reader, and an empty source that lets it use what the files' readers do."""
    for module, (library, name, title) in _KINDS.items():
        kind = getattr(sys.modules.get(library), name, None)
        # gmsh.model is itself a class.
        if kind and (isinstance(given, kind) or (module == "gmsh" and given is kind)):
            source = Source(b"", title, Budget(DEFAULT_LIMITS))
            try:
                yield import_module(f"{__name__}.{module}"), source
            except NoElementsError as error:
                raise MeshError(f"{title} holds no elements") from error
            except FormatError as error:
                raise MeshError(str(error)) from error
            return
    raise NotAMeshError(
        "expected a Mesh or the path of a file, a meshio.Mesh, a VTK or PyVista grid, or "
        f"gmsh.model, not {type(given).__name__}"
    )
