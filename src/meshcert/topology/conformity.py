"""Every check of how elements fit together, and which of its findings fail a mesh."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements.catalogue import Serendipity
from meshcert.mesh import Block, Mesh
from meshcert.orientation import Orientation
from meshcert.spatial.adjacency import FacetMatch, match_facets
from meshcert.topology import connectivity, proximity
from meshcert.topology.fault import Fault, Reporter
from meshcert.topology.overlap import find_overlaps, overlap_faults
from meshcert.topology.region import Region
from meshcert.topology.skin import Skin, sieve
from meshcert.topology.splits import split_faults
from meshcert.topology.winding import Wound, of_plain_size, wound_sets

if TYPE_CHECKING:
    from meshcert.report import BlockReport


def find_faults(
    mesh: Mesh,
    limit: int = 100,
    results: "Sequence[BlockReport] | None" = None,
    *,
    serendipity: Serendipity = "symmetric",
    orientation: Orientation = "auto",
) -> tuple[Fault, ...]:
    """The faults among the checked elements, severe ones first. Each gives up to `limit` cases.

    results: the check's verdicts, which say how each element is signed and in which plane. Overlap
        is looked for only with them.
    serendipity, orientation: the check's options.
    """
    found = wound_sets(mesh, results or (), orientation)
    faults = _unused_nodes(mesh, limit)
    if found:
        survey = _Survey(mesh, found, limit, serendipity)
        for wound in found:
            survey.add(wound, proven=results is not None)
        faults = survey.faults + survey.coincident_nodes() + faults
    return tuple(sorted(faults, key=lambda fault: not fault.severe))


class _Survey:
    """Gathers the faults set by set, and the nodes that may lie on others."""

    def __init__(
        self, mesh: Mesh, found: Sequence[Wound], limit: int, serendipity: Serendipity
    ) -> None:
        self.mesh, self.limit, self.serendipity = mesh, limit, serendipity
        self.blocks: list[Block] = [block for wound in found for block in wound.blocks]
        self.alone = len(found) == 1
        self.points, self.unit = of_plain_size(mesh.points, self.blocks)
        self.exposed = np.zeros(len(mesh.points), dtype=bool)
        self.faults: list[Fault] = []
        self.neighbours: list[int] = []
        self.part = np.zeros(len(mesh.points), dtype=np.int64)
        names = list(dict.fromkeys(block.part for block in self.blocks))
        numbers = {name: number for number, name in enumerate(names)}
        for block in self.blocks if len(names) > 1 else ():
            self.part[block.cells] = numbers[block.part]

    def add(self, wound: Wound, *, proven: bool) -> None:
        wound = self._without_copies(wound)
        if wound.axes is None or (wound.dimension == 2 and not self.alone):
            for block in wound.blocks:
                self.exposed[block.cells] = True
        if wound.dimension == 1:
            return
        match, reporter = match_facets(wound.blocks), self._reporter(wound.blocks)
        self.neighbours.append(len(match.pairs))
        misfits = connectivity.facet_faults(match, wound, reporter)
        misfits += connectivity.inner_node_faults(match, reporter)
        self.faults += misfits
        if wound.axes is None:
            self._hanging_nodes(match, match.boundary)
            return
        region = Region(wound.filled(self.points), match, wound.sound, self.serendipity)
        skin = sieve(region)
        conforms = not len(match.crowded) and not any(fault.severe for fault in misfits)
        # An unmerged node opens facets, so the boundary has them all; the sieve sees one set.
        for _, _, cells in match.cells(
            skin.suspects if conforms and self.alone else match.boundary
        ):
            self.exposed[cells] = True
        hanging = self._hanging_nodes(match, np.unique(skin.close))
        if wound.dimension == 3:
            self.faults += split_faults(match, reporter, hanging)
        if proven:
            self._overlaps(region, skin, conforms)

    def _reporter(self, blocks: Sequence[Block]) -> Reporter:
        return Reporter(self.mesh, blocks, self.limit)

    def _without_copies(self, wound: Wound) -> Wound:
        """One fault, one report: a copy would also crowd each of its facets."""
        copies = connectivity.duplicates(wound.blocks)
        if not len(copies):
            return wound
        self.faults += self._reporter(wound.blocks).fault(
            "duplicate-elements",
            len(copies),
            ("element is", "elements are", "given more than once, on the same vertices."),
            severe=True,
            elements=copies.head(self.limit),
        )
        kept = np.ones(len(wound.sound), dtype=bool)
        kept[copies.members] = False
        kept[copies.firsts] = True
        return wound.only(kept)

    def _overlaps(self, region: Region, skin: Skin, conforms: bool) -> None:
        overlaps, reporter = find_overlaps(region, skin), self._reporter(region.match.blocks)
        self.faults += overlap_faults(region, overlaps.found, reporter, self.unit)
        unread = any(u.dimension in (None, region.dimension) for u in self.mesh.unread if u.count)
        reasons = {
            "some elements are not proven valid": not region.sound.all(),
            "some elements were not read": unread,
            "neighbours do not fit together": not conforms,
            "some curved facets lie too close to be told apart": len(overlaps.undecided) > 0,
        }
        if why := ", and ".join(reason for reason, holds in reasons.items() if holds):
            fault = Fault("overlap-undecided", f"An overlap may have been missed: {why}.", 1, False)
            self.faults.append(reporter.about(fault, overlaps.undecided))

    def _hanging_nodes(self, match: FacetMatch, facets: Ints) -> Ints:
        """A node on a foreign facet is a fault within one body, and perhaps contact between two."""
        node, facet = proximity.hanging_nodes(self.points, self.blocks, match, facets)
        if not len(node):
            return node
        element = match.elements(facet)
        anchor = np.concatenate([block.cells[:, 0] for block in match.blocks])[element]
        body = match.bodies(len(self.points))
        joined = body[node] == body[anchor]
        touching = ~joined & (self.part[node] == self.part[anchor])
        where = "on a face or an edge" if match.blocks[0].dimension == 3 else "on an edge"
        for code, chosen, end in (
            ("hanging-nodes", joined, "of a neighbouring element without being a vertex of it."),
            (
                "touching-bodies",
                touching,
                "of a separate body: only contact or a tie can join them.",
            ),
        ):
            nodes, first = np.unique(node[chosen], return_index=True)
            self.faults += self._reporter(match.blocks).fault(
                code,
                len(nodes),
                ("node lies", "nodes lie", f"{where} {end}"),
                severe=chosen is joined,
                elements=element[chosen][first, None],
                nodes=nodes[:, None],
            )
        return node

    def coincident_nodes(self) -> list[Fault]:
        twins = proximity.coincident_nodes(self.points, self.blocks, self.exposed, self.part)
        may_be_joined = self.mesh.solver.joins_nodes
        discontinuous = bool(self.neighbours) and not any(self.neighbours)
        unless = " unless contact, a tie or a spring joins them" if may_be_joined else ""
        end = f"several unmerged nodes: the mesh is open there{unless}."
        if discontinuous:
            end += " No element has a neighbour, as in a solver's discontinuous output."
        return self._reporter(()).fault(
            "coincident-nodes",
            len(twins),
            ("place holds", "places hold", end),
            severe=not (may_be_joined or discontinuous),
            nodes=twins.head(self.limit),
        )


def _unused_nodes(mesh: Mesh, limit: int) -> list[Fault]:
    used = np.zeros(len(mesh.points), dtype=bool)
    for block in mesh.blocks:
        used[block.cells] = True
    unused = np.flatnonzero(~used)
    end = "to no element that was read." if mesh.unread else "to no element."
    return Reporter(mesh, (), limit).fault(
        "unused-nodes",
        len(unused),
        ("node belongs", "nodes belong", end),
        severe=False,
        nodes=unused[:, None],
    )
