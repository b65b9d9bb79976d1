"""Formats read through meshio. Node orders are written out as each format defines them."""

import zipfile

import h5py
import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.formats import meshio as other, read_upload
from support.reading import assert_survives_damage

pytest.importorskip("meshio")

OFF = "OFF\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n"
NODE, ELE = "4 3 0 0\n1 0 0 0\n2 1 0 0\n3 0 1 0\n4 0 0 1\n", "1 4 0\n1 1 2 3 4\n"


def rows(points, prefix="", ids=True):
    """points: words such as "021", of twice the coordinates."""
    return "".join(
        f"{prefix}{n if ids else ''} {' '.join(word)}\n" for n, word in enumerate(points.split(), 1)
    )


def numbers(points, first=1):
    return " ".join(str(first + n) for n in range(len(points.split())))


def flac3d(type, points):
    return f"* GRIDPOINTS\n{rows(points, 'G ')}* ZONES\nZ {type} 1 {numbers(points)}\n"


def kratos(type, points):
    return (
        f"Begin Nodes\n{rows(points)}End Nodes\n"
        f"Begin Elements {type}\n1 0 {numbers(points)}\nEnd Elements\n"
    )


def ugrid(slot, points):
    counts = " ".join("1" if n == slot else "0" for n in range(6))
    return f"{len(points.split())} {counts}\n{rows(points, ids=False)}{numbers(points)}\n"


BRICK = "000 200 220 020 002 202 222 022"
ELEMENTS = [
    ("a.f3grid", "hex8", flac3d("B8", "000 200 020 002 220 022 202 222")),
    ("a.f3grid", "prism6", flac3d("W6", "000 200 020 002 220 022")),
    ("a.f3grid", "pyramid5", flac3d("P5", "000 200 020 002 220")),
    ("a.f3grid", "tet4", flac3d("T4", "000 200 020 002")),
    ("a.mdpa", "hex8", kratos("Hexahedra3D8", BRICK)),
    ("a.mdpa", "prism6", kratos("Prism3D6", "000 200 020 002 202 022")),
    ("a.mdpa", "tri6", kratos("Triangle2D6", "000 200 020 100 110 010")),
    ("a.mdpa", "quad8", kratos("Quadrilateral2D8", "000 200 220 020 100 210 120 010")),
    ("a.mdpa", "tet10", kratos("Tetrahedra3D10", "000 200 020 002 100 110 010 001 101 011")),
    ("a.mdpa", "tet4", kratos("SmallDisplacementElement3D4N", "000 200 020 002")),
    ("a.mdpa", "quad4", kratos("Element2D4N", "000 200 220 020")),
    ("a.mdpa", "quad4", kratos("ShellThinElement3D4N // skin", "000 200 220 020")),
    ("a.mdpa", "hex8", kratos("Element3D8N", BRICK)),
    ("a.mdpa", "prism6", kratos("Element3D6N", "000 200 020 002 202 022")),
    ("a.f3grid", "tet4", flac3d("T4", "000 200 020 002").replace("\nZ ", "\nZONE ")),
    ("a.ugrid", "hex8", ugrid(5, BRICK)),
    ("a.ugrid", "prism6", ugrid(4, "000 200 020 002 202 022")),
    ("a.ugrid", "pyramid5", ugrid(3, "200 000 002 220 020")),
    ("a", "tri3", OFF),
]


@pytest.fixture
def save(tmp_path):
    def save(name, text):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "type", "text"), ELEMENTS, ids=[f"{e[0]}-{e[1]}" for e in ELEMENTS]
)
def test_node_order(save, capfd, name, type, text):
    mesh = read_upload(save(name, text), name)
    assert [block.type for block in mesh.blocks] == [type]
    assert "ids are positions" in mesh.notes[0].message
    # Only the right order, or a rotation of it, is an affine map of positive volume.
    assert meshcert.check(mesh).blocks[0].measures["jacobian_ratio"][0] > 0.99
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", ["stl", "off"])
def test_surfaces_of_gmsh(gmsh, tmp_path, suffix):
    gmsh.model.occ.addRectangle(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.mesh.generate(2)
    gmsh.write(str(tmp_path / f"a.{suffix}"))
    summary = meshcert.check(tmp_path / f"a.{suffix}").summary
    assert summary.valid == summary.elements == len(gmsh.model.mesh.getElementsByType(2)[0])


def test_an_unverified_node_order_is_not_checked(save):
    mesh = meshcert.read(save("a.mdpa", kratos("Hexahedra3D20", "000 " * 20)))
    assert [(u.type, u.count, u.dimension) for u in mesh.unread] == [("hexahedron20", 1, 3)]
    assert not meshcert.check(mesh).valid


def test_companion_files_are_confined(save, tmp_path):
    node, ele = save("a.1.node", NODE), save("a.1.ele", ELE)
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(node, node.name)
        archive.write(ele, ele.name)
    for mesh in (meshcert.read(node), meshcert.read(ele), read_upload(tmp_path / "a.zip")):
        found = mesh.points[mesh.blocks[0].cells[0]]
        np.testing.assert_array_equal(found, element_type("tet4").reference_nodes)
    with pytest.raises(meshcert.FormatError, match="can reach no other file"):
        read_upload(ele, ele.name)
    with h5py.File(tmp_path / "a.h5m", "w") as file:
        file["tstt"] = h5py.ExternalLink(str(tmp_path / "b.h5m"), "/tstt")
    with pytest.raises(meshcert.FormatError, match="never followed"):
        read_upload(tmp_path / "a.h5m", "a.h5m")


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.post", "$COOR\n1 0 0 0\n$COOR\n2 0 0 0\n", r"one \$COOR block"),
        ("a.xml", '<dolfin><mesh dim="2"><cells size="2"/></mesh></dolfin>', "as many cells"),
        ("a.off", "nonsense", "meshio cannot read it"),
        ("a.tec", "VARIABLES = X Y\nZONE N=3\nZONE N=3\n", "only the first zone"),
        ("a.mdpa", ELEMENTS[4][2].replace("\n1 0 0 0", "\n9 0 0 0"), "not numbered 1, 2, 3"),
        ("a.xml", '<!DOCTYPE d [<!ENTITY a "b">]><dolfin><mesh a="&a;"/></dolfin>', "entit"),
    ],
)
def test_refusals(save, capfd, name, text, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(name, text))
    assert capfd.readouterr() == ("", "")


def test_without_meshio(save, monkeypatch):
    monkeypatch.setattr(other, "find_spec", lambda name: None)
    with pytest.raises(meshcert.FormatError, match=r"meshcert\[meshio\]"):
        meshcert.read(save("a.off", OFF))


def test_damage(tmp_path):
    assert_survives_damage(ELEMENTS[0][2].encode(), tmp_path, "a.f3grid", count=60)


OBJ = "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"
TET = kratos("Element3D4N", "000 200 020 002")
PERMAS = f"$COOR\n{rows('000 200 020 002')}$ELEMENT TYPE=TET4\n1 1 2 3 4\n"
DOLFIN = """<dolfin><mesh celltype="triangle" dim="2"><vertices size="3">
<vertex index="0" x="0" y="0"/><vertex index="1" x="0" y="1"/><vertex index="2" x="1" y="0"/>
</vertices><cells size="1"><triangle index="0" v0="0" v1="1" v2="2"/></cells></mesh></dolfin>"""


@pytest.mark.parametrize(
    ("name", "text", "checked", "unchecked"),
    [
        ("a.obj", OBJ + "l 1 2\n", 1, 0),
        ("a.obj", OBJ + "cstype bezier\nsurf 0 1 0 1 1 2 3 3\n", 1, 1),
        ("a.mdpa", TET + "Begin Geometries Tetrahedra3D4\n2 1 2 3 4\nEnd Geometries\n", 2, 0),
        ("a.mdpa", TET + "Begin Conditions Wall3D3N\n1 0 1 2 3\nEnd Conditions\n", 1, 0),
        ("a.mdpa", TET + "Begin Elements Shell3D3N\n2 0 1 2 3\nEnd Elements\n", 2, 0),
        ("a.mdpa", TET + "Begin Elements Mine\n2 0 1 2 3 4\nEnd Elements\n", 1, 1),
        ("a.post", PERMAS + "$FIN\n  $ELEMENT TYPE=TET4\n2 1 2 3 4\n", 2, 0),
        ("a.post", PERMAS + "$INCLUDE more.dat\n", 1, 1),
        ("a.xml", DOLFIN, 1, 0),
    ],
    ids=range(9),
)
def test_nothing_that_meshio_passes_over_is_called_valid(save, name, text, checked, unchecked):
    summary = meshcert.check(save(name, text)).summary
    assert (summary.valid, sum(summary.unchecked.values())) == (checked, unchecked)


def test_roles_and_precision(save):
    for name, text in (("a.obj", OBJ), ("a.off", OFF)):
        assert meshcert.read(save(name, text)).blocks[0].role == "surface"
    text = ugrid(2, "000 200 020 002").replace("0 0 2\n", "0 0 0.1\n")
    assert meshcert.read(save("a.ugrid", text)).points[3, 2] == 0.1
