"""The checked elements with a view for each quantity, for Gmsh."""

from typing import BinaryIO

from meshcert.export.results import chosen_mesh
from meshcert.formats.gmsh import writer as msh
from meshcert.report import Report


def write(stream: BinaryIO, report: Report, only_invalid: bool) -> None:
    mesh, data = chosen_mesh(report, only_invalid)
    ids = msh.write(stream, mesh)
    for name, values in data.items():
        msh.write_data(stream, "Element", name, list(zip(ids, values, strict=True)))
