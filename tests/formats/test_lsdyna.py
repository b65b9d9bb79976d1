"""LS-DYNA decks, against Gmsh's writer and lsdyna-mesh-reader."""

import zipfile
from importlib.resources import files

import numpy as np
import pytest

import meshcert
from meshcert.formats import IncludeError, LimitError, read_upload
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of
from support.straight import assert_straight, numbered, places, written_by_gmsh

CUBE = places("hex", "1 2 3 4 5 6 7 8")
BRICK = [1, 2, 3, 4, 5, 6, 7, 8]


def card(*fields, width=8):
    return "".join(f"{field:>{width}}" for field in fields) + "\n"


def nodes(points=CUBE, width=8, keyword="*NODE"):
    rows = (f"{n:{width}}" + card(*p, width=max(width, 16)) for n, p in enumerate(points, 1))
    return f"{keyword}\n$ a comment, with a comma\n" + "".join(rows)


SOLID = "*ELEMENT_SOLID\n" + card(1, 2, *BRICK)
PLAIN = nodes() + SOLID


def deck(body=PLAIN):
    return f"*KEYWORD\n{body}*END\n"


@pytest.mark.parametrize(
    "type", ["tri3", "tri6", "quad4", "quad8", "tet4", "tet10", "hex8", "hex20"]
)
def test_nodes_are_where_gmsh_put_them(gmsh, tmp_path, type):
    written_by_gmsh(gmsh, type, path := tmp_path / "one.key")
    assert_straight(meshcert.read(path), type)


@pytest.mark.parametrize(
    ("keyword", "type", "words"),
    [
        ("SOLID", "tet4", "1 2 3 4 4 4 4 4"),
        ("SOLID", "tet4", "1 2 3 3 4 4 4 4"),
        ("SOLID", "tet4", "1 2 3 4"),
        ("SOLID", "pyramid5", "1 2 3 4 5 5 5 5"),
        ("SOLID", "prism6", "2 1 4 5 3 3 6 6"),
        ("SOLID", "prism6", "1 2 3 3 4 5 6 6"),
        ("SOLID", "prism6", "1 1 2 3 4 4 5 6"),
        ("SOLID", "prism6", "1 2 2 3 4 5 5 6"),
        ("SOLID", "prism6", "1 2 3 1 4 5 6 4"),
        ("SOLID", "tet10", "1 2 3 4 12 23 31 14 24 34"),
        ("SOLID_H20", "hex20", "1 2 3 4 5 6 7 8 12 23 34 41 56 67 78 85 15 26 37 48"),
        ("TSHELL", "prism6", "1 2 3 3 4 5 6 6"),
        ("SHELL", "tri3", "1 2 3"),
        ("SHELL", "tri6", "1 2 3 3 12 23 31"),
        ("SHELL", "tri6", "1 2 3 3 12 23 3 31"),
    ],
)
def test_shapes(save, keyword, type, words):
    points, ids = numbered(places(type.rstrip("0123456789"), words))
    cards = card(1, 1, *ids) if len(ids) <= 8 else card(1, 1) + card(*ids[:10])
    cards += card(*ids[10:]) * (len(ids) > 10)
    assert_straight(meshcert.read(save(deck(f"{nodes(points)}*ELEMENT_{keyword}\n{cards}"))), type)


def test_a_wedge_in_the_order_of_other_programs_is_invalid(save):
    """Gmsh 4.15 writes it so. To LS-DYNA, the first four nodes are a face."""
    text = nodes(places("prism", "1 2 3 4 5 6")) + "*ELEMENT_SOLID\n1,1,1,2,3,4,5,5,6,6\n"
    assert meshcert.check(save(deck(text))).summary.invalid == 1


def test_the_wedges_of_gmsh_are_explained(gmsh, tmp_path):
    written_by_gmsh(gmsh, "prism6", path := tmp_path / "one.key")
    report = meshcert.check(path)
    assert (report.summary.invalid, report.notes[0].code) == (1, "gmsh-wedges")


@pytest.mark.parametrize("type", ["quad9", "tri10", "tet20", "prism18"])
def test_what_gmsh_writes_and_the_solver_lacks_is_refused(gmsh, tmp_path, type):
    written_by_gmsh(gmsh, type, path := tmp_path / "one.key")
    with pytest.raises(meshcert.FormatError, match=r"more than ten numbers|lacks some of its"):
        meshcert.read(path)


def test_an_inverted_tetrahedron_is_invalid(save):
    text = deck(nodes() + "*ELEMENT_SOLID\n" + card(1, 1, 1, 4, 2, 5, 5, 5, 5, 5))
    assert meshcert.check(save(text)).summary.invalid == 1


@pytest.mark.parametrize("name", ["birdball.k", "bracket.k", "ex_13_thick_shell_elform_2.k"])
def test_against_lsdyna_mesh_reader(name):
    theirs = pytest.importorskip("lsdyna_mesh_reader")
    path = str(files(theirs) / "examples" / name)
    expected, mesh = theirs.Deck(path), meshcert.read(path)
    (section,) = expected.node_sections
    np.testing.assert_array_equal(mesh.node_ids, section.nid)
    np.testing.assert_allclose(mesh.points, section.coordinates, rtol=1e-14)
    families = {3: expected.element_solid_sections, 2: expected.element_shell_sections}
    assert {
        (b.dimension, id): set(ids)
        for b in mesh.blocks
        for id, ids in zip(b.ids.tolist(), mesh.node_ids[b.cells].tolist(), strict=True)
    } == {
        (dimension, id): set(ids.tolist())
        for dimension, sections in families.items()
        for s in sections
        for id, ids in zip(
            s.eid.tolist(), np.split(s.node_ids, s.node_id_offsets[1:-1]), strict=True
        )
    }
    assert meshcert.check(mesh).valid


FREE = "*node\n" + "".join(f"{n}, {x or ''},{y} ,{z}\n" for n, (x, y, z) in enumerate(CUBE, 1))
SPELLINGS = {
    "free": FREE + "*element_solid\n1,2,1,2,3,4,5,6,7,8\n",
    "long": f"*KEYWORD 20m LONG=Y\n{nodes(width=20)}*ELEMENT_SOLID\n"
    + card(1, 2, *BRICK, width=20),
    "i10": f"*KEYWORD I10=Y\n{nodes(width=10)}*ELEMENT_SOLID -\n" + card(1, 2, *BRICK),
    "marked": nodes(width=20, keyword="*NODE+")
    + "*ELEMENT_SOLID %\n"
    + card(1, 2, *BRICK, width=10),
    "two cards": nodes() + "*ELEMENT_SOLID (ten nodes format)\n" + card(1, 2) + card(*BRICK, 0, 0),
    "ortho": nodes() + SOLID.replace("SOLID", "SOLID_ORTHO") + "1.,0,0\n\n",
    "exponents": PLAIN.replace("    0.25", "   2.5-1").replace("     0.5", "  5.0D-1"),
    "parameters": "*PARAMETER\nR x,1.0,I pid,2\n*PARAMETER_EXPRESSION\nR two     x*2 + 1/2\n"
    + nodes().replace("     2.0", "    &two")
    + "*ELEMENT_SOLID\n"
    + card(1, "&pid", *BRICK),
    "repeated nodes": nodes() + PLAIN,
    "blank lines": nodes() + "\n" + SOLID + "  \n",
    "after the end": PLAIN + "*END\n" + SOLID,
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(save, scanner, name):
    assert_same_mesh(meshcert.read(save(deck(SPELLINGS[name]), "a")), meshcert.read(save(deck())))


@pytest.mark.parametrize(
    ("option", "more"),
    [
        ("THICKNESS", card(1.0, 1.0, 1.0, 1.0, width=16)),
        ("THICKNESS_BETA_OFFSET", "\n0.5\n"),
        ("MCID", "1,1,1,1,7\n"),
        ("COMPOSITE", card(1, 0.5, 45, "", 1, 0.5, 0, width=10) * 2),
    ],
)
def test_the_further_cards_of_shells_are_not_elements(save, option, more):
    cards = card(1, 1, 1, 2, 3, 4) + more + card(2, 1, 5, 6, 7, 8) + more
    (block,) = meshcert.read(save(deck(f"{nodes()}*ELEMENT_SHELL_{option}\n{cards}"))).blocks
    assert block.cells.tolist() == [[0, 1, 2, 3], [4, 5, 6, 7]]


GROUPS = (
    "*PART\nTräger\n2,5\n*ELEMENT_SHELL\n1,3,1,2,3,4\n*SET_SHELL_LIST_TITLE\nskin\n4\n1\n"
    "*SET_SOLID\n4\n1\n*SET_NODE_LIST_GENERATE\n6\n1,2,7,99999999\n"
)


@pytest.mark.parametrize("form", SAVED_AS)
def test_groups_in_each_encoding(save, form):
    mesh = meshcert.read(save(SAVED_AS[form](deck(PLAIN + GROUPS))))
    solid, shell = mesh.blocks
    assert groups_of(solid) == {"Part 2: Träger": [1], "Solid set 4": [1]}
    assert groups_of(shell) == {"Part 3": [1], "skin": [1]}
    assert mesh.node_groups["Node set 6"].tolist() == [0, 1, 6, 7]


@pytest.mark.parametrize(
    ("formulation", "role"), [(2, "shell"), (13, "plane"), (15, "axisymmetric")]
)
def test_roles(save, formulation, role):
    sections = f"*PART\n\n3,5\n*SECTION_SHELL_TITLE\na\n4,16\n1.\nb\n5,{formulation}\n1.\n"
    text = deck(nodes(CUBE * [1, 1, 0]) + "*ELEMENT_SHELL\n1,3,4,3,2,1\n" + sections)
    mesh = meshcert.read(save(text))
    assert (mesh.blocks[0].role, meshcert.check(mesh).valid) == (role, role == "shell")


X, Y, Z = CUBE.T
STEPS = {
    "TRANSL,1,2,3": [X + 1, Y + 2, Z + 3],
    "SCALE,2,0,3": [2 * X, Y, 3 * Z],
    "ROTATE,0,0,2,1,0,0,90": [1 - Y, X - 1, Z],
    "TRANSL,1\nROTATE,0,0,1,0,0,0,90": [-Y, X + 1, Z],
    "POINT,1,0,0,0\nPOINT,2,1,0,0\nROTATE,1,2,90": [X, -Z, Y],
    "MIRROR,1,0,0,2,0,0": [2 - X, Y, Z],
    "TRANSL2ND,1,2": [X + 2, Y + 0.25, Z + 0.5],
    "POINT,1\nPOINT,2,1\nPOINT,3,0,1\nPOINT,4,0,0,5\nPOINT,5,0,2,5\nPOINT,6,-1,0,5\n"
    "POS6P,1,2,3,4,5,6": [-Y, X, Z + 5],
}


def including(steps, scale=""):
    include = f"*INCLUDE_TRANSFORM\nparts/cu +\nbe.k\n100,10,20\n\n,,{scale}\n7\n"
    return deck(f"{PLAIN}{include}*DEFINE_TRANSFORMATION\n7\n{steps}\n")


@pytest.mark.parametrize("steps", STEPS)
def test_transformed_includes(save, steps):
    save(deck(), "parts/cube.k")
    mesh = meshcert.read(save(including(steps)))
    np.testing.assert_allclose(mesh.points, np.vstack([CUBE, np.transpose(STEPS[steps])]))
    assert mesh.node_ids[8:].tolist() == list(range(101, 109))
    assert groups_of(mesh.blocks[0]) == {"Part 2": [1], "Part 22": [11]}
    assert meshcert.check(mesh).valid


@pytest.mark.parametrize(
    ("step", "moved"),
    [("ROTATE3NA,9,12,10,90", [1 - Y, X - 1, Z]), ("POS6N,9,10,11,12,13,14", [-Y, X, Z + 5])],
)
def test_steps_that_name_nodes(save, step, moved):
    marks = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 5], [0, 2, 5], [-1, 0, 5]]
    save(deck(), "parts/cube.k")
    text = including(step).replace(nodes(), nodes(np.vstack([CUBE, marks])))
    np.testing.assert_allclose(meshcert.read(save(text)).points[14:], np.transpose(moved))


def test_a_negative_scale_inverts(save):
    save(deck(), "parts/cube.k")
    assert meshcert.check(save(including("SCALE,-1"))).summary.invalid == 1


def test_nested_includes_move_from_the_innermost(save):
    save(
        including("TRANSL,1", scale=2).replace("parts/", "").replace("be.k", "b.k"), "parts/cube.k"
    )
    save(PLAIN, "parts/cub.k")
    text = including("SCALE,3").replace("100,10,20", "1000,100,0,0,0,0,50")
    mesh = meshcert.read(save(text))
    assert mesh.blocks[0].ids.tolist() == [1, 101, 111]
    np.testing.assert_array_equal(mesh.points[16:], (2 * CUBE + [1, 0, 0]) * [3, 1, 1])


@pytest.mark.parametrize(
    ("more", "moved"),
    [
        ("*NODE_TRANSFORM\n7,3\n*SET_NODE\n3\n1,2\n*DEFINE_TRANSFORMATION\n7\nTRANSL,9\n", 2),
        ("*PART_MOVE\n2,9\n", 8),
    ],
)
def test_moved_nodes(save, more, moved):
    shifts = meshcert.read(save(deck(PLAIN + more))).points - CUBE
    assert shifts.tolist() == [[9, 0, 0]] * moved + [[0, 0, 0]] * (8 - moved)


def test_includes_by_path_in_a_zip_and_not_in_an_upload(save, tmp_path):
    main = deck("*INCLUDE_PATH\nparts\n*INCLUDE\nnodes.k\nsolids.k\n")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("main.k", main)
        archive.writestr("parts/nodes.k", nodes() + "*END\n")
        archive.writestr("solids.k", SOLID)
    assert_straight(read_upload(tmp_path / "all.zip"), "hex8")
    with pytest.raises(IncludeError):
        read_upload(save(main))
    with pytest.raises(LimitError):
        meshcert.read(save(deck("*INCLUDE\nself.k\n"), "self.k"))


@pytest.mark.parametrize(
    "more",
    [
        "*PART_DUPLICATE\nPART,2\n",
        "*INCLUDE_NASTRAN\na.bdf\n",
        "*ELEMENT_SHELL_NURBS_PATCH\n1,1\n",
        "*ELEMENT_SOLID_T15\n2,2\n1,2,3,4,5,6,7,8,1,2\n3,4,5,6,7\n",
        "*PART\n\n3,3\n*SECTION_SOLID\n3,19\n*ELEMENT_SOLID\n2,3,1,2,3,4,1,2,3,4\n",
        "*PERTURBATION_NODE\n1\n",
        "*PART_STACKED_ELEMENTS\n1\n",
        "*MAT_ELASTIC\n-----BEGIN PGP MESSAGE-----\n",
    ],
)
def test_geometry_that_is_not_used_leaves_the_mesh_unchecked(save, more):
    report = meshcert.check(save(deck(PLAIN + more)))
    assert (report.valid, report.summary.invalid) == (False, 0)


def test_masses_and_springs_do_not(save):
    more = "*ELEMENT_MASS\n1,1,2.5\n*ELEMENT_DISCRETE\n1,1,1,2\n*ELEMENT_SEATBELT_SENSOR\n1\n"
    more += "*ELEMENT_BEAM_ORIENTATION\n1,1,1\n0,0,1\n2,1,1,2\n0,0,1\n"
    mesh = meshcert.read(save(deck(PLAIN + more)))
    assert meshcert.check(mesh).valid
    assert (mesh.blocks[1].cells.tolist(), [u.count for u in mesh.unread]) == ([[0, 1]], [1, 1, 1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            deck(PLAIN.replace("     2.0", "   &gone")),
            "line 5: expected a coordinate, found '&gone'",
        ),
        (deck(PLAIN + "2 2 1 2 3 4 5 6 7 8\n"), "line 14: expected an integer"),
        (deck(PLAIN + "*NODE\n1,5.\n"), "node 1 is defined twice"),
        (deck(PLAIN + "*ELEMENT_SOLID\n2,2\n"), "lacks some of its cards"),
        (deck(PLAIN + "2,2,1,2,3,4,5,6,7,8,1,2\n"), "line 14: the card has more than ten"),
        (deck()[:-9], "cut short"),
        (deck(PLAIN + "*INCLUDE\ngone.k\n"), "cannot open 'gone.k'"),
    ],
)
def test_faults(save, text, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(text))


def test_damage(tmp_path):
    moves = (
        "*NODE_TRANSFORM\n7,6\n*PART_MOVE\n2,9\n*SECTION_SHELL\n5,2\n*DEFINE_TRANSFORMATION\n7\n"
    )
    text = deck(SPELLINGS["parameters"] + GROUPS + moves + "\n".join(STEPS) + "\n")
    assert_survives_damage(text.encode(), tmp_path)
