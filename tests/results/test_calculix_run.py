"""A large-deformation analysis of CalculiX, judged by Gmsh from the displacements it prints."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import meshcert
from grids import load_into_gmsh, shaken_grid
from meshcert import FormatError, MeshError, check

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")

MATERIAL = """*MATERIAL, NAME=SOFT
*ELASTIC
1000., 0.3
*DENSITY
1.
*SOLID SECTION, ELSET=BLOCK, MATERIAL=SOFT
*BOUNDARY
BASE, 1, 3
"""
# One corner is pushed down by more than the height of an element.
PUNCH = """*STEP, NLGEOM, INC=200
*STATIC
0.1, 1., 1e-3, 0.1
*BOUNDARY
PUNCH, 1, 2
PUNCH, 3, 3, -0.6
*NODE {output}
U
*NODE PRINT, NSET=EVERY
U
*END STEP
"""
MODES = "*STEP\n*FREQUENCY\n2\n*NODE FILE\nU\n*END STEP\n"
BUCKLING = "*STEP\n*BUCKLE\n2\n*CLOAD\nPUNCH, 3, -1.\n*NODE FILE\nU\n*END STEP\n"


def run(folder, steps):
    """The undeformed mesh, as the deck has it."""
    grid = shaken_grid("hex20", 8, shake=0)
    points, cells = grid.points / grid.points.max(), grid.blocks[0].cells
    sets = {
        "BASE": np.flatnonzero(points[:, 2] == 0),
        "PUNCH": np.flatnonzero((points == 1).all(axis=1)),
        "EVERY": np.unique(cells),
    }
    block = meshcert.Block("hex20", cells, 101 + np.arange(8), groups={"BLOCK": np.arange(8)})
    ids = 2 * np.arange(len(points)) + 5
    mesh = meshcert.Mesh(points, [block], node_ids=ids, node_groups=sets)
    meshcert.write(deck := folder / "run.inp", mesh)
    deck.write_text(deck.read_text() + MATERIAL + steps)
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(["ccx", "run"], cwd=folder, env=environment, check=True, capture_output=True)
    return mesh


def printed(folder, mesh):
    """Each time and displacement of the .dat file."""
    pieces = re.split(r"displacements .* time +(\S+)", (folder / "run.dat").read_text())
    for time, text in zip(pieces[1::2], pieces[2::2], strict=True):
        table = np.array(re.findall(r"^ +(\d+)( +\S+)( +\S+)( +\S+)$", text, re.MULTILINE), float)
        moves = np.zeros_like(mesh.points)
        moves[np.searchsorted(mesh.node_ids, table[:, 0])] = table[:, 1:]
        yield float(time), moves


@pytest.mark.parametrize("output", ["FILE", "OUTPUT"], ids=["text", "binary"])
def test_a_punch_tangles_an_element_while_calculix_runs_on(tmp_path, gmsh, output):
    mesh = run(tmp_path, PUNCH.format(output=output))
    report = check(tmp_path / "run.frd", displacement="DISP")
    for step, (time, moves) in zip(report.steps, printed(tmp_path, mesh), strict=True):
        tags = load_into_gmsh(gmsh, mesh.replace(points=mesh.points + moves))
        low, high = (
            gmsh.model.mesh.getElementQualities(tags, f"{m}DetJac") for m in ("min", "max")
        )
        ratios = low / np.maximum(high, -low)
        assert step.time == pytest.approx(time, rel=1e-5)
        assert step.jacobian_ratio == pytest.approx(ratios.min(), abs=0.01)
        assert (step.valid, step.element) == (ratios.min() > 0, 101 + ratios.argmin())
    assert report.steps[0].valid and not report.valid and report.steps[-1].time == 1
    assert check(tmp_path / "run.frd").valid

    # As a run that is stopped leaves it.
    (tmp_path / "cut.frd").write_bytes((tmp_path / "run.frd").read_bytes()[:-300])
    cut = check(tmp_path / "cut.frd", displacement="DISP")
    assert cut.steps[:-1] == report.steps[:-1] and cut.steps[-1].problem


@pytest.mark.parametrize("step", [MODES, BUCKLING], ids=["vibration", "buckling"])
def test_mode_shapes_are_not_taken_for_displacements(tmp_path, step):
    run(tmp_path, step)
    with pytest.raises(FormatError, match="only mode shapes"):
        check(tmp_path / "run.frd", displacement="DISP")


def test_results_for_some_nodes_alone_are_refused(tmp_path):
    run(tmp_path, "*STEP\n*STATIC\n*CLOAD\nPUNCH, 3, -1.\n*NODE FILE, NSET=BASE\nU\n*END STEP\n")
    with pytest.raises(MeshError, match="missing or not finite at node"):
        check(tmp_path / "run.frd", displacement="DISP")
