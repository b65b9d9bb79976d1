"""VTK's Bézier cells, against VTK's own evaluation of them."""

import json
import re

import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import reference, vtkPoints
from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

import meshcert
from meshcert import elements
from meshcert.cli import main
from meshcert.elements.catalogue import find_type
from meshcert.formats.vtk.cells import BEZIER
from support.verdicts import seeded

AT = np.array([0.15, 0.31, 0.22])


def written(path, number, points, weights=None, degrees=None):
    grid, holder = vtkUnstructuredGrid(), vtkPoints()
    holder.SetData(numpy_to_vtk(points, deep=True))
    grid.SetPoints(holder)
    grid.InsertNextCell(number, len(points), list(range(len(points))))
    if weights is not None:
        (array := numpy_to_vtk(np.array(weights, float), deep=True)).SetName("w")
        grid.GetPointData().SetRationalWeights(array)
    if degrees is not None:
        (array := numpy_to_vtk(np.array([degrees], float), deep=True)).SetName("d")
        grid.GetCellData().SetHigherOrderDegrees(array)
    writer = (
        vtkXMLUnstructuredGridWriter() if path.suffix == ".vtu" else vtkUnstructuredGridWriter()
    )
    writer.SetFileName(str(path))
    writer.SetInputData(grid)
    assert writer.Write()
    return path


def their_place(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    cell, place = reader.GetOutput().GetCell(0), [0.0] * 3
    cell.EvaluateLocation(reference(0), AT, place, [0.0] * cell.GetNumberOfPoints())
    return place


def our_place(path):
    mesh = meshcert.read(path)
    (block,) = mesh.blocks
    return elements.map_points(block.element(), mesh.points[block.cells[0]], AT[: block.dimension])[
        0
    ]


@pytest.mark.parametrize("order", [1, 2, 3, 5])
@pytest.mark.parametrize("number", BEZIER)
def test_cells_are_read_and_written_as_vtk_evaluates_them(tmp_path, number, order):
    element = find_type(BEZIER[number], order)
    points = seeded(number, order).random((element.node_count, 3))
    points[: len(element.cell.vertices), : element.dimension] = element.cell.vertices
    path = written(tmp_path / "a.vtu", number, points)
    np.testing.assert_allclose(our_place(path), their_place(path), atol=1e-12)
    meshcert.write(tmp_path / "b.vtu", meshcert.read(path))
    np.testing.assert_allclose(their_place(tmp_path / "b.vtu"), their_place(path), atol=1e-12)


def test_hexahedra_in_a_file_of_an_old_version(tmp_path):
    path = written(tmp_path / "a.vtu", 79, seeded().random((64, 3)))
    old = re.sub(rb'(<VTKFile[^>]*version=")[\d.]+', rb"\g<1>1.0", path.read_bytes())
    (path := tmp_path / "b.vtu").write_bytes(old)
    np.testing.assert_allclose(our_place(path), their_place(path), atol=1e-12)


def test_rational_cells_are_unchecked_unless_their_weights_cancel(tmp_path):
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0.5, 0, 0], [1, 1, 0], [0, 0.5, 0]])
    assert meshcert.check(written(tmp_path / "a.vtu", 76, points, [2] * 6)).valid
    report = meshcert.check(written(tmp_path / "b.vtu", 76, points, [1, 1, 1, 1, 0.7, 1]))
    assert not report.valid and "rational" in report.notes[0].message


def test_cells_of_unequal_degrees_are_unread(tmp_path):
    mesh = meshcert.read(written(tmp_path / "a.vtu", 77, np.zeros((16, 3)), degrees=[1, 7, 0]))
    assert [unread.type for unread in mesh.unread] == ["VTK Bézier quad of 16 nodes"]


def test_public_files(shared):
    for path in (shared / "more-formats" / "vtk-bezier").iterdir():
        report = meshcert.check(path)
        assert report.valid and report.blocks[0].measures["jacobian_ratio"].min() > 0.999


@pytest.mark.parametrize(
    "name",
    ["quad6-lobatto.vtk", "quad6-lobatto-curved.vtk", "hex-order7.vtu", "bezier-quad.vtu",
     "mfem-square.mesh"],
)  # fmt: skip
def test_known_answers(shared, capsys, name):
    folder = shared / "faults" / "formats"
    answer = json.loads((folder / "expected.json").read_text())[name]
    assert main(["check", str(folder / name), *answer.get("args", "").split()]) == answer["exit"]
    assert re.search(answer.get("says", ""), capsys.readouterr().out)
