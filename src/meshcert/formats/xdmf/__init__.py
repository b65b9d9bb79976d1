"""XDMF 2 and 3."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import element_type
from meshcert.errors import FormatError
from meshcert.formats.core import xml
from meshcert.formats.core.builder import MeshBuilder, surface_role
from meshcert.formats.core.limits import LimitError
from meshcert.formats.core.records import rows_by_value
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.vtk.wedges import wind_wedges
from meshcert.formats.xdmf import grids
from meshcert.formats.xdmf.data import Arrays, number_kind
from meshcert.formats.xdmf.document import Document, Node
from meshcert.mesh import Mesh, Unread

# An integer field with more values than this numbers the cells; it does not mark regions.
_MOST_MARKERS = 1000


@dataclass
class _Part:
    """The grids that have the same points."""

    name: str
    points: Floats
    cells: list[tuple[str, Ints, Ints]] = field(default_factory=list)
    ids_by_topology: dict[object, Ints] = field(default_factory=dict)
    groups: list[tuple[str, Ints]] = field(default_factory=list)
    node_groups: list[tuple[str, Ints]] = field(default_factory=list)
    marked: set[object] = field(default_factory=set)
    unread: list[Unread] = field(default_factory=list)
    count: int = 0

    @property
    def dimension(self) -> int:
        read = [element_type(type).dimension for type, _, _ in self.cells]
        return max(read + [unread.dimension or 0 for unread in self.unread], default=0)


def recognises(source: Source) -> bool:
    return xml.root_tag(source.head) == b"Xdmf"


def read(source: Source) -> Mesh:
    reader = Reader(source)
    for grid in uniform_grids(root_node(source).children("Domain")):
        reader.add(grid)
    return reader.finish()


def root_node(source: Source) -> Node:
    document = Document(source)
    root = Node(document.top.children[0], document)
    if root.element.tag != "Xdmf":
        raise root.error(f"expected the element Xdmf, found {quote(root.element.tag)}")
    return root


def uniform_grids(holders: list[Node]) -> Iterator[Node]:
    """Each once, however many collections hold it."""
    waiting, seen = holders[::-1], set()
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        inner, kind = node.children("Grid"), node.get("GridType", "Type").lower()
        waiting += inner[::-1]
        own = [bool(node.children(tag)) for tag in ("Topology", "Geometry")]
        # What holds grids may also hold a topology or a geometry for them to share.
        holder = inner or kind in ("collection", "tree", "subset")
        if node.element.tag == "Grid" and (all(own) if holder else any(own)):
            yield node


class Reader:
    def __init__(self, source: Source) -> None:
        self._source, self._builder, self._arrays = source, MeshBuilder(source), Arrays()
        self._parts: dict[object, _Part] = {}
        self._names: set[str] = set()

    def add(self, grid: Node) -> _Part:
        geometry, topology = grid.child("Geometry"), grid.child("Topology")
        for tag in ("Geometry", "Topology"):
            if further := len({self._identity(node) for node in grid.children(tag)}) - 1:
                why = f"a grid has several of {tag}, and the first alone is read"
                self._builder.add_unread(f"further {tag}", further, None, why)
        place = self._identity(geometry)
        if geometry.get("GeometryType", "Type").upper().startswith("ORIGIN"):
            place += self._identity(topology)
        if place not in self._parts:
            points = grids.points(geometry, topology, self._arrays)
            self._parts[place] = _Part(self._new_name(grid), points)
        part, key = self._parts[place], self._identity(topology)
        if key not in part.ids_by_topology:
            part.ids_by_topology[key] = self._add_cells(part, topology)
        self._add_groups(part, grid, key)
        return part

    def _identity(self, node: Node) -> tuple[object, ...]:
        items = [id(self._arrays.get(item)) for item in node.children("DataItem")]
        kind = node.get("GeometryType", "TopologyType", "Type").lower()
        size = "" if items else node.get("Dimensions", "NumberOfElements")
        return (kind, size, node.get("BaseOffset"), node.get("Order"), *items)

    def _new_name(self, grid: Node) -> str:
        name = grid.get("Name") or "Grid"
        if name in self._names and (times := grid.children("Time")):
            name += f" at {times[0].get('Value')}"
        while name in self._names:
            name += f" #{len(self._names) + 1}"
        self._names.add(name)
        return name

    def _add_cells(self, part: _Part, topology: Node) -> Ints:
        """Returns the id of each cell of the topology, or -1 for one that is unread."""
        found = list(grids.cells(topology, self._arrays))
        read = [cells for cells in found if not isinstance(cells, Unread)]
        part.unread += [unread for unread in found if isinstance(unread, Unread)]
        if not read:
            return np.empty(0, np.int64)
        total = sum(c.count if isinstance(c, Unread) else len(c.rows) for c in found)
        ids, earlier = np.full(total, -1), list(part.cells)
        for cells in read:
            # Grids can share a topology, so that the mesh is larger than the file.
            if len(self._parts) > 1 or earlier:
                self._source.expand(8 * cells.nodes.size)
            known = self._known_ids(earlier, cells)
            new = known < 0
            ids[cells.rows] = np.where(new, part.count + cells.rows, known)
            if new.any():
                nodes = cells.nodes if new.all() else cells.nodes[new]
                part.cells.append((cells.type, ids[cells.rows[new]], nodes))
        part.count += total
        return ids

    def _known_ids(self, earlier: list[tuple[str, Ints, Ints]], cells: grids.Cells) -> Ints:
        """The ids of cells that an earlier grid has: grids of tags list the mesh's cells again."""
        known, width = np.full(len(cells.rows), -1), cells.nodes.shape[1]
        self._source.expand(256 * len(earlier))
        for type, ids, nodes in earlier:
            # The tags of a curved mesh may list corners alone.
            if type.rstrip("0123456789") == cells.type.rstrip("0123456789") and (
                nodes.shape[1] >= width
            ):
                self._source.expand(8 * width * (len(nodes) + len(known)))
                old, new = _as_keys(nodes[:, :width]), _as_keys(cells.nodes)
                order = np.argsort(old)
                match = order[np.minimum(np.searchsorted(old[order], new), len(old) - 1)]
                known = np.where(old[match] == new, ids[match], known)
        return known

    def _add_groups(self, part: _Part, grid: Node, topology: object) -> None:
        for node in (*grid.children("Attribute"), *grid.children("Set")):
            name = node.get("Name") or node.element.tag
            if (topology, name) in part.marked:
                continue
            part.marked.add((topology, name))
            try:
                if node.element.tag == "Set":
                    self._add_set(part, node, name, part.ids_by_topology[topology])
                elif node.get("Center").lower() == "cell":
                    self._add_markers(part, grid, node, name, part.ids_by_topology[topology])
            except LimitError:
                raise
            except FormatError as error:
                self._builder.note("groups-unread", f"{quote(name)} gives no groups: {error}")

    def _add_set(self, part: _Part, node: Node, name: str, ids: Ints) -> None:
        kind = node.get("SetType", "Type").lower()
        if kind in ("cell", "node"):
            rows = self._arrays.integers(node.child("DataItem")).reshape(-1).astype(np.int64)
            self._source.expand(rows.nbytes)
            if kind == "node":
                part.node_groups.append((name, rows))
            else:
                part.groups.append((name, ids[rows[(rows >= 0) & (rows < len(ids))]]))

    def _add_markers(self, part: _Part, grid: Node, node: Node, name: str, ids: Ints) -> None:
        item = node.child("DataItem")
        # DOLFINx declares no type for its tags, but names them as their grid.
        if number_kind(item) not in ("i", "u") and (number_kind(item) or name != grid.get("Name")):
            return
        values = self._arrays.integers(item).reshape(-1)
        self._source.expand(8 * len(values))
        if len(values) == len(ids) and len(np.unique(values)) <= _MOST_MARKERS:
            part.groups += [(f"{name} {value}", ids[rows]) for value, rows in rows_by_value(values)]

    def finish(self) -> Mesh:
        builder, several = self._builder, len(self._parts) > 1
        if several:
            message = f"the file holds {len(self._parts)} meshes; each is a part and a group"
            builder.note("several-meshes", message)
        solids = any(part.dimension == 3 for part in self._parts.values())
        for part in self._parts.values():
            name = part.name if several else None
            builder.add_nodes(np.arange(len(part.points)), part.points, part=name)
            apart = solids and part.dimension == 2
            for type, ids, nodes in part.cells:
                surface = apart and element_type(type).dimension == 2
                role = surface_role(part.points.shape[1]) if surface else None
                own = [name] if name else []
                builder.add_elements(type, ids, nodes, part=name, role=role, groups=own)
            for unread in part.unread:
                dimension = None if apart and unread.dimension == 2 else unread.dimension
                builder.add_unread(unread.type, unread.count, dimension)
            groups = defaultdict(list)
            for group, ids in part.groups:
                groups[group].append(ids)
            for group, pieces in groups.items():
                builder.add_group(group, np.concatenate(pieces), part=name)
            for group, rows in part.node_groups:
                builder.add_node_group(group, rows, part=name)
        return wind_wedges(builder.finish())


def _as_keys(nodes: Ints) -> np.ndarray:
    return np.ascontiguousarray(nodes, np.int64).view(f"V{8 * nodes.shape[1]}").reshape(-1)
