"""Values worked out from the papers' formulas, and what every measure must withstand."""

from itertools import combinations, product

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.errors import MeshcertError
from meshcert.quality import MEASURES, distortion_parameters, face_warp, is_regular
from support.measured import ideal, measured, mesh_of, shaken, straight

TYPES = [
    *("line2", "line4", "tri3", "tri6", "tri12", "tri28", "quad4", "quad8", "quad16", "tet4"),
    *("tet10", "tet16", "hex8", "hex20", "hex32", "prism6", "prism15", "prism40", "pyramid5"),
    *("pyramid13", "pyramid30"),
]
VOLUMES = {"tri": 3**0.5 / 4, "tet": 2**0.5 / 12, "prism": 3**0.5 / 4, "pyramid": 2**0.5 / 6}
DIAMETERS = {"quad": 2**0.5, "hex": 3**0.5, "prism": 2**0.5, "pyramid": 2**0.5}
CUBE = 2 * ideal("hex8") - 1


def every_measure(measure, name, nodes):
    return dict(zip(MEASURES, measure(name, nodes, *MEASURES), strict=True))


@pytest.mark.parametrize("name", [*TYPES, "tet84", "hex216", "prism196"])
def test_the_ideal_element(measure, name):
    cell = element_type(name).cell.name
    turn = np.array([[2, 2, -1], [-1, 2, 2], [2, -1, 2]]) / 3
    expected = dict.fromkeys(MEASURES, 1) | {
        "bezier_distortion": 0,
        "pseudo_conforming_margin": 1 if name in ("quad4", "hex8") else np.nan,
        "distortion": 0 if cell in ("quad", "hex") else np.nan,
        "volume": VOLUMES.get(cell, 1),
        "size": DIAMETERS.get(cell, 1),
    }
    for key, (value,) in every_measure(measure, name, ideal(name) @ turn + 5).items():
        assert value == pytest.approx(expected[key], abs=1e-4, nan_ok=True), key
        assert value <= 1 or not MEASURES[key].proven


@pytest.mark.parametrize("name", ["line3", "tri6", "quad9", "tet10", "hex8", "pyramid14"])
@pytest.mark.parametrize("power", [-1000, -400, 400, 1020])
def test_scale_changes_only_size_and_volume(measure, name, power):
    nodes = shaken(name, 3, in_space=True)
    plain, scaled = (
        every_measure(measure, name, nodes),
        every_measure(measure, name, np.ldexp(nodes, power)),
    )
    with np.errstate(over="ignore"):
        volumes = np.ldexp(plain.pop("volume"), power * element_type(name).dimension)
    assert np.array_equal(scaled["volume"], volumes)
    assert np.array_equal(scaled["size"], np.ldexp(plain.pop("size"), power))
    for key, values in plain.items():
        assert scaled[key] == pytest.approx(values, abs=2e-3, nan_ok=True), key


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TYPES)
def test_bad_elements_score_zero(measure, name):
    good = ideal(name)
    pinched = good.copy()
    pinched[1] = good[0]
    nodes = [0 * good, good * (0, 1, 1), pinched]
    if element_type(name).dimension > 1:
        nodes.append(good * (-1, 1, 1))
    values = every_measure(measure, name, nodes)
    for key in ("icn", "ige", "shape"):
        assert not values[key].any(), key
    assert not (values["scaled_jacobian"] > 0).any()
    assert values["aspect_ratio"][0] == np.inf
    assert values["volume"][:2] == pytest.approx(0, abs=1e-12)
    if len(nodes) == 4:
        assert values["scaled_jacobian"][3] == pytest.approx(-1)
        assert values["volume"][3] == pytest.approx(-VOLUMES.get(element_type(name).cell.name, 1))
    for key in ("size", "aspect_ratio", "volume", "bezier_distortion"):
        assert not np.isnan(values[key]).any(), key


def test_long_batches_keep_their_order_and_can_be_cancelled():
    widths = np.linspace(1, 3, 6000)
    nodes = ideal("hex27") * np.stack([widths, widths**0, widths**0], axis=1)[:, None]
    icn, volume, aspect = measured("hex27", nodes, "icn", "volume", "aspect_ratio")
    assert icn == pytest.approx(3 * widths ** (2 / 3) / (2 + widths**2))
    assert volume == pytest.approx(widths)
    assert aspect == pytest.approx(widths)

    finished = []

    def stop_while_measuring(done, total):
        finished.append(done == total)
        if sum(finished) > 3:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        meshcert.check(mesh_of("hex27", nodes), measures=["icn"], progress=stop_while_measuring)


@pytest.mark.parametrize("name", ["tri3", "tri6", "tri15"])
def test_q_f_of_a_straight_triangle_is_inradius_over_diameter(measure, name):
    nodes = straight(name, [(0, 0), (4, 0), (0, 3)])
    assert measure(name, nodes, "shape") == pytest.approx(2 * 3**0.5 * 1 / 5)


def test_q_f_and_q_s_of_a_curved_triangle(measure):
    nodes = straight("tri6", [(0, 0), (4, 0), (0, 3)])
    nodes[3] = (2, -0.5)
    q_f, q_s, volume = measure("tri6", nodes, "shape", "bezier_distortion", "volume")
    assert q_f == pytest.approx(2 * 3**0.5 * 7 / (4 + 4.25**0.5) / 5)
    # The control point is (2, -1): the small triangles have areas 1.5, 2.5, 1.5 and 2.5.
    assert q_s == pytest.approx(2 / 6)
    assert volume == pytest.approx(6 + 2 / 3 * 4 * 0.5)


def test_q_f_of_a_tetrahedron_is_inradius_over_diameter(measure):
    nodes = element_type("tet10").reference_nodes
    assert measure("tet10", nodes, "shape") == pytest.approx(24**0.5 / (3 + 3**0.5) / 2**0.5)


@pytest.mark.parametrize("name", ["hex8", "hex27"])
def test_q_f_of_hexahedra_as_rr_8039_words_it(measure, name):
    element, nodes = element_type(name), shaken(name, 8, shake=0.05)
    p = element.order
    to_control = np.eye(2) if p == 1 else np.array([[1, 0, 0], [-0.5, 2, -0.5], [0, 0, 1]])
    splits = [(0, 1, 3, 4), (2, 3, 1, 6), (5, 4, 6, 1), (7, 6, 4, 3), (1, 3, 4, 6)]
    splits += [(1, 2, 0, 5), (3, 0, 2, 7), (4, 7, 5, 0), (6, 5, 7, 2), (0, 2, 7, 5)]
    for x, value in zip(nodes, measure(name, nodes, "shape"), strict=True):
        grid = np.empty((p + 1, p + 1, p + 1, 3))
        grid[tuple(np.array(element.lattice).T)] = x
        net = np.einsum("ai,bj,ck,ijkx->abcx", *[to_control] * 3, grid)
        volumes, areas = [], []
        for origin in product(range(p), repeat=3):
            steps = np.array(element.cell.vertices) + origin
            y = net[tuple(steps.T)]
            for a, *rest in splits:
                sign = np.sign(np.linalg.det(steps[rest] - steps[a]))
                volumes.append(max(sign * np.linalg.det(y[rest] - y[a]) / 6, 0))
            for face in element.cell.faces:
                on = steps[list(face)]
                if ((on == 0).all(axis=0) | (on == p).all(axis=0)).any():
                    sides = [(y[b] - y[a], y[c] - y[a]) for a, b, c in combinations(face, 3)]
                    areas += [np.linalg.norm(np.cross(*pair)) / 2 for pair in sides]
        h = np.linalg.norm(x[:, None] - x, axis=-1).max()
        assert value == pytest.approx(3 * 3**0.5 * p * min(volumes) / (h * max(areas)))


def test_length_of_a_parabola(measure):
    length = measure("line3", [(-1, 0.25), (1, 0.25), (0, 0)], "volume")
    assert length == pytest.approx(1.25**0.5 + 2 * np.arcsinh(0.5))


def test_delta_of_hexahedra_follow_equations_3_and_6():
    nodes = shaken("hex8", 5)
    signs = ["+---+++-", "++----++", "+-+--+-+", "+--++--+"]
    weights = np.array([[1 if s == "+" else -1 for s in row] for row in signs]) / 8
    for x, delta in zip(nodes, distortion_parameters("hex8", nodes), strict=True):
        d = weights @ x[[0, 1, 3, 4, 2, 5, 7, 6]]
        e = [x.mean(axis=0) - x[CUBE[:, m] < 0].mean(axis=0) for m in range(3)]
        assert delta.reshape(4, 3) @ e == pytest.approx(d)
    total = np.abs(distortion_parameters("hex8", nodes)).sum(axis=1)
    assert measured("hex8", nodes, "distortion") == pytest.approx(total)


def test_a_quadrilateral_is_convex_exactly_when_its_distortion_is_below_one():
    nodes = shaken("quad4", 500, shake=0.5)[..., :2]
    sides = np.roll(nodes, -1, axis=1) - nodes
    turns = np.linalg.det(np.stack([sides, np.roll(sides, -1, axis=1)], axis=2))
    convex = (turns > 0).all(axis=1) | (turns < 0).all(axis=1)
    assert 20 < convex.sum() < 480
    assert np.array_equal(measured("quad4", nodes, "distortion") < 1, convex)
    assert np.array_equal(is_regular("quad4", nodes), convex)
    trapezoid = [(-1.25, -1), (1.25, -1), (0.75, 1), (-0.75, 1)]
    assert distortion_parameters("quad4", trapezoid) == pytest.approx([-0.25, 0])


def test_regularity_bounds_diameter_over_inscribed_diameter():
    box = CUBE * (1, 2, 2)
    assert is_regular("hex8", box, sigma=3.001)
    assert not is_regular("hex8", box, sigma=2.999)
    assert not is_regular("hex8", CUBE * (1, 1, 0))
    assert is_regular("hex8", np.empty((0, 8, 3))).shape == (0,)


def test_face_warp():
    twisted = CUBE.copy()
    twisted[4:, 2] += (0.1, -0.1, 0.1, -0.1)
    assert face_warp("hex8", twisted) == pytest.approx([0, 0, 0, 0, 0, 0.2 / 8**0.5])
    assert face_warp("quad4", twisted[4:]) == pytest.approx([0.2 / 8**0.5])
    assert face_warp("quad4", twisted[4:, :2]) == [0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: face_warp("tet4", ideal("tet4")), "only quads and hexes"),
        (lambda: distortion_parameters("hex27", CUBE), "must have shape"),
        (lambda: is_regular("hex8", CUBE, sigma=np.nan), "sigma must be"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(MeshcertError, match=words):
        call()
