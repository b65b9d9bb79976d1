"""New nodes where the old ones cannot mend an element: one of its edges is halved.

Such an element has a corner whose edges all lie in the skin. Halving the edge across from that
corner gives it a new edge, which is free to point inwards.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from meshcert.arrays import Bools, Ints
from meshcert.elements import ElementType, element_type, jacobian
from meshcert.elements.catalogue import find_type
from meshcert.elements.symmetry import edge_nodes, facets
from meshcert.errors import MeshError
from meshcert.mesh import Block, Mesh
from meshcert.repair.bisection import Bisection, bisect, can_halve, edge_keys
from meshcert.repair.constraints import FREE, Constraints
from meshcert.repair.result import Split
from meshcert.repair.skin import skin_nodes, skins
from meshcert.repair.workspace import distinct

# Against its distance from the worst point: how much it counts that an edge is inner, and long.
_INNER, _LONG = 0.3, 0.3

# By block, the elements that are parts of others.
Lineage = Mapping[int, Split]


def split_faults(
    constraints: Constraints, faults: Ints, lineage: Lineage
) -> tuple[Constraints, Lineage] | None:
    """The state with one edge of each of these halved, or None if none can be."""
    edges = _chosen(constraints, faults)
    if not len(edges):
        return None
    while len(edges):
        now = _apart(constraints, edges)
        constraints, lineage = _halved(constraints, edges[now], lineage)
        edges = edges[~now]
    return constraints, lineage


def following_ids(taken: Ints, count: int) -> Ints:
    last = int(taken.max(initial=0))
    if last + count > np.iinfo(np.int64).max:
        raise MeshError(f"there is no room for {count} new ids after {last}")
    return np.arange(1, count + 1) + last


def _chosen(constraints: Constraints, faults: Ints) -> Ints:
    work, chosen = constraints.work, [np.zeros(0, np.int64)]
    for element, cells, _ in work.batches(faults):
        if not can_halve(element):
            continue
        nodes, ends = work.points[cells], np.array(element.cell.edges)
        lattice = find_type(element.cell, min(2 * element.order, 10)).reference_nodes
        widths = np.ptp(nodes, axis=1).max(axis=1) + 1e-300
        scaled = (nodes - nodes[:, :1]) / widths[:, None, None]
        worst = lattice[jacobian(element, scaled, lattice).argmin(axis=1)]
        nearness = np.column_stack([1 - worst.sum(axis=1), worst])[:, ends].sum(axis=2)
        lengths = np.linalg.norm(scaled[:, ends[:, 0]] - scaled[:, ends[:, 1]], axis=2)
        inner = (constraints.kinds(cells[:, edge_nodes(element)]) == FREE).any(axis=2)
        merit = _INNER * inner + _LONG * lengths / (lengths.max(axis=1, keepdims=True) + 1e-300)
        merit -= nearness * (element.order > 1)
        for facet in facets(element) if element.dimension == 3 else ():
            # No inner node helps a face of the skin that is folded in itself.
            own = find_type(facet.element.cell, min(2 * element.order, 10)).reference_nodes
            folded = jacobian(facet.element, scaled[:, facet.nodes], own).min(axis=1) <= 0
            folded &= (constraints.kinds(cells[:, facet.nodes]) != FREE).all(axis=1)
            merit += 2 * folded[:, None] * np.isin(ends, facet.nodes).all(axis=1)
        keys = edge_keys(element, cells)
        merit[np.isin(keys, _barred(constraints, element, faults))] = -np.inf
        best = np.take_along_axis(keys, merit.argmax(axis=1)[:, None], axis=1)[:, 0]
        chosen.append(best[np.isfinite(merit.max(axis=1))])
    return distinct(np.concatenate(chosen))


def _barred(constraints: Constraints, kind: ElementType, faults: Ints) -> Ints:
    """The edges near the faults that some element cannot have halved."""
    work, keys = constraints.work, [np.zeros(0, np.int64)]
    near = work.around(faults)
    kept = work.spared[near] | work.collapsed(near)
    batches: list[tuple[ElementType, Ints, Bools | bool]]
    batches = [(t, cells, kept[at]) for t, cells, at in work.batches(near)]
    batches += [
        (
            element_type(block.type),
            block.cells,
            block.role == "line" or block not in constraints.markers,
        )
        for source, block in enumerate(work.mesh.blocks)
        if source not in work.sources
    ]
    for element, cells, rows in batches:
        unfit = not can_halve(element) or element.order != kind.order
        # An edge of pinned or loaded nodes would get one that is not.
        pinned = (constraints.pins | constraints.loaded)[cells[:, edge_nodes(element)]].all(axis=2)
        keys.append(edge_keys(element, cells)[np.reshape(rows | unfit, (-1, 1)) | pinned])
    return np.concatenate(keys)


def _apart(constraints: Constraints, edges: Ints) -> Bools:
    """Those of the edges that are the longest of them in every element that has them."""
    work = constraints.work
    first, second = np.divmod(edges, 1 << 32)
    lengths = np.hypot.reduce(work.points[first] - work.points[second], axis=1)
    ranks, found = np.argsort(np.argsort(lengths, kind="stable")), np.ones(len(edges), dtype=bool)
    batches = [(t, cells) for t, cells, _ in work.batches(work.elements_at(distinct(first)))]
    for element, cells in batches + [(element_type(b.type), b.cells) for b in constraints.markers]:
        keys = edge_keys(element, cells)
        places = np.searchsorted(edges, keys).clip(max=len(edges) - 1)
        own = np.where(edges[places] == keys, ranks[places], -1)
        found[places[(own >= 0) & (own < own.max(axis=1, keepdims=True, initial=-1))]] = False
    return found


def _halved(constraints: Constraints, edges: Ints, lineage: Lineage) -> tuple[Constraints, Lineage]:
    work, tracks = constraints.work, constraints.tracks
    old, pieces = work.mesh, tracks.pieces if tracks else []
    cut = bisect([*old.blocks, *pieces], edges, len(old.points))
    mesh = _refined(old, cut, work.sources)
    new = work.refined(mesh, [one.parents for one in cut.blocks], cut.extended(work.points))
    pins = np.append(constraints.pins, cut.among(constraints.pins))
    constraints = Constraints(new, pins, constraints.ignored)
    if tracks:
        pairs = zip(pieces, cut.blocks[len(old.blocks) :], strict=True)
        halves = [Block(piece.type, own.cells, piece.ids[own.parents]) for piece, own in pairs]
        constraints.tracks = tracks.refined(halves, len(pins))
    lineage = dict(lineage)
    for source, (before, after, own) in enumerate(
        zip(old.blocks, mesh.blocks, cut.blocks, strict=False)
    ):
        if len(after) > len(before):
            # Each element's ancestor in the input, and its vertices on that one's unit cell.
            cell = element_type(before.type).cell
            parents = before.ids.copy()
            corners = np.tile(np.array(cell.vertices, dtype=np.float64), (len(before), 1, 1))
            rows = np.append(own.parents[len(before) :], np.arange(len(before), len(after)))
            if known := lineage.get(source):
                parents[known.rows], corners[known.rows] = known.parents, known.corners
                rows = np.append(rows, known.rows)
            rows = distinct(rows)
            lineage[source] = Split(
                block=source,
                type=after.type,
                rows=rows,
                ids=after.ids[rows],
                parents=parents[own.parents[rows]],
                corners=own.corners[rows] @ corners[own.parents[rows]],
                part=after.part,
            )
    return constraints, lineage


def _refined(mesh: Mesh, cut: Bisection, sources: list[int]) -> Mesh:
    """New elements and nodes take the ids after the largest, and their parents' groups."""
    blocks, count = list(mesh.blocks), len(mesh.points)
    for source, (block, own) in enumerate(zip(mesh.blocks, cut.blocks, strict=False)):
        if added := len(own.parents) - len(block):
            largest = np.array([mesh.solver.largest_id, *(b.ids.max(initial=0) for b in blocks)])
            groups = {
                k: np.flatnonzero(np.isin(own.parents, rows)) for k, rows in block.groups.items()
            }
            ids = np.append(block.ids, following_ids(largest, added))
            blocks[source] = replace(block, cells=own.cells, ids=ids, groups=groups)
    points, node_ids = cut.extended(mesh.points), mesh.node_ids
    if node_ids is not None:
        node_ids = np.append(node_ids, following_ids(node_ids, len(points) - count))
    body = [blocks[source] for source in sources]
    may_join = np.ones(len(points), dtype=bool)
    if (mesh.node_groups or mesh.solver.loaded_faces) and element_type(body[0].type).order == 1:
        # An inner edge may well cut across from one vertex of a clamped face to another.
        may_join = skin_nodes([piece for kind in skins(body) for piece in kind], len(points))

    def grown(members: Ints) -> Ints:
        inside = np.zeros(len(points), dtype=bool)
        inside[members] = True
        joins = np.append(inside[:count], cut.among(inside))
        allowed = may_join.copy()
        for block in body:
            allowed[block.cells[joins[block.cells].all(axis=1)]] = True
        return np.append(members, count + np.flatnonzero((joins & allowed)[count:]))

    groups = {name: grown(members) for name, members in mesh.node_groups.items()}
    faces = (
        np.intersect1d(own, np.arange(count)).astype(np.int64) for own in mesh.solver.loaded_faces
    )
    solver = replace(mesh.solver, loaded_faces=tuple(tuple(grown(own).tolist()) for own in faces))
    return mesh.replace(
        points=points, blocks=blocks, node_ids=node_ids, node_groups=groups, solver=solver
    )
