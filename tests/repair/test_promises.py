"""What a repair keeps, what it renumbers, and what it says."""

import json
from dataclasses import replace

import numpy as np
import pytest

import meshcert
from meshcert import Block, Mesh, OptionError, RepairResult, Status
from meshcert.elements import element_type
from meshcert.elements.symmetry import mirror
from meshcert.mesh import Unread
from meshcert.repair import RepairOptions
from support.tangles import grid, moved, outer, point_at, shaken


def mirrored(mesh, rows):
    (block,) = mesh.blocks
    cells = block.cells.copy()
    cells[rows] = cells[rows][:, mirror(element_type(block.type))]
    return mesh.replace(blocks=[replace(block, cells=cells)])


def dented(names="quad4"):
    """A grid of side 4 whose middle node has gone too far; and that node."""
    mesh = grid(names, 4)
    row = point_at(mesh, *[0.5] * mesh.dimension)
    return moved(mesh, row, *[0.7] * mesh.dimension), row


def test_a_valid_mesh_comes_back_as_it_was():
    mesh = moved(grid("quad4", 2), 4, 0.74, 0.74)
    result = meshcert.repair(mesh)
    assert result.before.invalid == 0
    assert result.report.blocks[0].measures["jacobian_ratio"].min() < 0.05
    assert result.mesh.points.tobytes() == mesh.points.tobytes()
    assert (result.nodes_moved, result.max_distance, result.target_met) == (0, 0, None)


@pytest.mark.parametrize("names", ["tri6", "quad4", "tet10", "hex20", "prism6", "pyramid13"])
@pytest.mark.parametrize("rows", [slice(1, 2), slice(0, None, 2), slice(1, None), slice(None)])
def test_mirrored_elements_are_renumbered_and_no_node_moves(names, rows):
    mesh = grid(names, 2)
    result = meshcert.repair(mirrored(mesh, rows))
    assert np.array_equal(result.mesh.blocks[0].cells, mesh.blocks[0].cells)
    assert np.array_equal(result.renumbered[0].ids, mesh.blocks[0].ids[rows])
    assert result.nodes_moved == 0


@pytest.mark.parametrize("names", ["tri3", "tet4"])
@pytest.mark.parametrize("whole", [False, True])
def test_a_folded_element_is_not_taken_for_a_mirrored_one(names, whole):
    mesh = grid(names, 4)
    centre = np.full(mesh.dimension, 0.5)
    folded = moved(mesh, point_at(mesh, *centre), *(centre + [0.3, 0.02, 0.01][: mesh.dimension]))
    assert (meshcert.check(folded).blocks[0].status == Status.inverted).any()
    result = meshcert.repair(mirrored(folded, slice(None)) if whole else folded)
    assert result.report.valid
    assert np.array_equal(result.mesh.blocks[0].cells, mesh.blocks[0].cells)


def test_the_input_ids_and_groups_are_kept():
    mesh, _ = dented()
    block = replace(mesh.blocks[0], ids=np.arange(16) * 7 + 3, groups={"all": np.arange(16)})
    points = np.column_stack([mesh.points, np.full(25, 2.5)])
    mesh = mirrored(Mesh(points, [block], node_ids=np.arange(25) + 9, node_groups={"a": [1]}), [0])
    points, cells = points.copy(), mesh.blocks[0].cells.copy()
    result = meshcert.repair(mesh)
    assert result.report.valid
    assert np.array_equal(mesh.points, points)
    assert np.array_equal(mesh.blocks[0].cells, cells)
    assert (result.mesh.points[:, 2] == 2.5).all()
    assert np.array_equal(result.mesh.blocks[0].ids, block.ids)
    assert np.array_equal(result.mesh.node_ids, mesh.node_ids)
    assert (list(result.mesh.blocks[0].groups), list(result.mesh.node_groups)) == (["all"], ["a"])
    distances = np.linalg.norm(result.mesh.points - points, axis=1)
    assert np.array_equal(result.moved, np.flatnonzero(distances))
    np.testing.assert_allclose(result.distances, distances[result.moved])


@pytest.mark.parametrize("way", ["rows", "mask", "ids", "group", "interface", "part", "beam"])
@pytest.mark.parametrize("tolerance", [0, 0.01])
def test_a_held_node_stays_and_its_neighbours_make_room(way, tolerance):
    mesh, row = dented()
    assert row in meshcert.repair(mesh).moved
    (block,) = mesh.blocks
    halves = [Block("quad4", block.cells[k : k + 8], np.arange(8), part=str(k)) for k in (0, 8)]
    changes, options = {
        "rows": ({}, {"pinned": [row]}),
        "mask": ({}, {"pinned": np.arange(25) == row}),
        "ids": ({"node_ids": np.arange(25) + 100}, {"pin_nodes": [row + 100]}),
        "group": ({"node_groups": {"load": [row]}}, {"pin_groups": "load"}),
        "interface": ({"blocks": [replace(block, groups={"steel": [5]})]}, {}),
        "part": ({"blocks": halves}, {}),
        "beam": ({"blocks": [block, Block("line2", [[0, row]], [99])]}, {}),
    }[way]
    result = meshcert.repair(mesh.replace(**changes), boundary_tolerance=tolerance, **options)
    assert result.report.valid
    assert row not in result.moved
    assert result.boundary_moved == 0


def test_a_group_that_spans_two_types_is_no_interface():
    mesh, row = dented("quad4+tri3")
    blocks = [replace(block, groups={"all": np.arange(len(block))}) for block in mesh.blocks]
    assert row in meshcert.repair(mesh.replace(blocks=blocks)).moved


def test_an_edge_between_two_orders_stays_closed():
    mesh = shaken("quad8", 4, 0.8)
    cells = mesh.blocks[0].cells
    result = meshcert.repair(Mesh(mesh.points, {"quad8": cells[:8], "quad4": cells[8:, :4]}))
    assert result.nodes_moved
    assert not (grid("quad8", 4).points[result.moved, 0] == 0.5).any()


@pytest.mark.parametrize("corner", [0.2, 0.125])
def test_an_element_that_its_boundary_condemns_is_named(corner):
    mesh, _ = dented()
    mesh = moved(mesh, 0, corner, corner)
    result = meshcert.repair(mesh)
    assert [(one.id, one.forced, one.by_design) for one in result.remaining] == [(0, True, False)]
    assert meshcert.repair(mesh, boundary_tolerance=0.1).report.valid


def test_a_tolerance_too_small_is_kept_and_nothing_is_called_forced():
    mesh = moved(grid("quad4", 4), 0, 0.2, 0.2)
    result = meshcert.repair(mesh, boundary_tolerance=1e-3)
    assert [one.forced for one in result.remaining] == [False]
    assert result.max_boundary_distance <= 1e-3


def test_unread_elements_keep_the_boundary_still():
    mesh = moved(grid("quad4", 4), 0, 0.2, 0.2).replace(unread=[Unread("U1", 2, None)])
    result = meshcert.repair(mesh, boundary_tolerance=0.1)
    assert result.boundary_moved == 0
    assert [note.code for note in result.notes] == ["boundary-held"]


@pytest.mark.parametrize("seed", range(4))
def test_a_hopeless_mesh_gets_no_worse(seed):
    mesh = grid("tri6", 3)
    noise = np.random.default_rng(seed).uniform(-0.2, 0.2, mesh.points.shape)
    result = meshcert.repair(mesh.replace(points=mesh.points + noise))
    assert 0 < len(result.remaining) == result.report.summary.invalid <= result.before.invalid
    assert not outer(mesh)[result.moved].any()


def test_collapsed_elements_do_not_stop_the_repair():
    mesh = shaken("tri3", 5, 0.9)
    collapsed = Mesh(mesh.points, {"quad4": mesh.blocks[0].cells[:, [0, 1, 2, 2]]})
    assert not meshcert.check(collapsed, accept_degenerate=True).valid
    result = meshcert.repair(collapsed)
    assert meshcert.check(result.mesh, accept_degenerate=True).valid
    assert all(one.by_design and one.forced for one in result.remaining)


def test_quarter_points_stay_while_a_fault_beside_them_is_mended():
    mesh = grid("tri6", 4)
    points = mesh.points.copy()
    ring = np.abs(points - 0.5).max(axis=1) == 0.125
    tip = (mesh.blocks[0].cells == point_at(mesh, 0.5, 0.5)).any(axis=1)
    ring &= ~np.isclose(points.sum(axis=1), 1)
    points[ring] = (points[ring] + 0.5) / 2
    points[point_at(mesh, 0.875, 0.5)] += (0, 0.2)
    result = meshcert.repair(mesh.replace(points=points))
    assert result.before.invalid > tip.sum()
    assert [one.id for one in result.remaining if one.by_design] == np.flatnonzero(tip).tolist()
    assert len(result.remaining) == tip.sum()
    assert not ring[result.moved].any()


def test_a_surface_in_space_is_left_alone():
    mesh, _ = dented()
    result = meshcert.repair(mesh.replace(points=np.c_[mesh.points, mesh.points[:, 0] ** 2 / 9]))
    assert (result.nodes_moved, len(result.remaining)) == (0, 1)
    assert [note.code for note in result.notes] == ["not-repairable"]


def test_the_same_input_gives_the_same_bits():
    mesh = shaken("tet10", 2, 0.8)
    one, other = meshcert.repair(mesh, threads=1), meshcert.repair(mesh, threads=2)
    assert one.mesh.points.tobytes() == other.mesh.points.tobytes()


def test_the_numpy_back_end_serves():
    report = meshcert.repair(shaken("tri6", 3, 0.8), backend="numpy").report
    assert (report.valid, report.backend) == (True, "numpy")


def test_time_that_runs_out_is_said():
    result = meshcert.repair(shaken("hex8", 4, 0.8), time_limit=1e-9)
    assert (result.timed_out, result.nodes_moved) == (True, 0)
    assert not any(one.forced for one in result.remaining)
    assert not meshcert.repair(grid("hex8", 2), time_limit=1e-9).timed_out


def test_progress_rises_to_its_total_and_can_cancel():
    mesh, seen = shaken("quad4", 6, 0.8), []
    meshcert.repair(mesh, progress=lambda done, total: seen.append(done / total))
    assert seen == sorted(seen)
    assert seen[0] == 0 < seen[-2] < seen[-1] == 1
    with pytest.raises(ZeroDivisionError):
        meshcert.repair(mesh, progress=lambda done, total: done and 1 / 0)


def test_json_carries_everything_but_the_mesh():
    mesh = mirrored(moved(dented()[0], 0, 0.2, 0.2), [3])
    result = meshcert.repair(mesh, target="jacobian_ratio=0.3")
    back = RepairResult.from_json(result.to_json(), result.mesh)
    assert back.to_json() == result.to_json()
    assert back.remaining == result.remaining != ()
    assert json.loads(result.to_json(blocks=False))["renumbered"][0]["ids"] == [3]
    with pytest.raises(meshcert.FormatError, match="not the result"):
        RepairResult.from_json("{}", mesh)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "volume=1"}, "not at volume"),
        ({"target": {"shape": 2}}, "at most 1"),
        ({"target": 0.3}, "strings"),
        ({"boundary_tolerance": -1}, "distance"),
        ({"boundary_tolerance": float("nan")}, "distance"),
        ({"time_limit": 0}, "seconds"),
        ({"pinned": [25]}, "from 0 to 24"),
        ({"pinned": [-1]}, "from 0 to 24"),
        ({"pinned": [True]}, "25 booleans"),
        ({"pin_nodes": [1.5]}, "node ids"),
        ({"pin_nodes": [10**30]}, "no such node"),
        ({"pin_groups": ["load"]}, "'load': the mesh has no groups"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(OptionError, match=message):
        meshcert.repair(grid("quad4", 4), **options)


def test_options_are_plain_values():
    assert RepairOptions(target={"shape": 0.5}, pin_nodes=np.array([3, 3])) == RepairOptions(
        target=("shape=0.5",), pin_nodes=(3,)
    )
