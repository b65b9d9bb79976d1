import gzip
import json
import socket
import time

import pytest

from support.mesh_samples import DATA, FLIPPED, SQUARE
from support.serving import FRESH, detail, ended, eventually, padded, serve, submit

LIMIT = 1_000_000


@pytest.fixture(scope="module")
def tight(tmp_path_factory):
    flags = f"--max-upload {LIMIT} --max-elements 100 --max-queue 3 --stall-seconds 1"
    with (
        serve(tmp_path_factory.mktemp("tight"), *flags.split()) as server,
        server.client() as http,
    ):
        yield server, http


def opened(server, length):
    """A connection on which a request has sent its headers and no body."""
    connection = socket.create_connection(("127.0.0.1", int(server.url.rpartition(":")[2])), 60)
    head = f"POST /v1/check HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n"
    connection.sendall(head.encode())
    return connection


FORMS = {
    "raw": lambda data: {"content": data},
    "chunked": lambda data: {"content": iter([data[:1000], data[1000:]])},
    "form": lambda data: {"files": {"file": data}},
    "encoded": lambda data: {
        "content": gzip.compress(data),
        "headers": {"Content-Encoding": "gzip"},
    },
    "gzipped file": lambda data: {"content": gzip.compress(data)},
}


@pytest.mark.parametrize("form", FORMS)
def test_size(tight, form):
    _, http = tight
    assert http.post("/v1/check", **FORMS[form](padded(LIMIT))).json()["valid"] is True
    refused = http.post("/v1/check", **FORMS[form](padded(LIMIT + 1)))
    assert "limit of 1,000,000 bytes" in detail(refused, 413)
    assert refused.json()["error"] == "LimitError"


@pytest.mark.parametrize(("length", "status"), [(10**12, b"413"), (10, b"408")])
def test_refusals_need_no_body_and_leave_no_file(tight, length, status):
    server, _ = tight
    before = set((server.data / "scratch").iterdir())
    with opened(server, length) as connection:
        assert connection.recv(100).split()[1] == status
    assert set((server.data / "scratch").iterdir()) <= before


def test_encodings(tight):
    def post(content, encoding="gzip"):
        return tight[1].post("/v1/check", content=content, headers={"Content-Encoding": encoding})

    assert post(gzip.compress(FLIPPED[:50]) + gzip.compress(FLIPPED[50:])).json()["valid"] is False
    assert "cut short" in detail(post(gzip.compress(SQUARE)[:-4]), 400)
    assert "damaged" in detail(post(SQUARE), 400)
    assert "'br'" in detail(post(SQUARE, "br"), 415)


def test_elements(tight):
    _, http = tight

    def triangles(count):
        return {"points": [[0, 0], [1, 0], [0, 1]], "cells": {"tri3": [[0, 1, 2]] * count}}

    assert http.post("/v1/check", json=triangles(100)).status_code == 200
    for content in (json.dumps(triangles(101)), (DATA / "layer_tri6.msh").read_bytes()):
        assert "100 elements" in detail(http.post("/v1/check", content=content), 413)
    assert ended(http, submit(http, content))["error"]["status"] == 413


def test_queue(tight):
    server, http = tight
    with server.paused():
        jobs = [submit(http, SQUARE, headers=FRESH) for _ in range(2 + 3)]
        for route in ("/v1/jobs", "/v1/check"):
            refused = http.post(route, content=SQUARE)
            assert "queue is full" in detail(refused, 429)
            assert int(refused.headers["retry-after"]) > 0
        assert http.get("/healthz").status_code == 200
    assert {ended(http, job)["state"] for job in jobs} == {"done"}
    assert http.post("/v1/check", content=SQUARE).status_code == 200


def test_time(tmp_path):
    with serve(tmp_path, "--job-seconds", "1.5") as server, server.client() as http:
        with server.paused(True):
            assert "1.5 seconds" in detail(http.post("/v1/check", content=SQUARE), 413)
        eventually(lambda: len(server.events("worker started")) == 3)
        assert http.post("/v1/check", content=SQUARE).status_code == 200


def test_memory(tmp_path):
    # As Python's lists, these points take some 500 MB.
    greedy = b'{"points": [' + b"[0.5,0.5]," * 3_000_000 + b'[0,0]], "cells": {}}'
    with serve(tmp_path, "--job-memory", "200MB") as server, server.client() as http:
        job = submit(http, greedy)
        assert "200,000,000 bytes" in ended(http, job)["error"]["detail"]
        assert http.post("/v1/check", content=padded(3 << 20)).status_code == 200


def test_quota_and_age(tmp_path):
    with serve(tmp_path, "--quota", "1MB") as server, server.client() as http:
        jobs = []
        for size in range(300_000, 300_005):
            jobs.append(submit(http, padded(size)))
            ended(http, jobs[-1])
        assert [http.get(job).status_code for job in jobs] == [404, 404, 200, 200, 200]
        assert "quota" in detail(http.post("/v1/jobs", content=padded(1_000_001)), 507)
        assert len(list((server.data / "jobs").iterdir())) == 3

        # Downloads that overfill the quota push out each other, and no job.
        for job in jobs[2:4]:
            http.delete(job)
        rows = {"points": [[0, 0], [1, 0], [0, 1]], "cells": {"tri3": [[0, 1, 2]] * 4000}}
        ended(http, large := submit(http, json.dumps(rows)))
        formats = ["json", "csv", "html", "vtu", "msh", "inp", "npz"] * 2
        sizes = [
            len(http.get(f"{large}/report?format={f}").raise_for_status().content) for f in formats
        ]
        assert sum(sizes) / 2 > 700_000
        assert http.get(jobs[4]).status_code == 200
        assert sum(path.stat().st_size for path in server.data.glob("jobs/*/*")) <= 1_000_000
        assert [entry["cause"] for entry in server.events("job expired")] == ["quota"] * 2
        # So does a new job.
        http.get(large + "/mesh")
        assert sum(path.stat().st_size for path in server.data.glob("jobs/*/download-*")) > 20_000
        kept = sum(p.stat().st_size for p in server.data.glob("jobs/*/*") if "-" not in p.name)
        ended(http, submit(http, padded(990_000 - kept)))
        assert len(http.get("/v1/jobs").json()["jobs"]) == 3
    with serve(tmp_path, "--keep-days", str(1 / 86400)) as server, server.client() as http:
        with server.paused():
            waiting = submit(http, FLIPPED)
            time.sleep(1.3)
            eventually(lambda: len(http.get("/v1/jobs").json()["jobs"]) == 1)
            assert http.get(waiting).json()["state"] == "running"
        eventually(lambda: not any((server.data / "jobs").iterdir()))
