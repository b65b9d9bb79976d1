"""Which nodes may move, and which elements their fixed nodes condemn."""

from functools import cache, cached_property

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType, jacobian_coefficients, shape_gradients
from meshcert.elements.cells import PYRAMID
from meshcert.elements.derivatives import jacobian_basis
from meshcert.mesh import Note
from meshcert.proof.status import INVALID, Status
from meshcert.repair.skin import region_marks
from meshcert.repair.workspace import Workspace
from meshcert.spatial.grouping import Words, scrambled

# A boundary node may move within the tolerance; a held node never does.
FREE, BOUNDARY, HELD, _UNKNOWN = range(4)
# Relative to the largest coefficient of J: far beyond what rounding makes of a zero.
_SURELY_NEGATIVE = 1e-7
_POINTS_ALONG_EDGE = 17
_ELEMENTS_AT_ONCE = 4096


class Constraints:
    """Nodes are classed when first asked about, so the cost follows the patches."""

    def __init__(self, work: Workspace, pins: Bools, tolerance: float) -> None:
        self.work, self.tolerance = work, tolerance
        self.notes: list[Note] = []
        self._kinds = np.where(pins, HELD, _UNKNOWN).astype(np.uint8)
        self._embedded = np.zeros(len(pins), dtype=bool)
        for source, block in enumerate(work.mesh.blocks):
            if source in work.sources:
                continue
            if block.shell or block.dimension >= work.dimension:
                self._kinds[block.cells] = HELD
            else:
                self._embedded[block.cells] = True
        unknown = [u.type for u in work.mesh.unread if u.dimension in (None, work.dimension)]
        if tolerance and unknown:
            self.tolerance = 0.0
            message = (
                f"The boundary tolerance was not used: the {', '.join(unknown)} elements were "
                "not read, and moving the boundary could spoil them unseen."
            )
            self.notes.append(Note("boundary-held", message))

    def hold(self, nodes: Ints) -> None:
        self._kinds[nodes] = HELD

    def movable(self, nodes: Ints, sliding: bool = False) -> Bools:
        """Which of these nodes, in any order and shape, may move."""
        unknown = nodes[self._kinds[nodes] == _UNKNOWN]
        if len(unknown):
            self._classify(np.unique(unknown))
        found: Bools = self._kinds[nodes] <= (BOUNDARY if sliding else FREE)
        return found

    def on_boundary(self, nodes: Ints) -> Bools:
        return self.movable(nodes, sliding=True) & ~self.movable(nodes)

    def can_change(self, elements: Ints, sliding: bool) -> Bools:
        """Which elements have a movable node."""
        found = np.zeros(len(elements), dtype=bool)
        for _, cells, at in self.work.split(elements):
            found[at] = self.movable(cells, sliding).any(axis=1)
        return found

    def forced(self, elements: Ints, sliding: bool = False) -> Bools:
        """Which elements are invalid wherever their movable nodes go. In doubt, no."""
        work = self.work
        found = work.collapsed(elements)
        self.movable(work.nodes_of(elements))
        for first in range(0, len(elements), _ELEMENTS_AT_ONCE):
            part = slice(first, first + _ELEMENTS_AT_ONCE)
            for element, cells, at in work.split(elements[part]):
                found[part][at] |= _condemned(work, element, cells, self.movable(cells, sliding))
        return found & np.isin(work.status[elements], INVALID)

    def _classify(self, nodes: Ints) -> None:
        work = self.work
        place, users = work.uses(nodes)
        kinds = np.where(self._embedded[nodes], HELD, FREE)
        outer, seams = self._open_facets(work.elements_at(nodes))
        kinds[np.isin(nodes, outer)] = BOUNDARY
        kinds[np.isin(nodes, seams)] = HELD
        regions = self._regions[users]
        kinds[place[1:][(place[1:] == place[:-1]) & (regions[1:] != regions[:-1])]] = HELD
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
        return region_marks([self.work.mesh.blocks[source] for source in self.work.sources])


def _condemned(work: Workspace, element: ElementType, cells: Ints, movable: Bools) -> Bools:
    """J is not positive at a point where no movable node has a say in the gradient of F."""
    values, reach = _edge_tables(element)
    nodes = work.points[cells] - work.points[cells[:, :1]]
    size = np.abs(nodes).max(axis=(1, 2), keepdims=True)
    coefficients = jacobian_coefficients(element, nodes / np.where(size > 0, size, 1))
    floor = -_SURELY_NEGATIVE * np.abs(coefficients).max(axis=1, keepdims=True) - 1e-12
    settled = movable.astype(np.float64) @ reach == 0
    found: Bools = ((coefficients @ values < floor) & settled).any(axis=1) | ~movable.any(axis=1)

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
