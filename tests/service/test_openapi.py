import subprocess
import sys

from support.mesh_samples import FLIPPED
from support.serving import ended, serve, submit

CONFORMANCE = ("status_code", "content_type", "response_schema")
CHECKS = ",".join(["not_a_server_error", *(f"{what}_conformance" for what in CONFORMANCE)])


def test_schemathesis_finds_no_server_error(tmp_path):
    with serve(tmp_path) as server, server.client() as http:
        ended(http, submit(http, FLIPPED))
        flags = f"--checks {CHECKS} --phases examples,fuzzing --max-examples 25 --seed 1"
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json"]
        done = subprocess.run(
            [*command, *flags.split()], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr
        statuses = [entry["status"] for entry in server.events("request")]
    assert {200, 202, 404, 422} <= set(statuses)
    assert max(statuses) < 500


def test_head_is_answered_as_get_is(http):
    for route in ("/healthz", "/", "/docs", "/v1/info", "/v1/jobs/absent"):
        head, whole = http.head(route), http.get(route)
        assert (head.status_code, head.content) == (whole.status_code, b"")
        assert head.headers["content-length"] == whole.headers["content-length"]


def test_each_operation_is_described(http):
    document = http.get("/openapi.json").json()
    assert "Problem" in document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for operation in operations.values():
            assert operation["summary"]
            for status, response in operation["responses"].items():
                if int(status) >= 400:
                    assert response["content"]["application/problem+json"]["example"], path
