"""CalculiX result files, written by CalculiX."""

import os
import shutil
import subprocess

import numpy as np
import pytest

import meshcert
from meshcert.formats.core.limits import DEFAULT_LIMITS
from meshcert.formats.frd.blocks import RESULTS, blocks
from meshcert.formats.opening import File
from support.reading import SAVED_AS, assert_same_mesh, assert_survives_damage, groups_of
from support.straight import assert_straight, places

# As CalculiX's manual draws the elements of a deck.
DECK_ORDERS = {
    "C3D4": ("tet", "1 2 3 4"),
    "C3D10": ("tet", "1 2 3 4 12 23 31 14 24 34"),
    "C3D6": ("prism", "1 2 3 4 5 6"),
    "C3D15": ("prism", "1 2 3 4 5 6 12 23 31 45 56 64 14 25 36"),
    "C3D8": ("hex", "1 2 3 4 5 6 7 8"),
    "C3D20": ("hex", "1 2 3 4 5 6 7 8 12 23 34 41 56 67 78 85 15 26 37 48"),
    "S3": ("tri", "1 2 3"),
    "S6": ("tri", "1 2 3 12 23 31"),
    "S4": ("quad", "1 2 3 4"),
    "S8": ("quad", "1 2 3 4 12 23 34 41"),
    "B31": ("line", "1 2"),
    "B32": ("line", "1 12 2"),
}
SECTIONS = {
    "C": "*SOLID SECTION, ELSET=E{0}, MATERIAL=M\n",
    "S": "*SHELL SECTION, ELSET=E{0}, MATERIAL=M\n0.1\n",
    "B": "*BEAM SECTION, ELSET=E{0}, MATERIAL=M, SECTION=RECT\n0.1, 0.1\n0, 0, 1\n",
}
TEXT = """\
    1C
    1UUSER              Zoë
    2C                             4                                     1
 -1        11 0.00000E+00 0.00000E+00 0.00000E+00
 -1        12 1.00000E+00 0.00000E+00 0.00000E+00
 -1        13 0.00000E+00-1.00000E+00 0.00000E+00
 -1        14 0.00000E+00-2.50000E-01-1.00000E+00
 -3
    3C                             2                                     1
 -1         5    3    0    2
 -2        11        12        13        14
 -1         6    7    0    1
 -2        11        12        13
 -3
 9999
"""


@pytest.fixture(scope="module", params=["FILE", "OUTPUT"], ids=["text", "binary"])
def solved(request, tmp_path_factory):
    """The results for one element of each type, all moved by 0.5 along x."""
    if not shutil.which("ccx"):
        pytest.skip("CalculiX is not installed")
    text, count = "", 0
    for number, (name, (cell, words)) in enumerate(DECK_ORDERS.items(), 1):
        points = places(cell, words).tolist()
        ids = range(count + 1, (count := count + len(points)) + 1)
        text += "*NODE, NSET=ALL\n"
        text += "".join(f"{i}, {x}, {y}, {z}\n" for i, (x, y, z) in zip(ids, points, strict=True))
        listed = "".join(f",{i}" if n != 10 else f",\n{i}" for n, i in enumerate(ids))
        text += f"*ELEMENT, TYPE={name}, ELSET=E{name}\n{number}{listed}\n"
    text += "*MATERIAL, NAME=M\n*ELASTIC\n1, 0.3\n"
    text += "".join(SECTIONS[name[0]].format(name) for name in DECK_ORDERS)
    text += "*STEP\n*STATIC\n*BOUNDARY\nALL, 1, 1, 0.5\nALL, 2, 3\n"
    text += f"*NODE {request.param}, OUTPUT=2D\nU, RF\n*END STEP\n"
    folder = tmp_path_factory.mktemp("ccx")
    (folder / "job.inp").write_text(text)
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    subprocess.run(["ccx", "job"], cwd=folder, env=environment, capture_output=True, timeout=60)
    return folder / "job.frd"


def test_every_type_has_the_nodes_of_the_deck(solved):
    mesh, deck = meshcert.read(solved), meshcert.read(solved.with_suffix(".inp"))
    assert (mesh.format, len(mesh.blocks)) == ("frd", len(DECK_ORDERS))
    for block, given in zip(mesh.blocks, deck.blocks, strict=True):
        assert_straight(mesh.replace(blocks=[block]), given.type)
        assert (block.role, block.ids.tolist()) == (given.role, given.ids.tolist())
        assert mesh.node_ids[block.cells].tolist() == deck.node_ids[given.cells].tolist()
    assert meshcert.check(mesh).valid
    assert bool(mesh.notes) == solved.read_bytes().isascii()


def test_nodal_results_are_within_reach(solved):
    source = File.local(solved).open(DEFAULT_LIMITS).source
    results = {block.name: block for block in blocks(source) if block.key == RESULTS}
    assert results.keys() >= {"DISP", "FORC"}
    assert results["DISP"].components == ("D1", "D2", "D3")
    ids, values = results["DISP"].nodal_values()
    assert ids.tolist() == meshcert.read(solved).node_ids.tolist()
    np.testing.assert_allclose(values - [0.5, 0, 0], 0, atol=1e-6)


def test_results_that_break_off_leave_the_mesh(solved, save):
    assert_same_mesh(meshcert.read(save(solved.read_bytes()[:-100])), meshcert.read(solved))


def test_damage(solved, tmp_path):
    assert_survives_damage(solved.read_bytes(), tmp_path, count=100)


def test_ids_and_groups(save, scanner):
    mesh = meshcert.read(save(TEXT))
    assert mesh.points[3].tolist() == [0, -0.25, -1]
    assert mesh.node_ids.tolist() == [11, 12, 13, 14]
    assert [groups_of(b) for b in mesh.blocks] == [{"Material 2": [5]}, {"Material 1": [6]}]


def test_a_material_may_be_a_name(save):
    mesh = meshcert.read(save(TEXT.replace("    0    2", "    0EL   ")))
    assert [groups_of(b) for b in mesh.blocks] == [{}, {"Material 1": [6]}]


FORMS = SAVED_AS | {
    "three-digit exponents": lambda text: text.replace("E+0", "E+00").replace("E-0", "E-00"),
    "short ids": lambda text: "".join(
        line[:6] + "\n" if line[5:6] == "C" else line.replace(" " * 8, " " * 3)
        for line in text.splitlines(keepends=True)
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(save, form):
    assert_same_mesh(meshcert.read(save(FORMS[form](TEXT))), meshcert.read(save(TEXT, "plain")))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("        13        14", "        13", "tet4 element 5 lists 3 nodes"),
        ("-2.50000E-01", "-2.5000xE-01", "line 7: expected a number"),
        (" -3\n 9999\n", "", "line 9: the block has no end"),
    ],
)
def test_faults(save, old, new, message):
    with pytest.raises(meshcert.FormatError, match=message):
        meshcert.read(save(TEXT.replace(old, new)))


def test_an_unknown_type_leaves_the_mesh_unchecked(save):
    assert not meshcert.check(save(TEXT.replace("6    7", "6   15"))).valid
