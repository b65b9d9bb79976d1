"""The checked elements with each quantity as cell data, for ParaView."""

from typing import BinaryIO

from meshcert.export.results import chosen_mesh, drawable
from meshcert.formats.core.resampling import resampled
from meshcert.formats.vtk import writer as vtu
from meshcert.report import Report


def write(stream: BinaryIO, report: Report, only_invalid: bool) -> None:
    mesh, data = chosen_mesh(report, only_invalid)
    mesh = mesh.replace(blocks=[drawable(b, vtu.can_write(b), "VTK") for b in mesh.blocks])
    vtu.write(stream, resampled(mesh, vtu.BASES), data, report.serendipity)
