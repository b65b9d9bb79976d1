"""The checked elements with each quantity as cell data, for ParaView."""

from dataclasses import replace
from typing import BinaryIO

from meshcert.elements import element_type
from meshcert.elements.catalogue import find_type
from meshcert.export.results import chosen_mesh
from meshcert.formats.core.losses import warn
from meshcert.formats.vtk import writer as vtu
from meshcert.mesh import Block
from meshcert.report import Report


def write(stream: BinaryIO, report: Report, only_invalid: bool) -> None:
    mesh, data = chosen_mesh(report, only_invalid)
    vtu.write(stream, mesh.replace(blocks=map(_drawable, mesh.blocks)), data, report.serendipity)


def _drawable(block: Block) -> Block:
    """VTK has no pyramid past 13 nodes. A simpler one still shows where the results belong."""
    if vtu.can_write(block.type):
        return block
    element = element_type(block.type)
    simpler = find_type(element.cell, 2 if element.order == 2 else 1, complete=False)
    warn(f"VTK has no {block.type}; their results are shown on their {simpler.name} nodes")
    return replace(block, type=simpler.name, cells=block.cells[:, : simpler.node_count])
