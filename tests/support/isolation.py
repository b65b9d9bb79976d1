"""For tests of libraries that change the whole process, or are broken by those that have."""

import os
import subprocess
import sys

_MARK = "MESHCERT_TEST_ALONE"


def is_alone():
    return _MARK in os.environ


def run_alone(target, folder):
    """Run a file or a test in a new process, where it must pass whole."""
    command = [sys.executable, "-m", "pytest", "-q", f"--basetemp={folder}/alone", str(target)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {_MARK: "1"})
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout + done.stderr
