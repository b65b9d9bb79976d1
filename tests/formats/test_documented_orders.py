"""Node orders for which no file from the format's own program is at hand."""

import h5py
import numpy as np
import pytest

import meshcert
from support.straight import assert_straight, places

PRISM18 = "1 2 3 4 5 6 12 23 31 45 56 64 14 25 36 1452 2563 3641"
PYRAMID14 = "1 2 3 4 5 12 23 34 41 15 25 35 45 1234"


def rows(points, template):
    return "".join(template.format(*p, n=n) + "\n" for n, p in enumerate(points.tolist(), 1))


def test_abaqus_c3d15v(save):
    nodes = rows(places("prism", PRISM18), "{n}, {}, {}, {}")
    element = "1, " + ", ".join(map(str, range(1, 16))) + ",\n16, 17, 18\n"
    text = f"*NODE\n{nodes}*ELEMENT, TYPE=C3D15V\n{element}"
    assert_straight(meshcert.read(save(text)), "prism18")


@pytest.mark.parametrize(
    ("keyword", "type", "words"),
    [("PrismsP2", "prism18", PRISM18), ("PyramidsP2", "pyramid14", PYRAMID14)],
)
def test_medit_says_that_it_assumes_the_order(save, keyword, type, words):
    points = places(type.rstrip("0123456789"), words)
    text = f"MeshVersionFormatted 2\nDimension 3\nVertices\n{len(points)}\n"
    text += rows(points, "{} {} {} 0") + f"{keyword}\n1\n" + rows(points, "{n}").replace("\n", " ")
    mesh = meshcert.read(save(text + "0\nEnd\n"))
    assert_straight(mesh, type)
    assert [note.code for note in mesh.notes] == ["assumed-node-order"]


def test_med_se4(tmp_path):
    with h5py.File(tmp_path / "a.med", "w") as file:
        file["ENS_MAA/m/s/NOE/COO"] = places("line", "1 2 112 122").T.ravel()
        file["ENS_MAA/m/s/MAI/SE4/NOD"] = [1, 2, 3, 4]
        file["ENS_MAA/m/s/NOE/COO"].attrs["NBR"] = 4
        file["ENS_MAA/m/s/MAI/SE4/NOD"].attrs["NBR"] = 1
        file["ENS_MAA/m"].attrs["ESP"] = 3
    assert_straight(meshcert.read(tmp_path / "a.med"), "line4")


def test_xdmf_quadrilateral_16_has_the_nodes_of_vtk(save):
    source = pytest.importorskip("vtkmodules.vtkFiltersSources").vtkCellTypeSource()
    source.SetCellType(70)
    source.SetCellOrder(3)
    source.SetOutputPrecision(1)
    source.Update()
    nodes = source.GetOutput().GetCell(0).GetPoints()
    points = rows(np.array([nodes.GetPoint(n) for n in range(16)]), "{} {} {}")
    text = (
        '<Xdmf Version="3.0"><Domain><Grid><Topology TopologyType="Quadrilateral_16">'
        f'<DataItem Dimensions="1 16" NumberType="Int">{" ".join(map(str, range(16)))}</DataItem>'
        '</Topology><Geometry GeometryType="XYZ">'
        f'<DataItem Dimensions="16 3" Precision="8">{points}</DataItem>'
        "</Geometry></Grid></Domain></Xdmf>"
    )
    assert_straight(meshcert.read(save(text)), "quad16", tolerance=1e-6)


def test_exodus_pyramid14(tmp_path):
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(tmp_path / "a.e", "w", format="NETCDF3_CLASSIC") as file:
        sizes = {"dim": 3, "nodes": 14, "elem": 1, "el_blk": 1, "el_in_blk1": 1, "nod_per_el1": 14}
        for name, size in sizes.items():
            file.createDimension(f"num_{name}", size)
        points = file.createVariable("coord", "f8", ["num_dim", "num_nodes"])
        points[:] = places("pyramid", PYRAMID14).T
        cells = file.createVariable("connect1", "i4", ["num_el_in_blk1", "num_nod_per_el1"])
        cells[:], cells.elem_type = [range(1, 15)], "PYRAMID14"
    assert_straight(meshcert.read(tmp_path / "a.e"), "pyramid14")
