import io
import pickle
from dataclasses import replace

import numpy as np
import pytest

from grids import shaken_grid
from meshcert import BackendError, Mesh, MeshError, check
from meshcert.backends import Batch, certify
from meshcert.backends.cuda import launcher
from meshcert.backends.cuda.backend import CudaBackend
from meshcert.backends.cuda.compiler import all_modules
from meshcert.backends.cuda.passes import passes
from meshcert.backends.cuda.selftest import TRIALS
from meshcert.check import run_check
from meshcert.device import as_given
from meshcert.elements import element_type
from meshcert.export import write_stream
from meshcert.options import CheckOptions
from support.hosted import hosted_backend

TRIANGLES = shaken_grid("tri6", 2500, shake=0.3)
# Places in MC_ARGUMENTS.
STATUS, J_MIN, COUNT = 8, 9, 14


@pytest.fixture(autouse=True)
def _pool_emptied(mock):
    with hosted_backend().session(batch_of(TRIANGLES)):
        pass
    mock.reset()


def hosted_check(mesh, progress=None, **options):
    return run_check(mesh, CheckOptions(**options), hosted_backend(), progress=progress)


def batch_of(mesh):
    (block,) = mesh.blocks
    return Batch(element_type(block.type), mesh.points, block.cells, True, 1e-3)


def assert_same_answers(found, mesh):
    expected = check(mesh, "numpy")
    assert 0 < expected.summary.invalid < expected.summary.elements
    assert found.summary.by_type == expected.summary.by_type
    for ours, theirs in zip(found.blocks, expected.blocks, strict=True):
        assert np.array_equal(ours.status, theirs.status)
        assert (ours.j_min[:, 0] <= theirs.j_min[:, 1]).all()
        assert (theirs.j_min[:, 0] <= ours.j_min[:, 1]).all()
    assert all(found.blocks[d.block].status[d.index] != 0 for d in found.defects)


@pytest.mark.parametrize("limit", ["_SLICE_ELEMENTS", "_SLICE_INDICES", "_SLICE_OPERATIONS"])
def test_a_batch_goes_in_slices(mock, monkeypatch, limit):
    monkeypatch.setattr(launcher, limit, 80_000 if "OPERATIONS" in limit else 800)
    seen = []
    found = hosted_check(TRIANGLES, lambda done, _: seen.append(done))
    assert_same_answers(found, TRIANGLES)
    assert mock.log.count("sift") == len(seen) > 3
    assert seen[-1] == len(TRIANGLES.blocks[0])
    assert found.defects == hosted_check(TRIANGLES).defects


def test_slices_are_halved_when_memory_runs_out(mock):
    mock.memory = mock.used() + 300_000
    seen = []
    assert_same_answers(hosted_check(TRIANGLES, lambda done, _: seen.append(done)), TRIANGLES)
    assert mock.log.refusals > 1
    assert seen[-1] == len(TRIANGLES.blocks[0])


@pytest.mark.parametrize("room", [0, 120_000])
def test_too_little_memory_is_a_clear_error(mock, room):
    mock.memory = mock.used() + room
    with pytest.raises(BackendError, match="out of memory"):
        hosted_check(TRIANGLES)


def test_scratch_is_sized_by_the_queue_and_given_back(mock):
    grid, before = shaken_grid("hex27", 64, shake=0), mock.used()
    points = grid.points.copy()
    points[grid.blocks[0].cells[0, -1]] += 0.2
    report = hosted_check(Mesh(points, grid.blocks), bounds=False)
    assert (report.summary.invalid, mock.used()) == (1, before)
    assert [(one.kernel, one.blocks) for one in mock.log.launches[1:]] == [("refine", 1)]
    # One deep search alone would take half a megabyte.
    assert mock.log.peak - before < 300_000


@pytest.mark.parametrize(("name", "bounds"), [("tet10", False), ("hex27", False), ("tet10", True)])
def test_the_first_pass_alone_proves_a_good_mesh(mock, name, bounds):
    """Curved in single precision, or straight with bounds."""
    assert hosted_check(shaken_grid(name, 48, 0 if bounds else 0.05), bounds=bounds).valid
    assert [one.kernel for one in mock.log.launches] == ["sift"]


def test_a_search_stops_at_its_deadline_and_is_launched_again(mock, monkeypatch):
    monkeypatch.setattr(launcher, "_LAUNCH_CYCLES", 0)
    found = hosted_check(TRIANGLES)
    assert_same_answers(found, TRIANGLES)
    first = next(one for one in mock.log.launches if one.kernel == "refine")
    threads = first.blocks * passes(element_type("tri6"), 2, True)[1].threads
    assert mock.log.count("refine") == -(-first.arguments[COUNT] // threads) > 1


def test_points_go_to_the_device_once_a_check_and_cells_in_32_bits(mock):
    grid = shaken_grid("tri6", 200, shake=0.3)
    cells = grid.blocks[0].cells
    mesh = Mesh(grid.points, {"tri6": cells[:110], "tri3": cells[110:, :3]})
    assert_same_answers(hosted_check(mesh), mesh)
    assert mock.log.uploads.count(mesh.points.nbytes) == 1
    assert {4 * block.cells.size for block in mesh.blocks} <= set(mock.log.uploads)


def test_an_index_does_not_wrap_around_in_32_bits():
    mesh = shaken_grid("tri6", 8)
    mesh.blocks[0].cells[3, 2] += 2**32
    with pytest.raises(MeshError, match="missing"):
        hosted_check(mesh)


def test_bounds_stay_on_the_device_until_they_are_read(mock, monkeypatch):
    expected, before = certify(hosted_backend(), batch_of(TRIANGLES)), mock.used()
    monkeypatch.setattr(launcher, "_LEAST_LEFT", 1)
    monkeypatch.setattr(launcher, "_SLICE_ELEMENTS", 1000)
    found, rows = certify(hosted_backend(), batch_of(TRIANGLES)), np.array([2000, 3])
    assert mock.used() - before == 40 * len(found.status)
    assert np.array_equal(as_given(found, "j_max")[rows], expected.j_max[rows])
    assert found.j_min is found.j_min
    assert mock.used() - before == 24 * len(found.status)
    for copy in (pickle.loads(pickle.dumps(found)), found):
        assert all(map(np.array_equal, copy.arrays, expected.arrays))
    assert mock.used() == before


@pytest.mark.parametrize("suffix", [".json", ".csv", ".npz", ".vtu"])
@pytest.mark.parametrize("only_invalid", [False, True])
def test_a_report_fetches_its_bounds_when_they_are_used(mock, monkeypatch, suffix, only_invalid):
    def exported(report):
        stream = io.BytesIO()
        write_stream(stream, replace(report, seconds=0), suffix, only_invalid)
        if suffix != ".npz":
            return stream.getvalue()
        return {k: v.tolist() for k, v in np.load(io.BytesIO(stream.getvalue())).items()}

    mesh, before = shaken_grid("tri6", 288, shake=0.3), mock.used()
    expected = hosted_check(mesh)
    monkeypatch.setattr(launcher, "_LEAST_LEFT", 1)
    found = hosted_check(mesh)
    assert found.defects == expected.defects != ()
    assert mock.used() - before == 40 * 288
    assert exported(found) == exported(expected)
    assert found.summary.measures == expected.summary.measures
    assert isinstance(pickle.loads(pickle.dumps(found)).blocks[0].j_max, np.ndarray)
    assert mock.used() == before


def test_bounds_do_not_stay_on_a_device_that_is_nearly_full(mock, monkeypatch):
    monkeypatch.setattr(launcher, "_LEAST_LEFT", 1)
    mock.claimed = mock.used() + 300_000
    assert isinstance(as_given(certify(hosted_backend(), batch_of(TRIANGLES)), "j_min"), np.ndarray)


def test_an_error_in_the_progress_callback_is_not_blamed_on_cuda(monkeypatch):
    def cancel(done, total):
        raise LookupError("cancelled")

    monkeypatch.setattr(launcher, "_SLICE_ELEMENTS", 500)
    with pytest.raises(LookupError):
        hosted_check(TRIANGLES, cancel)


def test_the_self_test_gives_work_to_every_kernel_in_both_modes(mock):
    backend, modules = CudaBackend(), set()
    for name, coordinates in TRIALS.items():
        mock.reset()
        backend.self_test([name])
        due = [
            (one, b) for b in (False, True) for one in passes(element_type(name), coordinates, b)
        ]
        proving = [one for one in mock.log.launches if one.kernel != "pack"]
        ran = {(one.kernel, one.arguments[J_MIN] > 0) for one in proving}
        assert ran == {(one.kernel, bounds) for one, bounds in due}, name
        assert mock.log.count("pack")
        modules |= {one.module for one, _ in due}
    assert modules == set(all_modules())


@pytest.mark.parametrize("name", ["tri6", "hex27"])
@pytest.mark.parametrize("kernel", ["sift", "refine", "resolve", "pack"])
def test_a_device_with_one_wrong_kernel_checks_nothing(cupy, mock, name, kernel):
    lost = cupy.empty(100, np.uint8)

    def spoil(launch):
        if launch.kernel == kernel == "pack":
            launch.arguments[2] = 0
        elif launch.kernel == kernel:
            launch.arguments[STATUS] = lost.data.ptr

    mock.tamper = spoil
    with pytest.raises(BackendError, match=f"failed the self-test on {name}"):
        run_check(shaken_grid(name, 2), CheckOptions(), CudaBackend())
