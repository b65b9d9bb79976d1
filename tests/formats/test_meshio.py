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
