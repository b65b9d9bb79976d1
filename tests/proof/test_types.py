"""Lines, surfaces, high orders, mixed meshes, and the types that are refused."""

import numpy as np
import pytest

from meshcert import Block, Mesh, Status
from meshcert.check import run_check
from meshcert.options import CheckOptions
from support.verdicts import (
    assert_narrow,
    assert_overlap,
    assert_right,
    checked,
    mesh_of,
    rotation,
    rounding_floor,
    seeded,
    shaken,
    statuses,
    straight,
)


def mixed(parts):
    """A mesh from {type: (n, nodes, 3)}."""
    cells, start = {}, 0
    for name, nodes in parts.items():
        count = len(nodes) * len(nodes[0])
        cells[name] = np.arange(start, start + count).reshape(len(nodes), -1)
        start += count
    return Mesh(np.concatenate([np.reshape(x, (-1, 3)) for x in parts.values()]), cells)


@pytest.mark.parametrize(
    "name",
    ["tri28", "tri66", "quad16i", "quad121", "tet84", "hex44", "hex125", "prism40", "pyramid30"],
)
def test_high_orders(backend, name):
    nodes = shaken(name, 2, strongest=1.0)
    report = assert_right(backend, name, nodes)
    assert statuses(report) == [Status.valid, Status.tangled]
    assert_narrow(report.blocks[0], floor=rounding_floor(name, nodes))


def test_a_hexahedron_of_the_highest_order(backend):
    # J = 1 + slope * (2x - 1)
    nodes, slopes = np.array([straight("hex343")] * 2), np.array([[0.99], [1.01]])
    nodes[..., 0] += slopes * nodes[..., 0] * (nodes[..., 0] - 1)
    report = checked(backend, "hex343", nodes)
    assert statuses(report) == [Status.valid, Status.tangled]
    assert_overlap(report.blocks[0].j_min, (1 - slopes) * [1, 1], slack=1e-10)
    assert_narrow(report.blocks[0])


@pytest.mark.parametrize("name", ["line2", "line3", "line4", "line7", "line11"])
@pytest.mark.parametrize("coordinates", [2, 3])
def test_lines(backend, name, coordinates):
    nodes = shaken(name, 8, coordinates, strongest=2) @ rotation(seeded(name), coordinates)
    assert_narrow(assert_right(backend, name, nodes).blocks[0])


def test_a_line_is_signed_against_its_chord(backend):
    nodes = np.array([[0, 4, middle] for middle in (2, 1.25, 1, 0.5, 3)])[..., None] * [-3, 0, 4]
    report = assert_right(backend, "line3", nodes)
    assert [s.name for s in statuses(report)] == [
        "valid",
        "valid",
        "degenerate",
        "tangled",
        "degenerate",
    ]
    assert_overlap(report.blocks[0].j_min, np.array([[20], [5], [0], [-10], [0]]) * [1, 1])


def test_a_line_with_no_chord_is_degenerate(backend):
    report = assert_right(backend, "line3", [[[1, 1, 1], [1, 1, 1], [2, 3, 4]], [[1, 1, 1]] * 3])
    assert statuses(report) == [Status.degenerate] * 2


@pytest.mark.parametrize("name", ["tri3", "tri6", "tri10", "quad4", "quad8", "quad9", "quad25"])
def test_surface_elements(backend, name):
    nodes = shaken(name, 10, 3) @ rotation(seeded(name), 3)
    report = assert_right(backend, name, nodes)
    assert_narrow(report.blocks[0])
    # A surface in space has no preferred side.
    assert statuses(checked(backend, name, -nodes)) == statuses(report)


@pytest.mark.parametrize("name", ["tri6", "quad9"])
@pytest.mark.parametrize(
    "scale", [(1e-200,) * 3, (1e200,) * 3, (1, 1e-9, 1e-9), (1, 1e-150, 1e-150)]
)
def test_surface_elements_of_extreme_size(backend, name, scale):
    nodes = shaken(name, 4, 3) @ rotation(seeded(name), 3)
    assert_right(backend, name, nodes * scale)


def test_a_surface_element_with_no_normal_is_never_valid(backend):
    collinear = np.array([[0, 0, 0], [4, 4, 4], [2, 2, 2], [2, 0, 1], [3, 4, 2], [0, 2, 1]])
    assert statuses(assert_right(backend, "tri6", [collinear])) == [Status.degenerate]
    bow_tie = [[0, 0, 0], [1, 0, 1], [0, 1, 0], [1, 1, 1]]
    # Alone it would be a flat mesh, and be signed against its plane.
    assert not assert_right(backend, "quad4", [bow_tie, np.roll(bow_tie, 1, axis=1)]).valid
    assert statuses(checked(backend, "quad4", [bow_tie])) == [Status.tangled]


def test_surface_slivers_whose_normal_is_lost_in_rounding(backend):
    rng = seeded("slivers")
    a, b = rng.normal(size=(2, 8, 3))
    corners = np.stack([a, b, a + 0.3 * (b - a)], axis=1)
    middles = (corners + np.roll(corners, -1, axis=1)) / 2 + rng.normal(size=(8, 3, 3)) * 0.01
    assert_right(backend, "tri3", corners)
    assert_right(backend, "tri6", np.concatenate([corners, middles], axis=1))


@pytest.mark.parametrize(("height", "noise"), [(0, 0), (7.5, 0), (0, 1e-12), (7.5, 1e-9)])
def test_noise_in_z_does_not_hide_a_clockwise_element(backend, height, noise):
    nodes = np.array([straight("tri3", 3), straight("tri3", 3)[::-1]])
    nodes[..., 2] = height + noise * seeded("z").normal(size=(2, 3))
    assert statuses(checked(backend, "tri3", nodes)) == [Status.valid, Status.inverted]


def test_an_unused_point_does_not_lift_a_mesh_out_of_its_plane(backend):
    mesh = Mesh([*straight("tri3", 3), [0, 0, 5]], {"tri3": [[0, 2, 1]]})
    assert statuses(run_check(mesh, CheckOptions(), backend)) == [Status.inverted]


def test_a_mixed_mesh_is_checked_in_its_highest_dimension(backend):
    solids = {name: shaken(name, 7) for name in ("hex8", "tet10", "prism6", "pyramid5")}
    mesh = mixed({"tri3": np.zeros((2, 3, 3)), **solids, "line2": np.zeros((1, 2, 3))})
    report = run_check(mesh, CheckOptions(), backend)
    alone = [statuses(assert_right(backend, name, x)) for name, x in solids.items()]
    assert [block.type for block in report.blocks] == list(solids)
    assert [block.status.tolist() for block in report.blocks] == alone
    assert report.summary.skipped == {"tri3": 2, "line2": 1}
    assert report.summary.elements == 28
    assert report.summary.invalid == np.count_nonzero(alone) == len(report.defects) > 0
    for defect in report.defects:
        block = report.blocks[defect.block]
        assert (block.ids[defect.index], block.type) == (defect.id, defect.type)


def test_shells_are_checked_beside_solids(backend):
    blocks = [Block("tet4", [[0, 1, 2, 3]], [1]), Block("tri3", [[0, 1, 1]], [2], shell=True)]
    report = run_check(Mesh(straight("tet4"), blocks), CheckOptions(), backend)
    assert [(d.id, d.status) for d in report.defects] == [(2, Status.degenerate)]


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("tet22", "RR-8571"),
        ("pyramid204", "order 7"),
        ("hex1000", "order 9"),
        ("prism24", "reduced"),
    ],
)
def test_a_refused_type_makes_the_mesh_not_valid(backend, name, reason):
    beside = mixed({"tet4": [straight("tet4")], name: [straight(name)]})
    for mesh, count in ((beside, 1), (mesh_of(name, [straight(name)]), 0)):
        report = run_check(mesh, CheckOptions(), backend)
        assert not report.valid
        assert (report.summary.valid, report.summary.unchecked) == (count, {name: 1})
        (note,) = report.notes
        assert note.code == "unchecked" and name in note.message and reason in note.message


@pytest.mark.parametrize("name", ["tri9", "tri12", "tri15i", "tet16", "tet22"])
def test_gmsh_serendipity(backend, name):
    report = assert_right(backend, name, shaken(name, 6), serendipity="gmsh")
    assert [n.message for n in report.notes] == [
        f"{name} elements were checked as Gmsh defines them."
    ]


def test_the_two_serendipities_can_give_different_verdicts(backend):
    nodes = straight("tri9") + seeded("serendipity").normal(size=(200, 9, 2)) * 0.045
    ours, theirs = (
        checked(backend, "tri9", nodes, bounds=False, serendipity=space)
        for space in ("symmetric", "gmsh")
    )
    assert "RR-8571" in ours.notes[0].message
    differing = nodes[ours.blocks[0].status != theirs.blocks[0].status]
    assert len(differing)
    for space in ("symmetric", "gmsh"):
        assert_right(backend, "tri9", differing, space)
