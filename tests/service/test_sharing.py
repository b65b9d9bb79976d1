"""Two tokens on one server, in a container of 700 MB and half a core."""

import psutil
import pytest

from meshcert_service.workers import machine
from support.mesh_samples import FLIPPED, SQUARE
from support.serving import (
    ENDLESS,
    FRESH,
    GREEDY,
    MARKED,
    detail,
    ended,
    eventually,
    gone,
    injected,
    padded,
    serve,
    submit,
    working,
)

# Too large for the quick worker: as an upload, and as a finished job.
LARGE, HUGE = 3 << 20, 17 << 20

CONTAINER = """
import pathlib
if "meshcert_service" in sys.orig_argv:
    from meshcert_service.workers import machine
    machine._CGROUPS = pathlib.Path(__file__).parent
    machine._MEMBERSHIP = machine._CGROUPS / "cgroup"
"""


def write(folder, texts):
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sharing")
    write(folder, {"cgroup": "0::/", "cpu.max": "50000 100000", "memory.max": "700000000"})
    flags = ["--max-queue", "4", "--quota", "60MB", "--job-memory", "500MB"]
    variables = injected(folder, ENDLESS + CONTAINER) | {"MESHCERT_TOKENS": "first,second"}
    with serve(folder, *flags, **variables) as server:
        yield server


@pytest.fixture
def tokens(lab):
    with lab.client("first") as first, lab.client("second") as second:
        # Those that the last test's jobs took with them are back.
        eventually(lambda: not any(gone(lab.worker(quick)) for quick in (True, False)))
        yield first, second
        for http in (first, second):
            for job in http.get("/v1/jobs").json()["jobs"]:
                http.delete(f"/v1/jobs/{job['id']}")


def test_a_containers_limits_are_the_servers(lab, tokens):
    limits = tokens[0].get("/v1/info").json()["limits"]
    assert (limits["cores"], limits["memory"]) == (1, 525_000_000)
    assert psutil.Process(lab.worker(False)).environ()["MKL_NUM_THREADS"] == "1"


@pytest.mark.parametrize(
    ("texts", "cores", "memory"),
    [
        ({"cgroup": "0::/a/b", "a/b/cpu.max": "max 100000", "a/b/memory.max": "max"}, 64, None),
        ({"cgroup": "0::/a/b", "a/cpu.max": "250000 100000", "a/b/memory.max": "1000"}, 3, 1000),
        (
            {
                "cgroup": "2:cpu,cpuacct:/docker/1\n1:memory:/docker/1",
                "cpu/cpu.cfs_quota_us": "200000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "2000",
            },
            2,
            2000,
        ),
        (
            {"cgroup": "1:cpu:/", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "1"},
            64,
            None,
        ),
        ({}, 64, None),
    ],
)
def test_control_groups(tmp_path, monkeypatch, texts, cores, memory):
    write(tmp_path, texts)
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "usable_cores", lambda: 64)
    assert (machine.cores(), machine.memory()) == (cores, memory or psutil.virtual_memory().total)


def test_one_token_cannot_lock_the_other_out(lab, tokens):
    first, second = tokens
    results = [submit(http, FLIPPED) for http in tokens]
    for http, job in zip(tokens, results, strict=True):
        ended(http, job)
    with lab.paused(False):
        flood = [submit(first, padded(LARGE + n)) for n in range(1 + 4)]
        assert "queue is full" in detail(first.post("/v1/jobs", content=SQUARE), 429)
        assert second.post("/v1/check", content=SQUARE).json()["valid"] is True
        late = [submit(second, padded(LARGE + n)) for n in range(2)]
        assert detail(second.post("/v1/jobs", content=SQUARE), 429)
        for http, job in zip(tokens, results, strict=True):
            assert http.get(job + "/report").json()["valid"] is False
    starts = [(ended(first, job)["started"], "a") for job in flood]
    starts += [(ended(second, job)["started"], "b") for job in late]
    assert "".join(owner for _, owner in sorted(starts)) == "ababaaa"


def test_nor_take_the_whole_quota(lab, tokens):
    first, second = tokens
    with lab.paused(False):
        key = {"Idempotency-Key": "large"}
        job = submit(first, padded(HUGE), headers=key)
        assert "half of the quota" in detail(first.post("/v1/jobs", content=padded(HUGE)), 429)
        assert submit(first, padded(HUGE), headers=key) == job
        other = submit(second, padded(HUGE))
    assert ended(second, other)["state"] == "done"


def test_a_large_job_is_viewed_while_long_work_runs(tokens):
    first, second = tokens
    ended(second, finished := submit(second, padded(HUGE, FLIPPED)))
    working(first, long := submit(first, padded(LARGE, MARKED)))
    assert second.get(finished + "/scene").status_code == 200
    assert second.get(finished + "/report").json()["valid"] is False
    assert first.get(long).json()["state"] == "running"


def test_work_that_does_not_fit_side_by_side_takes_turns(lab, tokens):
    first, second = tokens
    working(first, earlier := submit(first, padded(LARGE, GREEDY)))
    later = submit(second, GREEDY, headers=FRESH)
    eventually(lambda: lab.events("work waits for memory"))
    eventually(lambda: second.get(later).json()["state"] == "queued")
    assert second.post("/v1/check", content=SQUARE, headers=FRESH).status_code == 200
    assert second.get(later).json()["state"] == "queued"
    (lab.data.parent / "go").touch()
    one, other = ended(first, earlier), ended(second, later)
    assert (one["state"], other["state"]) == ("done", "done")
    assert len(lab.events("work waits for memory")) == 1
