"""Reports as files, opened by the programs that they are for."""

import csv
import io
import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import meshcert
from grids import shaken_grid
from meshcert import Block, Mesh, Report, Status, WriteWarning
from meshcert.cli.output import plain_warnings
from meshcert.elements import element_type, map_points
from meshcert.export import FORMATS, write_report, write_stream
from support.mesh_samples import DATA, FLIPPED
from support.written import beside, curved, gmsh_nodes_of, vtk_arrays, vtk_grid, vtk_location

both = pytest.mark.parametrize("only_invalid", [False, True])


@pytest.fixture(scope="module")
def report():
    """Tangled tet10 after a block that is not checked, with a measure that is not always finite."""
    mesh = meshcert.read(DATA / "holes_tet10.msh")
    solid = next(block for block in mesh.blocks if block.type == "tet10")
    line = Block("line2", [[0, 1]], [solid.ids.max() + 1])
    solid = replace(solid, groups={"odd": np.arange(1, len(solid), 2)})
    found = meshcert.check(mesh.replace(blocks=[line, solid]), measures=["icn"])
    assert 0 < found.summary.invalid < found.summary.elements
    found.blocks[0].measures["icn"] = np.resize([0.1, np.nan, np.inf], len(solid))
    return found


def rows_of(report, only_invalid):
    status = report.blocks[0].status
    return np.flatnonzero(status != 0) if only_invalid else np.arange(len(status))


def table(path):
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_json_is_the_reports_own(tmp_path):
    report = meshcert.check(shaken_grid("tri3", 70_000))
    write_report(tmp_path / "a.json", report)
    assert (tmp_path / "a.json").read_text() == report.to_json() + "\n"


def test_json_of_the_invalid_keeps_its_defects_pointing_at_their_rows(tmp_path, report):
    write_report(tmp_path / "a.json", report, only_invalid=True)
    read = Report.from_json((tmp_path / "a.json").read_bytes())
    assert read.summary.elements == report.summary.elements
    assert len(read.blocks[0].ids) == report.summary.invalid
    assert [read.blocks[d.block].ids[d.index] for d in read.defects] == [
        defect.id for defect in report.defects
    ]


@both
def test_csv(tmp_path, report, only_invalid):
    write_report(tmp_path / "a.CSV", report, only_invalid=only_invalid)
    found, block, rows = table(tmp_path / "a.CSV"), report.blocks[0], rows_of(report, only_invalid)
    assert [(int(r["id"]), r["type"], r["status"], r["groups"]) for r in found] == [
        (block.ids[row], "tet10", Status(block.status[row]).name, "odd" * (row % 2)) for row in rows
    ]
    ends = {"j_min_lower": block.j_min[:, 0], "j_max_upper": block.j_max[:, 1]}
    for name, values in (block.measures | ends).items():
        np.testing.assert_array_equal([float(r[name] or "nan") for r in found], values[rows])


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("=1+1", "'=1+1"),
        ("-x", "'-x"),
        ("\t@SUM(A1)", "' @SUM(A1)"),
        ('a,"b"', 'a,"b"'),
        ("a;=1", "a;'=1"),
        ("a\r\n=1", "a  =1"),
        ("aço", "aço"),
    ],
)
def test_names_stay_text_in_a_spreadsheet(tmp_path, name, shown):
    mesh = curved("tet4", 1, part=name, groups={name: [0]})
    write_report(tmp_path / "a.csv", meshcert.check(mesh, bounds=False))
    assert table(tmp_path / "a.csv") == [
        {"id": "7", "type": "tet4", "status": "valid", "part": shown, "groups": shown}
    ]


@both
def test_vtk_finds_the_results_on_curved_cells(tmp_path, report, only_invalid):
    write_report(tmp_path / "a.vtu", report, only_invalid=only_invalid)
    grid, block, rows = (
        vtk_grid(tmp_path / "a.vtu"),
        report.blocks[0],
        rows_of(report, only_invalid),
    )
    arrays = vtk_arrays(grid.GetCellData())
    for name, values in {"id": block.ids, "status": block.status, **block.measures}.items():
        np.testing.assert_array_equal(arrays[name], values[rows])
    np.testing.assert_array_equal(arrays["group:odd"], rows % 2)
    cells, at = report.mesh.blocks[1].cells[rows], [0.1, 0.2, 0.3]
    assert grid.GetNumberOfPoints() == len(np.unique(cells))
    found = [vtk_location(grid.GetCell(index), at) for index in range(len(rows))]
    expected = map_points("tet10", report.mesh.points[cells], at)[:, 0]
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("serendipity", ["symmetric", "gmsh"])
def test_a_reduced_cell_has_the_shape_that_was_checked(tmp_path, serendipity):
    mesh, at = curved("tri9", 1), [0.3, 0.3]
    with pytest.warns(WriteWarning, match="as a tri10"):
        write_report(tmp_path / "a.vtu", meshcert.check(mesh, serendipity=serendipity))
    nodes, grid = mesh.points[mesh.blocks[0].cells[0]], vtk_grid(tmp_path / "a.vtu")
    expected = map_points(element_type("tri9", serendipity), nodes, at)[0]
    np.testing.assert_allclose(vtk_location(grid.GetCell(0), at), expected, atol=1e-12)


def test_results_of_a_pyramid_that_vtk_lacks_are_still_shown(tmp_path):
    with pytest.warns(WriteWarning, match="no pyramid14.*pyramid13"):
        write_report(tmp_path / "a.vtu", meshcert.check(curved("pyramid14")))
    assert vtk_arrays(vtk_grid(tmp_path / "a.vtu").GetCellData())["status"].tolist() == [0] * 3


@both
def test_gmsh_finds_a_view_for_each_quantity(gmsh, tmp_path, report, only_invalid):
    write_report(tmp_path / "a.msh", report, only_invalid=only_invalid)
    gmsh.open(str(tmp_path / "a.msh"))
    views = {}
    for view in gmsh.view.getTags():
        _, tags, values, *_ = gmsh.view.getHomogeneousModelData(view, 0)
        views[gmsh.view.option.getString(view, "Name")] = dict(zip(tags, values, strict=True))
    block, rows = report.blocks[0], rows_of(report, only_invalid)
    for name, values in {"status": block.status, **block.measures}.items():
        assert views[name] == {block.ids[r]: values[r] for r in rows if np.isfinite(values[r])}
    cell = report.mesh.blocks[1].cells[rows[-1]]
    nodes, points = gmsh_nodes_of(gmsh, block.ids[rows[-1]])
    np.testing.assert_array_equal(nodes, report.mesh.node_ids[cell])
    np.testing.assert_array_equal(points, report.mesh.points[cell])


def test_the_set_can_be_included_in_the_deck(tmp_path, report):
    meshcert.write(tmp_path / "deck.inp", report.mesh)
    write_report(tmp_path / "bad.inp", report)
    with (tmp_path / "deck.inp").open("a") as deck:
        deck.write("*INCLUDE, INPUT=bad.inp\n")
    solid = meshcert.read(tmp_path / "deck.inp").blocks[1]
    np.testing.assert_array_equal(solid.groups["MESHCERT_INVALID"], rows_of(report, True))
    assert all(line.count(",") < 16 for line in (tmp_path / "bad.inp").read_text().splitlines())


def test_the_set_names_each_instance(tmp_path):
    mesh = beside(curved("tet4", 1, part="A-1"), curved("tet4", 1, part="B 1"))
    write_report(tmp_path / "a.inp", meshcert.check(mesh.replace(points=-mesh.points)))
    assert (tmp_path / "a.inp").read_text().splitlines()[2:] == [
        "*ELSET, ELSET=MESHCERT_INVALID, INSTANCE=A-1",
        "7",
        '*ELSET, ELSET=MESHCERT_INVALID, INSTANCE="B 1"',
        "7",
    ]


@both
def test_npz(tmp_path, report, only_invalid):
    write_report(tmp_path / "a.npz", report, only_invalid=only_invalid)
    block, rows = report.blocks[0], rows_of(report, only_invalid)
    with np.load(tmp_path / "a.npz") as arrays:
        for name, values in {"id": block.ids, "status": block.status, **block.measures}.items():
            np.testing.assert_array_equal(arrays[name], values[rows], strict=True)
        assert set(arrays["block_type"][arrays["block"]]) == {"tet10"}


def test_the_invalid_elements_of_a_valid_mesh_are_files_that_open(gmsh, tmp_path):
    report = meshcert.check(curved("hex20"))
    for suffix in FORMATS:
        write_report(tmp_path / f"a{suffix}", report, only_invalid=True)
    assert json.loads((tmp_path / "a.json").read_text())["blocks"][0]["ids"] == []
    assert table(tmp_path / "a.csv") == []
    assert vtk_grid(tmp_path / "a.vtu").GetNumberOfCells() == 0
    gmsh.open(str(tmp_path / "a.msh"))
    assert not len(gmsh.model.mesh.getElementTypes())
    with np.load(tmp_path / "a.npz") as arrays:
        assert arrays["status"].shape == (0,)


def test_a_report_from_json_needs_its_own_mesh_for_geometry(tmp_path, report):
    bare = Report.from_json(report.to_json())
    write_report(tmp_path / "a.csv", bare)
    assert len(table(tmp_path / "a.csv")) == report.summary.elements
    for bad, why in [
        (bare, "has none"),
        (replace(bare, mesh=curved("tet10")), "not the one that was checked"),
        (Report.from_json(report.to_json(blocks=False)), "without its blocks"),
    ]:
        with pytest.raises(meshcert.FormatError, match=why):
            write_report(tmp_path / "a.vtu", bad)
    assert not (tmp_path / "a.vtu").exists()


class Pipe(io.RawIOBase):
    """A stream that cannot seek, and keeps only the size of what it is given."""

    size = 0

    def write(self, data):
        self.size += len(data)
        return len(data)


@pytest.mark.parametrize("suffix", [".json", ".csv", ".vtu", ".msh", ".npz"])
def test_a_large_report_is_streamed(monkeypatch, suffix):
    monkeypatch.setattr("meshcert.formats.core.numerals._CHUNK_NUMBERS", 1 << 9)
    mesh = shaken_grid("hex8", 10_000)
    block = replace(mesh.blocks[0], ids=mesh.blocks[0].ids + 1)
    report, pipe = meshcert.check(Mesh(mesh.points, [block]), max_defects=1), Pipe()
    write_stream(Pipe(), report, suffix, only_invalid=True)
    tracemalloc.start()
    write_stream(pipe, report, suffix)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < pipe.size / 3


def test_the_command_line_shows_a_warning_as_one_line(tmp_path, capsys):
    (tmp_path / "a.msh").write_bytes(FLIPPED.replace(b"71 2 2", b"0 2 2"))
    with plain_warnings():
        write_report(tmp_path / "b.msh", meshcert.check(tmp_path / "a.msh"))
    expected = "meshcert: warning: the format has no id 0; 1 is added to every element id\n"
    assert capsys.readouterr().err == expected
