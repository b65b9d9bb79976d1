import os
import platform
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from meshcert.backends.cuda.passes import passes
from meshcert.elements import element_type
from meshcert.motion.source import device_source
from support.hosted.build import build_hooks, build_kernels
from support.hosted.sanitized import TYPES, editor

LIBRARIES = {"address": "libasan.so", "thread": "libtsan.so"}


def run(sanitizer, fault=None):
    if not (shutil.which("g++") and find_spec("cupy")):
        pytest.skip("needs g++ and CuPy")
    where = ["g++", f"-print-file-name={LIBRARIES[sanitizer]}"]
    library = subprocess.check_output(where, text=True).strip()
    if not (os.path.isabs(library) and shutil.which("setarch")):
        pytest.skip(f"needs {LIBRARIES[sanitizer]} and setarch")
    # Built here, so that the compiler does not run under the sanitizer.
    build_hooks()
    for name, coordinates in list(TYPES.items())[: 1 if fault else None]:
        for one in passes(element_type(name), coordinates, True)[: 1 if fault else None]:
            build_kernels(editor(fault)(one.module.source), sanitizer)
    if not fault:
        build_kernels(device_source(3, None), sanitizer)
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
