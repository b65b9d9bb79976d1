"""The energy of a set of patches: the elements' terms, and springs against displacement."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.elements import ElementType
from meshcert.proof.status import Status
from meshcert.repair.constraints import Constraints
from meshcert.repair.motion import skin_nodes
from meshcert.repair.patches import Patches
from meshcert.repair.system import Pattern
from meshcert.repair.tables import linear_weights, tables
from meshcert.repair.terms import (
    JacobianTerm,
    ShapeTerm,
    Term,
    chunks,
    coefficients_of,
)
from meshcert.repair.workspace import Workspace
from meshcert.spatial.grouping import components

# The weight of an element that is given up: it must not drag its neighbours down.
_GIVEN_UP_WEIGHT = 0.03
# Against the springs inside an element: what ties a node to its place, by how it may move.
_ANCHORS = {"fixed": 0.05, "sliding": 3.0, "loose": 10.0}
# The share of its `icn` below which a valid element of the input resists.
KEPT_SHAPE = 0.5
# Patches of more free nodes than this, by dimension, are not factorised whole.
_DIRECT_NODES = {2: 50_000, 3: 400}
# Nodes this much closer than the spacing along their element lie across a thin layer.
_THIN = 0.15


@dataclass(frozen=True, eq=False)
class Piece:
    """The patches' elements of one type; `at` is their place among `patches.elements`.

    frames: for a curved surface, (elements, 2, 3) axes of the planes in which J is taken.
    """

    element: ElementType
    cells: Ints
    at: slice
    patch: Ints
    frames: Floats | None
    terms: list[Term] = field(default_factory=list)

    def nodes(self, points: Floats, rows: Ints | slice) -> Floats:
        """(dimension, elements, nodes), from each element's first node."""
        nodes = np.ascontiguousarray(points[self.cells[rows]].transpose(2, 0, 1))
        nodes = nodes - nodes[..., :1]
        return nodes if self.frames is None else np.einsum("edc,cen->den", self.frames[rows], nodes)

    def linearised(self, term: Term, points: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """As `Term.linearised`, by the coordinates of the points."""
        residuals, slopes = term.linearised(self.nodes(points, rows), rows)
        if self.frames is not None:
            planar = slopes.reshape(*residuals.shape, 2, -1)
            slopes = (self.frames[rows, None].swapaxes(2, 3) @ planar).reshape(*residuals.shape, -1)
        return residuals, slopes


class Problem:
    """Holds its own copy of the nodes, the free ones first, scaled by a power of two.

    Sizes and springs come from `work.reference`, so a failed attempt leaves no mark on them. A
    spring joins each two nodes of an element and resists strain, not motion: the stiff ones
    across a thin layer carry the whole stack along.
    """

    def __init__(
        self,
        constraints: Constraints,
        patches: Patches,
        aims: Mapping[str, float],
        coefficients: int,
        given_up: Bools,
    ) -> None:
        """aims: for "jacobian_ratio", and perhaps "shape". given_up: of `patches.elements`."""
        work = self._work = constraints.work
        self.patches, self.free = patches, len(patches.nodes)
        used = work.nodes_of(patches.elements)
        nodes = np.concatenate([patches.nodes, used[~np.isin(used, patches.nodes)]])
        numbers = np.argsort(nodes)
        self._unit = 2.0 ** np.frexp(np.ptp(work.reference[nodes], axis=0).max())[1]
        self.points = work.points[nodes] / self._unit
        self._reference = work.reference[nodes] / self._unit
        self.skin = skin_nodes(constraints, patches.nodes, self._unit)
        self.pieces = [
            Piece(
                element,
                numbers[np.searchsorted(used, cells)],
                at,
                patches.of_element[at],
                _frames(work, patches.elements[at]) if work.in_space else None,
            )
            for element, cells, at in work.batches(patches.elements)
        ]
        sizes, weights = self._sizes(), np.where(given_up, _GIVEN_UP_WEIGHT, 1.0)
        invalid = work.status[patches.elements] != Status.valid
        self.barriers = []
        for piece in self.pieces:
            own, at = tables(piece.element, coefficients), piece.at
            ignored = np.zeros((len(piece.cells), own.width), dtype=bool)
            barrier = JacobianTerm(own, sizes[at], aims["jacobian_ratio"], weights[at], ignored)
            self._ignore_hopeless(piece, barrier, np.flatnonzero(invalid[at]))
            self.barriers.append(barrier)
            piece.terms.append(barrier)
            piece.terms.append(self._shape_term(piece, aims.get("shape")))
        self.pattern = Pattern([piece.cells for piece in self.pieces], self.free)
        self._tie_springs(sizes, _ANCHORS[constraints.freedom])

    def displacement(self, points: Floats) -> Floats:
        shift: Floats = points[: self.free] - self._reference[: self.free]
        return shift

    def least_coefficients(self) -> Floats:
        """Each element's, over its size."""
        least = np.empty(len(self.patches.elements))
        for piece, barrier in zip(self.pieces, self.barriers, strict=True):
            for rows in chunks(np.arange(len(piece.cells)), barrier.width):
                nodes = piece.nodes(self.points, rows)
                least[piece.at][rows] = barrier.relative(nodes, rows).min(axis=1)
        return least

    def soften(self, softness: Floats) -> None:
        for piece, barrier in zip(self.pieces, self.barriers, strict=True):
            barrier.softness = softness[piece.at]

    def store(self) -> None:
        """Put the free nodes back in the workspace."""
        points = self.points[: self.free] * self._unit
        kept = ~self.skin.too_far(points)
        self._work.points[self.patches.nodes[kept]] = points[kept]

    def _shape_term(self, piece: Piece, target: float | None) -> ShapeTerm:
        """With a target, it also asks of each valid element the gain that its `shape` lacks."""
        work, elements = self._work, self.patches.elements[piece.at]
        term = ShapeTerm(piece.element, KEPT_SHAPE * work.shapes(elements))
        if target is not None:
            own = work.measure("shape", elements)
            now = term.least(piece.nodes(self.points, slice(None)))
            goals = now * target / np.maximum(own, 1e-9)
            # Near the ideal `icn` is flat: its shortfall goes as the square of shape's.
            closer = 1 - (1 - now) * ((1 - target) / np.maximum(1 - own, 1e-9)) ** 2
            goals = np.where(own < target, np.minimum(goals, closer), goals)
            term.goals = np.maximum(term.goals, goals * (work.status[elements] == Status.valid))
        return term

    def _sizes(self) -> Floats:
        """The J that each element should have: its own, unless it is crushed or a sliver."""
        sizes = np.empty(len(self.patches.elements))
        crushed = np.zeros(len(sizes), dtype=bool)
        totals, counts = np.zeros((2, len(self.points)))
        for piece in self.pieces:
            element, cells, at = piece.element, piece.cells, piece.at
            own, straighten = tables(element, 0), linear_weights(element).T
            for rows in chunks(np.arange(len(cells)), own.gradients[0].size):
                nodes = piece.nodes(self._reference, rows)
                curved = coefficients_of(own, nodes)
                straight = coefficients_of(own, nodes[..., : len(straighten)] @ straighten)
                sound = curved.min(axis=1) > 0
                sizes[at][rows] = np.abs(np.where(sound[:, None], curved, straight)).mean(axis=1)
                crushed[at][rows] = ~sound & (straight.min(axis=1) <= 0)
            np.add.at(totals, cells, np.log(sizes[at, None] + 1e-100) * ~crushed[at, None])
            np.add.at(counts, cells, ~crushed[at, None])
        typical = self.patches.total(sizes) / self.patches.total(np.ones(len(sizes)))
        for piece in self.pieces:
            cells, at = piece.cells, piece.at
            count = counts[cells].sum(axis=1)
            nearby = np.exp(totals[cells].sum(axis=1) / np.maximum(count, 1))
            # Where all are flat, their size is mere rounding, and the remedy would be too.
            box = np.ptp(self._reference[cells], axis=1).max(axis=1) ** self._work.dimension
            alone = np.maximum(typical[self.patches.of_element[at]], 1e-3 * box)
            nearby = np.where(count > 0, nearby, alone)
            sizes[at] = np.clip(sizes[at], nearby / 2, np.where(crushed[at], 2 * nearby, np.inf))
        return np.maximum(sizes, 1e-60)

    def _ignore_hopeless(self, piece: Piece, term: JacobianTerm, invalid: Ints) -> None:
        """A polynomial that a random step of the free nodes leaves unchanged is constant."""
        noise = np.random.default_rng(0).uniform(-1, 1, self.points.shape)
        noise[self.free :] = 0
        for rows in chunks(invalid, term.width):
            nodes = piece.nodes(self.points, rows)
            step = term.sizes[rows, None] ** (1 / len(nodes))
            now = term.relative(nodes, rows)
            shaken = term.relative(nodes + step * piece.nodes(noise, rows), rows)
            term.ignored[rows] = (np.abs(shaken - now) < 1e-8) & (now < 1e-8)

    def _tie_springs(self, sizes: Floats, on_skin: float) -> None:
        pattern = self.pattern
        values, anchors = np.zeros(pattern.size), np.zeros(len(self.points))
        thin = np.zeros(pattern.size, dtype=bool)
        for piece, slots in zip(self.pieces, pattern.slots, strict=True):
            element, straighten = piece.element, linear_weights(piece.element).T
            diagonal = np.arange(element.node_count)
            for rows in chunks(np.arange(len(piece.cells)), element.node_count**2):
                nodes = piece.nodes(self._reference, rows)[..., : len(straighten)] @ straighten
                squares = ((nodes[..., None] - nodes[..., None, :]) ** 2).sum(axis=0)
                size = sizes[piece.at][rows, None, None]
                span = np.maximum(squares.max(axis=(1, 2), keepdims=True), size ** (2 / len(nodes)))
                least = size**2 / span ** (len(nodes) - 1) / element.order**2
                squares = np.maximum(squares, np.maximum(least, 1e-12 * span))
                springs = -1 / squares / element.node_count
                springs[:, diagonal, diagonal] = 0
                springs[:, diagonal, diagonal] = -springs.sum(axis=2)
                np.add.at(values, slots[rows].ravel(), springs.ravel())
                np.add.at(anchors, piece.cells[rows], 1 / span[:, 0])
                thin[slots[rows][squares < (_THIN / element.order) ** 2 * span / len(nodes)]] = True
        shares = np.full(self.free, _ANCHORS["fixed"])
        shares[self.skin.rows] = on_skin
        values[pattern.diagonal] += shares * anchors[: self.free]
        self.spring_values, self.springs = values, pattern.matrix(values)
        self.clusters = self._clusters(thin[:-1])

    def _clusters(self, thin: Bools) -> Ints:
        """Small patches whole; in large ones, the stacks of nodes across thin layers."""
        of_node, limit = self.patches.of_node, _DIRECT_NODES[self._work.dimension]
        stacks = components(self.free, self.pattern.rows[thin], self.pattern.columns[thin])
        alone = np.arange(self.free) + self.free
        stacks = np.where(np.bincount(stacks)[stacks] <= 10 * limit, stacks, alone)
        return np.where(np.bincount(of_node)[of_node] <= limit, -1 - of_node, stacks)


def _frames(work: Workspace, elements: Ints) -> Floats:
    """Two axes across each straight element's normal; its home normal, where it is on edge."""
    now, home = work.normals(elements), work.home_normals(elements)
    normals = np.where((now * home).sum(axis=1, keepdims=True) > 0.5, now, home)
    first = np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=1)])
    first /= np.maximum(np.linalg.norm(first, axis=1, keepdims=True), 1e-300)
    return np.stack([first, np.cross(normals, first)], axis=1)
