"""SU2 files."""

import itertools

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.errors import FormatError
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of

TEXT = """\
% Pièce, M = 0.8
NDIME= 2
NELEM=2
9\t0 1 2 3\t10
% a comment among the records
5 1 4 2 11
NPOIN= 5 5
0 0 0
1 0 1

1 1
0 1 3
2.0E+00 0.5 4
NMARK= 2
MARKER_TAG= entrée
MARKER_ELEMS= 1
3 3 0
MARKER_TAG = wall
MARKER_ELEMS= 2
3 0 1
3 1 4
"""
FFD = "FFD_NBOX= 1\nFFD_TAG= WING\nFFD_CORNER_POINTS= 1\n0 0\nFFD_SURFACE_POINTS= 1\nwall 1 0 0\n"


@pytest.fixture
def load(save):
    names = itertools.count()
    return lambda content, **options: meshcert.read(save(content, f"{next(names)}"), **options)


def test_ids_and_markers(load):
    mesh = load(TEXT + FFD)
    quad, tri, lines = mesh.blocks
    assert mesh.points.tolist() == [[0, 0], [1, 0], [1, 1], [0, 1], [2, 0.5]]
    assert (quad.cells.tolist(), tri.cells.tolist()) == ([[0, 1, 2, 3]], [[1, 4, 2]])
    assert (quad.ids.tolist(), tri.ids.tolist(), mesh.notes) == ([10], [11], ())
    assert groups_of(lines) == {"entrée": [0], "wall": [1, 2]}
    assert load(TEXT.replace("\t10", "")).blocks[1].ids.tolist() == [1]


def test_text_as_people_save_it(scanner, load, tmp_path):
    for save in SAVED_AS.values():
        assert_same_mesh(load(save(TEXT)), load(TEXT))
    assert_survives_damage((TEXT + FFD).encode(), tmp_path, count=400)


def test_zones_are_parts(load):
    first = f"NZONE= 2\nIZONE= 1\n{TEXT}"
    mesh = load(f"{first}IZONE= 2\n{TEXT}")
    quads = [(b.part, b.cells.tolist()) for b in mesh.blocks if b.type == "quad4"]
    assert quads == [("zone 1", [[0, 1, 2, 3]]), ("zone 2", [[5, 6, 7, 8]])]
    with pytest.raises(FormatError, match="expected IZONE=, but the file is cut short"):
        load(first)


def test_high_order_nodes_run_through_the_lattice(load):
    points = "".join(f"{i / 2} {j / 2}\n" for j in range(3) for i in range(3))
    mesh = load(f"NDIME=2\nNPOIN=9\n{points}NELEM=2\n109 0 1 2 3 4 5 6 7 8\n40105 0 1 2 3 4 6\n")
    assert [block.type for block in mesh.blocks] == ["quad9", "tri6"]
    for block in mesh.blocks:
        expected = element_type(block.type).reference_nodes
        np.testing.assert_array_equal(mesh.points[block.cells[0]], expected)


@pytest.mark.parametrize(
    ("name", "number"), {"tet4": 4, "hex8": 5, "prism6": 6, "pyramid5": 7}.items()
)
def test_solids_written_by_gmsh(gmsh, tmp_path, name, number):
    points = element_type(name).reference_nodes
    tags = range(1, len(points) + 1)
    gmsh.model.addDiscreteEntity(3, 1)
    gmsh.model.mesh.addNodes(3, 1, tags, points.ravel())
    gmsh.model.mesh.addElementsByType(1, number, [1], tags)
    gmsh.write(str(tmp_path / "a.su2"))
    mesh = meshcert.read(tmp_path / "a.su2")
    np.testing.assert_array_equal(mesh.points[mesh.blocks[0].cells[0]], points)


@pytest.mark.parametrize("code", [5, 22, 69])
@pytest.mark.parametrize("index", ["", " 11"])
def test_further_nodes_are_read(load, code, index):
    mesh = load(TEXT.replace("5 1 4 2 11", f"{code} 1 4 2 0 3 0{index}"))
    assert (mesh.blocks[1].type, mesh.blocks[1].cells.tolist()) == ("tri6", [[1, 4, 2, 0, 3, 0]])


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace("5 1 4 2 11", "5" + " 1" * 70),
        TEXT.replace("5 1 4 2 11", "13" + " 1" * 41),
        TEXT.replace("5 1 4 2 11", "105" + " 1" * 10),
        TEXT + "NELEM_CURVED= 1\n5 0 1 2 3 4\n",
    ],
    ids=range(4),
)
def test_what_fits_no_element_is_unchecked(load, text):
    assert sum(meshcert.check(load(text)).summary.unchecked.values()) == 1


def test_either_winding_passes(load):
    mesh = load(TEXT.replace("5 1 4 2", "5 1 2 4"))
    assert meshcert.check(mesh).valid
    assert not meshcert.check(mesh, orientation="positive").valid


def test_a_plane_zone_is_checked_beside_solids(load):
    solid = "NDIME=3\nNELEM=1\n10 0 1 2 3\nNPOIN=4\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n"
    assert meshcert.check(load(f"NZONE=2\nIZONE=1\n{TEXT}IZONE=2\n{solid}")).summary.elements == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NELEM=2", "NELEM=1", r"\(su2\), line 4: expected 1 lines of elements from here, found 2"),
        ("NPOIN= 5", "NPOIN= 5000000000", "line 8: expected 5,000,000,000 lines of points"),
        ("5 1 4 2 11", "7 1 4 2", "line 6: expected an element type"),
        ("5 1 4 2 11", "5 1 4", "line 6: expected the 3 nodes of a tri3"),
        ("5 1 4 2 11", "5 1 5 2 11", "tri3 element 11 refers to node 5"),
        ("\n1 1\n", "\n1\n", "line 11: expected 2 coordinates"),
        ("NMARK= 2", "NMARK= 3", "expected 1 more markers"),
    ],
)
def test_errors_name_the_cause_and_place(load, old, new, message):
    with pytest.raises(FormatError, match=message):
        load(TEXT.replace(old, new))
