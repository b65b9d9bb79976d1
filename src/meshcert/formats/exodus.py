"""Exodus II and Genesis, in classic netCDF or netCDF-4 (SAND92-2137)."""

import re
from collections.abc import Iterator

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.formats.core import hdf5, netcdf
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.midpoints import gmsh_columns
from meshcert.formats.core.source import Source
from meshcert.formats.core.stored import Item, node_labels
from meshcert.formats.core.text import printable, quote
from meshcert.mesh import PLANAR_NOISE, Mesh, Role, Solver

# Shape: dimension, node counts, corners, and the further nodes.
SHAPES = {
    "line": (1, (2, 3, 4), "01", "01"),
    "tri": (2, (3, 6), "012", "01 12 20"),
    "quad": (2, (4, 8, 9), "0123", "01 12 23 30 0123"),
    "tet": (3, (4, 10), "0123", "01 12 20 03 13 23"),
    "pyramid": (3, (5, 13, 14), "01234", "01 12 23 30 04 14 24 34 0123"),
    "prism": (3, (6, 15, 18), "012345", "01 12 20 03 14 25 34 45 53 0143 1254 2035"),
    "hex": (
        3,
        (8, 20, 27),
        "01234567",
        "01 12 23 30 04 15 26 37 45 56 67 74 01234567 0123 4567 0374 1265 0154 2376",
    ),
}
# By the first three letters of a type, which are all that the Exodus library looks at.
_ALIASES = {
    **dict.fromkeys(["BAR", "BEA", "TRU", "EDG", "ROD", "LIN"], "line"),
    "TRI": "tri",
    "QUA": "quad",
    "TET": "tet",
    "PYR": "pyramid",
    "HEX": "hex",
    "WED": "prism",
    "PRI": "prism",
    "PEN": "prism",
}
_OTHER_DIMENSIONS = {"SPH": 0, "CIR": 0, "SPR": 0, "POI": 0, "NSI": 2, "NFA": 3}
_ROLES: dict[int, Role] = {1: "line", 3: "solid"}
_WANTED = (
    r"/(coord[xyz]?|(connect|facconn)\d+|(node|elem)_num_map|(eb|ns|els)_(names|prop1)|node_ns\d+"
    r"|elem_els\d+|num_(dim|nodes|el_blk|el_in_blk\d+))|.*/num_elem"
)


def recognises(source: Source) -> bool:
    if netcdf.is_classic(source):
        return source.data.find(b"num_dim", 0) >= 0
    return hdf5.holds(source, b"num_el_blk")


def read(source: Source) -> Mesh:
    if netcdf.is_classic(source):
        root = netcdf.tree(source)
    elif hdf5.holds(source):
        root = hdf5.tree(source, _WANTED, ("elem_type",), every_group=True)
    else:
        raise source.error("expected a netCDF file, which starts with 'CDF' or is HDF5")
    file, builder = _File(source, root), MeshBuilder(source, Solver(joins_nodes=True))
    source.require_elements(file.length("num_elem"))
    points = file.points()
    builder.add_nodes(np.arange(1, len(points) + 1), points)
    element_ids = _add_blocks(file, builder, points)
    for count in _elements_in_groups(root):
        why = "they belong to a further mesh, in a netCDF group"
        builder.add_unread("further", count, None, why)
    for name, rows in file.sets("node_ns", "ns", "node set", len(points)):
        builder.add_node_group(name, rows + 1)
    for name, rows in file.sets("elem_els", "els", "element set", len(element_ids)):
        builder.add_group(name, element_ids[rows])
    node_ids = node_labels(file.optional("node_num_map", len(points)), len(points), builder)
    return builder.finish().replace(node_ids=node_ids)


class _File:
    def __init__(self, source: Source, root: Item) -> None:
        self.source, self.root = source, root

    def length(self, dimension: str) -> int:
        """A dimension of length 0 is left out of the file."""
        item = self.root.members.get(dimension)
        return item.shape[0] if item and item.shape else 0

    def numbered(self, prefix: str) -> list[int]:
        found = (re.fullmatch(prefix + "([1-9][0-9]{0,9})", name) for name in self.root.members)
        return sorted(int(match[1]) for match in found if match)

    def optional(self, name: str, size: int | None = None) -> Ints | None:
        item = self.root.members.get(name)
        # netCDF-4 stores nothing for a variable that was defined and never written.
        if item is None or (item.values is None and not netcdf.is_classic(self.source)):
            return None
        return item.integers(self.source, size)

    def points(self) -> Floats:
        width, count = self.length("num_dim"), self.length("num_nodes")
        if not 1 <= width <= 3:
            raise self.source.error(f"expected num_dim to be 1, 2 or 3, found {width}")
        if "coord" in self.root.members:
            values = self.root.members["coord"].reals(self.source, width * count)
            return values.reshape(width, count).T
        axes = [self.root.member(self.source, f"coord{axis}") for axis in "xyz"[:width]]
        return np.column_stack([axis.reals(self.source, count) for axis in axes])

    def titles(self, prefix: str, kind: str, numbers: list[int]) -> list[str]:
        """The names of blocks or sets, which are numbered from 1; "block 7" if there is none."""
        item, ids = self.root.members.get(f"{prefix}_names"), self.optional(f"{prefix}_prop1")
        names = []
        if item and item.values is not None and item.shape:
            names = item.names(self.source, item.shape[-1])
        return [
            (names[n - 1] if n <= len(names) else "")
            or f"{kind} {ids[n - 1] if ids is not None and n <= len(ids) else n}"
            for n in numbers
        ]

    def sets(self, variable: str, prefix: str, kind: str, size: int) -> list[tuple[str, Ints]]:
        numbers, found = self.numbered(variable), []
        for number, name in zip(numbers, self.titles(prefix, kind, numbers), strict=True):
            if (members := self.optional(f"{variable}{number}")) is not None:
                found.append((name, members[(members >= 1) & (members <= size)] - 1))
        return found


def _elements_in_groups(item: Item) -> Iterator[int]:
    for member in item.members.values():
        if count := member.members.get("num_elem"):
            yield count.shape[0] if count.shape else 0
        yield from _elements_in_groups(member)


def _add_blocks(file: _File, builder: MeshBuilder, points: Floats) -> Ints:
    """Returns the ids of all the elements."""
    source, numbers = file.source, file.numbered("num_el_in_blk")
    counts = [file.length(f"num_el_in_blk{number}") for number in numbers]
    total = file.length("num_elem")
    if sum(counts) != total or not set(file.numbered("connect")) <= set(numbers):
        raise source.error(f"num_elem is {total:,}, but the blocks hold {sum(counts):,} elements")
    # Polyhedra list faces instead of nodes.
    items = [
        file.root.members.get(f"facconn{number}") or file.root.member(source, f"connect{number}")
        for number in numbers
    ]
    for item, count in zip(items, counts, strict=True):
        shape = item.array(source, "iu").shape
        # Polygons and polyhedra have one flat list.
        if item.array(source).size < count or (len(shape) != 1 and shape[:-1] != (count,)):
            raise source.error(f"expected {count:,} elements in {quote(item.path)}: {shape}")
    ids = file.optional("elem_num_map", total)
    ids = np.arange(1, total + 1) if ids is None else ids
    first, space = 0, points.shape[1]
    # Many programs give a plane mesh a third coordinate.
    widths = np.ptp(points / 2, axis=0) if len(points) else np.zeros(space)
    flat = space < 3 or bool(widths[2] <= PLANAR_NOISE * widths[:2].min())
    for item, count, name in zip(items, counts, file.titles("eb", "block", numbers), strict=True):
        _add_block(source, builder, item, ids[first : first + count], name, space, flat)
        first += count
    return ids


def _add_block(
    source: Source, builder: MeshBuilder, item: Item, ids: Ints, name: str, space: int, flat: bool
) -> None:
    nodes = item.array(source)
    given = str(item.attributes.get("elem_type", "")).upper()
    width = nodes.shape[1] if nodes.ndim == 2 else 0
    shape = _ALIASES.get(given[:3])
    if given.startswith("SHE"):
        shape = "line" if space < 3 and width < 4 else "tri" if width in (3, 6, 7) else "quad"
        shape = "line" if width == 2 else shape
    label = printable(given or "untyped")
    if width and not label[-1].isdigit():
        label += str(width)
    if shape is None:
        known = 0 if width == 1 else _OTHER_DIMENSIONS.get(given[:3])
        builder.add_unread(label, len(ids), known if known != 2 or flat else None)
        return
    dimension, widths, corners, others = SHAPES[shape]
    # Exodus has no boundary elements: a surface element in space is a shell.
    shell = dimension == 2 and ("SHELL" in given or not flat)
    if width not in widths:
        builder.add_unread(label, len(ids), None if shell else dimension)
        return
    type = f"{shape}{width}"
    columns = gmsh_columns(type, corners, "001 011" if type == "line4" else others)
    role = "shell" if shell else _ROLES.get(dimension)
    builder.add_elements(type, ids, nodes[:, columns], role=role, groups=[name])
