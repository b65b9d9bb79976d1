"""Small files on which the verdict must be the solver's. Their labels are model-labelled."""

import json
import re
from pathlib import Path

import pytest

from meshcert.cli import main

FOLDER = Path(__file__).parent / "data" / "verdicts"
CASES = json.loads((FOLDER / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", CASES)
def test_the_exit_status_and_the_reason(name, capsys, monkeypatch):
    monkeypatch.chdir(FOLDER)
    case = CASES[name]
    status = main(["check", name, *case.get("args", "").split()])
    said = "".join(capsys.readouterr()).replace(name, "")
    assert status == case["exit"], case["why"]
    assert re.search(case.get("says", ""), said)
    assert (status == 1) == said.splitlines()[-1].lstrip().startswith("next:")
