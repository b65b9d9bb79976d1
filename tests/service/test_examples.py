"""The examples that talk to a server, run as their first lines say."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.mesh_samples import DATA
from support.serving import serve

ROOT = Path(__file__).parents[2]
TOKEN = "a-token-for-the-examples"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("server"), MESHCERT_TOKENS=TOKEN) as running:
        yield running


def invalid_counts(*command):
    variables = os.environ | {"MESHCERT_TOKEN": TOKEN}
    done = subprocess.run(command, capture_output=True, text=True, env=variables, timeout=120)
    assert done.returncode == 0, done.stdout + done.stderr
    return [int(count) for count in re.findall(r"(\d+) invalid", done.stdout)]


def gmsh_finds_valid(gmsh, path, dimension):
    gmsh.open(str(path))
    (tags,) = gmsh.model.mesh.getElements(dimension)[1]
    return gmsh.model.mesh.getElementQualities(tags, "minDetJac").min() > 0


@pytest.fixture
def curl(guarded):
    if not (shutil.which("curl") and shutil.which("jq")):
        pytest.skip("needs curl and jq")
    return ["bash", ROOT / "examples" / "curl.sh", guarded.url, DATA / "pipe_tet10.msh"]


def test_curl(curl, gmsh, tmp_path):
    assert invalid_counts(*curl, out := tmp_path / "re paired.msh") == [23, 0]
    assert gmsh_finds_valid(gmsh, out, 3)


def test_curl_shows_why_it_was_refused(curl, tmp_path, monkeypatch):
    monkeypatch.delenv("MESHCERT_TOKEN", raising=False)
    done = subprocess.run([*curl, tmp_path / "out.msh"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "needs a token" in done.stderr
    assert not (tmp_path / "out.msh").exists()


def test_refine_until_valid(guarded, gmsh, tmp_path):
    script, out = ROOT / "examples" / "refine_until_valid.py", tmp_path / "plate.msh"
    counts = invalid_counts(sys.executable, script, guarded.url, out)
    assert counts[0] > 0 == counts[-1]
    assert gmsh_finds_valid(gmsh, out, 2)


def test_the_client_page(server, tmp_path, monkeypatch):
    page = (ROOT / "docs" / "client.md").read_text(encoding="utf-8")
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    assert "assert" in code
    shutil.copy(DATA / "pipe_tet10.msh", tmp_path / "pipe.msh")
    monkeypatch.chdir(tmp_path)
    exec(code.replace("http://lab:8000", server.url), {})
