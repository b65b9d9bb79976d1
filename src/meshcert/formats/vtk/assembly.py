"""From a VTK data set to a `Mesh`."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements.catalogue import ElementType, element_type
from meshcert.formats.core.builder import no_elements
from meshcert.formats.core.labels import rows_by_label, whole_numbers
from meshcert.formats.core.numbering import Numbering
from meshcert.formats.core.readings import Reading, best_fit, sample
from meshcert.formats.core.records import rows_by_value
from meshcert.formats.core.source import Source
from meshcert.formats.vtk import grid as vtk
from meshcert.formats.vtk.cells import (
    BEZIER,
    FIXED,
    HIGH_ORDER,
    HIGH_ORDER_HEXES,
    LAGRANGE_WEDGE,
    from_vtk,
    old_wedge,
    readings_of_gmsh,
)
from meshcert.formats.vtk.grid import Array, Arrays, Cells, Grid
from meshcert.formats.vtk.wedges import wind_wedges
from meshcert.mesh import Block, Mesh, Note, Role, Unread

_CHUNK_WORDS = 1 << 16
# Cells of any size that are fixed ones at these sizes: (type, nodes) to the fixed type.
_SIMPLE = {(2, 1): 1, (4, 2): 3, (6, 3): 5, (7, 3): 5, (7, 4): 9, (36, 6): 22, (36, 8): 23}
_OTHERS = {
    0: ("empty cell", 0), 2: ("poly-vertex", 0), 4: ("polyline", 1), 6: ("triangle strip", 2),
    7: ("polygon", 2), 15: ("pentagonal prism", 3), 16: ("hexagonal prism", 3),
    30: ("quadratic-linear quad", 2), 31: ("quadratic-linear wedge", 3),
    33: ("biquadratic-quadratic hexahedron", 3), 34: ("biquadratic triangle", 2),
    36: ("quadratic polygon", 2), 37: ("triquadratic pyramid", 3), 41: ("convex point set", 3),
    42: ("polyhedron", 3), 74: ("Lagrange pyramid", 3), 81: ("Bézier pyramid", 3),
}  # fmt: skip


def assemble(source: Source, grid: Grid, *, pieces: int = 1, sure_of_order: bool = True) -> Mesh:
    """sure_of_order: whether the file's version settles the order of Lagrange hexahedra."""
    return _Assembly(source, grid, sure_of_order).mesh(pieces)


class _Assembly:
    def __init__(self, source: Source, grid: Grid, sure_of_order: bool) -> None:
        source.require_elements(len(grid.cells))
        if not len(grid.cells):
            raise no_elements(source)
        self.source, self.grid, self.sure_of_order = source, grid, sure_of_order
        with np.errstate(invalid="ignore"):
            self.points: Floats = np.require(grid.points, np.float64, ("C", "A", "W"))
        self.notes: list[Note] = []
        self.unread: Counter[tuple[str, int | None, str]] = Counter()
        for unread in grid.unread:
            self.unread[unread.type, unread.dimension, unread.reason] += unread.count
        # meshcert writes both arrays. Its ids may repeat, and its wedges are as they stand.
        self.ours = "id" in grid.cell_data and "node_id" in grid.point_data

    def mesh(self, pieces: int) -> Mesh:
        grid, owned = self.grid, self._owned() if pieces > 1 else None
        found: dict[ElementType, list[tuple[Ints, Ints]]] = defaultdict(list)
        for cell_type, size, rows in _kinds(grid.cells, owned):
            rows = self._readable(cell_type, size, rows)
            if len(rows):
                name, permutation = self._order(cell_type, size, rows)
                element = element_type(
                    name, basis="bezier" if cell_type in BEZIER else "equispaced"
                )
                found[element].append((rows, self._nodes(rows, permutation)))
        del grid.cells
        ids = _ids(grid.cell_data, vtk.CELL_IDS, owned, self.ours)
        node_ids = _ids(grid.point_data, vtk.NODE_IDS)
        mesh = Mesh(
            self.points,
            [self._block(element, found.pop(element), ids) for element in list(found)],
            node_ids=np.arange(len(self.points)) if node_ids is None else node_ids,
            node_groups=_groups(grid.point_data, slice(None)),
            unread=[Unread(name, n, dim, why) for (name, dim, why), n in self.unread.items()],
            notes=dict.fromkeys(self.notes),
            format=self.source.format,
        )
        return mesh if self.ours else wind_wedges(mesh)

    def _owned(self) -> Ints | None:
        """The cells that are not copies of another piece's, or None if that is all."""
        flags = _named(self.grid.cell_data, vtk.GHOSTS)
        if flags is None or flags.dtype.kind == "f" or not (flags[:, 0] & 1).any():
            return None
        ghost, digests = flags[:, 0] & 1 == 1, self._digests()
        # The piece that owns a ghost may not be among those that were given.
        owned = np.flatnonzero(~ghost | ~np.isin(digests, digests[~ghost]))
        if len(owned) == len(flags):
            return None
        message = (
            f"{len(flags) - len(owned):,} ghost cells, copies from other pieces, were left out"
        )
        self.notes.append(Note("ghost-cells", message))
        return owned

    def _digests(self) -> Array:
        """A number for each cell, the same for cells whose nodes lie in the same places."""
        cells, of_point = self.grid.cells, np.zeros(len(self.points), np.uint64)
        for bits in (self.points + 0.0).view(np.uint64).T:
            of_point = (of_point ^ bits ^ bits >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
            of_point ^= of_point >> np.uint64(29)
        sums = np.zeros(len(cells.connectivity) + 1, np.uint64)
        if len(of_point):
            np.cumsum(of_point.take(cells.connectivity, mode="clip"), out=sums[1:])
        digests: Array = sums[cells.starts + cells.sizes] - sums[cells.starts]
        return digests

    def _readings(self, cell_type: int, size: int) -> list[Reading]:
        """What a cell may be, VTK's own reading first."""
        if self.grid.by_gmsh and (readings := readings_of_gmsh(cell_type, size)):
            return readings
        found = from_vtk(_SIMPLE.get((cell_type, size), cell_type), size)
        if found and cell_type == LAGRANGE_WEDGE and size > 18 and not self.ours:
            return [found, old_wedge(found)]
        return [found] if found else []

    def _polynomial(self, cell_type: int, size: int, rows: Ints) -> Ints:
        """Those of the cells whose weights are all alike, and so cancel. The others are counted."""
        weights = _named(self.grid.point_data, vtk.WEIGHTS)
        if weights is None or cell_type not in BEZIER:
            return rows
        own = weights[self._nodes(rows, np.arange(size)), 0]
        alike = (own == own[:, :1]).all(axis=1) & (own[:, 0] > 0)
        if not alike.all():
            cell, why = BEZIER[cell_type], "rational maps are not supported"
            self.unread[f"VTK rational Bézier {cell.name}", cell.dimension, why] += int(
                (~alike).sum()
            )
        return rows.compress(alike)

    def _readable(self, cell_type: int, size: int, rows: Ints) -> Ints:
        """Those of the cells that have an element type. The others are counted."""
        readings = self._readings(cell_type, size)
        if not readings:
            if cell_type in FIXED and size < (wanted := element_type(FIXED[cell_type]).node_count):
                raise self.source.error(
                    f"expected {wanted} nodes in cell {rows[0]}, of type {cell_type} "
                    f"({FIXED[cell_type]}), found {size}"
                )
            self.unread[_describe(cell_type, size)] += len(rows)
            return rows[:0]
        rows = self._polynomial(cell_type, size, rows)
        element, degrees = element_type(readings[0][0]), _named(self.grid.cell_data, vtk.DEGREES)
        if degrees is None or cell_type not in HIGH_ORDER or len(element.cell.factors) == 1:
            return rows
        # Degrees 1 and 7 give a quadrilateral as many nodes as 3 and 3 do.
        degrees = degrees[rows, : element.dimension]
        uniform = (degrees == element.order).all(axis=1) | (degrees == 0).all(axis=1)
        if not uniform.all():
            self.unread[_describe(cell_type, size)] += int(np.count_nonzero(~uniform))
        return rows.compress(uniform)

    def _order(self, cell_type: int, size: int, rows: Ints) -> Reading:
        if cell_type in HIGH_ORDER_HEXES and size > 8 and from_vtk(cell_type, size):
            found = from_vtk(cell_type, size, self._hex_order_is_old(size, rows))
            assert found is not None
            return found
        readings = self._readings(cell_type, size)
        best = best_fit(readings, self.points, self._nodes(sample(rows), np.arange(size)))
        if cell_type == LAGRANGE_WEDGE and best is not readings[0]:
            message = (
                "most Lagrange wedges fit the node order that MFEM wrote until 2025, "
                "so all were read in it"
            )
            self.notes.append(Note("wedge-order", message))
        return best

    def _hex_order_is_old(self, size: int, rows: Ints) -> bool:
        # The orders exchange the upright edges 2-6 and 3-7: see which lies nearer which.
        inner = round(size ** (1 / 3)) - 2
        columns = np.array([8 + 10 * inner, 8 + 11 * inner, 2, 3, 6, 7])
        x = self.points[self._nodes(sample(rows), columns)]
        with np.errstate(all="ignore"):
            side = ((x[:, 0] - x[:, 1]) * (x[:, 2] - x[:, 3] + x[:, 4] - x[:, 5])).sum(axis=1)
        stated = self.grid.old_hex_order
        if 2 * np.count_nonzero(side > 0 if stated else side < 0) <= len(side):
            return stated
        fitting, other = ("VTK 9", "VTK 8") if stated else ("VTK 8", "VTK 9")
        outcome = f"were read in that of {other}, as the file's version demands"
        message = (
            f"most Lagrange hexahedra fit the node order of {fitting}; they "
            f"{outcome if self.sure_of_order else 'were read in it'}"
        )
        self.notes.append(Note("hexahedron-order", message))
        return stated if self.sure_of_order else not stated

    def _nodes(self, rows: Ints, columns: Ints) -> Ints:
        cells, count = self.grid.cells, len(self.points)
        nodes = np.empty((len(rows), len(columns)), np.int64)
        step = _CHUNK_WORDS // len(columns)
        for first in range(0, len(rows), step):
            part = nodes[first : first + step]
            part[:] = cells.connectivity[cells.starts[rows[first : first + step], None] + columns]
            # Seen as unsigned, a negative index is too large.
            if part.view(np.uint64).max() >= count:
                row, column = np.argwhere(part.view(np.uint64) >= count)[0]
                raise self.source.error(
                    f"cell {rows[first + row]} refers to point {part[row, column]}, which is "
                    f"missing: there are {count:,} points, numbered from 0"
                )
        return nodes

    def _block(
        self, element: ElementType, parts: list[tuple[Ints, Ints]], ids: Ints | None
    ) -> Block:
        rows, nodes = parts.pop()
        if parts:
            rows = np.concatenate([rows, *(part[0] for part in parts)])
            nodes = np.concatenate([nodes, *(part[1] for part in parts)])
            parts.clear()
            order = np.argsort(rows)
            rows, nodes = rows[order], nodes[order]
        groups = _groups(self.grid.cell_data, rows)
        surface = self.grid.surface and element.dimension == 2
        ids = rows if ids is None else ids[rows]
        role: Role | None = "surface" if surface else None
        return Block(element.name, nodes, ids, basis=element.basis, role=role, groups=groups)


def _kinds(cells: Cells, owned: Ints | None) -> Iterator[tuple[int, int, Ints]]:
    """Each cell type and node count, with its cells."""
    for cell_type, rows in rows_by_value(cells.types if owned is None else cells.types[owned]):
        rows = rows if owned is None else owned[rows]
        for size, chosen in rows_by_value(cells.sizes[rows]):
            yield cell_type, size, rows if len(chosen) == len(rows) else rows[chosen]


def _describe(cell_type: int, size: int) -> tuple[str, int | None, str]:
    """A name, a dimension and a reason for cells that are not read."""
    if cell := HIGH_ORDER.get(cell_type):
        family = "Bézier" if cell_type in BEZIER else "Lagrange"
        why = "only complete cells of one order along all axes, up to 10, are supported"
        return f"VTK {family} {cell.name} of {size} nodes", cell.dimension, why
    if cell_type in FIXED:
        element = element_type(FIXED[cell_type])
        why = f"a cell of that type has {element.node_count} nodes"
        return f"VTK cell type {cell_type} with {size} nodes", element.dimension, why
    name, dimension = _OTHERS.get(cell_type, (f"cell type {cell_type}", None))
    return f"VTK {name}", dimension, Unread.reason


def _named(arrays: Arrays, name: str) -> Array | None:
    return next((values for key, values in arrays.items() if key.lower() == name), None)


def _ids(
    arrays: Arrays, names: tuple[str, ...], rows: Ints | None = None, trusted: bool = False
) -> Ints | None:
    """The first of these arrays that tells the rows apart: some tools call a material "id"."""
    for name in names:
        values = _named(arrays, name)
        if values is None or values.shape[1] != 1 or (whole := whole_numbers(values)) is None:
            continue
        ids = whole[:, 0].astype(np.int64)
        if trusted or Numbering(ids if rows is None else ids[rows]).duplicate is None:
            return ids
    return None


def _groups(arrays: Arrays, rows: Ints | slice) -> dict[str, Ints]:
    groups = {}
    for name, values in arrays.items():
        if name.startswith(vtk.GROUP_PREFIX):
            if len(members := np.flatnonzero(values[rows, 0])):
                groups[name.removeprefix(vtk.GROUP_PREFIX)] = members
        elif name.lower() in vtk.LABELS and values.shape[1] == 1:
            groups |= {f"{name} {n}": at for n, at in rows_by_label(values[rows, 0]).items()}
    return groups
