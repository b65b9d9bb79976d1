"""Elements whose J is zero, or all but zero, somewhere."""

import numpy as np
import pytest

from meshcert import Status
from meshcert.elements import element_type
from support.verdicts import (
    assert_right,
    checked,
    exact,
    rotation,
    seeded,
    shaken,
    statuses,
    straight,
)

COLLAPSES = {
    "quad4 as a triangle": ("quad4", "tri3", [0, 1, 2, 2]),
    "quad8 as a triangle": ("quad8", "tri6", [0, 1, 2, 2, 3, 4, 2, 5]),
    "hex8 as a prism": ("hex8", "prism6", [0, 1, 2, 2, 3, 4, 5, 5]),
    "hex8 as a pyramid": ("hex8", "pyramid5", [0, 1, 2, 3, 4, 4, 4, 4]),
    "hex8 as a tetrahedron": ("hex8", "tet4", [0, 1, 2, 2, 3, 3, 3, 3]),
    "prism6 as a tetrahedron": ("prism6", "tet4", [0, 1, 2, 3, 3, 3]),
    "hex20 as a prism": (
        "hex20",
        "prism15",
        [0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 8, 9, 10, 2, 11, 11, 12, 13, 14, 5],
    ),
}


@pytest.mark.parametrize("collapse", COLLAPSES)
def test_collapsed_elements_and_their_mirror_images(backend, collapse):
    name, real, repeats = COLLAPSES[collapse]
    nodes = shaken(real, 3, strongest=0.02)
    nodes = (nodes @ rotation(seeded(collapse), nodes.shape[2]) + 0.1)[:, repeats]
    report = assert_right(backend, name, np.concatenate([nodes, nodes[..., ::-1]]))
    assert statuses(report) == [Status.degenerate] * 3 + [Status.inverted] * 3


@pytest.mark.parametrize("collapse", COLLAPSES)
def test_collapsed_nodes_that_differ_in_their_last_bits(backend, collapse):
    name, real, repeats = COLLAPSES[collapse]
    rng, nodes = seeded("last bits", collapse), shaken(real, 4, strongest=0.02)
    nodes = (nodes @ rotation(rng, nodes.shape[2]) + 0.1)[:, repeats]
    nodes += np.spacing(nodes) * rng.integers(-2, 3, nodes.shape)
    assert set(statuses(assert_right(backend, name, nodes))) <= {Status.valid, Status.degenerate}


@pytest.mark.parametrize("name", ["tet4", "tet10", "hex8", "hex27", "prism6", "pyramid5"])
def test_flat_solids(backend, name):
    level, tilted = shaken(name, 2)
    level[:, 2] = 0.3
    tilted[:, 2] = tilted[:, 0] - 3 * tilted[:, 1]
    report = assert_right(backend, name, [level, tilted, np.full_like(level, 0.7), 0 * level])
    assert statuses(report) == [Status.degenerate] * 4
    assert (report.blocks[0].measures["jacobian_ratio"] == 0).all()


def quarter_point(name):
    """The mid-side nodes next to vertex 0 are moved half-way to it."""
    nodes = straight(name)
    nodes[nodes.sum(axis=1) == 0.5] /= 2
    return nodes


@pytest.mark.parametrize("name", ["tri6", "quad8", "tet10", "hex20", "prism15"])
def test_quarter_points(backend, name):
    nodes = quarter_point(name)
    report = assert_right(backend, name, [nodes, 3 * nodes + 1000])
    assert statuses(report) == [Status.degenerate] * 2
    # Once rounded, each is a hair to one side or the other, and only exact arithmetic knows which.
    rng = seeded("quarter", name)
    rounded = [nodes @ rotation(rng, nodes.shape[1]) + rng.normal() for _ in range(6)]
    assert set(statuses(assert_right(backend, name, rounded))) <= {Status.valid, Status.degenerate}


@pytest.mark.parametrize("name", ["tri6", "quad8", "tet10", "hex20"])
def test_one_unit_in_the_last_place_decides(backend, name):
    nodes = np.array([straight(name)] * 3)
    middle = len(element_type(name).cell.vertices)
    nodes[:, middle, 0] = np.nextafter(0.25, [1, 0.25, 0])
    expected = [Status.valid, Status.degenerate, Status.degenerate]
    assert statuses(assert_right(backend, name, nodes)) == expected


def test_the_depth_that_parts_degenerate_from_tangled(backend):
    # A corner at (s, s) has J = 2s - 1 there, and max J = 1 opposite.
    depths = [-1e-12, 1e-12, 0.999e-6, 1.001e-6, 1e-3]
    nodes = [[[0, 0], [1, 0], [(1 - d) / 2] * 2, [0, 1]] for d in depths]
    found = [status.name for status in statuses(assert_right(backend, "quad4", nodes))]
    assert found == ["valid", "degenerate", "degenerate", "tangled", "tangled"]


@pytest.mark.parametrize("name", ["line4", "tri10"])
def test_j_touching_zero_where_no_bisection_lands_is_never_valid(backend, name):
    nodes = np.round(straight(name) * 3)
    nodes[:, 0] = (nodes[:, 0] - 1) ** 3
    jacobian = exact(name).jacobian(nodes.tolist())
    assert jacobian.sampled_range[0] == 0
    report = checked(backend, name, [nodes])
    assert statuses(report)[0] in (Status.undetermined, Status.degenerate)
    assert not report.valid and report.summary.valid == 0 and len(report.defects) == 1
    assert report.blocks[0].j_min[0, 0] <= 0 <= report.blocks[0].j_min[0, 1]


@pytest.mark.parametrize("name", ["line4", "quad16", "tet20"])
def test_j_touching_zero_inside_where_a_bisection_lands(backend, name):
    nodes = np.round(straight(name) * 3)
    nodes[:, 0] = (2 * nodes[:, 0] - 3) ** 3
    assert statuses(assert_right(backend, name, [nodes])) == [Status.degenerate]


def apex_knife():
    """Three pyramids, adjacent in their last bits, whose J at the apex is +, 0 and -."""

    def pyramid(height):
        nodes = straight("pyramid14")
        nodes[nodes[:, 2] == 0.5, 2] = height
        return nodes

    return [pyramid(0.75 - 2.0**-53), pyramid(0.75), pyramid(0.75 + 2.0**-53)]


def test_a_pyramid_that_fails_only_at_its_apex(backend):
    report = checked(backend, "pyramid14", apex_knife())
    assert statuses(report) == [Status.valid, Status.degenerate, Status.degenerate]
    for defect in report.defects:
        jacobian = exact("pyramid14").jacobian(apex_knife()[defect.index].tolist())
        assert jacobian.at([0, 0, 1]) <= 0
        assert defect.witness.reference == pytest.approx([0, 0, 1], abs=1e-8)
