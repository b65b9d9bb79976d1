"""VTK's XML files: unstructured grids, polygonal data and structured grids, whole or in pieces."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from meshcert.formats.core import xml
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.core.xml import Element
from meshcert.formats.vtk import grid as vtk
from meshcert.formats.vtk.assembly import assemble
from meshcert.formats.vtk.grid import Array, Arrays, Cells, Grid
from meshcert.formats.vtk.xml_arrays import TYPES, ArrayReader
from meshcert.mesh import Mesh, Unread

_KINDS = ("UnstructuredGrid", "PolyData", "StructuredGrid")
_ALL_KINDS = (*_KINDS, *(f"P{kind}" for kind in _KINDS))
_POLY_LISTS = dict(zip(("Verts", "Lines", "Polys", "Strips"), vtk.POLY_TYPES, strict=True))
_NEW_HEX_ORDER = [2, 1]
_FIELD = "the chosen field"

# From the names of a piece's point arrays to those that make the columns of a field.
Choice: TypeAlias = Callable[[list[str]], list[str]]


def recognises(source: Source) -> bool:
    return xml.root_tag(source.head) == b"VTKFile"


def read(source: Source) -> Mesh:
    # The pieces are let go before the mesh is made.
    grid, count = _joined(source)
    return assemble(source, grid, pieces=count)


def read_with_field(source: Source, choose: Choice) -> tuple[Mesh, Array]:
    grid, count = _joined(source, choose)
    field = grid.point_data.pop(_FIELD)
    return assemble(source, grid, pieces=count), field


def _joined(source: Source, choose: Choice | None = None) -> tuple[Grid, int]:
    pieces, elements = [], 0
    for piece in _pieces(source, choose):
        elements += len(piece.cells)
        source.require_elements(elements)
        pieces.append(piece)
    return vtk.join_pieces(source, pieces), len(pieces)


def _pieces(source: Source, choose: Choice | None) -> Iterator[Grid]:
    # Appended bytes must stay as they are, and XML takes any line end: only UTF-16 is converted.
    wide = b"\0" in source.data[:8]
    root = xml.parse(source, source.text if wide else source.data, until="AppendedData")
    if root.tag != "VTKFile":
        raise source.error(f"expected VTKFile, found {quote(root.tag)}", line=root.line)
    kind = root.get("type")
    if kind not in _ALL_KINDS:
        why = f"expected a file of type {', '.join(_KINDS)} or their pieces, found {quote(kind)}"
        raise source.error(why, line=root.line)
    reader = _Reader(source, root)
    reader.child(root, kind)
    bodies = [body for body in root.children if body.tag in _ALL_KINDS]
    for kind, piece in ((body.tag, piece) for body in bodies for piece in body.find_all("Piece")):
        if kind in _KINDS:
            grid = reader.piece(piece, kind)
            if choose and len(grid.cells):
                grid.point_data[_FIELD] = reader.field(piece, len(grid.points), choose)
            yield grid
        elif piece.get("Source"):
            yield from _pieces(source.open(piece.get("Source")), choose)
        else:
            raise source.error("expected the piece to name its Source", line=piece.line)


def _further_states(piece: Element) -> int:
    """How many times the points or the cells are given again, as for further time steps."""
    versions: dict[tuple[str, str], set[object]] = defaultdict(set)
    for parent in piece.children:
        for array in parent.find_all("DataArray"):
            name = "" if parent.tag == "Points" else array.get("Name").lower()
            if parent.tag in ("Points", "Cells", *_POLY_LISTS):
                # Steps in which an array stays the same share its offset.
                versions[parent.tag, name].add((array.get("offset"), *array.spans))
    return max(map(len, versions.values()), default=1) - 1


class _Reader:
    def __init__(self, source: Source, root: Element) -> None:
        self.source, self.arrays = source, ArrayReader(source, root)
        version = [int(part) for part in re.findall(r"[0-9]{1,9}", root.get("version"))]
        self.old_hex_order = version < _NEW_HEX_ORDER

    def piece(self, piece: Element, kind: str) -> Grid:
        if kind == "StructuredGrid":
            shape = self._shape(piece)
            points = self._points(piece, shape[0] * shape[1] * shape[2])
            empty = vtk.join_cells([])
            cells = vtk.structured_cells(self.source, shape, len(points)) if len(points) else empty
        else:
            points = self._points(piece, self._count(piece, "NumberOfPoints"))
            if kind == "PolyData":
                lists = [
                    self._cells(piece, tag, self._count(piece, f"NumberOf{tag}", "0"))
                    for tag in _POLY_LISTS
                ]
                cells = vtk.join_cells([cells for cells in lists if len(cells)])
            else:
                cells = self._cells(piece, "Cells", self._count(piece, "NumberOfCells"))
        cell_data = self._data(piece, "CellData", len(cells))
        point_data = self._data(piece, "PointData", len(points))
        grid = Grid(points, cells, cell_data, point_data, self.old_hex_order, kind == "PolyData")
        if further := _further_states(piece):
            why = "the piece has several sets of points or cells, and the first alone is read"
            grid.unread.append(Unread("later", further * max(len(cells), 1), None, why))
        return grid

    def field(self, piece: Element, count: int, choose: Choice) -> Array:
        arrays = [array for parent in piece.find_all("PointData") for array in parent.children]
        names, columns = [array.get("Name") for array in arrays], []
        for name in choose(names):
            element, what = arrays[names.index(name)], f"the values of {quote(name)}"
            if names.count(name) > 1:
                raise self.source.error(f"{what} are given more than once", line=element.line)
            width = max(self._count(element, "NumberOfComponents", "1"), 1)
            columns.append(self.arrays.read(element, count * width, what).reshape(count, width))
        return np.hstack(columns, dtype=np.float64)

    def child(self, parent: Element, tag: str) -> Element:
        if (child := parent.find(tag)) is None:
            raise self.source.error(f"expected {tag} in {parent.tag}", line=parent.line)
        return child

    def _count(self, element: Element, name: str, default: str = "") -> int:
        text = element.get(name).strip() or default
        if not re.fullmatch(r"[0-9]{1,18}", text):
            why = f"expected {name} to be a count, found {quote(text)}"
            raise self.source.error(why, line=element.line)
        return int(text)

    def _shape(self, piece: Element) -> list[int]:
        words = piece.get("Extent").split()
        if len(words) != 6 or not all(re.fullmatch(r"-?[0-9]{1,18}", word) for word in words):
            raise self.source.error("expected an Extent of six integers", line=piece.line)
        return [max(int(words[at + 1]) - int(words[at]) + 1, 0) for at in (0, 2, 4)]

    def _points(self, piece: Element, count: int) -> Array:
        if not count:
            return np.empty((0, 3))
        element = self.child(self.child(piece, "Points"), "DataArray")
        width = self._count(element, "NumberOfComponents", "3")
        if width not in (2, 3):
            why = f"expected points of 2 or 3 components, found {width}"
            raise self.source.error(why, line=element.line)
        return self.arrays.read(element, count * width, "point coordinates").reshape(count, width)

    def _cells(self, piece: Element, tag: str, count: int) -> Cells:
        if not count:
            return vtk.join_cells([])
        parent = self.child(piece, tag)
        if tag == "Cells":
            types = vtk.narrow(self._indices(parent, "types", count, exact=True))
        ends = self._indices(parent, "offsets", count, exact=tag != "Cells")
        if tag != "Cells":
            types = np.full(count, _POLY_LISTS[tag], np.uint8)
        self.source.require_elements(count)
        nodes = self._indices(parent, "connectivity", max(int(ends[-1]), 0))
        return vtk.cells_from_ends(self.source, nodes, ends, types)

    def _indices(self, parent: Element, name: str, count: int, exact: bool = False) -> Array:
        for element in parent.children:
            if element.get("Name").lower() == name:
                values = self.arrays.read(element, count, f"cell {name}", exact=exact)
                return vtk.integers(self.source, values, f"cell {name}")
        raise self.source.error(f"expected the array '{name}' in {parent.tag}", line=parent.line)

    def _data(self, piece: Element, tag: str, count: int) -> Arrays:
        arrays: Arrays = {}
        for parent in piece.find_all(tag) if count else ():
            # An array may have its role from an attribute, whatever its name.
            roles = {
                name: role.lower()
                for role, name in parent.attributes.items()
                if role.lower() in (vtk.GLOBAL_IDS, vtk.DEGREES, vtk.WEIGHTS)
            }
            for element in parent.children:
                name = element.get("Name")
                if not vtk.matters(name, tag == "CellData"):
                    name = roles.get(name, "")
                if name and element.get("type").lower() in TYPES:
                    width = max(self._count(element, "NumberOfComponents", "1"), 1)
                    what = f"the values of {quote(element.get('Name'))}"
                    arrays[name] = self.arrays.read(element, count * width, what).reshape(-1, width)
        return arrays
