"""Signs, planes, blocks and bad input."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

from grids import shaken_grid
from meshcert import Block, ElementTypeError, Mesh, MeshError, OptionError, Status, check
from meshcert.mesh import Solver, Unread
from meshcert.motion import SafeStep, StepOptions, run_step, safe_step
from support.verdicts import rotation, seeded, straight

SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
HALVES = [[0, 1, 2], [0, 2, 3]]
# The last node meets the diagonal at t = 1/3.
MOVES = np.array([[0.0, 0], [0, 0], [0, 0], [1.5, -1.5]])


def stops_at(found, time):
    return time - 1e-3 < found.step < time <= found.limit < time + 1e-3


def test_the_defect_is_described_as_it_was_when_the_step_was_found():
    far = Block("quad4", [[0, 1, 2, 4]], [5])
    blocks = [Block("line2", [[0, 1]]), far, Block("tri3", HALVES, [71, 72], part="wing")]
    mesh, moves = Mesh([*SQUARE, [0, 1]], blocks), np.vstack([MOVES, [0, 0]])
    found = safe_step(mesh, moves)
    mesh.points[:], moves[:] = 9, 9
    defect = found.defect
    assert stops_at(found, 1 / 3)
    assert (defect.id, defect.part, defect.block, defect.index) == (72, "wing", 1, 1)
    assert (defect.status, defect.cause) == (Status.inverted, "moved")
    assert defect.witness.jacobian == pytest.approx(1 - 3 * found.limit)
    assert SafeStep.from_json(found.to_json()) == pickle.loads(pickle.dumps(found)) == found


def test_the_witness_is_placed_on_the_moved_element():
    found = safe_step(Mesh(SQUARE, {"quad4": [[0, 1, 2, 3]]}), MOVES)
    assert found.defect.witness.reference == (0, 1)
    assert found.defect.witness.point == pytest.approx(SQUARE[3] + found.limit * MOVES[3])


@pytest.mark.parametrize("cell", [[0, 2, 1], [0, 1, 1]], ids=["inverted", "collapsed"])
def test_an_invalid_start_gives_no_step_even_if_the_motion_mends_it(cell, backend):
    nodes = straight("tri6") @ (SQUARE[cell[1:]] - SQUARE[cell[0]])
    mesh = Mesh(np.vstack([straight("tri6"), nodes]), {"tri6": np.arange(12).reshape(2, 6)})
    moves = np.tile(straight("tri6"), (2, 1)) - mesh.points
    found = run_step(mesh, moves, StepOptions(), backend)
    assert (found.step, found.limit, found.defect.id) == (0, 0, 1)
    assert found.notes[-1].code == "invalid-start"


def test_a_mirrored_element_must_stay_mirrored(backend):
    nodes = np.vstack([straight("tri6"), straight("tri6") * [-1, 1] - 5])
    mesh = Mesh(nodes, {"tri6": np.arange(12).reshape(2, 6)})
    moves = np.zeros_like(nodes)
    moves[6:, 0] = 3 * straight("tri6")[:, 0]
    assert safe_step(mesh, moves).step == 0
    taken = mesh.replace(solver=Solver(either_winding=True))
    assert stops_at(run_step(taken, moves, StepOptions(), backend), 1 / 3)
    assert run_step(mesh, -moves, StepOptions(orientation="mixed"), backend).step == 1


def test_a_mesh_that_is_mirrored_as_a_whole():
    mesh = shaken_grid("hex8", 27)
    moves, flip = seeded("mirrored").normal(size=mesh.points.shape), [1, -1, 1]
    found = safe_step(mesh.replace(points=mesh.points * flip), moves * flip, orientation="any")
    assert found.step == safe_step(mesh, moves).step > 0


def test_a_fold_at_the_start_is_not_taken_for_a_winding():
    found = safe_step(Mesh(SQUARE + MOVES, {"tri3": HALVES}), MOVES * 0, orientation="mixed")
    assert (found.step, found.defect.cause) == (0, "folded")


@pytest.mark.parametrize("turn", [np.eye(3), np.eye(3)[[2, 0, 1]], rotation(seeded("plane"), 3)])
def test_a_flat_mesh_may_lie_in_any_plane_but_not_leave_it(turn):
    mesh = Mesh(np.c_[SQUARE, [2] * 4] @ turn, {"tri3": HALVES})
    found = safe_step(mesh, np.c_[MOVES, [7] * 4] @ turn)
    assert stops_at(found, 1 / 3)
    assert found.defect.witness.jacobian == pytest.approx(1 - 3 * found.limit)
    with pytest.raises(MeshError, match="out of their plane"):
        safe_step(mesh, np.c_[MOVES, [0, 0, 0, 0.01]] @ turn)


def test_columns_need_not_match_in_the_plane():
    assert stops_at(safe_step(Mesh(np.c_[SQUARE, [2] * 4], {"tri3": HALVES}), MOVES), 1 / 3)
    wide = np.asfortranarray(np.c_[MOVES, [0] * 4], np.float32)
    assert stops_at(safe_step(Mesh(SQUARE, {"tri3": HALVES}), wide), 1 / 3)


def test_an_axisymmetric_element_stops_at_the_axis():
    mesh = Mesh(SQUARE + np.array([1, 0]), [Block("tri3", HALVES, role="axisymmetric")])
    found = safe_step(mesh, [[-3, 0]] * 4)
    assert stops_at(found, 1 / 3) and found.defect.cause == "crosses-axis"
    assert check(mesh.replace(points=mesh.points - [3 * found.step, 0])).valid
    assert safe_step(mesh, [[-1, 0]] * 4).step == 1
    assert safe_step(mesh, 2 * MOVES - [3, 0]).defect.cause == "moved"


def test_the_basis_decides_what_the_nodes_mean():
    """The middle of an edge rises by t as a node, and by t / 2 as a control point."""
    moves = np.zeros((6, 2))
    moves[3, 1] = 1.2
    mesh = Mesh(straight("tri6"), {"tri6": [range(6)]})
    assert stops_at(safe_step(mesh, moves), 0.25 / 1.2)
    assert stops_at(safe_step(mesh, moves, basis="bezier"), 0.5 / 1.2)


@pytest.mark.parametrize(
    ("mesh", "words"),
    [
        (Mesh(SQUARE, {"line2": [[0, 1]]}), "solid and planar"),
        (Mesh(np.c_[SQUARE, [0, 0, 0, 1]], {"tri3": HALVES}), "curved surface"),
        (Mesh(SQUARE, {"tri3": HALVES}, unread=[Unread("U1", 3, None)]), "3 U1 elements"),
        (Mesh(straight("tet22"), {"tet22": [range(22)]}), "tet22"),
    ],
)
def test_what_cannot_be_proven_is_refused(mesh, words):
    with pytest.raises(ElementTypeError, match=words):
        safe_step(mesh, np.zeros_like(mesh.points))


def test_springs_and_masses_do_not_count():
    mesh = Mesh(SQUARE, {"tri3": HALVES}, unread=[Unread("SPRING", 3, 0)])
    assert stops_at(safe_step(mesh, MOVES), 1 / 3)


@pytest.mark.parametrize("moves", [MOVES[:3], MOVES.ravel(), MOVES * 1j, "up", None, [[0], [0, 1]]])
def test_a_bad_displacement_is_refused(moves):
    with pytest.raises(MeshError, match="displacement"):
        safe_step(Mesh(SQUARE, {"tri3": HALVES}), moves)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("name", ["tri6", "tri10"])
def test_arrays_that_went_bad_are_never_passed(name, bad, backend):
    mesh, options = shaken_grid(name, 2), StepOptions()
    moves = np.zeros_like(mesh.points)
    moves[4, 1] = bad
    with pytest.raises(MeshError, match="row 4 of the displacement is not finite"):
        run_step(mesh, moves, options, backend)
    moves[4, 1], mesh.points[4, 1] = 0, bad
    with pytest.raises(MeshError, match="not finite"):
        run_step(mesh, moves, options, backend)
    mesh.points[4, 1], mesh.blocks[0].cells[0, 1] = 0.5, -1
    with pytest.raises(MeshError, match="missing"):
        run_step(mesh, moves, options, backend)


@pytest.mark.parametrize(
    "option", [{"tolerance": 0}, {"tolerance": [1]}, {"threads": 0}, {"backend": "abacus"}]
)
def test_a_bad_option_is_refused(option):
    with pytest.raises(OptionError):
        safe_step(Mesh(SQUARE, {"tri3": HALVES}), MOVES, **option)


def test_the_line_search_of_the_examples_never_inverts_an_element():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "line_search.py"))
    mesh, lengths = example["square"](), []
    for length in example["relax"](mesh):
        lengths.append(length)
        assert check(mesh, bounds=False).valid
    assert min(lengths) < 0.5 and lengths[-1] == 1
    assert mesh.points[:: example["SIDE"], 1].max() == pytest.approx(example["HEIGHT"], abs=1e-3)
