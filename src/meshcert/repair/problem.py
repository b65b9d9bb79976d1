"""The energy of a set of patches: the elements' terms, and springs against displacement."""

from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType
from meshcert.proof.status import Status
from meshcert.repair.constraints import Constraints
from meshcert.repair.patches import Patches
from meshcert.repair.system import Pattern
from meshcert.repair.tables import linear_weights, tables
from meshcert.repair.terms import (
    JacobianTerm,
    ShapeTerm,
    Term,
    chunks,
    coefficients_of,
    least_mean_ratio,
)
from meshcert.spatial.grouping import components

# The weight of an element that its fixed nodes condemn: it must not drag its neighbours down.
_CONDEMNED_WEIGHT = 0.03
# Against the springs inside an element: what ties a free node, or a boundary node, to its place.
_ANCHOR, _BOUNDARY_ANCHOR = 0.05, 10.0
# Patches of more free nodes than this, by dimension, are not factorised whole.
_DIRECT_NODES = {2: 50_000, 3: 400}
# Nodes this much closer than the spacing along their element lie across a thin layer.
_THIN = 0.15


@dataclass(frozen=True, eq=False)
class Piece:
    """The patches' elements of one type; `at` is their place among `patches.elements`."""

    element: ElementType
    cells: Ints
    at: slice
    patch: Ints
    jacobian: JacobianTerm
    terms: list[Term]


class Problem:
    """Holds its own copy of the nodes, the free ones first, scaled by a power of two.

    Sizes and springs come from `work.reference`, so a failed attempt leaves no mark on them. A
    spring joins each two nodes of an element and resists strain, not motion: the stiff ones
    across a thin layer carry the whole stack along.
    """

    def __init__(
        self, constraints: Constraints, patches: Patches, ratio: float, coefficients: int
    ) -> None:
        work = self._work = constraints.work
        self.patches, self.free = patches, len(patches.nodes)
        used = work.nodes_of(patches.elements)
        nodes = np.concatenate([patches.nodes, used[~np.isin(used, patches.nodes)]])
        numbers = np.argsort(nodes)
        self._unit = 2.0 ** np.frexp(np.ptp(work.reference[nodes], axis=0).max())[1]
        self.points = work.points[nodes] / self._unit
        self._reference = work.reference[nodes] / self._unit
        self.sliders = np.flatnonzero(constraints.on_boundary(patches.nodes))
        self.homes = work.original[patches.nodes[self.sliders]] / self._unit
        self.leash = constraints.tolerance / self._unit
        self._tolerance = constraints.tolerance

        invalid = work.status[patches.elements] != Status.valid
        self.condemned = invalid & ~work.collapsed(patches.elements)
        self.condemned[self.condemned] = constraints.forced(
            patches.elements[self.condemned], sliding=len(self.sliders) > 0
        )
        batches = [
            (element, numbers[np.searchsorted(used, cells)], at)
            for element, cells, at in work.split(patches.elements)
        ]
        sizes = self._sizes(batches)
        self.pieces = []
        for element, cells, at in batches:
            weights = np.where(self.condemned[at], _CONDEMNED_WEIGHT, 1.0)
            own = tables(element, coefficients)
            ignored = np.zeros((len(cells), own.width), dtype=bool)
            term = JacobianTerm(own, sizes[at], ratio, weights, ignored)
            self._ignore_hopeless(term, cells, np.flatnonzero(invalid[at]))
            self.pieces.append(Piece(element, cells, at, patches.of_element[at], term, [term]))
        self.pattern = Pattern([piece.cells for piece in self.pieces], self.free)
        self._tie_springs()

    def aim_at_shape(self, target: float) -> None:
        """Ask of each valid element the gain in mean ratio that its shape lacks."""
        valid = self._work.status[self.patches.elements] == Status.valid
        shapes = self._work.measure("shape", self.patches.elements)
        for piece in self.pieces:
            own = shapes[piece.at]
            now = least_mean_ratio(piece.element, gather(self.points, piece.cells))
            goals = now * target / np.maximum(own, 1e-9)
            # Near the ideal the mean ratio is flat: its shortfall goes as the square of shape's.
            closer = 1 - (1 - now) * ((1 - target) / np.maximum(1 - own, 1e-9)) ** 2
            goals = np.where(own < target, np.minimum(goals, closer), goals)
            piece.terms.append(ShapeTerm(piece.element, goals * valid[piece.at]))

    def displacement(self, points: Floats) -> Floats:
        shift: Floats = points[: self.free] - self._reference[: self.free]
        return shift

    def least_coefficients(self) -> Floats:
        """Each element's, over its size."""
        least = np.empty(len(self.patches.elements))
        for piece in self.pieces:
            for rows in chunks(np.arange(len(piece.cells)), piece.jacobian.width):
                nodes = gather(self.points, piece.cells[rows])
                least[piece.at][rows] = piece.jacobian.relative(nodes, rows).min(axis=1)
        return least

    def soften(self, softness: Floats) -> None:
        for piece in self.pieces:
            piece.jacobian.softness = softness[piece.at]

    def store(self) -> None:
        """Put the free nodes back in the workspace."""
        work, nodes = self._work, self.patches.nodes
        points = self.points[: self.free] * self._unit
        sliders = nodes[self.sliders]
        strayed = np.hypot.reduce(points[self.sliders] - work.original[sliders], axis=1)
        # Rounding may have carried a node past a very small tolerance.
        too_far = strayed > self._tolerance
        points[self.sliders[too_far]] = work.points[sliders[too_far]]
        work.points[nodes] = points

    def _sizes(self, batches: list[tuple[ElementType, Ints, slice]]) -> Floats:
        """The J that each element should have: its own, unless it is crushed or a sliver."""
        sizes = np.empty(len(self.patches.elements))
        crushed = np.zeros(len(sizes), dtype=bool)
        totals, counts = np.zeros((2, len(self.points)))
        for element, cells, at in batches:
            own, straighten = tables(element, 0), linear_weights(element).T
            for rows in chunks(np.arange(len(cells)), own.gradients[0].size):
                nodes = gather(self._reference, cells[rows])
                curved = coefficients_of(own, nodes)
                straight = coefficients_of(own, nodes[..., : len(straighten)] @ straighten)
                sound = curved.min(axis=1) > 0
                sizes[at][rows] = np.abs(np.where(sound[:, None], curved, straight)).mean(axis=1)
                crushed[at][rows] = ~sound & (straight.min(axis=1) <= 0)
            np.add.at(totals, cells, np.log(sizes[at, None] + 1e-100) * ~crushed[at, None])
            np.add.at(counts, cells, ~crushed[at, None])
        typical = self.patches.total(sizes) / self.patches.total(np.ones(len(sizes)))
        for _, cells, at in batches:
            count = counts[cells].sum(axis=1)
            nearby = np.exp(totals[cells].sum(axis=1) / np.maximum(count, 1))
            # Where all are flat, their size is mere rounding, and the remedy would be too.
            box = np.ptp(self._reference[cells], axis=1).max(axis=1) ** self.points.shape[1]
            alone = np.maximum(typical[self.patches.of_element[at]], 1e-3 * box)
            nearby = np.where(count > 0, nearby, alone)
            sizes[at] = np.clip(sizes[at], nearby / 2, np.where(crushed[at], 2 * nearby, np.inf))
        return np.maximum(sizes, 1e-60)

    def _ignore_hopeless(self, term: JacobianTerm, cells: Ints, invalid: Ints) -> None:
        """A polynomial that a random step of the free nodes leaves unchanged is constant."""
        noise = np.random.default_rng(0).uniform(-1, 1, self.points.shape)
        noise[self.free :] = 0
        for rows in chunks(invalid, term.width):
            nodes = gather(self.points, cells[rows])
            step = term.sizes[rows, None] ** (1 / len(nodes))
            now = term.relative(nodes, rows)
            shaken = term.relative(nodes + step * gather(noise, cells[rows]), rows)
            term.ignored[rows] = (np.abs(shaken - now) < 1e-8) & (now < 1e-8)

    def _tie_springs(self) -> None:
        pattern = self.pattern
        values, anchors = np.zeros(pattern.size), np.zeros(len(self.points))
        thin = np.zeros(pattern.size, dtype=bool)
        for piece, slots in zip(self.pieces, pattern.slots, strict=True):
            element, straighten = piece.element, linear_weights(piece.element).T
            diagonal = np.arange(element.node_count)
            for rows in chunks(np.arange(len(piece.cells)), element.node_count**2):
                nodes = gather(self._reference, piece.cells[rows, : len(straighten)]) @ straighten
                squares = ((nodes[..., None] - nodes[..., None, :]) ** 2).sum(axis=0)
                size = piece.jacobian.sizes[rows, None, None]
                span = np.maximum(squares.max(axis=(1, 2), keepdims=True), size ** (2 / len(nodes)))
                least = size**2 / span ** (len(nodes) - 1) / element.order**2
                squares = np.maximum(squares, np.maximum(least, 1e-12 * span))
                springs = -1 / squares / element.node_count
                springs[:, diagonal, diagonal] = 0
                springs[:, diagonal, diagonal] = -springs.sum(axis=2)
                np.add.at(values, slots[rows].ravel(), springs.ravel())
                np.add.at(anchors, piece.cells[rows], 1 / span[:, 0])
                thin[slots[rows][squares < (_THIN / element.order) ** 2 * span / len(nodes)]] = True
        anchors[: self.free] *= _ANCHOR
        anchors[self.sliders] *= _BOUNDARY_ANCHOR / _ANCHOR
        values[pattern.diagonal] += anchors[: self.free]
        self.spring_values, self.springs = values, pattern.matrix(values)
        self.clusters = self._clusters(thin[:-1])

    def _clusters(self, thin: Bools) -> Ints:
        """Small patches whole; in large ones, the stacks of nodes across thin layers."""
        of_node, limit = self.patches.of_node, _DIRECT_NODES[self.points.shape[1]]
        stacks = components(self.free, self.pattern.rows[thin], self.pattern.columns[thin])
        alone = np.arange(self.free) + self.free
        stacks = np.where(np.bincount(stacks)[stacks] <= 10 * limit, stacks, alone)
        return np.where(np.bincount(of_node)[of_node] <= limit, -1 - of_node, stacks)


def gather(points: Floats, cells: Ints) -> Floats:
    """(coordinates, elements, nodes), from each element's first node."""
    nodes = np.ascontiguousarray(points[cells].transpose(2, 0, 1))
    return nodes - nodes[..., :1]
