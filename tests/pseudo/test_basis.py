"""The basis and the margin, against the paper's conditions worked out by other means."""

from itertools import product

import numpy as np
import pytest

import meshcert
from meshcert.elements import (
    element_type,
    jacobian_matrix,
    map_points,
    shape_functions as q1_values,
    shape_gradients as q1_gradients,
)
from meshcert.errors import MeshcertError, MeshError
from meshcert.pseudo import associated_parallelotope, basis
from meshcert.pseudo.families import FAMILIES
from meshcert.pseudo.spaces import matrix_r
from meshcert.spatial.adjacency import match_facets
from support.measured import measured, mesh_of

CORNERS = {name: 2 * element_type(name).reference_nodes - 1 for name in ("quad4", "hex8")}
MARGIN = "pseudo_conforming_margin"
both_types = pytest.mark.parametrize("name", CORNERS)


def convex(name, count=40, tilt=0.25):
    """Elements bounded by the cube's planes, each tilted at random, then mapped affinely."""
    rng, corners = np.random.default_rng(0), CORNERS[name]
    d = corners.shape[1]
    eye = np.eye(d)[:, None]
    planes = eye + rng.uniform(-tilt, tilt, (count, d, 2, d)) * (1 - eye)
    nodes = np.linalg.solve(planes[:, np.arange(d), 1 * (corners > 0)], corners[None, ..., None])
    matrices = np.eye(d) + rng.uniform(-0.3, 0.3, (count, d, d))
    return nodes[..., 0] @ matrices + rng.uniform(-5, 5, (count, 1, d))


def inside(nodes, count=7):
    return np.random.default_rng(1).dirichlet(np.ones(nodes.shape[1]), count) @ nodes


def face_rule(faces):
    """Points and weights exact for cubics: Gauss on edges, Strang and Fix on two triangles."""
    if faces.shape[1] == 2:
        t = 0.5 + np.array([-0.5, 0.5]) / 3**0.5
        length = np.linalg.norm(faces[:, 1] - faces[:, 0], axis=1)
        return np.column_stack([t, 1 - t]) @ faces, np.outer(length, [0.5, 0.5])
    rule = np.vstack([np.full(3, 1 / 3), 0.2 + 0.4 * np.eye(3)])
    halves = faces[:, [0, 1, 2]], faces[:, [0, 2, 3]]
    areas = [np.linalg.norm(np.cross(t[:, 1] - t[:, 0], t[:, 2] - t[:, 0]), axis=1) for t in halves]
    weights = [np.outer(area, [-27, 25, 25, 25]) / 96 for area in areas]
    return np.hstack([rule @ half for half in halves]), np.hstack(weights)


def face_means(functions, faces):
    points, weights = face_rule(faces)
    return np.einsum("nq,nqv->nv", weights / weights.sum(axis=1)[:, None], functions.values(points))


@both_types
def test_the_parallelotope_has_the_same_face_centres(name):
    nodes = convex(name)
    centre, axes = associated_parallelotope(name, nodes)
    vertices = centre[:, None] + CORNERS[name] @ axes
    faces = np.array(element_type(name).cell.facets)
    assert vertices[:, faces].mean(axis=2) == pytest.approx(nodes[:, faces].mean(axis=2))


@both_types
@pytest.mark.parametrize("space", ["pseudo", "q1"])
def test_the_basis_is_lagrange_and_reproduces_p1(name, space):
    nodes = convex(name)
    functions, points = basis(name, nodes, space=space), inside(nodes)
    assert abs(functions.values(nodes) - np.eye(nodes.shape[1])).max() < 1e-12
    assert abs(functions.values(points).sum(axis=2) - 1).max() < 1e-12
    assert abs(functions.values(points) @ nodes - points).max() < 1e-11
    assert (
        abs(functions.gradients(points).mT @ nodes[:, None] - np.eye(nodes.shape[2])).max() < 1e-11
    )


@both_types
def test_gradients_are_the_derivatives_of_values(name):
    nodes = convex(name)
    functions, points = basis(name, nodes), inside(nodes)
    for axis, step in enumerate(1e-5 * np.eye(nodes.shape[2])):
        slope = (functions.values(points + step) - functions.values(points - step)) / 2e-5
        assert abs(functions.gradients(points)[..., axis] - slope).max() < 1e-8


@both_types
def test_on_parallelotopes_it_is_q1(name):
    nodes = convex(name, 5, tilt=0)
    reference = np.random.default_rng(2).random((9, nodes.shape[2]))
    functions = basis(name, nodes)
    points = np.array([map_points(name, one, reference) for one in nodes])
    matrices = np.array([jacobian_matrix(name, one, reference) for one in nodes])
    assert abs(functions.values(points) - q1_values(name, reference)).max() < 1e-12
    assert abs(functions.gradients(points) @ matrices - q1_gradients(name, reference)).max() < 1e-12


@both_types
def test_the_mean_over_a_face_follows_the_papers_rule(name):
    nodes = convex(name)
    functions = basis(name, nodes)
    for face in map(list, element_type(name).cell.facets):
        expected = np.zeros(nodes.shape[:2])
        expected[:, face] = 0.5
        if name == "hex8":
            area = face_rule(nodes[:, face])[1].sum(axis=1)
            for vertex in face:
                a, b, c = (nodes[:, other] for other in face if other != vertex)
                theta = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2 / area
                expected[:, vertex] = (2 - theta) / 6
        assert abs(face_means(functions, nodes[:, face]) - expected).max() < 1e-12


@pytest.mark.parametrize("family", FAMILIES)
def test_patch_test_the_jump_across_each_face_has_mean_zero(family):
    mesh = FAMILIES[family].mesh(3)
    (block,) = mesh.blocks
    # A projective map keeps faces planar, and leaves no two edges parallel.
    points = mesh.points / (1 + mesh.points @ [0.5, 0.3, 0.2][: mesh.dimension])[:, None]
    field = np.random.default_rng(3).normal(size=len(points))
    match = match_facets([block])
    _, rows, places = match.locate(match.pairs.T)
    facets = np.array(element_type(block.type).cell.facets)
    faces = points[block.cells[rows[0, :, None], facets[places[0]]]]

    def largest_jump(space):
        here, there = (
            (face_means(basis(block.type, points[cells], space=space), faces) * field[cells]).sum(1)
            for cells in block.cells[rows]
        )
        return abs(here - there).max()

    assert largest_jump("pseudo") < 1e-12
    assert largest_jump("q1") > 1e-2


@both_types
def test_the_space_does_not_depend_on_numbering_scale_or_thinness(name):
    nodes, corners = convex(name), CORNERS[name]
    points = inside(nodes)
    expected = basis(name, nodes).values(points)
    turned = np.roll(corners, 1, axis=1) * [-1, 1, 1][: corners.shape[1]]
    order = (turned @ corners.T).argmax(axis=1)
    assert abs(basis(name, nodes[:, order]).values(points) - expected[..., order]).max() < 1e-11
    for scale in (1e-150, 1e150, [1, 1e-9, 1][: corners.shape[1]]):
        assert abs(basis(name, nodes * scale).values(points * scale) - expected).max() < 1e-11


def quads(deltas):
    return CORNERS["quad4"] + CORNERS["quad4"].prod(axis=1)[:, None] * np.array(deltas)[:, None]


def test_the_formula_for_det_r():
    deltas = np.random.default_rng(4).uniform(-1.5, 1.5, (300, 2))
    a, b = deltas.T
    formula = (1 - a**2) * (1 - b**2) * (1 - (a + b) ** 2) * (1 - (a - b) ** 2)
    determinants = np.linalg.det(matrix_r(quads(deltas)))
    assert determinants == pytest.approx(formula)
    is_convex = abs(a) + abs(b) < 1
    assert (formula[~is_convex] > 0).any()
    margins = measured("quad4", quads(deltas) @ [[2, 1], [0, 3]], MARGIN)
    assert margins == pytest.approx(np.where(is_convex, determinants, 0))


def test_the_margin_of_a_hexahedron_is_one_less_the_best_norm_of_b():
    def z(points):
        x = np.moveaxis(points, -1, 0)
        q1 = [x[0] ** i * x[1] ** j * x[2] ** k for i, j, k in product((0, 1), repeat=3)]
        return np.stack([*q1, *x**2, *(x * ((x**2).sum(axis=0) - x**2))], axis=-1)

    def functionals(local):
        points, weights = face_rule(local[np.array(element_type("hex8").cell.facets)])
        return np.vstack([z(local), np.einsum("fq,fqm->fm", weights, z(points))])

    nodes = convex("hex8")
    centre, axes = associated_parallelotope("hex8", nodes)
    r = np.array([functionals(one) for one in (nodes - centre[:, None]) @ np.linalg.inv(axes)])
    b = np.eye(14) - r @ np.linalg.inv(functionals(CORNERS["hex8"]))
    margins = measured("hex8", nodes, MARGIN)
    assert margins == pytest.approx(1 - abs(np.linalg.eigvals(b)).max(axis=1))
    for norm in (1, 2, np.inf):
        assert (margins >= 1 - np.linalg.norm(b, norm, axis=(1, 2))).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_families_fill_the_unit_cell_with_admissible_elements(family):
    meshes = [FAMILIES[family].mesh(n) for n in (4, 8)]
    coarse, fine = (
        meshcert.check(mesh, measures=[MARGIN, "volume", "distortion"]).blocks[0].measures
        for mesh in meshes
    )
    assert fine["volume"].sum() == pytest.approx(1)
    assert fine[MARGIN].min() == pytest.approx(coarse[MARGIN].min())
    assert fine[MARGIN].min() > 0
    assert np.median(fine["distortion"]) > 0.3


def unfit(kind):
    cube = CORNERS["hex8"].copy()
    if kind == "dart":
        return "quad4", quads([(0.8, 0.8)])[0]
    if kind == "straight corner":
        return "quad4", quads([(0.5, 0.5)])[0]
    if kind == "bow tie":
        return "quad4", CORNERS["quad4"][[0, 1, 3, 2]]
    if kind == "extruded dart":
        cube[:, :2] = np.tile(unfit("dart")[1], (2, 1))
    elif kind == "flat":
        cube[:, 2] = 0
    else:
        cube[6, 2] += 0.01
        cube[:, 2] *= 1e-9 if kind == "thin and warped" else 1
    return "hex8", cube


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "kind",
    ["dart", "straight corner", "bow tie", "extruded dart", "flat", "warped", "thin and warped"],
)
def test_unfit_elements_are_refused_and_have_no_margin(kind):
    name, bad = unfit(kind)
    nodes = [CORNERS[name], bad]
    why = "a face is warped" if "warped" in kind else "not strictly convex"
    with pytest.raises(MeshError, match=f"{name} element 1: {why}"):
        basis(name, nodes)
    assert measured(name, nodes, MARGIN) == pytest.approx([1, 0])
    assert not meshcert.check(mesh_of(name, nodes), fail_below={MARGIN: 0.01}).passed


def test_the_margin_elsewhere():
    square = np.pad(CORNERS["quad4"], ((0, 0), (0, 1)))
    warped = square + np.outer([0, 0, 1, 0], [0, 0, 0.1])
    assert measured("quad4", [square[:, [2, 0, 1]], warped], MARGIN) == pytest.approx([1, 0])
    assert measured("hex8", [-CORNERS["hex8"]], MARGIN) == 0
    for name in ("tri3", "quad9", "hex20"):
        assert np.isnan(measured(name, [element_type(name).reference_nodes], MARGIN)).all()


def test_bad_arguments():
    square = CORNERS["quad4"][None]
    for call, message in [
        (lambda: basis("tri3", square[:, :3]), "quad4 or hex8, not tri3"),
        (lambda: basis("quad4", square[0]), r"shape \(n, 4, 2\)"),
        (lambda: basis("quad4", square * np.nan), "element 0: a coordinate is not finite"),
        (lambda: basis("quad4", square, space="q2"), "unknown space 'q2'"),
        (lambda: basis("quad4", square).values([[0, 0, 0]]), "points must have shape"),
    ]:
        with pytest.raises(MeshcertError, match=message):
            call()
    assert basis("hex8", np.zeros((0, 8, 3))).gradients([[0, 0, 0]]).shape == (0, 1, 8, 3)
