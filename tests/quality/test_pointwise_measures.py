"""icn, ige and scaled_jacobian against Gmsh, dense sampling and exact arithmetic."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from meshcert.elements import element_type, jacobian, jacobian_matrix
from support.measured import ideal, mesh_of, shaken

FAMILIES = {"tri": "Triangle", "quad": "Quadrangle", "tet": "Tetrahedron", "hex": "Hexahedron"}


def load(gmsh, name, nodes):
    element, mesh = element_type(name), mesh_of(name, nodes)
    entity = gmsh.model.addDiscreteEntity(element.dimension)
    numbers, tags = np.arange(len(mesh.points)) + 1, np.arange(len(nodes)) + 1
    gmsh.model.mesh.addNodes(element.dimension, entity, numbers, nodes.ravel())
    family = FAMILIES.get(element.cell.name, element.cell.name.title())
    kind = gmsh.model.mesh.getElementType(family, element.order, not element.complete)
    gmsh.model.mesh.addElementsByType(entity, kind, tags, numbers)
    return tags


def plugin_values(gmsh, option):
    for each in ("JacobianDeterminant", "IGEMeasure", "ICNMeasure"):
        gmsh.plugin.setNumber("AnalyseMeshQuality", each, each == option)
    gmsh.plugin.setNumber("AnalyseMeshQuality", "CreateView", 1)
    gmsh.plugin.setNumber("AnalyseMeshQuality", "Recompute", 1)
    gmsh.plugin.run("AnalyseMeshQuality")
    _, tags, values, _, _ = gmsh.view.getModelData(gmsh.view.getTags()[-1], 0)
    return np.ravel(values)[np.argsort(tags)]


def samples(name, steps):
    cell = element_type(name).cell
    at = np.array(list(product(np.linspace(0, 1, steps), repeat=cell.dimension)))
    if cell.name == "pyramid":
        at[:, 2] *= 1 - 1e-6
        at[:, :2] *= 1 - at[:, 2:]
        return at
    return at[at[:, : cell.factors[0]].sum(axis=1) <= 1 + 1e-12]


@pytest.mark.parametrize(
    ("name", "in_space"),
    [(n, False) for n in ("tri3", "tri6", "tri10", "quad4", "quad8", "quad9", "tet4", "tet10")]
    + [(n, False) for n in ("hex8", "hex20", "hex27", "prism6", "prism18", "pyramid5")]
    + [("tri6", True), ("quad9", True)],
)
def test_icn_and_ige_are_gmshs(measure, gmsh, name, in_space):
    nodes = shaken(name, 60, in_space=in_space)
    tags = load(gmsh, name, nodes)
    icn, ige = measure(name, nodes, "icn", "ige")
    assert np.median(icn) > 0.3
    assert icn == pytest.approx(gmsh.model.mesh.getElementQualities(tags, "minIsotropy"), abs=0.03)
    assert ige == pytest.approx(plugin_values(gmsh, "IGEMeasure"), abs=0.03)


@pytest.mark.parametrize(
    "name",
    "tri6 tri9 tri21 quad4 quad12 quad25 tet10 tet16 tet35 hex8 hex27 hex64 prism6 prism15 "  # noqa: SIM905
    "prism40 pyramid5 pyramid13 pyramid14 pyramid30".split(),
)
def test_icn_lies_just_below_the_least_sample(measure, name):
    d, nodes = element_type(name).dimension, shaken(name, 20, shake=0.2)
    at = samples(name, 13 if d == 3 else 41)
    to_ideal = jacobian_matrix(name, ideal(name)[:, :d], at)
    gradient = jacobian_matrix(name, nodes[..., :d], at) @ np.linalg.inv(to_ideal)
    values = d * np.maximum(np.linalg.det(gradient), 0) ** (2 / d) / (gradient**2).sum(axis=(2, 3))
    gap = values.min(axis=1) - measure(name, nodes, "icn")
    assert gap.min() >= 0
    assert np.median(gap) < 0.02
    assert np.median(values.min(axis=1)) > 0.1


@pytest.mark.parametrize("name", ["tri6", "quad9", "tet10", "hex8", "hex27", "prism18"])
def test_ige_lies_just_below_the_least_sample(measure, name):
    cell, nodes = element_type(name).cell, shaken(name, 20, shake=0.2)
    d, vertices = cell.dimension, np.array(cell.vertices)
    at = samples(name, 13 if d == 3 else 41)
    gradient = jacobian_matrix(name, nodes[..., :d], at)
    lengths = {
        e: np.linalg.norm(gradient @ (vertices[e[0]] - vertices[e[1]]), axis=-1) for e in cell.edges
    }
    if cell.name == "tet":
        opposite = [(a, b) for a, b in product(lengths, repeat=2) if not set(a) & set(b)]
        sets = [(a, b, c) for a, b in opposite for c in lengths if c not in (a, b)]
    else:
        sets = [[e for e in lengths if v in e] for v in range(len(vertices))]
    mean = np.mean([1 / np.prod([lengths[e] for e in edges], axis=0) for edges in sets], axis=0)
    values = np.maximum(np.linalg.det(gradient), 0) * mean / jacobian(name, ideal(name)[:, :d], at)
    gap = values.min(axis=1) - measure(name, nodes, "ige")
    assert gap.min() >= 0
    assert np.median(gap) < 0.02


@pytest.mark.parametrize("thickness", [1, 1e-4, 1e-9, 1e-14])
def test_bounds_survive_rounding(measure, thickness):
    """On a quad4 the measures are rational at the corners, where these minima lie."""
    rng = np.random.default_rng(0)
    turn = np.array([[0.6, 0.8], [-0.8, 0.6]])
    nodes = (ideal("quad4")[:, :2] + rng.uniform(-0.01, 0.01, (200, 4, 2))) * (1, thickness) @ turn
    bounds = measure("quad4", nodes, "icn", "ige", "scaled_jacobian")
    for quad, icn, ige, scaled in zip(nodes, *bounds, strict=True):
        x = np.array([[Fraction(c) for c in node] for node in quad])
        ahead, behind = np.roll(x, -1, axis=0) - x, np.roll(x, 1, axis=0) - x
        j = ahead[:, 0] * behind[:, 1] - ahead[:, 1] * behind[:, 0]
        a, b = (ahead**2).sum(axis=1), (behind**2).sum(axis=1)
        assert Fraction(icn) <= min(2 * j / (a + b))
        assert Fraction(ige) ** 2 <= min(j**2 / (a * b))
        assert Fraction(scaled) <= 4 * min(j) / sum(j)
        if thickness >= 1e-9:
            assert icn >= 0.89 * min(2 * j / (a + b))
            assert ige**2 >= 0.79 * min(j**2 / (a * b))


@pytest.mark.parametrize("name", ["tri6", "quad4", "tet10", "hex8", "prism6"])
def test_scaled_jacobian_is_min_j_over_the_straight_centre(measure, name):
    element, nodes = element_type(name), shaken(name, 30, shake=0.4)
    vertices = np.array(element.cell.vertices)
    nodes = nodes[..., : element.dimension]
    linear = f"{element.cell.name}{len(vertices)}"
    centre = jacobian(linear, nodes[:, : len(vertices)], vertices.mean(axis=0))[:, 0]
    least = jacobian(name, nodes, samples(name, 21)).min(axis=1)
    gap = least / np.abs(centre) - measure(name, nodes, "scaled_jacobian")
    assert gap.min() >= 0
    assert np.median(gap) < 0.005


@pytest.mark.parametrize("name", ["tri6", "quad9", "tet10", "hex27", "prism18", "pyramid5"])
def test_volume_is_gmshs_integral(measure, gmsh, name):
    nodes = shaken(name, 10, in_space=True)
    load(gmsh, name, nodes)
    (kind,) = gmsh.model.mesh.getElementTypes()
    # Its tabulated rules for simplices have only about 12 digits.
    at, weights = gmsh.model.mesh.getIntegrationPoints(kind, "CompositeGauss14")
    expected = gmsh.model.mesh.getJacobians(kind, at)[1].reshape(len(nodes), -1) @ weights
    exact = element_type(name).dimension == 3
    assert measure(name, nodes, "volume") == pytest.approx(expected, rel=1e-12 if exact else 1e-5)
