"""VTKHDF: unstructured grids, polygonal data and structured grids, in blocks, partitions and steps.

The partitions and the steps of a data set follow each other in its arrays. Each partition numbers
its own points, and starts its own offsets with a zero.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import prod

import numpy as np

from meshcert.arrays import Ints
from meshcert.formats.core import hdf5
from meshcert.formats.core.source import Source
from meshcert.formats.core.stored import Item
from meshcert.formats.core.text import quote
from meshcert.formats.vtk import grid as vtk
from meshcert.formats.vtk.assembly import assemble
from meshcert.formats.vtk.composite import joined, unread_block
from meshcert.formats.vtk.grid import Array, Cells, Grid
from meshcert.mesh import Mesh

_POLY_LISTS = dict(zip(("Vertices", "Lines", "Polygons", "Strips"), vtk.POLY_TYPES, strict=True))
_ASSEMBLY = "/VTKHDF/Assembly/"
_DATA = ("CellData", "PointData")
_ROLES = ("GlobalIds", "HigherOrderDegrees", "RationalWeights")
_ATTRIBUTES = ("Type", "NSteps", "Attribute", *_ROLES)
_GEOMETRY = r"Points|Types|Offsets|Connectivity|NumberOf\w+"
# What it costs to hold one more partition, however small.
_PIECE_BYTES = 4096


def recognises(source: Source) -> bool:
    return hdf5.holds(source, b"VTKHDF")


def read(source: Source) -> Mesh:
    outline = hdf5.tree(source, "/VTKHDF", _ATTRIBUTES, every_group=True, outline=True)
    everything = list(_walk(outline.member(source, "VTKHDF")))
    data = [item for item in everything if item.path.rpartition("/")[2] in _DATA]
    arrays = "|".join({re.escape(name) for group in data for name in _meanings(group)})
    wanted = (
        rf"/VTKHDF(/(?!Assembly(/|$))[^/]+)?(/(Vertices|Lines|Polygons|Strips))?(/({_GEOMETRY})"
        rf"|/Steps(/\w+)?|(/Steps)?/(Cell|Point)Data(Offsets)?(/({arrays}))?)?"
    )
    root = hdf5.tree(source, wanted, _ATTRIBUTES).member(source, "VTKHDF")
    if root.attributes.get("Type") not in ("MultiBlockDataSet", "PartitionedDataSetCollection"):
        return joined(source, _states(source, root, ""))
    assembly = [item for item in everything if item.path.startswith(_ASSEMBLY)]
    return joined(source, _blocks(source, root, assembly))


def _blocks(source: Source, root: Item, assembly: list[Item]) -> Iterator[tuple[str, Mesh]]:
    """The blocks lie side by side, and the assembly names them by its links."""
    names = {
        item.attributes["link"]: item.path.removeprefix(_ASSEMBLY)
        for item in assembly
        if "link" in item.attributes
    }
    for name, item in root.members.items():
        yield from _states(source, item, names.pop(item.path, name))
    if names or sum("Points" in item.members for item in assembly) > len(root.members):
        yield "Assembly", unread_block("block", "it is not stored beside the assembly")


def _walk(item: Item) -> Iterator[Item]:
    yield item
    for member in item.members.values():
        yield from _walk(member)


def _meanings(group: Item) -> dict[str, str]:
    """The arrays that matter, each with the name that says why. An attribute may give a role."""
    found = {}
    for name, item in group.members.items():
        own = str(item.attributes.get("Attribute")).lower()
        roles = [r for r in _ROLES if own == r.lower() or group.attributes.get(r) == name]
        if roles or vtk.matters(name, group.path.endswith("CellData")):
            found[name] = roles[0].lower() if roles else name
    return found


def _states(source: Source, item: Item, name: str) -> Iterator[tuple[str, Mesh]]:
    """A data set at each step that changes it."""
    kind = item.attributes.get("Type")
    if kind is None and "Points" in item.members:
        kind = "UnstructuredGrid" if "Types" in item.members else "PolyData"
    if kind == "Table" or (kind is None and name):
        return
    if kind not in ("UnstructuredGrid", "PolyData", "StructuredGrid"):
        yield name, unread_block(str(kind or "data set of no type"))
        return
    reader, last = _DataSet(source, item, kind == "PolyData"), None
    for step, pieces in reader.lattices() if kind == "StructuredGrid" else reader.steps():
        if not any(len(piece.cells) for piece in pieces):
            continue
        grid = vtk.join_pieces(source, pieces)
        shape = [grid.points, *vars(grid.cells).values(), *grid.point_data.values()]
        if last is None or len(last) != len(shape) or not all(map(np.array_equal, last, shape)):
            title = f"{name} step {step}".strip() if step or not name else name
            yield title, assemble(source, grid, pieces=len(pieces))
        last = shape


@dataclass
class _Rows:
    """Hands out the rows of an array in turn."""

    source: Source
    item: Item
    position: int = 0

    def take(self, count: int, kinds: str = "fiu") -> Array:
        values, start = np.atleast_1d(self.item.array(self.source, kinds)), self.position
        self.position += count
        if not 0 <= start <= self.position <= len(values):
            raise self.source.error(
                f"expected {count:,} rows from row {start:,} of {quote(self.item.path)}, "
                f"which has {len(values):,}"
            )
        rows: Array = values[start : self.position].reshape(count, prod(values.shape[1:]))
        self.source.claim(rows.nbytes)
        return rows

    def integers(self, count: int) -> Array:
        if (rows := self.take(count)).shape[1] != 1:
            raise self.source.error(f"expected one column in {quote(self.item.path)}")
        return vtk.integers(self.source, rows[:, 0], quote(self.item.path))

    def count(self) -> int:
        return int(self.integers(1)[0])


class _DataSet:
    def __init__(self, source: Source, item: Item, polygonal: bool) -> None:
        self._source, self._item, self._polygonal = source, item, polygonal
        self._steps = item.members.get("Steps", Item(""))

    def lattices(self) -> Iterator[tuple[int, list[Grid]]]:
        """The points of a structured grid are (steps if any, z, y, x, 3)."""
        points = self._item.member(self._source, "Points").array(self._source)
        if points.ndim not in (4, 5) or points.shape[-1] != 3 or not points.size:
            raise self._source.error("expected the points of a structured grid along three axes")
        shape = list(points.shape[-2:-5:-1])
        for step, own in enumerate(points.reshape(-1, prod(shape), 3)):
            self._source.expand(_PIECE_BYTES)
            yield step, [Grid(own, vtk.structured_cells(self._source, shape, len(own)))]

    def steps(self) -> Iterator[tuple[int, list[Grid]]]:
        """The partitions at each step whose offsets are new."""
        if "PointOffsets" not in self._steps.members:
            count = self._item.member(self._source, "NumberOfPoints").array(self._source).size
            yield 0, self._pieces(0, [count, 0, 0], [0] * 4, [0] * 4)
            return
        count = self._steps.members["PointOffsets"].array(self._source).size
        if isinstance(stated := self._steps.attributes.get("NSteps"), int) and 0 < stated < count:
            count = stated
        width = len(_POLY_LISTS) if self._polygonal else 1
        partitions = self._item.member(self._source, "NumberOfPoints").array(self._source).size
        table = np.hstack(
            [
                self._by_step("NumberOfParts", count, 1, max(partitions // max(count, 1), 1)),
                self._by_step("PartOffsets", count, 1),
                self._by_step("PointOffsets", count, 1),
                self._by_step("CellOffsets", count, width),
                self._by_step("ConnectivityIdOffsets", count, width),
            ]
        )
        for step in sorted(np.unique(table, axis=0, return_index=True)[1].tolist()):
            row = table[step].tolist()
            yield step, self._pieces(step, row[:3], row[3 : 3 + width], row[3 + width :])

    def _by_step(self, name: str, count: int, width: int, default: int | None = None) -> Ints:
        if default is not None and name not in self._steps.members:
            return np.full((count, width), default)
        item = self._steps.member(self._source, name)
        rows = _Rows(self._source, item).take(count, "iu")
        if rows.shape[1] != width:
            raise self._source.error(f"expected {width} columns in {quote(item.path)}")
        return rows.astype(np.int64)

    def _pieces(
        self, step: int, parts: list[int], cells: list[int], nodes: list[int]
    ) -> list[Grid]:
        """parts: their count, the first of them and its first point.

        cells, nodes: for each list of cells, the first cell and the first of the connectivity.
        """
        count, first_part, first_point = parts
        self._source.expand(_PIECE_BYTES * max(count, 0))
        sizes = self._rows(self._item, "NumberOfPoints", first_part).integers(count).tolist()
        if not any(sizes):
            return []
        points = self._rows(self._item, "Points", first_point)
        lists = _POLY_LISTS.items() if self._polygonal else [("", 0)]
        by_list = [
            self._cells(name, type, first_part, count, first_cell, first_node)
            for (name, type), first_cell, first_node in zip(lists, cells, nodes, strict=False)
        ]
        cell_data = self._data("CellData", step, sum(cells))
        point_data = self._data("PointData", step, first_point)
        pieces = []
        for size, *own in zip(sizes, *by_list, strict=True):
            own_cells = vtk.join_cells([one for one in own if len(one)])
            if (own_points := points.take(size)).shape[1] not in (2, 3):
                raise self._source.error("expected points of 2 or 3 components")
            on_cells = {name: rows.take(len(own_cells)) for name, rows in cell_data.items()}
            on_points = {name: rows.take(size) for name, rows in point_data.items()}
            pieces.append(Grid(own_points, own_cells, on_cells, on_points, surface=self._polygonal))
        return pieces

    def _cells(
        self, name: str, type: int, first_part: int, count: int, first_cell: int, first_node: int
    ) -> list[Cells]:
        """For each partition, those of one list. Polygonal data has a `name` and `type` for it."""
        group = self._item.members.get(name) if name else self._item
        if group is None or not group.members:
            return [vtk.join_cells([])] * count
        counts = self._rows(group, "NumberOfCells", first_part).integers(count).tolist()
        if not any(counts):
            return [vtk.join_cells([])] * count
        lengths = self._rows(group, "NumberOfConnectivityIds", first_part).integers(count).tolist()
        self._source.require_elements(sum(counts))
        offsets = self._rows(group, "Offsets", first_cell + first_part)
        nodes = self._rows(group, "Connectivity", first_node)
        stored = None if name else self._rows(group, "Types", first_cell)
        found = []
        for size, length in zip(counts, lengths, strict=True):
            bounds = offsets.integers(size + 1)
            if size < 0 or (size and bounds[0]):
                raise self._source.error(f"expected {quote(offsets.item.path)} to start at 0")
            types = stored.integers(size) if stored else np.full(size, type, np.uint8)
            found.append(
                vtk.cells_from_ends(self._source, nodes.integers(length), bounds[1:], types)
            )
        return found

    def _data(self, tag: str, step: int, first: int) -> dict[str, _Rows]:
        group = self._item.members.get(tag, Item(""))
        offsets = self._steps.members.get(f"{tag}Offsets", Item(""))
        found = {}
        for name, meaning in _meanings(group).items():
            start = self._rows(offsets, name, step).count() if name in offsets.members else first
            values = group.members[name].values
            # Ids and labels may be text, and can be done without.
            if meaning.lower() in (vtk.DEGREES, vtk.WEIGHTS) or (
                values is not None and values.dtype.kind != "S"
            ):
                found[meaning] = self._rows(group, name, start)
        return found

    def _rows(self, group: Item, name: str, first: int) -> _Rows:
        return _Rows(self._source, group.member(self._source, name), first)
