"""Compile C++ for the host, once for each text and set of flags."""

import ctypes
import hashlib
import os
import subprocess
import sysconfig
import tempfile
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / "build" / "hosted"
_FLAGS = ("-std=c++20", "-O1", "-shared", "-fPIC", "-pthread", "-w", "-fcf-protection=none")


def _build(text, *flags):
    library = CACHE / f"{hashlib.sha256((text + str(flags)).encode()).hexdigest()[:20]}.so"
    if not library.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            source, built = Path(folder, "module.cpp"), Path(folder, "module.so")
            source.write_text(text)
            subprocess.run(["g++", *_FLAGS, *flags, source, "-o", built], check=True)
            os.replace(built, library)
    return library


def build_hooks():
    return _build((HERE / "hooks.cpp").read_text(), f"-I{sysconfig.get_path('include')}")


def build_kernels(code, sanitizer=None):
    """A CUDA module's source, with a `launch_` and a `describe_` function for each kernel."""
    flags = (f"-fsanitize={sanitizer}", "-g1", "-DSHIM_THREADS") if sanitizer else ()
    exports = "".join(f"SHIM_EXPORT({name})\n" for name in _kernel_names(code))
    return _build((HERE / "shim.h").read_text() + code + exports, *flags)


def _kernel_names(code):
    marks = ["-D__global__=KERNEL", "-D__launch_bounds__(...)=", "-Dvoid="]
    command = ["g++", "-E", "-P", "-w", "-x", "c++", *marks, "-"]
    text = subprocess.run(command, input=code, capture_output=True, text=True, check=True).stdout
    return [part[: part.index("(")].strip() for part in text.split("KERNEL")[1:]]


@cache
def load(code, sanitizer=None):
    return ctypes.CDLL(str(build_kernels(code, sanitizer)))
