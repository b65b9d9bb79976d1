"""Each store in stores/ was written by the release that brought its version. Never rewrite one."""

import shutil
import sqlite3
import subprocess
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from meshcert import OptionError
from meshcert_service.jobs import store
from support.serving import COMMAND, detail, ended, serve, submit

STORES = Path(__file__).parent / "stores"


def unpack(version, folder):
    with zipfile.ZipFile(STORES / f"{version}.zip") as archive:
        archive.extractall(folder)


def version_of(folder):
    with closing(sqlite3.connect(folder / "jobs.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("version", range(1, len(store.MIGRATIONS) + 1))
def test_a_store_of_each_version_opens(tmp_path, version):
    unpack(version, data := tmp_path / "data")
    with closing(sqlite3.connect(data / "jobs.sqlite")) as database, database:
        database.execute("UPDATE jobs SET idempotency_key = name")
        ids = dict(database.execute("SELECT name, id FROM jobs"))
    # As if the table came from a backup: one folder is newer, and one was set aside before.
    (stray := data / "jobs" / ("0" * 32)).mkdir()
    (stray / "file").write_text("a month of work")
    (data / "set-aside").mkdir()
    (data / "jobs" / ids["checked.msh"]).rename(data / "set-aside" / ids["checked.msh"])

    with serve(tmp_path, "--keep-days", "1e6") as server, server.client() as http:
        jobs = {job["name"]: f"/v1/jobs/{job['id']}" for job in http.get("/v1/jobs").json()["jobs"]}
        for name in ("checked.msh", "unfinished.msh"):
            assert ended(http, jobs[name])["summary"]["invalid"] == 1
            report = http.get(jobs[name] + "/report").json()
            assert report["blocks"][0]["status"] == [0, 2]
            assert report["defects"][0]["id"] == 72
            assert http.get(jobs[name] + "/report?format=vtu").status_code == 200
        assert b"72 2 2 0 1 11 13 14" in http.get(jobs["repaired.msh"] + "/mesh").content
        assert http.get(jobs["repaired.msh"] + "/result").json()["elements_renumbered"] == 1
        assert http.get(jobs["located.msh"] + "/result").json()["ids"] == [71]
        assert ended(http, jobs["failed.msh"])["error"]["error"] == "FormatError"

        # These were stored before some of today's options existed.
        for name, query in (("unfinished.msh", "kind=check"), ("repaired.msh", "kind=repair")):
            upload, key = (
                (data / "jobs" / ids[name] / "file").read_bytes(),
                {"Idempotency-Key": name},
            )
            assert submit(http, upload, query, headers=key) == jobs[name]
            for other in ("max_defects=1", "orientation=any", "topology=true"):
                assert detail(
                    http.post(f"/v1/jobs?{query}&{other}", content=upload, headers=key), 409
                )

        shutil.rmtree(data / "jobs" / ids["located.msh"])
        assert "files are gone" in detail(http.get(jobs["located.msh"] + "/result"), 404)
        assert server.events("folders are set aside")[0]["count"] == 1
    assert (data / "set-aside" / stray.name / "file").read_text() == "a month of work"
    assert version_of(data) == len(store.MIGRATIONS)


@pytest.mark.parametrize("left", [None, b"", b"no table" * 100], ids=["gone", "empty", "damaged"])
def test_without_its_table_the_server_touches_no_job(tmp_path, left):
    unpack(1, tmp_path)
    (table := tmp_path / "jobs.sqlite").unlink()
    if left is not None:
        table.write_bytes(left)
    before = sorted(tmp_path.glob("jobs/*/*"))
    flags = ["--host", "127.0.0.1", "--port", "0", "--data", tmp_path]
    done = subprocess.run([*COMMAND, *flags], capture_output=True, text=True, timeout=60)
    assert done.returncode == 2
    assert "jobs.sqlite" in done.stderr
    assert "Traceback" not in done.stderr
    assert sorted(tmp_path.glob("jobs/*/*")) == before
    assert (table.read_bytes() if table.exists() else None) == left


def test_a_migration_is_applied_once_and_whole_or_not_at_all(tmp_path, monkeypatch):
    unpack(1, tmp_path)
    known, step = store.MIGRATIONS, "ALTER TABLE jobs ADD COLUMN colour TEXT"
    monkeypatch.setattr(store, "MIGRATIONS", (*known, f"{step}; DROP TABLE absent"))
    with pytest.raises(OptionError, match="absent"):
        store.Store(tmp_path)
    assert version_of(tmp_path) == len(known)

    monkeypatch.setattr(store, "MIGRATIONS", (*known, step))
    for _ in range(2):
        with closing(store.Store(tmp_path)) as migrated:
            assert len(migrated.ids()) == 5

    monkeypatch.setattr(store, "MIGRATIONS", known)
    with pytest.raises(OptionError, match="later release"):
        store.Store(tmp_path)
    assert version_of(tmp_path) == len(known) + 1
