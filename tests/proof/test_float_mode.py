"""Another library's floating-point mode must not change a verdict, nor ours the process's mode."""

import ctypes
import os
import subprocess
import sys
import sysconfig
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from meshcert import BackendError, Status
from meshcert.backends import Batch, certify, get_backend
from meshcert.elements import element_type
from meshcert.proof.float_mode import default_float_mode, is_default_mode
from support.soundness import nearly_invalid
from support.verdicts import mesh_of

ROOT = Path(__file__).parents[2]
SETTER = """
#ifdef __x86_64__
extern "C" long get_mode() { return __builtin_ia32_stmxcsr() & ~63; }
extern "C" void set_mode(long mode) { __builtin_ia32_ldmxcsr(mode); }
long bits[] = {1 << 15, 1 << 6, 1 << 15 | 1 << 6, 1 << 13, 2 << 13, 3 << 13};
#else
extern "C" long get_mode() { long mode; asm volatile("mrs %0, fpcr" : "=r"(mode)); return mode; }
extern "C" void set_mode(long mode) { asm volatile("msr fpcr, %0" : : "r"(mode)); }
long bits[] = {1 << 24, 1 << 24, 1 << 24, 2 << 22, 1 << 22, 3 << 22};
#endif
extern "C" void change_mode(int which) { set_mode(get_mode() | bits[which]); }
"""
MODES = ["flush to zero", "denormals are zero", "both", "downwards", "upwards", "towards zero"]
INVERTED = [[0, 0], [1, 2e-308], [4, 3e-308]]


@pytest.fixture(scope="module")
def setter(tmp_path_factory):
    library = tmp_path_factory.mktemp("mode") / "mode.so"
    command = ["c++", "-shared", "-fPIC", "-xc++", "-", "-o", library]
    subprocess.run(command, input=SETTER, text=True, check=True)
    return ctypes.CDLL(str(library))


@contextmanager
def changed(setter, mode):
    own = setter.get_mode()
    setter.change_mode(MODES.index(mode))
    try:
        yield
    finally:
        setter.set_mode(own)


def batch_of(name, nodes):
    mesh = mesh_of(name, nodes)
    return Batch(element_type(name), mesh.points, mesh.blocks[0].cells, True, 1e-3, threads=2)


@pytest.mark.parametrize("mode", MODES)
def test_the_mode_is_set_and_restored(setter, mode):
    default = setter.get_mode()
    with changed(setter, mode):
        foreign = setter.get_mode()
        assert not is_default_mode()
        with pytest.raises(KeyError), default_float_mode():
            assert setter.get_mode() == default
            raise KeyError
        assert setter.get_mode() == foreign


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("backend_name", ["cpu", "numpy"])
def test_results_do_not_depend_on_the_mode(setter, backend_name, mode):
    tiny = np.array(INVERTED)
    batches = [
        batch_of("tri3", [tiny, tiny[::-1], np.eye(3, 2) * 5e-324]),
        batch_of("tri6", nearly_invalid("tri6", 12)),
        # Enough for a second thread.
        batch_of("tri3", np.random.default_rng(0).normal(size=(40_000, 3, 2))),
    ]
    backend = get_backend(backend_name)
    expected = [certify(backend, batch) for batch in batches]
    assert expected[0].status.tolist() == [Status.inverted, Status.valid, Status.valid]
    with changed(setter, mode):
        found = [certify(backend, batch) for batch in batches]
    for one, other in zip(expected, found, strict=True):
        assert [a.tobytes() for a in one.arrays] == [a.tobytes() for a in other.arrays]


def test_without_the_extension_a_changed_mode_is_refused(setter, monkeypatch):
    backend, batch = get_backend("numpy"), batch_of("tri3", [INVERTED])
    monkeypatch.delattr("meshcert._cpu", raising=False)
    monkeypatch.setitem(sys.modules, "meshcert._cpu", None)
    assert certify(backend, batch).status.tolist() == [Status.inverted]
    with changed(setter, "both"), pytest.raises(BackendError, match="flush tiny numbers"):
        certify(backend, batch)


def test_a_progress_function_that_changes_the_mode_is_refused(setter):
    batch, own = batch_of("tri3", [INVERTED]), setter.get_mode()
    try:
        with pytest.raises(BackendError, match="progress function"):
            certify(get_backend("numpy"), batch, lambda count: setter.change_mode(2))
    finally:
        setter.set_mode(own)


@pytest.mark.parametrize(
    "flags",
    [
        {"CXXFLAGS": "-ffast-math -DKEPT", "LDFLAGS": "-Ofast"},
        {"CXXFLAGS": "-Ofast -DKEPT", "LDFLAGS": "-funsafe-math-optimizations -ffast-math"},
        {"CXXFLAGS": "-DKEPT", "CXX": "c++ -ffast-math"},
    ],
)
def test_fast_math_in_the_environment_does_not_reach_a_module(tmp_path, flags):
    assert "include(native/ieee.cmake)" in (ROOT / "CMakeLists.txt").read_text()
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.18)\nproject(probe CXX)\n"
        f'include("{ROOT}/native/ieee.cmake")\nadd_library(probe MODULE probe.cpp)\n'
    )
    (tmp_path / "probe.cpp").write_text(
        "#if defined(__FAST_MATH__) || !defined(KEPT)\n#error wrong flags\n#endif\n"
    )
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = {**os.environ, **flags, "PATH": path}
    for command in (["cmake", "-GNinja", "."], ["cmake", "--build", "."]):
        subprocess.run(command, cwd=tmp_path, env=environment, check=True, capture_output=True)
    load = "import ctypes; x = 5e-324; ctypes.CDLL('./libprobe.so'); print(x + x > 0)"
    assert subprocess.check_output([sys.executable, "-c", load], cwd=tmp_path).strip() == b"True"
