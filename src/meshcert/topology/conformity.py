"""Every check of conformity, and which of its findings fail a mesh."""

from collections.abc import Sequence

import numpy as np

from meshcert.arrays import Bools, Ints
from meshcert.mesh import Block, Mesh, checked_blocks, is_planar
from meshcert.spatial.adjacency import FacetMatch, match_facets
from meshcert.spatial.grouping import components
from meshcert.topology import connectivity, proximity
from meshcert.topology.fault import Fault, Reporter
from meshcert.topology.splits import split_faults


def find_faults(mesh: Mesh, limit: int = 100) -> tuple[Fault, ...]:
    """The faults of conformity among the checked elements, severe ones first.

    Each gives up to `limit` cases. Solids and shells are matched each among themselves.
    """
    blocks = [block for block in checked_blocks(mesh) if block.dimension]
    faults: list[Fault] = []
    matches = []
    exposed = np.zeros(len(mesh.points), dtype=bool)
    for dimension in sorted({block.dimension for block in blocks}, reverse=True):
        own: Sequence[Block] = [block for block in blocks if block.dimension == dimension]
        copies = connectivity.duplicates(own)
        faults += Reporter(mesh, own, limit).fault(
            "duplicate-elements",
            len(copies),
            ("element is", "elements are", "given more than once, on the same vertices."),
            severe=True,
            elements=copies.head(limit),
        )
        # One fault, one report: a copy would also crowd each of its facets.
        own = connectivity.without_copies(own, copies)
        fills_space = dimension == 3 or (dimension == 2 and is_planar(mesh))
        if dimension > 1:
            match = match_facets(own)
            matches.append(match)
            faults += _connectivity_faults(match, Reporter(mesh, own, limit), fills_space)
        # Where elements fill space, an unmerged node opens facets, so the boundary has them all.
        for cells in (
            (cells for _, _, cells in match.cells(match.boundary))
            if fills_space
            else (block.cells for block in own)
        ):
            exposed[cells] = True
    if exposed.any():
        faults += _geometric_faults(mesh, blocks, matches, exposed, limit)
    faults += _unused_nodes(mesh, limit)
    return tuple(sorted(faults, key=lambda fault: not fault.severe))


def _connectivity_faults(match: FacetMatch, reporter: Reporter, fills_space: bool) -> list[Fault]:
    faults = connectivity.facet_faults(match, reporter, in_space=not fills_space)
    faults += connectivity.edge_node_faults(match.blocks, reporter)
    if match.blocks[0].dimension == 3:
        faults += connectivity.face_node_faults(match, reporter)
    return faults


def _geometric_faults(
    mesh: Mesh, blocks: Sequence[Block], matches: Sequence[FacetMatch], exposed: Bools, limit: int
) -> list[Fault]:
    # Scaled to about 1, so that squared distances neither overflow nor vanish.
    points = np.ldexp(mesh.points, -np.frexp(np.abs(mesh.points[exposed]).max())[1])
    scale = proximity.shortest_edges(points, blocks, exposed)
    part = np.zeros(len(points), dtype=np.int64)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(b.part for b in blocks))}
    for block in blocks if len(numbers) > 1 else ():
        part[block.cells] = numbers[block.part]

    faults = []
    for match in matches:
        reporter = Reporter(mesh, match.blocks, limit)
        node, facet = proximity.hanging_nodes(points, match, scale)
        if len(node):
            faults += _hanging(reporter, match, node, facet, part)
        if match.blocks[0].dimension == 3:
            faults += split_faults(match, reporter, hanging=node)
    twins = proximity.coincident_nodes(points, np.flatnonzero(exposed), scale, part)
    may_be_meant = mesh.solver.joins_nodes
    unless = " unless contact, a tie or a spring joins them" if may_be_meant else ""
    end = f"several unmerged nodes: the mesh is open there{unless}."
    if matches and not any(len(match.pairs) for match in matches):
        end += " No element has a neighbour, as in a solver's discontinuous output."
    return faults + Reporter(mesh, (), limit).fault(
        "coincident-nodes",
        len(twins),
        ("place holds", "places hold", end),
        severe=not may_be_meant,
        nodes=twins.head(limit),
    )


def _hanging(
    reporter: Reporter, match: FacetMatch, node: Ints, facet: Ints, part: Ints
) -> list[Fault]:
    """Each `node` lies on that `facet`: a fault within one body, perhaps contact between two."""
    element = match.elements(facet)
    anchor = np.concatenate([block.cells[:, 0] for block in match.blocks])[element]
    body = components(
        len(part),
        np.concatenate([np.repeat(b.cells[:, 0], b.cells.shape[1]) for b in match.blocks]),
        np.concatenate([block.cells.ravel() for block in match.blocks]),
    )
    joined = body[node] == body[anchor]
    touching = ~joined & (part[node] == part[anchor])
    where = "on a face or an edge" if match.blocks[0].dimension == 3 else "on an edge"
    faults = []
    for code, chosen, end in (
        ("hanging-nodes", joined, "of a neighbouring element without being a vertex of it."),
        ("touching-bodies", touching, "of a separate body: only contact or a tie can join them."),
    ):
        nodes, first = np.unique(node[chosen], return_index=True)
        faults += reporter.fault(
            code,
            len(nodes),
            ("node lies", "nodes lie", f"{where} {end}"),
            severe=chosen is joined,
            elements=element[chosen][first, None],
            nodes=nodes[:, None],
        )
    return faults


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
