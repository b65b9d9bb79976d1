import subprocess
import sys

import numpy as np
import pytest

from grids import shaken_grid
from meshcert import BackendError, OptionError, check
from meshcert.backends import probe
from meshcert.backends.cpu import CpuBackend, instruction_sets
from meshcert.check import run_check
from meshcert.options import CheckOptions
from support.hosted import has_gpu

needs_extension = pytest.mark.skipif(not probe("cpu").backend, reason="the extension was not built")


def test_the_hosted_kernels_are_not_a_back_end():
    with pytest.raises(OptionError, match="choose auto, cuda, cpu, numpy"):
        check(shaken_grid("tri6", 2), "hosted")


def test_a_missing_back_end_says_why():
    hide = "import sys; sys.modules['meshcert._cpu'] = sys.modules['cupy'] = None\n"
    doctor = hide + "from meshcert.cli import main; sys.exit(main(['doctor']))"
    lines = subprocess.check_output([sys.executable, "-c", doctor], text=True).splitlines()
    assert "extra cuda12 or cuda13" in lines[1]
    assert "install GCC or Clang" in lines[2]
    assert lines[-1].split() == ["auto", "uses", "numpy"]


def test_asking_for_cuda_never_falls_back():
    mesh = shaken_grid("tri6", 2)
    if has_gpu():
        assert check(mesh, "cuda").backend == "cuda"
    else:
        with pytest.raises(BackendError, match="cuda back end is not available"):
            check(mesh, "cuda")


@needs_extension
@pytest.mark.parametrize("name", ["tri6", "quad16", "tet10", "tet20", "hex8", "hex27", "prism40"])
@pytest.mark.parametrize("bounds", [False, True])
def test_every_instruction_set_agrees_with_numpy(name, bounds):
    mesh = shaken_grid(name, 343, shake=0.6 if name == "hex8" else 0.25)
    expected = check(mesh, "numpy").blocks[0]
    assert expected.status.any()
    for instruction_set in instruction_sets():
        found = run_check(mesh, CheckOptions(bounds), CpuBackend(instruction_set)).blocks[0]
        assert np.array_equal(found.status, expected.status)
        if bounds:
            assert (found.j_min[:, 0] <= expected.j_min[:, 1]).all()
            assert (expected.j_max[:, 0] <= found.j_max[:, 1]).all()


@needs_extension
def test_threads_do_not_change_the_report():
    mesh = shaken_grid("tet10", 50_000, shake=0.2)
    one, many = (check(mesh, "cpu", threads) for threads in (1, 5))
    assert one.summary.invalid > 0
    assert one.defects == many.defects
    assert np.array_equal(one.blocks[0].j_min, many.blocks[0].j_min)
