import re

import pytest
from starlette.datastructures import Headers

from meshcert_service.api.access import Access
from meshcert_service.failures import Failure
from meshcert_service.main import main
from meshcert_service.settings import Settings
from support.mesh_samples import FLIPPED, SQUARE
from support.serving import detail, ended, serve, submit

FIRST, SECOND = "first-token-0123456789", "second-token-0123456789"


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locked")
    (folder / "tokens").write_bytes(f"\ufeff# The lab\r\n{SECOND}\r\n\r\n".encode())
    with serve(folder, "--token-file", folder / "tokens", MESHCERT_TOKENS=FIRST) as server:
        yield server


@pytest.mark.parametrize("token", [None, FIRST[:-1], FIRST + "0", "#"])
def test_every_route_of_the_api_needs_a_token(locked, token):
    with locked.client(token) as http:
        paths = http.get("/openapi.json").json()["paths"]
        guarded = [path for path in paths if path.startswith(("/v1/", "/metrics"))]
        assert len(guarded) > 10
        for path in guarded:
            for method in paths[path]:
                refused = http.request(method, path)
                assert "token" in detail(refused, 401)
                assert refused.headers["www-authenticate"] == "Bearer"
        assert http.get("/healthz").status_code == 200


def test_a_second_token_is_shut_out(locked):
    key = {"Idempotency-Key": "same"}
    with locked.client(FIRST) as first, locked.client(SECOND) as second:
        job = submit(first, FLIPPED, headers=key)
        ended(first, job)
        assert re.fullmatch("/v1/jobs/[0-9a-f]{32}", job)
        absent = second.get("/v1/jobs/" + "0" * 32).json()
        for method, path in [
            *(("GET", job + part) for part in ("", "/report", "/mesh", "/result")),
            ("POST", job + "/cancel"),
            ("POST", f"/v1/jobs?source={job[-32:]}"),
            ("DELETE", job),
        ]:
            assert second.request(method, path).json() == absent
        assert second.get("/v1/jobs").json()["jobs"] == []
        assert first.post("/v1/check", content=FLIPPED).headers["meshcert-cache"] == "hit"
        assert second.post("/v1/check", content=FLIPPED).headers["meshcert-cache"] == "miss"
        assert submit(second, FLIPPED, headers=key) != job
        assert first.get(job + "/report").status_code == 200
        first.get(f"/v1/jobs/{FIRST}?token={FIRST}")
    for path in (locked.log, *locked.data.glob("jobs.sqlite*")):
        assert b"token-0123" not in path.read_bytes()


def test_no_other_address_without_tokens(tmp_path, capsys):
    (tmp_path / "empty").write_text("# none yet\n")
    for flags, cause in [
        (["--host", "0.0.0.0"], "--open"),
        (["--token-file", str(tmp_path / "empty")], "no token"),
        (["--token-file", str(tmp_path / "absent")], "cannot read"),
    ]:
        assert main([*flags, "--port", "0", "--data", str(tmp_path / "data")]) == 2
        assert cause in capsys.readouterr().err
    assert not (tmp_path / "data").exists()


def test_foreign_pages_are_refused(http):
    for headers in ({"Origin": "https://news.example"}, {"Host": "news.example:8000"}):
        assert "--allowed-hosts" in detail(
            http.post("/v1/check", content=SQUARE, headers=headers), 403
        )
        assert detail(http.get("/v1/jobs", headers=headers), 403)
    assert http.get("/healthz", headers={"Host": "lab.example"}).status_code == 200


LOCAL = {"host": "127.0.0.1:8000"}
LAB = {"host": "lab.example", "origin": "https://lab.example"}


@pytest.mark.parametrize(
    ("settings", "headers", "allowed"),
    [
        ({}, LOCAL, True),
        ({}, {"host": "[::1]:8000"}, True),
        ({}, {"host": "localhost:9000", "origin": "http://localhost:9000"}, True),
        ({}, {"host": "meshcert:8000"}, True),
        ({}, {"host": "localhost.news.example"}, False),
        ({}, LOCAL | {"origin": "http://127.0.0.1:3000"}, False),
        ({}, LOCAL | {"origin": "null"}, False),
        ({}, LOCAL | {"sec-fetch-site": "cross-site", "sec-fetch-dest": "image"}, False),
        ({}, LOCAL | {"sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}, True),
        ({}, LAB | LOCAL | {"sec-fetch-site": "same-origin"}, True),
        ({}, LAB | LOCAL | {"x-forwarded-host": "lab.example"}, True),
        ({}, LAB | {"x-forwarded-host": "lab.example"}, False),
        ({"allowed_hosts": "other, Lab.example"}, LAB, True),
        ({"allowed_hosts": "lab.example"}, LAB | LOCAL, True),
        ({"open": True}, LAB, True),
        ({"open": True}, LAB | {"origin": "https://news.example"}, False),
        ({"open": True, "allowed_hosts": "other"}, LAB, False),
        ({"tokens": FIRST}, LAB, True),
    ],
)
def test_hosts_and_origins(settings, headers, allowed):
    access = Access(Settings(**settings))
    if allowed:
        assert access.refuse_foreign_pages(Headers(headers)) is None
    else:
        with pytest.raises(Failure):
            access.refuse_foreign_pages(Headers(headers))


@pytest.mark.parametrize(
    "name", ["../../out.msh", 'a"\r\nSet-Cookie: x=1;.msh', "né 网格.msh", ".."]
)
def test_a_file_name_stays_text(server, http, name):
    job = http.post("/v1/jobs", content=SQUARE, params={"name": name}).headers["location"]
    assert ended(http, job)["name"] == name.rpartition("/")[2]
    headers = http.get(job + "/report").headers
    assert "set-cookie" not in headers
    pattern = r"attachment; filename=\"[\w-][\w.-]*\"; filename\*=UTF-8''[\w.%-]+"
    assert re.fullmatch(pattern, headers["content-disposition"], re.ASCII)
    assert not list(server.data.parent.rglob("*.msh"))
