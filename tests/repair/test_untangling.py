"""Invalid meshes come out valid, as Gmsh or the exact oracle counts them."""

import json
from pathlib import Path

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type, jacobian
from meshcert.repair.improve import BARELY_VALID
from support.tangles import gmsh_qualities, grid, layered, moved, outer, point_at, shaken

DATA = Path(__file__).parents[1] / "data"
EXPECTED = json.loads((DATA / "tangled.json").read_text())


def worst_ratio(report):
    return min(b.measures["jacobian_ratio"][b.status == 0].min() for b in report.blocks)


def gmsh_count(gmsh, mesh, path):
    return int((gmsh_qualities(gmsh, mesh, path, "minDetJac") <= 0).sum())


def skin(mesh):
    """The nodes of the file's own boundary elements."""
    return np.concatenate([b.cells.ravel() for b in mesh.blocks if b.dimension < mesh.dimension])


@pytest.mark.parametrize("name", EXPECTED)
def test_curved_meshes_reach_the_best_known_count(name, gmsh, tmp_path):
    mesh = meshcert.read(DATA / name)
    result = meshcert.repair(mesh)
    assert gmsh_count(gmsh, mesh, tmp_path / "before.msh") == EXPECTED[name]["invalid"]
    left = gmsh_count(gmsh, result.mesh, tmp_path / "after.msh")
    assert left == result.report.summary.invalid == EXPECTED[name]["fixed_boundary_invalid_after"]
    assert [one.forced for one in result.remaining] == [True] * left
    assert result.mesh.points[skin(mesh)].tobytes() == mesh.points[skin(mesh)].tobytes()


@pytest.mark.parametrize("name", ["layer_tri6.msh", "layer_quad16.msh"])
def test_layers_end_better_than_gmsh_leaves_them(name):
    result = meshcert.repair(DATA / name)
    assert worst_ratio(result.report) > EXPECTED[name]["gmsh_worst_ratio_after"]


def test_the_pipe_ends_at_the_ceiling_that_its_boundary_sets():
    mesh = meshcert.read(DATA / "pipe_tet10.msh")
    cells = mesh.blocks[-1].cells
    fixed = np.isin(cells, skin(mesh))
    # J at a vertex depends on the three edges there alone.
    stars = [
        (0, 1, 2, 3, 4, 6, 7),
        (0, 1, 2, 3, 4, 5, 9),
        (0, 1, 2, 3, 5, 6, 8),
        (0, 1, 2, 3, 7, 8, 9),
    ]
    settled = np.stack([fixed[:, star].all(axis=1) for star in stars], axis=1)
    at_vertices = jacobian("tet10", mesh.points[cells], element_type("tet4").reference_nodes)
    known = np.ma.array(at_vertices, mask=~settled)
    ceiling = (known.min(axis=1) / known.max(axis=1)).min()
    assert worst_ratio(meshcert.repair(mesh).report) == pytest.approx(ceiling, abs=1e-3)


def test_a_boundary_tolerance_mends_what_the_boundary_forced(gmsh, tmp_path):
    mesh = meshcert.read(DATA / "holes_tet10.msh")
    stuck = [one.index for one in meshcert.repair(mesh).remaining]
    result = meshcert.repair(mesh, boundary_tolerance=0.05)
    assert gmsh_count(gmsh, result.mesh, tmp_path / "after.msh") == 0
    assert worst_ratio(result.report) > EXPECTED["holes_tet10.msh"]["gmsh_worst_ratio_after"]
    slid = np.intersect1d(result.moved, skin(mesh))
    distances = np.linalg.norm(result.mesh.points[slid] - mesh.points[slid], axis=1)
    assert result.boundary_moved == len(slid) > 0
    assert result.max_boundary_distance == pytest.approx(distances.max())
    assert distances.max() <= 0.05
    assert np.isin(slid, mesh.blocks[-1].cells[stuck]).all()


@pytest.mark.parametrize(
    ("name", "invalid"),
    [
        ("medit/ecr_block_in.mesh", 31),
        ("medit/ecr_hanger_stresstest_in.mesh", 3945),
        ("abaqus/ccx_contact4bad_c3d10.inp", 16),
        ("med/juliafem_joint_tet10.med", 14),
        ("vtk/mesquite_mixed_hex_pyr_tet_tangled.vtk", 3),
        ("vtk/mesquite_quadratic_homogeneousPart.vtk", 3),
        ("vtk/mesquite_tangled_horse1_quads.vtk", 12),
    ],
)
@pytest.mark.filterwarnings("ignore::meshcert.WriteWarning")
def test_public_meshes(name, invalid, shared, gmsh, tmp_path):
    result = meshcert.repair(shared / "meshes" / name)
    assert (result.before.invalid, result.report.summary.invalid) == (invalid, 0)
    assert gmsh_count(gmsh, result.mesh, tmp_path / "after.msh") == 0
    assert worst_ratio(result.report) >= BARELY_VALID
    assert result.elements_renumbered == 0


@pytest.mark.parametrize("shake", [0.8, 3])
@pytest.mark.parametrize(
    ("names", "side"),
    [
        *[("tri3", 6), ("tri6", 4), ("tri9", 3), ("tri21", 2), ("tri6+quad9", 4)],
        *[("quad4", 6), ("quad8", 4), ("quad25", 2)],
        *[("tet4", 4), ("tet10", 2), ("hex8", 4), ("hex20", 2), ("hex27", 2)],
        *[("prism6", 3), ("prism15", 2), ("pyramid5", 2), ("pyramid14", 2)],
        ("hex8+prism6+pyramid5", 3),
    ],
)
def test_shaken_grids(names, side, shake):
    mesh = shaken(names, side, shake)
    result = meshcert.repair(mesh)
    assert result.before.invalid > 0
    assert result.report.valid
    assert result.elements_renumbered == 0
    assert not outer(grid(names, side))[result.moved].any()


def test_an_order_whose_values_stand_in_for_its_coefficients():
    result = meshcert.repair(shaken("hex125", 1, 0.6))
    assert (result.before.invalid, result.report.valid) == (1, True)


@pytest.mark.parametrize(
    ("names", "side", "growth"), [("tri6", 20, 1.5), ("quad9", 30, 1.5), ("prism18", 5, 4)]
)
def test_thin_layers_follow_the_wall_and_stay_thin(names, side, growth):
    mesh, boundary = layered(names, side, growth, bulge=0.2)
    result = meshcert.repair(mesh)
    assert result.before.invalid > 0
    assert result.report.valid
    assert not boundary[result.moved].any()
    assert result.max_distance < 0.3 / side


@pytest.mark.parametrize("names", ["quad4", "tri6", "hex8", "tet10"])
@pytest.mark.parametrize("place", [0.5, 0.375])
def test_a_far_flung_node_comes_back_alone(names, place):
    mesh = grid(names, 4)
    centre = [place] * mesh.dimension
    row = point_at(mesh, *centre)
    result = meshcert.repair(moved(mesh, row, *np.multiply(centre, 900)))
    assert result.report.valid
    np.testing.assert_allclose(result.mesh.points, mesh.points, atol=1e-6)


def test_nodes_far_from_a_fault_stay():
    mesh = grid("quad4", 60)
    result = meshcert.repair(moved(mesh, point_at(mesh, 0.5, 0.5), 0.512, 0.512))
    assert (result.before.invalid, result.report.valid) == (1, True)
    assert np.abs(mesh.points[result.moved] - 0.5).max() < 2.5 / 60


@pytest.mark.parametrize(("scale", "offset"), [(1e-120, 0), (1e120, 0), (1, 1e9)])
def test_units_and_origin_do_not_matter(scale, offset):
    mesh = shaken("tet10", 2, 0.8)
    assert meshcert.repair(mesh.replace(points=mesh.points * scale + offset)).report.valid


@pytest.mark.parametrize(
    ("names", "side", "target"),
    [
        ("quad9", 4, {"jacobian_ratio": 0.8}),
        ("tet10", 2, {"jacobian_ratio": 0.7}),
        ("tri3", 8, {"shape": 0.6}),
        ("quad9", 4, {"shape": 0.6}),
        ("hex8", 4, {"shape": 0.6, "jacobian_ratio": 0.7}),
    ],
)
def test_targets_within_reach_are_met(names, side, target):
    mesh = shaken(names, side, 0.6)
    assert not meshcert.check(meshcert.repair(mesh).mesh, fail_below=target).passed
    result = meshcert.repair(mesh, target=target)
    assert result.target_met
    assert meshcert.check(result.mesh, fail_below=target).passed


def test_a_target_out_of_reach_still_raises_the_worst():
    mesh = shaken("tri3", 6, 0.3)
    before = meshcert.check(mesh, measures=["shape"])
    result = meshcert.repair(mesh, target="shape=1")
    assert before.valid
    assert (result.report.valid, result.target_met) == (True, False)
    # The right isosceles triangles of the grid that was shaken.
    known = np.sqrt(3) * (2 - np.sqrt(2)) / np.sqrt(2)
    assert before.blocks[0].measures["shape"].min() < known / 2
    assert result.report.blocks[0].measures["shape"].min() > 0.9 * known


def test_elements_left_invalid_do_not_block_a_target_for_the_rest():
    plain = meshcert.check(meshcert.repair(DATA / "holes_tet10.msh").mesh, measures=["shape"])
    assert plain.blocks[0].measures["shape"][plain.blocks[0].status == 0].min() < 0.25
    result = meshcert.repair(DATA / "holes_tet10.msh", target="shape=0.3")
    (block,) = result.report.blocks
    assert (result.report.summary.invalid, result.target_met) == (3, False)
    assert block.measures["shape"][block.status == 0].min() >= 0.3


def test_a_target_may_use_the_boundary_tolerance():
    path, target = DATA / "pipe_tet10.msh", {"jacobian_ratio": 0.3}
    result = meshcert.repair(path, target=target, boundary_tolerance=0.015)
    assert result.target_met
    assert 0 < result.max_boundary_distance <= 0.015
