"""Each store in stores/ was written by the release that brought its version. Never rewrite one."""

import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from meshcert import OptionError
from meshcert_service.jobs import store
from support.serving import ended, serve

STORES = Path(__file__).parent / "stores"


def unpack(version, folder):
    with zipfile.ZipFile(STORES / f"{version}.zip") as archive:
        archive.extractall(folder)


def version_of(folder):
    with closing(sqlite3.connect(folder / "jobs.sqlite")) as database:
        return database.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize("version", range(1, len(store.MIGRATIONS) + 1))
def test_a_store_of_each_version_opens(tmp_path, version):
    unpack(version, tmp_path / "data")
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
