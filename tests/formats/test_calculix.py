"""Our verdicts and notes against what CalculiX does with the same deck."""

import os
import re
import shutil
import subprocess

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.formats.abaqus.types import from_abaqus

pytestmark = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")

SOLIDS = ["C3D4", "C3D10", "C3D6", "C3D15", "C3D8", "C3D20"]
PLANE = ["CPS3", "CPS6", "CPE4", "CPE8"]
AXISYMMETRIC = ["CAX3", "CAX6", "CAX4", "CAX8"]
SHELLS = ["S3", "S6", "S4", "S8"]
ALL = SOLIDS + PLANE + AXISYMMETRIC + SHELLS
STOPS = "nonpositive jacobian|shell normal|gen3delem|negative (x-)?coordinate|reading \\*NODE"


def unit(name):
    """An element's nodes in the deck's order."""
    type = from_abaqus(name)
    nodes = element_type(type.name).reference_nodes[np.argsort(type.order)]
    return np.pad(nodes, ((0, 0), (0, 3 - nodes.shape[1])))


def pair(name):
    """Two elements that share the side x = 0: (2, nodes, 3). The second is the first, turned."""
    first = unit(name)
    second = first * [-1, 1, 1]
    if name in SOLIDS:
        # Swapping two axes of a tetrahedron, or turning a prism's over, undoes the mirror.
        second = second[:, [0, 2, 1]] if name in SOLIDS[:2] else second * [1, 1, -1] + [0, 0, 1]
    else:
        second = first[:, [1, 0, 2]] * [-1, 1, 1]
    return np.array([first, second])


def deck(groups, thickness=0.05, section="", extra="", digits=12):
    """groups: a type's name to its (elements, nodes, 3) places. Equal places are one node."""
    ids, elements, sections, count = {}, "", "", 0
    for name, places in groups.items():
        elements += f"*ELEMENT, TYPE={name}, ELSET=E{name}\n"
        for nodes in places.tolist():
            count += 1
            row = [count] + [ids.setdefault(tuple(p), len(ids) + 1) for p in nodes]
            lines = (", ".join(map(str, row[i : i + 16])) for i in range(0, len(row), 16))
            elements += ",\n".join(lines) + "\n"
        kind = "SHELL" if name[0] == "S" else "SOLID"
        sections += f"*{kind} SECTION, ELSET=E{name}, MATERIAL=M{section}\n"
        sections += "" if name.startswith(("C3D", "CAX")) else f"{thickness}\n"
    nodes = "".join(f"{i}" + f", %.{digits}e" * 3 % p + "\n" for p, i in ids.items())
    material = "*MATERIAL, NAME=M\n*ELASTIC\n1000., .3\n"
    step = "*BOUNDARY\n1, 1, 2\n*STEP\n*STATIC\n*END STEP\n"
    return f"*NODE\n{nodes}{elements}{extra}{material}{sections}{step}"


@pytest.fixture
def both(tmp_path):
    """Gives our report, and whether CalculiX got through all the elements."""

    def run(text):
        (tmp_path / "job.inp").write_text(text)
        said = subprocess.run(
            ["ccx", "job"],
            cwd=tmp_path,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            timeout=60,
        ).stdout
        stops = "*ERROR" in said
        assert re.search(STOPS if stops else "Factoring the system", said), said
        return meshcert.check(tmp_path / "job.inp"), not stops

    return run


def codes(report):
    return [note.code for note in report.notes]


def off_axis(places):
    return places + np.array([3, 0, 0])


@pytest.mark.parametrize("name", ALL)
def test_a_good_deck_runs_and_is_quiet(both, name):
    report, runs = both(deck({name: off_axis(pair(name))}))
    assert (runs, report.valid, codes(report)) == (True, True, [])


@pytest.mark.parametrize("name", ALL)
def test_only_a_shell_may_be_mirrored(both, name):
    report, runs = both(deck({name: off_axis(pair(name) * [-1, 1, 1])}))
    assert report.valid == runs == (name in SHELLS)


@pytest.mark.parametrize("name", ALL)
def test_only_a_shell_may_be_wound_against_its_neighbour(both, name):
    report, runs = both(deck({name: off_axis(np.array([unit(name), unit(name) * [-1, 1, 1]]))}))
    assert report.valid == runs == (name in SHELLS)


@pytest.mark.parametrize("name", [name for name in ALL if len(unit(name)) > 3 and name != "C3D4"])
def test_a_tangled_element_fails(both, name):
    places = unit(name)
    if element_type(from_abaqus(name).name).order == 1:
        places[[0, 1]] = places[[1, 0]] * [1.5, 1, 1]
    else:
        places[(places == [0.5, 0, 0]).all(axis=1)] = [0.5, 2, 2 * (name in SOLIDS)]
    report, runs = both(deck({name: off_axis(places[None])}))
    assert not report.valid
    # It expands a shell along the normal at each node, which turns over where J does.
    assert runs == (name in ("S4", "S8"))


@pytest.mark.parametrize("name", ALL)
def test_a_fold_fails_even_where_calculix_cannot_see_it(both, name):
    places = pair(name)
    places[1, :, 0] *= -0.7
    report, runs = both(deck({name: off_axis(places)}))
    assert not report.valid
    # It signs each shell against its own normal, and solves with the overlap counted twice.
    assert runs == (name in SHELLS)


@pytest.mark.parametrize("name", AXISYMMETRIC)
@pytest.mark.parametrize("x", [0, -0.9, -2])
def test_the_axis(both, name, x):
    report, runs = both(deck({name: unit(name)[None] + [x, 0, 0]}))
    assert report.valid == runs == (x == 0)


@pytest.mark.parametrize("name", ["CPS4", "CAX6"])
@pytest.mark.parametrize("sign", [1, -1])
def test_plane_elements_beside_solids(both, name, sign):
    flat = off_axis(unit(name)[None] * [1, sign, 1])
    report, runs = both(deck({"C3D8": unit("C3D8")[None], name: flat}))
    assert report.valid == runs == (sign == 1)


def test_plane_elements_off_their_plane(both):
    report, runs = both(deck({"CPS4": unit("CPS4")[None] + [0, 0, 1]}))
    assert (runs, report.valid, codes(report)) == (False, True, ["off-plane"])
    report, runs = both(deck({"CPS4": unit("CPS4")[None][..., [0, 2, 1]]}))
    assert (runs, report.valid) == (False, False)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("C3D10", 2.154e-7), ("C3D6", 2.714e-7), ("C3D8", 4.309e-7), ("CPS3", 6.325e-10),
        ("CPE8", 1.265e-9), ("CAX4", 8.7e-7), ("S3", 1e-5), ("S8", 2e-5),
    ],
)  # fmt: skip
@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_the_absolute_threshold(both, name, size, factor):
    places = off_axis(unit(name)[None]) * size * factor
    report, runs = both(deck({name: places}))
    assert report.valid
    assert (runs, codes(report)) == ((True, []) if factor > 1 else (False, ["small-jacobian"]))


@pytest.mark.parametrize("name", ["S4", "S6", "S8"])
@pytest.mark.parametrize(
    ("thickness", "offset", "fits"),
    [(1.8, 0, True), (4, 0, False), (0.9, 0.5, True), (1.5, 0.5, False), (4, -0.5, True)],
)
def test_a_shell_round_a_cylinder_of_radius_one(both, name, thickness, offset, fits):
    tiles = [unit(name)] if name != "S6" else [unit(name), [1, 1, 0] - unit(name)]
    x, z, _ = np.array([np.add(tile, [i, 0, 0]) for i in range(4) for tile in tiles]).transpose(
        2, 0, 1
    )
    places = np.stack([np.cos(x / 4), np.sin(x / 4), z], axis=-1)
    report, runs = both(deck({name: places}, thickness, f", OFFSET={offset}"))
    assert report.valid
    assert (runs, codes(report)) == (fits, [] if fits else ["thick-shell"])


@pytest.mark.parametrize(("digits", "runs"), [(14, True), (16, False)])
def test_long_numbers(both, digits, runs):
    report, ran = both(deck({"C3D4": unit("C3D4")[None]}, digits=digits))
    assert (report.valid, ran, codes(report)) == (True, runs, [] if runs else ["long-numbers"])


@pytest.mark.parametrize(("adjust", "runs"), [("", False), (", ADJUST=NO", True)])
def test_a_tie_that_moves_nodes(both, adjust, runs):
    cubes = np.array([unit("C3D8"), unit("C3D8") * [0.8, 0.8, 0.03] + [0.1, 0.1, 0.95]])
    tie = "*SURFACE, NAME=A\n1, S2\n*SURFACE, NAME=B\n2, S1\n"
    tie += f"*TIE, NAME=T, POSITION TOLERANCE=0.1{adjust}\nB, A\n"
    report, ran = both(deck({"C3D8": cubes}, extra=tie))
    assert (report.valid, ran, codes(report)) == (True, runs, [] if runs else ["moves-nodes"])


@pytest.mark.parametrize("name", ["C3D8", "C3D20"])
@pytest.mark.parametrize("by_nodes", [False, True])
def test_a_tie_whose_surfaces_meet_is_quiet(both, name, by_nodes):
    cubes = np.array([unit(name), unit(name) * [0.8, 0.8, 0.03] + [0.1, 0.1, 1]])
    first = len(unit(name)) + 1
    tie = "*SURFACE, NAME=A\n1, S2\n*SURFACE, NAME=B"
    tie += f", TYPE=NODE\n{first}\n{first + 2}\n" if by_nodes else "\n2, S1\n"
    tie += "*TIE, NAME=T, POSITION TOLERANCE=0.1\nB, A\n"
    turn = np.linalg.qr([[1, 2, 3], [4, 5, 7], [2, 9, 1]])[0]
    report, runs = both(deck({name: cubes @ turn * np.linalg.det(turn)}, extra=tie, digits=6))
    assert (report.valid, runs, codes(report)) == (True, True, [])


@pytest.mark.parametrize(
    ("name", "corners"),
    [
        ("C3D4", ["123", "142", "243", "341"]),
        ("C3D15", ["123", "465", "1452", "2563", "3641"]),
        ("C3D8", ["1234", "5876", "1562", "2673", "3784", "4851"]),
        ("CPS6", ["12", "23", "31"]),
        ("CPE4", ["12", "23", "34", "41"]),
    ],
)
def test_only_the_face_that_holds_a_node_meets_it(tmp_path, name, corners):
    for held, face in enumerate(corners):
        at = unit(name)[[int(corner) - 1 for corner in face]].mean(axis=0)
        for named in range(len(corners)):
            tie = "*NODE\n99, {}, {}, {}\n*SURFACE, NAME=B, TYPE=NODE\n99\n".format(*at)
            tie += f"*SURFACE, NAME=A\nE{name}, S{named + 1}\n*TIE, NAME=T\nB, A\n"
            (tmp_path / "a.inp").write_text(deck({name: unit(name)[None]}, extra=tie))
            assert codes(meshcert.read(tmp_path / "a.inp")) == ["moves-nodes"] * (named != held)


def test_it_reads_the_numbers_that_we_write(both, tmp_path):
    points = np.array(
        [[6.123233995736766e-17, 0, 0], [1, 1e-70 / 3, 0], [0, 1, -1e-5 / 3], [0, 0, 1]]
    )
    block = meshcert.Block("tet4", [[0, 1, 2, 3]], [1], groups={"EC3D4": [0]})
    meshcert.write(tmp_path / "mesh.inp", meshcert.Mesh(points, [block]))
    rest = "*MATERIAL" + deck({"C3D4": unit("C3D4")[None]}).partition("*MATERIAL")[2]
    report, runs = both("*INCLUDE, INPUT=mesh.inp\n" + rest)
    assert (runs, report.valid, codes(report)) == (True, True, [])
