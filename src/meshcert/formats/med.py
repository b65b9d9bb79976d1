"""MED 2.3 to 4, the HDF5 format of Salome and code_aster."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import element_type
from meshcert.formats.core import hdf5
from meshcert.formats.core.builder import MeshBuilder, surface_role
from meshcert.formats.core.midpoints import gmsh_columns
from meshcert.formats.core.records import rows_by_value
from meshcert.formats.core.source import Source
from meshcert.formats.core.stored import Item, node_labels
from meshcert.formats.core.text import printable, quote
from meshcert.mesh import Mesh, Role, Solver

# Corners and further nodes. Solids are wound opposite to Gmsh's and VTK's.
_TRI = ("012", "01 12 20")
_QUAD = ("0123", "01 12 23 30 0123")
_TET = ("0213", "01 12 20 03 13 23")
_PYRAMID = ("03214", "01 12 23 30 04 14 24 34")
_PRISM = ("021354", "01 12 20 34 45 53 03 14 25 0143 1254 2035")
_HEX = ("03214765", "01 12 23 30 45 56 67 74 04 15 26 37 0123 0154 1265 2376 3047 4567 01234567")
# In the order in which Salome numbers elements that have no ids.
TYPES = {
    "SE2": ("line2", "01", ""),
    "SE3": ("line3", "01", "01"),
    "SE4": ("line4", "01", "001 011"),
    "TR3": ("tri3", *_TRI),
    "QU4": ("quad4", *_QUAD),
    "TR6": ("tri6", *_TRI),
    "QU8": ("quad8", *_QUAD),
    "QU9": ("quad9", *_QUAD),
    "TE4": ("tet4", *_TET),
    "PY5": ("pyramid5", *_PYRAMID),
    "PE6": ("prism6", *_PRISM),
    "HE8": ("hex8", *_HEX),
    "T10": ("tet10", *_TET),
    "P13": ("pyramid13", *_PYRAMID),
    "P15": ("prism15", *_PRISM),
    "P18": ("prism18", *_PRISM),
    "H20": ("hex20", *_HEX),
    "H27": ("hex27", *_HEX),
}
_RANKS = {name: rank for rank, name in enumerate(["PO1", *TYPES])}
# Name, dimension and nodes; or, for polygons and polyhedra, the array that indexes them.
_UNSUPPORTED: dict[str, tuple[str, int, int | str]] = {
    "PO1": ("POINT1", 0, 1),
    "MED_BALL": ("BALL", 0, 1),
    "MED_PARTICLE": ("PARTICLE", 0, 1),
    "TR7": ("TRIA7", 2, 7),
    "O12": ("OCTA12", 3, 12),
    "POG": ("POLYGON", 2, "INN"),
    "PO2": ("POLYGON2", 2, "INN"),
    "POE": ("POLYHEDRON", 3, "IFN"),
}
_ENTITIES = ("MAI", "FAC", "ARE")
_ATTRIBUTES = ("ESP", "DIM", "TYP", "REP", "NBR", "NUM", "NDT", "NOR")
_NAME_LENGTH = 80

Families = dict[int, list[str]]


def recognises(source: Source) -> bool:
    return hdf5.holds(source, b"ENS_MAA")


def read(source: Source) -> Mesh:
    root = hdf5.tree(source, "/(ENS_MAA|FAS)(/.*)?", _ATTRIBUTES)
    states = [
        (title, mesh, state, _families(source, root, name, mesh))
        for name, mesh in root.member(source, "ENS_MAA").members.items()
        for title, state in _states(source, name.strip(), mesh)
    ]
    builder, node_ids = MeshBuilder(source, Solver(joins_nodes=True)), [np.empty(0, np.int64)]
    if len({title for title, *_ in states}) < len(states):
        raise source.error("two meshes or steps have the same name")
    solids = any(_top_dimension(state) == 3 for _, _, state, _ in states)
    for title, mesh, state, families in states:
        part = title if len(states) > 1 else None
        node_ids.append(_Part(source, builder, part, families).add(mesh, state, solids))
    if len(states) > 1:
        message = f"the file holds {len(states)} meshes; each is a part and a group of its name"
        builder.note("several-meshes", message)
    return builder.finish().replace(node_ids=np.concatenate(node_ids))


def _states(source: Source, name: str, mesh: Item) -> list[tuple[str, Item]]:
    """The mesh at each step that changes it. A step stores only what has changed."""
    if "NOE" in mesh.members or not mesh.members:
        return [(name, mesh)]

    def number(step: Item) -> tuple[int, ...]:
        values = (step.attributes.get(key) for key in ("NDT", "NOR"))
        return tuple(value if isinstance(value, int) else -1 for value in values)

    first, *later = sorted(mesh.members.values(), key=number)
    states = [(name, first)]
    for step in later:
        if _holds_geometry(step):
            title = "{} step {}.{}".format(name, *number(step)).removesuffix(".-1")
            states.append((title, _overlay(source, states[-1][1], step)))
    return [state for state in states if _holds_geometry(state[1])] or states


def _holds_geometry(item: Item) -> bool:
    members = item.members
    return "COO" in members or "NOD" in members or any(map(_holds_geometry, members.values()))


def _overlay(source: Source, old: Item, new: Item | None) -> Item:
    if new is not None and new.shape:
        return new
    if old.values is not None:
        source.expand(old.values.nbytes)
    changed = new.members if new else {}
    kept = {name: _overlay(source, item, changed.get(name)) for name, item in old.members.items()}
    return replace(old, members=changed | kept)


def _families(source: Source, root: Item, name: str, mesh: Item) -> dict[str, Families]:
    """The group names of each family, for "NOEUD" and "ELEME"."""
    folder = mesh.members.get("FAS") or root.members.get("FAS", Item("")).members.get(name)
    found: dict[str, Families] = {"NOEUD": {}, "ELEME": {}}
    for kind, families in found.items():
        for family in (folder or Item("")).members.get(kind, Item("")).members.values():
            number = family.attributes.get("NUM")
            names = family.members.get("GRO", Item("")).members.get("NOM")
            if isinstance(number, int) and names:
                families[number] = list(filter(None, names.names(source, _NAME_LENGTH)))
    return found


class _Part:
    """Adds one mesh."""

    def __init__(
        self, source: Source, builder: MeshBuilder, name: str | None, families: dict[str, Families]
    ) -> None:
        self._source, self._builder, self._name, self._families = source, builder, name, families
        self._next_id = 1

    def add(self, mesh: Item, state: Item, solids: bool) -> Ints:
        """Returns the ids of its nodes. solids: whether any mesh of the file has some."""
        if mesh.attributes.get("TYP"):
            axes = state.members.get("NOE", Item("")).members
            sizes = [math.prod(axes[key].shape) for key in ("IN1", "IN2", "IN3") if key in axes]
            count = math.prod(max(size - 1, 1) for size in sizes)
            self._builder.add_unread("grid", count, None, "structured MED grids are not supported")
            return np.empty(0, np.int64)
        node_ids = self._add_nodes(mesh, state.member(self._source, "NOE"))
        apart = solids and _top_dimension(state) == 2
        for code, item in _sections(state):
            role = surface_role(self._space(mesh)) if apart and _dimension(code) == 2 else None
            if mesh.attributes.get("REP"):
                self._add_unread(code, item, role, "its coordinates are cylindrical or spherical")
            elif code not in TYPES:
                self._add_unread(code, item, role, "the type is not supported")
            elif "DES" in item.members and "NOD" not in item.members:
                self._add_unread(code, item, role, "descending connectivity is not supported")
            else:
                self._add_elements(code, item, role)
        return node_ids

    def _space(self, mesh: Item) -> int:
        width = mesh.attributes.get("ESP", mesh.attributes.get("DIM"))
        if not isinstance(width, int) or not 1 <= width <= 3:
            raise self._source.error(f"expected 1 to 3 coordinates a node in {quote(mesh.path)}")
        return width

    def _add_nodes(self, mesh: Item, nodes: Item) -> Ints:
        width, item = self._space(mesh), nodes.member(self._source, "COO")
        count = self._count(item, width)
        points = item.reals(self._source, width * count).reshape(width, count).T
        self._builder.add_nodes(np.arange(1, count + 1), points, part=self._name)
        for name, rows in self._groups(nodes, "NOEUD", count).items():
            self._builder.add_node_group(name, rows + 1, part=self._name)
        return node_labels(self._optional(nodes, "NUM", count), count, self._builder)

    def _add_elements(self, code: str, item: Item, role: Role | None) -> None:
        type, columns = TYPES[code][0], gmsh_columns(*TYPES[code])
        stored = item.member(self._source, "NOD")
        count = self._count(stored, len(columns))
        nodes = stored.array(self._source, "iu", count * len(columns)).reshape(len(columns), count)
        ids = self._optional(item, "NUM", count)
        ids = np.arange(self._next_id, self._next_id + count) if ids is None else ids
        self._next_id += count
        groups = self._groups(item, "ELEME", count)
        if self._name is not None:
            groups[self._name] = np.arange(count)
        self._builder.add_elements(
            type,
            ids,
            nodes[columns].T,
            part=self._name,
            role=role,
            groups=groups,
        )

    def _add_unread(self, code: str, item: Item, role: Role | None, reason: str) -> None:
        name, _, layout = _UNSUPPORTED.get(code, (printable(code), None, 0))
        if isinstance(layout, str) and layout in item.members:
            count = item.members[layout].array(self._source).size - 1
        elif isinstance(layout, int) and layout and "NOD" in item.members:
            count = item.members["NOD"].array(self._source).size // layout
        else:
            counts = (member.attributes.get("NBR") for member in item.members.values())
            count = min((n for n in counts if isinstance(n, int) and n > 0), default=1)
        # With no dimension they count even beside solids, as their role demands.
        known = (code in TYPES or code in _UNSUPPORTED) and role is None
        self._builder.add_unread(name, max(count, 0), _dimension(code) if known else None, reason)
        self._next_id += min(max(count, 0), len(self._source.data))

    def _count(self, item: Item, width: int) -> int:
        count = item.attributes.get("NBR")
        return count if isinstance(count, int) else item.array(self._source).size // width

    def _optional(self, item: Item, name: str, count: int) -> Ints | None:
        return item.members[name].integers(self._source, count) if name in item.members else None

    def _groups(self, item: Item, kind: str, count: int) -> dict[str, Ints]:
        numbers, pieces = self._optional(item, "FAM", count), defaultdict(list)
        for number, rows in () if numbers is None else rows_by_value(numbers):
            names = self._families[kind].get(number, [])
            self._source.expand(rows.nbytes * max(len(names) - 1, 0))
            for name in names:
                pieces[name].append(rows)
        return {name: np.concatenate(rows) for name, rows in pieces.items()}


def _sections(state: Item) -> list[tuple[str, Item]]:
    """The elements of each type, by its code."""
    entities = (state.members.get(entity, Item("")) for entity in _ENTITIES)
    sections = [section for entity in entities for section in entity.members.items()]
    return sorted(sections, key=lambda section: _RANKS.get(section[0], len(_RANKS)))


def _top_dimension(state: Item) -> int:
    return max((_dimension(code) for code, _ in _sections(state)), default=0)


def _dimension(code: str) -> int:
    if code in TYPES:
        return element_type(TYPES[code][0]).dimension
    return _UNSUPPORTED[code][1] if code in _UNSUPPORTED else 0
