"""The weights and shape functions printed in INRIA RR-8571 and RR-8039."""

from fractions import Fraction

import numpy as np
import pytest

from meshcert.elements import complete, element_type, shape_functions
from meshcert.elements.spaces import control_basis, control_matrix
from support.verdicts import inside_points


def control_weights(name, point):
    """One control point as {node: exact weight}; both are named by their lattice steps."""
    kind, matrix = element_type(name), control_matrix(element_type(name))
    row = matrix.numerators[control_basis(kind).steps.tolist().index(list(point))]
    return {n: Fraction(w, matrix.denominator) for n, w in zip(kind.lattice, row, strict=True) if w}


def node_weights(name, node):
    """A missing node as a combination of the element's own."""
    kind = element_type(name)
    return shape_functions(kind, np.array(node) / kind.order)


def test_cubic_edge_control_point():
    """RR-8571 §2.5."""
    sixths = {(0, 0): -5, (1, 0): 18, (2, 0): -9, (3, 0): 2}
    assert control_weights("tri9", (1, 0)) == {n: Fraction(w, 6) for n, w in sixths.items()}


def test_tri9_shape_functions():
    """RR-8571 §2.2."""
    points = inside_points("tri9", 20)
    x, y = points.T
    u, ring = 1 - x - y, 2 / 9 - x - y + x * y + x * x + y * y
    printed = [
        *(9 / 2 * vertex * ring for vertex in (u, x, y)),
        9 / 4 * x * u * (4 - 6 * x - 3 * y),
        9 / 4 * x * u * (-2 + 6 * x + 3 * y),
        9 / 4 * x * y * (1 + 3 * x - 3 * y),
        9 / 4 * x * y * (1 - 3 * x + 3 * y),
        9 / 4 * y * u * (-2 + 3 * x + 6 * y),
        9 / 4 * y * u * (4 - 3 * x - 6 * y),
    ]
    assert pytest.approx(np.array(printed), abs=1e-13) == shape_functions("tri9", points).T


def test_tri12_shape_functions():
    """RR-8571 §3.4, which misprints the sign of both terms in 224."""
    points = inside_points("tri12", 20)
    x, y = points.T
    u, both = 1 - x - y, x + y
    cubic = 160 * (x**3 + y**3) + 224 * x * y * both
    printed = [
        u / 15 * (15 - 110 * both + 240 * (x * x + y * y) + 256 * x * y - cubic),
        16 / 15 * x * u * (15 - 50 * x - 27 * y + 40 * x * x + 16 * y * y + 40 * x * y),
        4 / 5 * x * u * (-15 + 80 * x + 44 * y - 80 * x * x - 32 * y * y - 80 * x * y),
    ]
    ours = shape_functions("tri12", points).T[[0, 3, 4]]
    assert ours == pytest.approx(np.array(printed), abs=1e-13)


def test_tri12_inner_node_in_thirtieths():
    """RR-8571 §3.4."""
    printed = [-6, -2, -2, 7, 12, -3, 1, 6, 1, -3, 12, 7]
    assert 30 * node_weights("tri12", (1, 1)) == pytest.approx(printed, abs=1e-12)


@pytest.mark.parametrize(
    ("name", "denominator", "printed"),
    [
        ("tri9", 12, [-2] * 3 + [3] * 6),
        ("tri12", 120, [-29, -13, -13, 38, 33, -2, 14, 9, 14, -2, 33, 38]),
    ],
)
def test_inner_control_point_from_those_of_the_edges(name, denominator, printed):
    """RR-8571 §2.4 and §3.7."""
    lattice = element_type(name).lattice
    edges = [control_weights(name, point) for point in lattice]
    inner = control_weights(name, (1, 1))
    for node in lattice:
        total = sum(w * edge.get(node, 0) for w, edge in zip(printed, edges, strict=True))
        assert total == denominator * inner.get(node, 0)


@pytest.mark.parametrize("centre", [(1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)])
def test_tet16_face_centres(centre):
    """RR-8571 §6.1."""
    steps = np.array([(3 - sum(node), *node) for node in (centre, *element_type("tet16").lattice)])
    on_face = steps[1:, steps[0].argmin()] == 0
    printed = on_face * np.array([-1 / 6] * 4 + [1 / 4] * 12)
    assert node_weights("tet16", centre) == pytest.approx(printed, abs=1e-14)


def test_hex20_shape_functions():
    """RR-8039 §6: q1 and q9."""
    points = inside_points("hex20", 20)
    u, v, w = points.T
    ours = shape_functions("hex20", points)
    assert ours[:, 0] == pytest.approx((1 - u) * (1 - v) * (1 - w) * (1 - 2 * (u + v + w)))
    assert ours[:, 8] == pytest.approx(4 * u * (1 - u) * (1 - v) * (1 - w))


def test_hex20_missing_nodes():
    """RR-8039 §6: A21 and A27."""
    nodes = np.random.default_rng(0).normal(size=(20, 3))
    name, full = complete("hex20", nodes)
    assert name == "hex27"
    assert full[20] == pytest.approx(nodes[[8, 9, 11, 13]].sum(0) / 2 - nodes[:4].sum(0) / 4)
    assert full[26] == pytest.approx((nodes[8:].sum(0) - nodes[:8].sum(0)) / 4)
