"""Meshes that meshio, VTK, PyVista and Gmsh hold in memory."""

import subprocess
import sys

import meshio
import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import (
    vtkImageData,
    vtkMultiBlockDataSet,
    vtkTable,
    vtkUnstructuredGrid,
)
from vtkmodules.vtkFiltersSources import vtkCellTypeSource, vtkSphereSource

import meshcert
from meshcert import MeshError, as_mesh, check
from meshcert.elements import element_type

SQUARE = [[0.0, 0], [1, 0], [1, 1], [0, 1]]


def made(source):
    source.Update()
    return source.GetOutput()


def vtk_cells(number, order=1):
    source = vtkCellTypeSource()
    source.SetCellType(number)
    source.SetCellOrder(order)
    source.SetOutputPrecision(1)
    return made(source)


def assert_affine(mesh):
    """Only the right node order makes an affine map of a straight cell's nodes."""
    for block in mesh.blocks:
        lattice = np.array(element_type(block.type).lattice, float)
        basis = np.column_stack([np.ones(len(lattice)), lattice])
        for nodes in mesh.points[block.cells]:
            assert basis @ np.linalg.lstsq(basis, nodes)[0] == pytest.approx(nodes, abs=1e-6)


def box(gmsh, shape, order, incomplete=False):
    geo = gmsh.model.geo
    line = geo.extrude([(0, geo.addPoint(0, 0, 0))], 1, 0, 0, [2])[1]
    face = geo.extrude([line], 0, 1, 0, [1], recombine=shape == "hex")[1]
    solid = geo.extrude([face], 0, 0, 1, [1], recombine=shape != "tet")[1]
    geo.synchronize()
    gmsh.model.addPhysicalGroup(3, [solid[1]], name="steel")
    gmsh.option.setNumber("Mesh.SecondOrderIncomplete", incomplete)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(order)


@pytest.mark.parametrize(
    ("number", "order", "name"),
    [
        (10, 1, "tet4"), (12, 1, "hex8"), (13, 1, "prism6"), (22, 2, "tri6"), (24, 2, "tet10"),
        (25, 2, "hex20"), (29, 2, "hex27"), (26, 2, "prism15"), (70, 3, "quad16"),
        (71, 4, "tet35"), (72, 3, "hex64"), (73, 3, "prism40"), (79, 3, "hex64"),
    ],
)  # fmt: skip
def test_vtks_own_cells_are_read_in_their_order(number, order, name):
    grid = vtk_cells(number, order)
    mesh = as_mesh(grid)
    (block,) = mesh.blocks
    assert (block.type, len(block)) == (name, grid.GetNumberOfCells())
    assert block.basis == ("bezier" if number == 79 else "equispaced")
    assert_affine(mesh)
    assert check(grid).valid


def test_a_grid_is_copied_and_read_anew_at_each_call():
    grid = vtk_cells(12)
    mesh = as_mesh(grid)
    grid.GetPoints().SetPoint(0, 2, 2, 2)
    assert check(mesh).valid and not check(grid).valid


def test_images_surfaces_and_composites():
    image = vtkImageData()
    image.SetDimensions(3, 3, 2)
    image.SetOrigin(1e8, 0, 0)
    assert check(image).summary.by_type["hex8"]["valid"] == 4
    assert check(made(vtkSphereSource())).valid
    inner, outer = vtkMultiBlockDataSet(), vtkMultiBlockDataSet()
    inner.SetBlock(0, vtk_cells(10))
    outer.SetBlock(0, image)
    outer.SetBlock(1, inner)
    outer.SetBlock(2, vtkUnstructuredGrid())
    outer.GetMetaData(1).Set(outer.NAME(), "inner")
    assert [block.part for block in as_mesh(outer).blocks] == ["block 0", "inner/block 0"]


def test_cells_that_cannot_be_checked_are_not_passed_over():
    assert check(vtk_cells(16)).summary.unchecked == {"VTK hexagonal prism": 1}
    mixed = meshio.Mesh([*SQUARE, [-1, 0.5]], [("quad", [[0, 1, 2, 3]]), ("polygon", [range(5)])])
    assert not check(mixed).valid and check(mixed).summary.unchecked == {"polygon": 1}


def test_rational_cells_are_unchecked():
    grid = vtk_cells(76, 2)
    weights = np.arange(1.0, 1 + grid.GetNumberOfPoints())
    grid.GetPointData().SetRationalWeights(numpy_to_vtk(weights, deep=True))
    assert check(grid).summary.elements == 0


def test_pyvista():
    pyvista = pytest.importorskip("pyvista")
    grid = pyvista.ImageData(dimensions=(3, 3, 3)).cast_to_unstructured_grid()
    grid.cell_data["material"] = np.arange(8) // 4
    assert set(check(grid).summary.by_group) == {"material 0", "material 1"}
    grid.points[13] = 3
    assert not check(grid).valid
    assert check(pyvista.StructuredGrid(*np.mgrid[:3.0, :3.0, :2.0])).summary.valid == 4


@pytest.mark.parametrize(
    ("shape", "order", "incomplete"),
    [("tet", 2, False), ("tet", 3, False), ("hex", 2, True), ("hex", 2, False), ("hex", 3, False),
     ("prism", 1, False), ("prism", 2, False)],
)  # fmt: skip
def test_gmsh_and_meshio_give_the_mesh_of_gmshs_file(gmsh, tmp_path, shape, order, incomplete):
    box(gmsh, shape, order, incomplete)
    gmsh.option.setNumber("Mesh.Binary", 1)
    gmsh.write(str(tmp_path / "box.msh"))
    filed = meshcert.read(tmp_path / "box.msh")
    (expected,) = filed.blocks
    for given in (meshio.read(tmp_path / "box.msh", "gmsh"), gmsh.model):
        mesh = as_mesh(given)
        (block,) = (block for block in mesh.blocks if block.dimension == 3)
        assert block.type == expected.type and len(block.groups["steel"]) == len(block)
        np.testing.assert_array_equal(mesh.points[block.cells], filed.points[expected.cells])
    assert block.ids.tolist() == expected.ids.tolist()


def test_every_function_takes_an_object(tmp_path):
    square = meshio.Mesh(SQUARE, {"triangle": [[0, 1, 2], [0, 2, 3]]})
    assert meshcert.repair(square).report.valid
    assert meshcert.curve(square).mesh.blocks[0].type == "tri6"
    assert meshcert.locate(square, [[0.7, 0.1], [2, 2]]).inside.tolist() == [True, False]
    assert meshcert.interpolate(square, [0, 1, 1, 0], [[0.7, 0.1]]) == pytest.approx([0.7])
    middles = [[0.5, 0], [1, 0.5], [0.5, 1], [0, 0.5]]
    rim = meshio.Mesh(SQUARE + middles, {"line3": [[n, (n + 1) % 4, n + 4] for n in range(4)]})
    assert meshcert.triangulate(rim).report.valid


@pytest.mark.parametrize("given", [None, 3, np.zeros((3, 2)), {"points": SQUARE}, meshio.Mesh])
def test_anything_else_is_told_what_is_taken(given):
    with pytest.raises(MeshError, match=r"Mesh.*path.*meshio.Mesh.*VTK or PyVista.*gmsh.model"):
        check(given)


def test_objects_that_hold_no_mesh(gmsh):
    broken = vtkUnstructuredGrid()
    broken.SetPoints(vtkPoints())
    broken.InsertNextCell(5, 3, [0, 1, 2])
    for given, message in [
        (gmsh.model, "gmsh.model holds no elements"),
        (vtkUnstructuredGrid(), "holds no elements"),
        (vtkTable(), "vtkTable is no grid"),
        (broken, "point 0, which is missing"),
        (meshio.Mesh(SQUARE, {"triangle": [[0, 1, -1]]}), "node -1, which is missing"),
        (meshio.Mesh(SQUARE, {"triangle": [[0, 1, 2.5]]}), "must be integers"),
    ]:
        with pytest.raises(MeshError, match=message):
            as_mesh(given)
    gmsh.finalize()
    with pytest.raises(MeshError, match="not initialized"):
        as_mesh(gmsh.model)


def test_a_type_may_be_one_of_numpys_strings():
    report = check(meshcert.Mesh(SQUARE, {np.str_("quad4"): [[0, 1, 2, 3]]}))
    assert meshcert.Report.from_json(report.to_json()).summary.by_type["quad4"]["valid"] == 1


def test_no_library_is_imported_to_recognise_an_object():
    code = (
        "import sys, meshcert\ntry: meshcert.as_mesh(3)\nexcept meshcert.MeshError: pass\n"
        "assert not {'meshio', 'vtkmodules', 'gmsh'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
