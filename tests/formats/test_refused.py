"""Formats that are known by name, and not read."""

import pytest

import meshcert


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xml", '<?xml version="1.0"?>\n<!-- a\nb -->\n<NEKTAR>\n', "Nektar.*NekMesh"),
        ("a", b"#v002       32  3       32 hdr\xfa\x61", "Nek5000.*gmsh2nek"),
        ("a", " ****** PARAMETERS *****\n 2.6 NEKTON VERSION\n", "Nek5000.*rea5000"),
        ("a.msh", '(0 "from Gambit")\n(2 3)\n', "Fluent.*CGNS"),
        ("a.msh", "(2 2)\n(10 (0 1 4 0 2))\n", "Fluent"),
        ("a.cas.h5", b"\x89HDF\r\n\x1a\n", "Fluent"),
        ("faces", "/* a\nb */\nFoamFile\n{\n class faceList;\n object faces;\n}\n", "foamToVTK"),
    ],
)
def test_the_message_names_the_format_and_a_conversion(save, name, content, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(content, name))


def test_an_openfoam_case(save, tmp_path):
    save("", "constant/polyMesh/points")
    for path in (tmp_path, save("", "case.foam")):
        with pytest.raises(meshcert.FormatError, match="foamToVTK"):
            meshcert.read(path)


def test_the_conversion_of_a_fluent_mesh_works(shared, save, tmp_path):
    """VTK's reader is the one in ParaView."""
    vtk = pytest.importorskip("vtk")
    path = save((shared / "more-formats/fluent/malla_cubo_hexa.msh").read_bytes(), "a.cas")
    reader, merged = vtk.vtkFLUENTReader(), vtk.vtkAppendFilter()
    reader.SetFileName(str(path))
    reader.Update()
    zones = reader.GetOutput()
    for index in range(zones.GetNumberOfBlocks()):
        if zones.GetMetaData(index).Get(zones.NAME()).endswith(":solid"):
            merged.AddInputData(zones.GetBlock(index))
    writer = vtk.vtkXMLUnstructuredGridWriter()
    writer.SetInputConnection(merged.GetOutputPort())
    writer.SetFileName(str(tmp_path / "a.vtu"))
    writer.Write()
    assert meshcert.check(tmp_path / "a.vtu").summary.valid == 8
