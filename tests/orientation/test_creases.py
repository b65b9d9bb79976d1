"""On a curved surface a fold fails, and a knife edge or a junction does not."""

import numpy as np
import pytest

from meshcert import Mesh, Status, check

SHAPES = ["tri3", "quad4"]


def lattice(name, u, v):
    """Parameters (n, 2), and cells that are anticlockwise in them."""
    index = np.arange(len(u) * len(v)).reshape(len(u), -1)
    quads = np.stack([index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]], -1).reshape(
        -1, 4
    )
    cells = quads if name == "quad4" else np.vstack([quads[:, :3], quads[:, [0, 2, 3]]])
    return np.stack(np.meshgrid(u, v, indexing="ij"), -1).reshape(-1, 2).astype(float), cells


def cylinder(u, v):
    return np.column_stack([np.cos(u), np.sin(u), v])


def sphere(u, v):
    return np.column_stack(
        [np.cos(u) * np.cos(v - 0.5), np.sin(u) * np.cos(v - 0.5), np.sin(v - 0.5)]
    )


def saddle(u, v):
    return np.column_stack([u, v, (u - 0.5) * (v - 0.5)])


def angle_iron(u, v):
    return np.column_stack([np.minimum(u, 0.75), v, np.maximum(u - 0.75, 0)])


def shuffled(name, points, cells, seed=0):
    """Each element faces a random way."""
    flip = np.random.default_rng(seed).random(len(cells)) < 0.5
    return Mesh(points, {name: np.where(flip[:, None], cells[:, ::-1], cells)})


def merged(name, points, cells):
    unique, rows = np.unique(points.round(12) + 0.0, axis=0, return_inverse=True)
    return shuffled(name, unique, rows.ravel()[cells])


def clockwise(at, cells, beyond=0):
    u, v = at[cells].T
    return (u * np.roll(v, -1, axis=0) - v * np.roll(u, -1, axis=0)).sum(axis=0) < -beyond


@pytest.mark.parametrize("surface", [cylinder, sphere, saddle, angle_iron])
def test_a_node_that_slid_past_its_neighbours(surface):
    random = np.random.default_rng(5)
    for seed in range(25):
        at, cells = lattice("tri3", *[np.linspace(0, 1, 9)] * 2)
        assert check(shuffled("tri3", surface(*at.T), cells, seed)).valid
        turn = random.uniform(0, 2 * np.pi)
        at[9 * 3 + random.integers(3, 6)] += (
            random.uniform(1.6, 1.9) / 8 * np.array([np.cos(turn), np.sin(turn)])
        )
        report = check(shuffled("tri3", surface(*at.T), cells, seed))
        # A sliver's plane says nothing of the surface: it may stand at any angle to it.
        surely, perhaps = (set(np.flatnonzero(clockwise(at, cells, b))) for b in (0.25 / 64, 0))
        assert not report.valid
        assert surely <= {defect.id for defect in report.defects} <= perhaps
        for defect in report.defects:
            assert (defect.status, defect.cause) == (Status.inverted, "folded")
            assert report.blocks[0].j_max[defect.index, 1] < 0 and defect.witness.jacobian < 0


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("surface", [cylinder, sphere, saddle])
@pytest.mark.parametrize("steps", [[0, 1, 2, 3, 2.5, 3.6, 4.5, 5.5], [0, 1, 2, 3, 4, 3.3]])
def test_a_pleat_from_edge_to_edge(name, surface, steps):
    at, cells = lattice(name, np.array(steps) / 6, np.linspace(0, 1, 7))
    report = check(shuffled(name, surface(*at.T), cells))
    assert sorted(d.id for d in report.defects) == np.flatnonzero(clockwise(at, cells)).tolist()


PROFILES = {
    "NACA 0012": lambda x: (
        0.6 * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)
    ),
    "cusped": lambda x: 0.15 * x**0.5 * (1 - x) ** 1.5,
    "biconvex": lambda x: 0.08 * x * (1 - x),
    "diamond": lambda x: 0.05 * np.minimum(x, 1 - x),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize(("panels", "camber"), [(2, 0), (6, 0), (12, 0.1), (80, 0.1)])
def test_a_wing_is_no_fold(name, profile, panels, camber):
    at, cells = lattice(name, np.linspace(-1, 1, 2 * panels + 1), np.linspace(0, 1, 4))
    x = (1 - np.cos(np.pi * at[:, 0])) / 2
    z = np.sign(at[:, 0]) * PROFILES[profile](x) + camber * x * (1 - x)
    assert check(merged(name, np.column_stack([x + 0.3 * at[:, 1], at[:, 1], z]), cells)).valid


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize("degrees", [1, 5, 30, 90])
@pytest.mark.parametrize("count", [1, 4])
def test_two_plates_at_an_angle_are_no_fold(name, degrees, count):
    at, cells = lattice(name, np.arange(-count, count + 1), np.arange(count + 1))
    turn, (u, v) = np.radians(degrees) * (at[:, 0] > 0), np.abs(at.T)
    assert check(
        shuffled(name, np.column_stack([u * np.cos(turn), v, u * np.sin(turn)]), cells)
    ).valid


def test_a_junction_and_a_doubled_element_are_no_fold():
    points = [[0, 0, 0], [0, 1, 0], [1, 0, 0], [-1, 0, 0], [1, 0, 0.1]]
    assert check(Mesh(points, {"tri3": [[0, 1, 2], [0, 1, 3], [0, 1, 4], [1, 0, 3]]})).valid


def test_a_moebius_strip_is_no_fold():
    at, cells = lattice("tri3", np.linspace(0, 2 * np.pi, 25), np.linspace(-0.2, 0.2, 3))
    u, v = at.T
    radius = 1 + v * np.cos(u / 2)
    points = np.column_stack([radius * np.cos(u), radius * np.sin(u), v * np.sin(u / 2)])
    assert check(merged("tri3", points, cells)).valid


def test_the_skins_of_sharp_solids_from_gmsh_are_no_fold(gmsh, tmp_path):
    occ = gmsh.model.occ
    occ.addWedge(0, 0, 0, 3, 0.3, 1)
    occ.addCone(5, 0, 0, 0, 0, 0.15, 1, 0)
    occ.intersect([(3, occ.addSphere(8, 0, 1.9, 2))], [(3, occ.addSphere(8, 0, -1.9, 2))])
    occ.cut(
        [(3, occ.addCylinder(11, 0, 0, 0, 0, 1, 1))],
        [(3, occ.addCylinder(11.3, 0, -1, 0, 0, 3, 1))],
    )
    occ.synchronize()
    for size in (0.4, 0.15):
        gmsh.model.mesh.clear()
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.model.mesh.generate(2)
        gmsh.write(str(tmp_path / "skins.msh"))
        assert check(tmp_path / "skins.msh").valid


@pytest.mark.parametrize("corners", [[0, 0, 1, 2], [0, 1, 1, 2], [0, 1, 2, 2], [0, 1, 2, 0]])
def test_collapsed_quadrilaterals_fold_as_their_triangles_do(corners):
    random, folds = np.random.default_rng(6), 0
    for _ in range(10):
        at, cells = lattice("tri3", *[np.linspace(0, 2, 7)] * 2)
        at[7 * 3 + 3] += random.uniform(-0.6, 0.6, 2)
        points = sphere(*at.T)
        expected = {d.id for d in check(Mesh(points, {"tri3": cells})).defects}
        report = check(Mesh(points, {"quad4": cells[:, corners]}), accept_degenerate=True)
        assert {d.id for d in report.defects} == expected
        folds += bool(expected)
    assert folds > 3
