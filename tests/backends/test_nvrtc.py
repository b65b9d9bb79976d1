import subprocess
import sys

import pytest

from meshcert import BackendError, OptionError
from meshcert.backends.cuda.compiler import Module, all_modules, compile_module
from support.hosted.device import DeviceArray, HostedCupy

cupy = pytest.importorskip("cupy", reason="compiling the kernels needs CuPy and NVRTC")


@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90"])
def test_every_kernel_compiles_and_no_first_pass_spills(architecture):
    for module in all_modules():
        usage = {use.kernel: use for use in compile_module(module, architecture)}
        assert set(usage) == ({"sift"} if module.unrolled_type else {"sift", "refine"})
        assert all(0 < use.registers <= 255 for use in usage.values())
        assert usage["sift"].spills == 0, module.name


def test_a_compiler_error_carries_the_log():
    class Broken(Module):
        source = "__global__ void kernel() { undeclared(); }"

    with pytest.raises(BackendError, match="undeclared"):
        compile_module(Broken(3), "sm_80")


def test_an_architecture_is_not_a_place_for_options():
    with pytest.raises(OptionError, match="looks like sm_80"):
        compile_module(Module(3), "sm_80 --use_fast_math")


def test_doctor_prints_the_usage_of_each_kernel():
    command = [sys.executable, "-m", "meshcert", "doctor", "--compile", "sm_80"]
    lines = subprocess.check_output(command, text=True).splitlines()
    assert lines[0].split()[:3] == ["sm_80", "registers", "spilled"]
    assert sum(line.startswith("sift, ") for line in lines) == len(all_modules())


def test_the_hosted_device_offers_nothing_that_cupy_lacks():
    def names(kind):
        return [name for name in vars(kind) if not name.startswith("_")]

    hosted = HostedCupy().cuda
    pairs = [(HostedCupy, cupy), (DeviceArray, cupy.ndarray), (hosted, cupy.cuda)]
    pairs += [(hosted.memory, cupy.cuda.memory), (hosted.runtime, cupy.cuda.runtime)]
    pairs += [
        (type(hosted.Device()), cupy.cuda.Device),
        (type(hosted.Stream(True)), cupy.cuda.Stream),
    ]
    for ours, theirs in pairs:
        assert names(ours)
        assert [name for name in names(ours) if not hasattr(theirs, name)] == []
