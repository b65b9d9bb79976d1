"""A failing summary names the nodes at fault and ends with the way out, which works."""

import shlex

import numpy as np
import pytest

import meshcert
from grids import shaken_grid
from meshcert.cli import main
from meshcert.elements import element_type

pytestmark = pytest.mark.filterwarnings("ignore::meshcert.WriteWarning")


def strayed(name, column):
    """A grid in which three inner nodes, far apart, have been thrown off."""
    mesh = shaken_grid(name, 3000, shake=0.03)
    points, cells = mesh.points.copy(), mesh.blocks[0].cells
    low, span = points.min(axis=0), np.ptp(points, axis=0)
    candidates = cells[:, column]
    rows = [
        candidates[np.linalg.norm(points[candidates] - low - share * span, axis=1).argmin()]
        for share in (0.25, 0.5, 0.75)
    ]
    step = np.ptp(points[cells[0]], axis=0).max() * (1.6 if column == 0 else 0.8)
    points[rows] += step * np.array([0.9, -0.4, 0.3])[: points.shape[1]]
    return mesh.replace(points=points, node_ids=np.arange(len(points)) + 1000), sorted(
        np.add(rows, 1000)
    )


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("tri3", 0),
        ("quad4", 0),
        ("tet4", 0),
        ("hex8", 0),
        ("tet10", 0),
        ("tet10", 5),
        ("hex27", 9),
        ("tri6", 4),
    ],
)
def test_three_stray_nodes_are_three_problems(name, column, tmp_path, capsys):
    mesh, ids = strayed(name, column)
    report = meshcert.check(mesh)
    assert report.summary.invalid >= 3
    assert sorted({defect.node for defect in report.defects}) == ids
    meshcert.write(tmp_path / "a.msh", mesh)
    assert main(["check", str(tmp_path / "a.msh")]) == 1
    out = capsys.readouterr().out
    assert "3 nodes are at fault" in out and all(f"node {id} (" in out for id in ids)


def test_no_wrong_node_is_blamed_once_the_mesh_has_moved():
    mesh, _ = strayed("quad4", 0)
    report = meshcert.check(mesh)
    mesh.points[:] += 0.5 * np.ptp(mesh.points[mesh.blocks[0].cells[0]], axis=0)
    assert {defect.node for defect in report.defects} == {None}


def test_defects_describe_the_mesh_as_it_was_checked():
    mesh, _ = strayed("tri6", 4)
    expected, report = meshcert.check(mesh).defects, meshcert.check(mesh)
    mesh.points[:] = 0
    assert [(d.witness, d.cause) for d in report.defects] == [
        (d.witness, d.cause) for d in expected
    ]


def test_the_repair_command_can_be_pasted(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshcert.write("a $b'.msh", strayed("tri3", 0)[0])
    main(["check", "a $b'.msh"])
    command = shlex.split(capsys.readouterr().out.splitlines()[-1].partition("valid: ")[2])
    assert main(command[1:]) == 0


@pytest.mark.parametrize(
    ("cells", "flags"),
    [
        ({"tri3": [[0, 2, 1], [0, 3, 2]]}, "--orientation any"),
        ({"tri3": [[0, 1, 2], [0, 3, 2]]}, "--orientation mixed"),
        ({"quad4": [[0, 1, 2, 2]]}, "--accept-degenerate"),
    ],
)
def test_the_flag_that_is_named_accepts_the_mesh(cells, flags, tmp_path, capsys):
    path = str(tmp_path / "a.msh")
    meshcert.write(path, meshcert.Mesh(element_type("quad4").reference_nodes, cells))
    assert main(["check", path]) == 1
    assert f"`{flags}`" in capsys.readouterr().out.rpartition("\n\n")[2]
    assert main(["check", path, *flags.split()]) == 0
    assert "next:" not in capsys.readouterr().out
