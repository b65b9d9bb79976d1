"""The client behind a relay that fails as it is told, in front of a real server."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import meshcert
from meshcert import Client
from meshcert.client import BusyError, ServerTimeoutError, connection
from support.mesh_samples import DATA

PIPE = DATA / "pipe_tet10.msh"


class Relay(BaseHTTPRequestHandler):
    """Takes the next of `server.faults` for each request, and is honest once they run out."""

    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.seen.append(self.path)
        fault = self.server.faults.pop(0) if self.server.faults else None
        if fault == "silence":
            self.server.finished.wait(30)
        elif fault == "page":
            self.answer(200, b"<html>")
        elif isinstance(fault, int):
            self.answer(fault, b"<html>")
        else:
            headers = {k: v for k, v in self.headers.items() if k != "Host"}
            real = self.server.http.request(self.command, self.path, content=body, headers=headers)
            if fault != "drop":
                self.answer(real.status_code, real.content, owed=10 * (fault == "cut"))

    do_GET = do_POST = relay

    def answer(self, status, body, owed=0):
        self.send_response(status)
        self.send_header("Content-Length", str(len(body) + owed))
        self.send_header("Retry-After", self.server.retry_after)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def relay(http):
    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as server:
        server.http, server.faults, server.seen, server.retry_after = http, [], [], "7"
        server.finished = threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.finished.set()
        server.shutdown()


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The pauses between attempts, recorded and not taken."""
    taken = []
    clock = type("Clock", (), {"sleep": taken.append, "monotonic": time.monotonic})
    monkeypatch.setattr(connection, "time", clock)
    return taken


@pytest.mark.parametrize("fault", [429, 503, "drop", "cut"])
def test_a_request_is_repeated(relay, pauses, fault):
    relay.faults += [fault] * 2
    assert Client(relay.url).check(PIPE).summary.invalid == 23
    assert len(relay.seen) == 3
    assert min(pauses) >= 7 if isinstance(fault, int) else pauses[0] < pauses[1] < 1


def test_retry_after_may_be_a_date(relay):
    relay.faults, relay.retry_after = [503], "Fri, 31 Dec 1999 23:59:59 GMT"
    assert Client(relay.url).check(PIPE).summary.invalid == 23


def test_a_lost_answer_does_not_double_a_job(relay, http, tmp_path):
    (path := tmp_path / "submitted-once.msh").write_bytes(PIPE.read_bytes())
    relay.faults += ["drop", "cut", None, "drop", 503]
    client = Client(relay.url)
    job = client.submit(path)
    assert client.wait(job).summary.invalid == 23
    jobs = http.get("/v1/jobs").json()["jobs"]
    assert [one["id"] for one in jobs if one["name"] == path.name] == [job.id]


def test_retries_run_out(relay, pauses):
    relay.faults += [429] * 4
    with pytest.raises(BusyError) as caught:
        Client(relay.url, retries=2).check(PIPE)
    assert (caught.value.status, len(relay.seen), len(pauses)) == (429, 3, 2)


@pytest.mark.parametrize(("fault", "status"), [(500, 500), (507, 507), ("page", 200)])
def test_other_failures_are_not_repeated(relay, fault, status):
    relay.faults.append(fault)
    with pytest.raises(meshcert.ServerError) as caught:
        Client(relay.url).check(PIPE)
    assert (caught.value.status, len(relay.seen)) == (status, 1)


def test_only_a_server_that_once_answered_is_waited_for(relay, pauses):
    known = Client(relay.url, retries=3)
    known.check(PIPE)
    relay.shutdown()
    relay.server_close()
    for client, count in ((Client(relay.url), 0), (known, 3)):
        with pytest.raises(meshcert.ServerError, match="no answer"):
            client.check(PIPE)
        assert len(pauses) == count


def test_time_out(relay):
    relay.faults.append("silence")
    with pytest.raises(ServerTimeoutError, match=r"0\.3 s"):
        Client(relay.url, timeout=0.3).check(PIPE)


def test_a_file_that_shrinks_between_attempts(relay, tmp_path):
    (path := tmp_path / "a.msh").write_bytes(PIPE.read_bytes())
    relay.faults += [429, "silence"]
    with pytest.raises(meshcert.FormatError, match=r"a\.msh: the file changed"):
        Client(relay.url).check(path, upload_progress=lambda *_: path.write_bytes(b"$"))


@pytest.mark.parametrize("option", [{"timeout": 0}, {"timeout": "1"}, {"retries": -1}])
def test_bad_settings(relay, option):
    with pytest.raises(meshcert.OptionError):
        Client(relay.url, **option)
