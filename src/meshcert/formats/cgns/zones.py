"""One zone: its coordinates, its cells and its groups."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements.catalogue import find_type
from meshcert.elements.cells import HEX, LINE, QUAD
from meshcert.formats.cgns import sections, types
from meshcert.formats.cgns.tree import Node
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.text import quote
from meshcert.mesh import Role, Unread

_AXES = ("CoordinateX", "CoordinateY", "CoordinateZ")


@dataclass(frozen=True)
class Base:
    """What a base says of its zones.

    dimension: that of the cells. space: the number of coordinates. role: that of the cells.
    own_nodes: the types for which it lists reference nodes of its own.
    """

    dimension: int
    space: int
    role: Role | None
    own_nodes: frozenset[int]
    version: float


def grids(zone: Node) -> list[Node]:
    """The zone's sets of coordinates: a mesh that moves has several."""
    found = zone.all("GridCoordinates_t")
    found = [grid for grid in found if grid.all("DataArray_t") or grid.broken_links]
    found.sort(key=lambda grid: grid.name != "GridCoordinates")
    return found or [zone.child("GridCoordinates")]


class Zone:
    """Adds a zone at one of its grids."""

    def __init__(self, builder: MeshBuilder, base: Base, node: Node, part: str | None) -> None:
        self._builder, self._base, self._node, self._part = builder, base, node, part
        self._source = node.file.source
        self._groups = _families(node) + ([] if part is None else [part])
        kind = node.find("ZoneType")
        self._structured = kind is None or kind.text() == "Structured"
        if kind is not None and kind.text() not in ("Structured", "Unstructured"):
            raise kind.error("Structured or Unstructured")
        rank = base.dimension if self._structured else 1
        sizes = node.integers(3 * rank).tolist()
        self._shape: list[int] = sizes[:rank]
        if min(self._shape) < 0 or math.prod(self._shape) >= 2**62:
            raise node.error("the number of vertices")
        self._cell_count: int = sizes[1]
        if self._structured:
            self._cell_count = math.prod(max(size - 1, 1) for size in self._shape)
        self._last_id = 0

    def add(self, grid: Node) -> None:
        if not math.prod(self._shape) and not self._node.all("Elements_t"):
            return
        if (points := self._points(grid)) is None:
            why = "their coordinates are cylindrical or spherical"
            self._builder.add_unread("cell", max(self._cell_count, 1), None, why)
            return
        self._builder.add_nodes(np.arange(1, len(points) + 1), points, part=self._part)
        if self._structured:
            self._add_lattice()
        else:
            self._add_sections()
        conditions = [bc for all_bc in self._node.all("ZoneBC_t") for bc in all_bc.all("BC_t")]
        for region in conditions + self._node.all("ZoneSubRegion_t"):
            self._add_region(region)
        for name, error in self._node.broken_links.items():
            if re.search("grid(?!conn)|coord|mesh", name, re.IGNORECASE):
                self._builder.add_unread(
                    f"link {quote(name)}", 1, None, f"it may be a grid: {error}"
                )
            else:
                message = f"the link {quote(name)} cannot be followed; its zone is whole without it"
                self._builder.note("broken-link", message)

    def _points(self, grid: Node) -> Floats | None:
        """None if they are not Cartesian."""
        axes = {axis: array for axis, name in enumerate(_AXES) if (array := grid.find(name))}
        if len(axes) < self._base.space and grid.find("CoordinateR"):
            return None
        if len(axes) < self._base.space:
            raise grid.error(f"{self._base.space} of {', '.join(_AXES)}")
        rank, rind = len(self._shape), grid.find("Rind")
        extra: list[int] = rind.integers(2 * rank).tolist() if rind else [0] * 2 * rank
        if min(extra) < 0 or (extra[0] and not self._structured):
            raise grid.error("rind planes, or rind vertices after the others,")
        stored = [size + sum(extra[2 * n : 2 * n + 2]) for n, size in enumerate(self._shape)]
        # The rind of a structured zone belongs to no cell. The first index runs fastest.
        kept = self._shape if self._structured else stored
        core = tuple(slice(low, low + size) for low, size in zip(extra[::2], kept, strict=True))
        columns = {
            axis: _converted(array, math.prod(stored)).reshape(stored[::-1])[core[::-1]]
            for axis, array in axes.items()
        }
        points = np.zeros((math.prod(kept), max(axes) + 1))
        for axis, values in columns.items():
            points[:, axis] = values.ravel()
        return points

    def _add_lattice(self) -> None:
        self._source.require_elements(self._cell_count)
        numbers = np.arange(1, math.prod(self._shape) + 1).reshape(self._shape[::-1]).squeeze()
        if not numbers.ndim or not numbers.size:
            return
        cell = (LINE, QUAD, HEX)[numbers.ndim - 1]
        corners = [
            numbers[tuple(slice(1, None) if step else slice(-1) for step in vertex[::-1])].ravel()
            for vertex in cell.vertices
        ]
        self._last_id = self._cell_count
        self._builder.add_elements(
            find_type(cell, 1).name,
            np.arange(1, self._cell_count + 1),
            np.column_stack(corners),
            part=self._part,
            role=self._role(cell.dimension),
            groups=self._groups,
        )

    def _add_sections(self) -> None:
        counts: Counter[int | None] = Counter()
        for section in sorted(self._node.all("Elements_t"), key=sections.id_range):
            groups = [section.name, *_families(section), *self._groups]
            for run in sections.runs(section, self._base.version):
                dimension = self._add_run(run, list(dict.fromkeys(groups)))
                # Faces of polyhedra never pass for the cells.
                if run.code != types.NGON or dimension == self._base.dimension:
                    counts[dimension] += run.size
        missing = self._cell_count - counts[self._base.dimension] - counts[None]
        if missing > 0 and self._node.broken_links:
            raise next(iter(self._node.broken_links.values()))
        # Some writers count the boundary among the cells.
        if missing > 0 and self._cell_count != counts.total():
            why = "the zone declares them, and no section lists their nodes"
            self._builder.add_unread("cell", missing, None, why)

    def _add_run(self, run: sections.Run, groups: list[str]) -> int | None:
        """Returns the dimension of its elements."""
        kind, why = types.kinds().get(run.code), Unread.reason
        polytopes = {types.NGON: 2, types.NFACE: self._base.dimension}
        dimension = kind.cell.dimension if kind else polytopes.get(run.code)
        if run.code in self._base.own_nodes:
            why = "the file gives them reference nodes of its own"
        elif kind and kind.element and run.ids is not None and run.nodes is not None:
            self._last_id = max(self._last_id, int(run.ids[-1]))
            self._builder.add_elements(
                kind.element.name,
                run.ids,
                run.nodes[:, types.gmsh_columns(kind.element)],
                part=self._part,
                role=self._role(dimension),
                groups=groups,
            )
            return dimension
        name = types.NAMES[run.code] if 0 <= run.code < len(types.NAMES) else f"type {run.code}"
        # With no dimension they count even beside solids, as their role demands.
        self._builder.add_unread(name, run.size, None if self._role(dimension) else dimension, why)
        return dimension

    def _role(self, dimension: int | None) -> Role | None:
        return self._base.role if dimension == self._base.dimension else None

    def _add_region(self, region: Node) -> None:
        location = region.find("GridLocation")
        on_vertices = location is None or location.text() == "Vertex"
        for indices in region.all("IndexRange_t", "IndexArray_t"):
            of_nodes = on_vertices and indices.name in ("PointRange", "PointList")
            if of_nodes:
                ids = self._ids(indices, self._shape)
            elif not self._structured and indices.name.startswith(("Point", "Element")):
                ids = self._ids(indices, [self._last_id])
            else:
                continue
            add = self._builder.add_node_group if of_nodes else self._builder.add_group
            for name in (region.name, *_families(region)):
                self._source.claim(ids.size)
                add(name, ids, part=self._part)

    def _ids(self, indices: Node, shape: list[int]) -> Ints:
        """The numbers from 1 of what a range or a list picks from an array of this shape."""
        values = indices.integers()
        strides = np.cumprod([1, *shape[:-1]])
        if len(values) % len(shape):
            return values[:0]
        rows = values.reshape(-1, len(shape))
        if indices.label == "IndexArray_t":
            return 1 + (rows[((rows >= 1) & (rows <= shape)).all(axis=1)] - 1) @ strides
        if len(rows) != 2:
            return values[:0]
        ids = np.ones(1, np.int64)
        for (low, high), size, stride in zip(np.sort(rows.T).tolist(), shape, strides, strict=True):
            steps = range(max(low, 1) - 1, min(high, size))
            self._source.expand(8 * len(ids) * len(steps))
            ids = (stride * (steps.start + np.arange(len(steps)))[:, None] + ids).ravel()
        return ids


def _families(node: Node) -> list[str]:
    names = (family.text() for family in node.all("FamilyName_t", "AdditionalFamilyName_t"))
    return list(filter(None, names))


def _converted(array: Node, count: int) -> Floats:
    values = array.reals(count)
    if conversion := array.find("DataConversion"):
        scale, offset = conversion.reals(2)
        with np.errstate(all="ignore"):
            values = values * scale + offset
    return values
