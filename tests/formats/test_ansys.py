"""Ansys archives. Node orders are those of the Element Reference, and of mapdl-archive."""

from importlib.resources import files

import numpy as np
import pytest

import meshcert
from meshcert.formats import IncludeError, read_upload
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of
from support.straight import assert_straight, numbered, places

CUBE = places("hex", "1 2 3 4 5 6 7 8")
BRICK = [1, 2, 3, 4, 5, 6, 7, 8]


def nblock(points=CUBE):
    rows = (
        f"{n:9}{0:9}{0:9}" + "".join(f"{x:21.13E}" for x in np.trim_zeros(point, "b"))
        for n, point in enumerate(points, 1)
    )
    return "NBLOCK,6,SOLID\n(3i9,6e21.13e3)\n" + "\n".join(rows) + "\nN,R5.3,LOC,       -1,\n"


def block(header, width, *records):
    lines = [r[at : at + width] for r in records for at in range(0, len(r), width)]
    body = "".join("".join(f"{word:9}" for word in line) + "\n" for line in lines)
    return f"{header}\n({width}i9)\n{body}"


def eblock(*elements, type=1, first=1):
    records = (
        [3, type, 1, 1, 0, 0, 0, 0, len(nodes), 0, n, *nodes]
        for n, nodes in enumerate(elements, first)
    )
    return block("EBLOCK,19,SOLID", 19, *records) + "       -1\n"


def archive(number=185, points=CUBE, nodes=BRICK):
    return f"/PREP7\nET,1,{number}\n{nblock(points)}{eblock(nodes)}"


SHAPES = [
    (185, "hex8", "1 2 3 4 5 6 7 8"),
    (185, "prism6", "1 2 3 3 4 5 6 6"),
    (185, "pyramid5", "1 2 3 4 5 5 5 5"),
    (185, "tet4", "1 2 3 3 4 4 4 4"),
    (186, "hex20", "1 2 3 4 5 6 7 8 12 23 34 41 56 67 78 85 15 26 37 48"),
    (186, "prism15", "1 2 3 3 4 5 6 6 12 23 3 31 45 56 6 64 14 25 36 36"),
    (186, "pyramid13", "1 2 3 4 5 5 5 5 12 23 34 41 5 5 5 5 15 25 35 45"),
    (186, "tet10", "1 2 3 3 4 4 4 4 12 23 3 31 4 4 4 4 14 24 34 34"),
    (187, "tet10", "1 2 3 4 12 23 31 14 24 34"),
    (285, "tet4", "1 2 3 4"),
    (181, "quad4", "1 2 3 4"),
    (181, "tri3", "1 2 3 3"),
    (281, "quad8", "1 2 3 4 12 23 34 41"),
    (281, "tri6", "1 2 3 3 12 23 3 31"),
    ("PLANE183,1", "tri6", "1 2 3 12 23 31"),
    ("MESH200,9", "tet10", "1 2 3 4 12 23 31 14 24 34"),
    (189, "line3", "1 2 12"),
]


@pytest.mark.parametrize(("number", "type", "words"), SHAPES)
def test_shapes(save, number, type, words):
    points, nodes = numbered(places(type.rstrip("0123456789"), words))
    assert_straight(meshcert.read(save(archive(number, points, nodes))), type)


@pytest.mark.parametrize(
    ("number", "type", "words"), [s for s in SHAPES if s[0] in (186, 187, 281)]
)
@pytest.mark.parametrize("cut", [False, True])
def test_a_dropped_midside_node_is_a_straight_edge(save, number, type, words, cut):
    points, nodes = numbered(places(type.rstrip("0123456789"), words))
    nodes = [0 if node == nodes[-1] else node for node in nodes]
    mesh = meshcert.read(save(archive(number, points, nodes[: -1 if cut else None])))
    assert_straight(mesh, type)
    assert (len(mesh.filled_nodes), mesh.notes[0].code) == (1, "blank-midside-nodes")


def test_with_no_midside_nodes_an_element_is_linear(save):
    assert_straight(meshcert.read(save(archive(186))), "hex8")


@pytest.mark.parametrize("nodes", [[1, 2, 3, 3, 5, 6, 7, 8], [1, 1, 3, 4, 5, 5, 7, 8]])
def test_a_collapse_that_ansys_does_not_know_stays_a_brick(save, nodes):
    mesh = meshcert.read(save(archive(nodes=nodes)))
    assert (mesh.blocks[0].type, meshcert.check(mesh).valid) == ("hex8", False)


def test_a_collapsed_brick_whose_midside_nodes_differ_stays_a_brick(save):
    words = "1 2 3 3 4 5 6 6 12 23 3 31 45 56 6 64 14 25 36 336"
    mesh = meshcert.read(save(archive(186, *numbered(places("prism", words)))))
    assert mesh.blocks[0].type == "hex20"


def test_an_inverted_wedge_is_invalid(save):
    assert meshcert.check(save(archive(nodes=[1, 3, 2, 2, 5, 7, 6, 6]))).summary.invalid == 1


@pytest.mark.parametrize("name", ["HexBeam.cdb", "TetBeam.cdb", "sector.cdb"])
def test_against_mapdl_archive(name):
    theirs = pytest.importorskip("mapdl_archive")
    path = str(files(theirs) / "examples" / name)
    expected, mesh = theirs.Archive(path, parse_vtk=False), meshcert.read(path)
    np.testing.assert_array_equal(mesh.node_ids, expected.nnum)
    np.testing.assert_allclose(mesh.points, expected.nodes, rtol=1e-14)
    found = {
        id: set(nodes)
        for b in mesh.blocks
        for id, nodes in zip(b.ids.tolist(), mesh.node_ids[b.cells].tolist(), strict=True)
    }
    assert found == {int(element[8]): set(element[10:].tolist()) for element in expected.elem}
    for group, ids in expected.node_components.items():
        assert sorted(mesh.node_ids[mesh.node_groups[group]]) == sorted(ids)
    for group, ids in expected.element_components.items():
        assert groups_of(mesh.blocks[0])[group] == ids.tolist()
    assert meshcert.check(mesh).valid


COMMANDS = "".join(f"N,{n},{x},{y},{z} ! node\n" for n, (x, y, z) in enumerate(CUBE, 1))
CODED = "".join(f"N,R5.3,LOC,{n},0,0,{x},{y},{z}\n" for n, (x, y, z) in enumerate(CUBE, 1))
SPELLINGS = {
    "etblock": "ETBLOCK,1,1\n(2i9,19a9)\n        1      185        0\n       -1\n"
    + nblock()
    + eblock(BRICK),
    "type last": nblock() + eblock(BRICK) + "et,1,solid185\n",
    "compact": f"/prep7\n*set,t,4\net,t,185\n{nblock()}type,t $ mat,3\n"
    + block("eblock,9,compact,,1", 9, [1, *BRICK])
    + "-1\n",
    "compact on two lines": f"ET,1,186\n{nblock()}MAT,3\n"
    + block("EBLOCK,10,COMPACT", 11, [1, *BRICK] + [0] * 12)
    + "-1\n",
    "not solid": f"ET,2,185\n{nblock()}"
    + block("eblock,10,,,1", 15, [1, 2, 1, 3, 0, *BRICK])
    + "-1",
    "commands": f"/PREP7\nET,1,185\n{COMMANDS}MAT,3\nE,1,2,3,4,5,6,7,8\n",
    "more": f"/PREP7\nET,1,186\n{COMMANDS}MAT,3\nEN,1,1,2,3,4,5,6,7,8\nEMORE,0,0\n",
    "coded": f"/PREP7\nET,2,185\n{CODED}EN,R5.5,ATTR,8,3,2,1,1,0,1,0,0,0\n"
    "EN,R5.5,NODE,1,2,3,4,5,6,7,8\n",
    "unnamed": "/PREP7\nET,1,185\n"
    + COMMANDS.replace("\nN,", "\n,")
    + "MAT,3\nE,1,2,3,4\nEMORE,5,6,7,8\n",
    "abbreviated": archive().replace("BLOCK", "BLO"),
    "compressed last": archive() + "NUMCMP,ALL\nD,1,UX\n*REPEAT,4,1\n",
    "moved node": archive(points=CUBE + np.eye(8, 3)) + COMMANDS,
    "after the end": archive() + "/EOF\nNGEN,2\n",
    "comment": archive() + "/COM, costs $ NGEN\n! NGEN\n",
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_spellings(save, name):
    assert_same_mesh(meshcert.read(save(SPELLINGS[name], "a.dat")), meshcert.read(save(archive())))


def test_emore_follows_the_last_node_given(save):
    points = places("quad", "1 2 3 4 12 23 34 41")
    text = f"ET,1,281\n{nblock(points)}E,1,2,3,4\nEMORE,5,6,7,8\n"
    assert_straight(meshcert.read(save(text)), "quad8")


@pytest.mark.parametrize("style", ["E", "EN", "coded"])
def test_long_runs_of_commands_are_read_in_bulk(save, monkeypatch, style):
    shape = places("hex", SHAPES[4][2])
    points = np.vstack([shape + 9 * n for n in range(20)])
    rows = np.arange(1, len(points) + 1).reshape(-1, 20).tolist()
    node, head, more = {
        "E": ("N,{},{},{},{}\n", "E", "EMORE"),
        "EN": ("n, {} , {:E}, {:E},{:E},,,45\n", "en,{}", "emore"),
        "coded": (
            "N,R5.3,LOC, {},0,0,{},{},{}\n",
            "EN,R5.5,ATTR,20,3,1,1,1,0,{},0\nEN,R5.5,NODE",
            "EN,R5.5,NODE",
        ),
    }[style]
    text = "/PREP7\nET,1,186\nMAT,3\n" + "".join(
        node.format(n, *p) for n, p in enumerate(points, 1)
    )
    for id, row in enumerate(rows, 1):
        for start, name in ((0, head.format(id)), (8, more), (16, more)):
            text += ",".join(map(str, [name, *row[start : start + 8]])) + "," * (id % 2) + "\n"
    expected = meshcert.read(save(f"ET,1,186\n{nblock(points)}{eblock(*rows)}", "blocked"))
    assert_same_mesh(meshcert.read(save(text.replace("\n", " ! slowly\n"), "slow")), expected)
    monkeypatch.delattr("meshcert.formats.ansys.commands.Interpreter._define")
    assert_same_mesh(meshcert.read(save(text)), expected)
    monkeypatch.undo()
    assert_survives_damage(text.encode(), save(text).parent, count=40)


@pytest.mark.parametrize("form", SAVED_AS)
def test_encodings(save, form):
    text = archive() + block("CMBLOCK,Träger,ELEM,1", 8, [1])
    mesh = meshcert.read(save(SAVED_AS[form](text)))
    assert_straight(mesh, "hex8")
    assert groups_of(mesh.blocks[0]) == {"Material 3": [1], "Träger": [1]}


def test_components_and_offsets_of_joined_archives(save, scanner):
    save(archive() + block("CMBLOCK,TOP     ,NODE,       3", 8, [1, 5, -7]), "first.cdb")
    offsets = "NUMOFF,NODE,8\nNUMOFF,ELEM,1\nNUMOFF,TYPE,1\n"
    path = save("/PREP7\nCDREAD,DB,first,cdb\n" + offsets + archive(181, CUBE + 9, BRICK[:4]))
    mesh = meshcert.read(path)
    solid, shell = mesh.blocks
    assert (solid.ids.tolist(), shell.ids.tolist(), shell.role) == ([2], [1], "shell")
    np.testing.assert_array_equal(mesh.points[solid.cells[0]], CUBE)
    np.testing.assert_array_equal(mesh.points[shell.cells[0]], CUBE[:4] + 9)
    assert mesh.node_ids[mesh.node_groups["TOP"]].tolist() == [9, 13, 14, 15]
    with pytest.raises(IncludeError):
        read_upload(path)


@pytest.mark.parametrize(
    ("type", "role"),
    [(182, "plane"), ("182\nKEYOP,1,3,1", "axisymmetric"), (181, "shell"), (154, "surface")],
)
def test_roles(save, type, role):
    mesh = meshcert.read(save(archive(type, CUBE * [1, 1, 0], [4, 3, 2, 1])))
    assert (mesh.blocks[0].role, meshcert.check(mesh).valid) == (role, role in ("shell", "surface"))


def test_contact_and_pilot_nodes_do_not_stand_in_the_way(save):
    contact = "*get,tid,etyp,,num,max\net,tid,170\nkeyo,tid,1,1\ntype,tid\nen,_next,_pilot\n"
    contact += "et,5,174\n" + block("eblock,10,,,1", 15, [9, 5, 5, 5, 0, 1, 2, 3, 4]) + "-1\n"
    mesh = meshcert.read(save(archive() + contact + "emodif,all,mat,2\n"))
    assert {(u.type, u.dimension) for u in mesh.unread} == {("element 170", 0), ("element 174", 0)}
    assert meshcert.check(mesh).valid


@pytest.mark.parametrize(
    "more",
    [
        "EGEN,2,8,ALL\n",
        "vmesh,all\n",
        "N,1,2*a\n",
        "CSYS,1\nN,1,1,30\n",
        "*DO,i,1,2\nN,1,0\n*ENDDO\n",
        "EMODIF,1,1,5\n",
        "E,1,2,3,4,5,6,7,8\n*REPEAT,3,1\n",
        "N,9,1\nRP3,1,1\n",
        "PSMESH,1\n",
        "NUMCMP,NODE\nN,1,5\n",
        "i=1\n*DO,i,1,2\n*ENDDO\nN,1,i\n",
        "*IF,a,EQ,1,THEN\n" + nblock() + "*ENDIF\n",
        "*IF,a,EQ,1,THEN\nET,1,181\n*ENDIF\n",
        "*IF,a,EQ,1,THEN\nTYPE,2\n*ELSE\nTYPE,1\n*ENDIF\nE,1,2,3,4,5,6,7,8\n",
        "CSYS,1\n*IF,a,EQ,1,THEN\nCSYS,0\n*ENDIF\nN,1,1,30\n",
        "ET,2,281\nTYPE,2\nE,1,2,3,4,0\nEMORE,5\n",
        eblock(BRICK, type=2, first=2),
        "ET,2,195\n" + eblock(BRICK, type=2, first=2),
    ],
)
def test_geometry_that_is_not_used_leaves_the_mesh_unchecked(save, more):
    report = meshcert.check(save(archive() + more))
    assert (report.valid, report.summary.invalid) == (False, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (archive()[:-12], "the block has no end"),
        (archive().replace("(19i9)", "(x)"), "expected a format"),
        (archive().replace("2.0000000000000E+00", "2.00000000 0000E+00"), "line 6: expected a coo"),
        (archive() + eblock(BRICK).splitlines()[2], "line 18: the block goes on"),
        (archive(285), "lists more than the 4 nodes"),
        (archive(nodes=[1, 2, 3, 4, 5, 6, 7, 9]), "node 9, which is missing"),
    ],
)
def test_faults(save, text, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(text))


def test_damage(tmp_path):
    text = archive() + "NUMOFF,NODE,9\n" + "".join(map(SPELLINGS.get, ("compact", "coded", "more")))
    text += SPELLINGS["etblock"] + block("CMBLOCK,TOP,NODE,3", 8, [1, 5, -7])
    assert_survives_damage(text.encode(), tmp_path)
