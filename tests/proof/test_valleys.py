"""Simplices whose J all but touches zero along a whole plane on which no bisection lands."""

import numpy as np
import pytest

from meshcert import Status
from meshcert.backends import get_backend
from meshcert.elements.derivatives import jacobian_basis
from meshcert.proof.charts import charts
from support.soundness import audit
from support.verdicts import assert_sound, checked, exact, seeded, straight, typed

GAP = 2.0**-36


def valley(name, normal, floor):
    """With s = 3 (normal · x) - 1, J is 3 ** d (3 s ** 2 + floor) exactly."""
    nodes = np.round(straight(name) * 3)
    s, axis = nodes @ normal - 1, np.flatnonzero(normal)[0]
    nodes[:, axis] += s**3 + (floor - 1) * s
    return nodes


@pytest.mark.parametrize(
    ("name", "normal"),
    [
        ("tri10", [0, 1]),
        ("tri10", [1, 1]),
        ("prism40", [1, 1, 0]),
        ("tet20", [1, 0, 0]),
        ("tet20", [1, 1, 1]),
        ("tet20", [1, 0, 1]),
    ],
)
def test_a_valley_is_decided_on_either_side_of_zero(name, normal):
    nodes = np.array([valley(name, normal, floor) for floor in (GAP, -GAP)])
    report = checked(get_backend("numpy"), name, nodes)
    (block,), least = report.blocks, 3 ** len(normal) * np.array([GAP, -GAP])
    assert block.status.tolist() == [Status.valid, Status.degenerate]
    assert (block.j_min[:, 0] <= least).all() and (least <= block.j_min[:, 1]).all()
    assert_sound(report, [exact(name).jacobian(one.tolist()) for one in nodes])


def test_the_audit_follows_a_valley_between_opposite_edges():
    nodes = valley("tet20", [1, 0, 1], GAP)[None]
    (block,) = checked(get_backend("numpy"), "tet20", nodes).blocks
    assert list(audit("tet20", nodes, [block])) == []
    block.j_min[0, 0] = 28 * GAP
    assert list(audit("tet20", nodes, [block])) == [(0, "outer end of min J", False)]


@pytest.mark.parametrize(
    ("name", "count"), [("tri10", 3), ("tet10", 7), ("prism6", 3), ("hex8", 0)]
)
def test_a_chart_holds_the_same_polynomial_on_the_whole_cell(name, count):
    cell, random, d = jacobian_basis(typed(name)), seeded(name), typed(name).dimension
    values = random.integers(-99, 99, len(cell)).astype(object)
    assert len(list(charts(cell))) == count
    for chart in charts(cell):
        own, multiple = chart.coefficients(values)
        for at in random.random((5, 3)) / 2:
            expected = cell.evaluate(chart.in_cell(at)[:d]) @ values
            assert chart.basis.evaluate(at[:d]) @ own / multiple == pytest.approx(expected)
        lattice = np.pad(
            chart.basis.steps / np.max(chart.basis.steps, axis=0), ((0, 0), (0, 3 - d))
        )
        reached = {tuple(chart.in_cell(at)[:d]) for at in lattice}
        assert reached >= set(map(tuple, typed(name).cell.vertices))
