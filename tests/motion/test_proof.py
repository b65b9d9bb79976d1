"""`step` and `limit` against exact arithmetic, on every back end."""

from fractions import Fraction
from math import comb

import numpy as np
import pytest

from grids import shaken_grid
from meshcert.backends import get_backend
from meshcert.backends.cpu import CpuBackend, instruction_sets
from meshcert.elements.derivatives import jacobian_basis
from meshcert.motion import StepOptions, run_step
from meshcert.motion.numpy import layers_and_errors
from support import oracle
from support.moving import confirm, jacobian_over, stays_valid, step_of
from support.verdicts import exact, rotation, seeded, straight, typed

LINEAR = ["tri3", "quad4", "tet4", "hex8", "prism6", "pyramid5"]
CURVED = ["tri6", "tri10", "quad8", "quad9", "quad16:lobatto", "tri6:bezier", "tet10", "tet20"]
CURVED += ["hex20", "prism15", "pyramid14"]
# Each unrolled type is a CUDA module of its own, which takes a second to compile for the host.
HOSTED = ["tri6", "hex8", "tri10", "quad16:lobatto", "tet20", "prism15", "pyramid5"]
CASES = [(name, backend) for name in LINEAR + CURVED for backend in ("numpy", "cpu")]
CASES += [(name, "hosted") for name in HOSTED]
CASES += [pytest.param(name, "cuda", marks=pytest.mark.device) for name in LINEAR + CURVED]
on_each = pytest.mark.parametrize(("name", "backend"), CASES, indirect=["backend"])


def bent(name, count, *labels):
    """Valid elements on a grid of 2 ** -12, so that their multiples are exact."""
    shape, order = (count, *straight(name).shape), typed(name).order
    noise = seeded(name, *labels).uniform(-1, 1, shape) / (12 * order**3)
    return np.round((straight(name) + noise) * 2**12) / 2**12


def in_plane(nodes, matrix):
    """The displacement that applies `matrix` to x and y."""
    moves = np.zeros_like(nodes)
    moves[..., :2] = nodes[..., :2] @ np.transpose(matrix)
    return moves


@on_each
def test_random_motions(name, backend):
    random, nodes = seeded("random", name), bent(name, 2)
    moves = random.normal(size=nodes.shape) * 2 / typed(name).order ** 2
    moves[0] = moves[0] / 4 + in_plane(nodes[0], [[-3, 0], [0, 0]])
    turn = rotation(random, nodes.shape[2])
    nodes, moves = nodes @ turn + 1000, moves @ turn - 77
    found = step_of(name, nodes, moves, backend)
    assert 0 < found.step < 1
    confirm(name, nodes, moves, found)


@on_each
def test_a_half_turn_is_valid_at_both_ends_and_flat_between(name, backend):
    nodes = bent(name, 1)
    moves = in_plane(nodes, -2 * np.eye(2))
    found = step_of(name, nodes, moves, backend, tolerance=0.1)
    assert found.limit == 0.5
    confirm(name, nodes, moves, found, 0.1)


@pytest.mark.parametrize("gap", [2.0**-12, 2.0**-30])
@pytest.mark.parametrize("name", [*LINEAR, "tri6", "tet10"])
def test_grazing(name, gap):
    """J is J(0) times (1 - 3t)² ± (gap t)². The finer gap is lost in doubles."""
    nodes = bent(name, 1)
    for backend in map(get_backend, ("cpu", "numpy")[: 1 + (name in ("tri6", "tet4"))]):
        found = step_of(name, nodes, in_plane(nodes, [[-3, -gap], [gap, -3]]), backend)
        assert (found.step, found.limit, found.notes) == (1, None, ())
        found = step_of(name, nodes, moves := in_plane(nodes, [[-3, gap], [gap, -3]]), backend)
        assert found.step < 1 / (3 + Fraction(gap)) <= found.limit <= 1 / (3 - Fraction(gap))
        confirm(name, nodes, moves, found)


@pytest.mark.parametrize("name", ["tri6", "hex8"])
def test_an_edge_that_grazes_zero_at_one_point_and_time(name, backend):
    """Bisect on the size of a second motion, to where a brief inversion first appears."""
    nodes, cpu = bent(name, 1), get_backend("cpu")
    turn = in_plane(nodes, [[-1.9, -0.5], [0.5, -1.9]])
    noise, low, high = seeded("graze", name).normal(size=nodes.shape), 0.0, 1.0
    for _ in range(16):
        middle = (low + high) / 2
        passes = step_of(name, nodes, turn + middle * noise, cpu).step == 1
        low, high = (middle, high) if passes else (low, middle)
    for size in (low, high):
        found = step_of(name, nodes, turn + size * noise, backend)
        assert (found.step == 1) == (size == low)
        confirm(name, nodes, turn + size * noise, found)


def test_the_oracle_sees_an_inversion_between_valid_ends():
    nodes = bent("tri6", 1)[0]
    moves = in_plane(nodes, [[-3, 0], [0, -3.125]])
    assert stays_valid("tri6", nodes, moves, 0.3199) is True
    assert stays_valid("tri6", nodes, moves, 1) is False


def test_a_touch_that_no_double_meets_gives_a_true_step_and_a_note(backend):
    nodes = bent("tri10", 1)
    found = step_of("tri10", nodes, in_plane(nodes, -3 * np.eye(2)), backend)
    assert 1 / 3 - 1e-3 < found.step < 1 / 3 and found.limit is found.defect is None
    assert [note.code for note in found.notes] == ["short-step"]


@pytest.mark.parametrize("name", ["numpy", "cpu"])
def test_more_ties_than_exact_arithmetic_takes(name):
    mesh = shaken_grid("tri6", 500)
    found = run_step(mesh, -2 * mesh.points, StepOptions(), get_backend(name))
    assert (found.step, found.limit, found.notes) == (0.5 - 2.0**-12, 0.5, ())


def test_ties_that_hide_no_limit_never_hide_a_later_element(backend):
    """Forty graze zero at t = 1/3, and the last inverts before."""
    nodes = np.tile(bent("tri6", 1), (41, 1, 1))
    moves = in_plane(nodes, [[-3, -(2.0**-30)], [2.0**-30, -3]])
    moves[-1] = in_plane(nodes[-1], [[-3.125, 0], [0, 0]])
    if backend.name == "cuda":
        nodes, moves = nodes[-3:], moves[-3:]
    found = step_of("tri6", nodes, moves, backend)
    assert found.step < 0.32 <= found.limit and found.defect.index == len(nodes) - 1


@pytest.mark.parametrize(
    ("size", "speed", "tolerance"),
    [(1, 1e12, 1e-3), (1, 1e200, 1e-3), (1e-25, 1, 1e-3), (2.0**-400, 1, 1e-3), (1, 1, 1e-15)],
)
@pytest.mark.parametrize("name", ["numpy", "cpu"])
def test_extremes(name, size, speed, tolerance):
    nodes = bent("tri6", 1) * size
    moves = seeded("extremes").normal(size=nodes.shape) * size * speed
    found = step_of("tri6", nodes, moves, get_backend(name), tolerance=tolerance)
    assert found.limit - found.step <= tolerance * max(found.step, 0.5 * (speed == 1))
    confirm("tri6", nodes, moves, found, tolerance)


@pytest.mark.parametrize("name", ["tri6", "quad4", "tet10", "hex8", "hex27", "hex64"])
def test_the_step_does_not_depend_on_how_it_is_computed(name):
    mesh = shaken_grid(name, 60_000 // typed(name).node_count ** 2 + 8, shake=0)
    moves = seeded("grid", name).uniform(-1, 1, mesh.points.shape) / len(mesh.points) ** (
        1 / mesh.dimension
    )
    backends = [get_backend("numpy"), *map(CpuBackend, instruction_sets())]
    steps = {run_step(mesh, moves, StepOptions(), backend).step for backend in backends}
    assert len(steps) == 1 and 0 < steps.pop() < 1


def test_threads_share_the_goal_and_name_the_right_row():
    mesh = shaken_grid("tet10", 60_000, shake=0)
    cell, moves = mesh.blocks[0].cells[-1], np.zeros_like(mesh.points)
    moves[cell[4]] = 1
    one, many = (run_step(mesh, moves, StepOptions(), get_backend("cpu"), n) for n in (1, 3))
    assert one.step == many.step < 1 and cell[4] in mesh.blocks[0].cells[many.defect.index]


@pytest.mark.parametrize("name", ["tri6", "quad9", "tet4", "tet10", "hex8", "pyramid5"])
def test_the_error_bound_holds_for_every_layer(name):
    """Some elements are far away, some thin, and some shrink to a speck as the window ends."""
    random, degrees, worst = seeded("bound", name), jacobian_basis(typed(name)).degrees, 0
    for kind in range(4):
        nodes = (
            random.normal(size=straight(name).shape)
            * [1, 1e-6 if kind == 1 else 1, 1][: typed(name).dimension]
        )
        nodes, moves = nodes + 1e6 * (kind == 0), random.normal(size=nodes.shape)
        start, end = np.sort(random.random(2))
        if kind > 1:
            start, moves = end * (1 - 1e-9), moves * 1e-9 - nodes / end
        relative = [(a - a[0])[..., None] for a in (nodes, moves)]
        values, errors = layers_and_errors(
            typed(name), *relative, np.array([start]), np.array([end])
        )
        true, last = jacobian_over(name, nodes, moves, start, end), len(values) - 1
        for k in range(last + 1):
            weights = np.array([Fraction(comb(k, j), comb(last, j)) for j in range(last + 1)])
            layer = oracle.Jacobian(exact(name), true.monomials @ weights, true.unit)
            off = np.array(layer.bernstein(degrees)) - list(map(Fraction, values[k, :, 0]))
            worst = max(worst, np.abs(off).max() / errors[k, 0])
    assert 1e-7 < worst < 1
