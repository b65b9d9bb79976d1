"""The table of jobs, in SQLite. Its methods block, and are called from one thread.

Only adding a job needs free disk. All other writes fit into room that the store holds already:
free pages in its file, and a journal that is kept at its length. A write-ahead log would not do,
since it is removed at each stop, and another program may take its room.
"""

import json
import os
import sqlite3
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal

from meshcert import OptionError
from meshcert_service.failures import is_disk_full

State = Literal["queued", "running", "done", "failed", "cancelled"]

# Step n takes the store from version n to n + 1. Add steps; never change one.
MIGRATIONS = (
    """
    CREATE TABLE jobs (
        id TEXT PRIMARY KEY,
        owner TEXT NOT NULL,
        kind TEXT NOT NULL,
        name TEXT NOT NULL,
        options TEXT NOT NULL,
        inputs TEXT NOT NULL,
        fingerprint TEXT,
        idempotency_key TEXT,
        state TEXT NOT NULL,
        created REAL NOT NULL,
        started REAL,
        finished REAL,
        deaths INTEGER NOT NULL,
        cached INTEGER NOT NULL,
        bytes INTEGER NOT NULL,
        summary TEXT,
        error TEXT
    );
    CREATE INDEX by_owner ON jobs (owner, created, id);
    CREATE INDEX by_fingerprint ON jobs (fingerprint);
    CREATE INDEX by_end ON jobs (finished, bytes);
    CREATE UNIQUE INDEX by_idempotency_key ON jobs (owner, idempotency_key);
    """,
    """
    ALTER TABLE jobs ADD COLUMN crashes INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE jobs ADD COLUMN derived REAL DEFAULT 0;
    """,
)

_JSON_COLUMNS = ("options", "inputs", "summary", "error")
_FREE_BYTES, _JOURNAL_BYTES = 1 << 19, 1 << 18


@dataclass
class Job:
    """A row. Times are seconds since 1970.

    inputs: the SHA-256 of each uploaded file.
    fingerprint: equal for jobs that have the same result; None if this one's is not to be reused.
    deaths: how many workers have died at it.
    crashes: how often the server has died while it ran.
    derived: when its folder last gained a file that can be made again; None if it holds none.
    """

    id: str
    owner: str
    kind: str
    name: str
    options: dict[str, Any]
    inputs: dict[str, str]
    created: float
    fingerprint: str | None = None
    idempotency_key: str | None = None
    state: State = "queued"
    started: float | None = None
    finished: float | None = None
    deaths: int = 0
    crashes: int = 0
    cached: bool = False
    bytes: int = 0
    derived: float | None = None
    summary: dict[str, Any] | None = None
    error: dict[str, Any] | None = None


_COLUMNS = [column.name for column in fields(Job)]


class Store:
    def __init__(self, data: Path, has_folders: bool = False) -> None:
        """If the data folder `has_folders` of jobs, their table must be there too."""
        path, self._journal = data / "jobs.sqlite", data / "jobs.sqlite-journal"
        if has_folders and not (path.exists() and path.stat().st_size):
            raise OptionError(
                f"{path} is missing or empty, but {data / 'jobs'} holds jobs. Put the file back, "
                "or move that folder away to start with no jobs"
            )
        try:
            path.touch(mode=0o600)
            self._db = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
            self._migrate(path)
            self._write(
                "UPDATE jobs SET state = 'queued', started = NULL, crashes = crashes + 1 "
                "WHERE finished IS NULL AND state = 'running'"
            )
            self.try_to_reserve()
            self.used = self._sum("TRUE")
        except sqlite3.Error as error:
            raise OptionError(f"cannot open {path}: {error}") from error

    def _migrate(self, path: Path) -> None:
        (version,) = self._db.execute("PRAGMA user_version").fetchone()
        if version > len(MIGRATIONS):
            self._db.close()
            raise OptionError(
                f"{path} has version {version}, from a later release of meshcert; this one reads "
                f"up to {len(MIGRATIONS)}. Upgrade, or choose another folder with --data"
            )
        # Version 1 held its room in this file, which now pays for the migration.
        path.with_suffix(".reserve").unlink(missing_ok=True)
        self._db.executescript("PRAGMA journal_mode = PERSIST; PRAGMA synchronous = FULL")
        for reached, step in enumerate(MIGRATIONS[version:], version + 1):
            with self._db:
                self._db.executescript(f"BEGIN; {step}; PRAGMA user_version = {reached}; COMMIT")

    def close(self) -> None:
        self._db.close()

    def try_to_reserve(self) -> None:
        try:
            self._reserve()
        except (OSError, sqlite3.OperationalError) as error:
            if not is_disk_full(error):
                raise

    def _reserve(self) -> None:
        # SQLite ignores a journal that starts with zeros, and zeros the start after each commit.
        with open(os.open(self._journal, os.O_WRONLY | os.O_CREAT, 0o600), "ab") as journal:
            journal.write(bytes(max(_JOURNAL_BYTES - journal.tell(), 0)))
        query = "SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size"
        if self._db.execute(query).fetchone()[0] < _FREE_BYTES * 3 // 4:
            with self._db:
                self._db.executescript(
                    f"BEGIN; CREATE TABLE room AS SELECT zeroblob({_FREE_BYTES}); "
                    "DROP TABLE room; COMMIT"
                )

    def add(self, job: Job) -> None:
        self._reserve()
        values = [_encoded(name, getattr(job, name)) for name in _COLUMNS]
        marks = ", ".join("?" * len(values))
        self._write(f"INSERT INTO jobs ({', '.join(_COLUMNS)}) VALUES ({marks})", *values)
        self.used += job.bytes

    def advance(self, id: str, **changes: Any) -> bool:
        """Change a job, unless it has ended or gone."""
        settings = ", ".join(f"{name} = ?" for name in changes)
        values = [_encoded(name, value) for name, value in changes.items()]
        return self._write(
            f"UPDATE jobs SET {settings} WHERE id = ? AND finished IS NULL", *values, id
        )

    def resize(self, id: str, size: int, derived: float | None) -> None:
        before = self._sum("id = ?", id)
        if self._write("UPDATE jobs SET bytes = ?, derived = ? WHERE id = ?", size, derived, id):
            self.used += size - before

    def delete(self, id: str) -> None:
        size = self._sum("id = ?", id)
        self._write("DELETE FROM jobs WHERE id = ?", id)
        self.used -= size

    def get(self, owner: str, id: str) -> Job | None:
        return next(iter(self._select("id = ? AND owner = ?", id, owner)), None)

    def with_key_of(self, job: Job) -> Job | None:
        where = "owner = ? AND idempotency_key = ?"
        return next(iter(self._select(where, job.owner, job.idempotency_key)), None)

    def done_with(self, fingerprint: str) -> Job | None:
        where = "fingerprint = ? AND state = 'done' ORDER BY rowid DESC LIMIT 1"
        return next(iter(self._select(where, fingerprint)), None)

    def page(
        self, owner: str, state: str | None, kind: str | None, before: tuple[float, str], limit: int
    ) -> list[Job]:
        where = (
            "owner = ? AND state = coalesce(?, state) AND kind = coalesce(?, kind) "
            "AND (created, id) < (?, ?) ORDER BY created DESC, id DESC LIMIT ?"
        )
        return self._select(where, owner, state, kind, *before, limit)

    def unfinished(self) -> list[Job]:
        return self._select("finished IS NULL ORDER BY created")

    def unfinished_bytes(self, owner: str | None = None) -> int:
        return self._sum("finished IS NULL AND owner = coalesce(?, owner)", owner)

    def with_derived_files(self) -> list[str]:
        """Those whose files are oldest first."""
        query = "SELECT id FROM jobs WHERE derived IS NOT NULL AND state = 'done' ORDER BY derived"
        return [id for (id,) in self._db.execute(query)]

    def ids(self, ended_before: float | None = None) -> set[str]:
        query = "SELECT id FROM jobs WHERE ? IS NULL OR finished < ?"
        return {id for (id,) in self._db.execute(query, (ended_before, ended_before))}

    def first_to_go(self, spared: str) -> str | None:
        """The oldest ended job of the owner who takes the most room, and has one."""
        row = self._db.execute(
            "SELECT id, min(finished) FROM jobs WHERE id != ? "
            "GROUP BY owner HAVING count(finished) ORDER BY sum(bytes) DESC LIMIT 1",
            (spared,),
        ).fetchone()
        return str(row[0]) if row else None

    def _sum(self, where: str, *values: object) -> int:
        query = f"SELECT total(bytes) FROM jobs WHERE {where}"
        return int(self._db.execute(query, values).fetchone()[0])

    def _select(self, where: str, *values: object) -> list[Job]:
        rows = self._db.execute(f"SELECT {', '.join(_COLUMNS)} FROM jobs WHERE {where}", values)
        return list(map(_decoded, rows))

    def _write(self, statement: str, *values: object) -> bool:
        return self._db.execute(statement, values).rowcount > 0


def _encoded(column: str, value: Any) -> Any:
    return json.dumps(value) if column in _JSON_COLUMNS and value is not None else value


def _decoded(row: Sequence[Any]) -> Job:
    values = dict(zip(_COLUMNS, row, strict=True))
    values |= {name: json.loads(values[name] or "null") for name in _JSON_COLUMNS}
    values["cached"] = bool(values["cached"])
    return Job(**values)
