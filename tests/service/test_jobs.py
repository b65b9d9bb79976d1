import gzip
import io
import json
import signal
import sqlite3
from base64 import b64encode
from contextlib import closing

import numpy as np
import pytest

import meshcert
from meshcert_service.jobs.store import Store
from support.mesh_samples import BAD, DATA, FLIPPED, SQUARE, TANGLED
from support.serving import (
    ENDLESS,
    FRESH,
    MARKED,
    detail,
    ended,
    eventually,
    gone,
    injected,
    serve,
    submit,
    working,
)


def test_sigkill_with_twenty_jobs_in_flight_loses_none(tmp_path):
    meshes = {1000 + n: FLIPPED.replace(b"72 2 2", b"%d 2 2" % (1000 + n)) for n in range(20)}
    with serve(tmp_path) as server, server.client() as http:
        earlier = submit(http, SQUARE)
        ended(http, earlier)
        with server.paused() as workers:
            jobs = {id: submit(http, content) for id, content in meshes.items()}
            states = {http.get(job).json()["state"] for job in jobs.values()}
            server.process.kill()
            assert server.process.wait() == -signal.SIGKILL
        assert states == {"queued", "running"}
        eventually(lambda: all(map(gone, workers)))
    with serve(tmp_path) as server, server.client() as http:
        for id, job in jobs.items():
            assert ended(http, job)["state"] == "done"
            assert [d["id"] for d in http.get(job + "/report").json()["defects"]] == [id]
        assert http.get(earlier + "/report").json()["valid"] is True
        assert http.post("/v1/check", content=SQUARE).headers["meshcert-cache"] == "hit"
        assert len(http.get("/v1/jobs").json()["jobs"]) == 21


def test_a_job_that_brings_the_server_down_fails_alone(tmp_path):
    def states():
        return [http.get(job).json()["state"] for job in (deadly, bystander)]

    def crash():
        server.process.kill()
        server.process.wait()

    variables = injected(tmp_path, ENDLESS)
    with serve(tmp_path, **variables) as server, server.client() as http, server.paused():
        deadly, bystander = submit(http, MARKED), submit(http, FLIPPED)
        eventually(lambda: states() == ["running", "running"])
        crash()
    # Three more such crashes would only take time.
    with closing(sqlite3.connect(server.data / "jobs.sqlite")) as database, database:
        database.execute("UPDATE jobs SET crashes = crashes + 3")
    with serve(tmp_path, **variables) as server, server.client() as http:
        working(http, deadly)
        assert http.post("/v1/check", content=SQUARE).status_code == 200
        assert states() == ["running", "queued"]
        crash()
    with serve(tmp_path, "--grace-seconds", "0", **variables) as server, server.client() as http:
        assert "server died 5 times" in ended(http, deadly)["error"]["detail"]
        assert ended(http, bystander)["summary"]["invalid"] == 1
        working(http, submit(http, MARKED))
    # An orderly stop counts against no job.
    with closing(Store(server.data)) as store:
        assert [job.crashes for job in store.unfinished()] == [0]


@pytest.fixture(scope="module")
def job(http):
    path = submit(http, (DATA / "holes_tet10.msh").read_bytes(), "name=holes.msh&measures=shape")
    assert ended(http, path)["summary"]["invalid"] == TANGLED["holes_tet10.msh"]["invalid"]
    return path


def test_the_stored_report_is_the_local_one(http, job):
    local = meshcert.check(DATA / "holes_tet10.msh", measures=["shape"])
    for route, blocks in (("/report", True), ("/result", True), ("/report", False)):
        remote = http.get(job + route, params={"blocks": blocks}).json()
        assert remote | {"seconds": 0} == json.loads(local.to_json(blocks=blocks)) | {"seconds": 0}


def test_other_formats(http, job, tmp_path):
    counts = TANGLED["holes_tet10.msh"]
    arrays = np.load(io.BytesIO(http.get(job + "/report?format=npz").content))
    assert np.count_nonzero(arrays["status"]) == counts["invalid"]
    table = http.get(job + "/report?format=csv&only_invalid=true").text
    assert len(table.splitlines()) == counts["invalid"] + 1
    for route in ("/report?format=vtu", "/mesh", "/mesh?format=inp"):
        (tmp_path / "file").write_bytes(http.get(job + route).content)
        summary = meshcert.check(tmp_path / "file").summary
        assert (summary.elements, summary.invalid) == (counts["elements"], counts["invalid"])
    assert "xls" in detail(http.get(job + "/report?format=xls"), 422)


def test_a_download_is_made_once_and_gzipped_on_demand(server, http):
    large = {"points": [[0, 0], [1, 0], [0, 1]], "cells": {"tri3": [[0, 1, 2]] * 20_000}}
    job = submit(http, json.dumps(large))
    ended(http, job)
    plain = http.get(job + "/report", headers={"Accept-Encoding": "gzip;q=0"})
    assert "content-encoding" not in plain.headers
    with server.paused(), http.stream("GET", job + "/report") as packed:
        assert gzip.decompress(b"".join(packed.iter_raw())) == plain.content


def test_direct_routes_and_jobs_share_the_cache(server, http):
    content = SQUARE.replace(b"70 1", b"7000 1")
    first = http.post("/v1/check?name=a.msh", content=content)
    assert first.headers["meshcert-cache"] == "miss"
    with server.paused():
        again = http.post("/v1/check", files={"file": ("b.msh", content)})
        kept = submit(http, content, "name=a.msh&tolerance=0.001")
        assert http.get(kept).json()["cached"] is True
    assert again.headers["meshcert-cache"] == "hit"
    assert http.get(kept + "/report").content == again.content == first.content
    for query, headers in (("&tolerance=0.5", {}), ("", FRESH)):
        other = http.post("/v1/check?name=a.msh" + query, content=content, headers=headers)
        assert other.headers["meshcert-cache"] == "miss"
    assert http.delete(kept).status_code == 204
    assert http.post("/v1/check?name=a.msh", content=content).headers["meshcert-cache"] == "miss"


@pytest.mark.parametrize("kept", [False, True])
def test_a_stored_result_shows_no_other_name(http, kept):
    content = FLIPPED.replace(b"70 1", b"710%d 1" % kept)
    for name, outcome in (("first.msh", "miss"), ("second.msh", "hit")):
        if kept:
            ended(http, job := submit(http, content, f"name={name}"))
            response = http.get(job + "/report?format=html")
        else:
            response = http.post(f"/v1/check?name={name}&format=html", content=content)
        assert response.headers["meshcert-cache"] == outcome
        assert f'id="embedded-name">{b64encode(name.encode()).decode()}<' in response.text


def test_results_that_quote_the_name_serve_only_that_name(http):
    deck = "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\nCTRIA3,1,1,1,2,3\n"
    deck = f"BEGIN BULK\n{deck}ENDDATA\nCTRIA3,2,1,1,3,2\n"
    for name, outcome in (("one.bdf", "miss"), ("two.bdf", "miss"), ("one.bdf", "hit")):
        response = http.post(f"/v1/check?name={name}", content=deck)
        assert response.headers["meshcert-cache"] == outcome
        assert f"{name} has cards after ENDDATA" in response.text


@pytest.mark.parametrize(("limit", "cut_short"), [("1e-9", True), ("600", False)])
def test_a_repair_that_was_cut_short_is_not_reused(http, limit, cut_short):
    points = [[x, y] for y in range(3) for x in range(3)]
    points[4] = [2.5, 1]
    cells = {"quad4": [[0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 7, 6], [4, 5, 8, 7]]}
    content = json.dumps({"points": points, "cells": cells})
    first = http.post(f"/v1/repair?time_limit={limit}&format=json", content=content)
    assert first.json()["timed_out"] is cut_short
    for _ in range(2):
        job = submit(http, content, f"kind=repair&time_limit={limit}")
        assert ended(http, job)["cached"] is not cut_short


def test_a_failed_job_holds_its_problem(http):
    failed = submit(http, BAD["cut short"][0])
    document = ended(http, failed)
    assert document["state"] == "failed"
    assert document["error"] == http.post("/v1/check", content=BAD["cut short"][0]).json()
    assert "line 15" in detail(http.get(failed + "/report"), 409)


def test_idempotency_key(http):
    key = {"Idempotency-Key": "once"}
    assert submit(http, SQUARE, headers=key) == submit(http, SQUARE, headers=key)
    assert detail(http.post("/v1/jobs", content=FLIPPED, headers=key), 409)


def test_a_comma_parts_a_list_but_not_the_name_of_a_group(http):
    job = submit(http, SQUARE, "kind=repair&pin_groups=a,b&pin_groups=c&pin_nodes=11,12")
    options = http.get(job).json()["options"]
    assert (options["pin_groups"], options["pin_nodes"]) == (["a,b", "c"], [11, 12])


def test_bad_submissions(http):
    assert "paint" in detail(http.post("/v1/jobs?kind=paint", content=SQUARE), 422)
    assert "order" in detail(http.post("/v1/jobs?order=3", content=SQUARE), 422)
    assert "'points'" in detail(http.post("/v1/jobs?kind=locate", content=SQUARE), 400)
    assert detail(http.post("/v1/jobs?source=absent"), 404)


def test_listing_cancelling_and_deleting(tmp_path):
    with serve(tmp_path) as server, server.client() as http:
        with server.paused() as (quick, _):
            jobs = [submit(http, SQUARE, f"max_defects={n}") for n in range(5)]
            eventually(lambda: http.get(jobs[0]).json()["state"] == "running")
            assert "queued" in detail(http.get(jobs[4] + "/report"), 409)
            for job in (jobs[4], jobs[0]):
                assert http.post(job + "/cancel").json()["state"] == "cancelled"
            eventually(lambda: gone(quick))
            assert http.delete(jobs[1]).status_code == 204
        assert detail(http.get(jobs[1]), 404)
        assert [ended(http, jobs[n])["state"] for n in (0, 2, 3)] == ["cancelled", "done", "done"]
        assert http.post(jobs[2] + "/cancel").json()["state"] == "done"

        first = http.get("/v1/jobs?limit=3").json()
        second = http.get("/v1/jobs", params={"before": first["next"]}).json()
        listed = [job["id"] for job in first["jobs"] + second["jobs"]]
        assert listed == [jobs[n][-32:] for n in (4, 3, 2, 0)]
        assert second["next"] is None
        assert len(http.get("/v1/jobs?state=done").json()["jobs"]) == 2
        assert http.get("/v1/jobs?kind=repair").json()["jobs"] == []
        assert {path.name for path in (server.data / "jobs").iterdir()} == set(listed)
