"""Abaqus and CalculiX decks."""

import tracemalloc
import zipfile

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.formats import LimitError, Limits, read_upload
from meshcert.formats.abaqus.types import from_abaqus, to_abaqus
from meshcert.formats.core.midpoints import gmsh_columns
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of

NODES = "*Node\n1, 0, 0, 0\n2, 1, 0, 0\n3, 0, 1, 0\n4, 0, 0, 1\n"
TET = NODES + "*Element, type=C3D4\n7, 1, 2, 3, 4\n"
ASSEMBLY = f"""*Heading
 Pièce, 2*3
*Part, name="My, Part"
{TET}** a comment
*Elset, elset=Tête, generate
1, 999999999
*Nset, nset=Tip
4,
*End Part
*Part, name=Unused
{TET}*End Part
*Assembly, name=A
*Instance, name=One, part="my, part"
*End Instance
*INSTANCE, NAME=Two,
  PART="My, Part"
10., 0., 0.
10., 0., 0., 10., 0., 1., 90.
*End Instance
*Node
1, 5., 5., 5.
*Element, type=CONN3D2
1, One.4, Two.4
2, , Two.4
*Element, type=B31
3, One.1, Two.1
*Elset, elset=Second, instance=two
7
*Elset, elset=Both
One.Tête, second
*Nset, nset=Ends
One.1, Two.tip, 1
*Nset, nset=Used, elset=Second
*End Assembly
*Step
*Node Output
U
*End Step
"""
GENERATED = """*NODE
1, 0, 0
3, 2, 0
21, 0, 3
23, 2, 3
*NGEN, NSET=LOW
1, 3
*NGEN, NSET=HIGH
21, 23, 1
*NFILL, NSET=ALL, BIAS=0.5
LOW, HIGH, 2, 10
*ELEMENT, TYPE=CPE4
1, 1, 2, 12, 11
*ELGEN, ELSET=PLATE
1, 2, 1, 1, 2, 10, 5
*NCOPY, OLD SET=ALL, CHANGE NUMBER=100, SHIFT
5, 0, 0
*ELCOPY, OLD SET=PLATE, NEW SET=COPY, ELEMENT SHIFT=50, SHIFT NODES=100
"""


def places(mesh):
    return dict(zip(mesh.node_ids.tolist(), mesh.points.tolist(), strict=True))


def test_instances_are_placed_and_keep_their_ids_and_sets(save, scanner):
    mesh = meshcert.read(save(ASSEMBLY))
    one, two = mesh.blocks
    assert (mesh.format, one.part, two.part) == ("abaqus", "One", "Two")
    assert mesh.points[two.cells[0]].tolist() == [[10, 0, 0], [10, 1, 0], [9, 0, 0], [10, 0, 1]]
    assert groups_of(one) == {"One": [7], "One.Tête": [7], "Both": [7]}
    assert groups_of(two) == {"Two": [7], "Two.Tête": [7], "Second": [7], "Both": [7]}
    assert mesh.points[mesh.node_groups["Ends"]].tolist() == [[5, 5, 5], [0, 0, 0], [10, 0, 1]]
    assert mesh.node_groups["Used"].tolist() == two.cells[0].tolist()
    unread = [(u.type, u.count, u.dimension) for u in mesh.unread]
    assert unread == [("CONN3D2", 2, 0), ("B31", 1, 1)]
    assert [note.code for note in mesh.notes] == ["unused-part"]


def test_generated_nodes_and_elements(save):
    mesh = meshcert.read(save(GENERATED))
    [block] = mesh.blocks
    assert groups_of(block) == {"PLATE": [1, 2, 6, 7], "COPY": [51, 52, 56, 57]}
    corners = mesh.points[block.cells[block.ids == 57][0], :2]
    np.testing.assert_allclose(corners, [[6, 1], [7, 1], [7, 3], [6, 3]])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("*NODE\n9,,2.,,", [0, 2, 0]),
        ("*NODE\n8\n9, 1.5-1, 2D0, 3, 0, 0, 1 ** tip", [0.15, 2, 3]),
        ("*NODE, NSET=A,\n9, 1, 2, 3\n*node\n9, 4, 5", [4, 5, 0]),
        ("*HEADING\n\ufeff*NODE\n9, 1, 2, 3", [1, 2, 3]),
        ("*NODE, SYSTEM=C\n9, 2, 90, 3", [0, 2, 3]),
        ("*SYSTEM\n1, 2, 3\n*NODE\n9, 1, 1", [2, 3, 3]),
        ("*SYSTEM\n1, 2, 3\n*SYSTEM\n*NODE\n9, 1, 1", [1, 1, 0]),
        ("*SYSTEM\n1, 0, 0, 1, 5, 7\n*NODE\n9, 1, 2, 3", [-1, 1, 3]),
        ("*SYSTEM\n0, 0, 0, 0, 2, 0\n0, 1, 1\n*NODE\n9, 1, 2, 3", [3, 1, 2]),
        ("*NODE\n8, 2\n11, 0, 2\n*NGEN, LINE=C\n8, 11, 1, 1", [3**0.5, 1, 0]),
        ("*NODE\n8, 2\n10, -2\n*NGEN, LINE=C\n8, 10, 1, , 0, 0, 0, 0, 0, -1", [0, -2, 0]),
        ("*NODE\n8, 0\n12, 4\n*NGEN, LINE=P\n8, 12, 1, , 2, 4", [1, 3, 0]),
        (
            "*NSET,NSET=A\n2\n*NCOPY,OLD SET=A,CHANGE NUMBER=7,SHIFT\n1\n0,0,0,0,0,1,90",
            [0, 2, 0],
        ),
        (
            "*NODE,NSET=A\n5,1\n*NCOPY,OLDSET=A,CHANGENUMBER=2,SHIFT,MULTIPLE=2\n0\n0,0,0,0,0,1,45",
            [0, 1, 0],
        ),
        ("*NSET,NSET=A\n4\n*NCOPY,OLD SET=A,CHANGE NUMBER=5,REFLECT=POINT\n1,1,1", [2, 2, 1]),
        ("*NSET,NSET=A\n4\n*NCOPY,OLD SET=A,CHANGE NUMBER=5,REFLECT=LINE\n0,1,0,1,1,0", [0, 2, -1]),
        (
            "*NSET,NSET=A\n4\n*NCOPY,OLD SET=A,CHANGE NUMBER=5,REFLECT=MIRROR\n0,1,0,1,1,0\n0,5,0",
            [0, 0, -1],
        ),
    ],
)
def test_where_a_node_is(save, scanner, text, expected):
    np.testing.assert_allclose(places(meshcert.read(save(TET + text)))[9], expected, atol=1e-15)


@pytest.mark.parametrize(
    "data", ["7,1,2,\n3,4", "7,1,2,,\n** note\n\n 3,4,,", "7,1,2\n3,4,", "7,\t1, 2, 3, 4,"]
)
def test_continuation_lines(save, scanner, data):
    mesh = meshcert.read(save(f"{NODES}*element,TYPE=c3d4h\n{data}"))
    assert_same_mesh(mesh, meshcert.read(save(TET, "plain")))


def test_a_beams_orientation_node_is_no_part_of_it(save):
    mesh = meshcert.read(save(NODES + "*ELEMENT, TYPE=B31\n1, 1, 2, 4\n2, 2, 3\n3, 3, 1, 4\n"))
    assert mesh.blocks[0].cells.tolist() == [[0, 1], [1, 2], [2, 0]]


def test_a_surplus_of_nodes_on_every_line_is_noted(save):
    mesh = meshcert.read(save(NODES + "*ELEMENT, TYPE=S3\n1, 1, 2, 3, 4\n2, 2, 3, 4, 1\n"))
    assert mesh.blocks[0].cells.tolist() == [[0, 1, 2], [1, 2, 3]]
    assert [note.code for note in mesh.notes] == ["surplus-nodes"]


def test_prism18_has_the_order_of_the_manual():
    columns = gmsh_columns("prism18", "012345", "01 12 20 34 45 53 03 14 25 0143 1254 2035")
    assert from_abaqus("C3D15V").order == tuple(columns)


@pytest.mark.parametrize("planar", [True, False])
@pytest.mark.parametrize("name", ["line3", "tri6", "quad9", "tet10", "prism18", "hex27"])
def test_writing_undoes_reading(name, planar):
    keyword, order = to_abaqus(name, planar)
    read = from_abaqus(keyword)
    assert read.name == name
    assert [order[i] for i in read.order] == list(range(element_type(name).node_count))


@pytest.mark.parametrize(
    ("keyword", "name", "shell"),
    [
        ("C3D10MH", "tet10", False), ("DC3D20", "hex20", False), ("SC8R", "hex8", False),
        ("CPEG8R", "quad8", False), ("CAX4RT", "quad4", False), ("S4R5", "quad4", True),
        ("STRI65", "tri6", True), ("M3D6", "tri6", True), ("B33", "line2", False),
    ],
)  # fmt: skip
def test_type_names(keyword, name, shell):
    assert (from_abaqus(keyword).name, from_abaqus(keyword).role == "shell") == (name, shell)


@pytest.mark.parametrize(
    ("type", "data", "count", "valid"),
    [
        ("SPRINGA", "8, 1, 2,\n9, 2, 3,", 2, True),
        ("COH3D6", "8, 1, 2, 3, 1, 2, 3,\n9, 1, 2, 3, 1, 2, 3,", 2, False),
        ("CIN3D8", "8, 1, 2, 3, 4,\n1, 2, 3, 4", 1, False),
        ("U1", "8, 1, 2,\n3\n9, 1, 2, 3", 2, False),
        ("C3D27R", "8" + ", 1" * 15 + ",\n1, 1, 1, 1, 1, 1, 0, 1", 1, False),
        ("F3D4", "8, 1, 3, 2, 4", 1, False),
        ("NEW9", "8, 1", 1, False),
    ],
)
def test_other_elements_are_counted(save, type, data, count, valid):
    mesh = meshcert.read(save(f"{TET}*ELEMENT, TYPE={type}\n{data}\n"))
    assert [(u.type, u.count) for u in mesh.unread] == [(type, count)]
    assert meshcert.check(mesh).valid == valid


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*NODE\n5, 1, 2, 3\n6, 1, <y>, 3", r"line 10: expected a node's .* found '<y>'"),
        ("*NODE\n5, 2*3, 1", r"line 9: .* found '2\*3'"),
        ("*NODE\n, 5, 1, 1", "line 9: expected a node id"),
        ("*ELEMENT, TYPE=C3D4\n8,1,2,3\n9,1,2,3,4", "line 9: expected 4 nodes .* 8, found 3"),
        ("*ELEMENT, TYPE=C3D4\n8,1,2,3,4\n**\n9,1,2,3,4,4", "line 11: expected 4 .* found 5"),
        ("*ELEMENT, TYPE=C3D4\n8,1,2,", "line 9: expected 4 nodes .* found 2"),
        ("*ELEMENT, TYPE=C3D4\n8,1,2,3,5", "refers to node 5, which is missing"),
        ("*ELEMENT\n8,1,2,3,4", "expected the parameter TYPE="),
        ("*ELEMENT TYPE=C3D4\n8,1,2,3,4", "expected a comma"),
        ("*NMAP, NSET=A, TYPE=SCALE", r"line 8: \*NMAP: .* not supported"),
        ("*NFILL, SINGULAR=1", "SINGULAR is not supported"),
        ("*NGEN\n1, 9", "node 9 is not defined"),
        ("*PART, NAME=P", r"expected \*END PART"),
        ("*INSTANCE, NAME=I, PART=P", "the part 'P' is not defined"),
    ],
)
def test_errors(save, scanner, text, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(TET + text))


def test_includes(save):
    save("1, 0, 0, 0\n2, 1, 0, 0", "sub/a.txt")
    save("3, 0, 1, 0\n4, 0, 0, 1", "b.txt")
    save("*Element, type=C3D4\n7, 1, 2, 3, 4", "c d.inp")
    path = save('*NODE\n*INCLUDE, INPUT=sub\\a.txt\n*NODE, INPUT=b.txt\n*include,input="c d.inp"')
    assert_same_mesh(meshcert.read(path), meshcert.read(save(TET, "plain")))
    for upload in (path, save("*NODE, INPUT=b.txt", "input")):
        with pytest.raises(meshcert.FormatError, match="an upload can reach no other file"):
            read_upload(upload)
    with pytest.raises(LimitError, match="include itself"):
        meshcert.read(save("*INCLUDE, INPUT=loop.inp", "loop.inp"))


def test_generation_is_limited(save):
    path = save(TET + "*ELGEN\n7, 1000, 1, 1, 1000, 1, 1000")
    with pytest.raises(LimitError):
        meshcert.read(path, limits=Limits(decompressed_bytes=1 << 20))


def test_a_large_deck_takes_little_memory(save):
    count = 60_000
    nodes = "".join(f"{i}, {i}., 0., 1.\n" for i in range(1, count + 10))
    rows = (f"{i},{i},{i + 1},{i + 2},\n" + f"{i + 3}," * 6 + f"{i + 9}\n" for i in range(1, count))
    path = save(f"*NODE\n{nodes}*ELEMENT, TYPE=C3D10, ELSET=ALL\n{''.join(rows)}")
    meshcert.read(save(TET, "imports"))
    tracemalloc.start()
    mesh = meshcert.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    [block] = mesh.blocks
    np.testing.assert_array_equal(mesh.points[block.cells[:, 8], 0], block.ids + 9)
    arrays = (mesh.points, mesh.node_ids, block.cells, block.ids, block.groups["ALL"])
    assert peak < 3 * sum(array.nbytes for array in arrays)


@pytest.mark.parametrize("way", SAVED_AS)
def test_encodings(save, way):
    mesh = meshcert.read(save(SAVED_AS[way](ASSEMBLY)))
    assert_same_mesh(mesh, meshcert.read(save(ASSEMBLY, "plain")))


@pytest.mark.parametrize("text", [ASSEMBLY, GENERATED], ids=["assembly", "generated"])
def test_damage(tmp_path, text):
    assert_survives_damage(text.encode(), tmp_path, "deck.inp")


def test_spherical_coordinates_are_refused(save):
    with pytest.raises(meshcert.FormatError, match=r"line 8: .*SYSTEM=S is not supported"):
        meshcert.read(save(TET + "*NODE, SYS=S\n9, 2, 90, 30"))


@pytest.mark.parametrize(
    ("second", "invalid", "unchecked"),
    [
        ("CPE3\n2, 5, 6, 7", 0, {}),
        ("CPE3\n2, 5, 7, 6", 1, {}),
        ("CAX6\n2, 5, 6, 7, 8, 9, 10", 0, {}),
        ("CAX6\n2, 5, 7, 6, 10, 9, 8", 1, {}),
        ("CPS3\n2, 1, 2, 4", 0, {"tri3": 1}),
        ("S3\n2, 5, 7, 6", 0, {}),
    ],
)
def test_plane_elements_at_several_heights_must_be_anticlockwise(save, second, invalid, unchecked):
    upper = "5, 0, 0, 1\n6, 2, 0, 1\n7, 0, 2, 1\n8, 1, 0, 1\n9, 1, 1, 1\n10, 0, 1, 1\n"
    deck = f"{NODES}{upper}*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n*ELEMENT, ELSET=B, TYPE={second}\n"
    report = meshcert.check(save(deck))
    assert (report.summary.invalid, report.summary.unchecked) == (invalid, unchecked)
    assert report.valid == (not invalid and not unchecked)


UPRIGHT = "*ELEMENT, TYPE=CPS3, ELSET=P\n1, 1, 2, 4\n"
SECTION = "*SOLID SECTION, ELSET=P, MATERIAL=M\n"
STEP = "*STEP\n*STATIC\n*END STEP\n"


def codes(mesh):
    return [note.code for note in mesh.notes]


@pytest.mark.parametrize("others", [NODES, TET], ids=["alone", "beside-a-solid"])
def test_upright_plane_elements_are_unread_once_they_have_a_section(save, others):
    assert meshcert.check(save(others + UPRIGHT)).valid
    report = meshcert.check(save(others + UPRIGHT + SECTION))
    assert (report.valid, report.summary.unchecked) == (False, {"tri3": 1})


@pytest.mark.parametrize(
    ("rest", "roles"),
    [
        ("", {None: [1, 2]}),
        ("*ELSET, ELSET=P\n2\n" + SECTION, {"axisymmetric": [2], None: [1]}),
        (SECTION + "*ELSET, ELSET=p, GENERATE\n1, 2\n", {"axisymmetric": [1, 2]}),
        ("*ELSET, ELSET=P\n7\n" + SECTION, {None: [1, 2]}),
        ("*ELSET, ELSET=P\n7, ELSEWHERE\n" + SECTION, {"axisymmetric": [1, 2]}),
    ],
)
@pytest.mark.parametrize("instance", [False, True])
def test_beside_solids_only_a_section_makes_a_face_an_element(save, rest, roles, instance):
    deck = f"{TET}*ELEMENT, TYPE=CAX3\n1, 1, 3, 2\n2, 1, 3, 2\n{rest}"
    if instance:
        deck = f"*PART, NAME=A\n{deck}*END PART\n*INSTANCE, NAME=I, PART=A\n*END INSTANCE\n"
    mesh = meshcert.read(save(deck))
    assert {block.role: block.ids.tolist() for block in mesh.blocks[1:]} == roles
    assert meshcert.check(mesh).valid == ("axisymmetric" not in roles)


def test_a_quad9_from_gmsh_is_no_membrane_until_it_has_a_section(save):
    points = element_type("quad9").reference_nodes[:, ::-1]
    deck = "*NODE\n" + "".join(f"{i}, {x}, {y}\n" for i, (x, y) in enumerate(points, 1))
    deck += "*ELEMENT, TYPE=M3D9, ELSET=P\n1, 1, 2, 3, 4, 5, 6, 7, 8, 9\n"
    assert not meshcert.check(save(deck)).valid
    assert meshcert.check(save(deck + "*MEMBRANE SECTION, ELSET=P\n")).valid


@pytest.mark.parametrize(
    "deck",
    [
        f"*PART, NAME=A\n{TET}{STEP}",
        f"*PART\n{NODES}*PART\n{TET[len(NODES) :]}{STEP}",
        f"{TET}*ASSEMBLY\n*INSTANCE, NAME=I, PART=A\n*END INSTANCE\n{STEP}",
        f"{TET}*NSET, NSET=A, INSTANCE=I\n",
        f"{TET}*NSET, NSET=A, GENERATE\n4, 1\n9, 9, 1, 7\n",
        TET.replace("*Node", "*Nodes").replace("*Element", "*Elements"),
        TET.replace("*Node", "*Node nset=A"),
        TET.replace("2, 1, 0, 0", "2, 1. 0, 0, 0"),
        TET.replace("2, 1, 0, 0", "2, 1, 0, 0, tip"),
        TET.replace("2, 1, 0, 0", "2, 1, 0, 0, 1, 2, 3, 4, 5"),
    ],
    ids=range(10),
)
def test_lax_forms_that_calculix_reads(save, scanner, deck):
    mesh = meshcert.read(save(deck, "lax.inp"))
    assert mesh.points[mesh.blocks[0].cells].tolist() == [np.eye(4, 3, -1).tolist()]


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        (ASSEMBLY.partition("*INSTANCE")[0], r"expected \*END ASSEMBLY; is the file cut short"),
        ("*RESTART, READ\n" + STEP, "a restart deck"),
        (f"{TET}*INSTANCE, LIBRARY=old, INSTANCE=I\n*END INSTANCE\n{STEP}", "LIBRARY"),
        (
            TET + "*ELSET, ELSET=A\nB\n*ELSET, ELSET=C\n7, A\n*ELCOPY, OLD SET=C",
            "the set 'C' lists 'B', which is not defined",
        ),
        (TET + "*NSET, NSET=A, ELSET=B\n*NCOPY, OLD SET=A", "lists 'B'"),
        (TET + "*IMPERFECTION\nTIP, 0, 0, 1", "'TIP' are not all defined"),
        (TET + "*IMPERFECTION, SYSTEM=C\n4, 0, 0, 1", "not supported"),
    ],
    ids=range(7),
)
def test_a_mesh_that_is_not_all_there_is_refused(save, deck, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(deck, "deck.inp"))


def test_a_restart_deck_in_a_zip_is_passed_over(tmp_path):
    with zipfile.ZipFile(tmp_path / "job.zip", "w") as archive:
        archive.writestr("first.inp", TET)
        archive.writestr("second.inp", "*HEADING\n*RESTART, READ\n" + STEP)
    assert meshcert.check(tmp_path / "job.zip").valid


def test_an_imperfection_moves_its_nodes(save):
    save("4, 0, 0, -2\n", "steps.txt")
    assert not meshcert.check(save(TET + "*IMPERFECTION, INPUT=steps.txt")).valid
    mesh = meshcert.read(save(ASSEMBLY + "*IMPERFECTION\nTwo.Tip, 1\nOne.2, 0, .5\n"))
    moved = mesh.points - meshcert.read(save(ASSEMBLY, "plain")).points
    one, two = (moved[block.cells[0]] for block in mesh.blocks)
    assert (one[1].tolist(), two[3].tolist(), moved.sum()) == ([0, 0.5, 0], [1, 0, 0], 1.5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("*TIE, NAME=T\nA, B", ["moves-nodes"]),
        ("*TIE, NAME=T, ADJUST=NO\nA, B", []),
        ("*TIE, NAME=T, CYCLIC SYMMETRY\nA, B", []),
        ("*CONTACT PAIR, INTERACTION=I, ADJUST=0.1", ["moves-nodes"]),
        ("*CONTACT PAIR, INTERACTION=I", []),
        ("*IMPERFECTION, FILE=modes, STEP=1\n1, 0.01", ["not-applied"]),
        ("*RESTART, WRITE", []),
        ("*RESTART, READ", ["restart"]),
        ("*NODE\n9, 6.123233995736766036e-17", ["long-numbers"]),
        ("*NODE\n9, 0, 1.0000000000000000e+00", ["long-numbers"]),
        ("*NODE\n9, 1.000000000000000e+00, 0.1234567890123456789012", []),
        ("*NODE\n9,           -1.2345678901234e-17", []),
        ("*SHELL SECTION, ELSET=P, OFFSET=<o>\n<t>", []),
    ],
)
def test_notes_only_where_they_apply(save, text, expected):
    assert codes(meshcert.read(save(TET + text))) == expected


def test_networks_are_left_out(save):
    network = "*ELEMENT, TYPE=D\n1, 0, 1, 2\n2, 2, 3, 0\n"
    assert meshcert.check(save(TET + network)).summary.skipped == {"D": 2}
    with pytest.raises(meshcert.MeshError, match="no Jacobian"):
        meshcert.check(save(NODES + network))


def test_f3d4_is_a_tetrahedron_in_a_deck_for_cfd(save):
    deck = NODES + "*ELEMENT, TYPE=F3D4\n1, 1, 2, 3, 4\n*STEP\n*CFD\n"
    assert meshcert.check(save(deck)).summary.by_type.keys() == {"tet4"}


def test_roles_are_written(tmp_path):
    for role in ("plane", "axisymmetric", "shell", "surface"):
        block = meshcert.Block("tri3", [[0, 1, 2]], [1], role=role)
        meshcert.write(tmp_path / "a.inp", meshcert.Mesh(np.eye(3, 2), [block]))
        assert meshcert.read(tmp_path / "a.inp").blocks[0].role == role


def test_no_number_that_is_written_changes_when_it_is_cut(tmp_path):
    points = np.random.default_rng(0).normal(size=(320, 3)) * np.logspace(-302, 17, 320)[:, None]
    mesh = meshcert.Mesh(points, [meshcert.Block("tet4", [[0, 1, 2, 3]], [1])])
    meshcert.write(path := tmp_path / "a.inp", mesh)
    rows = path.read_text().split("*NODE\n")[1].splitlines()[:320]
    cut = [[float(field.strip()[:20]) for field in row.split(",")[1:]] for row in rows]
    np.testing.assert_allclose(cut, points, rtol=1e-15, atol=1e-17)
    assert max(map(len, rows)) <= 256
    assert codes(meshcert.read(path)) == []
