"""A displacement given as an array: J keeps the sign that it had before the move."""

from fractions import Fraction

import numpy as np
import pytest

from grids import shaken_grid
from meshcert import Block, Mesh, MeshError, OptionError, Report, Status, check
from meshcert.elements import element_type
from meshcert.elements.symmetry import mirror

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
HALVES = {"tri3": [[0, 1, 2], [0, 2, 3]]}


def to(mesh, matrix):
    return mesh.points @ np.transpose(matrix) - mesh.points


def turn(degrees):
    """About the x axis."""
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[1, 0, 0], [0, c, -s], [0, s, c]])


@pytest.mark.parametrize("name", ["tri6", "hex8", "tet10"])
def test_it_agrees_with_a_check_of_the_moved_points(name):
    mesh = shaken_grid(name, 30, shake=0.02)
    moves = shaken_grid(name, 30, shake=0.35).points - mesh.points
    before, kept = mesh.points.copy(), moves.copy()
    found, expected = check(mesh, displacement=moves), check(mesh.replace(points=before + moves))
    assert not found.valid and found.summary.valid
    np.testing.assert_array_equal(found.blocks[0].j_min, expected.blocks[0].j_min)
    np.testing.assert_array_equal(found.mesh.points, before + moves)
    assert (mesh.points == before).all() and (moves == kept).all()
    (step,) = found.steps
    assert (step.element, step.invalid) == (expected.defects[0].id, expected.summary.invalid)
    assert step.jacobian_ratio == expected.summary.measures["jacobian_ratio"].min
    assert Report.from_json(found.to_json()).steps == found.steps


@pytest.mark.parametrize("bounds", [True, False])
@pytest.mark.parametrize("orientation", ["any", "mixed"])
@pytest.mark.parametrize("start", [1, -1])
@pytest.mark.parametrize("name", ["quad4", "tet10"])
def test_a_body_that_turns_inside_out_fails_in_either_winding(name, start, orientation, bounds):
    mesh = shaken_grid(name, 6, shake=0.02)
    flip = np.diag([-1, 1, 1][: mesh.dimension])
    mesh = mesh.replace(points=mesh.points * [start, 1, 1][: mesh.dimension])
    options = {"orientation": orientation, "bounds": bounds}
    assert check(mesh, displacement=0.5 * mesh.points, **options).valid
    assert check(mesh.replace(points=mesh.points @ flip), **options).valid
    report = check(mesh, displacement=to(mesh, flip), **options)
    assert report.summary.invalid == len(mesh.blocks[0])
    assert {(d.status, d.cause) for d in report.defects} == {(Status.inverted, "inside-out")}


def test_each_element_keeps_its_own_winding():
    mesh = shaken_grid("hex8", 8, shake=0.02)
    cells = mesh.blocks[0].cells.copy()
    cells[::2] = cells[::2, mirror(element_type("hex8"))]
    mixed = Mesh(mesh.points, {"hex8": cells})
    assert check(mixed, orientation="mixed", displacement=to(mesh, turn(170))).valid
    assert check(mixed, orientation="mixed", displacement=-2 * mesh.points).summary.invalid == 8


def test_a_fold_stays_a_fold_however_it_grows_and_may_be_undone():
    folded = Mesh([[0, 0], [1, 0], [1, 1], [0.6, 0.4]], HALVES)
    assert check(folded, orientation="mixed").summary.invalid == 1
    for place, valid in [([0.6, 0.4], False), ([9, -9], False), ([0, 1], True)]:
        moves = np.vstack([np.zeros((3, 2)), place - folded.points[3]])
        assert check(folded, orientation="mixed", displacement=moves).valid == valid


@pytest.mark.parametrize("tilt", [0, 30, 90])
def test_a_shell_may_turn_over_in_space_but_not_within_its_plane(tilt):
    flat = np.pad(SQUARE, ((0, 0), (0, 1)))
    shell = Mesh(flat @ turn(tilt).T, [Block("quad4", [[0, 1, 2, 3]], role="shell")])
    for degrees in (60, 90, 120, 179):
        report = check(shell, displacement=to(shell, turn(degrees)))
        assert report.valid and "left-plane" in [note.code for note in report.notes]
    assert not check(shell, displacement=to(shell, np.diag([-1, 1, 1])) + 5).valid


def test_blocks_that_come_to_share_a_plane_are_each_checked_once():
    points = np.pad(np.vstack([SQUARE, SQUARE + 2]), ((0, 0), (0, 1)))
    lift = np.outer(np.arange(8) == 1, [0, 0, 1])
    blocks = [Block("quad4", [[0, 1, 2, 3]]), Block("quad4", [[4, 5, 6, 7]], role="plane")]
    for start, moves in [(points, lift), (points + lift, -lift)]:
        assert check(Mesh(start, blocks), displacement=moves).summary.valid == 2


def test_a_plane_mesh_that_bends_is_a_surface():
    mesh = Mesh(SQUARE, HALVES)
    report = check(mesh, displacement=[[0, 0, 0], [0, 0, 3], [0, 0, 0], [0, 0, 0]])
    assert report.valid and report.mesh.points[1].tolist() == [1, 0, 3]
    assert check(mesh, displacement=np.zeros((4, 3))).mesh.points.shape == (4, 2)


def test_a_segment_of_a_line_mesh_that_runs_backwards_fails():
    bar = Mesh([[0, 0], [1, 0], [2, 0]], {"line2": [[0, 1], [2, 1]]})
    assert check(bar, displacement=[[0], [0.9], [0]]).valid
    (defect,) = check(bar, displacement=[[0], [1.5], [0]]).defects
    assert (defect.id, defect.cause) == (1, "inside-out") and defect.witness.jacobian < 0


def test_the_verdict_is_on_the_rounded_sum():
    mesh = Mesh([[0, 1], [1, 1], [0, 1]], {"tri3": [[0, 1, 2]]})
    for lift in (2.0**-53, 2.0**-52):
        height = Fraction(1 + lift) - 1
        assert check(mesh, displacement=[[0, 0], [0, 0], [0, lift]]).valid == (height > 0)


def test_an_accepted_element_is_not_the_worst():
    mesh = Mesh(SQUARE, {"quad4": [[0, 1, 2, 2], [0, 1, 2, 3]]})
    (step,) = check(mesh, displacement=SQUARE, accept_degenerate=True).steps
    assert step.valid and step.element == 1 and step.jacobian_ratio == pytest.approx(1, abs=1e-2)


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        (np.zeros((3, 2)), r"shape \(4, 2\) or \(4, 3\), not \(3, 2\)"),
        (np.zeros((4, 1)), "shape"),
        (np.zeros(8), "shape"),
        (np.zeros((4, 2), complex), "array of numbers"),
        ([[0, 0], [0]], "array of numbers"),
        (np.where(SQUARE, np.inf, 0), "not finite at point 1 and 2 more"),
        (np.ma.masked_equal(SQUARE, 1), "missing"),
    ],
)
def test_a_bad_displacement_is_refused(moves, message):
    with pytest.raises(MeshError, match=message):
        check(Mesh(SQUARE, HALVES), displacement=moves)


def test_a_node_that_no_element_uses_needs_no_value():
    mesh = Mesh(SQUARE, {"tri3": [[0, 1, 2]]})
    assert check(mesh, displacement=[[0, 0]] * 3 + [[np.nan] * 2]).valid


@pytest.mark.parametrize(
    "options", [{"displacement": "u"}, {"time": 1}, {"displacement": SQUARE, "time": 1}]
)
def test_a_mesh_has_neither_fields_nor_times(options):
    with pytest.raises(OptionError):
        check(Mesh(SQUARE, HALVES), **options)
