"""The workflow and the wheels' configuration fit their schemas. Neither has been run."""

import json
import subprocess
import sys
import tomllib
from importlib.resources import files
from pathlib import Path

ROOT = Path(__file__).parents[1]


def validate(*arguments):
    command = [sys.executable, "-m", "check_jsonschema", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_workflow():
    workflow = ROOT / ".github" / "workflows" / "ci.yml"
    validate("--builtin-schema", "vendor.github-workflows", workflow)
    assert "bash .ci/run" in workflow.read_text(encoding="utf-8")


def test_the_wheels(tmp_path):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    (tmp_path / "wheels.json").write_text(json.dumps(settings["tool"]["cibuildwheel"]))
    schema = files("cibuildwheel") / "resources" / "cibuildwheel.schema.json"
    validate("--schemafile", schema, tmp_path / "wheels.json")
