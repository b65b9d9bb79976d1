import subprocess
import sys

import pytest

from meshcert import BackendError, OptionError
from meshcert.backends.cuda.compiler import Module, all_sources, compile_source
from meshcert.device.gpu import Gpu
from support.hosted import has_gpu, hosted_cupy


@pytest.fixture(autouse=True)
def _cupy_imported():
    """Where there is no GPU, the mock runtime must be under it first."""
    if not has_gpu():
        hosted_cupy()


@pytest.mark.parametrize("architecture", ["sm_75", "sm_90"])
def test_each_kind_of_module_compiles_for_old_and_new_devices(architecture):
    for module in (Module(3, "tet10"), Module(3, row_order=2), Module(2)):
        usage = compile_source(module.source, architecture)
        assert usage and all(0 < use.registers <= 255 for use in usage)


def test_a_compiler_error_carries_the_log():
    with pytest.raises(BackendError, match="undeclared"):
        compile_source("__global__ void kernel() { undeclared(); }", "sm_80")


def test_an_architecture_is_not_a_place_for_options():
    with pytest.raises(OptionError, match="looks like sm_80"):
        compile_source("", "sm_80 --use_fast_math")


def test_every_kernel_compiles_with_a_small_stack_and_no_first_pass_spills():
    command = [sys.executable, "-m", "meshcert", "doctor", "--compile", "sm_80"]
    header, *lines = subprocess.check_output(command, text=True).split("\n\n")[0].splitlines()
    assert header.split()[:3] == ["sm_80", "registers", "spilled"]
    rows = {name: list(map(int, numbers)) for name, *numbers in (x.rsplit(None, 4) for x in lines)}
    assert {name.split(", ")[1] for name in rows} >= {name for name, _ in all_sources()}
    for name, (_, spills, stack, _) in rows.items():
        if name.startswith(("sift", "refine", "resolve")):
            assert stack <= 1024, name
        if name.startswith("sift"):
            assert spills == 0, name


def test_cupy_compiles_and_loads_a_module_as_it_would_for_a_device(mock, monkeypatch):
    """It needs the CUDA headers, which NVRTC alone does not."""
    monkeypatch.setenv("CUPY_CACHE_IN_MEMORY", "1")
    mock.uses_nvrtc = True
    with Gpu(0).in_use() as gpu:
        assert gpu._compiled(Module(2, "tri6").source).get_function("sift")
        with pytest.raises(BackendError, match=r"(?s)cannot be compiled.*undeclared"):
            gpu._compiled("__global__ void kernel() { undeclared(); }")
