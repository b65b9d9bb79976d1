"""Nodal fields through time, from files and from objects."""

import json
import tracemalloc
import zipfile
from functools import partial

import meshio
import numpy as np
import pytest
from vtkmodules.vtkCommonDataModel import vtkMultiBlockDataSet
from vtkmodules.vtkIOExodus import vtkExodusIIReader, vtkExodusIIWriter
from vtkmodules.vtkIOParallelXML import vtkXMLPUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import meshcert
from grids import load_into_gmsh
from meshcert import FormatError, MeshError, OptionError, check
from meshcert.cli import main
from meshcert.report.text import verdict
from support import runs
from support.isolation import is_alone, run_alone
from support.runs import CELLS, POINTS, TIMES

WRITERS = {
    "pvd": runs.pvd,
    "xdmf": runs.xdmf,
    "xdmf inline": partial(runs.xdmf, data_format="XML"),
    "xdmf binary": partial(runs.xdmf, data_format="Binary"),
    "exodus": runs.exodus,
    "exodus cdf5": partial(runs.exodus, container="NETCDF3_64BIT_DATA"),
    "exodus old": partial(runs.exodus, container="NETCDF3_CLASSIC", joined=True),
    "exodus hdf5": partial(runs.exodus, container="NETCDF4"),
}


def assert_is_the_run(report):
    assert [step.time for step in report.steps] == TIMES
    ratios = [step.jacobian_ratio for step in report.steps]
    assert ratios == pytest.approx([1 - time for time in TIMES], abs=3e-3)
    assert [step.valid for step in report.steps] == [True, True, False, False, False]
    (shown,) = (step for step in report.steps if step.shown)
    assert (shown.time, shown.element) == (1.25, report.blocks[0].ids[1])
    assert not report.valid and [defect.id for defect in report.defects] == [shown.element]
    np.testing.assert_array_equal(report.mesh.points, POINTS + runs.moves(1.25))


def vtk_grid(folder, time):
    runs.state(time).write(folder / "state.vtu")
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(folder / "state.vtu")
    reader.Update()
    return reader.GetOutput()


@pytest.mark.parametrize("kind", WRITERS)
def test_a_series_of_each_format(tmp_path, kind):
    path = WRITERS[kind](tmp_path)
    assert_is_the_run(check(path, displacement="disp"))
    (step,) = check(path, displacement="disp", time=0.750001).steps
    assert step.valid and step.time == 0.75
    assert check(path).summary.valid == 2
    with pytest.raises(OptionError, match=r"no nodal field 'u'; .* are 'heat', 'disp"):
        check(path, displacement="u")


def test_a_series_in_a_zip(tmp_path):
    runs.pvd(tmp_path)
    files = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "run.zip", "w") as archive:
        for file in files:
            archive.write(file, file.name)
    assert_is_the_run(check(tmp_path / "run.zip", displacement="disp"))
    with zipfile.ZipFile(tmp_path / "run.zip", "a") as archive:
        archive.writestr("other.msh", "$MeshFormat\n")
    assert not check(tmp_path / "run.zip", displacement="disp", time=0).valid


def test_components_by_name_and_requests_that_cannot_be_met(tmp_path):
    path = runs.exodus(tmp_path)
    assert_is_the_run(check(path, displacement="disp_x,disp_y,disp_z"))
    assert_is_the_run(check(path, displacement="DISP_"))
    with pytest.raises(MeshError, match=r"shape \(12, 3\), not \(12, 2\)"):
        check(path, displacement="disp_x,disp_y")
    with pytest.raises(OptionError, match=r"run from 0 to 1\.875, and the nearest is at 0\.75"):
        check(path, displacement="disp", time=0.7)
    meshcert.write(tmp_path / "mesh.msh", meshcert.read(path))
    with pytest.raises(OptionError, match="not from gmsh"):
        check(tmp_path / "mesh.msh", displacement="disp")


def test_what_vtk_writes_and_holds(tmp_path):
    if not is_alone():
        # VTK's Exodus library can end a process in which other tests have used it.
        run_alone(f"{__file__}::test_what_vtk_writes_and_holds", tmp_path)
        return
    grid = vtk_grid(tmp_path, 1.25)
    # Its writer of Exodus leaves out an array named disp.
    grid.GetPointData().GetArray("disp").SetName("u")
    for writer, name in [(vtkExodusIIWriter(), "a.e"), (vtkXMLPUnstructuredGridWriter(), "a.pvtu")]:
        writer.SetFileName(tmp_path / name)
        writer.SetInputData(grid)
        writer.Write()
    reader = vtkExodusIIReader()
    reader.SetFileName(tmp_path / "a.e")
    reader.UpdateInformation()
    reader.SetAllArrayStatus(reader.NODAL, 1)
    reader.ApplyDisplacementsOff()
    reader.Update()
    state = meshio.Mesh(POINTS, {"hexahedron": CELLS}, {"u": runs.moves(1.25)})
    state.write(tmp_path / "state.vtu")
    files = [tmp_path / name for name in ("state.vtu", "a.e", "a.pvtu")]
    for given in (*files, grid, reader.GetOutput(), state):
        (step,) = check(given, displacement="u").steps
        assert step.jacobian_ratio == pytest.approx(-0.25, abs=3e-3)


def test_parts_take_their_own_values_or_stay_put(tmp_path):
    runs.state(0.5).write(tmp_path / "a.vtu")
    runs.state(1.25).write(tmp_path / "b.vtu")
    meshio.Mesh(POINTS + 9, {"hexahedron": CELLS}).write(tmp_path / "c.vtu")
    entries = [f'<DataSet timestep="2" name="{name}" file="{name}.vtu"/>' for name in "cab"]
    blocks = vtkMultiBlockDataSet()
    for index, time in enumerate((0, 0.5, 1.25)):
        blocks.SetBlock(index, vtk_grid(tmp_path, time))
    blocks.GetBlock(0).GetPointData().RemoveArray("disp")
    for given, part in [(runs.collection(tmp_path, entries), "b"), (blocks, "block 2")]:
        report = check(given, displacement="disp")
        assert (report.summary.valid, report.steps[0].part) == (5, part)
        assert "field-absent" in [note.code for note in report.notes]


def test_a_collection_whose_points_move_is_checked_at_every_step(tmp_path):
    path = runs.pvd(tmp_path)
    meshio.Mesh(POINTS + runs.moves(1.5), {"hexahedron": CELLS}).write(tmp_path / "3.vtu")
    report = check(path)
    assert (report.summary.elements, [d.part for d in report.defects]) == (4, ["part 0 at 1.5"])


def test_xdmf_with_a_list_of_times_a_series_for_each_field_and_a_new_mesh(tmp_path):
    def item(values):
        shape, words = " ".join(map(str, values.shape)), " ".join(map(str, values.ravel()))
        return f'<DataItem Dimensions="{shape}">{words}</DataItem>'

    def grid(name, time, cells):
        return (
            f'<Grid><Topology TopologyType="Hexahedron">{item(cells)}</Topology>'
            f"<Geometry>{item(POINTS)}</Geometry>"
            f'<Attribute Name="{name}">{item(runs.moves(time))}</Attribute></Grid>'
        )

    series = [
        f'<Grid GridType="Collection" CollectionType="Temporal"><Time TimeType="List">'
        f"{item(np.array([3, 4]))}</Time>"
        f"{grid(name, 1.5, CELLS[:1])}{grid(name, 1.5, CELLS)}</Grid>"
        for name in ("speed", "disp")
    ]
    (tmp_path / "run.xmf").write_text(f"<Xdmf><Domain>{''.join(series)}</Domain></Xdmf>")
    steps = check(tmp_path / "run.xmf", displacement="disp").steps
    assert [(step.time, step.valid) for step in steps] == [(3, True), (4, False)]


def test_the_views_of_gmsh(gmsh):
    load_into_gmsh(gmsh, meshcert.Mesh(POINTS, {"hex8": CELLS}))
    view, ids = gmsh.view.add("disp"), np.arange(12, 0, -1)
    for step, time in enumerate(TIMES):
        values = runs.moves(time)[::-1]
        gmsh.view.addModelData(view, step, gmsh.model.getCurrent(), "NodeData", ids, values, time)
    assert_is_the_run(check(gmsh.model, displacement="disp"))


def test_the_step_shown_is_the_first_to_fail_or_else_the_worst(tmp_path):
    path = runs.exodus(tmp_path, [0.25, 0.625, 0.875, 0.125])
    report = check(path, displacement="disp")
    assert report.passed and [step.shown for step in report.steps] == [False, False, True, False]
    assert verdict(report) == "All 2 elements are proven valid at all 4 time steps."
    gated = check(path, displacement="disp", fail_below={"jacobian_ratio": 0.5})
    assert gated.valid and not gated.passed and gated.steps[1].shown
    assert [step.passed for step in gated.steps] == [True, False, False, True]


@pytest.mark.parametrize("damage", ["cut", "nan", "lost"])
def test_a_step_that_cannot_be_read_fails_and_the_others_still_count(tmp_path, damage, capsys):
    if damage == "cut":
        path = runs.exodus(tmp_path, [0.25, 0.5])
        path.write_bytes(path.read_bytes()[:-20])
    else:
        path = runs.pvd(tmp_path, [0.25, 0.5])
        runs.state(np.nan).write(tmp_path / "1.vtu")
        if damage == "lost":
            (tmp_path / "1.vtu").unlink()
    report = check(path, displacement="disp")
    assert not report.valid and report.steps[0].valid and report.steps[1].problem
    assert verdict(report) == "At time 0.5, the mesh could not be checked."
    assert main(["check", str(path), "--displacement", "disp"]) == 1
    assert "NOT VALID, not checked at time 0.5" in capsys.readouterr().out
    with pytest.raises((FormatError, MeshError)):
        check(path, displacement="disp", time=0.5)


def test_the_command_gives_a_line_a_step(tmp_path, capsys):
    command = ["check", str(runs.exodus(tmp_path)), "--displacement", "disp"]
    assert main(command) == 1
    text = capsys.readouterr().out
    assert "NOT VALID, 1 invalid of 2 elements at time 1.25" in text
    assert "first to fail: time 1.25, element 2 (3 of 5 steps fail)" in text
    lines = [line.split() for line in text.splitlines()]
    assert ["2", "0.75", "0.25", "2", "0"] in lines and "repair" not in text
    assert main([*command, "--time", "0.75"]) == 0
    capsys.readouterr()
    assert main([*command, "--json", "--no-bounds"]) == 1
    document = json.loads(capsys.readouterr().out)
    assert (document["valid"], document["steps"][2]["element"]) == (False, 2)
    assert main([*command[:-1], "u"]) == 2


def test_memory_does_not_grow_with_the_steps(tmp_path):
    nodes, peaks = 10_000, []
    for count in (3, 3, 30):
        path = runs.exodus(tmp_path, np.linspace(0, 1.5, count), spare_nodes=nodes)
        tracemalloc.start()
        check(path, displacement="disp")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 2 * 24 * nodes


def test_progress_runs_over_the_whole_series(tmp_path):
    calls = []
    check(runs.exodus(tmp_path), displacement="disp", progress=lambda *call: calls.append(call))
    assert calls == sorted(calls) and calls[-1] == (10, 10)
