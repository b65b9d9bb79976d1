"""Legacy VTK files, versions 1 to 5.1."""

import re
from urllib.parse import unquote_to_bytes

import numpy as np

from meshcert.errors import FormatError
from meshcert.formats.core.records import record_starts, words_at
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, quote
from meshcert.formats.vtk import grid as vtk
from meshcert.formats.vtk.assembly import assemble
from meshcert.formats.vtk.cells import BEZIER, LAGRANGE
from meshcert.formats.vtk.grid import Array, Arrays, Cells, Grid
from meshcert.formats.vtk.legacy_stream import Stream
from meshcert.mesh import Mesh, Note

_SIGNATURE = re.compile(rb"\s*#\s*vtk\s+DataFile\b", re.IGNORECASE)
# The second line is a title, which some scripts leave out.
_HEADER = re.compile(
    rb"\s*#\s*vtk\s+DataFile[^\d\n]*+(\d{0,4})[^\n]*+\n(?:[^\n]*+\n)?\s*+(ASCII|BINARY)\s",
    re.IGNORECASE,
)
_POLY_LISTS = dict(
    zip((b"VERTICES", b"LINES", b"POLYGONS", b"TRIANGLE_STRIPS"), vtk.POLY_TYPES, strict=True)
)
_SECTIONS = {
    b"UNSTRUCTURED_GRID": (b"POINTS", b"CELLS", b"CELL_TYPES"),
    b"STRUCTURED_GRID": (b"POINTS", b"DIMENSIONS"),
    b"POLYDATA": (b"POINTS", *_POLY_LISTS),
}
_COMPONENTS = {
    b"VECTORS": 3, b"NORMALS": 3, b"TENSORS": 9, b"TENSORS6": 6, b"GLOBAL_IDS": 1,
    b"PEDIGREE_IDS": 1, b"EDGE_FLAGS": 1, b"PROCESS_IDS": 1,
}  # fmt: skip


def recognises(source: Source) -> bool:
    return bool(_SIGNATURE.match(source.head))


def read(source: Source) -> Mesh:
    header = _HEADER.match(source.data)
    if not header or header[2].upper() == b"ASCII":
        header = _HEADER.match(source.text)
    if not header:
        raise source.error("expected '# vtk DataFile', a title, and ASCII or BINARY", line=1)
    grid, notes = _Reader(Stream(source, header.end(), header[2].upper() == b"BINARY")).read()
    # VTK 9 can write the older versions too, and does not reorder hexahedra for them.
    grid.old_hex_order = int(header[1] or 0) < 5
    grid.by_gmsh = b"Created by Gmsh" in header[0]
    mesh = assemble(source, grid, sure_of_order=not grid.old_hex_order)
    return mesh.replace(notes=(*mesh.notes, *notes)) if notes else mesh


class _Reader:
    def __init__(self, stream: Stream) -> None:
        self.stream, self.source = stream, stream.source
        stream.expect(b"DATASET")
        self.kind = stream.peek().upper()
        if self.kind not in _SECTIONS:
            raise stream.expected("UNSTRUCTURED_GRID, STRUCTURED_GRID or POLYDATA")
        stream.word()
        self.arrays: dict[bytes, Array] = {}
        self.lists: dict[bytes, Cells] = {}
        self.data: dict[bytes, Arrays] = {b"CELL_DATA": {}, b"POINT_DATA": {}}
        # What the data arrays that follow belong to, and how many of those there are.
        self.owner, self.count = b"", 0

    def read(self) -> tuple[Grid, list[Note]]:
        stream, notes = self.stream, []
        while keyword := stream.peek().upper():
            start = stream.position
            if keyword in _SECTIONS[self.kind]:
                self._geometry(keyword)
                continue
            try:
                self._data(keyword)
            except FormatError as error:
                if not self._can_do_without(start):
                    raise
                message = f"the mesh is whole, but ids or groups may be missing: {error}"
                notes.append(Note("unread-data", message))
                break
        points = self._required(b"POINTS").reshape(-1, 3)
        cells = self._cells(len(points))
        for owner, count in ((b"CELL_DATA", len(cells)), (b"POINT_DATA", len(points))):
            for name, values in self.data[owner].items():
                if len(values) != count:
                    why = f"expected {count:,} values of {quote(name)}, found {len(values):,}"
                    raise self.source.error(why)
        cell_data, point_data = self.data[b"CELL_DATA"], self.data[b"POINT_DATA"]
        return Grid(points, cells, cell_data, point_data, surface=self.kind == b"POLYDATA"), notes

    def _can_do_without(self, position: int) -> bool:
        """Whether all from here on is results, of which scripts are often careless."""
        types = self.arrays.get(b"CELL_TYPES", np.empty(0))
        # Arrays can give these cells their degrees and weights.
        if not self.owner or np.isin(types, [*LAGRANGE, *BEZIER]).any():
            return False
        geometry = re.compile(rb"\n\s*(?:%b)\s" % b"|".join(_SECTIONS[self.kind]), re.IGNORECASE)
        return not geometry.search(self.stream.data, position)

    def _geometry(self, keyword: bytes) -> None:
        stream = self.stream
        if keyword in self.arrays or keyword in self.lists:
            raise stream.error(f"expected one {keyword.decode()} section, found two")
        stream.word()
        if keyword == b"DIMENSIONS":
            self.arrays[keyword] = stream.integers(3, "the grid's dimensions")
        elif keyword == b"POINTS":
            count, type = stream.count("the number of points"), stream.type()
            # As text, coordinates may have fractions whatever their declared type.
            type = type if stream.binary else b"double"
            self.arrays[keyword] = stream.array(type, count, "point coordinates", 3)
        elif keyword == b"CELL_TYPES":
            count = stream.count("the number of cell types")
            self.arrays[keyword] = vtk.narrow(stream.array(b"int", count, "cell types"))
        else:
            self.lists[keyword] = self._cell_list(_POLY_LISTS.get(keyword, 0))

    def _cell_list(self, cell_type: int) -> Cells:
        stream = self.stream
        count, size = stream.count("the number of cells"), stream.count("the size of the cell list")
        if stream.take(b"OFFSETS"):
            offsets = self._indices(count, "offsets")
            stream.expect(b"CONNECTIVITY")
            nodes = self._indices(size, "the cells' nodes")
            if (offsets[[0, -1]].tolist() if count else [0, 0]) != [0, size]:
                raise stream.error(f"expected the offsets above to run from 0 to {size}")
            types = np.full(max(count - 1, 0), cell_type, np.uint8)
            return vtk.cells_from_ends(self.source, nodes, offsets[1:], types)
        self.source.require_elements(min(count, stream.stop))
        start = stream.position
        words = stream.array(b"int", size, "the cells' sizes and nodes")
        starts, whole = record_starts(size, lambda at: np.minimum(words_at(words, at), size) + 1)
        if not whole or len(starts) != count:
            stream.position = start
            raise stream.error(f"expected the {size:,} numbers from here to be {count:,} cells")
        sizes = vtk.narrow(words[starts])
        starts += 1
        return Cells(words, starts, sizes, np.full(count, cell_type, np.uint8))

    def _indices(self, count: int, what: str) -> Array:
        return vtk.integers(self.source, self.stream.array(self.stream.type(), count, what), what)

    def _required(self, keyword: bytes) -> Array:
        if keyword not in self.arrays:
            raise self.stream.expected(keyword.decode())
        return self.arrays[keyword]

    def _cells(self, point_count: int) -> Cells:
        if self.kind == b"STRUCTURED_GRID":
            shape = self._required(b"DIMENSIONS").tolist()
            return vtk.structured_cells(self.source, shape, point_count)
        if self.kind == b"POLYDATA":
            return vtk.join_cells([self.lists[name] for name in _POLY_LISTS if name in self.lists])
        if b"CELLS" not in self.lists:
            raise self.stream.expected("CELLS")
        cells = self.lists[b"CELLS"]
        cells.types = self._required(b"CELL_TYPES")
        if len(cells.types) != len(cells):
            raise self.source.error(f"expected {len(cells)} cell types, found {len(cells.types)}")
        return cells

    def _data(self, keyword: bytes) -> None:
        stream = self.stream
        if keyword in self.data:
            stream.word()
            self.owner, self.count = keyword, stream.count("the number of values")
        elif stream.take(b"FIELD"):
            stream.word()
            for _ in range(stream.count("the number of arrays")):
                if (name := stream.word()) != b"NULL_ARRAY":
                    width, count = stream.count("a number of components"), stream.count("a count")
                    self._array(name, stream.type(), count, width)
        elif keyword.startswith(b"#"):
            stream.word()
            stream.line()
        elif self.owner:
            self._attribute(keyword)
        else:
            names = ", ".join(name.decode() for name in _SECTIONS[self.kind])
            raise stream.expected(f"{names}, CELL_DATA or POINT_DATA")

    def _attribute(self, keyword: bytes) -> None:
        stream, count = self.stream, self.count
        others = (b"SCALARS", b"COLOR_SCALARS", b"LOOKUP_TABLE", b"TEXTURE_COORDINATES")
        if keyword not in (*_COMPONENTS, *others):
            raise stream.expected("a data array, such as SCALARS or FIELD")
        stream.word()
        name, colour = stream.word(), b"unsigned_char" if stream.binary else b"float"
        if keyword == b"SCALARS":
            type, width = stream.type(), 1
            if re.match(rb"[ \t]+\d", stream.data[stream.position : stream.position + 64]):
                width = stream.count("a number of components")
            if stream.take(b"LOOKUP_TABLE"):
                stream.word()
        elif keyword == b"COLOR_SCALARS":
            type, width = colour, stream.count("a number of components")
        elif keyword == b"LOOKUP_TABLE":
            name, type, count, width = b"colours", colour, stream.count("a number of colours"), 4
        elif keyword == b"TEXTURE_COORDINATES":
            width, type = stream.count("a number of components"), stream.type()
        else:
            type, width = stream.type(), _COMPONENTS[keyword]
        self._array(
            vtk.GLOBAL_IDS.encode() if keyword == b"GLOBAL_IDS" else name, type, count, width
        )

    def _array(self, encoded: bytes, type: bytes, count: int, width: int) -> None:
        name = decode_name(unquote_to_bytes(encoded))
        what = f"the values of {quote(name)}"
        wanted = self.owner and vtk.matters(name, self.owner == b"CELL_DATA")
        if wanted and count and width and not type.endswith((b"string", b"variant")):
            values = self.stream.array(type, count, what, width)
            small = vtk.narrow(values) if values.dtype.kind == "i" else values
            self.data[self.owner][name] = small.reshape(count, width)
        else:
            self.stream.skip_array(type, count, what, width)
