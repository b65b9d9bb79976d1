"""Runs netgen_cases.py in a process of its own.

Netgen makes its copy of Open CASCADE global, which breaks other libraries that are loaded later.
"""

import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest


@pytest.mark.skipif(find_spec("ngsolve") is None, reason="NGSolve is not installed")
def test_netgen_files(tmp_path):
    cases = Path(__file__).with_name("netgen_cases.py")
    command = [sys.executable, "-m", "pytest", "-q", f"--basetemp={tmp_path}/cases", cases]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout + done.stderr
