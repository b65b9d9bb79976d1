"""Objects and displacements through the client and the routes."""

import json

import meshio
import numpy as np
import pytest

import meshcert
from meshcert import MeshError, OptionError, check
from meshcert.cli import main
from support import runs
from support.runs import CELLS, POINTS


@pytest.fixture
def client(server):
    return meshcert.Client(server.url)


def test_the_client_takes_objects(client):
    square = meshio.Mesh([[0, 0], [1, 0], [1, 1], [0, 1]], {"triangle": [[0, 1, 2], [0, 3, 2]]})
    report = client.check(square)
    assert [defect.id for defect in report.defects] == [1] and len(report.mesh.points) == 4
    assert client.repair(square).report.valid
    for kind in (MeshError, OptionError):
        with pytest.raises(kind, match=r"meshio\.Mesh"):
            client.check(3)


# The one is uploaded whole. The other refers to further files, so it goes a step at a time.
@pytest.mark.parametrize("write", [runs.exodus, runs.pvd])
def test_a_series_gives_what_it_gives_here(client, tmp_path, write):
    path = write(tmp_path)
    for options in ({}, {"time": 0.75}):
        here, there = (f(path, displacement="disp", **options) for f in (check, client.check))
        assert (there.valid, there.steps, there.notes) == (here.valid, here.steps, here.notes)
    with pytest.raises(OptionError, match="fields are 'heat'"):
        client.check(path, displacement="u")


def test_an_array_travels_with_the_undeformed_mesh(client):
    mesh, options = meshcert.Mesh(POINTS, {"hex8": CELLS}), {"orientation": "any"}
    report = client.check(mesh, displacement=-2 * POINTS, **options)
    assert [defect.cause for defect in report.defects] == ["inside-out"] * 2
    np.testing.assert_array_equal(report.mesh.points, -POINTS)
    assert not client.wait(client.submit(runs.state(1.5), displacement="disp")).valid


def test_the_route_and_the_command_give_the_deformed_mesh(server, http, tmp_path):
    path = runs.exodus(tmp_path)
    query = {"displacement": "disp", "format": "vtu"}
    (tmp_path / "a.vtu").write_bytes(
        http.post("/v1/check", params=query, content=path.read_bytes()).content
    )
    command = ["check", str(path), "--displacement", "disp", "--server", server.url]
    assert main([*command, "-o", str(tmp_path / "b.vtu")]) == 1
    for name in ("a.vtu", "b.vtu"):
        assert (meshcert.read(tmp_path / name).points == POINTS + runs.moves(1.25)).all()
    files = {"file": path.read_bytes(), "displacement": json.dumps(runs.moves(1.5).tolist())}
    assert http.post("/v1/check", files=files).json()["valid"] is False
    assert "not both" in http.post("/v1/check", params=query, files=files).json()["detail"]
