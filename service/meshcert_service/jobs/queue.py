"""The life of work: from an upload, through the cache or a worker, to a file to send."""

import asyncio
import hashlib
import json
import sqlite3
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO

from meshcert import __version__
from meshcert_service import metrics
from meshcert_service.failures import Failure, expected, internal
from meshcert_service.jobs import files
from meshcert_service.jobs.archive import Archive, for_name
from meshcert_service.jobs.repeats import repeats
from meshcert_service.jobs.store import MIGRATIONS, Job
from meshcert_service.logs import log, log_fault
from meshcert_service.settings import Settings
from meshcert_service.workers.downloads import Download
from meshcert_service.workers.pool import Pool, stopping
from meshcert_service.workers.tasks import Task
from meshcert_service.workers.tickets import Ticket

# Work is small if its upload is, and a download if the job's whole folder is.
_SMALL_UPLOAD, _SMALL_FOLDER = 2 << 20, 16 << 20
_CRASHES_ALLOWED = 5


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
    def __init__(self, settings: Settings, tokens: int) -> None:
        self.settings = settings
        self.archive = Archive(settings, shared=tokens > 1)
        self.pool = Pool(settings)
        self.stopping = False
        self._store, self._ask = self.archive.store, self.archive.ask
        self._active: dict[str, _Active] = {}
        self._uploading: Counter[str] = Counter()
        # The downloads of kept jobs that are being made.
        self._deriving: dict[Path, asyncio.Task[None]] = {}
        # Jobs that ran when the server died take turns, so that the next crash accuses only one.
        self._suspects = asyncio.Lock()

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
        while (self.pool.busy or self._uploading.total()) and time.monotonic() < deadline:
            await asyncio.sleep(0.02)
        await self.pool.close()
        await asyncio.gather(*(a.runner for a in self._active.values()), return_exceptions=True)

    @property
    def queue_length(self) -> int:
        return self._uploading.total() + len(self.pool.waiting)

    @contextmanager
    def place_in_queue(self, owner: str) -> Iterator[None]:
        """Held while a request is being received, so that a refusal comes before its upload.

        A full queue still takes an owner who has less than an even share of it.
        """
        if self.stopping:
            raise stopping()
        held = self._uploading + Counter(t.owner for t in self.pool.waiting if not t.download)
        limit = self.settings.max_queue
        if held.total() >= limit and held[owner] >= limit / len({owner, *held}):
            raise Failure(429, f"the queue is full: {held.total()} are waiting")
        self._uploading[owner] += 1
        try:
            yield
        finally:
            self._uploading[owner] -= 1

    def fingerprint(self, job: Job) -> str:
        # Of the name, only its ending can change how a file is read.
        hint = PurePosixPath(job.name.lower().removesuffix(".gz")).suffix
        options = job.options | {"threads": None}
        release = [__version__, len(MIGRATIONS)]
        parts = [release, job.owner, job.kind, hint, options, job.inputs, self._limits]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    async def answer(self, job: Job, draft: Path, download: Download) -> Answer:
        """Do the work of a direct route. If this returns, it has taken over `draft`."""
        if job.state != "done":
            ticket = Ticket(job.owner, _is_small(job, draft), awaited=True)
            with _counted(job):
                job = _done(job, await self._delegate(ticket, job, draft, download))
        if (answer := _opened(job, draft, download)) is None:
            await self._delegate(self._download_ticket(job, draft), job, draft, download)
            answer = _opened(job, draft, download)
        assert answer
        self.archive.remember(job, draft)
        return answer

    async def download(self, job: Job, download: Download) -> Answer:
        """A file derived from a job that is done. A worker makes it on first demand."""
        if job.state != "done":
            cause = f": {job.error['detail']}" if job.error else ", not done"
            raise Failure(409, f"the job is {job.state}{cause}")
        folder = self.archive.folder(job)
        path = folder / download.file_name(job.name)
        try:
            # The quota may take the file again before it is opened.
            while (answer := _opened(job, folder, download)) is None:
                if path not in self._deriving:
                    ticket = self._download_ticket(job, folder)
                    self._deriving[path] = asyncio.create_task(self._derive(ticket, job, download))
                    self._deriving[path].add_done_callback(partial(self._derived, path))
                # It is made even if this caller is cut off, as by a proxy, and comes again.
                await asyncio.wait([task := self._deriving[path]])
                if task.cancelled():
                    raise FileNotFoundError
                task.result()
        except (Failure, FileNotFoundError) as error:
            await self.get(job.owner, job.id)
            if isinstance(error, Failure):
                raise
            raise Failure(404, "the job's files are gone from the server's disk") from None
        await self.archive.shed()
        return answer

    async def submit(self, job: Job, draft: Path) -> Job:
        kept = await self.archive.add(job, draft)
        if kept is not job:
            if not repeats(job, kept):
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
        for path, task in self._deriving.items():
            if path.parent.name == job.id:
                task.cancel()
        log("job deleted", job=job.id)

    @property
    def _limits(self) -> dict[str, int]:
        settings = self.settings
        return {"decompressed_bytes": settings.max_upload, "elements": settings.max_elements}

    async def _record(self, job: Job, **changes: Any) -> None:
        # The job goes on even if the disk fails to record that it does.
        with suppress(sqlite3.OperationalError):
            await self._ask(self._store.advance, job.id, **changes)

    def _launch(self, job: Job) -> None:
        ticket: Ticket = Ticket(
            owner=job.owner,
            small=_is_small(job, self.archive.folder(job)),
            awaited=False,
            deaths=job.deaths,
            on_start=lambda: self._record(job, state="running", started=time.time()),
            on_requeue=lambda: self._record(
                job, state="queued", started=None, deaths=ticket.deaths
            ),
        )
        runner = asyncio.create_task(self._run(job, ticket))
        self._active[job.id] = _Active(ticket, runner)
        runner.add_done_callback(lambda _: self._active.pop(job.id).settled.set())

    async def _run(self, job: Job, ticket: Ticket) -> None:
        try:
            with _counted(job):
                if job.crashes >= _CRASHES_ALLOWED:
                    detail = f"the server died {job.crashes} times while this job ran"
                    raise Failure(500, f"{detail}, so it is not tried again")
                async with self._suspects if job.crashes else nullcontext():
                    reply = await self._delegate(ticket, job, self.archive.folder(job), None)
                job = _done(job, reply)
        except Exception as error:
            if (failure := expected(error)) is None:
                log_fault("job failed", job=job.id)
            elif failure.status == 503:
                # Or the next start would take this stop for a crash.
                await ticket.on_requeue()
                return
            job = replace(job, state="failed", error=(failure or internal()).document())
        ending = {k: getattr(job, k) for k in ("state", "summary", "error", "fingerprint")}
        while True:
            try:
                await self.archive.measure(job.id)
                await self.archive.keep_to_quota(job.id)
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

    def _download_ticket(self, job: Job, folder: Path) -> Ticket:
        """Downloads have a queue for each owner, so that no amount of work keeps results away."""
        if self.stopping:
            raise stopping()
        waiting = sum(t.download and t.owner == job.owner for t in self.pool.waiting)
        if waiting >= self.settings.max_queue:
            raise Failure(429, f"the queue is full: {waiting} downloads are waiting")
        return Ticket(job.owner, files.size(folder) <= _SMALL_FOLDER, awaited=True, download=True)

    async def _derive(self, ticket: Ticket, job: Job, download: Download) -> None:
        await self._delegate(ticket, job, self.archive.folder(job), download)
        await self.archive.measure(job.id)
        await self.archive.shed(spared=job.id)

    def _derived(self, path: Path, task: asyncio.Task[None]) -> None:
        del self._deriving[path]
        if not task.cancelled():
            task.exception()  # Its caller may have left, and asyncio would log it as unseen.

    async def _sweep(self) -> None:
        while True:
            try:
                await self.archive.expire()
                await self.archive.shed()
            except Exception:
                log_fault("old jobs could not be removed")
            await asyncio.sleep(min(60, max(0.1, self.settings.keep_days * 86400 / 4)))


def _is_small(job: Job, folder: Path) -> bool:
    """The quick worker has no GPU."""
    with suppress(OSError):
        return files.size(folder) <= _SMALL_UPLOAD and job.options.get("backend") != "cuda"
    return False


def _opened(job: Job, folder: Path, download: Download) -> Answer | None:
    path = folder / download.file_name(job.name)
    with suppress(FileNotFoundError):
        described = json.loads(path.with_suffix(".json").read_bytes())
        return Answer(job, path.open("rb"), described["suffix"], described["warnings"])
    return None


def _done(job: Job, reply: dict[str, Any]) -> Job:
    fingerprint = job.fingerprint if reply["reusable"] else None
    if fingerprint and reply["named"]:
        fingerprint = for_name(fingerprint, job.name)
    return replace(job, state="done", summary=reply["summary"], fingerprint=fingerprint)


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
