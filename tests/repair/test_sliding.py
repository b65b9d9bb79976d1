"""Nodes that move along the boundary stay on it, with its edges, corners and outlines."""

from dataclasses import replace

import numpy as np
import pytest

import meshcert
from meshcert import Block, FormatError, Mesh, MeshError
from meshcert.elements import map_points
from meshcert.repair import trial
from meshcert.spatial.adjacency import match_facets
from support.tangles import cad_part, gmsh_qualities, grid, moved, point_at


def shaken_on_its_sides(names, side, shake=0.9):
    """Every node has moved within the side, or along the edge, that it is on."""
    mesh = grid(names, side)
    spacing = 1 / side / mesh.blocks[0].element().order
    noise = np.random.default_rng(0).uniform(-shake, shake, mesh.points.shape) * spacing
    sides = (mesh.points == 0) | (mesh.points == 1)
    return mesh.replace(points=mesh.points + noise * ~sides), sides


def skin_of(mesh):
    match = match_facets([block for block in mesh.blocks if block.dimension == mesh.dimension])
    return np.unique(np.concatenate([c.ravel() for _, _, c in match.cells(match.boundary)]))


def off_the_model(gmsh, points):
    """Each point's distance from the faces of Gmsh's open model, taken as untrimmed."""
    feet = [
        gmsh.model.getClosestPoint(2, tag, points.ravel())[0]
        for _, tag in gmsh.model.getEntities(2)
    ]
    return np.min([np.linalg.norm(own.reshape(-1, 3) - points, axis=1) for own in feet], axis=0)


@pytest.mark.parametrize(("names", "side"), [("tri6", 4), ("quad16", 3), ("tet10", 2), ("hex8", 4)])
def test_a_box_keeps_its_sides_to_the_last_bit(names, side):
    mesh, sides = shaken_on_its_sides(names, side)
    assert not meshcert.repair(mesh).report.valid
    result = meshcert.repair(mesh, slide=True, topology=True)
    assert result.report.passed
    assert np.array_equal(result.mesh.points[sides], mesh.points[sides])
    assert result.boundary_moved > 0
    assert abs(result.volume_change) < 1e-12


@pytest.mark.parametrize("kind", ["nodes", "faces", "elements"])
def test_the_outline_of_a_group_stays(kind):
    mesh, _ = shaken_on_its_sides("hex8", 4)
    home, (block,) = grid("hex8", 4).points, mesh.blocks
    outline = (home[:, 0] == 0.5) & ((home[:, 2] == 0) | (kind == "elements"))
    points = mesh.points.copy()
    points[outline, 0] = 0.5
    inside = (home[:, 0] <= 0.5) & (home[:, 2] == 0)
    faces = block.cells[:, :4][inside[block.cells[:, :4]].all(axis=1)]
    changes = {
        "nodes": {"node_groups": {"clamp": np.flatnonzero(inside)}},
        "faces": {"blocks": [block, Block("quad4", faces, np.arange(8) + 99)]},
        "elements": {"blocks": [replace(block, groups={"steel": np.arange(32)})]},
    }[kind]
    assert (
        meshcert.repair(mesh.replace(points=points), slide=True).mesh.points[outline, 0] != 0.5
    ).any()
    result = meshcert.repair(mesh.replace(points=points, **changes), slide=True)
    assert result.report.valid
    assert outline[result.moved].any()
    assert (result.mesh.points[outline, 0] == 0.5).all()


@pytest.mark.parametrize("names", ["hex8", "tet10"])
def test_a_shallow_ridge_is_a_sharp_edge(names):
    mesh, _ = shaken_on_its_sides(names, 4, 0.8)
    home, points = grid(names, 4).points, mesh.points.copy()
    top = home[:, 2] == 1
    points[top, 0] = np.where(home[top, 0] == 0.5, 0.5, points[top, 0])
    points[:, 2] *= 1 - 0.08 * np.abs(points[:, 0] - 0.5)
    result = meshcert.repair(mesh.replace(points=points), slide=True)
    x, _, z = result.mesh.points[top].T
    assert result.report.valid
    np.testing.assert_allclose(x[home[top, 0] == 0.5], 0.5, atol=1e-12)
    np.testing.assert_allclose(z, 1 - 0.08 * np.abs(x - 0.5), atol=1e-12)


@pytest.mark.parametrize(
    ("names", "step"), [("quad9", 0.1), ("tri6", 0.1), ("tri3", 0.2), ("quad4", 0.2)]
)
def test_a_curved_shell_is_mended_on_its_own_surface(names, step):
    flat = grid(names, 6)
    u, v = moved(flat, point_at(flat, 0.5, 0.5), 0.5 + step, 0.5 + step / 3).points.T
    shell = replace(flat.blocks[0], role="shell")
    mesh = Mesh(np.c_[np.cos(u), np.sin(u), v], [shell])
    assert [note.code for note in meshcert.repair(mesh).notes] == ["not-repairable"]
    result = meshcert.repair(mesh, slide=True)
    assert result.before.invalid > 0
    assert result.report.valid
    assert np.array_equal(result.mesh.blocks[0].cells, shell.cells)
    element = shell.element()
    weights = np.random.default_rng(0).dirichlet([0.5] * len(element.cell.vertices), 500)
    given = map_points(element, mesh.points[shell.cells], weights @ element.cell.vertices)
    radii, own = np.hypot(*result.mesh.points[:, :2].T), np.hypot(*given[..., :2].T)
    assert own.min() - 1e-9 <= radii.min() <= radii.max() <= max(own.max(), 1) + 1e-9


@pytest.mark.parametrize(
    ("name", "order"),
    [("bushing", 2), ("plate", 2), ("plate", 3), ("shaft", 2), ("two materials", 2)],
)
def test_cad_parts_come_out_valid_as_gmsh_counts(name, order, gmsh, tmp_path):
    mesh = cad_part(gmsh, name, order, tmp_path)
    result = meshcert.repair(mesh, slide=True, split=True, topology=True)
    assert result.report.passed
    before, after = (
        gmsh_qualities(gmsh, m, tmp_path / "m.msh", "minDetJac") for m in (mesh, result.mesh)
    )
    assert before.min() < 0 < after.min()
    (old,), (new,) = (meshcert.check(m, measures=["volume"]).blocks for m in (mesh, result.mesh))
    changes = [
        new.measures["volume"][result.mesh.blocks[0].groups[group]].sum()
        / old.measures["volume"][rows].sum()
        - 1
        for group, rows in mesh.blocks[0].groups.items()
    ]
    assert result.volume_change == pytest.approx(max(changes, key=abs), abs=1e-9)
    assert abs(result.volume_change) < 0.01
    assert result.shapes_lost <= 0.02 * result.before.valid


def test_moves_that_are_undone_for_the_volume_are_told(gmsh, tmp_path, monkeypatch):
    mesh = cad_part(gmsh, "plate", 2, tmp_path)
    assert "volume-held" not in {note.code for note in meshcert.repair(mesh, slide=True).notes}
    monkeypatch.setattr(trial, "VOLUME_BUDGET", 1e-12)
    result = meshcert.repair(mesh, slide=True)
    assert not result.report.valid
    assert abs(result.volume_change) <= 1e-12
    assert "volume-held" in {note.code for note in result.notes}


@pytest.mark.parametrize(
    ("name", "order", "suffix"),
    [("shaft", 3, "step"), ("bushing", 2, "brep"), ("bushing", 2, "iges")],
)
def test_nodes_slide_on_the_cad_model(name, order, suffix, gmsh, tmp_path, capfd):
    pytest.importorskip("OCP")
    mesh = cad_part(gmsh, name, order, tmp_path)
    capfd.readouterr()
    result = meshcert.repair(mesh, geometry=tmp_path / f"part.{suffix}")
    assert capfd.readouterr().out == ""
    assert (result.report.valid, result.notes) == (True, ())
    slid = np.intersect1d(result.moved, skin_of(mesh))
    assert off_the_model(gmsh, result.mesh.points[slid]).max() < 1e-7 * 20


@pytest.mark.parametrize(("name", "order"), [("plate", 2), ("bushing", 3), ("two materials", 2)])
def test_a_linear_mesh_is_curved_to_its_step_file(name, order, gmsh, tmp_path):
    pytest.importorskip("OCP")
    mesh = cad_part(gmsh, name, 1, tmp_path)
    result = meshcert.curve(mesh, order, geometry=tmp_path / "part.step", split=True)
    assert result.report.valid
    assert off_the_model(gmsh, result.mesh.points[skin_of(result.mesh)]).max() < 1e-7 * 20
    (block,) = meshcert.check(result.mesh, measures=["volume"]).blocks
    for _, tag in gmsh.model.getEntities(3):
        own = block.measures["volume"][result.mesh.blocks[0].groups[f"body{tag}"]].sum()
        assert own == pytest.approx(gmsh.model.occ.getMass(3, tag), rel=0.01)


def test_a_linear_mesh_is_curved_to_an_stl_file(gmsh, tmp_path):
    cad_part(gmsh, "bushing", 1, tmp_path, size=1.5)
    gmsh.model.removePhysicalGroups()
    gmsh.write(str(tmp_path / "part.stl"))
    result = meshcert.curve(cad_part(gmsh, "bushing", 1, tmp_path), geometry=tmp_path / "part.stl")
    assert result.report.valid
    # Its facets are up to 2² / (8 · 19) inside the cylinders.
    assert off_the_model(gmsh, result.mesh.points[skin_of(result.mesh)]).max() < 0.03


def test_a_flat_mesh_takes_curves_for_its_geometry():
    angles = np.arange(720) * np.pi / 360
    circle = Mesh(np.c_[np.cos(angles), np.sin(angles)], {"line2": np.c_[:720, np.r_[1:720, 0]]})
    fan = Mesh(
        np.vstack([circle.points[::120], (0, 0)]), {"tri3": np.c_[:6, np.r_[1:6, 0], [6] * 6]}
    )
    mesh = meshcert.curve(fan, 3, geometry=circle).mesh
    assert np.abs(np.hypot(*mesh.points[skin_of(mesh)].T) - 1).max() < 1e-5


def test_what_the_geometry_leaves_out_keeps_its_shape():
    top = Mesh([(0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)], {"quad4": [[0, 1, 2, 3]]})
    mesh, sides = shaken_on_its_sides("tet10", 2)
    result = meshcert.repair(mesh, geometry=top)
    assert result.report.valid
    assert [note.code for note in result.notes] == ["off-geometry"]
    assert np.array_equal(result.mesh.points[sides], mesh.points[sides])


def test_a_geometry_that_is_of_no_use_is_an_error(tmp_path):
    cube = grid("hex8", 1)
    with pytest.raises(MeshError, match="same units"):
        meshcert.repair(cube, geometry=cube.replace(points=cube.points * 1000 - 500))
    with pytest.raises(MeshError, match="has no faces"):
        meshcert.curve(cube, geometry=Mesh(cube.points, {"line2": [[0, 1]]}))
    (tmp_path / "cut.step").write_text("ISO-10303-21;\nHEADER;\n")
    with pytest.raises(FormatError, match="STEP"):
        meshcert.repair(cube, geometry=tmp_path / "cut.step")
