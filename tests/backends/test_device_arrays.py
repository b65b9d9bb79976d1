"""Arrays from other libraries, on the host and on a device."""

import numpy as np
import pytest

import meshcert
from grids import shaken_grid
from meshcert import Mesh, MeshError, check
from meshcert.check import run_check
from meshcert.device import OnDevice
from meshcert.options import CheckOptions
from meshcert.pseudo import solve
from support.hosted import hosted_backend

GRID = shaken_grid("hex8", 216, shake=0.5)
GOOD = shaken_grid("hex8", 216).points
CELLS = GRID.blocks[0].cells


def test_neither_points_nor_cells_cross_the_bus(cupy, mock):
    mesh = Mesh(cupy.asarray(GRID.points), {"hex8": cupy.asarray(CELLS)})
    mock.reset()
    report = run_check(mesh, CheckOptions(max_defects=5), hosted_backend())
    assert report.summary.invalid > 0
    sizes = {GRID.points.nbytes, CELLS.nbytes, CELLS.nbytes // 2}
    assert not sizes & {*mock.log.uploads, *mock.log.downloads}


def test_the_report_is_that_of_the_same_arrays_on_the_host(device):
    cupy, backend = device
    points = GRID.points.astype(np.float32)
    mesh = Mesh(cupy.asarray(points), {"hex8": cupy.asarray(CELLS.astype(np.int32))})
    options = CheckOptions(measures=("volume",), topology=True)
    found, expected = (
        run_check(m, options, backend) for m in (mesh, Mesh(points, {"hex8": CELLS}))
    )
    assert found.defects == expected.defects != ()
    assert np.array_equal(found.blocks[0].measures["volume"], expected.blocks[0].measures["volume"])
    assert np.array_equal(check(mesh, "numpy").blocks[0].status, expected.blocks[0].status)


@pytest.mark.parametrize("kind", [np.float64, np.float32])
@pytest.mark.parametrize("transposed", [False, True])
def test_points_moved_in_place_are_checked_anew(device, kind, transposed):
    cupy, backend = device
    good = GOOD.astype(kind)
    stored = good.T.copy() if transposed else good
    points = cupy.asarray(stored)
    mesh = Mesh(points.T if transposed else points, {"hex8": CELLS})
    for sign, invalid in ((1, 0), (-1, 216), (1, 0)):
        points.set(moved := stored * kind(sign))
        assert run_check(mesh, CheckOptions(), backend).summary.invalid == invalid
        assert check(mesh, "numpy").summary.invalid == invalid
        assert np.array_equal(mesh.points, moved.T if transposed else moved)


@pytest.mark.parametrize("kind", [np.int64, np.int32, np.uint16])
def test_cells_changed_in_place_are_checked_anew(device, kind):
    cupy, backend = device
    cells = cupy.asarray(CELLS.astype(kind))
    mesh = Mesh(GOOD, {"hex8": cells})
    for order, invalid in ((0, 0), (4, 216)):
        cells.set(changed := np.roll(CELLS, order, axis=1).astype(kind))
        assert run_check(mesh, CheckOptions(), backend).summary.invalid == invalid
        assert check(mesh, "numpy").summary.invalid == invalid
        assert np.array_equal(mesh.blocks[0].cells, changed)


def test_a_replaced_mesh_still_follows_the_device(device):
    points = device[0].asarray(GOOD)
    mesh = Mesh(points, {"hex8": CELLS}).replace(notes=())
    points.set(-GOOD)
    assert not check(mesh, "numpy").valid


CALLS = {
    "check": lambda mesh, _: check(mesh, "numpy", measures=["size"], topology=True),
    "repair": lambda mesh, _: meshcert.repair(mesh, backend="numpy"),
    "curve": lambda mesh, _: meshcert.curve(mesh, backend="numpy"),
    "locate": lambda mesh, _: meshcert.locate(mesh, [[0.5, 0.5]]),
    "interpolate": lambda mesh, _: meshcert.interpolate(mesh, np.ones(25), [[0.5, 0.5]]),
    "write": lambda mesh, folder: meshcert.write(folder / "mesh.vtu", mesh),
    "solve": lambda mesh, _: solve(mesh),
}


@pytest.mark.parametrize("call", CALLS)
def test_each_call_fetches_the_points_once(cupy, mock, tmp_path, call):
    grid = shaken_grid("quad4", 16)
    points = grid.points.copy()
    points[12] += 0.3 * (call == "repair")
    mesh = Mesh(cupy.asarray(points), {"quad4": cupy.asarray(grid.blocks[0].cells)})
    for fetches in (1, 2):
        CALLS[call](mesh, tmp_path)
        assert mock.log.downloads.count(points.nbytes) == fetches


def test_a_change_to_the_host_copy_is_refused(device):
    mesh = Mesh(device[0].asarray(GOOD), {"hex8": CELLS})
    with pytest.raises(ValueError, match="read-only"):
        mesh.points[0] = 1


@pytest.mark.parametrize("kind", ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4"])
def test_conversions_are_exact(device, kind):
    """Random bits, and the least of them: subnormal numbers, which CuPy's own casts flush."""
    bits = np.random.default_rng(0).integers(0, 256, (300, 4 * int(kind[1])), np.uint8)
    bits[:4] = np.eye(4, bits.shape[1])
    given, wide = bits.view(kind), np.float64 if kind[0] == "f" else np.int64
    array = OnDevice(device[0].asarray(given)[::-1, ::2], wide, "the values")
    with np.errstate(invalid="ignore"):
        expected = given[::-1, ::2].astype(wide)
        assert np.array_equal(array.host, expected, equal_nan=True)
    assert np.array_equal(array.array.get(), expected, equal_nan=True)
    rows = np.array([[299, 0], [7, 7]])
    assert np.array_equal(array[rows], expected[rows], equal_nan=True)


@pytest.mark.parametrize("backend_name", ["cuda", "numpy"])
def test_the_producers_stream_is_awaited_at_each_call(cupy, with_gpu, backend_name):
    points, stream = cupy.asarray(GOOD), cupy.cuda.Stream(non_blocking=True)

    class Tensor:
        """As PyTorch's, whose current stream is not CuPy's."""

        __dlpack_device__ = points.__dlpack_device__

        def __dlpack__(self, **options):
            with stream:
                return points.__dlpack__(**options)

    mesh = Mesh(Tensor(), {"hex8": CELLS})
    assert check(mesh, backend_name).valid
    points.set(moved := -GOOD, stream=stream)
    assert np.array_equal(points.get(), GOOD), "the copy must still be waiting"
    assert check(mesh, backend_name).summary.invalid == len(CELLS)
    assert np.array_equal(mesh.points, moved)


def test_the_work_goes_to_the_device_that_holds_the_arrays(cupy, with_gpu):
    for number in (1, 0):
        with cupy.cuda.Device(number):
            arrays = cupy.asarray(GRID.points), {"hex8": cupy.asarray(CELLS)}
        with_gpu.reset()
        assert check(Mesh(*arrays), max_defects=0).backend == "cuda"
        assert with_gpu.log.contexts == {number}
        assert GRID.points.nbytes not in with_gpu.log.downloads
        assert cupy.cuda.Device().id == 0


def test_points_and_cells_on_two_devices(cupy):
    with cupy.cuda.Device(1):
        cells = cupy.asarray(CELLS)
    mesh = Mesh(cupy.asarray(GRID.points), {"hex8": cells})
    found = run_check(mesh, CheckOptions(), hosted_backend())
    assert np.array_equal(found.blocks[0].status, check(GRID, "numpy").blocks[0].status)


def test_the_kernels_find_bad_input(device):
    cupy, backend = device
    points = GRID.points.copy()
    points[7, 1] = np.nan
    with pytest.raises(MeshError, match="not finite"):
        run_check(Mesh(cupy.asarray(points), {"hex8": CELLS}), CheckOptions(), backend)
    for cells in (CELLS - 1, (CELLS - 1).astype(np.int32), CELLS + 1, CELLS + 2**32):
        with pytest.raises(MeshError, match="missing"):
            run_check(Mesh(GRID.points, {"hex8": cupy.asarray(cells)}), CheckOptions(), backend)
    with pytest.raises(MeshError, match="must be like int64"):
        Mesh(GRID.points, {"hex8": cupy.asarray(CELLS + 0.5)})


def test_host_memory_is_shared_through_dlpack():
    class Tensor:
        __dlpack__ = GRID.points.__dlpack__
        __dlpack_device__ = GRID.points.__dlpack_device__

    assert np.shares_memory(Mesh(Tensor(), {"hex8": CELLS}).points, GRID.points)
