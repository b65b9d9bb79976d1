"""A repaired deck gives CalculiX the problem that an undamaged one does."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import meshcert
from meshcert.cli import main
from meshcert.formats.abaqus.types import from_abaqus
from support.tangles import grid, moved, point_at

needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")

# The corners of faces 1, 2, ... in CalculiX's manual.
FACES = {
    "C3D10": [(1, 2, 3), (1, 4, 2), (2, 4, 3), (3, 4, 1)],
    "C3D8": [(1, 2, 3, 4), (5, 8, 7, 6), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 8, 4), (4, 8, 5, 1)],
    "CPS6": [(1, 2), (2, 3), (3, 1)],
    "CPS4": [(1, 2), (2, 3), (3, 4), (4, 1)],
}
MATERIAL = "*MATERIAL, NAME=M\n*ELASTIC\n1000., .3\n*DENSITY\n1.\n"


def listed(numbers):
    return "".join(
        ", ".join(map(str, numbers[i : i + 12])) + "\n" for i in range(0, len(numbers), 12)
    )


def faces_on(mesh, type, nodes):
    """The ids of the elements that have each face number among these nodes."""
    cells = mesh.blocks[0].cells
    on = [nodes[cells[:, np.array(face) - 1]].all(axis=1) for face in FACES[type]]
    return {k: (np.flatnonzero(rows) + 1).tolist() for k, rows in enumerate(on, 1) if rows.any()}


def deck(mesh, type, clamped, loaded, by="surface", more=""):
    """Clamped nodes, a pressure on the faces among the loaded ones, and weight."""
    cells = mesh.blocks[0].cells[:, np.argsort(from_abaqus(type).order)] + 1
    text = "*NODE, NSET=NALL\n"
    text += "".join(
        f"{i}, {', '.join(f'{x:.14g}' for x in p)}\n" for i, p in enumerate(mesh.points, 1)
    )
    text += f"*ELEMENT, TYPE={type}\n" + "".join(
        listed([i, *c]) for i, c in enumerate(cells.tolist(), 1)
    )
    text += f"*ELSET, ELSET=BODY, GENERATE\n1, {len(cells)}\n*ELSET, ELSET=EALL\nBODY\n"
    text += "*NSET, NSET=CLAMP\n" + listed((np.flatnonzero(clamped) + 1).tolist())
    faces = faces_on(mesh, type, loaded)
    if by == "surface":
        text += "".join(f"*ELSET, ELSET=_TOP_S{k}\n{listed(ids)}" for k, ids in faces.items())
        text += "*SURFACE, NAME=TOP\n" + "".join(f"_TOP_S{k}, S{k}\n" for k in faces)
        load = "*DSLOAD\nTOP, P, 2.\n"
    else:
        load = "*DLOAD\n" + "".join(f"{id}, P{k}, 2.\n" for k, ids in faces.items() for id in ids)
    text += MATERIAL + "*SOLID SECTION, ELSET=EALL, MATERIAL=M\n" + "1.\n" * (type[1] == "P")
    text += f"*BOUNDARY\nCLAMP, 1, {mesh.dimension}\n*STEP\n*STATIC\n{load}{more}"
    text += "*NODE PRINT, NSET=CLAMP, TOTALS=ONLY\nRF\n*EL PRINT, ELSET=EALL, TOTALS=ONLY\nEVOL\n"
    return text + "*END STEP\n"


@pytest.fixture
def repaired(tmp_path, monkeypatch, capsys):
    """Gives the exit status, the new deck, and what was said."""
    monkeypatch.chdir(tmp_path)

    def run(text, *flags):
        Path("in.inp").write_text(text)
        status = main(["repair", "in.inp", "-o", "out.inp", *flags])
        written = Path("out.inp").read_text() if status < 2 else None
        return status, written, "".join(capsys.readouterr())

    return run


def solved(text):
    """The total reaction and the volume; None if CalculiX stops."""
    Path("job.inp").write_text(text)
    said = subprocess.run(
        ["ccx", "job"],
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        timeout=60,
    )
    if "*ERROR" in said.stdout:
        return None
    rows = re.findall(r"total (?:force|volume).*\n\s*\n(.*)", Path("job.dat").read_text())
    return np.array(" ".join(rows).split(), dtype=float)


def with_an_ear(name):
    """Two sides bulge until the corner between them is over 180°. Gives the clamp and the load."""
    mesh = grid(name, 2)
    points, (x, y) = mesh.points.copy(), mesh.points.T[:2]
    points[(y == 0) & (x > 0.5) & (x < 1), 1] -= 0.25
    points[(x == 1) & (y > 0) & (y < 0.5), 0] += 0.25
    if mesh.dimension == 2:
        return mesh.replace(points=points), y == 1, (y == 0) & (x >= 0.5)
    return (
        mesh.replace(points=points),
        mesh.points[:, 2] == 0,
        (mesh.points[:, 2] == 1) & (x >= 0.5),
    )


@needs_calculix
@pytest.mark.parametrize("by", ["surface", "ids"])
@pytest.mark.parametrize(
    ("name", "type"), [("tet10", "C3D10"), ("hex8", "C3D8"), ("quad4", "CPS4")]
)
def test_a_deck_whose_nodes_slid_has_the_reference_s_reactions(name, type, by, repaired):
    whole = grid(name, 2 if name == "tet10" else 4)
    home = whole.points
    clamped, loaded = home[:, 0] == 0, (home[:, -1] == 1) & (home[:, 0] >= 0.5)
    fixed = (home == 0) | (home == 1)
    fixed[loaded & (home[:, 0] == 0.5), 0] = True
    noise = np.random.default_rng(3).uniform(-0.23, 0.23, home.shape) * ~fixed
    damaged = deck(whole.replace(points=home + noise), type, clamped, loaded, by)
    assert solved(damaged) is None
    status, written, _ = repaired(damaged, "--slide")
    assert status == 0
    reference = solved(deck(whole, type, clamped, loaded, by))
    # Its four integration points miss a little of a curved tetrahedron's volume.
    np.testing.assert_allclose(solved(written), reference, atol=1e-4)
    assert np.abs(reference[:3]).max() == pytest.approx(1)


@needs_calculix
@pytest.mark.parametrize("by", ["surface", "ids"])
@pytest.mark.parametrize(("name", "type"), [("tri6", "CPS6"), ("tet10", "C3D10")])
def test_a_split_deck_keeps_its_clamp_and_its_pressure(name, type, by, repaired):
    mesh, clamped, loaded = with_an_ear(name)
    status, written, said = repaired(
        deck(mesh, type, clamped, loaded, by), "--split", *["--slide"] * (type == "C3D10")
    )
    assert status == 0
    assert "elements added" in said
    *force, volume = solved(written)
    # Each bulge adds 2/3 of its base times its height. A pressure acts on a side's shadow.
    bulges = 2 * 2 / 3 * 0.5 * 0.25
    expected = [0, -2 * 0.5, 0] if type == "CPS6" else [0, 0, 2 * (0.5 + bulges)]
    np.testing.assert_allclose(force, expected, atol=1e-5 if type == "CPS6" else 0.03)
    assert volume == pytest.approx(1 + bulges, rel=0.01)
    result = meshcert.read("out.inp")
    on_clamp = result.points[:, 1] == 1 if type == "CPS6" else result.points[:, 2] == 0
    assert np.array_equal(result.node_groups["CLAMP"], np.flatnonzero(on_clamp))
    assert len(result.node_groups["NALL"]) == len(result.points)


@needs_calculix
def test_elements_that_are_both_renumbered_and_split_keep_their_pressure(repaired):
    mesh, clamped, loaded = with_an_ear("tri6")
    mirrored = meshcert.Mesh(mesh.points, {"tri6": mesh.blocks[0].cells[:, [0, 2, 1, 5, 4, 3]]})
    status, written, _ = repaired(deck(mirrored, "CPS6", clamped, loaded), "--split")
    assert status == 0
    np.testing.assert_allclose(solved(written), [0, -1, 0, 7 / 6], atol=1e-5)


@needs_calculix
def test_a_set_that_is_partly_mirrored_keeps_its_faces(repaired):
    mesh = grid("hex8", 2)
    clamped, loaded = mesh.points[:, 2] == 0, mesh.points[:, 1] == 1
    reference = deck(mesh, "C3D8", clamped, loaded)
    # Its two ends change places, which leaves the number of each side as it is.
    last = mesh.blocks[0].cells[-1] + 1
    damaged = reference.replace(listed([8, *last]), listed([8, *np.roll(last, 4)]))
    assert solved(damaged) is None
    status, written, said = repaired(damaged)
    assert status == 0
    assert "listed one by one" in said
    np.testing.assert_allclose(solved(written), solved(reference), atol=1e-6)


def test_a_set_that_only_picks_faces_holds_no_inner_node(repaired):
    mesh = grid("quad4", 2)
    x = mesh.points[:, 0]
    text = deck(moved(mesh, point_at(mesh, 0.5, 0.5), 0.9, 0.9), "CPS4", x == 0, x == 1)
    assert repaired(text)[0] == 0
    heavy = text.replace("*NODE PRINT", "*DLOAD\n_TOP_S2, GRAV, 1., 1., 0., 0.\n*NODE PRINT")
    printed = text.replace("ELSET=EALL, TOTALS", "ELSET=_top_s2, TOTALS")
    for used in (heavy, printed):
        status, _, said = repaired(used)
        assert status == 1
        assert "--free-group '_TOP_S2'" in said
    assert repaired(heavy, "--free-group", "_TOP_S2")[0] == 0
    inner = text.replace("_TOP_S2, S2", "_TOP_S2, S4")
    assert repaired(inner)[0] == 1


def test_what_moves_with_a_node_unseen_is_warned_of(repaired):
    mesh = grid("quad4", 4)
    row, x = point_at(mesh, 0.5, 0.5), mesh.points[:, 0]
    text = deck(moved(mesh, row, 0.7, 0.7), "CPS4", x == 0, x == 1, more="*TEMPERATURE\nNODE, 5.\n")
    for node, warned in (("NALL", False), ("1", False), (str(row + 1), True)):
        assert ("map them again" in repaired(text.replace("NODE, 5.", f"{node}, 5."))[2]) == warned
    assert "MASS elements are not known" in repaired(text + "*ELEMENT, TYPE=MASS\n99, 1\n")[2]


def test_a_node_with_a_force_of_its_own_does_not_slide(repaired):
    mesh = grid("quad4", 4)
    row = point_at(mesh, 0.5, 1)
    x = mesh.points[:, 0]
    damaged = moved(mesh, row, 0.8, 1)
    for more, stays in (("", False), (f"*CLOAD\n{row + 1}, 2, 1.\n", True)):
        assert repaired(deck(damaged, "CPS4", x == 0, x == 1, more=more), "--slide")[0] == 0
        assert (meshcert.read("out.inp").points[row, 0] == 0.8) == stays


@pytest.mark.parametrize(
    ("more", "why"),
    [
        ("*TEMPERATURE\n" + "".join(f"{i}, {i}.\n" for i in range(1, 26)), "the new nodes among"),
        ("*MODEL CHANGE, TYPE=ELEMENT, REMOVE\n1, 2, 3, 4, 5, 6\n", "the pieces of element"),
        ("*INITIAL CONDITIONS, TYPE=STRESS\nEALL, 1.\n", "may depend on"),
        ("*TEMPERATURE, FILE=heat.frd\n", "in another file"),
    ],
    ids=["temperatures", "model change", "stress", "file"],
)
def test_data_that_would_miss_the_pieces_is_refused(more, why, repaired):
    mesh, clamped, loaded = with_an_ear("tri6")
    status, _, said = repaired(deck(mesh, "CPS6", clamped, loaded, more=more), "--split")
    assert status == 2
    assert why in said
    assert not Path("out.inp").exists()


def test_a_placed_instance_beside_another_is_split_in_its_part(repaired):
    mesh, clamped, loaded = with_an_ear("tri6")
    ear, plain = (
        deck(m, "CPS6", clamped, loaded).partition("*NSET")[0] for m in (mesh, grid("tri6", 2))
    )
    ((number, ids),) = faces_on(mesh, "CPS6", loaded).items()
    parts = f"*Part, name=A\n{ear}*Element, type=SPRINGA\n9, 1, 2\n*End Part\n"
    parts += f"*Part, name=B\n{plain}*End Part\n"
    instances = "*Instance, name=Ear, part=A\n5., 1., 0.\n*End Instance\n"
    instances += "*Instance, name=B-1, part=B\n*End Instance\n"
    sets = (
        f"*Elset, elset=_S, internal, instance=Ear\n{listed(ids)}*Surface, name=S\n_S, S{number}\n"
    )
    sets += "*Nset, nset=Every, instance=Ear, generate\n1, 25\n"
    text = f"{parts}*Assembly\n{instances}{sets}*End Assembly\n"
    status, written, _ = repaired(text, "--split")
    assert status == 0
    result = meshcert.read("out.inp")
    assert result.blocks[0].ids.tolist() == [*range(1, 9), 10, 11]
    assert len(result.node_groups["Every"]) == len(result.points) - 25
    (face,) = result.solver.loaded_faces
    np.testing.assert_allclose(
        sorted(result.points[list(face), :2].tolist()), [(5.5, 1), (5.75, 0.75), (6, 1)]
    )
    assert re.search(r"Surface, name=S\nEar\.\d+, S\d\n\*", written)
    status, _, said = repaired(text.replace("part=B", "part=A"), "--split")
    assert status == 2
    assert "in one instance alone" in said


@pytest.mark.filterwarnings("ignore:the format has no id 0")
def test_a_split_gmsh_file_is_written_anew(repaired, capsys):
    meshcert.write("in.msh", with_an_ear("tri6")[0])
    assert main(["repair", "in.msh", "-o", "out.msh", "--split"]) == 0
    assert "only nodes, elements and groups were written" in capsys.readouterr().err
    assert meshcert.check("out.msh", topology=True).passed
