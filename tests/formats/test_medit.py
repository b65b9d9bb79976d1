"""Medit files, text and binary."""

import itertools
import struct

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.errors import FormatError
from meshcert.formats.medit.keywords import KEYWORDS, from_medit, ordering_table
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of

TEXT = """\
# Pièce
MeshVersionFormatted 2
Dimension
3
Identifier "Tetrahedra 9"
Vertices 5
0 0 0 0   1 0 0 0
0 1 0 4
0 0 1 0  # Triangles
1e0 1 1 0
Normals
1
1.5E-3 nan -1.e+2
Corners 1 5
Triangles

1
1 3 2 7
Tetrahedra
2
1 2 3 4 0
2 3 4 5
-1
End
"""
POINTS = [(0, 0, 0, 0), (1, 0, 0, 0), (0, 1, 0, 4), (0, 0, 1, 0), (1, 1, 1, 0)]


@pytest.fixture
def load(save):
    names = itertools.count()
    return lambda content, **options: meshcert.read(save(content, f"{next(names)}.mesh"), **options)


def binary(version, order, more=()):
    real, integer = "f" if version == 1 else "d", "q" if version == 4 else "i"
    address = "q" if version >= 3 else "i"

    def rows(layout, values):
        packed = (struct.pack(order + layout, *row) for row in values)
        return struct.pack(order + integer, len(values)) + b"".join(packed)

    sections = [
        (3, struct.pack(f"{order}i", 3)),
        (4, rows(real * 3 + integer, POINTS)),
        (60, rows(real * 3, [(0, 0, 1)])),
        (13, rows(integer, [(5,)])),
        (6, rows(integer * 4, [(1, 3, 2, 7)])),
        (8, rows(integer * 5, [(1, 2, 3, 4, 0), (2, 3, 4, 5, -1)])),
        *((code, rows(integer * len(values[0]), values)) for code, values in more),
    ]
    data = struct.pack(f"{order}2i", 1, version)
    for code, body in sections:
        following = len(data) + struct.calcsize(f"{order}i{address}") + len(body)
        data += struct.pack(f"{order}i{address}", code, following) + body
    return data + struct.pack(f"{order}i{address}", 54, 0)


def one_element(keyword, points, tail=""):
    vertices = "".join(" ".join(map(str, point)) + " 0\n" for point in points)
    nodes = " ".join(map(str, range(1, len(points) + 1)))
    return (
        f"MeshVersionFormatted 2\nDimension {len(points[0])}\nVertices\n{len(points)}\n{vertices}"
        f"{keyword}\n1\n{nodes} 0\n{tail}End\n"
    )


def assert_reference_element(mesh, name):
    (block,), element = mesh.blocks, element_type(name)
    assert block.type == name
    found = mesh.points[block.cells[0], : element.dimension]
    np.testing.assert_allclose(found, element.reference_nodes, atol=1e-12)


def test_ids_and_groups(load):
    mesh = load(TEXT)
    face, tets = mesh.blocks
    assert mesh.points.tolist() == [list(point[:3]) for point in POINTS]
    assert (tets.cells.tolist(), tets.ids.tolist()) == ([[0, 1, 2, 3], [1, 2, 3, 4]], [1, 2])
    assert (groups_of(face), groups_of(tets)) == ({"ref 7": [1]}, {"ref -1": [2]})
    assert {k: v.tolist() for k, v in mesh.node_groups.items()} == {"Corners": [4], "ref 4": [2]}
    assert mesh.notes == ()
    named = load(TEXT.replace("End", "ReferenceStrings\n1\n6 7 the Edges\nEnd"))
    assert groups_of(named.blocks[0]) == {"the Edges": [1]}


def test_text_as_people_save_it(scanner, load, tmp_path):
    for save in SAVED_AS.values():
        assert_same_mesh(load(save(TEXT)), load(TEXT))
    assert_same_mesh(load(TEXT.replace("Tetrahedra\n", "TETRAEDRA\n")), load(TEXT))
    assert_survives_damage(TEXT.encode(), tmp_path, count=400)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
@pytest.mark.parametrize("order", "<>")
def test_binary(load, tmp_path, version, order):
    data = binary(version, order)
    assert_same_mesh(load(data), load(TEXT))
    assert_survives_damage(data, tmp_path, count=150)
    for size in range(12, len(data) - 12, 4):
        with pytest.raises(FormatError):
            load(data[:size])


def test_binary_tables_and_unread_sections(load):
    more = [(25, [(1, 2, 3, 0)]), (127, [(0,), (1,), (2,)]), (207, [(1, 0)])]
    mesh = load(binary(3, "<", more))
    assert mesh.blocks[-1].cells.tolist() == [[0, 2, 1]]
    assert [(unread.count, unread.dimension) for unread in mesh.unread] == [(1, 3)]


@pytest.mark.parametrize("name", [name for name in KEYWORDS if element_type(name).dimension > 1])
def test_an_ordering_table_places_every_node(load, name):
    element, keyword = element_type(name), KEYWORDS[name]
    nodes = np.random.default_rng(0).permutation(element.lattice)
    # On a simplex, index k is the weight of vertex k.
    simplex = {"tri": 2, "prism": 2, "tet": 3}.get(element.cell.name)
    rows = [[element.order - sum(node[:simplex]), *node] if simplex else node for node in nodes]
    table = f"{keyword.name}Ordering" if element.order > 1 else keyword.ordering_name
    tail = f"{table} {len(rows)}\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows)
    mesh = load(one_element(keyword.name, nodes / element.order, tail))
    assert_reference_element(mesh, name)
    assert mesh.notes == ()
    assert from_medit(name, ordering_table(name)).tolist() == from_medit(name).tolist()


@pytest.mark.parametrize(
    ("name", "number"),
    {"tri6": 9, "tri10": 21, "tri15": 23, "quad8": 16, "quad9": 10, "quad16": 36, "tet10": 11,
     "tet20": 29, "tet35": 30, "hex8": 5, "hex20": 17, "hex27": 12, "hex64": 92}.items(),
)  # fmt: skip
def test_elements_written_by_gmsh(gmsh, tmp_path, name, number):
    element = element_type(name)
    tags = range(1, element.node_count + 1)
    points = np.pad(element.reference_nodes, ((0, 0), (0, 3 - element.dimension)))
    gmsh.model.addDiscreteEntity(element.dimension, 1)
    gmsh.model.mesh.addNodes(element.dimension, 1, tags, points.ravel())
    gmsh.model.mesh.addElementsByType(1, number, [1], tags)
    gmsh.write(str(tmp_path / "a.mesh"))
    assert_reference_element(meshcert.read(tmp_path / "a.mesh"), name)


def test_hexahedra_without_a_table(load):
    places = (
        "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 001 201 221 021 "
        "110 112 101 211 121 011 111"
    )
    mesh = load(one_element("HexahedraQ2", [[int(c) / 2 for c in p] for p in places.split()]))
    assert_reference_element(mesh, "hex27")
    assert [note.code for note in mesh.notes] == ["assumed-node-order"]


def test_references_may_be_left_out(load):
    text = "MeshVersionFormatted 1 Dimension 2 Vertices 3\n0 0\n1 0\n0 1\nTriangles 1\n1 2 3\nEnd"
    assert_reference_element(load(text), "tri3")


def test_nothing_is_dropped_silently(load):
    mesh = load(TEXT.replace("End", "TetrahedraP5 1 1 2 3\nBricks 1 1 2 3\n"))
    assert [(u.type, u.count, u.dimension) for u in mesh.unread] == [("TetrahedraP5", 1, 3)]
    assert [note.code for note in mesh.notes] == ["unknown-section", "no-end"]
    text = one_element("TrianglesP2", element_type("tri6").reference_nodes, "BezierBasis 1\n")
    assert (load(text).blocks, load(text).unread[0].dimension) == ((), 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Vertices 5", "Vertices 5000000000", r"\(medit\), line 7: .*a count is wrong"),
        ("Tetrahedra\n2", "Tetrahedra\n1", "line 22: expected a keyword after the 1 Tetrahedra"),
        ("2 3 4 5\n-1", "2 3 4 5", "expected Tetrahedra"),
        ("1 3 2 7", "0 3 2 7", "tri3 element 1 refers to node 0"),
        ("End", "TrianglesP1Ordering 1 1 0 0 End", "list each node of a tri3 once"),
        ("# Pièce", "areamesh2", "expected MeshVersionFormatted, found 'areamesh2'"),
    ],
)
def test_errors_name_the_cause_and_place(load, old, new, message):
    with pytest.raises(FormatError, match=message):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("section", "unchecked"),
    [
        ("ExtraVerticesAtEdges 1\n1 1 5", {"ExtraVerticesAtEdges": 1}),
        ("Wedges 1\n1 2 3 4 5 5 0", {"Wedges": 1}),
        ("ExtraVerticesAtEdges 0", {}),
        ("Colours 2\n1 3\n2 5", {}),
        ("Metric 1\n1 0.5 0 0 1 0", {}),
        ("TrianglesP5Ordering 1\n5 0 0 0", {}),
    ],
)
def test_further_sections_are_unchecked_if_they_hold_geometry(load, section, unchecked):
    mesh = load(TEXT.replace("End", f"{section}\nEnd"))
    assert meshcert.check(mesh).summary.unchecked == unchecked


def test_extra_vertices_in_a_binary_file(load):
    mesh = load(binary(2, "<", [(35, [(1, 1, 5)])]))
    assert meshcert.check(mesh).summary.unchecked == {"ExtraVerticesAtTriangles": 1}
