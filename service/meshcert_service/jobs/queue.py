"""The life of work: from an upload, through the cache or a worker, to a file to send."""

import asyncio
import hashlib
import json
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from meshcert import __version__
from meshcert_service import metrics
from meshcert_service.failures import Failure, expected, internal
from meshcert_service.jobs import files
from meshcert_service.jobs.archive import Archive
from meshcert_service.jobs.store import Job
from meshcert_service.logs import log, log_fault
from meshcert_service.settings import Settings
from meshcert_service.workers.downloads import Download
from meshcert_service.workers.pool import Pool, Ticket, stopping
from meshcert_service.workers.tasks import Task

# Work is small if its upload is, and a download if the job's whole folder is.
_SMALL_UPLOAD, _SMALL_FOLDER = 2 << 20, 16 << 20


@dataclass(frozen=True)
class Answer:
    """A download, opened: it can be read even if its job is removed meanwhile."""

    job: Job
    file: BinaryIO
    suffix: str | None
    warnings: list[str]


@dataclass
class _Active:
    ticket: Ticket
    runner: asyncio.Task[None]
    settled: asyncio.Event = field(default_factory=asyncio.Event)


class JobQueue:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.archive = Archive(settings)
        self.pool = Pool(settings)
        self.stopping = False
        self._store, self._ask = self.archive.store, self.archive.ask
        self._active: dict[str, _Active] = {}
        self._uploading = 0

    async def start(self) -> None:
        await self.pool.start()
        for job in await self._ask(self._store.unfinished):
            # This release may not be the one that accepted the job.
            self._launch(replace(job, fingerprint=self.fingerprint(job)))
        self._sweeper = asyncio.create_task(self._sweep())

    async def drain(self) -> None:
        """Let running work end, for a while. Jobs that do not will run at the next start."""
        self.stopping = True
        self._sweeper.cancel()
        self.pool.drain()
        for active in self._active.values():
            active.settled.set()
        deadline = time.monotonic() + self.settings.grace_seconds
        while (self.pool.busy or self._uploading) and time.monotonic() < deadline:
            await asyncio.sleep(0.02)
        await self.pool.close()
        await asyncio.gather(*(a.runner for a in self._active.values()), return_exceptions=True)

    @property
    def queue_length(self) -> int:
        return self._uploading + self.pool.waiting

    @contextmanager
    def place_in_queue(self) -> Iterator[None]:
        """Held while a request is being received, so that a refusal comes before its upload."""
        if self.stopping:
            raise stopping()
        if self.queue_length >= self.settings.max_queue:
            raise Failure(429, f"the queue is full: {self.queue_length} are waiting")
        self._uploading += 1
        try:
            yield
        finally:
            self._uploading -= 1

    def fingerprint(self, job: Job) -> str:
        # Of the name, only its ending can change how a file is read.
        hint = PurePosixPath(job.name.lower().removesuffix(".gz")).suffix
        options = job.options | {"threads": None}
        parts = [__version__, job.owner, job.kind, hint, options, job.inputs, self._limits]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    async def answer(self, job: Job, draft: Path, download: Download) -> Answer:
        """Do the work of a direct route. If this returns, it has taken over `draft`."""
        if job.state != "done":
            ticket = Ticket(_is_small(job, draft), awaited=True)
            with _counted(job):
                job = _done(job, await self._delegate(ticket, job, draft, download))
        answer = await self._open(job, draft, download)
        self.archive.remember(job, draft)
        return answer

    async def download(self, job: Job, download: Download) -> Answer:
        """A file derived from a job that is done. A worker makes it on first demand."""
        if job.state != "done":
            cause = f": {job.error['detail']}" if job.error else ", not done"
            raise Failure(409, f"the job is {job.state}{cause}")
        folder = self.archive.folder(job)
        try:
            answer = await self._open(job, folder, download)
            if files.size(folder) != job.bytes:
                await self.archive.measure(job)
        except (Failure, FileNotFoundError):
            await self.get(job.owner, job.id)
            raise
        return answer

    async def submit(self, job: Job, draft: Path) -> Job:
        kept = await self.archive.add(job, draft)
        if kept is not job:
            if (kept.kind, kept.inputs, kept.options) != _as_stored(job):
                raise Failure(409, "this Idempotency-Key belongs to another request")
            return kept
        log("job accepted", job=job.id, kind=job.kind, cached=job.cached)
        if job.state == "queued":
            self._launch(job)
        return job

    async def get(self, owner: str, id: str, wait: float = 0) -> Job:
        active = self._active.get(id)
        job = await self._ask(self._store.get, owner, id)
        if job is None:
            raise Failure(404, "there is no such job; it may have expired")
        if wait and active and job.finished is None:
            with suppress(TimeoutError):
                await asyncio.wait_for(active.settled.wait(), wait)
            return await self.get(owner, id)
        return job

    def progress(self, job: Job) -> dict[str, Any] | None:
        active = self._active.get(job.id)
        return active.ticket.progress if active and job.state == "running" else None

    async def cancel(self, job: Job) -> None:
        if await self._ask(self._store.advance, job.id, state="cancelled", finished=time.time()):
            log("job cancelled", job=job.id)
        if active := self._active.get(job.id):
            active.runner.cancel()
            await asyncio.wait([active.runner])

    async def delete(self, job: Job) -> None:
        await self.cancel(job)
        self.archive.forget(job.fingerprint)
        await self.archive.delete(job.id)
        log("job deleted", job=job.id)

    @property
    def _limits(self) -> dict[str, int]:
        settings = self.settings
        return {"decompressed_bytes": settings.max_upload, "elements": settings.max_elements}

    def _launch(self, job: Job) -> None:
        async def record(**changes: Any) -> None:
            # The job goes on even if a full disk cannot record that it does.
            with suppress(sqlite3.OperationalError):
                await self._ask(self._store.advance, job.id, **changes)

        ticket = Ticket(
            small=_is_small(job, self.archive.folder(job)),
            awaited=False,
            deaths=job.deaths,
            on_start=lambda: record(state="running", started=time.time()),
            on_death=lambda: record(state="queued", started=None, deaths=ticket.deaths),
        )
        runner = asyncio.create_task(self._run(job, ticket))
        self._active[job.id] = _Active(ticket, runner)
        runner.add_done_callback(lambda _: self._active.pop(job.id).settled.set())

    async def _run(self, job: Job, ticket: Ticket) -> None:
        try:
            with _counted(job):
                job = _done(job, await self._delegate(ticket, job, self.archive.folder(job), None))
        except Exception as error:
            if (failure := expected(error)) is None:
                log_fault("job failed", job=job.id)
            elif failure.status == 503:
                return
            job = replace(job, state="failed", error=(failure or internal()).document())
        ending = {k: getattr(job, k) for k in ("state", "summary", "error", "fingerprint")}
        while True:
            try:
                with suppress(FileNotFoundError):
                    await self.archive.measure(job)
                await self._ask(self._store.advance, job.id, finished=time.time(), **ending)
                log("job ended", job=job.id, kind=job.kind, state=job.state)
                return
            except sqlite3.OperationalError:
                log_fault("the end of a job could not be recorded", job=job.id)
                if self.stopping:
                    return
                await asyncio.sleep(2)

    async def _delegate(
        self, ticket: Ticket, job: Job, folder: Path, download: Download | None
    ) -> dict[str, Any]:
        """Have a worker do what is still to do, and move its files into `folder`."""
        draft = self.archive.files.draft()
        task = Task(
            operation=job.kind,
            name=job.name,
            folder=str(folder),
            draft=str(draft),
            limits=self._limits,
            options=None if job.state == "done" else job.options,
            download=vars(download) if download else None,
            cluster=self.settings.cluster,
        )
        try:
            reply = await self.pool.run(ticket, task)
            if folder.parent == self.archive.files.jobs:
                await asyncio.to_thread(files.publish, draft, folder, durable=True)
            else:
                files.publish(draft, folder, durable=False)
        except BaseException:
            self.archive.discard(draft)
            raise
        return reply

    async def _open(self, job: Job, folder: Path, download: Download) -> Answer:
        path = folder / download.file_name
        description = path.with_suffix(".json")
        if not (description.exists() and path.exists()):
            with self.place_in_queue():
                ticket = Ticket(files.size(folder) <= _SMALL_FOLDER, awaited=True)
            await self._delegate(ticket, job, folder, download)
        described = json.loads(description.read_bytes())
        return Answer(job, path.open("rb"), described["suffix"], described["warnings"])

    async def _sweep(self) -> None:
        while True:
            try:
                await self.archive.expire()
            except Exception:
                log_fault("old jobs could not be removed")
            await asyncio.sleep(min(60, max(0.1, self.settings.keep_days * 86400 / 4)))


def _is_small(job: Job, folder: Path) -> bool:
    """The quick worker has no GPU."""
    with suppress(OSError):
        return files.size(folder) <= _SMALL_UPLOAD and job.options.get("backend") != "cuda"
    return False


def _done(job: Job, reply: dict[str, Any]) -> Job:
    # What the CPU made in place of a failed GPU is not what the next caller asks for.
    fingerprint = None if reply["spent"] else job.fingerprint
    return replace(job, state="done", summary=reply["summary"], fingerprint=fingerprint)


def _as_stored(job: Job) -> tuple[Any, ...]:
    return job.kind, job.inputs, json.loads(json.dumps(job.options))


@contextmanager
def _counted(job: Job) -> Iterator[None]:
    outcome = "failed"
    try:
        yield
        outcome = "done"
    except asyncio.CancelledError:
        outcome = "cancelled"
        raise
    finally:
        metrics.WORK.labels(job.kind, outcome).inc()
