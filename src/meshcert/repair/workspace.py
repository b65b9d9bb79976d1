"""The mesh while it is mended. Its planar or solid elements are numbered through all blocks."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from meshcert.arrays import Bools, Floats, Ints
from meshcert.backends import Backend, Batch, Verdicts, certify
from meshcert.diagnosis import degenerate_by_design
from meshcert.elements import ElementType, element_type
from meshcert.elements.catalogue import Serendipity
from meshcert.elements.symmetry import edge_nodes, mirror
from meshcert.mesh import Block, Mesh, signed_points
from meshcert.options import CheckOptions
from meshcert.proof.batch import no_progress
from meshcert.proof.status import Status
from meshcert.quality import MEASURES, measure_block
from meshcert.repair.result import Renumbered
from meshcert.report import Report
from meshcert.spatial.adjacency import FacetMatch, match_facets


class Workspace:
    """Lists of elements and of nodes are always sorted.

    points: (n, dimension) a copy, which the steps change.
    reference: where each node is drawn back to: its original place, or a fresh start.
    touched: the elements whose nodes have moved.
    spared: the elements that are degenerate on purpose, and are left so.
    sources: which of the mesh's blocks can be mended.
    status: the verdict on each element, which the steps keep true.
    """

    def __init__(
        self,
        mesh: Mesh,
        report: Report,
        serendipity: Serendipity,
        backend: Backend,
        threads: int | None,
    ) -> None:
        self.mesh, self._backend, self._threads = mesh, backend, threads
        self.original = signed_points(mesh)
        self.points = self.original.copy()
        self.reference = self.original.copy()
        self.dimension = self.points.shape[1]
        own = [b for b in report.blocks if mesh.blocks[b.source].dimension == self.dimension]
        self.sources = [block.source for block in own]
        self.types = [element_type(block.type, serendipity) for block in own]
        self.cells = [mesh.blocks[source].cells for source in self.sources]
        self.firsts: Ints = np.cumsum([0, *map(len, self.cells)])
        self.status = np.concatenate([np.zeros(0, np.uint8), *(block.status for block in own)])
        self.touched = np.zeros(len(self.status), dtype=bool)
        self.spared = np.zeros(len(self.status), dtype=bool)
        self._mirrored = np.zeros(len(self.status), dtype=bool)

    def __len__(self) -> int:
        return len(self.status)

    def split(self, elements: Ints) -> Iterator[tuple[ElementType, Ints, slice]]:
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
        parts = [cells.ravel() for _, cells, _ in self.split(elements)]
        return distinct(np.concatenate([np.zeros(0, np.int64), *parts]))

    def around(self, elements: Ints) -> Ints:
        """These elements and all that share a node with them."""
        return self.elements_at(self.nodes_of(elements))

    def match(self, elements: Ints) -> FacetMatch:
        """Facets matched among these elements, which the match numbers by place in the list."""
        return match_facets([Block(t.name, c, elements[at]) for t, c, at in self.split(elements)])

    def certify(self, element: ElementType, cells: Ints, bounds: bool = False) -> Verdicts:
        return certify(self._backend, self._batch(element, cells, bounds), no_progress)

    def verdicts(self, elements: Ints) -> Any:
        """Each element's status, for the points as they are."""
        status = np.empty(len(elements), dtype=np.uint8)
        for element, cells, at in self.split(elements):
            status[at] = self.certify(element, cells).status
        return status

    def measure(self, name: str, elements: Ints) -> Floats:
        """The very values that a check would give."""
        values = np.empty(len(elements))
        for element, cells, at in self.split(elements):
            batch = self._batch(element, cells, bounds=MEASURES[name].needs_bounds)
            verdicts = certify(self._backend, batch, no_progress)
            values[at] = measure_block([name], batch, verdicts, no_progress)[name]
        return np.nan_to_num(values)

    def collapsed(self, elements: Ints) -> Bools:
        """Which elements name a vertex twice, so that J has a zero wherever the nodes are."""
        found = np.zeros(len(elements), dtype=bool)
        for element, cells, at in self.split(elements):
            first, second = np.array(element.cell.edges).T
            closed = cells[:, first] == cells[:, second]
            if element.order > 2:
                # Such an edge can be a true loop, unless its inner nodes are that vertex too.
                closed &= (cells[:, edge_nodes(element)] == cells[:, first, None]).all(axis=2)
            found[at] = closed.any(axis=1)
        return found

    def faults(self) -> Ints:
        """The elements to be mended. A collapsed one can be no better than degenerate."""
        found = np.flatnonzero((self.status != Status.valid) & ~self.spared)
        kept: Ints = found[~(self.collapsed(found) & (self.status[found] == Status.degenerate))]
        return kept

    def by_design(self, elements: Ints) -> Bools:
        found: Bools = self.status[elements] == Status.degenerate
        places = np.flatnonzero(found)
        for element, cells, at in self.split(elements[places]):
            found[places[at]] = degenerate_by_design(element, self.points[cells])
        return found

    def renumber(self, elements: Ints) -> None:
        """Mirror these elements."""
        self._mirrored[elements] ^= True
        for block, element in enumerate(self.types):
            own = elements[slice(*np.searchsorted(elements, self.firsts[block : block + 2]))]
            if len(own):
                rows, cells = own - self.firsts[block], self.cells[block].copy()
                cells[rows] = cells[rows][:, mirror(element)]
                self.cells[block] = cells
        self.status[elements] = self.verdicts(elements)

    def renumbered(self) -> tuple[Renumbered, ...]:
        found = []
        for source, first in zip(self.sources, self.firsts, strict=False):
            block = self.mesh.blocks[source]
            if len(rows := np.flatnonzero(self._mirrored[first : first + len(block)])):
                found.append(Renumbered(source, block.type, rows, block.ids[rows], block.part))
        return tuple(found)

    def to_mesh(self) -> Mesh:
        points, blocks = self.mesh.points.copy(), list(self.mesh.blocks)
        if self.sources:
            points[:, : self.dimension] = self.points
        for source, cells in zip(self.sources, self.cells, strict=True):
            blocks[source] = replace(blocks[source], cells=cells)
        return self.mesh.replace(points=points, blocks=blocks)

    def _batch(self, element: ElementType, cells: Ints, bounds: bool) -> Batch:
        return Batch(element, self.points, cells, bounds, CheckOptions.tolerance, self._threads)


def distinct(values: Ints) -> Ints:
    """`np.unique`, by sorting: several times faster than its hashing on such lists."""
    ordered = np.sort(values, axis=None)
    kept: Ints = ordered[np.diff(ordered, prepend=-1) != 0]
    return kept
