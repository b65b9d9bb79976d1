"""The checked elements with a view for each quantity, for Gmsh."""

from typing import BinaryIO

from meshcert.export.results import chosen_mesh, drawable
from meshcert.formats.core.resampling import resampled
from meshcert.formats.gmsh import writer as msh
from meshcert.report import Report


def write(stream: BinaryIO, report: Report, only_invalid: bool) -> None:
    mesh, data = chosen_mesh(report, only_invalid)
    mesh = mesh.replace(blocks=[drawable(b, not b.element().fuentes, "Gmsh") for b in mesh.blocks])
    ids = msh.write(stream, resampled(mesh))
    for name, values in data.items():
        msh.write_data(stream, "Element", name, list(zip(ids, values, strict=True)))
