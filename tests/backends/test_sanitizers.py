import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from meshcert.backends.cuda.compiler import Module
from support.hosted import require_compiler
from support.hosted.build import build
from support.hosted.sanitized import editor

LIBRARIES = {"address": "libasan.so", "thread": "libtsan.so"}


def run(sanitizer, fault=None):
    require_compiler()
    where = ["g++", f"-print-file-name={LIBRARIES[sanitizer]}"]
    library = subprocess.check_output(where, text=True).strip()
    if not (os.path.isabs(library) and shutil.which("setarch")):
        pytest.skip(f"needs {LIBRARIES[sanitizer]} and setarch")
    # Built here, so that the compiler does not run under the sanitizer.
    for module in [Module(3)] if fault else [Module(3), Module(2), Module(3, "hex8")]:
        build(editor(fault)(module.source), sanitizer)
    settings = {
        "LD_PRELOAD": library,
        "ASAN_OPTIONS": "detect_leaks=0",
        "TSAN_OPTIONS": "halt_on_error=1",
        "OPENBLAS_NUM_THREADS": "1",
        "PYTHONPATH": str(Path(__file__).parents[1]),
    }
    # The sanitizers' fixed memory layout can clash with address randomisation.
    command = ["setarch", platform.machine(), "-R", "env", *map("=".join, settings.items())]
    command += [
        sys.executable,
        "-m",
        "support.hosted.sanitized",
        sanitizer,
        *([fault] if fault else []),
    ]
    return subprocess.run(command, capture_output=True, text=True, timeout=400)


@pytest.mark.parametrize("sanitizer", LIBRARIES)
def test_the_kernels_are_clean(sanitizer):
    done = run(sanitizer)
    assert (done.returncode, done.stdout) == (0, "clean\n"), done.stderr[-4000:]


@pytest.mark.parametrize(
    ("sanitizer", "fault", "report"),
    [("address", "overrun", "heap-buffer-overflow"), ("thread", "race", "data race")],
)
def test_a_planted_fault_is_found(sanitizer, fault, report):
    assert report in run(sanitizer, fault).stderr
