"""What `auto` does where there is a GPU."""

import subprocess
import sys

import numpy as np
import pytest

from grids import shaken_grid
from meshcert import BackendError, Mesh, check
from meshcert.backends import auto, host_backend
from meshcert.backends.cuda import driver, launcher

MESH = shaken_grid("tri6", 800, shake=0.3)
HOST = host_backend().name


@pytest.fixture
def slow_host(monkeypatch):
    """MESH would take the host a minute."""
    monkeypatch.setitem(auto._OPERATIONS_A_SECOND, HOST, 6000)


def codes(report):
    return [note.code for note in report.notes]


def test_a_small_host_mesh_neither_imports_cupy_nor_starts_cuda():
    script = """
import sys, meshcert
from meshcert.backends import cuda
cuda.missing_part, cuda.driver.device_count = str, None
report = meshcert.check(meshcert.Mesh([[0, 0], [1, 0], [0, 1]], {"tri3": [[0, 2, 1]]}))
print(report.backend, len(report.defects), "cupy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script]).split() == [
        HOST.encode(),
        b"1",
        b"False",
    ]


def test_size_and_residency_decide(cupy, with_gpu, request):
    assert check(MESH).backend == HOST
    assert not with_gpu.log.contexts
    assert check(Mesh(cupy.asarray(MESH.points), MESH.blocks)).backend == "cuda"
    assert check(MESH).backend == HOST
    request.getfixturevalue("slow_host")
    assert check(MESH, threads=1).backend == "cuda"


def test_a_started_gpu_takes_smaller_meshes(with_gpu, monkeypatch):
    monkeypatch.setitem(auto._OPERATIONS_A_SECOND, HOST, 4e6)
    assert [check(MESH, name, 1).backend for name in ("auto", "cuda", "auto")] == [
        HOST,
        "cuda",
        "cuda",
    ]


def test_the_report_names_both_if_both_ran(with_gpu, slow_host):
    cells = MESH.blocks[0].cells
    mesh = Mesh(MESH.points, {"tri3": cells[:1, :3], "tri6": cells[1:]})
    assert check(mesh, threads=1).backend.split("+") == sorted([HOST, "cuda"])


def test_a_driver_with_no_device_is_no_failure(with_gpu, slow_host, monkeypatch):
    monkeypatch.setattr(driver, "device_count", lambda: 0)
    report = check(MESH, threads=1)
    assert (report.backend, codes(report)) == (HOST, [])


@pytest.mark.parametrize(
    ("fault", "says"), [("memory", "out of memory"), ("broken", "IllegalAddress")]
)
def test_the_cpu_takes_over_with_a_note(with_gpu, slow_host, monkeypatch, fault, says):
    monkeypatch.setattr(launcher, "_SLICE_ELEMENTS", 100)
    seen = []

    def fail_half_way(done, total):
        seen.append(done)
        if done >= total / 2 and fault == "broken":
            with_gpu.broken = True

    if fault == "memory":
        with_gpu.memory = 0
    report = check(MESH, threads=1, progress=fail_half_way)
    assert (report.backend, codes(report)) == (HOST, ["cuda-failed"])
    assert says in report.notes[0].message
    assert np.array_equal(report.blocks[0].status, check(MESH, "numpy").blocks[0].status)
    assert seen == sorted(seen) and seen[-1] == len(MESH.blocks[0])
    with pytest.raises(BackendError, match=says):
        check(MESH, "cuda")


def test_device_arrays_come_to_the_cpu_if_the_kernels_fail(cupy, with_gpu):
    mesh = Mesh(cupy.asarray(MESH.points), {"tri6": cupy.asarray(MESH.blocks[0].cells)})
    with_gpu.memory = 0
    report = check(mesh)
    assert (report.backend, codes(report)) == (HOST, ["cuda-failed"])
    assert report.defects == check(MESH, HOST).defects != ()
