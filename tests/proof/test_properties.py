"""What must not change a verdict, and what must."""

import numpy as np
import pytest

from meshcert import Status
from meshcert.elements import element_type
from support.verdicts import (
    COMMON,
    assert_narrow,
    assert_overlap,
    assert_right,
    assert_sound,
    cases_of,
    checked,
    exact,
    rotation,
    seeded,
    shaken,
    statuses,
    symmetries,
)

each_type = pytest.mark.parametrize("name", COMMON)


def assert_same(first, second, slack=0):
    assert statuses(first) == statuses(second)
    assert_overlap(first.blocks[0].j_min, second.blocks[0].j_min, slack)
    assert_overlap(first.blocks[0].j_max, second.blocks[0].j_max, slack)


@each_type
def test_sampled_values_lie_within_the_bounds(backend, name):
    report = assert_right(backend, name, shaken(name, 20))
    assert {Status.valid, Status.tangled} <= set(statuses(report))
    assert_narrow(report.blocks[0])


@each_type
@pytest.mark.parametrize("tolerance", [1, 1e-8])
def test_intervals_are_as_narrow_as_asked(backend, name, tolerance):
    nodes = shaken(name, 8)
    report = checked(backend, name, nodes, tolerance=tolerance)
    assert_narrow(report.blocks[0], tolerance)
    assert_same(report, checked(backend, name, nodes))


@pytest.mark.parametrize("name", ["tri6", "hex8", "tet10"])
def test_a_tolerance_below_rounding_gives_what_rounding_allows(backend, name):
    nodes = shaken(name, 6)
    report = checked(backend, name, nodes, tolerance=1e-300)
    assert_narrow(report.blocks[0], 1e-9)
    assert_sound(report, [exact(name).jacobian(one) for one in nodes.tolist()])


@each_type
def test_rigid_motion(backend, name):
    nodes, rng = shaken(name, 10), seeded("motion", name)
    moved = nodes @ rotation(rng, nodes.shape[2]) + rng.normal(size=nodes.shape[2]) * 10
    assert_same(checked(backend, name, nodes), checked(backend, name, moved), slack=1e-11)


@each_type
def test_a_huge_exact_offset_changes_nothing(backend, name):
    nodes = shaken(name, 10)
    assert (nodes + 2**31 - 2**31 == nodes).all()
    far = checked(backend, name, nodes + 2**31)
    assert_same(checked(backend, name, nodes), far)
    assert_narrow(far.blocks[0])


@pytest.mark.parametrize("name", ["quad4", "tri6", "hex8", "tet10", "pyramid5"])
@pytest.mark.parametrize("scale", [3.7, 1e-31, 1e31, 1e-105, 1e-200, 1e200, 1e307, 2.0**-1054])
def test_scaling(backend, name, scale):
    nodes = shaken(name, 6)
    plain, scaled = checked(backend, name, nodes), assert_right(backend, name, nodes * scale)
    assert statuses(plain) == statuses(scaled)
    ratios = [report.blocks[0].measures["jacobian_ratio"] for report in (plain, scaled)]
    assert ratios[0] == pytest.approx(ratios[1], abs=2.1e-3)


@pytest.mark.parametrize("name", ["hex8", "tet10"])
@pytest.mark.parametrize(
    "exponents", [(0, 0, -1054), (99, 99, -1054), (900, -900, 0), (-99, -400, -400), (1000, 0, 0)]
)
def test_stretching_each_axis_on_its_own(backend, name, exponents):
    nodes = shaken(name, 5)
    stretched = assert_right(backend, name, np.ldexp(nodes, exponents))
    assert statuses(stretched) == statuses(checked(backend, name, nodes))


def test_an_element_wider_than_the_largest_double(backend):
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * 1.7e308
    report = assert_right(backend, "quad4", [square, square[::-1], square[[0, 1, 3, 2]]])
    assert statuses(report) == [Status.valid, Status.inverted, Status.tangled]


@pytest.mark.parametrize("name", [*COMMON, "tri12", "tet16", "quad12", "pyramid13"])
def test_renumbering_by_every_symmetry(backend, name):
    maps = list(symmetries(name))
    counts = {"tri": 6, "quad": 8, "tet": 24, "hex": 48, "prism": 12, "pyramid": 8}
    assert len(maps) == counts[element_type(name).cell.name]
    cases = cases_of(name)
    picked = [next(c for c in cases if c["kind"] == "far" and c["valid"] == v) for v in (0, 1)]
    for case in picked:
        nodes = np.array(case["nodes"])
        # A reflection of the cell is undone by one of space.
        flip = np.eye(nodes.shape[1])[0]
        copies = [nodes[order] * (1 + (sign - 1) * flip) for order, sign in maps]
        report = checked(backend, name, copies)
        assert len(set(statuses(report))) == 1
        assert report.valid == case["valid"]
        assert_overlap(report.blocks[0].j_min, np.array([case["j_min"]]))
        assert_overlap(report.blocks[0].j_max, np.array([case["j_max"]]))


@each_type
def test_mirroring_negates_j(backend, name):
    nodes = shaken(name, 12)
    plain, mirrored = checked(backend, name, nodes), checked(backend, name, nodes[..., ::-1])
    opposite = {Status.valid: Status.inverted, Status.inverted: Status.valid}
    assert statuses(mirrored) == [opposite.get(status, status) for status in statuses(plain)]
    assert_overlap(plain.blocks[0].j_min, -mirrored.blocks[0].j_max[:, ::-1])
    assert_overlap(plain.blocks[0].j_max, -mirrored.blocks[0].j_min[:, ::-1])


@pytest.mark.parametrize(
    ("low", "high"),
    [
        ("line3", "line11"),
        ("tri6", "tri9"),
        ("tri6", "tri12"),
        ("tri10", "tri66"),
        ("quad4", "quad8"),
        ("quad8", "quad20"),
        ("quad9", "quad121"),
        ("tet10", "tet16"),
        ("tet10", "tet84"),
        ("hex8", "hex20"),
        ("hex20", "hex27"),
        ("hex20", "hex32"),
        ("hex8", "hex216"),
        ("prism6", "prism15"),
        ("prism15", "prism196"),
        ("pyramid5", "pyramid13"),
        ("pyramid13", "pyramid14"),
        ("pyramid14", "pyramid140"),
    ],
)
def test_degree_elevation(backend, low, high):
    nodes = shaken(low, 4)
    points = element_type(high).reference_nodes.tolist()
    weights = np.array([exact(low).shape_functions(point) for point in points], dtype=float)
    assert_same(checked(backend, low, nodes), checked(backend, high, weights @ nodes), slack=1e-9)


@pytest.mark.parametrize("name", ["tri6", "hex8"])
def test_an_answer_does_not_depend_on_its_neighbours_in_the_batch(backend, name):
    nodes = shaken(name, 67)
    order = seeded("order").permutation(len(nodes))[:33]
    whole, part = (checked(backend, name, x).blocks[0] for x in (nodes, nodes[order]))
    assert (whole.status[order] == part.status).all()
    assert_overlap(whole.j_min[order], part.j_min)
    assert_overlap(whole.j_max[order], part.j_max)
