import io
import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import distributed
import h5py
import httpx
import psutil
import pytest

from support.mesh_samples import DATA, FLIPPED, SQUARE, TANGLED
from support.serving import (
    ENDLESS,
    FRESH,
    MARKED,
    detail,
    ended,
    eventually,
    free_port,
    gone,
    injected,
    serve,
    submit,
    working,
)

# Too large for the quick worker.
LARGE = FLIPPED + b"\n" * (3 << 20)

# Two GPUs that pass the self-test and then fail, for every Python process of a server.
BROKEN_GPUS = """
import os
from meshcert import BackendError
from meshcert.backends import cuda
import functools
from meshcert.backends.cuda import driver

class Broken:
    name = "cuda"
    device = "GPU " + os.environ.get("CUDA_VISIBLE_DEVICES", "")

    def run(self, batch, advance):
        raise BackendError("an illegal memory access")

def load():
    if not os.environ["CUDA_VISIBLE_DEVICES"]:
        raise BackendError("no device")
    return Broken()

cuda.load_cuda, driver.require_driver, driver.device_count = load, object, lambda: 2
cuda.missing_part, cuda.cuda_backend = str, functools.cache(load)

# Only hexahedra are worth their transfer.
from meshcert.backends import auto
auto.operations = lambda plan, real=auto.operations: 1e13 * (plan.nodes == 8) + real(plan)
"""


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workers")
    with serve(folder, **injected(folder, ENDLESS)) as server, server.client() as http:
        yield server, http


@pytest.fixture(autouse=True)
def _at_rest(request):
    if "own" in request.fixturenames:
        _, http = request.getfixturevalue("own")
        eventually(lambda: 'workers{state="idle"} 2' in http.get("/metrics").text)


def test_a_killed_worker_is_replaced_and_its_job_tried_again(own):
    server, http = own
    with server.paused(False) as (pid,):
        job = submit(http, LARGE, headers=FRESH)
        eventually(lambda: http.get(job).json()["state"] == "running")
        os.kill(pid, signal.SIGKILL)
    assert ended(http, job)["summary"]["invalid"] == 1
    assert server.worker(False) != pid


def test_a_job_that_kills_its_worker_twice_fails_alone(own):
    server, http = own
    deadly = submit(http, MARKED + b"\n" * (3 << 20))
    behind = submit(http, LARGE, headers=FRESH)
    for _ in range(2):
        working(http, deadly)
        pid = server.worker(False)
        os.kill(pid, signal.SIGKILL)
        eventually(lambda pid=pid: server.worker(False) != pid)
    assert "twice" in ended(http, deadly)["error"]["detail"]
    assert ended(http, behind)["state"] == "done"


def test_a_small_request_passes_large_jobs(own):
    _, http = own
    jobs = [submit(http, MARKED + b"\n" * (3 << 20)) for _ in range(2)]
    working(http, jobs[0])
    assert http.post("/v1/check", content=SQUARE, headers=FRESH).json()["valid"] is True
    assert http.get(jobs[0]).json()["progress"] == {"stage": "working", "done": 1, "total": 2}
    for job in reversed(jobs):
        http.delete(job)


def test_long_work_in_a_small_file_makes_way(own):
    _, http = own
    jobs = [submit(http, MARKED) for _ in range(2)]
    for job in jobs:
        working(http, job)
    assert http.post("/v1/check", content=SQUARE, headers=FRESH).json()["valid"] is True
    assert {http.get(job).json()["finished"] for job in jobs} == {None}
    for job in jobs:
        http.delete(job)


def test_hanging_up_ends_the_work_and_the_workers_children(own):
    server, http = own
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        file.create_group("ENS_MAA")
    assert detail(http.post("/v1/check?name=a.med", content=buffer.getvalue()), 422)
    worker = psutil.Process(server.worker(True))
    children = worker.children(recursive=True)
    assert children
    # Stopped, a child cannot end by itself when it finds its pipes closed.
    children[0].suspend()
    with pytest.raises(httpx.ReadTimeout):
        http.post("/v1/check", content=MARKED, timeout=httpx.Timeout(30, read=1))
    eventually(lambda: all(gone(process.pid) for process in (worker, *children)))


def test_many_callers_get_their_own_answers(own):
    _, http = own

    def defect(id):
        content = FLIPPED.replace(b"72 2 2", b"%d 2 2" % id)
        return http.post("/v1/check", content=content).json()["defects"][0]["id"]

    ids = [100 + n % 150 for n in range(200)]
    with ThreadPoolExecutor(32) as threads:
        assert list(threads.map(defect, ids)) == ids


def test_one_worker_a_gpu_and_the_cpu_after_a_cuda_error(tmp_path):
    variables = {"CUDA_VISIBLE_DEVICES": "3,5", "MESHCERT_WORKERS": ""}
    with (
        serve(tmp_path, **injected(tmp_path, BROKEN_GPUS), **variables) as server,
        server.client() as http,
    ):
        info = http.get("/v1/info").json()
        assert (info["backend"], info["device"], info["workers"]) == ("cuda", "GPU 3; GPU 5", 2)
        for _ in range(2):
            response = http.post("/v1/check?backend=cuda", content=FLIPPED)
            assert response.headers["meshcert-cache"] == "miss"
        report = response.json()
        assert (report["backend"], report["summary"]["invalid"]) == ("cpu", 1)
        assert report["notes"][-1]["code"] == "cuda-failed"
        assert "illegal memory access" in report["notes"][-1]["message"]
        eventually(lambda: len(server.events("worker ended")) == 2)

        # "auto" leaves light work to the CPU, even on a worker that has a GPU.
        light = http.post("/v1/check", content=LARGE).json()
        assert (light["backend"], light["summary"]["invalid"]) == ("cpu", 1)
        assert "cuda-failed" not in [note["code"] for note in light["notes"]]
        cube = [[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
        heavy = json.dumps({"points": cube, "cells": {"hex8": [list(range(8))]}}).ljust(3 << 20)
        job = submit(http, heavy)
        ended(http, job)
        assert http.get(job + "/report").json()["notes"][-1]["code"] == "cuda-failed"
        eventually(lambda: len(server.events("worker ended")) == 3)
        assert http.get(submit(http, heavy)).json()["cached"] is False


def test_checks_run_on_a_cluster_and_outlast_it(tmp_path):
    port = int(free_port())
    where = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}

    def cluster():
        return distributed.LocalCluster(n_workers=1, processes=False, scheduler_port=port, **where)

    def health():
        return http.get("/healthz").raise_for_status().json()

    def checked(job):
        assert ended(http, job)["summary"]["invalid"] == TANGLED["layer_tri6.msh"]["invalid"]
        report = http.get(job + "/report").json()
        return report["backend"], "cluster-failed" in [note["code"] for note in report["notes"]]

    mesh = (DATA / "layer_tri6.msh").read_bytes()
    with serve(tmp_path, "--cluster", f"127.0.0.1:{port}") as server, server.client() as http:
        assert health()["status"] == "degraded"
        assert "scheduler does not answer" in health()["detail"]
        assert checked(submit(http, mesh)) == ("cpu", True)
        with cluster() as running:
            eventually(lambda: health() == {"status": "ok"})
            assert checked(submit(http, mesh)) == ("cluster:cpu", False)
            assert running.workers[0].state.executed_count
            # The scheduler goes while a check waits for its pieces.
            running.scale(0)
            eventually(lambda: not running.scheduler.workers)
            interrupted = submit(http, mesh, headers=FRESH)
            eventually(lambda: running.scheduler.tasks)
        assert checked(interrupted) == ("cpu", True)
        assert server.events("cluster failed")
        assert health()["status"] == "degraded"
