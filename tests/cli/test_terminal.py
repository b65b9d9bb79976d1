"""The command as a process, among pipes and terminals."""

import io
import os
import subprocess
import sys
import threading

import pytest

from meshcert.cli import progress
from support.mesh_samples import SQUARE

COMMAND = [sys.executable, "-m", "meshcert", "check", "--backend", "numpy"]


@pytest.fixture
def mesh(tmp_path):
    path = tmp_path / "pièce.msh"
    path.write_bytes(SQUARE)
    return path


def test_closed_pipe_keeps_the_verdict(mesh):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*COMMAND, mesh, mesh], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_ascii_terminal(mesh):
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, mesh], capture_output=True, env=environment)
    assert (done.returncode, done.stderr) == (0, b"")
    assert rb"pi\xe8ce.msh: VALID" in done.stdout
    assert b"####" in done.stdout


def test_a_local_check_imports_nothing_heavy(mesh):
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], mesh]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "numpy" in imported
    assert not imported & {"httpx", "fastapi", "pydantic", "scipy", "h5py", "meshcert_service"}


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.half_way = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "50%" in text:
            self.half_way.set()
        return super().write(text)


def test_long_work_shows_a_bar_and_wipes_it(monkeypatch):
    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_DELAY", 0)
    with progress.ProgressBar("wing.msh") as bar:
        bar.update(5, 10)
        assert terminal.half_way.wait(30)
    *_, last, wipe, rest = terminal.getvalue().split("\r")
    assert last.startswith("[############------------]")
    assert (wipe, rest) == (" " * len(last), "")


def test_short_work_shows_no_bar(monkeypatch):
    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "_DELAY", 600)
    with progress.ProgressBar("wing.msh") as bar:
        bar.update(5, 10)
    assert terminal.getvalue() == ""
