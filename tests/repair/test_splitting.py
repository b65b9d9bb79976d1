"""Halving changes no shape, leaves no hanging node, and hands on ids and groups."""

from dataclasses import replace

import numpy as np
import pytest

import meshcert
from meshcert import Block, Mesh, RepairResult
from meshcert.elements import map_points
from meshcert.repair.bisection import bisect, edge_keys
from meshcert.spatial.adjacency import match_facets
from support.tangles import grid, moved, shaken


@pytest.mark.parametrize("name", ["tri3", "tri6", "tri15", "tet4", "tet10", "tet20"])
def test_the_halves_are_their_parents_map(name):
    mesh = shaken(name, 2, 0.04)
    (block,) = mesh.blocks
    element = block.element()
    edges, counts = np.unique(edge_keys(element, block.cells), return_counts=True)
    cut = bisect([block], edges[[counts.argmax()]], len(mesh.points))
    (halves,), points = cut.blocks, cut.extended(mesh.points)
    assert len(halves.cells) == len(block) + counts.max()
    assert len(np.unique(halves.cells)) == len(points) == len(np.unique(points.round(9), axis=0))
    weights = np.random.default_rng(0).dirichlet(np.ones(element.dimension + 1), 5)
    in_parent = (weights @ halves.corners)[..., 1:]
    np.testing.assert_allclose(
        map_points(element, points[halves.cells], weights[:, 1:]),
        map_points(element, mesh.points[block.cells[halves.parents]], in_parent),
        atol=1e-13,
    )
    assert meshcert.check(Mesh(points, {name: halves.cells}), topology=True).topology == ()


def with_an_ear(name="tri6"):
    """One triangle, or column of tetrahedra, has a corner of over 180° on the boundary."""
    mesh = grid(name, 2)
    points = mesh.points.copy()
    x, y = points[:, 0], points[:, 1]
    points[(y == 0) & (x > 0.5) & (x < 1), 1] -= 0.25
    points[(x == 1) & (y > 0) & (y < 0.5), 0] += 0.25
    rim = np.flatnonzero(mesh.points[:, 1] == 0)
    (block,) = mesh.blocks
    block = replace(block, ids=10 * block.ids + 5, groups={"all": np.arange(len(block))})
    return Mesh(points, [block], node_ids=np.arange(len(points)) + 100, node_groups={"rim": rim})


@pytest.mark.parametrize("name", ["tri6", "tet10"])
def test_a_corner_that_the_boundary_folds_gets_a_new_edge(name):
    mesh = with_an_ear(name)
    plain = meshcert.repair(mesh)
    assert any(one.forced for one in plain.remaining)
    assert "--split" in plain.notes[0].message
    # In space the corner is that of a face of the boundary too, whose new edge must slide.
    result = meshcert.repair(mesh, split=True, slide=name == "tet10", topology=True)
    assert (result.report.passed, result.report.topology) == (True, ())
    assert name == "tet10" or result.boundary_moved == 0
    volumes = [
        meshcert.check(m, measures=["volume"]).blocks[0].measures["volume"]
        for m in (mesh, result.mesh)
    ]
    assert volumes[1].sum() == pytest.approx(
        volumes[0].sum(), rel=1e-12 if name == "tri6" else 0.01
    )

    (old,), (new,), (split,) = mesh.blocks, result.mesh.blocks, result.split
    assert np.array_equal(new.ids[: len(old)], old.ids)
    assert len(new) - len(old) == result.elements_added > 0
    assert len(set(new.ids)) == len(new) == len(new.groups["all"])
    assert len(set(result.mesh.node_ids)) == len(result.mesh.points)
    for parent in set(split.parents):
        corners = split.corners[split.parents == parent]
        assert parent in old.ids
        assert np.linalg.det(corners[:, 1:] - corners[:, :1]).sum() == pytest.approx(1)
    back = RepairResult.from_json(result.to_json(), result.mesh)
    assert back.to_json() == result.to_json()


def test_marked_faces_and_node_groups_follow_a_split_of_the_boundary():
    mesh = with_an_ear("tet10")
    (block,) = mesh.blocks
    match = match_facets([block])
    ((_, _, faces),) = match.cells(match.boundary)
    faces = faces[(mesh.points[faces, 2] == 0).all(axis=1)]
    floor = Block(
        "tri6", faces, np.arange(len(faces)) + 9000, groups={"floor": np.arange(len(faces))}
    )
    mesh = mesh.replace(blocks=[block, floor], node_groups={"floor": np.unique(faces)})
    result = meshcert.repair(mesh, split=True, slide=True)
    assert result.report.valid
    on_floor, floor = np.flatnonzero(result.mesh.points[:, 2] == 0), result.mesh.blocks[1]
    assert len(on_floor) > len(np.unique(faces))
    assert np.array_equal(np.sort(result.mesh.node_groups["floor"]), on_floor)
    assert np.array_equal(np.unique(floor.cells[floor.groups["floor"]]), on_floor)


def test_nothing_is_split_where_moves_will_do_or_splits_cannot():
    assert meshcert.repair(shaken("tet10", 2, 0.8), split=True).split == ()
    quads = moved(grid("quad4", 2), 0, 0.4, 0.4)
    assert meshcert.repair(quads, split=True).split == ()
    mesh = with_an_ear()
    assert meshcert.repair(mesh, split=True, pin_groups="all").split == ()
