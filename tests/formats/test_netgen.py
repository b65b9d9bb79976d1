"""Runs netgen_cases.py in a process of its own.

Netgen makes its copy of Open CASCADE global, which breaks other libraries that are loaded later.
"""

from importlib.util import find_spec
from pathlib import Path

import pytest

from support.isolation import run_alone


@pytest.mark.skipif(find_spec("ngsolve") is None, reason="NGSolve is not installed")
def test_netgen_files(tmp_path):
    run_alone(Path(__file__).with_name("netgen_cases.py"), tmp_path)
