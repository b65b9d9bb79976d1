"""The server behind nginx: as the manual sets it up, and as one would who has not read it."""

import re
import shutil
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urljoin

import httpx
import pytest

import meshcert
from meshcert import Client
from meshcert.client import client as client_module
from support.mesh_samples import FLIPPED, SQUARE
from support.serving import ended, eventually, free_port, padded, serve
from view.conftest import browser, complaints, page  # noqa: F401

MANUAL = (Path(__file__).parents[2] / "docs" / "server.md").read_text("utf-8")
RECIPE = re.search(r"```nginx\n(.*?)```", MANUAL, re.DOTALL)[1]
CONFIGURATION = """
daemon off; master_process off; pid nginx.pid;
events {}
http {
    access_log access.log;
    client_body_temp_path body; proxy_temp_path proxy;
    fastcgi_temp_path other; uwsgi_temp_path other; scgi_temp_path other;
    server {
        listen 127.0.0.1:PORT;
        RECIPE
        location /bare/ { proxy_pass http://127.0.0.1:8000/; proxy_read_timeout 400ms; }
    }
}
"""


@contextmanager
def nginx(folder, upstream):
    """Its URL, and a function that counts its answers of one status."""
    program = shutil.which("nginx") or shutil.which("nginx", path="/usr/sbin")
    if program is None:
        pytest.skip("nginx is not installed")
    port = free_port()
    text = CONFIGURATION.replace("RECIPE", RECIPE).replace("http://127.0.0.1:8000", upstream)
    (folder / "nginx.conf").write_text(text.replace("PORT", port))

    def listens():
        assert process.poll() is None, (folder / "error.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", int(port))) == 0

    def answered(status):
        return (folder / "access.log").read_text().count(f'" {status} ')

    command = [program, "-p", folder, "-c", "nginx.conf", "-e", "error.log"]
    with subprocess.Popen(command) as process:
        try:
            eventually(listens)
            yield f"http://127.0.0.1:{port}", answered
        finally:
            process.terminate()


@pytest.fixture
def proxy(server, tmp_path):
    with nginx(tmp_path, server.url) as running:
        yield running


@pytest.fixture
def mesh(tmp_path):
    """One that the server has not seen."""
    path = tmp_path / "mesh.msh"
    path.write_bytes(FLIPPED + b"$Comments\n%b\n$EndComments\n" % bytes(tmp_path))
    return path


def at_rest(http):
    eventually(lambda: re.search(r'workers{state="idle"} [23]', http.get("/metrics").text))


@pytest.mark.parametrize("path", ["meshcert", "bare"])
def test_addresses_keep_the_path(proxy, path):
    root = f"{proxy[0]}/{path}"
    with httpx.Client(trust_env=False) as http:
        sent = http.post(f"{root}/v1/jobs", content=SQUARE)
        job = urljoin(str(sent.url), sent.headers["location"])
        assert job == f"{root}/v1/jobs/{sent.json()['id']}"
        listed = http.get(f"{root}/v1/jobs/?limit=1", follow_redirects=True)
        assert (listed.status_code, listed.url) == (200, f"{root}/v1/jobs?limit=1")
        assert http.head(f"{root}/healthz").status_code == 200


def test_the_proxys_own_limit_is_explained(proxy, mesh):
    mesh.write_bytes(padded(20_000_000, FLIPPED))
    with pytest.raises(meshcert.formats.LimitError, match=r"proxy.*20,000,000.*client_max_body"):
        Client(f"{proxy[0]}/bare").check(mesh)
    assert Client(f"{proxy[0]}/meshcert").check(mesh).summary.invalid == 1


def test_work_outlasts_the_proxys_time_out(server, http, proxy, mesh):
    url, answered = proxy
    at_rest(http)
    with ThreadPoolExecutor() as threads:
        # First the direct call is cut off, then the questions about its job.
        with server.paused():
            call = threads.submit(Client(f"{url}/bare", timeout=60).check, mesh)
            eventually(lambda: answered(504) >= 3 or call.done())
        assert call.result().summary.invalid == 1


def test_work_outlasts_a_silent_connection(server, mesh, monkeypatch):
    monkeypatch.setattr(client_module, "_BRIEF_SECONDS", 1e-4)
    before = len(server.events("job accepted"))
    assert Client(server.url).check(mesh).summary.invalid == 1
    assert len(server.events("job accepted")) == before + 1


def test_a_download_outlasts_it_too(server, http, proxy, mesh):
    url, answered = proxy
    client = Client(f"{url}/bare", timeout=60)
    ended(http, f"/v1/jobs/{(job := client.submit(mesh)).id}")
    at_rest(http)
    before = len(server.events("worker ended"))
    with ThreadPoolExecutor() as threads:
        with server.paused():
            call = threads.submit(client.wait, job)
            eventually(lambda: answered(504) >= 2 or call.done())
        assert call.result().summary.invalid == 1
    assert len(server.events("worker ended")) == before


def test_a_server_that_is_down_is_waited_for(tmp_path, mesh):
    port = free_port()
    with (
        nginx(tmp_path, f"http://127.0.0.1:{port}") as (url, answered),
        ThreadPoolExecutor() as threads,
    ):
        with pytest.raises(meshcert.ServerError, match=r"502: a proxy.*cannot reach"):
            Client(f"{url}/meshcert", retries=0).check(mesh)
        call = threads.submit(Client(f"{url}/meshcert").check, mesh)
        eventually(lambda: answered(502) >= 2)
        with serve(tmp_path, "--port", port):
            assert call.result().summary.invalid == 1


def test_the_documentation_tries_a_request_offline(proxy, page):  # noqa: F811
    """The fixture fails on a request to another origin."""
    page.goto(f"{proxy[0]}/meshcert/docs")
    page.get_by_text("What the server offers").click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response(f"{proxy[0]}/meshcert/v1/info") as answer:
        page.get_by_role("button", name="Execute").click()
    assert answer.value.json()["version"] == meshcert.__version__
