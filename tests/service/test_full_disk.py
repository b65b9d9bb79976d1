import os
import shutil
import signal
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from support.mesh_samples import FLIPPED, SQUARE
from support.serving import COMMAND, detail, ended, eventually, gone, padded, serve, submit


@contextmanager
def small_disk(folder):
    """A 6 MB disk at `folder`: the command of a server that sees it, and its path for us."""
    folder.mkdir()
    script = 'mount -t tmpfs -o size=6m tmpfs "$0" && echo mounted && exec cat'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, folder]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, **pipes) as holder:
        if not holder.stdout.readline():
            yield None, None
            return
        enter = ["nsenter", f"--target={holder.pid}", "--user", "--mount", "--preserve-credentials"]
        yield [*enter, *COMMAND], Path(f"/proc/{holder.pid}/root{folder}")


def fill(disk):
    """As another program would, to the last byte."""
    with pytest.raises(OSError, match="No space"), (disk / "another's").open("ab") as file:
        file.write(bytes(7 << 20))


def refuses_large_uploads(http):
    content = padded(8_000_000)
    for body in (content, iter([content[:1000], content[1000:]])):
        assert "disk is full" in detail(http.post("/v1/jobs", content=body), 507)


def test_a_full_disk(tmp_path):
    with small_disk(tmp_path / "data") as (command, disk):
        if disk:
            survives_a_full_disk(tmp_path, command, disk)
            return
    # Where the system allows no such disk, writes past 3 MB or so fail in each file.
    command = ["sh", "-c", 'ulimit -f 6000 && exec "$@"', "sh", *COMMAND]
    with serve(tmp_path, command=command) as server, server.client() as http:
        refuses_large_uploads(http)
        assert ended(http, submit(http, SQUARE))["summary"]["valid"] is True


def survives_a_full_disk(folder, command, disk):
    with serve(folder, command=command) as server, server.client() as http:
        kept, spare = submit(http, FLIPPED), submit(http, padded(2_000_000))
        ended(http, spare)
        ended(http, kept)
        report = http.get(kept + "/report").content
        refuses_large_uploads(http)

        # Uploads stop while those that were accepted still have room for their results.
        jobs = []
        with server.paused():
            while (sent := http.post("/v1/jobs", content=padded(60_000 + len(jobs)))).is_success:
                jobs.append(sent.headers["location"])
        assert "disk is full" in detail(sent, 507)
        assert len(jobs) > 20
        assert {ended(http, job)["state"] for job in jobs} == {"done"}
        for job in jobs[20:]:
            assert http.delete(job).status_code == 204

        with server.paused():
            doomed = [submit(http, SQUARE, f"max_defects={n}") for n in range(20)]
            fill(disk)
        # On a slow machine the quick worker is replaced meanwhile, and ends some in time.
        errors = [ended(http, job)["error"] for job in doomed]
        assert {error["status"] for error in errors if error} == {507}
        fill(disk)
        for route in ("/v1/jobs", "/v1/check"):
            assert "disk is full" in detail(http.post(route, content=SQUARE), 507)
        assert "disk is full" in detail(http.get(kept + "/report?format=vtu"), 507)
        for job in doomed:
            assert http.delete(job).status_code == 204
            fill(disk)

        (disk / "another's").unlink()
        with server.paused() as workers:
            running = submit(http, SQUARE, "bounds=false")
            eventually(lambda: http.get(running).json()["state"] == "running")
            server.process.kill()
            server.process.wait()
            for pid in workers:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            eventually(lambda: all(map(gone, workers)))

    # The next start would find room by removing what the killed server and its workers left.
    for draft in (disk / "scratch").iterdir():
        shutil.rmtree(draft)
    fill(disk)
    with serve(folder, command=command) as server, server.client() as http:
        assert ended(http, running)["error"]["status"] == 507
        assert len(http.get("/v1/jobs").json()["jobs"]) == 23
        assert http.get(kept + "/report").content == report
        assert http.delete(spare).status_code == 204
        assert ended(http, submit(http, SQUARE))["summary"]["valid"] is True
        assert http.get(kept + "/report?format=vtu").content.endswith(b"</VTKFile>\n")
    assert "Traceback" not in server.log.read_text()
