import numpy as np
import pytest

import meshcert
from meshcert.cli import main
from support.tangles import cad_part

CORNERS = [[0, 0], [1, 0], [0, 1]]
LINEAR = meshcert.Mesh(CORNERS, [meshcert.Block("tri3", [[0, 1, 2]], [1])])
RIM = meshcert.Mesh([*CORNERS, [0.7, 0.7]], [meshcert.Block("line3", [[1, 2, 3]], [1])])


def test_the_client_sends_a_boundary(server):
    client = meshcert.Client(server.url)
    points = client.curve(LINEAR, boundary=RIM).mesh.points
    assert [0.7, 0.7] in points.tolist()
    np.testing.assert_array_equal(points, meshcert.curve(LINEAR, boundary=RIM).mesh.points)
    with pytest.raises(meshcert.OptionError, match="expected a Mesh or the path"):
        client.curve(LINEAR, boundary=3)


def test_the_command_sends_a_boundary(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshcert.write("linear.msh", LINEAR)
    meshcert.write("rim.msh", RIM)
    assert (
        main(f"curve linear.msh --boundary rim.msh --server {server.url} -o out.msh".split()) == 0
    )
    assert [0.7, 0.7] in meshcert.read("out.msh").points[:, :2].tolist()


def test_a_geometry_travels_as_a_mesh_or_as_a_cad_file(server, gmsh, tmp_path):
    pytest.importorskip("OCP")
    client, linear = meshcert.Client(server.url), cad_part(gmsh, "bushing", 1, tmp_path)
    for mesh, geometry in ((LINEAR, RIM), (linear, tmp_path / "part.step")):
        here, there = (curve(mesh, geometry=geometry) for curve in (meshcert.curve, client.curve))
        np.testing.assert_allclose(there.mesh.points, here.mesh.points, atol=1e-6)
        assert (there.mesh.points != meshcert.curve(mesh).mesh.points).any()
    with pytest.raises(meshcert.MeshError, match="same units"):
        client.repair(LINEAR, geometry=RIM.replace(points=RIM.points + 9))
