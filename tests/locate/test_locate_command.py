"""`meshcert locate`, and the results as CSV and JSON."""

import csv
import io
import json
import subprocess
import sys

import numpy as np
import pytest

import meshcert
from meshcert.cli import main

SQUARE = [[0, 0], [2, 0], [2, 2], [0, 2]]
TABLE = "point,block,element,id,type,u,v\n0,0,0,17,quad4,0.25,0.75\n1,-1,-1,-1,,,\n"


def square(part=None):
    return meshcert.Mesh(SQUARE, [meshcert.Block("quad4", [[0, 1, 2, 3]], [17], part=part)])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meshcert.write("square.msh", square())
    (tmp_path / "in.csv").write_text("x;y\n0,5;1,5\n3;3\n")


def test_csv_from_standard_input():
    command = [sys.executable, "-m", "meshcert", "locate", "square.msh", "-"]
    done = subprocess.run(command, input="0.5 1.5\n3 3\n", capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, TABLE)
    assert "outside the mesh: 1 of 2" in done.stderr


def test_json_and_files(tmp_path, capsys):
    assert main(["locate", "square.msh", "in.csv", "--json"]) == 0
    printed = capsys.readouterr().out
    assert json.loads(printed)["reference"] == [[0.25, 0.75], [None, None]]
    for name, expected in (("out.csv", TABLE), ("out.JSON", printed)):
        assert main(["locate", "square.msh", "in.csv", "-o", name]) == 0
        assert (tmp_path / name).read_text() == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["in.csv", "-o", "in.csv"], "it is an input"),
        (["in.csv", "-o", "out.vtu"], ".csv or .json"),
        (["in.csv", "--json", "-o", "out.csv"], "end in .json"),
        (["missing.csv"], "missing.csv"),
        (["square.msh"], "square.msh, line"),
    ],
)
def test_errors_write_nothing(arguments, message, tmp_path, capsys):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["locate", "square.msh", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("points", [[], [[1 / 3, 0.1], [5, 5]]])
def test_json_round_trip(points):
    found = meshcert.locate(square("Wing é"), points)
    again = meshcert.Locations.from_json(found.to_json())
    for name, value in vars(found).items():
        np.testing.assert_array_equal(getattr(again, name), value, strict=True)


@pytest.mark.parametrize("text", ["", "[]", '{"schema": 2}', '{"schema": 1}'])
def test_other_json_is_refused(text):
    with pytest.raises(meshcert.FormatError, match="not meshcert locations"):
        meshcert.Locations.from_json(text)


def test_a_parts_name_stays_text():
    stream = io.BytesIO()
    meshcert.locate(square('=1+1,"\x1b'), [[1, 1]]).write_csv(stream)
    (row,) = csv.DictReader(io.StringIO(stream.getvalue().decode()))
    assert row["part"] == "'=1+1,\"\\x1b"


def test_the_function_wins_over_the_package():
    code = "import meshcert.locate.search, meshcert; assert callable(meshcert.locate)"
    subprocess.run([sys.executable, "-c", code], check=True)
