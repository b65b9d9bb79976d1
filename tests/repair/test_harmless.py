"""What a repair must not change: layers, windings that the solver takes, and valid elements."""

from dataclasses import replace

import numpy as np
import pytest

import meshcert
from meshcert import Block, Mesh, Status
from meshcert.elements import element_type
from meshcert.elements.symmetry import mirror
from meshcert.mesh import Solver
from support.tangles import cad_part, grid, layered, moved, outer, point_at, shaken


def with_mirrored(mesh, rows, **changes):
    (block,) = mesh.blocks
    cells = block.cells.copy()
    cells[rows] = cells[rows][:, mirror(element_type(block.type))]
    return mesh.replace(blocks=[replace(block, cells=cells, **changes)])


def volume(mesh):
    report = meshcert.check(mesh, measures=["volume"], orientation="positive")
    return sum(np.abs(block.measures["volume"]).sum() for block in report.blocks)


@pytest.mark.parametrize(
    ("names", "side", "growth"),
    [("tri6", 20, 1.5), ("quad9", 16, 1.6), ("quad16", 12, 2), ("hex27", 6, 4)],
)
def test_the_first_cell_keeps_its_height_and_stays_upright(names, side, growth):
    mesh, boundary = layered(names, side, growth, bulge=0.1)
    result = meshcert.repair(mesh)
    assert result.before.invalid > 0
    assert result.report.valid
    flat = grid(names, side).points
    columns = np.flatnonzero(
        (flat[:, -1] == 0) & ((flat[:, :-1] > 0) & (flat[:, :-1] < 1)).all(axis=1)
    )
    above = [point_at(grid(names, side), *flat[row, :-1], 1 / side) for row in columns]
    edges = result.mesh.points[above] - result.mesh.points[columns]
    height = (growth - 1) / (growth**side - 1)
    assert np.abs(np.linalg.norm(edges, axis=1) / height - 1).max() < 0.2
    assert (edges[:, -1] > np.cos(np.radians(10)) * np.linalg.norm(edges, axis=1)).all()
    assert not boundary[result.moved].any()


def mirrored_and_folded():
    """The middle node has left the square, over a triangle that is numbered the wrong way."""
    mesh = grid("tri3", 2)
    folded = moved(mesh, point_at(mesh, 0.5, 0.5), 1.15, 0.5)
    rows = np.flatnonzero(meshcert.check(folded).blocks[0].status == Status.inverted)
    return mesh, with_mirrored(folded, rows[:1]), rows[0]


def test_a_mirrored_and_folded_element_is_not_left_over_its_neighbours():
    whole, mesh, row = mirrored_and_folded()
    assert meshcert.check(mesh).blocks[0].status[row] == Status.valid
    result = meshcert.repair(mesh, topology=True)
    assert result.report.passed
    assert np.array_equal(result.mesh.blocks[0].cells, whole.blocks[0].cells)
    assert volume(result.mesh) == pytest.approx(1)


def test_if_it_cannot_be_unfolded_nothing_near_it_changes():
    _, mesh, _ = mirrored_and_folded()
    result = meshcert.repair(mesh, pinned=[point_at(mesh, 1.15, 0.5)])
    assert not result.report.valid
    assert (result.nodes_moved, result.elements_renumbered) == (0, 0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("options", [{}, {"slide": True}, {"boundary_tolerance": 0.02}])
def test_no_valid_element_is_lost_in_a_hopeless_mesh(seed, options):
    mesh = grid("tri6", 4)
    noise = np.random.default_rng(seed).uniform(-0.08, 0.08, mesh.points.shape)
    mesh = mesh.replace(points=mesh.points + noise)
    valid = meshcert.check(mesh).blocks[0].status == Status.valid
    result = meshcert.repair(mesh, pinned=np.arange(0, len(noise), 2), **options)
    assert valid.any()
    assert result.remaining
    assert (result.report.blocks[0].status[valid] == Status.valid).all()


def test_good_elements_keep_their_shape_and_the_worst_loss_is_told(gmsh, tmp_path):
    mesh = cad_part(gmsh, "shaft", 2, tmp_path)
    result = meshcert.repair(mesh)
    (before,), (after,) = (meshcert.check(m, measures=["icn"]).blocks for m in (mesh, result.mesh))
    valid = before.status == Status.valid
    kept = after.measures["icn"][valid] / before.measures["icn"][valid]
    assert result.report.summary.invalid < result.before.invalid
    assert result.shape_loss == pytest.approx(1 - kept.min())
    assert result.shapes_lost == (kept < 0.25).sum() <= 0.02 * len(kept)
    assert result.volume_change == 0


def test_what_is_mended_beside_a_fold_that_stays_adds_no_overlap(gmsh, tmp_path):
    mesh = cad_part(gmsh, "elbow", 2, tmp_path, size=11)
    result = meshcert.repair(mesh, topology=True)
    assert 0 < result.report.summary.invalid < result.before.invalid / 2
    before = {fault.code: fault.count for fault in meshcert.check(mesh, topology=True).topology}
    assert all(fault.count <= before.get(fault.code, 0) for fault in result.report.topology)


def test_the_boundary_does_not_move_into_another_body():
    dented = moved(grid("quad4", 1), 0, 0.6, 0.6)
    assert meshcert.repair(dented, pinned=[1, 2, 3], boundary_tolerance=0.5).report.valid
    wedge = [[0.58, 0.58], [0.1, 0.3], [0.3, 0.1]]
    cells = {"quad4": dented.blocks[0].cells, "tri3": [[4, 5, 6]]}
    mesh = Mesh(np.vstack([dented.points, wedge]), cells)
    result = meshcert.repair(mesh, pinned=range(1, 7), boundary_tolerance=0.5)
    assert result.nodes_moved == 0


@pytest.mark.parametrize("rows", [slice(None), slice(0, None, 3)])
@pytest.mark.parametrize("why", ["shell", "solver", "option"])
def test_windings_that_are_accepted_stay_while_folds_are_mended(why, rows):
    mesh = with_mirrored(shaken("quad4", 5, 0.9), rows, role="shell" if why == "shell" else None)
    mesh = mesh.replace(solver=Solver(either_winding=why == "solver"))
    result = meshcert.repair(mesh, orientation="mixed" if why == "option" else "auto")
    assert result.before.invalid > 0
    assert result.report.valid
    assert np.array_equal(result.mesh.blocks[0].cells, mesh.blocks[0].cells)
    assert volume(result.mesh) == pytest.approx(1)


def test_a_shell_is_not_turned_even_if_the_check_asks_for_it():
    mesh = with_mirrored(grid("quad8", 1), slice(None), role="shell")
    result = meshcert.repair(mesh, orientation="positive")
    assert (result.elements_renumbered, result.report.valid) == (0, False)


def test_under_any_only_the_odd_ones_are_renumbered():
    result = meshcert.repair(with_mirrored(grid("hex8", 2), slice(1, None)), orientation="any")
    assert (result.report.valid, result.renumbered[0].rows.tolist()) == (True, [0])


def test_accepted_elements_are_neither_moved_nor_listed():
    mesh = grid("quad4", 3)
    mesh = moved(mesh, point_at(mesh, 1 / 3, 1 / 3), *mesh.points[point_at(mesh, 2 / 3, 1 / 3)])
    assert meshcert.check(mesh, accept_degenerate=True).valid
    assert meshcert.repair(mesh).nodes_moved
    result = meshcert.repair(mesh, accept_degenerate=True)
    assert (result.nodes_moved, result.remaining, result.report.valid) == (0, (), True)


@pytest.mark.parametrize(
    "axes", [[(1, 0, 0), (0, 0, 1)], [(0, 0, 1), (0, 1, 0)], [(2, 1, 2), (-1, 2, 0)]]
)
def test_a_flat_mesh_is_mended_within_any_plane(axes):
    flat = shaken("tri6", 4, 0.8)
    result = meshcert.repair(flat.replace(points=flat.points @ axes + 3))
    assert result.before.invalid == meshcert.check(flat).summary.invalid > 0
    assert result.report.valid
    assert np.abs((result.mesh.points - 3) @ np.cross(*axes)).max() < 1e-13
    assert not outer(grid("tri6", 4))[result.moved].any()


def test_plane_elements_beside_solids_are_mended_too():
    solid, plane = shaken("hex8", 3, 0.9), shaken("quad4", 4, 0.9)
    points = np.vstack([solid.points, np.pad(plane.points, ((0, 0), (0, 1))) + 2])
    quads = Block(
        "quad4", plane.blocks[0].cells + len(solid.points), np.arange(16) + 50, role="plane"
    )
    mesh = Mesh(points, [*solid.blocks, quads])
    assert all(block.status.any() for block in meshcert.check(mesh).blocks)
    assert meshcert.repair(mesh).report.valid


def test_what_holds_the_nodes_is_named_with_the_flags_to_try():
    mesh = grid("quad4", 2)
    mesh = moved(mesh, point_at(mesh, 0.5, 0.5), 0.9, 0.9)
    mesh = mesh.replace(blocks=[replace(mesh.blocks[0], groups={"hot": [2, 3], "all": range(4)})])
    result = meshcert.repair(mesh)
    assert [one.held_by for one in result.remaining] == [("boundary", "group hot")]
    assert "Try --slide, or --free-group 'hot'" in result.notes[0].message
    assert meshcert.repair(mesh, free_groups=["hot"]).report.valid
    with pytest.raises(meshcert.OptionError, match="cannot free group 'cold': the mesh has 'all'"):
        meshcert.repair(mesh, free_groups="cold")
