"""A point array of the files of a ParaView collection."""

from contextlib import suppress
from functools import partial

from meshcert.arrays import Floats
from meshcert.formats.core.builder import NoElementsError
from meshcert.formats.core.source import Source
from meshcert.formats.fields import Frame, NoFieldError, components, stacked
from meshcert.formats.vtk import pvd, vtu
from meshcert.formats.vtk.composite import joined
from meshcert.mesh import Mesh


def frames(source: Source, field: str) -> list[Frame]:
    return [Frame(time, partial(_load, source, parts, field)) for time, parts in pvd.steps(source)]


def _load(source: Source, parts: list[tuple[str, str]], field: str) -> tuple[Mesh, Floats]:
    meshes, pieces, absent = [], list[tuple[int, Floats | None]](), []
    for name, file in parts:
        part = source.open(file)
        # A process that had no cells still writes its file.
        with suppress(NoElementsError):
            try:
                mesh, values = vtu.read_with_field(part, partial(components, part, field))
            except NoFieldError as error:
                if len(parts) == 1:
                    raise
                mesh, values = vtu.read(part), None
                absent.append(error)
            meshes.append((name, mesh))
            pieces.append((len(mesh.points), values))
    if absent and len(absent) == len(meshes):
        raise absent[0]
    return stacked(source, joined(source, meshes), pieces)
