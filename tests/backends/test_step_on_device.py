"""The safe step's launcher, and arrays that lie on the device. test_nvrtc.py compiles it."""

import numpy as np
import pytest

from grids import shaken_grid
from meshcert import BackendError, Mesh
from meshcert.backends.cuda.backend import CudaBackend
from meshcert.device import OnDevice
from meshcert.motion import StepOptions, cuda, run_step, safe_step
from meshcert.motion.source import device_source
from support.hosted import hosted_backend


def moving(name, count):
    mesh = shaken_grid(name, count, shake=0)
    return mesh, shaken_grid(name, count, shake=1).points - mesh.points


@pytest.mark.parametrize("name", ["tri6", "hex8"])
def test_device_arrays_stay_on_the_device(device, name, monkeypatch):
    (cupy, backend), (mesh, moves) = device, moving(name, 60)
    monkeypatch.setattr(cuda, "_FIRST_PART", 3)
    monkeypatch.setattr(OnDevice, "_fetched", lambda _: pytest.fail("an array was fetched whole"))
    there = Mesh(cupy.asarray(mesh.points), {name: cupy.asarray(mesh.blocks[0].cells)})
    found = run_step(there, cupy.asarray(moves), StepOptions(), backend)
    expected = safe_step(mesh, moves, backend="numpy")
    assert (found.step, found.defect.id, found.backend) == (
        expected.step,
        expected.defect.id,
        "cuda",
    )


def test_auto_follows_the_mesh_to_the_device_which_tests_itself(with_gpu, cupy):
    mesh, moves = moving("tri6", 8)
    expected = safe_step(mesh, cupy.asarray(moves), backend="cpu")
    found = safe_step(mesh.replace(points=cupy.asarray(mesh.points)), moves)
    assert (found.step, found.backend, with_gpu.log.count("sift")) == (expected.step, "cuda", 2)


def test_a_device_that_computes_wrongly_is_refused(mock, monkeypatch):
    def faulty(coordinates, name):
        return device_source(coordinates, name).replace("+ time * move[i]", "")

    monkeypatch.setattr(cuda, "device_source", faulty)
    monkeypatch.setattr(cuda, "_passed", set())
    with pytest.raises(BackendError, match="self-test"):
        run_step(*moving("tri6", 8), StepOptions(), CudaBackend())


def test_work_in_global_memory_and_launches_that_are_cut_short(mock, monkeypatch):
    monkeypatch.setattr(cuda, "SHARED_BYTES", 0)
    monkeypatch.setattr(cuda, "_LAUNCH_CYCLES", 1)
    monkeypatch.setattr(cuda, "_SCRATCH_BYTES", 1)
    mesh, moves = moving("tri10", 8)
    moves[: len(moves) // 2] = np.zeros(2)
    found = run_step(mesh, moves, StepOptions(), hosted_backend())
    assert found.step == safe_step(mesh, moves, backend="numpy").step
    assert mock.log.count("march") == 8
