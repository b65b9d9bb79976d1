"""Node order and shape functions against Gmsh's."""

import numpy as np
import pytest

from meshcert.elements import element_type, shape_functions, shape_gradients
from meshcert.elements.catalogue import element_types
from support.verdicts import inside_points

FAMILIES = {
    "line": "Line",
    "tri": "Triangle",
    "quad": "Quadrangle",
    "tet": "Tetrahedron",
    "hex": "Hexahedron",
    "prism": "Prism",
    "pyramid": "Pyramid",
}


def to_gmsh(shape, points):
    """From the unit cell to Gmsh's: an affine map."""
    if shape == "pyramid":
        return np.column_stack([2 * points[:, :2] - 1 + points[:, 2:], points[:, 2]])
    centred = {"line": [0], "quad": [0, 1], "hex": [0, 1, 2], "prism": [2]}.get(shape, [])
    points = points.copy()
    points[:, centred] = 2 * points[:, centred] - 1
    return points


def types_of(shape):
    # Gmsh stops at order 9 for these, and at 10 for the others.
    top = 9 if shape in ("hex", "prism", "pyramid") else 10
    return [t for t in element_types() if t.cell.name == shape and t.order <= top]


def gmsh_code(gmsh, kind):
    return gmsh.model.mesh.getElementType(FAMILIES[kind.cell.name], kind.order, not kind.complete)


def raised_element(gmsh, kind):
    """The nodes that Gmsh gives a straight unit cell when it raises its order."""
    linear = types_of(kind.cell.name)[0]
    tags = list(range(1, linear.node_count + 1))
    corners = np.pad(linear.reference_nodes, ((0, 0), (0, 3 - kind.dimension)))
    gmsh.clear()
    entity, mesh = gmsh.model.addDiscreteEntity(kind.dimension), gmsh.model.mesh
    mesh.addNodes(kind.dimension, entity, tags, corners.ravel())
    mesh.addElementsByType(entity, gmsh_code(gmsh, linear), [1], tags)
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", not kind.complete)
    gmsh.option.setNumber("Mesh.SecondOrderLinear", 1)
    mesh.setOrder(kind.order)
    (nodes,) = mesh.getElements(kind.dimension)[2]
    return np.array([mesh.getNode(tag)[0][: kind.dimension] for tag in nodes])


@pytest.mark.parametrize("shape", [shape for shape in FAMILIES if shape != "prism"])
def test_lattices(gmsh, shape):
    for kind in types_of(shape):
        if kind.dimension == 3 and kind.order > 7:
            continue
        _, dimension, order, count, nodes, _ = gmsh.model.mesh.getElementProperties(
            gmsh_code(gmsh, kind)
        )
        assert (dimension, order, count) == (kind.dimension, kind.order, kind.node_count)
        ours = to_gmsh(shape, kind.reference_nodes)
        assert ours.ravel() == pytest.approx(nodes, abs=1e-14), kind.name


@pytest.mark.parametrize(
    "kind", [t for t in types_of("prism") if t.order < 8], ids=lambda t: t.name
)
def test_prism_lattices(gmsh, kind):
    assert raised_element(gmsh, kind) == pytest.approx(kind.reference_nodes, abs=1e-9)


@pytest.mark.parametrize("shape", FAMILIES)
def test_shape_functions_and_gradients(gmsh, shape):
    kinds = [element_type(t.name, "gmsh") for t in types_of(shape)]
    for kind in kinds:
        # Gmsh evaluates no prism past order 2; the oracle covers those.
        if kind.refusal or (shape == "prism" and kind.order > 2):
            continue
        points, d = inside_points(kind.name, 5), kind.dimension
        local = np.pad(to_gmsh(shape, points), ((0, 0), (0, 3 - d))).ravel()
        values, gradients = (
            gmsh.model.mesh.getBasisFunctions(gmsh_code(gmsh, kind), local, space)[1]
            for space in ("Lagrange", "GradLagrange")
        )
        # Gmsh inverts a Vandermonde matrix in doubles, so it is the less accurate of the two.
        slack = 10.0 ** (kind.order - 13) * (1e3 if kind.order > 4 else 10)
        assert shape_functions(kind, points).ravel() == pytest.approx(values, abs=slack), kind.name
        chain = to_gmsh(shape, np.eye(d)) - to_gmsh(shape, np.zeros((1, d)))
        expected = gradients.reshape(len(points), -1, 3)[..., :d] @ chain.T
        assert np.abs(shape_gradients(kind, points) - expected).max() < 10 * slack, kind.name
