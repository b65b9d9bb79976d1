"""The public functions of meshcert.elements against the oracle."""

from fractions import Fraction

import numpy as np
import pytest

from meshcert import ElementTypeError, MeshError, OptionError, elements
from meshcert.elements import element_type
from meshcert.elements.catalogue import element_types
from meshcert.elements.derivatives import jacobian_basis
from meshcert.elements.spaces import control_basis
from support.verdicts import CASE_TYPES, exact, inside_points, shaken, straight

each_type = pytest.mark.parametrize("name", [*CASE_TYPES, "line2", "line5", "prism40", "pyramid30"])


def close(expected):
    return pytest.approx(np.array(expected, dtype=float), abs=1e-10)


def test_names_give_the_node_count():
    for kind in element_types():
        assert kind.name.rstrip("i") == f"{kind.cell.name}{len(set(kind.lattice))}"
    suffixed = [kind.name for kind in element_types() if kind.name.endswith("i")]
    assert suffixed == ["tri15i", "tri21i", "quad16i", "quad36i"]


@each_type
def test_shape_functions(name):
    kind, points = element_type(name), inside_points(name, 2)
    expected = [exact(name).shape_functions(point) for point in points.tolist()]
    assert elements.shape_functions(name, points) == close(expected)
    assert elements.shape_functions(kind, kind.reference_nodes) == close(np.eye(kind.node_count))
    nodes = shaken(name, 2)
    assert elements.map_points(name, nodes, points) == close(np.array(expected, float) @ nodes)


@each_type
def test_gradients(name):
    (point,), step = inside_points(name, 1), Fraction(1, 2**80)
    here = np.array([Fraction(x) for x in point])
    values = np.array(
        [
            exact(name).shape_functions(here + step * direction)
            for direction in np.eye(len(point) + 1, len(point), -1, dtype=int).astype(object)
        ]
    )
    expected = ((values[1:] - values[0]) / step).T.astype(float)
    assert elements.shape_gradients(name, point) == close(expected)
    nodes = shaken(name, 2)[1]
    assert elements.jacobian_matrix(name, nodes, point)[0] == close(nodes.T @ expected)


@each_type
def test_jacobian_and_its_coefficients(name):
    points, degrees = inside_points(name, 3), jacobian_basis(element_type(name)).degrees
    for coordinates in {max(element_type(name).dimension, 2), 3}:
        nodes = shaken(name, 2, coordinates)[1]
        true = exact(name).jacobian(nodes.tolist())
        assert elements.jacobian(name, nodes, points) == close([true.at(x) for x in points])
        assert elements.jacobian_coefficients(name, nodes) == close(true.bernstein(degrees))


@each_type
def test_the_completed_element_has_the_same_map(name):
    nodes, points = shaken(name, 2), inside_points(name, 4)
    full, more = elements.complete(name, nodes)
    assert element_type(full).complete and element_type(full).order == element_type(name).order
    assert (more[:, : nodes.shape[1]] == nodes).all()
    assert elements.map_points(full, more, points) == close(
        elements.map_points(name, nodes, points)
    )


@pytest.mark.parametrize("name", ["line4", "tri12", "quad8", "tet16", "hex20", "prism15"])
def test_control_points_of_the_identity_are_evenly_spaced(name):
    kind = element_type(name)
    points = elements.control_points(name, straight(name))[:, : kind.dimension]
    assert points == close(control_basis(kind).steps / kind.order)


def test_control_point_of_a_parabola():
    points = elements.control_points("line3", [[0, 0], [2, 0], [1, 1]])
    assert points == close([[0, 0], [1, 2], [2, 0]])


@pytest.mark.parametrize(
    ("names", "counts"),
    [
        ("tri3 tri6 tri10", [1, 6, 15]),
        ("quad4 quad9 quad16", [4, 16, 36]),
        ("tet4 tet10 tet20", [1, 20, 84]),
        ("hex8 hex27 hex64", [27, 216, 729]),
        ("prism6 prism18 prism40", [9, 90, 324]),
        ("pyramid5 pyramid14 pyramid30", [9, 144, 567]),
    ],
)
def test_coefficient_counts(names, counts):
    for name, count in zip(names.split(), counts, strict=True):
        assert elements.jacobian_coefficients(name, straight(name)) == close(np.ones(count))


def test_the_apex_of_a_pyramid_is_the_limit_along_its_axis():
    nodes, near = shaken("pyramid14", 2)[1], [2.0**-41, 2.0**-41, 1 - 2.0**-40]
    for function in (elements.map_points, elements.jacobian_matrix, elements.jacobian):
        assert function("pyramid14", nodes, [0, 0, 1]) == close(function("pyramid14", nodes, near))


@pytest.mark.parametrize("batch", [(), (0,), (3,), (2, 3)])
def test_leading_axes_broadcast(batch):
    nodes = np.broadcast_to(straight("tri9", 3), (*batch, 9, 3))
    for points in (np.zeros((4, 2)), np.zeros((*batch, 4, 2))):
        assert elements.map_points("tri9", nodes, points).shape == (*batch, 4, 3)
        assert elements.jacobian_matrix("tri9", nodes, points).shape == (*batch, 4, 3, 2)
        assert elements.jacobian("tri9", nodes, points).shape == (*batch, 4)
    assert elements.control_points("tri9", nodes).shape == (*batch, 10, 3)
    assert elements.complete("tri9", nodes)[1].shape == (*batch, 10, 3)
    assert elements.jacobian_coefficients("tri9", nodes).shape == (*batch, 15)


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_a_surface_of_extreme_size(scale):
    value = elements.jacobian("tri6", straight("tri6", 3) * scale, [0.2, 0.2])
    assert value / scale**2 == close([1])


TRIANGLE = [[0, 0], [1, 0], [0, 1]]


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (("tri5", TRIANGLE, [0, 0]), ElementTypeError, "unknown element type 'tri5'"),
        ((None, TRIANGLE, [0, 0]), ElementTypeError, "unknown element type None"),
        ((["tri3"], TRIANGLE, [0, 0]), ElementTypeError, "unknown element type"),
        (("tet22", TRIANGLE, [0, 0]), ElementTypeError, "theorem 2"),
        (("point1", TRIANGLE, [0, 0]), ElementTypeError, "no Jacobian"),
        (("tri6", TRIANGLE, [0, 0]), MeshError, r"shape \(\.\.\., 6, 2 or 3\)"),
        (("tet4", [*TRIANGLE, [1, 1]], [0, 0, 0]), MeshError, r"shape \(\.\.\., 4, 3\)"),
        (("tri3", TRIANGLE, [0, 0, 0]), MeshError, "reference points"),
        (("tri3", [[0, 0], [1], [0, 1]], [0, 0]), MeshError, "real numbers"),
        (("tri3", np.array(TRIANGLE) * 1j, [0, 0]), MeshError, "real numbers"),
        (("tri3", TRIANGLE, [[0, 0], [1]]), MeshError, "real numbers"),
        (("tri3", TRIANGLE, "ab"), MeshError, "real numbers"),
        (("tri3", [TRIANGLE] * 2, np.zeros((3, 1, 2))), MeshError, "broadcast"),
    ],
)
@pytest.mark.parametrize("function", ["map_points", "jacobian_matrix", "jacobian"])
def test_bad_arguments(function, arguments, error, words):
    with pytest.raises(error, match=words):
        getattr(elements, function)(*arguments)


def test_bad_serendipity():
    with pytest.raises(OptionError, match="serendipity"):
        element_type("tri9", "abaqus")
