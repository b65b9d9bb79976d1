"""The .msh reader, against files that Gmsh writes and small ones made here."""

import struct

import numpy as np
import pytest

import meshcert
from meshcert import FormatError
from meshcert.elements import element_type
from meshcert.formats.gmsh.types import gmsh_types
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of

V2 = """$MeshFormat
2.2 0 8
$EndMeshFormat
$Comments
$Nodes come below
$EndComments
$PhysicalNames
1
2 5 "tôle mince"
$EndPhysicalNames
$Nodes
4
30 1 1 0
10 0 0 0
20 1 0 0
4000 0 1 0
$EndNodes
$Elements
3
7 2 2 5 1 10 20 30
3 1 0 10 20
9 2 4 6 1 1 2 10 30 4000
$EndElements
"""
V4 = """$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
1
2 5 "tôle mince"
$EndPhysicalNames
$Entities
0 0 2 0
1 0 0 0 1 1 0 1 -5 0
2 0 0 0 1 1 0 1 6 0
$EndEntities
$Nodes
1 4 10 4000
2 1 0 4
30 10 20 4000
1 1 0
0 0 0
1 0 0
0 1 0
$EndNodes
$Elements
3 3 3 9
2 1 2 1
7 10 20 30
1 1 1 1
3 10 20
2 2 2 1
9 10 30 4000
$EndElements
"""
NODES = [(30, 1, 1, 0), (10, 0, 0, 0), (20, 1, 0, 0), (4000, 0, 1, 0)]


def binary(version, order, size="Q"):
    """The mesh of V2 and V4, packed as the Gmsh manual lays it out."""

    def pack(layout, *values):
        return struct.pack(order + layout.replace("S", size), *values)

    rows = b"".join(pack("i3d", *node) for node in NODES)
    box, ids = (0, 0, 0, 1, 1, 0), "i" if version == "4" else "S"
    if version == "2.2":
        elements = pack("15i", 2, 2, 2, 7, 5, 1, 10, 20, 30, 9, 6, 1, 10, 30, 4000)
        elements += pack("6i", 1, 1, 0, 3, 10, 20)
        sections = {b"Nodes": b"4\n" + rows, b"Elements": b"3\n" + elements}
    else:
        entities = pack("4S" + "i6dSiS" * 2, 0, 0, 2, 0, 1, *box, 1, 5, 0, 2, *box, 1, 6, 0)
        nodes, elements = pack("2S3iS", 1, 4, 1, 2, 0, 4) + rows, pack("2S", 3, 3)
        if version == "4.1":
            nodes = pack("4S3i5S", 1, 4, 10, 4000, 2, 1, 0, 4, *(node[0] for node in NODES))
            nodes += b"".join(pack("3d", *node[1:]) for node in NODES)
            elements += pack("2S", 3, 9)
        for dim, entity, *row in [
            (2, 1, 7, 10, 20, 30),
            (1, 1, 3, 10, 20),
            (2, 2, 9, 10, 30, 4000),
        ]:
            head = (entity, dim) if version == "4" else (dim, entity)
            elements += pack(f"3iS{len(row)}{ids}", *head, dim, 1, *row)
        sections = {b"Entities": entities, b"Nodes": nodes, b"Elements": elements}
    sections[b"PhysicalNames"] = '1\n2 5 "tôle mince"'.encode()
    header = f"{version} 1 {struct.calcsize(order + size)}\n".encode() + pack("i", 1)
    sections = {b"MeshFormat": header, **sections}
    return b"".join(b"$%b\n%b\n$End%b\n" % (k, body, k) for k, body in sections.items())


SAMPLES = {"2.2": V2.encode(), "4.1": V4.encode(), "4.1 32-bit": binary("4.1", "<", "I")} | {
    f"{version} {order}": binary(version, order)
    for version in ("2.2", "4", "4.1")
    for order in "<>"
}


def assert_is_the_sample(mesh):
    triangles, lines = mesh.blocks
    assert (mesh.format, triangles.type, lines.type) == ("gmsh", "tri3", "line2")
    assert np.column_stack([mesh.node_ids, mesh.points]).tolist() == [list(n) for n in NODES]
    assert mesh.node_ids[triangles.cells].tolist() == [[10, 20, 30], [10, 30, 4000]]
    assert groups_of(triangles) == {"tôle mince": [7], "Physical Surface 6": [9]}
    assert (lines.ids.tolist(), lines.groups) == ([3], {})


@pytest.mark.parametrize("name", SAMPLES)
def test_samples(save, scanner, tmp_path, name):
    assert_is_the_sample(meshcert.read(save(SAMPLES[name])))
    assert_survives_damage(SAMPLES[name], tmp_path, seed=len(scanner.__name__), count=120)


@pytest.mark.parametrize("name", ["2.2", "4.1", "2.2 <", "4.1 <"])
def test_no_cut_goes_unnoticed(save, name):
    data = SAMPLES[name]
    for length in range(0, data.index(b"$EndElements") + 12, 3):
        with pytest.raises(FormatError):
            meshcert.read(save(data[:length], f"{length}.msh"))


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("text", [V2, V4], ids=["2.2", "4.1"])
def test_as_people_save_it(save, text, way):
    assert_is_the_sample(meshcert.read(save(SAVED_AS[way](text))))


def test_repeated_sections_and_wrapped_lines(save):
    text = V2.replace("$Nodes\n4\n30 1 1 0\n", "$Nodes\n1\n30 1 1 0\n$EndNodes\n\n$Nodes\n3\n")
    text = text.replace("3\n7 2 2 5 1 10 20 30\n", "1\n7 2 2 5 1\n10 20 30\n$EndElements\n@")
    assert_is_the_sample(meshcert.read(save(text.replace("@", "$Elements\n2\n"))))


def test_types_without_a_block_are_counted(save):
    text = V2.replace("3\n7 2", "5\n1 34 0 6 10 20 30 10 30 4000\n2 140 0 10 20 30 4000\n7 2")
    mesh = meshcert.read(save(text))
    assert [(u.type, u.count, u.dimension) for u in mesh.unread] == [
        ("polygon", 1, 2),
        ("trihedron", 1, 3),
    ]


def test_true_twins_stay_and_repeated_ids_are_noted(save):
    mesh = meshcert.read(save(V2.replace("3 1 0 10 20", "7 2 2 5 1 10 20 30")))
    assert mesh.blocks[0].ids.tolist() == [7, 7, 9]
    assert [note.code for note in mesh.notes] == ["repeated-element-ids"]


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (V2, "20 1 0 0", "20 nan 0 0", "node 20 has a coordinate that is not finite"),
        (V4, "\n1 0 0\n", "\n1 1e999 0\n", "node 20 has a coordinate that is not finite"),
        (V2, "20 1 0 0", "20 1,5 0 0", "line 15: expected a node's id .* found '1,5'"),
        (V2, "20 1 0 0", "10 1 0 0", "node 10 is defined twice"),
        (V2, "30 4000", "30 41", "tri3 element 9 refers to node 41, which is missing"),
        (V4, "9 10 30", "9 0 30", "tri3 element 9 refers to node 0, which is missing"),
        (V2, "3 1 0", "3 77 0", "line 21: element 3: unknown element type 77"),
        (V4, "1 1 1 1", "1 1 999 1", "line 26: unknown element type 999"),
        (V2, "10 20 30", "10 20", "line 20: element 7: expected the tags and 3 nodes of a tri3"),
        (V2, "$Elements\n3", "$Elements\n2", "2 elements are declared, but 3 follow"),
        (V2, "$Nodes\n4", "$Nodes\n3", r"line 16: expected \$EndNodes, found '4000'"),
        (V2, "$Nodes\n4", "$Nodes\n4000000000000", "cut short or a count is wrong"),
        (V4, "3 3 3 9", "3 4 3 9", "line 23: 4 elements are declared, but 3 follow"),
        (V4, "$Elements\n", "", r"'\$EndElements' closes no section"),
        (V4, "4.1 0", "5 0", "line 2: version 5 is not supported"),
    ],
    ids=lambda value: "" if len(value) > 100 else None,
)
def test_errors_name_cause_and_place(save, scanner, text, old, new, message):
    with pytest.raises(FormatError, match=rf"bad\.msh \(gmsh\).*{message}"):
        meshcert.read(save(text.replace(old, new), "bad.msh"))


def test_type_numbers_agree_with_gmsh(gmsh):
    families = {"tri": "Triangle", "quad": "Quadrangle", "tet": "Tetrahedron", "hex": "Hexahedron"}
    named = {number: kind for number, kind in gmsh_types().items() if kind.supported}
    assert len({kind.name for kind in named.values()}) == len(named)
    assert set(range(1, 141)) - set(gmsh_types()) == {76, 77, 78}
    for number, kind in named.items():
        element = element_type(kind.name)
        family = families.get(element.cell.name, element.cell.name.title())
        assert gmsh.model.mesh.getElementType(family, element.order, not element.complete) == number
        assert kind.node_count == element.node_count


def write(gmsh, path, version, **options):
    for name, value in {"MshFileVersion": version, **options}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    return path


def mesh_a_cylinder(gmsh):
    """Curved tetrahedra in two groups, with part of their boundary in a third."""
    gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [1], 1, "steel")
    gmsh.model.addPhysicalGroup(3, [1], 2)
    gmsh.model.addPhysicalGroup(2, [1], 1, "outer wall")
    gmsh.option.setNumber("Mesh.MeshSizeMin", 0.8)
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)


# Gmsh no longer writes version 4.0 in binary.
FORMS = [(1, 0), (2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)]


@pytest.mark.parametrize("extra", ["plain", "parametric", "partitioned"])
@pytest.mark.parametrize(("version", "is_binary"), FORMS)
def test_files_written_by_gmsh(gmsh, tmp_path, version, is_binary, extra):
    mesh_a_cylinder(gmsh)
    ids, nodes = gmsh.model.mesh.getElementsByType(11)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    expected = coordinates.reshape(-1, 3)[np.argsort(tags)][nodes - 1].reshape(-1, 10, 3)
    wall = len(gmsh.model.mesh.getElementsByType(9, 1)[0])
    if extra == "partitioned":
        gmsh.option.setNumber("Mesh.PartitionCreateGhostCells", 1)
        gmsh.model.mesh.partition(3)
    options = {"Binary": is_binary, "SaveParametric": extra == "parametric"}
    path = write(gmsh, tmp_path / "a.msh", version, **options)

    mesh = meshcert.read(path)
    blocks = {block.type: block for block in mesh.blocks}
    tets = blocks["tet10"]
    found = mesh.points[tets.cells]
    assert found.shape == expected.shape
    if version >= 4:
        np.testing.assert_array_equal(np.sort(tets.ids), np.sort(ids))
        match = np.argsort(tets.ids)[np.argsort(np.argsort(ids))]
    else:  # Gmsh renumbers the elements
        match = np.abs(expected[:, None] - found).sum(axis=(2, 3)).argmin(axis=1)
    np.testing.assert_allclose(found[match], expected, rtol=0, atol=0 if is_binary else 1e-15)
    steel, outer = ("steel", "outer wall")
    if version == 1:
        steel, outer = "Physical Volume 1", "Physical Surface 1"
    sizes = {name: len(rows) for name, rows in tets.groups.items()}
    assert sizes == {steel: len(ids), "Physical Volume 2": len(ids)}
    assert len(blocks["tri6"].groups[outer]) == wall
    assert_survives_damage(path.read_bytes(), tmp_path, count=25)


@pytest.mark.parametrize("is_binary", [0, 1])
def test_types_that_alternate(save, is_binary):
    kinds = np.random.default_rng(0).integers(1, 4, 9000).tolist()
    rows = [(id, kind, [10, 20, 30, 4000][: kind + 1]) for id, kind in enumerate(kinds, 1)]
    if is_binary:
        body = b"".join(struct.pack(f"<{5 + k}i", k, 1, 0, id, *nodes) for id, k, nodes in rows)
    else:
        body = "\n".join(
            f"{id} {k} 0 {' '.join(map(str, nodes))}" for id, k, nodes in rows
        ).encode()
    start = SAMPLES["2.2 <" if is_binary else "2.2"].split(b"$Elements")[0]
    mesh = meshcert.read(save(b"%b$Elements\n9000\n%b\n$EndElements\n" % (start, body)))
    assert len(mesh.blocks) == 3
    for block in mesh.blocks:
        found = zip(block.ids.tolist(), mesh.node_ids[block.cells].tolist(), strict=True)
        width = block.cells.shape[1]
        assert list(found) == [(id, nodes) for id, _, nodes in rows if len(nodes) == width]


def test_post_processing_data_is_passed_over(gmsh, tmp_path):
    mesh_a_cylinder(gmsh)
    plain = meshcert.read(write(gmsh, tmp_path / "a.msh", 4.1, Binary=1))
    tags = gmsh.model.mesh.getNodes()[0]
    view = gmsh.view.add("heat")
    gmsh.view.addHomogeneousModelData(view, 0, "", "NodeData", tags, np.sin(tags))
    gmsh.view.write(view, str(tmp_path / "b.msh"))
    assert b"$NodeData" in (tmp_path / "b.msh").read_bytes()
    assert_same_mesh(meshcert.read(tmp_path / "b.msh"), plain)
