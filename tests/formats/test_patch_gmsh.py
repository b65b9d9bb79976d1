import gzip
import io
import struct
import warnings
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.elements.symmetry import mirror
from meshcert.formats import WriteWarning
from meshcert.formats.patch import PatchError, patch, patch_upload

TEXT = """$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
1
2 1 "Tête"
$EndPhysicalNames
$Nodes
3
1 0.000 0 0
2   1.0E+00 0 0
7 0 1.00 0
$EndNodes
$Elements
2
5 2 2 1 1  1 7 2
6 2 2 2 1 1 7
   2
$EndElements
$Comments
1 7 2
$EndComments
"""
PATCHED = (
    TEXT.replace("1.0E+00", "0.30000000000000004")
    .replace("  1 7 2", "  1 2 7")
    .replace("1 7\n   2", "1 2\n   7")
)


def changed(mesh):
    points = mesh.points.copy()
    points[1, 0] = 0.1 + 0.2
    return mesh.replace(points=points, blocks=[replace(mesh.blocks[0], cells=[[0, 1, 2]])])


def patched(path, mesh, **options):
    patch(stream := io.BytesIO(), path, mesh, **options)
    return stream.getvalue()


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-be", "utf-16-le", "utf-32"]
)
def test_only_the_changed_numbers_differ_in_each_repeat(save, encoding, line_end):
    path = save(TEXT.replace("\n", line_end).encode(encoding))
    wanted = PATCHED.replace("\n", line_end).encode(encoding)
    assert patched(path, changed(meshcert.read(path))) == wanted


def test_gzip_is_kept_unless_told_otherwise(save):
    path = save(gzip.compress(TEXT.encode()))
    mesh = changed(meshcert.read(path))
    assert gzip.decompress(patched(path, mesh)) == PATCHED.encode()
    assert patched(path, mesh, compress=False) == PATCHED.encode()


def test_a_zip_gives_its_mesh_file(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "up", "w") as archive:
        archive.writestr("a/b.msh", TEXT)
    patch_upload(stream := io.BytesIO(), path, changed(meshcert.read(path)), "b.zip")
    assert stream.getvalue() == PATCHED.encode()


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("version", ["2.2 1 8", "4 1 8", "4.1 1 8", "4.1 1 4"])
def test_binary_of_either_byte_order(save, order, version):
    def file(x, nodes):
        def pack(layout, *values):
            return struct.pack(order + layout.replace("n", "q" if "8" in version else "I"), *values)

        rows = [(1, 0, 0, 0), (2, x, 0, 0), (7, 0, 1, 0)]
        records = b"".join(pack("i3d", *row) for row in rows)
        if version[0] == "2":
            parts = b"3\n" + records, b"1\n" + pack("7i", 2, 1, 0, 5, *nodes)
        elif version[:2] == "4 ":
            parts = pack("nn3in", 1, 3, 1, 2, 0, 3) + records
            parts = parts, pack("nn3in4i", 1, 1, 1, 2, 2, 1, 5, *nodes)
        else:
            xyz = [value for row in rows for value in row[1:]]
            parts = pack("4n3i4n9d", 1, 3, 1, 7, 2, 1, 0, 3, 1, 2, 7, *xyz)
            parts = parts, pack("4n3i5n", 1, 1, 5, 5, 2, 1, 2, 1, 5, *nodes)
        head = b"$MeshFormat\n%b\n%b\n$EndMeshFormat\n" % (version.encode(), pack("i", 1))
        return head + b"$Nodes\n%b\n$EndNodes\n$Elements\n%b\n$EndElements\n" % parts

    path = save(file(1, (1, 7, 2)))
    assert patched(path, changed(meshcert.read(path))) == file(0.1 + 0.2, (1, 2, 7))


@pytest.mark.parametrize("parametric", [0, 1])
@pytest.mark.parametrize(
    ("version", "binary"), [(1, 0), (2.2, 0), (2.2, 1), (4, 0), (4.1, 0), (4.1, 1)]
)
def test_gmsh_reads_the_change_back(gmsh, tmp_path, version, binary, parametric):
    gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    for dimension, tag in ((2, 1), (3, 2), (3, 3)):
        gmsh.model.addPhysicalGroup(dimension, [1], tag)
    settings = {"MeshSizeMin": 0.7, "ElementOrder": 2, "SaveParametric": parametric}
    for name, value in (settings | {"MshFileVersion": version, "Binary": binary}).items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(3)
    gmsh.write(str(path := tmp_path / "in.msh"))
    mesh = meshcert.read(path)
    assert patched(path, mesh) == path.read_bytes()

    points, blocks = mesh.points.copy(), []
    points[::3] += np.random.default_rng(0).normal(0, 1e-3, points[::3].shape)
    for block in mesh.blocks:
        cells = block.cells.copy()
        cells[1::4] = cells[1::4][:, mirror(element_type(block.type))]
        blocks.append(replace(block, cells=cells))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WriteWarning)
        data = patched(path, mesh.replace(points=points, blocks=blocks))
    assert any("parametric" in str(w.message) for w in caught) == bool(parametric)
    if version == 1 and parametric:
        return  # Gmsh cannot read these files of its own.
    (out := tmp_path / "out.msh").write_bytes(data)
    gmsh.clear()
    if parametric:
        gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
        gmsh.model.occ.synchronize()
    gmsh.merge(str(out))
    for id, point in zip(mesh.node_ids.tolist(), points.tolist(), strict=True):
        assert gmsh.model.mesh.getNode(id)[0].tolist() == point
    for block in blocks:
        for id, nodes in zip(block.ids.tolist(), mesh.node_ids[block.cells].tolist(), strict=True):
            assert gmsh.model.mesh.getElement(id)[1].tolist() == nodes


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (TEXT + "$ElementNodeData\n$EndElementNodeData\n", "ElementNodeData"),
        (TEXT.replace("\n5 2 2", "\n9 2 2"), "has it changed"),
        ("MeshVersionFormatted 2\nDimension 2\n", "only Gmsh and Abaqus"),
    ],
)
def test_refusals_write_nothing(save, text, why):
    mesh, stream = changed(meshcert.read(save(TEXT))), io.BytesIO()
    with pytest.raises(PatchError, match=why):
        patch(stream, save(text, "other"), mesh)
    assert not stream.getvalue()


@pytest.mark.parametrize("section", ["Periodic", "NodeData"])
def test_a_section_that_moved_nodes_outdate_is_warned_of(save, section):
    path = save(f"{TEXT}${section}\n0\n$End{section}\n")
    with pytest.warns(meshcert.WriteWarning, match=section):
        patch(io.BytesIO(), path, changed(meshcert.read(path)))
