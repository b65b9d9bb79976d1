"""Points mapped forward through curved meshes come back."""

import numpy as np
import pytest

import meshcert
from grids import load_into_gmsh, shaken_grid
from meshcert.elements import element_type, map_points
from meshcert.elements.catalogue import element_types
from meshcert.mesh import Unread
from meshcert.spatial.cell import shape_of
from meshcert.spatial.hulls import ElementIndex
from meshcert.spatial.tree import BoxTree

SHAPES = ["tri6", "quad9", "tet10", "hex27", "prism18", "pyramid14"]
TYPES = [t.name for t in element_types() if t.dimension > 1 and t.order <= 3 and not t.refusal]
TYPES += ["tri66", "quad121", "tet84", "hex125", "prism75", "pyramid55"]


def pyramid_grid(name, side, shake):
    """Cubes of six pyramids each."""
    element, axes = element_type(name), np.eye(3, dtype=int)
    lattice, order = np.array(element.lattice), element.order
    local = []
    for x, y, z in (np.roll(axes, k, axis=0) for k in range(3)):
        for origin, u, v in ((0 * z, x, y), (2 * z, y, x)):
            local.append(order * origin + lattice @ np.array([2 * u, 2 * v, 1 - origin]))
    origins = 2 * order * np.indices((side,) * 3).reshape(3, -1).T
    nodes = (origins[:, None, None] + np.array(local)).reshape(-1, 3)
    points, cells = np.unique(nodes, axis=0, return_inverse=True)
    points = points + np.random.default_rng(0).uniform(-shake, shake, points.shape)
    return meshcert.Mesh(points / (2 * order * side), {name: cells.reshape(-1, len(lattice))})


def grid(name, count=48, shake=0.1):
    element = element_type(name)
    shake = shake if element.order < 3 else shake / 2**element.order
    if element.cell.name == "pyramid":
        return pyramid_grid(name, max(round((count / 6) ** (1 / 3)), 1), shake)
    return shaken_grid(name, count, shake)


def random_reference(name, count, rng):
    cell = element_type(name).cell
    at = np.hstack([rng.dirichlet(np.ones(d + 1), count)[:, 1:] for d in cell.factors])
    if cell.name == "pyramid":
        at[:, :2] *= 1 - at[:, 2:]
    return at


def forward(mesh, rows, at):
    (block,) = mesh.blocks
    return map_points(block.type, mesh.points[block.cells[rows]], at[:, None])[:, 0]


def assert_round_trip(mesh, count=300, error=1e-9):
    rng, (block,) = np.random.default_rng(1), mesh.blocks
    rows, at = rng.integers(len(block), size=count), random_reference(block.type, count, rng)
    found = meshcert.locate(mesh, forward(mesh, rows, at))
    np.testing.assert_array_equal(found.element, rows)
    np.testing.assert_allclose(found.reference, at, rtol=0, atol=error)


def only_valid(mesh):
    (block,) = mesh.blocks
    valid = meshcert.check(mesh, bounds=False).blocks[0].status == meshcert.Status.valid
    return meshcert.Mesh(mesh.points, {block.type: block.cells[valid]})


def turn(dimension):
    q = np.linalg.qr(np.random.default_rng(2).normal(size=(dimension, dimension)))[0]
    q[0] *= np.linalg.det(q)
    return q


def facet_points(mesh, count):
    """Points on facets, edges and vertices, and the elements from which they were mapped."""
    rng, (block,) = np.random.default_rng(3), mesh.blocks
    cell = element_type(block.type).cell
    parts = [*cell.facets, *cell.edges, *[(v,) for v in range(len(cell.vertices))]]
    corners = [np.array(cell.vertices)[list(parts[k % len(parts)])] for k in range(count)]
    at = np.array([rng.dirichlet(np.ones(len(c))) @ c for c in corners])
    rows = rng.integers(len(block), size=count)
    return forward(mesh, rows, at), rows


@pytest.fixture
def newton_fails(monkeypatch):
    """Leave every point to subdivision."""
    monkeypatch.setattr("meshcert.spatial.newton._ITERATIONS", 0)


@pytest.mark.parametrize("name", TYPES)
def test_every_type(name):
    mesh = grid(name, 48 if element_type(name).order < 4 else 6)
    assert meshcert.check(mesh, bounds=False).valid
    assert_round_trip(mesh)


@pytest.mark.parametrize("name", SHAPES)
def test_subdivision_alone_finds_every_point(name, newton_fails):
    assert_round_trip(grid(name), count=20)


@pytest.mark.parametrize("name", SHAPES)
def test_barely_valid_elements(name):
    element, rng = element_type(name), np.random.default_rng(4)
    nodes = element.reference_nodes + rng.normal(0, 1, (3000, *element.reference_nodes.shape)) * (
        0.25 if element.dimension == 2 else 0.07
    )
    nodes[..., 0] += 8 * np.arange(len(nodes))[:, None]
    cells = np.arange(nodes[..., 0].size).reshape(len(nodes), -1)
    mesh = only_valid(meshcert.Mesh(nodes.reshape(-1, element.dimension), {name: cells}))
    assert 10 < len(mesh.blocks[0]) < 2500
    assert_round_trip(mesh, count=4000, error=1e-8)


@pytest.mark.parametrize("name", ["quad25", "hex125"])
def test_an_element_bent_into_a_horseshoe(name):
    at = element_type(name).reference_nodes
    radius, angle = 1 + 0.01 * at[:, 0], 5.5 * at[:, 1]
    points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), *at.T[2:]])
    mesh = meshcert.Mesh(points, {name: [np.arange(len(at))]})
    assert meshcert.check(mesh).valid
    assert_round_trip(mesh)
    assert not meshcert.locate(mesh, points * 0.7).inside.any()


@pytest.mark.parametrize("name", SHAPES)
def test_thin_curved_slanted_layers(name):
    mesh = grid(name, 200, shake=0)
    x = mesh.points.copy()
    x[:, -1] = 1e-5 * x[:, -1] + 0.3 * x[:, 0] ** 2
    mesh = mesh.replace(points=x @ turn(x.shape[1]))
    assert meshcert.check(mesh, bounds=False).valid
    assert_round_trip(mesh)


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("scale", [1e-200, 1e200, (1, 1e-14, 1e9)])
def test_any_scale(name, scale):
    mesh = grid(name)
    assert_round_trip(mesh.replace(points=mesh.points * np.resize(scale, mesh.dimension)))


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("offset", [0, 1e6, -1e11])
def test_no_point_of_a_face_is_lost(name, offset):
    mesh = grid(name)
    mesh = mesh.replace(points=mesh.points + offset)
    points, rows = facet_points(mesh, 200)
    found = meshcert.locate(mesh, points)
    assert found.inside.all()
    assert (found.element <= rows).all()
    back = forward(mesh, found.element, found.reference)
    np.testing.assert_allclose(back, points, rtol=1e-14, atol=1e-13)


@pytest.mark.parametrize("name", SHAPES)
def test_a_node_goes_to_the_first_element_that_has_it(name):
    mesh = grid(name)
    cells = mesh.blocks[0].cells
    first = np.unique(cells, return_index=True)[1] // cells.shape[1]
    np.testing.assert_array_equal(meshcert.locate(mesh, mesh.points).element, first)


@pytest.mark.parametrize("name", SHAPES)
def test_the_batch_does_not_matter(name, monkeypatch):
    mesh, rng = grid(name), np.random.default_rng(5)
    points, _ = facet_points(mesh, 120)
    # Right across the band in which rounding decides.
    points += rng.normal(size=points.shape) * 10 ** rng.uniform(-16, -13, (len(points), 1))
    together = meshcert.locate(mesh, points)
    for row in range(0, len(points), 8):
        alone = meshcert.locate(mesh, points[[row]])
        assert alone.element[0] == together.element[row]
        np.testing.assert_array_equal(alone.reference[0], together.reference[row])
    monkeypatch.setattr("meshcert.spatial.containment._CANDIDATES_AT_ONCE", 150)
    monkeypatch.setattr("meshcert.spatial.subdivision._NUMBERS_AT_ONCE", 20_000)
    backwards = meshcert.locate(mesh, points[::-1])
    np.testing.assert_array_equal(backwards.element[::-1], together.element)
    np.testing.assert_array_equal(backwards.reference[::-1], together.reference)


@pytest.mark.parametrize("name", ["pyramid5", "pyramid13", "pyramid14", "pyramid30"])
def test_pyramid_apex(name):
    mesh, rng = grid(name), np.random.default_rng(6)
    width = np.append(10 ** rng.uniform(-16, -1, 299), 0)
    at = np.column_stack([rng.random((300, 2)) * width[:, None], 1 - width])
    rows = rng.integers(48, size=300)
    found = meshcert.locate(mesh, forward(mesh, rows, at))
    np.testing.assert_allclose(found.reference, at, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(found.element[width > 1e-9], rows[width > 1e-9])


@pytest.mark.parametrize("name", SHAPES)
def test_just_inside_and_just_outside_a_curved_face(name):
    mesh, rng = grid(name), np.random.default_rng(7)
    mesh = meshcert.Mesh(mesh.points, {name: mesh.blocks[0].cells[:1]})
    at = random_reference(name, 100, rng)
    at[:, -1] = rng.choice([-1, 1], 100) * 10 ** rng.uniform(-11, -2, 100)
    at[:, :-1] = 0.05 + 0.8 * at[:, :-1]
    found = meshcert.locate(mesh, forward(mesh, np.zeros(100, dtype=int), at))
    outside = at[:, -1] < 0
    np.testing.assert_array_equal(found.inside, ~outside)
    assert (np.array([found.block, found.element, found.ids])[:, outside] == -1).all()
    assert np.isnan(found.reference[outside]).all()


@pytest.mark.parametrize("offset", [0, 1e4])
def test_a_tall_stack_of_slanted_layers_gives_few_candidates(offset):
    layers = 4000
    i, j = np.indices((4, layers + 1)).reshape(2, -1)
    points = np.column_stack([i, j * 1e-6]) @ turn(2) + offset
    first = np.flatnonzero((i < 3) & (j < layers))
    cells = first[:, None] + [0, layers + 1, layers + 2, 1]
    mesh = meshcert.Mesh(points, {"quad4": cells})
    assert_round_trip(mesh, error=1e-5 if offset else 1e-9)
    on_faces, rows = facet_points(mesh, 600)
    found = meshcert.locate(mesh, on_faces)
    assert (found.inside & (found.element <= rows)).all()
    tree = ElementIndex(shape_of(element_type("quad4")), points, cells).tree
    assert sum(len(point) for point, _ in tree.pairs(on_faces.T.copy())) < 100 * len(on_faces)


def test_grading_and_a_far_outlier():
    mesh = shaken_grid("tet4", 3000, shake=0)
    points = np.vstack([10 ** (12 * mesh.points), 1e30 * (1 + np.eye(4, 3, -1))])
    cells = np.vstack([mesh.blocks[0].cells, len(mesh.points) + np.arange(4)])
    assert_round_trip(meshcert.Mesh(points, {"tet4": cells}), count=20_000)


@pytest.mark.parametrize("count", [1, 8, 9, 1000])
def test_the_tree_agrees_with_brute_force(count):
    rng = np.random.default_rng(8)
    low, points = rng.random((3, count)) / 2, rng.random((3, 2000))
    high = low + 10 ** rng.uniform(-1.5, 0, low.shape)
    holds = (low[:, None] <= points[..., None]) & (points[..., None] <= high[:, None])
    pairs = np.hstack([np.array(batch) for batch in BoxTree(low, high).pairs(points)])
    assert sorted(pairs.T.tolist()) == np.argwhere(holds.all(axis=0)).tolist()


def test_collapsed_mirrored_and_flat_elements():
    points = [[0, 0], [1, 0], [0, 1], [2, 0], [3, 0], [3, 1], [2, 1], [5, 5], [6, 6], [9, 9]]
    cells = [[0, 1, 2, 2], [3, 6, 5, 4], [7, 8, 8, 7], [9, 9, 9, 9]]
    asked = [[0, 1], [0.25, 0.5], [2.25, 0.5], [5.5, 5.5], [9, 9], [5.5, 5.6], [6.1, 6.1]]
    mesh = meshcert.Mesh(points, {"quad4": cells})
    found = meshcert.locate(mesh, asked)
    assert found.element.tolist() == [0, 0, 1, 2, 3, -1, -1]
    back = forward(mesh, found.element[:5], found.reference[:5])
    np.testing.assert_allclose(back, asked[:5], atol=1e-12)


@pytest.mark.parametrize("name", ["tet10", "hex27"])
def test_agrees_with_gmsh(name, gmsh):
    mesh = grid(name)
    tags = load_into_gmsh(gmsh, mesh)
    points = np.random.default_rng(9).uniform(0.1, 0.9, (50, 3))
    found = meshcert.locate(mesh, points)
    for point, element, at in zip(points, found.element, found.reference, strict=True):
        local = 2 * at - 1 if name == "hex27" else at
        np.testing.assert_allclose(
            gmsh.model.mesh.getJacobian(tags[element], local)[2], point, atol=1e-13
        )
        assert gmsh.model.mesh.getElementByCoordinates(*point, 3, True)[0] == tags[element]


def two_blocks(z=None):
    points = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [2, 0]])
    blocks = [
        meshcert.Block("line2", [[0, 1]], [5]),
        meshcert.Block("quad4", [[0, 1, 2, 3]], [70]),
        meshcert.Block("tri3", [[1, 4, 2]], [90]),
    ]
    return meshcert.Mesh(points if z is None else np.column_stack([points, [z] * 5]), blocks)


def test_blocks_and_ids():
    found = meshcert.locate(two_blocks(), [[0.5, 0], [1, 0.5], [1.25, 0.5], [1e308, -1e308]])
    assert found.block.tolist() == [1, 1, 2, -1]
    assert found.ids.tolist() == [70, 70, 90, -1]
    np.testing.assert_allclose(found.reference[:3], [[0.5, 0], [1, 0.5], [0.25, 0.5]], atol=1e-15)
    assert meshcert.locate(two_blocks(), []).reference.shape == (0, 2)


def test_a_point_off_the_plane_is_outside():
    points = [[0.5, 0.5, 3], [0.5, 0.5, 0]]
    assert meshcert.locate(two_blocks(z=3), points).inside.tolist() == [True, False]
    assert meshcert.locate(two_blocks(), points).inside.tolist() == [False, True]
    assert meshcert.locate(two_blocks(z=3), [[0.5, 0.5]]).inside.all()


@pytest.mark.parametrize("name", SHAPES)
def test_interpolation_reproduces_linear_fields(name):
    mesh, rng = grid(name), np.random.default_rng(10)
    points = np.vstack([rng.uniform(0.1, 0.9, (50, mesh.dimension)), mesh.points[::7]])
    slope = rng.random((mesh.dimension, 4)) + 1j
    values = meshcert.interpolate(mesh, (mesh.points @ slope).reshape(-1, 2, 2), points)
    np.testing.assert_allclose(values.reshape(-1, 4), points @ slope, atol=1e-12)


def test_interpolation_has_the_elements_order_and_is_nan_outside():
    mesh = grid("tet10", shake=0)
    x, y, z = mesh.points.T
    values = meshcert.interpolate(mesh, x * y + z**2, [[0.3, 0.7, 0.2], [2, 0, 0]])
    np.testing.assert_allclose(values, [0.25, np.nan])
    mixed = meshcert.interpolate(two_blocks(), [0, 1, 1, 0, 5], [[1.5, 0.25], [0.5, 0.5]])
    np.testing.assert_allclose(mixed, [3, 0.5])


def test_gmshs_reduced_triangle():
    mesh, at = grid("tri9", shake=0.8), np.array([[0.3, 0.3]])
    nodes = mesh.points[mesh.blocks[0].cells[0]]
    point = map_points(element_type("tri9", "gmsh"), nodes, at)
    np.testing.assert_allclose(meshcert.locate(mesh, point, serendipity="gmsh").reference, at)
    assert abs(meshcert.locate(mesh, point).reference - at).max() > 1e-4
    values = meshcert.interpolate(mesh, mesh.points, point, serendipity="gmsh")
    np.testing.assert_allclose(values, point)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0]], r"shape \(n, 3\)"),
        ([0, 0, 0], r"not \(3,\)"),
        ([[0, 0, 0], [0, np.nan, 0]], "point 1 .* not finite"),
        ([[0, 0, 0], [0]], "rectangular"),
        ([["0", "0", "0"]], "reals"),
        ([[1j, 0, 0]], "reals"),
        (np.ma.masked_equal([[1, 0, 0]], 1), "masked"),
    ],
)
def test_bad_points(points, message):
    with pytest.raises(meshcert.MeshError, match=message):
        meshcert.locate(grid("tet4"), points)


def test_meshes_and_values_that_are_refused():
    for mesh, message in [
        (meshcert.Mesh(np.eye(3), {"point1": [[0]]}), "no line, surface or solid"),
        (grid("tet4").replace(unread=[Unread("polyhedron", 2, 3)]), "2 elements .*polyhedron"),
        (np.eye(3), "Mesh or the path of a file"),
    ]:
        with pytest.raises(meshcert.MeshError, match=message):
            meshcert.locate(mesh, [[0, 0, 0]])
    with pytest.raises(meshcert.MeshError, match="5 nodes"):
        meshcert.interpolate(two_blocks(), [1, 2], [[0, 0]])
