"""A grid's Geometry as points, and its Topology as cells in Gmsh's order."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import element_type
from meshcert.formats.core.records import gather, record_starts, rows_by_value, words_at
from meshcert.formats.core.text import printable, quote
from meshcert.formats.vtk.cells import from_vtk
from meshcert.formats.xdmf.data import Array, Arrays
from meshcert.formats.xdmf.document import Node
from meshcert.mesh import Unread

_POLYVERTEX, _POLYLINE, _POLYGON, _POLYHEDRON = 1, 2, 3, 16
# Code in a mixed topology: shape, nodes, and the VTK type whose node order it has.
# fmt: off
_FIXED = {
    4: ("tri", 3, 5), 5: ("quad", 4, 9), 6: ("tet", 4, 10), 7: ("pyramid", 5, 14),
    8: ("wedge", 6, 13), 9: ("hex", 8, 12), 34: ("edge", 3, 21), 35: ("quad", 9, 28),
    36: ("tri", 6, 22), 37: ("quad", 8, 23), 38: ("tet", 10, 24), 39: ("pyramid", 13, 27),
    40: ("wedge", 15, 26), 41: ("wedge", 18, 32), 48: ("hex", 20, 25), 49: ("hex", 24, 0),
    50: ("hex", 27, 29), **{47 + n: ("hex", n**3, 0) for n in range(4, 11)}, 64: ("hex", 1331, 0),
}
# DOLFINx's own Quadrilateral_16 has no code, and the order of VTK's Lagrange cell.
_QUAD_16 = -1
_SHAPES = {
    "polyvertex": 0, "polyline": 1, "edge": 1, "polygon": 2, "tri": 2, "quad": 2, "tet": 3,
    "pyramid": 3, "wedge": 3, "hex": 3, "polyhedron": 3,
}
# fmt: on
_VARYING = {"polyvertex": _POLYVERTEX, "polyline": _POLYLINE, "polygon": _POLYGON}
_STRUCTURED = re.compile(r"([23])d(s|rect|corect)mesh")


@dataclass(frozen=True)
class Cells:
    """rows: the position of each cell in its topology."""

    type: str
    rows: Ints
    nodes: Array


def topology_type(topology: Node) -> str:
    return topology.get("TopologyType", "Type").lower()


def points(geometry: Node, topology: Node, arrays: Arrays) -> Floats:
    kind = geometry.get("GeometryType", "Type").upper() or "XYZ"
    shaped = [arrays.get(item) for item in geometry.children("DataItem")]
    items = [array.reshape(-1) for array in shaped]
    # Rows of two under the default type of XYZ must not be taken three at a time.
    if kind in ("XY", "XYZ") and shaped and shaped[0].shape[1:] in ((2,), (3,)):
        kind = "XYZ"[: shaped[0].shape[1]]
    geometry.source.expand(0 if kind in ("XY", "XYZ") else 8 * sum(map(len, items)))
    sizes = [len(item) for item in items]
    with np.errstate(all="ignore"):
        if kind in ("X", "XY", "XYZ") and items and sizes[0] % len(kind) == 0:
            found = items[0].reshape(-1, len(kind))
        elif kind in ("X_Y", "X_Y_Z") and sizes == sizes[:1] * len(kind.split("_")) and sizes:
            found = np.column_stack(items)
        elif kind in ("VXVY", "VXVYVZ") and len(items) == len(kind) // 2:
            found = _product(geometry, items)
        elif kind in ("ORIGIN_DXDY", "ORIGIN_DXDYDZ") and len(items) == 2:
            shape = topology.integers("Dimensions", "NumberOfElements")
            if not 1 < len(shape) <= min(*sizes, 3):
                raise geometry.error("expected an origin and a spacing for each axis")
            geometry.source.expand(8 * sum(shape))
            axes = [items[0][k] + items[1][k] * np.arange(n) for k, n in enumerate(shape)]
            found = _product(geometry, axes[::-1])
        else:
            raise geometry.error(
                f"expected the coordinates of a Geometry of type {quote(kind)}, "
                f"found arrays of sizes {sizes[:4]}"
            )
        return found.astype(np.float64, copy=False)


def _product(geometry: Node, axes: list[Array]) -> Array:
    geometry.source.expand(8 * len(axes) * math.prod(map(len, axes)))
    return np.column_stack([a.reshape(-1) for a in np.meshgrid(*axes[::-1], indexing="ij")[::-1]])


def cells(topology: Node, arrays: Arrays) -> Iterator[Cells | Unread]:
    kind = topology_type(topology)
    if _STRUCTURED.fullmatch(kind):
        yield _structured(topology)
        return
    if kind == "polyvertex" and not topology.children("DataItem"):
        yield Unread("Polyvertex", math.prod(topology.integers("NumberOfElements")), 0)
        return
    words = arrays.integers(topology.child("DataItem"))
    if base := topology.integers("BaseOffset"):
        words = words.astype(np.int64) - base[0]
        if kind == "mixed" and base[0]:
            raise topology.error("BaseOffset is not supported in a mixed topology")
    declared = topology.integers("NumberOfElements", "Dimensions")
    found = list(_mixed(topology, words.reshape(-1)) if kind == "mixed" else _one(topology, words))
    count = sum(len(c.rows) if isinstance(c, Cells) else c.count for c in found)
    # Some writers give the size of the array instead.
    if declared and count != declared[0] and math.prod(declared) not in (count, words.size):
        raise topology.error(f"expected {declared[0]:,} elements, found {count:,}")
    yield from found


def _one(topology: Node, words: Array) -> Iterator[Cells | Unread]:
    kind = topology_type(topology)
    shape = next((shape for shape in _SHAPES if kind.startswith(shape)), None)
    if shape is None:
        raise topology.error(f"expected a known TopologyType, found {quote(kind)}")
    declared = topology.integers("NumberOfElements", "Dimensions")
    codes = {nodes: code for code, (name, nodes, _) in _FIXED.items() if name == shape}
    named = re.search("[0-9]{1,6}$", kind)
    given = topology.integers("NodesPerElement") or words.shape[1:2]
    if shape == "polyhedron":
        yield Unread("Polyhedron", declared[0] if declared else 1, 3)
        return
    if named:
        width = int(named[0])
    elif codes:
        width = min(codes)
        # Some writers name the shape alone, whatever the order.
        if words.ndim == 2 and declared[:1] in ((), words.shape[:1]):
            width = max(width, words.shape[1])
        elif len(declared) == 2 and math.prod(declared) == words.size:
            width = max(width, declared[1])
        width = max((width, *topology.integers("NodesPerElement")))
    elif given or shape == "polyvertex":
        width = given[0] if given else 1
    else:
        width = words.size // declared[0] if declared and declared[0] else 0
    if not words.size:
        return
    if not width or words.size % width:
        raise topology.error(
            f"expected {width} nodes for each element, found {words.size:,} in all"
        )
    nodes = words.reshape(-1, width)
    if topology.integers("Order") not in ((), tuple(range(width))):
        raise topology.error("a Topology with an Order of its own is not supported")
    code = None if "spectral" in kind else _VARYING.get(shape) or codes.get(width)
    code = _QUAD_16 if (shape, width) == ("quad", 16) else code
    name = printable(topology.get("TopologyType", "Type"))
    yield _convert(code, name, _SHAPES[shape], np.arange(len(nodes)), nodes)


def _convert(
    code: int | None, name: str, dimension: int, rows: Ints, nodes: Array
) -> Cells | Unread:
    width = nodes.shape[1]
    simple = {(_POLYLINE, 2): 3, (_POLYGON, 3): 5, (_POLYGON, 4): 9, (_QUAD_16, 16): 70}
    vtk = _FIXED[code][2] if code in _FIXED else simple.get((code or 0, width), 0)
    if found := from_vtk(vtk, width):
        same = (found[1] == np.arange(width)).all()
        return Cells(found[0], rows, nodes if same else nodes[:, found[1]])
    return Unread(name, len(rows), dimension)


def _mixed(topology: Node, words: Array) -> Iterator[Cells | Unread]:
    widths = np.full(max(_FIXED) + 2, -1)
    widths[list(_FIXED)] = [nodes for _, nodes, _ in _FIXED.values()]

    def length_at(positions: Ints) -> Ints:
        codes, counts = words_at(words, positions), words_at(words, positions + 1)
        counted = (codes >= _POLYVERTEX) & (codes <= _POLYGON) & (counts > 0)
        fixed = 1 + widths[np.clip(codes, 0, len(widths) - 1)]
        return np.where(counted, 2 + np.minimum(counts, len(words)), fixed)

    starts, whole = record_starts(len(words), length_at)
    if not whole:
        code = int(words[starts[-1]])
        if code == _POLYHEDRON:
            raise topology.error("polyhedra in a mixed topology are not supported")
        raise topology.error(
            f"expected a cell type and its nodes at value {starts[-1]:,} of the mixed topology, "
            f"found type {code}"
        )
    for code, rows in rows_by_value(words[starts]):
        if code in _FIXED:
            shape, width, _ = _FIXED[code]
            nodes = gather(words, starts[rows] + 1, width)
            yield _convert(code, f"{shape.title()}_{width}", _SHAPES[shape], rows, nodes)
            continue
        name = list(_VARYING)[code - 1]
        for width, some in rows_by_value(words[starts[rows] + 1]):
            nodes = gather(words, starts[rows[some]] + 2, width)
            yield _convert(code, name.title(), _SHAPES[name], rows[some], nodes)


def _structured(topology: Node) -> Cells:
    """The slowest axis is named first. An axis of one node adds no dimension."""
    shape = [n for n in topology.integers("Dimensions", "NumberOfElements") if n != 1]
    if not 1 <= len(shape) <= 3 or 0 in shape:
        raise topology.error("expected the number of nodes along each axis in Dimensions")
    type = ("line2", "quad4", "hex8")[len(shape) - 1]
    topology.source.require_elements(math.prod(n - 1 for n in shape))
    topology.source.expand(8 * math.prod(shape) * (1 + 2 ** len(shape)))
    first = np.arange(math.prod(shape)).reshape(shape)[(slice(-1),) * len(shape)].reshape(-1, 1)
    strides = np.cumprod([1, *shape[:0:-1]])
    return Cells(
        type, np.arange(len(first)), first + np.array(element_type(type).lattice) @ strides
    )
