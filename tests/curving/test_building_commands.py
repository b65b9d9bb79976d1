"""`meshcert curve` and `meshcert triangulate`, on files from Gmsh and recounted by it."""

import json
import subprocess
import sys

import numpy as np
import pytest

import meshcert
from meshcert.cli import main
from support.curved_shapes import boundary, circle, gmsh_count, nodes_on_boundary
from support.serving import serve


def run(command):
    return main(command.split())


@pytest.fixture
def disc(gmsh, tmp_path, monkeypatch):
    """A folder with an annulus as linear.msh, and its curved boundary alone as rim.msh."""
    monkeypatch.chdir(tmp_path)
    occ = gmsh.model.occ
    occ.cut([(2, occ.addDisk(0, 0, 0, 2, 2))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
    occ.synchronize()
    gmsh.model.addPhysicalGroup(1, [tag for _, tag in gmsh.model.getEntities(1)], name="rim")
    gmsh.model.addPhysicalGroup(2, [1], name="plate")
    gmsh.model.mesh.generate(2)
    gmsh.write("linear.msh")
    gmsh.model.mesh.clear()
    gmsh.model.mesh.generate(1)
    gmsh.model.mesh.setOrder(2)
    gmsh.write("rim.msh")
    return tmp_path


@pytest.mark.parametrize(
    "command", ["curve linear.msh --boundary rim.msh", "triangulate rim.msh --size 0.3"]
)
def test_an_annulus(gmsh, disc, capsys, command):
    before = {path: path.read_bytes() for path in disc.iterdir()}
    assert run(f"{command} -o out.msh --json") == 0
    result = json.loads(capsys.readouterr().out)
    assert result["report"]["valid"]
    assert gmsh_count(gmsh, "out.msh") == (result["report"]["summary"]["elements"], 0)
    mesh = meshcert.read("out.msh")
    radii = np.linalg.norm(mesh.points[nodes_on_boundary(mesh)], axis=1)
    assert np.abs(radii - np.rint(radii)).max() < 1e-12
    assert {block.type for block in mesh.blocks if "rim" in block.groups} == {"line3"}
    assert before == {path: path.read_bytes() for path in before}


def test_a_server_makes_the_same_mesh(disc):
    with serve(disc) as server:
        for command in ("curve linear.msh --order 3", "triangulate rim.msh --size 0.3"):
            assert run(f"{command} -o here.msh") == 0
            assert run(f"{command} -o there.msh --server {server.url}") == 0
            assert (disc / "here.msh").read_bytes() == (disc / "there.msh").read_bytes()


def test_flags_reach_the_mesh(disc, capsys):
    assert run("curve linear.msh --boundary rim.msh --order 3 --no-optimise -o a.vtu") == 0
    assert "a.vtu" in capsys.readouterr().out
    assert {block.type for block in meshcert.read("a.vtu").blocks} == {"line4", "tri10"}


def test_a_missed_target_exits_1_and_still_writes(disc, capsys):
    assert run("triangulate rim.msh --target shape=1 --time-limit 0.5 -o out.msh") == 1
    assert "NOT MET" in capsys.readouterr().out
    assert meshcert.check("out.msh").valid


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("curve linear.msh --boundary rim.msh -o rim.msh", "it is an input"),
        ("triangulate rim.msh -o rim.msh", "it is an input"),
        ("triangulate rim.msh -o out.stl", "must end in"),
        ("triangulate rim.msh --size -1 -o out.msh", "above 0"),
        ("triangulate linear.msh -o out.msh", "not tri3"),
        ("triangulate two.msh -o out.msh", "elements 1 and 2"),
        ("curve linear.msh --pin-group lid -o out.msh", "cannot pin group 'lid'"),
        ("curve linear.msh --pin-nodes 99999 -o out.msh", "cannot pin node 99999"),
    ],
)
def test_errors_exit_2_and_write_nothing(disc, capsys, command, message):
    meshcert.write("two.msh", boundary(circle(2)))
    before = {path: path.read_bytes() for path in disc.iterdir()}
    assert run(command) == 2
    assert message in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in disc.iterdir()}


def test_importing_the_package_leaves_the_heavy_libraries_alone():
    code = "import sys; from meshcert import *; print({'scipy', 'pythoncdt'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
