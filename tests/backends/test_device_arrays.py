"""Arrays from other libraries, on the host and on a device."""

import sys

import numpy as np
import pytest

from grids import shaken_grid
from meshcert import Mesh, MeshError, check
from meshcert.backends import get_backend, probe
from meshcert.backends.cuda.launcher import CudaBackend
from meshcert.check import run_check
from meshcert.options import CheckOptions
from support.hosted import require_compiler
from support.hosted.device import HostedCupy

GRID = shaken_grid("hex8", 216, shake=0.5)
CELLS = GRID.blocks[0].cells


@pytest.fixture
def hosted(monkeypatch):
    require_compiler()
    cupy = HostedCupy()
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    return cupy, CudaBackend(cupy)


@pytest.fixture(params=["hosted", pytest.param("cuda", marks=pytest.mark.device)])
def device(request):
    if request.param == "hosted":
        return request.getfixturevalue("hosted")
    if not probe("cuda").backend:
        pytest.skip("needs a CUDA device")
    return sys.modules["cupy"], get_backend("cuda")


def test_neither_points_nor_cells_cross_the_bus(hosted):
    cupy, backend = hosted
    mesh = Mesh(cupy.asarray(GRID.points), {"hex8": cupy.asarray(CELLS)})
    assert run_check(mesh, CheckOptions(), backend).summary.invalid > 0
    assert not {GRID.points.shape, CELLS.shape} & {*cupy.uploads, *cupy.downloads}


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
def test_points_moved_in_place_are_checked_anew(device, kind):
    cupy, backend = device
    good = shaken_grid("hex8", 216).points.astype(kind)
    points = cupy.asarray(good)
    mesh = Mesh(points, {"hex8": cupy.asarray(CELLS.astype(np.int32))})
    for engine in (backend, get_backend("numpy")):
        for sign, invalid in ((1, 0), (-1, 216)):
            points.set(good * kind(sign))
            assert run_check(mesh, CheckOptions(), engine).summary.invalid == invalid
            assert np.array_equal(mesh.points, good * sign)


def test_the_kernels_find_bad_input(device):
    cupy, backend = device
    points = GRID.points.copy()
    points[7, 1] = np.nan
    with pytest.raises(MeshError, match="not finite"):
        run_check(Mesh(cupy.asarray(points), {"hex8": CELLS}), CheckOptions(), backend)
    with pytest.raises(MeshError, match="missing"):
        run_check(Mesh(GRID.points, {"hex8": cupy.asarray(CELLS - 1)}), CheckOptions(), backend)
    with pytest.raises(MeshError, match="must be like int64"):
        Mesh(GRID.points, {"hex8": cupy.asarray(CELLS + 0.5)})


def test_host_memory_is_shared_through_dlpack():
    class Tensor:
        __dlpack__ = GRID.points.__dlpack__
        __dlpack_device__ = GRID.points.__dlpack_device__

    assert np.shares_memory(Mesh(Tensor(), {"hex8": CELLS}).points, GRID.points)
