import numpy as np
import pytest

from grids import shaken_grid
from meshcert import BackendError, Mesh, check
from meshcert.backends.cuda.launcher import CudaBackend
from meshcert.backends.cuda.selftest import self_test
from meshcert.check import run_check
from meshcert.options import CheckOptions
from support.hosted import require_compiler
from support.hosted.device import HostedCupy


@pytest.fixture(autouse=True)
def compiler():
    require_compiler()


def assert_same_answers(found, mesh):
    expected = check(mesh, "numpy")
    assert 0 < expected.summary.invalid < expected.summary.elements
    assert found.summary.by_type == expected.summary.by_type
    for ours, theirs in zip(found.blocks, expected.blocks, strict=True):
        assert np.array_equal(ours.status, theirs.status)
        assert (ours.j_min[:, 0] <= theirs.j_min[:, 1]).all()
        assert (theirs.j_min[:, 0] <= ours.j_min[:, 1]).all()
    assert all(found.blocks[d.block].status[d.index] != 0 for d in found.defects)


def test_a_small_device_takes_the_batch_in_slices():
    mesh, cupy = shaken_grid("tri6", 2500, shake=0.3), HostedCupy(memory=400_000)
    seen = []
    found = run_check(mesh, CheckOptions(), CudaBackend(cupy), progress=lambda n, _: seen.append(n))
    assert_same_answers(found, mesh)
    assert cupy.launches.count("sift") == len(seen) > 3
    assert seen[-1] == len(mesh.blocks[0])
    assert (cupy.refusals, cupy.used) == (0, 0)


def test_slices_are_halved_when_memory_runs_out():
    mesh, cupy = shaken_grid("tri6", 2500, shake=0.3), HostedCupy(memory=300_000, claimed=1 << 30)
    assert_same_answers(run_check(mesh, CheckOptions(), CudaBackend(cupy)), mesh)
    assert cupy.refusals > 1


def test_no_memory_at_all_is_a_clear_error():
    with pytest.raises(BackendError, match="out of memory"):
        run_check(shaken_grid("tri6", 2), CheckOptions(), CudaBackend(HostedCupy(memory=10_000)))


def test_the_points_go_to_the_device_once_a_check():
    grid, cupy = shaken_grid("tri6", 200, shake=0.3), HostedCupy()
    cells = grid.blocks[0].cells
    mesh = Mesh(grid.points, {"tri6": cells[:100], "tri3": cells[100:, :3]})
    assert_same_answers(run_check(mesh, CheckOptions(), CudaBackend(cupy)), mesh)
    assert cupy.uploads.count(mesh.points.shape) == 1


def test_an_error_in_the_progress_callback_is_not_blamed_on_cuda():
    def cancel(done, total):
        raise LookupError("cancelled")

    backend = CudaBackend(HostedCupy(memory=400_000))
    with pytest.raises(LookupError):
        run_check(shaken_grid("tri6", 2500), CheckOptions(), backend, progress=cancel)


def test_the_self_test_passes_right_kernels_and_refuses_wrong_ones():
    self_test(CudaBackend(HostedCupy()))
    wrong = HostedCupy(edit=lambda code: code.replace("out[0] = ", "out[0] = -"))
    with pytest.raises(BackendError, match="failed the self-test on tri6"):
        self_test(CudaBackend(wrong))
