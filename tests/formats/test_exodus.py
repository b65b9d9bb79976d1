"""Exodus files, written by the netCDF library and by VTK."""

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from support.reading import assert_survives_damage, groups_of

netCDF4 = pytest.importorskip("netCDF4")

CONTAINERS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
TET = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], float)
BLOCKS = [("TETRA", [[1, 2, 3, 4], [1, 3, 2, 4]]), ("shell", [[1, 2, 3]])]


def write(path, container=CONTAINERS[1], blocks=BLOCKS, points=TET, joined=False, **variables):
    with netCDF4.Dataset(path, "w", format=container) as file:

        def put(name, values, axes=None):
            values = np.asarray(values)
            if values.dtype.kind == "i":
                values = values.astype("i8" if container in CONTAINERS[2:] else "i4")
            axes = axes or [f"{name}_{axis}" for axis in range(values.ndim)]
            for axis, length in zip(axes, values.shape, strict=True):
                if axis not in file.dimensions:
                    file.createDimension(axis, length)
            variable = file.createVariable(name, values.dtype, axes, zlib=container == "NETCDF4")
            variable[:] = values
            return variable

        file.title = "two blocks"
        file.createDimension("time_step", None)
        file.createVariable("time_whole", "f8", ["time_step"])[:] = [0, 1]
        file.createDimension("num_dim", points.shape[1])
        file.createDimension("num_el_blk", len(blocks))
        file.createDimension("num_elem", variables.pop("count", sum(len(b[1]) for b in blocks)))
        if joined:
            put("coord", points.T.astype("f4"), ["num_dim", "num_nodes"])
        else:
            for axis, values in zip("xyz", points.T, strict=False):
                put(f"coord{axis}", values, ["num_nodes"])
        for n, (type, nodes) in enumerate(blocks, 1):
            put(f"connect{n}", nodes, [f"num_el_in_blk{n}", f"num_nod_per_el{n}"]).elem_type = type
        for name, values in variables.items():
            put(name, values)
    return path


@pytest.mark.parametrize("joined", [False, True])
@pytest.mark.parametrize("container", CONTAINERS)
def test_ids_blocks_and_sets(tmp_path, container, joined):
    path = write(
        tmp_path / "mesh",
        container,
        joined=joined,
        elem_num_map=[30, 10, 20],
        node_num_map=[4, 3, 2, 9],
        eb_prop1=[5, 7],
        eb_names=np.array([b"steel", b""], "S33").view("S1").reshape(2, 33),
        ns_prop1=[3],
        node_ns1=[4, 1],
        elem_els1=[2, 3],
    )
    mesh = meshcert.read(path)
    solids, shells = mesh.blocks
    np.testing.assert_array_equal(mesh.points, TET)
    assert (mesh.format, mesh.node_ids.tolist()) == ("exodus", [4, 3, 2, 9])
    assert solids.cells.tolist() == [[0, 1, 2, 3], [0, 2, 1, 3]]
    assert groups_of(solids) == {"steel": [30, 10], "element set 1": [10]}
    assert groups_of(shells) == {"block 7": [20], "element set 1": [20]}
    assert (shells.type, shells.shell) == ("tri3", True)
    assert mesh.node_groups["node set 3"].tolist() == [0, 3]


@pytest.mark.parametrize(
    ("number", "name"),
    {
        22: "tri6", 23: "quad8", 28: "quad9", 10: "tet4", 24: "tet10", 12: "hex8", 25: "hex20",
        29: "hex27", 26: "prism15", 32: "prism18", 14: "pyramid5",
    }.items(),
)  # fmt: skip
def test_node_order_of_vtk(tmp_path, number, name):
    pytest.importorskip("vtkmodules")
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import (
        vtkGenericCell,
        vtkPartitionedDataSetCollection,
        vtkUnstructuredGrid,
    )
    from vtkmodules.vtkIOIOSS import vtkIOSSWriter

    cell, points, grid = vtkGenericCell(), vtkPoints(), vtkUnstructuredGrid()
    cell.SetCellType(number)
    count = element_type(name).node_count
    for point in np.reshape(cell.GetParametricCoords()[: 3 * count], (-1, 3)):
        points.InsertNextPoint(point)
    grid.SetPoints(points)
    grid.InsertNextCell(number, count, list(range(count)))
    blocks, writer = vtkPartitionedDataSetCollection(), vtkIOSSWriter()
    blocks.SetPartition(0, 0, grid)
    writer.SetInputDataObject(blocks)
    writer.SetFileName(str(tmp_path / "one.exo"))
    writer.Write()
    mesh, element = meshcert.read(tmp_path / "one.exo"), element_type(name)
    assert [block.type for block in mesh.blocks] == [name]
    found = mesh.points[mesh.blocks[0].cells[0], : element.dimension]
    np.testing.assert_allclose(found, element.reference_nodes, atol=1e-6)


@pytest.mark.parametrize("name", ["hex20", "prism15", "pyramid13"])
def test_straight_elements_of_libmesh_are_affine(shared, name):
    mesh = meshcert.read(shared / f"meshes/exodus/libmesh_{name}.e")
    ratios = meshcert.check(mesh).blocks[0].measures["jacobian_ratio"]
    assert ratios.min() > 0.99


def test_nothing_is_dropped(tmp_path):
    blocks = [("TETRA", [[1] * 14]), ("SPHERE", [[1], [2]]), ("ODD", [[1, 2]]), ("TRI7", [[1] * 7])]
    mesh = meshcert.read(write(tmp_path / "a.e", blocks=blocks))
    assert [(u.type, u.count, u.dimension) for u in mesh.unread] == [
        ("TETRA14", 1, 3), ("SPHERE1", 2, 0), ("ODD2", 1, None), ("TRI7", 1, None),
    ]  # fmt: skip


def test_plane_mesh(tmp_path):
    blocks = [("TRIANGLE", [[1, 2, 3]]), ("SHELL3", [[1, 2, 3]])]
    mesh = meshcert.read(write(tmp_path / "a.g", blocks=blocks, points=TET[:3, :2]))
    assert [(b.type, b.shell) for b in mesh.blocks] == [("tri3", False), ("line3", False)]


def test_faults_are_named(tmp_path):
    with pytest.raises(meshcert.FormatError, match="num_elem is 9, but the blocks hold 3"):
        meshcert.read(write(tmp_path / "a.e", count=9))
    (tmp_path / "cut.e").write_bytes(write(tmp_path / "b.e").read_bytes()[:-40])
    with pytest.raises(meshcert.FormatError, match="cut short"):
        meshcert.read(tmp_path / "cut.e")


@pytest.mark.parametrize("container", CONTAINERS)
def test_damage(tmp_path, container):
    data = write(tmp_path / "a.e", container, elem_num_map=[3, 2, 1], node_ns1=[1]).read_bytes()
    assert_survives_damage(data, tmp_path, "a.e", count=40 if container == "NETCDF4" else 200)


@pytest.mark.parametrize(
    ("type", "width", "space", "role"),
    [
        ("SHELL4", 4, "flat", "shell"), ("TRISHELL3", 3, "flat", "shell"),
        ("QUAD4", 4, "flat", None), ("QUAD4", 4, "bent", "shell"),
        ("QUAD4", 4, "noisy", None), ("BEAM2", 2, "bent", "line"), ("TETRA", 4, "bent", "solid"),
    ],
)  # fmt: skip
def test_roles(tmp_path, type, width, space, role):
    points = TET * [1, 1, {"flat": 0, "noisy": 1e-16, "bent": 1}[space]]
    path = write(tmp_path / "a.e", blocks=[(type, [np.arange(width) + 1])], points=points)
    assert meshcert.read(path).blocks[0].role == role


def test_a_mesh_in_a_group_is_unchecked(tmp_path):
    path = write(tmp_path / "a.e", "NETCDF4")
    with netCDF4.Dataset(path, "a") as file:
        file.createGroup("steps").createGroup("2").createDimension("num_elem", 7)
        file.createGroup("notes").createDimension("lines", 2)
    assert meshcert.check(path).summary.unchecked == {"further": 7}
