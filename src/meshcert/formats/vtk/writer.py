"""VTK's XML unstructured grid. Arrays are inline base64, so the file is well-formed XML."""

import base64
import html
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType, complete
from meshcert.elements.catalogue import Serendipity, find_type
from meshcert.formats.core import losses
from meshcert.formats.core.numerals import chunks
from meshcert.formats.vtk.cells import HIGH_ORDER_HEXES, to_vtk
from meshcert.mesh import Block, Mesh

BASES = ("equispaced", "bezier")
_TYPES = {"Float64": "<f8", "Int64": "<i8", "UInt8": "u1"}
_HEAD = """<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="UnstructuredGrid" version="{}" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid>
<Piece NumberOfPoints="{}" NumberOfCells="{}">
"""


@dataclass(frozen=True)
class _Cells:
    """A block as VTK's cells. A completed element has `added` more nodes, from `first_added`."""

    block: Block
    element: ElementType
    number: int
    order: Ints
    first_added: int

    @property
    def added(self) -> int:
        return len(self.order) - self.element.node_count

    def added_points(self, points: Floats) -> Iterator[Floats]:
        for rows in chunks(len(self.block) if self.added else 0, len(self.order)):
            _, nodes = complete(self.element, points[self.block.cells[rows]])
            yield nodes[:, -self.added :].reshape(-1, points.shape[1])

    def connectivity(self) -> Iterator[Ints]:
        for rows in chunks(len(self.block), len(self.order)):
            cells = self.block.cells[rows]
            new = self.first_added + np.arange(rows.start * self.added, rows.stop * self.added)
            yield np.hstack([cells, new.reshape(len(cells), self.added)])[:, self.order]


def can_write(block: Block) -> bool:
    return _as_written(block, "symmetric") is not None


def write(
    stream: BinaryIO,
    mesh: Mesh,
    cell_data: Mapping[str, Sequence[NDArray[Any]]] | None = None,
    serendipity: Serendipity = "symmetric",
) -> None:
    """cell_data: name to the values of each block; the first is what a viewer colours by."""
    losses.warn_of_shells(mesh)
    mesh = losses.parts_as_groups(mesh)
    blocks, points = _plan(mesh, serendipity)
    cells = sum(map(len, mesh.blocks))
    # The version tells the node order of Lagrange hexahedra, but meshio refuses any past 1.0.
    version = "2.2" if any(block.number in HIGH_ORDER_HEXES for block in blocks) else "1.0"
    stream.write(_HEAD.format(version, points, cells).encode())
    _write_geometry(stream, mesh, blocks, points, cells)

    stream.write(b"<PointData>\n")
    ids = np.arange(len(mesh.points)) if mesh.node_ids is None else mesh.node_ids
    added = ids.max(initial=0) + 1 + np.arange(points - len(ids))
    _write_array(stream, "node_id", "Int64", points, [ids, added])
    for name, legal in losses.legal_names(mesh.node_groups, _clean).items():
        flags = _flags(points, mesh.node_groups[name])
        _write_array(stream, f"group:{legal}", "UInt8", points, [flags])

    active = f' Scalars="{html.escape(next(iter(cell_data)))}"' if cell_data else ""
    stream.write(f"</PointData>\n<CellData{active}>\n".encode())
    _write_array(stream, "id", "Int64", cells, (block.ids for block in mesh.blocks))
    for name, pieces in (cell_data or {}).items():
        small = all(piece.dtype == np.uint8 for piece in pieces)
        _write_array(stream, name, "UInt8" if small else "Float64", cells, pieces)
    for name, legal in losses.legal_names(losses.group_names(mesh.blocks), _clean).items():
        members = (_flags(len(block), block.groups.get(name)) for block in mesh.blocks)
        _write_array(stream, f"group:{legal}", "UInt8", cells, members)
    stream.write(b"</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _as_written(block: Block, serendipity: Serendipity) -> tuple[ElementType, int, Ints] | None:
    """The element, and VTK's type and order for it or else for its completed form."""
    element = block.element(serendipity)
    if found := to_vtk(block.type, bezier=block.basis == "bezier"):
        return element, *found
    if element.refusal:
        element = block.element("gmsh")
    if not element.refusal and (found := to_vtk(find_type(element.cell, element.order).name)):
        return element, *found
    return None


def _plan(mesh: Mesh, serendipity: Serendipity) -> tuple[list[_Cells], int]:
    """The blocks as cells, and the number of points in the file."""
    blocks, points = [], len(mesh.points)
    for block in mesh.blocks:
        found = _as_written(block, serendipity)
        if found is None:
            raise losses.no_such_type(block, "VTK")
        blocks.append(_Cells(block, *found, points))
        points += len(block) * blocks[-1].added
    for element in dict.fromkeys(cells.element for cells in blocks if cells.added):
        losses.warn(
            f"VTK has no {element.name}; each is written as a "
            f"{find_type(element.cell, element.order).name} of the same shape, with added nodes"
        )
    return blocks, points


def _write_geometry(
    stream: BinaryIO, mesh: Mesh, blocks: list[_Cells], points: int, cells: int
) -> None:
    given = (mesh.points[rows] for rows in chunks(len(mesh.points), 3))
    pieces = chain(given, *(block.added_points(mesh.points) for block in blocks))
    padded = (np.pad(piece, ((0, 0), (0, 3 - piece.shape[1]))) for piece in pieces)
    stream.write(b"<Points>\n")
    _write_array(stream, "Points", "Float64", 3 * points, padded, ' NumberOfComponents="3"')
    stream.write(b"</Points>\n<Cells>\n")
    entries = sum(len(block.block) * len(block.order) for block in blocks)
    connectivity = chain.from_iterable(block.connectivity() for block in blocks)
    _write_array(stream, "connectivity", "Int64", entries, connectivity)
    _write_array(stream, "offsets", "Int64", cells, _offsets(blocks))
    types = (np.broadcast_to(block.number, len(block.block)) for block in blocks)
    _write_array(stream, "types", "UInt8", cells, types)
    stream.write(b"</Cells>\n")


def _offsets(blocks: list[_Cells]) -> Iterator[Ints]:
    first = 0
    for cells in blocks:
        for rows in chunks(len(cells.block)):
            yield first + len(cells.order) * (np.arange(rows.start, rows.stop) + 1)
        first += len(cells.order) * len(cells.block)


def _flags(count: int, rows: Ints | None) -> NDArray[np.uint8]:
    flags = np.zeros(count, np.uint8)
    if rows is not None:
        flags[rows] = 1
    return flags


def _clean(name: str) -> str:
    """XML cannot hold control characters, even escaped."""
    return "".join(c if c.isprintable() else " " for c in name)


def _write_array(
    stream: BinaryIO,
    name: str,
    type: str,
    count: int,
    pieces: Iterable[NDArray[Any]],
    attributes: str = "",
) -> None:
    """One array of `count` numbers, given in pieces."""
    kind = np.dtype(_TYPES[type])
    tag = f'<DataArray type="{type}" Name="{html.escape(name)}"{attributes} format="binary">\n'
    stream.write(tag.encode())
    waiting = (count * kind.itemsize).to_bytes(8, "little")
    for piece in pieces:
        for rows in chunks(len(piece)):
            waiting += piece[rows].astype(kind, copy=False).tobytes()
            # Base64 can be continued only after a multiple of three bytes.
            whole = len(waiting) - len(waiting) % 3
            stream.write(base64.b64encode(memoryview(waiting)[:whole]))
            waiting = waiting[whole:]
    stream.write(base64.b64encode(waiting) + b"\n</DataArray>\n")
