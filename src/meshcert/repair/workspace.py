"""One family of a mesh's elements while it is mended. They are numbered through all its blocks."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from meshcert.arrays import Bools, Floats, Ints
from meshcert.backends import Backend, Batch, Verdicts, certify
from meshcert.diagnosis import degenerate_by_design
from meshcert.elements import ElementType, element_type
from meshcert.elements.products import straight_direction
from meshcert.elements.symmetry import edge_nodes, mirror
from meshcert.mesh import Block, Mesh
from meshcert.options import CheckOptions
from meshcert.orientation import Family
from meshcert.proof.batch import no_progress
from meshcert.proof.status import Status
from meshcert.quality import MEASURES, measure_block
from meshcert.repair.result import Renumbered
from meshcert.report import Report
from meshcert.spatial.adjacency import FacetMatch, match_facets

# What the halves of an element take from it.
_INHERITED = [
    "origin",
    "status",
    "sound",
    "spared",
    "touched",
    "flipped",
    "_accepted_flip",
    "_backwards",
    "_shapes",
]


class Workspace:
    """Lists of elements and of nodes are always sorted.

    sources: which of the mesh's blocks are the family's.
    cells: theirs, wound so that J should be positive; `flipped` says which that has turned.
    original: the points as given, in the coordinates `axes`; those of its plane for a flat family.
    points: a copy, which the steps change.
    reference: where each node is drawn back to: its original place, or a fresh start.
    status: the verdict on each element, which the steps keep true.
    origin: the element of the input that each is, or is a part of.
    sound: the elements that were valid in the input.
    spared: the elements that are left as they are.
    touched: the elements whose nodes have moved.
    """

    def __init__(
        self, mesh: Mesh, family: Family, report: Report, backend: Backend, threads: int | None
    ) -> None:
        """report: on a mesh with the same blocks, whose family has the same places."""
        self.mesh, self.family, self._backend, self._threads = mesh, family, backend, threads
        assert report.mesh is not None
        own = [b for b in report.blocks if report.mesh.blocks[b.source] in family.blocks]
        self.dimension, self.axes = family.dimension, list(family.axes or (0, 1, 2))
        self.original = mesh.points.take(self.axes, axis=1)
        self.points, self.reference = self.original.copy(), self.original.copy()
        self.sources = [block.source for block in own]
        self.serendipity = report.serendipity
        self.types = [element_type(block.type, self.serendipity) for block in own]
        self.status = np.concatenate([block.status for block in own])
        self.sound = self.status == Status.valid
        self.origin = np.arange(len(self))
        self.touched = np.zeros(len(self), dtype=bool)
        self._shapes = np.full(len(self), np.nan)
        self._accepted_flip = np.concatenate(
            [np.zeros(len(b.ids), dtype=bool) if b.reversed is None else b.reversed for b in own]
        )
        self.flipped = self._accepted_flip.copy()
        self._wind()
        # A surface element that is folded back is valid in itself, but faces the wrong way.
        self._backwards = np.zeros(len(self), dtype=bool)
        faults = np.flatnonzero(~self.sound)
        only_placed = faults[self.verdicts(faults) == Status.valid]
        self.spared = np.zeros(len(self), dtype=bool)
        (self._backwards if self.in_space else self.spared)[only_placed] = True

    @property
    def in_space(self) -> bool:
        """Whether it is a curved surface."""
        return not self.family.fills_space

    @property
    def blocks(self) -> list[Block]:
        """The family's, wound as `cells` are."""
        pairs = zip(self.sources, self.cells, strict=True)
        return [replace(self.mesh.blocks[source], cells=cells) for source, cells in pairs]

    def __len__(self) -> int:
        return len(self.status)

    def batches(self, elements: Ints) -> Iterator[tuple[ElementType, Ints, slice]]:
        """These elements in batches of one type: the type, their cells, their place in the list."""
        ends = np.searchsorted(elements, self.firsts).tolist()
        for block, (start, stop) in enumerate(pairwise(ends)):
            if start < stop:
                rows = elements[start:stop] - self.firsts[block]
                yield self.types[block], self.cells[block][rows], slice(start, stop)

    @cached_property
    def _incidence(self) -> Any:
        """Nodes by elements."""
        widths = np.repeat([t.node_count for t in self.types], np.diff(self.firsts))
        nodes = np.concatenate([cells.ravel() for cells in self.cells])
        table = (np.ones(len(nodes), dtype=bool), nodes, np.concatenate([[0], np.cumsum(widths)]))
        return csr_array(table, shape=(len(self), len(self.points))).T.tocsr()

    def uses(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Each use of one of these nodes: its place in the list, and the element."""
        rows = self._incidence[nodes]
        return np.repeat(np.arange(len(nodes)), np.diff(rows.indptr)), rows.indices.astype(np.int64)

    def elements_at(self, nodes: Ints) -> Ints:
        return distinct(self.uses(nodes)[1])

    def nodes_of(self, elements: Ints) -> Ints:
        parts = [cells.ravel() for _, cells, _ in self.batches(elements)]
        return distinct(np.concatenate([np.zeros(0, np.int64), *parts]))

    def around(self, elements: Ints) -> Ints:
        """These elements and all that share a node with them."""
        return self.elements_at(self.nodes_of(elements))

    def match(self, elements: Ints) -> FacetMatch:
        """Facets matched among these elements, which the match numbers by place in the list."""
        return match_facets([Block(t.name, c, elements[at]) for t, c, at in self.batches(elements)])

    def certify(self, element: ElementType, cells: Ints) -> Verdicts:
        return certify(self._backend, self._batch(element, self.points, cells, False), no_progress)

    def verdicts(self, elements: Ints) -> Any:
        """Each element's status, for the points as they are."""
        status = np.empty(len(elements), dtype=np.uint8)
        for element, cells, at in self.batches(elements):
            status[at] = self.certify(element, cells).status
        if self.in_space:
            facing = (self.normals(elements) * self.home_normals(elements)).sum(axis=1)
            status[(facing < 0) & (status == Status.valid)] = Status.inverted
        return status

    def refresh(self, elements: Ints) -> None:
        """After their nodes have moved."""
        self.status[elements] = self.verdicts(elements)

    def normals(self, elements: Ints, points: Floats | None = None) -> Floats:
        """The unit normals of the straight surface elements, against which J is signed."""
        found = np.empty((len(elements), 3))
        for element, cells, at in self.batches(elements):
            nodes = (self.points if points is None else points)[cells].transpose(1, 2, 0)
            nodes = nodes - nodes[0]
            nodes /= np.maximum(np.abs(nodes).max(axis=(0, 1)), 1e-300)
            found[at] = straight_direction(element, nodes).T
        unit: Floats = found / np.maximum(np.linalg.norm(found, axis=1, keepdims=True), 1e-300)
        return unit

    def home_normals(self, elements: Ints) -> Floats:
        """The way that each surface element should face."""
        signs = np.where(self._backwards[elements], -1, 1)[:, None]
        return signs * self.normals(elements, self.original)

    def measure(self, name: str, elements: Ints, points: Floats | None = None) -> Floats:
        """The very values that a check would give."""
        values, points = np.empty(len(elements)), self.points if points is None else points
        for element, cells, at in self.batches(elements):
            batch = self._batch(element, points, cells, MEASURES[name].needs_bounds)
            verdicts = certify(self._backend, batch, no_progress)
            values[at] = measure_block([name], batch, verdicts, no_progress)[name]
        return np.nan_to_num(values)

    def volumes(self, elements: Ints, points: Floats) -> Floats:
        """In a unit of the mesh's own size, so that they neither overflow nor vanish."""
        unit = 2.0 ** np.frexp(np.ptp(self.original, axis=0).max())[1]
        return self.measure("volume", elements, points / unit)

    def shapes(self, elements: Ints) -> Floats:
        """The `icn` that each element had in the input; 0 if it was not valid."""
        unknown = elements[np.isnan(self._shapes[elements]) & self.sound[elements]]
        self._shapes[unknown] = self.measure("icn", unknown, self.original)
        known: Floats = np.nan_to_num(self._shapes[elements])
        return known

    def widths(self, elements: Ints) -> Floats:
        """The longest side of the box round each element's vertices."""
        found = np.empty(len(elements))
        for element, cells, at in self.batches(elements):
            corners = self.reference[cells[:, : len(element.cell.vertices)]]
            found[at] = np.ptp(corners, axis=1).max(axis=1)
        return found

    def collapsed(self, elements: Ints) -> Bools:
        """Which elements name a vertex twice, so that J has a zero wherever the nodes are."""
        found = np.zeros(len(elements), dtype=bool)
        for element, cells, at in self.batches(elements):
            first, second = np.array(element.cell.edges).T
            closed = cells[:, first] == cells[:, second]
            if element.order > 2:
                # Such an edge can be a true loop, unless its inner nodes are that vertex too.
                closed &= (cells[:, edge_nodes(element)] == cells[:, first, None]).all(axis=2)
            found[at] = closed.any(axis=1)
        return found

    def faulty(self, elements: Ints, status: Any = None) -> Bools:
        """Which are to be mended. A collapsed one can be no better than degenerate."""
        status = self.status[elements] if status is None else status
        found: Bools = (status != Status.valid) & ~self.spared[elements]
        doubtful = found & (status == Status.degenerate)
        found[doubtful] = ~self.collapsed(elements[doubtful])
        return found

    def faults(self) -> Ints:
        found = np.flatnonzero(self.status != Status.valid)
        return found[self.faulty(found)]

    def lost(self) -> Ints:
        """The elements that were valid in the input, and are not now."""
        return np.flatnonzero(self.sound & (self.status != Status.valid))

    def by_design(self, elements: Ints) -> Bools:
        found: Bools = self.status[elements] == Status.degenerate
        places = np.flatnonzero(found)
        for element, cells, at in self.batches(elements[places]):
            found[places[at]] = degenerate_by_design(element, self.points[cells])
        return found

    def flip(self, elements: Ints) -> None:
        self.flipped[elements] ^= True
        self._wind()
        self.refresh(elements)

    def renumbered(self) -> list[Renumbered]:
        """The flipped elements, but for those that the solver takes as they are."""
        if self.family.demand == "mixed" or self.family.blocks[0].role in ("shell", "surface"):
            return []
        found = []
        turned = np.split(self.flipped ^ self._accepted_flip, self.firsts[1:-1])
        for source, own in zip(self.sources, turned, strict=True):
            block = self.mesh.blocks[source]
            if len(rows := np.flatnonzero(own)):
                found.append(Renumbered(source, block.type, rows, block.ids[rows], block.part))
        return found

    def to_mesh(self) -> Mesh:
        points, blocks = self.mesh.points.copy(), list(self.mesh.blocks)
        points[:, self.axes] = self.points
        if self.family.stretch != 1:
            # The points are the shadow of a slanted plane, to which they are lifted again.
            nodes, normal = self.nodes_of(np.arange(len(self))), 3 - sum(self.axes)
            offsets = self.mesh.points[nodes] - self.mesh.points[nodes[0]]
            slopes = np.linalg.lstsq(offsets[:, self.axes], offsets[:, normal])[0]
            points[:, normal] += (self.points - self.original) @ slopes
        for one in self.renumbered():
            cells = blocks[one.block].cells.copy()
            cells[one.rows] = cells[one.rows][:, mirror(element_type(one.type))]
            blocks[one.block] = replace(blocks[one.block], cells=cells)
        return self.mesh.replace(points=points, blocks=blocks)

    def refined(self, mesh: Mesh, parents: Sequence[Ints], points: Floats) -> Self:
        """For the mesh with some elements split. parents: by block, the old row of each row."""
        old = np.concatenate(
            [a + parents[s] for s, a in zip(self.sources, self.firsts[:-1], strict=True)]
        )
        halved = np.bincount(old) > 1
        self.shapes(np.flatnonzero(halved))
        new = copy(self)
        vars(new).pop("_incidence", None)
        for name in _INHERITED:
            setattr(new, name, getattr(self, name)[old])
        new.mesh, new.original = mesh, mesh.points.take(self.axes, axis=1)
        new.points, new.reference = points, points.copy()
        new._wind()
        new.touched |= halved[old]
        new.refresh(np.flatnonzero(halved[old]))
        return new

    def _wind(self) -> None:
        self.cells = [self.mesh.blocks[source].cells for source in self.sources]
        self.firsts: Ints = np.cumsum([0, *map(len, self.cells)])
        for block, own in enumerate(np.split(self.flipped, self.firsts[1:-1])):
            if own.any():
                cells = self.cells[block] = self.cells[block].copy()
                cells[own] = cells[own][:, mirror(self.types[block])]

    def _batch(self, element: ElementType, points: Floats, cells: Ints, bounds: bool) -> Batch:
        return Batch(element, points, cells, bounds, CheckOptions.tolerance, self._threads)


def distinct(values: Ints) -> Ints:
    """`np.unique`, by sorting: several times faster than its hashing on such lists."""
    ordered = np.sort(values, axis=None)
    kept: Ints = ordered[np.diff(ordered, prepend=-1) != 0]
    return kept
