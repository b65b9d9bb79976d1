"""Points just outside a mesh, and on curves and surfaces."""

import numpy as np
import pytest

import meshcert
from grids import shaken_grid
from meshcert import Locations, Mesh, OptionError, interpolate, locate
from meshcert.cli import main
from meshcert.elements import element_type, jacobian_matrix, map_points
from meshcert.locate import read_points
from support.mesh_samples import DATA

BALL, PROBES = DATA / "ball_tet10.msh", DATA / "ball_surface_probes.csv"


def test_probes_on_a_balls_true_surface(capsys):
    mesh, probes = meshcert.read(BALL), read_points(PROBES.read_bytes())
    assert locate(mesh, probes).inside.mean() < 0.5
    found = locate(mesh, probes, tolerance=0.02)
    assert found.inside.all()
    places = interpolate(mesh, mesh.points, probes, tolerance=0.02)
    assert np.linalg.norm(places - probes, axis=1) == pytest.approx(found.distance, abs=1e-9)
    assert main(["locate", str(BALL), str(PROBES), "--tolerance", "0.02"]) == 0
    head, *rows = capsys.readouterr().out.splitlines()
    assert head.endswith("u,v,w,distance")
    assert [float(row.rpartition(",")[2]) for row in rows] == found.distance.tolist()
    assert Locations.from_json(found.to_json()).to_json() == found.to_json()


@pytest.mark.parametrize("name", ["tri3", "quad9", "tet10", "hex8", "hex20", "prism6"])
def test_the_distance_from_a_box(name):
    mesh = shaken_grid(name, 30, shake=0)
    points = np.random.default_rng(0).uniform(-0.3, 1.3, (200, mesh.dimension))
    feet = points.clip(0, 1)
    distance = np.linalg.norm(points - feet, axis=1)
    found, near = locate(mesh, points, tolerance=0.2), distance <= 0.2
    assert found.distance == pytest.approx(np.where(near, distance, np.nan), abs=1e-9, nan_ok=True)
    assert interpolate(mesh, mesh.points, points, tolerance=0.2)[near] == pytest.approx(feet[near])


@pytest.mark.parametrize("name", ["line3", "tri3", "tri10", "quad9"])
def test_points_on_and_above_a_curve_or_surface(name):
    element, random = element_type(name), np.random.default_rng(1)
    flat = np.pad(element.reference_nodes, ((0, 0), (0, 3 - element.dimension)))
    nodes = flat + np.outer(0.3 * (flat**2).sum(axis=1), [0, 0, 1])
    mesh = Mesh(nodes, {name: [range(len(nodes))]})
    at = random.uniform(0.05, 0.45, (20, element.dimension))
    on, tangents = map_points(name, nodes, at), jacobian_matrix(name, nodes, at)
    normals = np.cross(tangents[..., 0], tangents[..., 1] if element.dimension == 2 else [0, 1, 0])
    above = on + 0.05 * normals / np.linalg.norm(normals, axis=1, keepdims=True)
    assert locate(mesh, on).reference == pytest.approx(at, abs=1e-7)
    assert not locate(mesh, above, tolerance=0.049).inside.any()
    found = locate(mesh, above, tolerance=0.051)
    assert found.reference == pytest.approx(at, abs=1e-6)
    assert found.distance == pytest.approx(0.05)


def test_a_point_above_a_planar_mesh():
    mesh = Mesh([[0, 0], [1, 0], [0, 1]], {"tri3": [[0, 1, 2]]})
    assert locate(mesh, [[0.2, 0.2, 0.1]], tolerance=0.2).distance == pytest.approx([0.1])
    with pytest.raises(OptionError, match="distance"):
        locate(mesh, [[0, 0]], tolerance=-1)


def test_locations_of_the_first_release_load():
    old = (
        '{"schema":1,"dimension":2,"types":["tri3"],"parts":[null],"block":[0,-1],"element":[0,-1],'
    )
    found = Locations.from_json(old + '"ids":[7,-1],"reference":[[0.2,0.2],[null,null]]}')
    assert found.distance == pytest.approx([0, np.nan], nan_ok=True)


def test_a_far_field_does_not_widen_the_tolerance():
    mesh = Mesh([[0, 0], [1e4, 0], [0, 1e4]], {"tri3": [[0, 1, 2]]})
    found = locate(mesh, [[1, -0.5e-6], [1, -2e-6]], tolerance=1e-6)
    assert found.inside.tolist() == [True, False]


def test_a_distance_whose_square_overflows_is_refused():
    mesh = Mesh([[0, 0], [1, 0], [0, 1]], {"tri3": [[0, 1, 2]]})
    assert locate(mesh, [[1e38, 0]], tolerance=1e300).distance == pytest.approx([1e38])
    with pytest.raises(meshcert.MeshError, match="point 1 to locate is too far"):
        locate(mesh, [[2, 0], [1e200, 0]], tolerance=1e300)
