"""Which nodes may move, and which elements their fixed nodes condemn."""

from collections.abc import Collection
from functools import cache, cached_property
from typing import Literal, TypeAlias

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, jacobian_coefficients, shape_gradients
from meshcert.elements.cells import PYRAMID
from meshcert.elements.derivatives import jacobian_basis
from meshcert.mesh import Block
from meshcert.proof.status import INVALID, Status
from meshcert.repair.features import FLAT, SHARP, mark, with_ids
from meshcert.repair.geometry import Fit, Geometry
from meshcert.repair.skin import marked_skin, region_marks
from meshcert.repair.tracks import Tracks
from meshcert.repair.workspace import Workspace, distinct
from meshcert.spatial.grouping import Words, scrambled

# How the nodes of the skin move: not at all, along it, or anywhere within the boundary tolerance.
Freedom: TypeAlias = Literal["fixed", "sliding", "loose"]

# An interface lies between regions, or on a line or face inside the mesh. A held node never moves.
FREE, BOUNDARY, INTERFACE, HELD, _UNKNOWN = range(5)
# Relative to the largest coefficient of J: far beyond what rounding makes of a zero.
_SURELY_NEGATIVE = 1e-7
_POINTS_ALONG_EDGE = 17
_ELEMENTS_AT_ONCE = 4096


class Constraints:
    """Nodes are classed when first asked about, so the cost follows the patches.

    pins: the nodes that are held whatever their place. ignored: groups that make no interface.
    loaded: the nodes with a load or a constraint of their own, which do not slide.
    homes: the places from which the tolerance counts.
    volume_held: whether a move that mended something was undone for the volume's sake.
    """

    def __init__(self, work: Workspace, pins: Bools, ignored: Collection[str]) -> None:
        self.work, self.pins, self.ignored = work, pins, ignored
        self.freedom: Freedom = "fixed"
        self.tracks: Tracks | None = None
        self.tolerance, self.homes = 0.0, work.original
        self.volume_held = False
        self._kinds = np.where(pins, HELD, _UNKNOWN).astype(np.uint8)
        self._embedded = np.zeros(len(pins), dtype=bool)
        self.loaded = np.zeros(len(pins), dtype=bool)
        self.loaded[_rows(work.mesh.solver.loaded_nodes, len(pins))] = True
        self._loaded_faces = [_rows(own, len(pins)) for own in work.mesh.solver.loaded_faces]
        # A shell is its own face, and would not be free anywhere.
        for nodes in self._loaded_faces if work.family.blocks[0].role != "shell" else ():
            self._embedded[nodes] = True
        self.markers: list[Block] = []
        for source, block in enumerate(work.mesh.blocks):
            if source in work.sources:
                continue
            if block.role in (None, "surface", "line") and block.dimension < work.dimension:
                self._embedded[block.cells] = True
                self.markers.append(block)
            else:
                self._kinds[block.cells] = HELD

    def allow(self, freedom: Freedom, tolerance: float = 0.0) -> None:
        self.freedom, self.tolerance = freedom, tolerance
        if freedom == "loose" and self.tracks:
            work, self.homes = self.work, self.work.original.copy()
            moved = np.flatnonzero((work.points != work.original).any(axis=1))
            for rank in self.tracks.labels:
                own = moved[self.tracks.rank[moved] == rank]
                self.homes[own] = self.tracks.nearest(rank, own, work.points[own])

    def lay_tracks(self, geometry: Geometry | None) -> Fit | None:
        """Find where the nodes of the skin may slide. Gives how the geometry fits it."""
        work = self.work
        regions = self._regions.view(np.int64)
        if work.in_space:
            parts = np.split(regions, work.firsts[1:-1])
            skin = [
                Block(t.name, *pair) for t, *pair in zip(work.types, work.cells, parts, strict=True)
            ]
        else:
            skin = marked_skin(work.blocks, regions)
        fit = None if geometry is None else Fit(geometry, work.axes, work.original, skin)
        marks = mark(region_marks(self.markers, ()).view(np.int64))
        skin += with_ids(self.markers, marks)
        # A wedge or a crack doubles back too, but not beside an invalid element and in one plane.
        folds = np.full(len(work.points), -1.0)
        folds[work.nodes_of(np.flatnonzero(~work.sound))] = SHARP if work.in_space else FLAT
        loaded = np.flatnonzero(self.loaded)
        skin.append(Block("point1", loaded[:, None], loaded))
        node_sets = [*work.mesh.node_groups.values(), *self._loaded_faces]
        self.tracks = Tracks(work.original, skin, node_sets, folds, fit)
        return fit

    def kinds(self, nodes: Ints) -> Ints:
        """Of nodes in any order and shape."""
        unknown = nodes[self._kinds[nodes] == _UNKNOWN]
        if len(unknown):
            self._classify(distinct(unknown))
        return self._kinds[nodes].astype(np.int64)

    def movable(self, nodes: Ints) -> Bools:
        kinds = self.kinds(nodes)
        found: Bools = kinds <= (BOUNDARY if self.freedom == "loose" else FREE)
        if self.freedom == "sliding" and self.tracks:
            rank = self.tracks.rank[nodes]
            found |= (kinds < HELD) & ((rank == 1) | (rank == 2))
        return found

    def can_change(self, elements: Ints) -> Bools:
        """Which elements have a movable node."""
        found = np.zeros(len(elements), dtype=bool)
        for _, cells, at in self.work.batches(elements):
            found[at] = self.movable(cells).any(axis=1)
        return found

    def forced(self, elements: Ints) -> Bools:
        """Which elements are invalid wherever their movable nodes go. In doubt, no."""
        work = self.work
        found = work.collapsed(elements) | ~self.can_change(elements)
        # J on a surface is signed by a normal, which any vertex turns.
        for first in range(0, 0 if work.in_space else len(elements), _ELEMENTS_AT_ONCE):
            part = slice(first, first + _ELEMENTS_AT_ONCE)
            for element, cells, at in work.batches(elements[part]):
                found[part][at] |= _condemned(work, element, cells, self.movable(cells))
        return found & np.isin(work.status[elements], INVALID)

    def volume_changes(self, elements: Ints, before: Floats, after: Floats) -> tuple[Ints, Floats]:
        """Each element's region, and its change of volume as a share of that region's."""
        regions, wholes = self._volumes
        changes = self.work.volumes(elements, after) - self.work.volumes(elements, before)
        return regions[elements], changes / wholes[regions[elements]]

    @cached_property
    def _volumes(self) -> tuple[Ints, Floats]:
        work, regions = self.work, np.unique(self._regions, return_inverse=True)[1]
        wholes = np.abs(np.bincount(regions, work.volumes(np.arange(len(work)), work.original)))
        return regions, np.where(wholes > 0, wholes, 1.0)

    def _classify(self, nodes: Ints) -> None:
        work = self.work
        place, users = work.uses(nodes)
        outer, seams = self._open_facets(work.elements_at(nodes))
        kinds = np.where(work.in_space | np.isin(nodes, outer), BOUNDARY, FREE)
        kinds[self._embedded[nodes] & (kinds == FREE)] = INTERFACE
        regions = self._regions[users]
        kinds[place[1:][(place[1:] == place[:-1]) & (regions[1:] != regions[:-1])]] = INTERFACE
        kinds[np.isin(nodes, seams)] = HELD
        self._kinds[nodes] = kinds

    def _open_facets(self, elements: Ints) -> tuple[Ints, Ints]:
        """The nodes of unshared facets, and of those whose sharers disagree on their nodes."""
        match = self.work.match(elements)
        none = np.zeros(0, np.int64)
        marks = np.zeros(match.pairs.max(initial=0) + 1, dtype=np.uint64)
        if any(element.order > 1 for element in self.work.types):
            for _, numbers, cells in match.cells(match.pairs.ravel()):
                ordered = np.sort(cells, axis=1)
                once = np.diff(ordered, axis=1, prepend=-1) != 0
                marks[numbers] = (scrambled(ordered) * once).sum(axis=1)
        uneven = match.pairs[marks[match.pairs[:, 0]] != marks[match.pairs[:, 1]]]
        outer, seams = (
            np.concatenate([none, *(cells.ravel() for _, _, cells in match.cells(numbers))])
            for numbers in (match.boundary, np.append(uneven, match.crowded.members))
        )
        return outer, seams

    @cached_property
    def _regions(self) -> Words:
        return region_marks([self.work.mesh.blocks[s] for s in self.work.sources], self.ignored)


def _rows(given: tuple[int, ...], count: int) -> Ints:
    """A mesh that was made from another may have fewer points than its solver knows of."""
    return np.array([row for row in given if 0 <= row < count], dtype=np.int64)


def _condemned(work: Workspace, element: ElementType, cells: Ints, movable: Bools) -> Bools:
    """J is not positive at a point where no movable node has a say in the gradient of F."""
    values, reach = _edge_tables(element)
    nodes = work.points[cells] - work.points[cells[:, :1]]
    size = np.abs(nodes).max(axis=(1, 2), keepdims=True)
    coefficients = jacobian_coefficients(element, nodes / np.where(size > 0, size, 1))
    floor = -_SURELY_NEGATIVE * np.abs(coefficients).max(axis=1, keepdims=True) - 1e-12
    settled = movable.astype(np.float64) @ reach == 0
    found: Bools = ((coefficients @ values < floor) & settled).any(axis=1)

    # The certifier's witness is exact, and so settles a J of just zero.
    doubtful = np.flatnonzero(~found & settled.any(axis=1))
    if len(doubtful):
        verdicts = work.certify(element, cells[doubtful])
        findings = verdicts.findings
        findings = findings[verdicts.status[findings["row"]] != Status.undetermined]
        at = findings["at"][:, : element.dimension]
        exact = np.isin(at, (0, 1)).all(axis=1) & (findings["jacobian"] <= 0)
        if element.cell is PYRAMID:
            exact &= at[:, 2] == 0
        rows = doubtful[findings["row"][exact]]
        found[rows] = ~(_has_say(element, at[exact]) & movable[rows]).any(axis=1)
    return found


@cache
def _edge_tables(element: ElementType) -> tuple[Floats, Floats]:
    """For points along the edges: (coefficients, points) to J, and (nodes, points) who shapes J."""
    ends = np.array(element.cell.vertices, dtype=np.float64)[np.array(element.cell.edges)]
    along = np.linspace(0, 1, _POINTS_ALONG_EDGE)[:, None, None]
    points = (ends[:, 0] * (1 - along) + ends[:, 1] * along).reshape(-1, element.dimension)
    collapsed = points
    if element.cell is PYRAMID:
        points = points[points[:, 2] < 1]
        collapsed = np.column_stack([points[:, :2] / (1 - points[:, 2:]), points[:, 2]])
    values = jacobian_basis(element).evaluate(collapsed)
    return values.T, _has_say(element, points).T.astype(np.float64)


def _has_say(element: ElementType, points: Floats) -> Bools:
    found: Bools = np.abs(shape_gradients(element, points)).max(axis=-1) > 1e-10
    return found
