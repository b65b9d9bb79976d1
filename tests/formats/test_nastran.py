"""Nastran bulk data."""

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.formats import LimitError, Limits, read_upload
from meshcert.formats.core.midpoints import gmsh_columns
from meshcert.formats.nastran.types import ELEMENTS
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of


def small(*fields):
    return "".join(f"{field:<8}" for field in fields) + "\n"


def large(head, *fields):
    return f"{head:<8}" + "".join(f"{field:>16}" for field in fields) + "\n"


CUBE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
GRIDS = "".join(small("GRID", i, "", *(f"{x}." for x in p)) for i, p in enumerate(CUBE, 1))
HEX = GRIDS + "CHEXA,7,3,1,2,3,4,5,6,7,8\n"
FIRST = ("CHEXA", 7, 3, 1, 2, 3, 4, 5, 6)
DECK = (
    "$ pièce\nSOL 101\nCEND\nTITLE = CHEXA 1\n  SET 1 = 1,2\nBEGIN BULK\n"
    + small(*FIRST, "+A")
    + small("+A", 7, 8, 9)
    + small("CQUAD4", 8, 4, 1, 2, 3, 4, "30.", "0.1")
    + "=,*1,=,*4,*4,*4,*4\nCELAS2,10,1.,1,1\nCORD2C,5,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
    + GRIDS
    + large("GRID*", 9, 5, "5.-1", "0.")
    + large("*", "-1.D-1")
    + "ENDDATA\n"
)


def test_a_deck(save, scanner):
    mesh = meshcert.read(save(DECK))
    solid, shells = mesh.blocks
    assert (mesh.format, solid.type, solid.shell, shells.shell) == ("nastran", "hex20", False, True)
    expected = element_type("hex20").reference_nodes
    expected[8, 2] = -0.1
    np.testing.assert_array_equal(mesh.points[solid.cells[0]], expected)
    assert mesh.node_ids[shells.cells].tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]
    assert groups_of(shells) == {"Property 4": [8, 9]}
    assert [(u.type, u.count, u.dimension) for u in mesh.unread] == [("CELAS2", 1, 0)]
    assert [note.code for note in mesh.notes] == ["blank-midside-nodes"]


@pytest.mark.parametrize(
    "card",
    [
        small(*FIRST) + small("", 7, 8),
        small(*FIRST, "+") + "$ note\n\n" + small("+", 7, 8, 0, 0),
        small(*FIRST, "+A") + small("+B", 7, 8),
        small(*FIRST, "+A") + "PSOLID,3,1\n" + small("+A", 7, 8),
        small("+A", 7, 8) + small(*FIRST, "+A"),
        small(*FIRST, "+A") + small("PSOLID", 3, 1) * 9000 + small("+A", 7, 8),
        large("CHEXA*", 7, 3, 1, 2) + large("*", 3, 4, 5, 6) + small("+", 7, 8),
        "chexa\t7\t3\t1\t2\t3\t4\t5\t6\n\t7\t8 $ 1, 2\n",
        "CHEXA, 7, 3, 1, 2, 3, 4, 5, 6,\n, 7, 8\n",
        "CHEXA,7,3,1,2,3,4,5,6,+1\n+1,7,8\n",
        "CHEXA*,7,3,1,2,*A\n*A,3,4,5,6\n*,7,8\n",
        "\ufeff" + small(*FIRST) + small("", 7, 8),
    ],
    ids=range(12),
)
def test_layouts(save, card):
    assert_same_mesh(meshcert.read(save(GRIDS + card)), meshcert.read(save(HEX, "plain")))


@pytest.mark.parametrize(
    ("name", "corners", "others"),
    [
        ("CPYRAM", "01234", "01 12 23 30 04 14 24 34"),
        ("CQUAD", "0123", "01 12 23 30 0123"),
    ],
)
def test_orders_that_gmsh_does_not_write(name, corners, others):
    card = ELEMENTS[name]
    assert card.order == tuple(gmsh_columns(card.types[-1], corners, others))


@pytest.mark.parametrize(
    ("name", "theirs", "corners", "others"),
    [
        ("tet10", "tetra10", "0123", "01 12 20 03 13 23"),
        ("hex20", "hexahedron20", "01234567", "01 12 23 30 45 56 67 74 04 15 26 37"),
    ],
)
@pytest.mark.parametrize("suffix", ["bdf", "inp"])
def test_quadratic_solids_from_meshio(tmp_path, name, theirs, corners, others, suffix):
    meshio = pytest.importorskip("meshio")
    points = element_type(name).reference_nodes
    cells = np.argsort(gmsh_columns(name, corners, others))[None]
    meshio.Mesh(points, [(theirs, cells)]).write(path := tmp_path / f"one.{suffix}")
    mesh = meshcert.read(path)
    np.testing.assert_array_equal(mesh.points[mesh.blocks[0].cells[0]], points)


def test_ctriax6_goes_round_its_boundary(save):
    mesh = meshcert.read(save(GRIDS + "CTRIAX6,1,2,1,2,3,4,5,6\n"))
    assert mesh.node_ids[mesh.blocks[0].cells].tolist() == [[1, 3, 5, 2, 4, 6]]


TURNED = "CORD2R,1,,1.,0.,0.,1.,0.,1.\n,1.,1.,0.\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (small("GRID", 9, "", "1.-3", "-7.-1", ".5+2"), [1e-3, -0.7, 50]),
        (small("GRID", 9, "", "1.0D+1", "", "+2.e-1"), [10, 0, 0.2]),
        ("GRID,9,,0.12345678901234567\n" * 2, [0.12345678901234567, 0, 0]),
        ("GRID,9,1,1.,2.,3.\n" + TURNED, [-1, 1, 3]),
        ("GRID,9,2,2.,90.,3.\nCORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.\n" + TURNED, [-1, 0, 3]),
        ("GRID,9,2,2.,60.,90.\nCORD2S,2,,0.,0.,0.,0.,0.,1.\n,1.\n", [0, 3**0.5, 1]),
        ("GRID,9,2,1.,2.,3.\nCORD1R,1,1,5,2,2,1,2,4\n", [3, 1, 2]),
        ("GRID,9,2,1.\nCORD1R,2,10,1,2\nGRID,10,1,0.,1.,4.\n" + TURNED, [1, 0, 4]),
        ("GRID,9,,1.,2.,3.\nGRDSET,,1\n" + TURNED, [-1, 1, 3]),
        ("GRID,9,0,1.,2.,3.\nGRDSET,,1\n" + TURNED, [1, 2, 3]),
        ("GRID,13,,1.,2.,3.\n=,*(-1),=,*.5,==\n=(3)\n", [3, 2, 3]),
        ("GRID,10,,1.,2.,3.\n" + small("GRID", "*-1", "", "=", "*1.-1"), [1, 2.1, 0]),
    ],
)
def test_where_a_grid_is(save, scanner, text, expected):
    mesh = meshcert.read(save(HEX + text))
    np.testing.assert_allclose(mesh.points[mesh.node_ids == 9], [expected], atol=1e-15)


def test_superelements_have_their_own_ids(save):
    text = f"CEND\nBEGIN BULK\n{HEX}SELOC,2,1,2,3\nBEGIN SUPER = 2\n{HEX}ENDDATA\n{HEX}"
    mesh = meshcert.read(save(text))
    assert [(block.part, block.cells.min()) for block in mesh.blocks] == [(None, 0), ("SUPER 2", 8)]
    assert [note.code for note in mesh.notes] == ["not-applied", "after-enddata"]


@pytest.mark.parametrize(("name", "valid"), [("RBE2", True), ("CIFHEX", False), ("CNEW", False)])
def test_other_elements_are_counted(save, name, valid):
    mesh = meshcert.read(save(f"{HEX}{name},8,1,2\n=,*1,==\n"))
    assert [(u.type, u.count) for u in mesh.unread] == [(name, 2)]
    assert meshcert.check(mesh).valid == valid


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("GRID,9,,1.\nGRID,10,,1.,x", "line 11: GRID: expected a coordinate, found 'X'"),
        (small("GRID", 9, "", "1. 2."), "line 10: GRID: expected a coordinate, found '1. 2.'"),
        ("GRID 9 0 1. 2. 3.", "line 10: expected the name of a card"),
        ("CTETRA,8,1,1,2,4", "line 10: CTETRA: expected an element id and 4 corner grids"),
        ("CTETRA,8,1,1,2,4,5.", "line 10: CTETRA: expected a grid id, found '5.'"),
        ("CTETRA,8,1,1,2,4,5\n,1,2,3,4,5,6", "expected the end of the card, found '5'"),
        ("CTETRA,8,1,1,2,4,9,3", "refers to node 9, which is missing"),
        ("GRID,1,,5.", "node 1 is defined twice"),
        ("GRID,9,4", "grid 9 is given in coordinate system 4"),
        ("GRID,9,4\nCORD1R,4,9,1,2", "line 11: coordinate system 4 rests on itself"),
        ("GRID,9,4\nCORD2R,4", "three points on one line"),
        ("=,*1,==", "must have them too"),
        ("EGRID,1", "line 10: EGRID: this card is not supported"),
        ("INCLUDE 'gone.bdf'", "cannot open 'gone.bdf'"),
    ],
)
def test_errors(save, scanner, text, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(HEX + text))


def test_includes(save):
    save(GRIDS, "sub/grids.bdf")
    text = "INCLUDE 'ALTERS:a.v'\nCEND\nBEGIN BULK\ninclude 'sub/\n   grids.bdf'\n"
    path = save(text + "CHEXA,7,3,1,2,3,4,5,6,7,8\n")
    mesh = meshcert.read(path)
    assert_same_mesh(mesh, meshcert.read(save(HEX, "plain")))
    assert [note.code for note in mesh.notes] == ["include-not-read", "no-enddata"]
    with pytest.raises(meshcert.FormatError, match="an upload can reach no other file"):
        read_upload(path)


def test_replication_is_limited(save):
    path = save(HEX + "GRID,9\n=,*1\n=99999999\n")
    with pytest.raises(LimitError):
        meshcert.read(path, limits=Limits(decompressed_bytes=1 << 20))


@pytest.mark.parametrize("way", SAVED_AS)
def test_encodings(save, way):
    assert_same_mesh(meshcert.read(save(SAVED_AS[way](DECK))), meshcert.read(save(DECK, "plain")))


def test_damage(tmp_path):
    assert_survives_damage(DECK.encode(), tmp_path, "deck.bdf", count=400)


@pytest.mark.parametrize(
    ("card", "role"), [("CQUADX", "axisymmetric"), ("CPLSTN4", "plane"), ("CPLSTS4", "plane")]
)
@pytest.mark.parametrize("y", ["0.", "1.-12"])
@pytest.mark.parametrize("others", ["", HEX], ids=["alone", "beside-a-solid"])
@pytest.mark.parametrize(("nodes", "valid"), [("1234", True), ("4321", True), ("1243", False)])
def test_plane_cards_in_the_x_z_plane(save, card, role, y, others, nodes, valid):
    grids = f"GRID,11,,2.,0.,0.\nGRID,12,,3.,{y},0.\nGRID,13,,3.,0.,1.\nGRID,14,,2.,0.,1.\n"
    element = f"{card},1,1," + ",".join(f"1{node}" for node in nodes)
    mesh = meshcert.read(save(f"BEGIN BULK\n{grids}{others}{element}\nENDDATA\n"))
    assert mesh.blocks[-1].role == role
    assert meshcert.check(mesh).valid == valid


def test_a_left_handed_solid_passes_unless_it_is_folded(save):
    assert meshcert.check(save(GRIDS + "CHEXA,7,3,5,6,7,8,1,2,3,4\n")).valid
    beside, folded = (f"{GRIDS}GRID,9,,0.,0.,{z}\n" for z in ("-1.", ".5"))
    tets = "CTETRA,1,1,1,2,4,5\nCTETRA,2,1,1,2,4,9\n"
    assert meshcert.check(save(beside + tets)).valid
    assert not meshcert.check(save(folded + tets)).valid
    assert not meshcert.check(save(beside + tets), orientation="positive").valid


def test_curved_beams_are_lines(save):
    cards = (
        "CBEND,1,1,1,2,1.,0.,0.,1\nCBEAM3,2,1,1,3,2,0.,0.,1.\nCBEAM3,3,1,1,3,,5\nCBAR,4,1,1,2,5\n"
    )
    mesh = meshcert.read(save(GRIDS + cards))
    lines = {i: c for b in mesh.blocks for i, c in zip(b.ids, b.cells.tolist(), strict=True)}
    assert lines == {1: [0, 1], 2: [0, 2, 1], 3: [0, 2], 4: [0, 1]}


@pytest.mark.parametrize(
    "text",
    [
        GRIDS + "CHEXA   7,  3, 1, 2, 3, 4, 5, 6\n, 7, 8\n",
        GRIDS + "CHEXA\t7,3,1,2,3,4,5,6,7,8\nPARAM   POST,-1\n",
        HEX + "SET1,1,1,2\nINCLUDE 'rest.bdf'\n",
        "BEGIN BULK\nINCLUDE 'ended.bdf'\nCHEXA,7,3,1,2,3,4,5,6,7,8\nENDDATA\n",
        f"BEGIN BULK\n{HEX}PSOLID,3,1",
    ],
    ids=range(5),
)
def test_lax_forms(save, text):
    save(",3,4\n", "rest.bdf")
    save(GRIDS + "ENDDATA\nCTETRA,8,1,1,2,4,5\n", "ended.bdf")
    assert_same_mesh(meshcert.read(save(text)), meshcert.read(save(HEX, "plain")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"BEGIN BULK\n{HEX}GRID,9,,1.,2", "cut short"),
        (f"CEND\nINCLUDE 'main.bdf'\nBEGIN SUPER=1\n{HEX}ENDDATA\n", "cannot open 'main.bdf'"),
        ("RESTART\nSOL 101\nCEND\nBEGIN BULK\nENDDATA\n", "a restart deck"),
        (f"{HEX}GRDSET,,1\nGRDSET\n{TURNED}", "an earlier GRDSET"),
    ],
    ids=range(4),
)
def test_a_mesh_that_is_not_all_there_is_refused(save, text, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(text))


@pytest.mark.parametrize(
    ("card", "valid"),
    [
        ("FEEDGE,1,1,2", True),
        ("FEEDGE,1,1,2,,POINT,11", False),
        ("FEFACE,1,1,2,3,4", True),
        ("FEFACE,1,1,2,3,4,,9", False),
    ],
)
def test_the_curved_sides_of_p_elements_are_unchecked(save, card, valid):
    assert meshcert.check(save(HEX + card)).valid == valid
