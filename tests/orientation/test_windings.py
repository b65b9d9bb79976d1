"""Either winding passes where it may, and no renumbering hides a fold."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from grids import shaken_grid
from meshcert import Block, Mesh, Report, Status, check
from meshcert.elements import element_type
from meshcert.elements.symmetry import mirror
from meshcert.mesh import Solver
from meshcert.view.model import Model

TYPES = ["tri3", "tri6", "quad4", "quad9", "tet4", "tet10", "hex8", "hex20", "prism6"]
EITHER = Solver(either_winding=True)


def renumbered(mesh, chosen):
    (block,) = mesh.blocks
    cells = np.where(chosen[:, None], block.cells[:, mirror(element_type(block.type))], block.cells)
    return mesh.replace(blocks=[replace(block, cells=cells)])


def pleated(name):
    """One layer of cells is turned back, and which elements those are."""
    mesh = shaken_grid(name, 400, shake=0)
    (block,) = mesh.blocks
    vertices = block.cells[:, : len(element_type(name).cell.vertices)]
    levels = np.unique(mesh.points[vertices, 0].round(9))
    bent = levels.copy()
    bent[2:] -= 1.3 * (levels[2] - levels[1])
    points = mesh.points.copy()
    points[:, 0] = np.interp(points[:, 0], levels, bent)
    middle = mesh.points[vertices, 0].mean(axis=1)
    return mesh.replace(points=points), (levels[1] < middle) & (middle < levels[2])


def status(report):
    return np.concatenate([block.status for block in report.blocks])


def codes(report):
    return [note.code for note in report.notes]


@pytest.mark.parametrize("name", TYPES)
def test_any_renumbering_of_a_good_mesh_passes(name):
    mesh = shaken_grid(name, 60, shake=0.05)
    expected = check(mesh, measures=["volume"]).blocks[0]
    for share in (0.1, 0.5, 1):
        chosen = np.random.default_rng(1).random(len(expected.ids)) < share
        mixed = renumbered(mesh, chosen)
        assert check(mixed).summary.invalid == chosen.sum()
        assert (
            check(mixed.replace(solver=EITHER), orientation="positive").summary.invalid
            == chosen.sum()
        )
        assert check(mixed.replace(solver=EITHER), bounds=False).valid
        report = check(mixed, orientation="mixed", measures=["volume"])
        assert report.valid and report.notes[0].message.startswith(f"{chosen.sum()} elements")
        assert report.blocks[0].reversed.tolist() == chosen.tolist()
        assert report.blocks[0].measures["volume"] == pytest.approx(expected.measures["volume"])
        assert Report.from_json(report.to_json()).to_json() == report.to_json()


@pytest.mark.parametrize("name", TYPES)
def test_no_renumbering_hides_a_fold(name):
    mesh, folded = pleated(name)
    random = np.random.default_rng(2)
    # The second makes every J positive, and the third every J negative.
    for chosen in (folded & False, folded, ~folded, *(random.random((4, len(folded))) < 0.5)):
        mixed = renumbered(mesh, chosen)
        for report in (check(mixed, orientation="mixed"), check(mixed.replace(solver=EITHER))):
            assert (status(report) == Status.inverted).tolist() == folded.tolist()
            assert {defect.cause for defect in report.defects} == {"folded"}


def test_adjacency_is_paid_for_only_where_it_is_needed(monkeypatch):
    monkeypatch.setattr("meshcert.orientation.folds.match_facets", None)
    mesh = shaken_grid("hex8", 64, shake=0.05)
    for own in (mesh, renumbered(mesh, np.ones(len(mesh.blocks[0]), dtype=bool))):
        assert check(own, orientation="mixed").valid


def test_a_mirrored_element_with_no_side_of_its_own_fails():
    points = [[0, 0], [1, 0], [0, 1], [0, -1], [1, -1]]
    for cells in ([[0, 1, 2], [0, 2, 1]], [[0, 1, 2], [0, 1, 3], [1, 0, 4]]):
        report = check(Mesh(points, {"tri3": cells}), orientation="mixed")
        assert [defect.id for defect in report.defects] == [1]


def test_a_mirrored_element_is_judged_as_its_mirror_image():
    points = [[0, 0], [1, 0], [0.3, 0.3], [0, 1], [5, 5], [6, 5], [5, 6]]
    mesh = Mesh(points, {"quad4": [[0, 3, 2, 1], [4, 6, 6, 5]]}, solver=EITHER)
    report = check(mesh, accept_degenerate=True)
    assert [(d.id, d.cause) for d in report.defects] == [(0, "non-convex")]
    assert report.defects[0].witness.point == pytest.approx((0.3, 0.3))
    assert report.summary.accepted == 1


@pytest.mark.parametrize("name", ["tri3", "tri6", "quad4", "quad9"])
@pytest.mark.parametrize("orientation", ["auto", "any", "mixed"])
def test_a_flat_mesh_gets_the_same_verdicts_in_any_plane(name, orientation):
    flat = shaken_grid(name, 200, shake={"tri3": 0.9, "quad4": 0.7}.get(name, 0.33))
    options = {"orientation": orientation, "measures": ["size"]}
    expected = check(flat, **options).blocks[0]
    assert 0 < np.count_nonzero(expected.status) < len(expected.ids) / 2
    points = np.pad(flat.points[:, :2], ((0, 0), (0, 1)))
    turned = [
        points @ turn + 3 for turn in Rotation.random(4, rng=np.random.default_rng(3)).as_matrix()
    ]
    for placed in (points[:, [0, 2, 1]], points[:, [1, 2, 0]], points[:, [2, 0, 1]] + 7, *turned):
        found = check(flat.replace(points=placed), **options).blocks[0]
        assert found.status.tolist() == expected.status.tolist()
        assert (
            np.abs(found.j_min - expected.j_min)
            <= 2e-3 * np.abs([expected.j_max, expected.j_min]).max()
        ).all()
        assert found.measures["size"] == pytest.approx(expected.measures["size"])


def test_a_flat_shell_may_face_either_way_but_not_fold():
    good, (bad, folded) = shaken_grid("quad4", 36, shake=0.05), pleated("quad4")
    good, bad = (m.replace(blocks=[replace(m.blocks[0], role="shell")]) for m in (good, bad))
    count = len(good.blocks[0])
    for chosen in (np.ones(count, dtype=bool), np.arange(count) % 3 == 0):
        report = check(renumbered(good, chosen))
        assert report.valid and codes(report) == []
        assert not check(renumbered(good, chosen), orientation="positive").valid
    assert check(bad).summary.invalid == folded.sum()


def test_plane_elements_are_checked_beside_solids_and_against_z():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1], [1, 0, 1]]
    for role, ids in (("plane", [3]), ("axisymmetric", [3]), (None, []), ("surface", [])):
        flat = Block("tri3", [[0, 1, 2], [3, 4, 5]], [2, 3], role=role)
        report = check(Mesh(points, [Block("tet4", [[0, 1, 2, 3]], [1]), flat]))
        assert [defect.id for defect in report.defects] == ids


@pytest.mark.parametrize(
    ("left", "bulge", "expected"),
    [
        (0, 0, Status.valid),
        (-1e-9, 0, Status.valid),
        (-0.01, 0, Status.tangled),
        (-2, 0, Status.inverted),
        (0.11, 0.1, Status.valid),
        (0.09, 0.1, Status.tangled),
    ],
)
def test_an_axisymmetric_element_must_not_cross_the_axis(left, bulge, expected):
    points = element_type("quad8").reference_nodes
    points[7, 0] -= bulge
    block = Block("quad8", [range(8)], [1], role="axisymmetric")
    report = check(Mesh(np.add(points, [left, 0]), [block]))
    assert status(report).tolist() == [expected]
    for defect in report.defects:
        assert defect.cause == "crosses-axis" and defect.witness.point[0] < 0


def test_a_curved_side_that_crosses_the_axis_between_its_nodes():
    points = element_type("quad8").reference_nodes + np.array([0, 0])
    points[3, 0] = 0.3
    assert points[:, 0].min() == 0
    assert not check(Mesh(points, [Block("quad8", [range(8)], [1], role="axisymmetric")])).valid


def rounded(points, digits):
    return np.vectorize(lambda x: float(f"{x:.{digits}g}"))(points)


@pytest.mark.parametrize("name", ["tri3", "tri6", "quad4"])
@pytest.mark.parametrize("digits", [6, 7, 9])
def test_a_flat_mesh_stays_flat_when_a_file_rounds_it(name, digits):
    mesh = shaken_grid(name, 200, shake=0.05)
    chosen = np.arange(len(mesh.blocks[0])) % 17 == 0
    points = np.pad(mesh.points[:, :2], ((0, 0), (0, 1)))
    for turn in Rotation.random(4, rng=np.random.default_rng(4)).as_matrix():
        placed = mesh.replace(points=rounded(1e-3 * (points @ turn + [5, -3, 9]), digits))
        assert check(placed, topology=True).passed
        assert (status(check(renumbered(placed, chosen))) != 0).tolist() == chosen.tolist()


def test_a_small_rib_is_not_taken_for_rounding():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [0.5, 0.5, 1e-4], [0.4999, 0.5, 0]]
    points = np.vstack([points, [0.5, 0.5, 0]]) + np.array([0, 0, 100])
    assert check(Mesh(points, {"tri3": [[0, 1, 2], [1, 3, 2], [4, 5, 6]]})).valid


@pytest.mark.parametrize("roles", [(None, None), ("plane", None), (None, "plane")])
@pytest.mark.parametrize("flap", [[1, 4, 2], [1, 2, 4], [1, 2, 4, 4], [2, 2, 1, 4]])
@pytest.mark.parametrize(("x", "folds"), [(0.5, True), (1.5, False)])
def test_a_fold_between_blocks_of_other_types_and_roles(roles, flap, x, folds):
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [x, 0.5]]
    blocks = [
        Block("quad4", [range(4)], role=roles[0]),
        Block("tri3" if len(flap) == 3 else "quad4", [flap], role=roles[1]),
    ]
    report = check(Mesh(points, blocks), orientation="mixed", accept_degenerate=True)
    assert [(d.id, d.cause) for d in report.defects] == [(1, "folded")] * folds


def test_one_winding_throughout_spans_roles():
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0]]
    blocks = [Block("quad4", [range(4)]), Block("tri3", [[1, 2, 4]], role="plane")]
    assert not check(Mesh(points, blocks), orientation="any").valid


def test_a_note_on_one_of_several_families_names_it():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
    mesh = Mesh(points, [Block("tet4", [range(4)]), Block("tri3", [[0, 1, 3]], role="plane")])
    (note,) = check(mesh).notes
    assert note.message.startswith("The mesh of tri3 elements is flat")


def test_the_viewer_turns_only_the_family_that_the_check_turned():
    points = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
    mesh = Mesh(points, [Block("tet4", [range(4)]), Block("tri3", [[0, 2, 1]], role="plane")])
    model = Model(check(mesh, orientation="any"), mesh)
    for section in model.sections:
        at, cells = model.signed(section)
        assert np.linalg.det(at[cells[0, 1:]] - at[cells[0, 0]]) > 0


def test_a_flat_shell_that_faces_both_ways_gets_a_warning_from_the_topology():
    points = [[0, 0, 2], [1, 0, 2], [1, 1, 2], [0, 1, 2]]
    report = check(Mesh(points, [Block("tri3", [[0, 1, 2], [0, 3, 2]], shell=True)]), topology=True)
    assert report.passed and [f.code for f in report.topology] == ["inconsistent-orientation"]
