import argparse
import gzip
import json
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import meshcert
from meshcert.cli import main, repair as command
from meshcert.repair import RepairOptions
from meshcert.repair.written import as_written
from support.mesh_samples import FLIPPED

NODES = "*Node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n5, 1.25, 0.5\n*Nset, nset=Hub\n5\n"
FAN = "*Element, type=CPS3, elset=All\n1, 1, 2, 5\n2, 2, 3, 5\n3, 3, 4, 5\n4, 4, 1, 5\n"
LOADS = "*Material, name=Steel\n*Step\n*Dload\n1, P1, 5.\n*End Step\n"
DECK = NODES + FAN + LOADS


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `meshcert repair` beside fan.inp; gives status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MESHCERT_DEBUG", raising=False)
    Path("fan.inp").write_text(DECK)

    def run(*arguments):
        try:
            status = main(["repair", *map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_a_deck_differs_only_in_the_moved_node(cli):
    status, out, err = cli("fan.inp", "-o", "out.inp")
    assert (status, err) == (0, "")
    assert out.startswith("out.inp: VALID, 4 elements")
    assert re.search(r"1 before, 0 after\n +nodes moved +1, by", out)
    assert Path("fan.inp").read_text() == DECK
    assert re.sub(r"\n5, .*", "\n5, 1.25, 0.5", Path("out.inp").read_text()) == DECK
    assert meshcert.check("out.inp").valid


def test_a_mirrored_element_of_a_msh_and_json(cli):
    Path("in.msh").write_bytes(FLIPPED)
    status, out, _ = cli("in.msh", "-o", "é.msh.gz", "--json")
    result = json.loads(out)
    assert (status, result["file"], result["elements_renumbered"]) == (0, "é.msh.gz", 1)
    assert out.isascii()
    assert sorted(gzip.decompress(Path("é.msh.gz").read_bytes()).split()) == sorted(FLIPPED.split())
    assert meshcert.check("é.msh.gz").valid


@pytest.mark.parametrize("pin", [("--pin-nodes", "1,5"), ("--pin-group", "Hub")])
def test_what_is_left_is_named_and_exits_1(cli, pin):
    status, out, _ = cli("fan.inp", "-o", "out.inp", *pin)
    assert status == 1
    assert re.search(r"2 +tri3 +inverted +its fixed nodes alone", out)
    assert Path("out.inp").read_text() == DECK


def test_a_target_that_is_missed_exits_1(cli):
    status, out, _ = cli("fan.inp", "-o", "out.inp", "--target", "shape=0.99")
    assert status == 1
    assert "shape >= 0.99: NOT MET" in out


@pytest.mark.parametrize("arguments", [("out.vtu",), ("out.inp", "--mesh-only")])
def test_the_mesh_alone(cli, arguments):
    assert cli("fan.inp", "-o", *arguments)[0] == 0
    assert meshcert.check(arguments[0]).valid
    assert b"Steel" not in Path(arguments[0]).read_bytes()


def test_a_deck_in_another_folder_takes_its_includes_along(cli):
    Path("loads.inp").write_text(LOADS)
    Path("main.inp").write_text(NODES + FAN + "*Include, input=loads.inp\n")
    Path("there").mkdir()
    status, _, err = cli("main.inp", "-o", "there/out.inp")
    assert status == 0
    assert "warning: included files were copied into the deck: 'loads.inp'" in err
    assert Path("there/out.inp").read_text().endswith(LOADS)


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        ("fan.inp -o ./fan.inp", "it is an input"),
        ("main.inp -o fan.inp", "it is an input"),
        ("fan.inp -o out.bdf", "must end in"),
        ("fan.inp -o out.vtu.gz", "must end in"),
        ("fan.inp -o out.inp --pin-nodes 99", "no such node"),
        ("fan.inp -o out.inp --pin-nodes a", "expected ids"),
        ("fan.inp -o out.inp --time-limit 0", "time_limit"),
        ("none.inp -o out.inp", "cannot be read"),
        ("rebar.inp -o fan.inp", "the nodes of element 1; --mesh-only"),
    ],
)
def test_an_error_changes_no_file(cli, arguments, why):
    Path("main.inp").write_text("*Include, input=fan.inp\n")
    Path("rebar.inp").write_text(NODES + "*Element, type=CPS3\n1, 1, 3, 2\n*Rebar\n1, 1.\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = cli(*arguments.split())
    assert (status, out) == (2, "")
    assert why in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_verdict_is_that_of_the_written_mesh(cli):
    mesh = meshcert.read("fan.inp")
    result = meshcert.repair(mesh)
    points = result.mesh.points.copy()
    points[4] = np.nextafter(1, 2), 0.5
    written = as_written(result, mesh, mesh.replace(points=points), RepairOptions())
    assert result.report.valid
    assert not written.report.valid
    assert [one.id for one in written.remaining] == [2]
    assert written.max_distance == pytest.approx(0.25)


def test_every_option_has_a_flag():
    command.add_arguments(parser := argparse.ArgumentParser())
    assert {f.name for f in fields(RepairOptions)} <= {action.dest for action in parser._actions}
