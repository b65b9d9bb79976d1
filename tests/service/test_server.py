import os
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil
from prometheus_client.parser import text_string_to_metric_families

import meshcert
from meshcert_service.main import main
from support.mesh_samples import FLIPPED, SQUARE
from support.serving import detail, ended, eventually, serve, submit


def test_flags_outrank_variables_and_ctrl_c_is_clean(tmp_path):
    with serve(tmp_path, "--data", tmp_path / "chosen") as server:
        assert server.url.startswith("http://127.0.0.1:")
        assert httpx.get(server.url + "/healthz").json() == {"status": "ok"}
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(30) == 0
    assert (tmp_path / "chosen").is_dir()
    assert not server.data.exists()
    assert "Traceback" not in server.log.read_text()


def test_refusals_to_start(server, tmp_path, capsys):
    (tmp_path / "file").touch()
    for port, data, cause in [
        ("70000", tmp_path, "port"),
        (server.url.rpartition(":")[2], tmp_path, "cannot listen"),
        ("0", tmp_path / "file", "--data"),
        ("0", server.data, "another server"),
    ]:
        assert main(["--host", "127.0.0.1", "--port", port, "--data", str(data)]) == 2
        assert cause in capsys.readouterr().err


def test_a_fault_of_its_own_is_logged_and_shows_no_internals(tmp_path):
    with serve(tmp_path) as server, server.client() as http:
        job = submit(http, SQUARE)
        ended(http, job)
        (server.data / job.removeprefix("/v1/") / "report.bundle").write_bytes(b"damaged")
        response = http.get(job + "/report", headers={"X-Request-ID": "mine-1"})
        assert detail(response, 500) == "the server failed; its log says why"
        assert response.headers["x-request-id"] == "mine-1"
        (entry,) = server.events("work failed")
        assert entry["request"] == "mine-1"
        assert "bundles.py" in entry["traceback"]
        assert http.post("/v1/check", content=FLIPPED).status_code == 200


def test_a_stop_lets_running_work_end(tmp_path):
    with serve(tmp_path, "--grace-seconds", "60") as server, server.client() as http:
        with ThreadPoolExecutor() as threads, server.paused():
            direct = threads.submit(http.post, "/v1/check", content=FLIPPED)
            eventually(lambda: 'workers{state="busy"} 1' in http.get("/metrics").text)
            running, queued = submit(http, SQUARE), submit(http, SQUARE, "bounds=false")
            server.process.terminate()
            eventually(lambda: server.events("stopping"))
            for quick in (True, False):
                os.kill(server.worker(quick), signal.SIGCONT)
            assert direct.result().json()["valid"] is False
        assert server.process.wait(60) == 0
        assert [e["job"] for e in server.events("job ended")] == [running[-32:]]
    with serve(tmp_path, "--grace-seconds", "0") as server, server.client() as http:
        assert ended(http, queued)["state"] == "done"
        with ThreadPoolExecutor() as threads, server.paused() as workers:
            direct = threads.submit(http.post, "/v1/check", content=FLIPPED)
            eventually(lambda: 'workers{state="busy"} 1' in http.get("/metrics").text)
            server.process.terminate()
            assert "stopping" in detail(direct.result(), 503)
            assert server.process.wait(60) == 0
            assert not any(map(psutil.pid_exists, workers))
    assert not any((server.data / "scratch").iterdir())


def test_info_and_metrics(http):
    info = http.get("/v1/info").json()
    assert info["version"] == meshcert.__version__
    assert info["backend"] == http.post("/v1/check", content=SQUARE).json()["backend"]
    assert info["limits"]["max_upload"] == 2 * 1024**3
    assert "gmsh" in info["formats"]["read"]

    def answered():
        families = text_string_to_metric_families(http.get("/metrics").text)
        labels = {"method": "GET", "route": "/v1/jobs/{id}", "status": "404"}
        return sum(
            s.value
            for f in families
            for s in f.samples
            if s.labels == labels and s.name.endswith("total")
        )

    before = answered()
    http.get("/v1/jobs/absent")
    assert answered() == before + 1
    manual = (Path(__file__).parents[2] / "docs" / "server.md").read_text("utf-8")
    shown = http.get("/metrics").text
    assert [name for name in re.findall(r"`(meshcert_\w+)`", manual) if name not in shown] == []


def test_the_example_of_make_run():
    script = Path(__file__).parents[2] / "examples" / "serve_and_check.py"
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert "NOT VALID, 1 invalid of 96 elements" in done.stdout
