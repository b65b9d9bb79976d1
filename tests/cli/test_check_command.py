import argparse
import json
import os
import re
from base64 import b64decode
from dataclasses import fields

import pytest

import meshcert
from meshcert import Report
from meshcert.backends import Probe, probe
from meshcert.cli import check as command, main
from meshcert.options import CheckOptions
from support.mesh_samples import BAD, DATA, FLIPPED, SQUARE, TANGLED


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `meshcert check` beside good.msh and bad.msh; gives status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MESHCERT_DEBUG", raising=False)
    (tmp_path / "good.msh").write_bytes(SQUARE)
    (tmp_path / "bad.msh").write_bytes(FLIPPED)

    def run(*arguments):
        try:
            status = main(["check", *map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_valid_mesh(cli):
    status, out, _ = cli("good.msh")
    assert status == 0
    assert out.startswith("good.msh: VALID, 2 elements")
    assert "lower dimension: 1 line2" in out
    assert re.search(r"0\.9 - 1\.0 +2 ", out)


def test_summary_names_the_worst_element_by_the_files_id(cli):
    status, out, _ = cli("bad.msh")
    assert status == 1
    assert "NOT VALID, 1 invalid of 2 elements" in out
    assert re.search(r"valid +inverted\n +tri3 +2 +1 +1\n", out)
    assert re.search(r"72 +tri3 +inverted +-1 +-1 ", out)


def test_histogram_holds_each_valid_element(cli):
    expected = TANGLED["pipe_tet10.msh"]
    _, out, _ = cli(DATA / "pipe_tet10.msh")
    counts = re.findall(r"^  \d\.\d - \d\.\d +(\d+)", out, re.MULTILINE)
    assert sum(map(int, counts)) == expected["elements"] - expected["invalid"]
    assert f"worst elements (10 of {expected['invalid']})" in out


def test_several_files_give_a_line_each_and_the_worst_status(cli):
    assert cli("bad.msh", "good.msh")[0] == 1
    status, out, err = cli("absent.msh", "bad.msh", "--json", "good.msh")
    reports = [json.loads(line) for line in out.splitlines()]
    assert [(r["file"], r["valid"]) for r in reports] == [("bad.msh", False), ("good.msh", True)]
    assert status == 2
    assert err.count("absent.msh") == 1


def test_every_option_has_a_flag():
    parser = argparse.ArgumentParser()
    command.add_arguments(parser)
    assert {field.name for field in fields(CheckOptions)} <= {a.dest for a in parser._actions}


def test_flags_reach_the_check(cli):
    _, out, _ = cli("bad.msh", "--json", "--no-bounds", "--max-defects=0", "--backend=numpy")
    report = json.loads(out)
    assert (report["backend"], report["defects"]) == ("numpy", [])
    assert report["blocks"][0]["j_min"] is None
    assert re.search(r"72 +tri3 +inverted +- ", cli("bad.msh", "--no-bounds")[1])


@pytest.mark.parametrize("kind", BAD)
def test_bad_file(cli, tmp_path, kind):
    content, patterns = BAD[kind]
    (tmp_path / "wing.msh").write_bytes(content)
    status, out, err = cli("wing.msh")
    assert (status, out) == (2, "")
    for pattern in ["wing.msh", *patterns]:
        assert re.search(pattern, err)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--tolerance", "nan"], "tolerance"),
        (["--threads", "0"], "threads"),
        (["--measure", "jacobian_ratio,beauty"], "'beauty'"),
        (["--backend", "abacus"], "abacus"),
        (["--server", "lab"], "http://"),
        (["-o", "report.docx"], ".json"),
        (["-o", "nowhere/report.json"], "folder"),
        (["bad.msh", "-o", "report.json"], "one file"),
    ],
)
def test_bad_option(cli, arguments, cause):
    status, out, err = cli("good.msh", *arguments)
    assert (status, out) == (2, "")
    assert cause in err


def test_output_file(cli, tmp_path):
    assert cli("bad.msh", "-o", "report.json")[0] == 1
    assert Report.from_json((tmp_path / "report.json").read_text()).defects[0].id == 72


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_output_never_replaces_an_input(cli, tmp_path, link):
    link("good.msh", "report.json")
    status, _, err = cli("good.msh", "-o", "report.json")
    assert (status, "it is an input" in err) == (2, True)
    assert (tmp_path / "good.msh").read_bytes() == SQUARE


def test_failed_write_keeps_the_old_report(cli, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "report.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    status, _, err = cli("good.msh", "-o", "report.json")
    assert (status, "No space left" in err) == (2, True)
    assert (tmp_path / "report.json").read_text() == "old"
    assert sorted(os.listdir()) == ["bad.msh", "good.msh", "report.json"]


@pytest.mark.parametrize("more", [[], ["--json"], ["--tolerance", "\x1b[2J"], ["--\x1b[2J"]])
def test_control_characters_stay_text(cli, tmp_path, more):
    name = "a\x1b[2J\x9b\u202e\r\x7f.msh"
    (tmp_path / name).write_bytes(SQUARE)
    _, out, err = cli(name, "absent" + name, *more)
    assert (out + err).replace("\n", "").isprintable()
    assert "[2J" in out + err
    if more == ["--json"]:
        assert json.loads(out)["file"] == name


def test_fallback_to_numpy_is_said(cli, monkeypatch):
    def only_numpy(name):
        return probe(name) if name == "numpy" else Probe(None, "there was no compiler")

    monkeypatch.setattr("meshcert.backends.probe", only_numpy)
    monkeypatch.setattr(command, "probe", only_numpy)
    assert "numpy back end: there was no compiler" in cli("good.msh")[2]
    assert cli("good.msh", "--backend", "numpy")[2] == ""
    assert cli("good.msh", "--backend", "cpu")[0] == 2


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (KeyboardInterrupt, 130, "interrupted"),
        (MemoryError, 2, "memory"),
        (KeyError, 2, "internal"),
    ],
)
def test_a_failure_is_no_verdict(cli, monkeypatch, error, status, words):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(command, "check", fail)
    result = cli("good.msh")
    assert result[:2] == (status, "")
    assert words in result[2]


def test_a_page_is_named_after_its_mesh(tmp_path):
    mesh = meshcert.Mesh([[0, 0], [1, 0], [0, 1]], [meshcert.Block("tri3", [[0, 1, 2]], [1])])
    meshcert.write(tmp_path / "R&D.msh", mesh)
    assert main(["check", str(tmp_path / "R&D.msh"), "-o", str(tmp_path / "a.html")]) == 0
    page = (tmp_path / "a.html").read_text()
    assert b64decode(page.partition('id="embedded-name">')[2].partition("<")[0]) == b"R&D.msh"
