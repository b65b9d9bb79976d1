"""A real meshcert-server process for tests."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import httpx
import psutil

COMMAND = [sys.executable, "-m", "meshcert_service"]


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
        return [e["pid"] for e in self.events("worker started") if e["quick"] == quick][-1]

    @contextmanager
    def paused(self, *sorts):
        """Work that reaches these workers runs for as long as the block does."""
        pids = [self.worker(quick) for quick in sorts or (True, False)]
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


def gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
