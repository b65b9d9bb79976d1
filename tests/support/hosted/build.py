"""Compile a CUDA module's source for the host, once for each text and set of flags."""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / "build" / "hosted"


def build(code, sanitizer=None):
    flags = ["-std=c++20", "-O1", "-shared", "-fPIC", "-pthread", "-w", "-fcf-protection=none"]
    if sanitizer:
        flags += [f"-fsanitize={sanitizer}", "-g1", "-DSHIM_THREADS"]
    exports = "".join(
        f"#if {'!defined(MC_TYPE)' if name == 'refine' else 1}\nSHIM_EXPORT({name})\n#endif\n"
        for name in sorted(set(re.findall(r"(\w+)\(MC_ARGUMENTS\)", code)))
    )
    text = (HERE / "shim.h").read_text() + code + exports
    library = CACHE / f"{hashlib.sha256((text + str(flags)).encode()).hexdigest()[:20]}.so"
    if not library.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            source, built = Path(folder, "module.cpp"), Path(folder, "module.so")
            source.write_text(text)
            subprocess.run(["g++", *flags, source, "-o", built], check=True)
            os.replace(built, library)
    return library


@cache
def load(code, sanitizer=None):
    return ctypes.CDLL(str(build(code, sanitizer)))
