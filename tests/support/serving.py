"""A real meshcert-server process for tests."""

import json
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

from support.mesh_samples import SQUARE

COMMAND = [sys.executable, "-m", "meshcert_service"]
FRESH = {"Cache-Control": "no-cache"}

# Work on a mesh with a node at z = 7 never ends, after some progress. With one at z = 8, it holds
# 300 MB until the file `go` lies beside this code.
ENDLESS = """
import os, sys, time
if "meshcert_service.workers" in sys.orig_argv:
    from meshcert_service.workers import functions
    real, go = functions.run_check, os.path.join(os.path.dirname(__file__), "go")

    def endless(mesh, *arguments):
        held = b"x" * 300_000_000 if (mesh.points == 8).any() else None
        while (mesh.points == 7).any() or (held and not os.path.exists(go)):
            arguments[-1](1, 2)
            time.sleep(0.02)
        return real(mesh, *arguments)

    functions.run_check = endless
"""
MARKED, GREEDY = (SQUARE.replace(b"13 1 1 0", b"13 1 1 %d" % z) for z in (7, 8))


@dataclass
class Server:
    url: str
    process: subprocess.Popen
    data: Path
    log: Path

    def client(self, token=None):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False)

    def events(self, name):
        """The log's entries of one kind."""
        lines = self.log.read_text().split("\n")[:-1]
        return [entry for entry in map(json.loads, lines) if entry["event"] == name]

    def worker(self, quick):
        """The process id of the latest worker of that sort."""
        lane = "quick" if quick else "large"
        return [e["pid"] for e in self.events("worker started") if e["lane"] == lane][-1]

    @contextmanager
    def paused(self, *sorts):
        """Work that reaches these workers runs for as long as the block does."""
        sorts = sorts or (True, False)
        eventually(lambda: not any(gone(self.worker(quick)) for quick in sorts))
        pids = [self.worker(quick) for quick in sorts]
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
        try:
            yield pids
        finally:
            for pid in pids:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGCONT)


def eventually(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def submit(http, content, query="", **request):
    """The path of a new job."""
    response = http.post(f"/v1/jobs?{query}", content=content, **request)
    assert response.status_code == 202, response.text
    return response.headers["location"]


def ended(http, job):
    document = http.get(job, params={"wait": 60}).json()
    assert document["finished"], document
    return document


def detail(response, status):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (problem["type"], problem["status"]) == ("about:blank", status)
    return problem["detail"]


@contextmanager
def serve(folder, *arguments, command=COMMAND, **variables):
    """A server on a free port of the loopback address, with its data and log in `folder`."""
    data, log = folder / "data", folder / "server.log"
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("MESHCERT_")}
    settings = {"MESHCERT_PORT": "0", "MESHCERT_DATA": str(data), "MESHCERT_WORKERS": "1"}
    settings |= variables
    with (
        log.open("a") as errors,
        subprocess.Popen(
            [*command, *arguments],
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=inherited | settings,
        ) as process,
    ):
        try:
            banner = process.stdout.readline()
            assert banner, log.read_text()
            yield Server(banner.split()[-1], process, data, log)
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()


def injected(folder, code):
    """The variables with which each Python process of a server first runs `code`."""
    (folder / "sitecustomize.py").write_text(code)
    return {"PYTHONPATH": str(folder)}


def working(http, job):
    eventually(lambda: (http.get(job).json()["progress"] or {}).get("total"))


def padded(size, content=SQUARE):
    return content.ljust(size, b"\n")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return str(probe.getsockname()[1])


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
