"""Checks on a real Dask cluster: separate processes on the loopback address."""

import json
import os
import signal
import socket
import threading

import numpy as np
import pytest

import meshcert
from grids import shaken_grid
from meshcert.backends import Batch
from meshcert.backends.cluster import backend as cluster_backend, pieces
from meshcert.cli import main
from meshcert.elements import element_type
from support.mesh_samples import DATA

distributed = pytest.importorskip("distributed")


def local_cluster(workers):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        # Without a dashboard the scheduler still opens its HTTP port, by default to everyone.
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def cluster():
    with local_cluster(2) as running, distributed.Client(running, set_as_default=False) as client:
        yield client


@pytest.fixture
def address(cluster):
    return cluster.scheduler.address


def content(report):
    return json.loads(report.to_json()) | {"seconds": None, "backend": None}


def batch_of(points, cells):
    return Batch(element_type("tri3"), points, np.array(cells), True, 1e-3)


@pytest.mark.parametrize(
    "options",
    [{}, {"bounds": False}, {"backend": "numpy", "tolerance": 0.1}, {"measures": ["size"]}],
)
def test_report_equals_the_local_one(address, options):
    path = DATA / "pipe_tet10.msh"
    local = meshcert.check(path, **options)
    spread = meshcert.check(path, cluster=address, **options)
    assert content(spread) == content(local)
    assert spread.summary.invalid == 23
    assert spread.backend == f"cluster:{local.backend}"


def test_ties_are_broken_on_the_workers(address, monkeypatch):
    x = np.random.default_rng(0).random((20, 3, 1))
    mesh = meshcert.Mesh(np.tile(x, 2).reshape(-1, 2), {"tri3": np.arange(60).reshape(-1, 3)})
    local = meshcert.check(mesh)
    monkeypatch.setattr("meshcert.proof.certify._decide", None)
    spread = meshcert.check(mesh, cluster=address)
    assert (spread.blocks[0].status == meshcert.Status.degenerate).all()
    assert content(spread) == content(local)


@pytest.mark.parametrize("far", [9, 9000])
def test_a_piece_carries_only_its_points(far):
    points = np.random.default_rng(0).random((far + 1, 2))
    batch = batch_of(points, [[0, 1, 2], [far, 3, 5], [5, 3, 7]])
    piece = pieces.cut(batch, slice(1, 3))
    assert np.array_equal(piece.points, points[[3, 5, 7, far]])
    assert np.array_equal(piece.points[piece.cells], points[batch.cells[1:]])


@pytest.mark.parametrize("index", [-1, 3])
def test_a_missing_point(index):
    with pytest.raises(meshcert.MeshError, match="missing"):
        pieces.cut(batch_of(np.eye(3), [[0, 1, index]]), slice(0, 1))


def test_few_pieces_are_in_flight(address, monkeypatch):
    made, ahead = [], []
    monkeypatch.setattr(cluster_backend, "_LARGEST_PIECE", 400)
    monkeypatch.setattr(cluster_backend, "cut", lambda *a: made.append(1) or pieces.cut(*a))
    meshcert.check(
        shaken_grid("quad4", 2500),
        cluster=address,
        progress=lambda done, _: ahead.append(len(made) - done // 100),
    )
    assert len(made) == 25
    assert 2 <= max(ahead) <= 6


def test_a_worker_killed_mid_run(cluster, address, monkeypatch):
    monkeypatch.setattr(cluster_backend, "_LARGEST_PIECE", 4000)
    mesh = shaken_grid("tet10", 12000, shake=0.2)
    victim, pid = min(cluster.run(os.getpid).items())
    killed_at = []

    def kill(done, total):
        if done > total / 4 and not killed_at:
            # Frozen first, so that it is sure to die with pieces in hand.
            os.kill(pid, signal.SIGSTOP)
            threading.Timer(1, os.kill, (pid, signal.SIGKILL)).start()
            killed_at.append(done / total)

    spread = meshcert.check(mesh, cluster=address, progress=kill)
    assert killed_at[0] < 0.5
    assert victim not in cluster.nthreads()
    assert 0 < spread.summary.invalid < spread.summary.elements
    assert content(spread) == content(meshcert.check(mesh))


def test_an_exception_from_progress_is_the_callers_own(address):
    with pytest.raises(ZeroDivisionError):
        meshcert.check(shaken_grid("hex8", 2000), cluster=address, progress=lambda *_: 1 / 0)


def test_workers_of_another_version(address, monkeypatch):
    monkeypatch.setattr(meshcert, "__version__", "0.0.1")
    with pytest.raises(meshcert.BackendError, match=r"this check needs 0\.0\.1"):
        meshcert.check(shaken_grid("tri3", 2), cluster=address)


def test_no_worker(monkeypatch):
    monkeypatch.setattr(cluster_backend, "_NO_WORKER_SECONDS", 0.1)
    with local_cluster(0) as empty, pytest.raises(meshcert.BackendError, match="no worker"):
        meshcert.check(shaken_grid("tri3", 2), cluster=empty.scheduler_address)


def test_a_scheduler_lost_mid_run(monkeypatch):
    monkeypatch.setattr(cluster_backend, "_CONNECT_SECONDS", 1)
    with local_cluster(0) as empty, pytest.raises(meshcert.BackendError, match="failed"):
        meshcert.check(
            shaken_grid("tri3", 2),
            cluster=empty.scheduler_address,
            progress=lambda *_: empty.close(),
        )


def test_no_scheduler(monkeypatch):
    monkeypatch.setattr(cluster_backend, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(meshcert.BackendError, match="no Dask scheduler"):
            meshcert.check(shaken_grid("tri3", 2), cluster=f"127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.parametrize("given", ["", " ", 8786])
def test_not_an_address(given):
    with pytest.raises(meshcert.OptionError, match="scheduler's address"):
        meshcert.check(shaken_grid("tri3", 2), cluster=given)


def test_command_line(address, capsys):
    assert main(["check", str(DATA / "pipe_tet10.msh"), "--cluster", address]) == 1
    assert "23 invalid of 675 elements (cluster:" in capsys.readouterr().out
