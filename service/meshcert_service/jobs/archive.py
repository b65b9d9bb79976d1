"""All that is on disk, for the event loop: kept jobs, recent direct answers, and their expiry."""

import asyncio
import hashlib
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import ParamSpec, TypeVar

from filelock import FileLock, Timeout

from meshcert import OptionError
from meshcert_service import metrics
from meshcert_service.failures import Failure
from meshcert_service.jobs import files
from meshcert_service.jobs.store import Job, Store
from meshcert_service.logs import log
from meshcert_service.settings import Settings

P = ParamSpec("P")
T = TypeVar("T")

_RECENT_ANSWERS = 128
_RECENT_SHARE_OF_QUOTA = 0.1


class Archive:
    def __init__(self, settings: Settings, shared: bool) -> None:
        """It is `shared` if there is more than one token."""
        self._settings, self._shared = settings, shared
        data = settings.data.expanduser().absolute()
        try:
            data.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock = FileLock(data / "jobs.lock", thread_local=False)
            self._lock.acquire(timeout=0.5)
            self.files = files.Files(data)
            self.files.empty_scratch()
            self.store = Store(data, has_folders=bool(self.files.ids()))
            if aside := self.files.reconcile(self.store.ids()):
                where = self.files.aside
                log("folders are set aside", logging.WARNING, folder=where, count=len(aside))
        except Timeout as error:
            raise OptionError(f"another server uses {data}; choose another with --data") from error
        except OSError as error:
            raise OptionError(
                f"cannot write in {data}: {error.strerror}; choose another with --data"
            ) from error
        self._thread = ThreadPoolExecutor(1, "store")
        self._admitting = asyncio.Lock()
        # Direct answers by fingerprint, oldest first. Nobody was promised them: they have no row.
        self._recent: dict[str, Job] = {}

    def close(self) -> None:
        self._thread.shutdown()
        self.files.empty_scratch()
        self.store.close()
        self._lock.release()

    async def ask(self, method: Callable[P, T], *arguments: P.args, **named: P.kwargs) -> T:
        """Call a method of the store on its own thread."""
        call = partial(method, *arguments, **named)
        return await asyncio.get_running_loop().run_in_executor(self._thread, call)

    def folder(self, job: Job) -> Path:
        return self.files.jobs / job.id

    async def recall(self, job: Job, draft: Path) -> Job:
        """The job as done, with its results in `draft`, if they are stored; else as it is."""
        assert job.fingerprint
        for fingerprint in (job.fingerprint, for_name(job.fingerprint, job.name)):
            if known := self._recent.get(fingerprint):
                source = self.files.scratch / known.id
            elif known := await self.ask(self.store.done_with, fingerprint):
                source = self.folder(known)
            else:
                continue
            if await asyncio.to_thread(files.share, source, draft):
                metrics.CACHE.labels("hit").inc()
                now = time.time()
                job = replace(job, state="done", started=now, finished=now, cached=True)
                return replace(job, summary=known.summary, fingerprint=fingerprint)
        metrics.CACHE.labels("miss").inc()
        return job

    def remember(self, job: Job, draft: Path) -> None:
        """Take over the folder of a direct answer."""
        if (fingerprint := job.fingerprint) is None:
            self.discard(draft)
            return
        job = replace(job, bytes=files.size(draft))
        known = self._recent.pop(fingerprint, None)
        if known and job.cached and known.bytes == job.bytes:
            # It adds no download, and other requests may be reading the known folder.
            job, known = known, job
        if known:
            self.discard(self.files.scratch / known.id)
        self._recent[fingerprint] = job
        room = self._settings.quota * _RECENT_SHARE_OF_QUOTA
        while (
            len(self._recent) > _RECENT_ANSWERS
            or sum(one.bytes for one in self._recent.values()) > room
        ):
            self.forget(next(iter(self._recent)))

    def forget(self, fingerprint: str | None) -> None:
        if job := self._recent.pop(fingerprint or "", None):
            self.discard(self.files.scratch / job.id)

    def forget_all(self) -> None:
        for fingerprint in list(self._recent):
            self.forget(fingerprint)

    def discard(self, folder: Path) -> None:
        asyncio.get_running_loop().run_in_executor(None, self.files.remove, folder)

    async def add(self, job: Job, draft: Path) -> Job:
        """Keep a job for good; or give the earlier one that has its idempotency key."""
        job.bytes = files.size(draft)
        job.derived = time.time() if files.derived(draft) else None
        folder = await asyncio.to_thread(self.files.keep, draft)
        added = False
        try:
            async with self._admitting:
                if earlier := await self.ask(self.store.with_key_of, job):
                    return earlier
                await self._require_room(job)
                await self.ask(self.store.add, job)
                added = True
        finally:
            if not added:
                self.discard(folder)
        await self.keep_to_quota(job.id)
        return job

    async def _require_room(self, job: Job) -> None:
        quota = self._settings.quota
        own = await self.ask(self.store.unfinished_bytes, job.owner)
        if self._shared and own and job.bytes <= quota and own + job.bytes > quota / 2:
            raise Failure(429, "this token's unfinished jobs would take over half of the quota")
        if job.bytes + await self.ask(self.store.unfinished_bytes) > quota:
            raise Failure(507, f"no room in the server's quota of {quota:,} bytes for all jobs")

    async def measure(self, id: str) -> None:
        """Note what a job's folder now holds."""
        folder, size = self.files.jobs / id, 0
        with suppress(FileNotFoundError):
            size = files.size(folder)
        await self.ask(self.store.resize, id, size, time.time() if files.derived(folder) else None)

    async def delete(self, id: str) -> None:
        await self.ask(self.store.delete, id)
        await asyncio.to_thread(self.files.remove, self.files.jobs / id)

    async def expire(self) -> None:
        oldest = time.time() - self._settings.keep_days * 86400
        for job in [job for job in self._recent.values() if job.created < oldest]:
            self.forget(job.fingerprint)
        for id in await self.ask(self.store.ids, oldest):
            await self.delete(id)
            log("job expired", job=id, cause="age")
        await self.ask(self.store.try_to_reserve)

    async def shed(self, spared: str | None = None) -> None:
        """While over the quota, remove files that can be made again."""
        if self.store.used > self._settings.quota:
            for id in await self.ask(self.store.with_derived_files):
                if self.store.used > self._settings.quota and id != spared:
                    for path in files.derived(self.files.jobs / id):
                        await asyncio.to_thread(path.unlink, missing_ok=True)
                    await self.measure(id)

    async def keep_to_quota(self, spared: str) -> None:
        """Jobs go only once no derived file is left."""
        async with self._admitting:
            await self.shed()
            while self.store.used > self._settings.quota:
                if (id := await self.ask(self.store.first_to_go, spared)) is None:
                    return
                await self.delete(id)
                log("job expired", job=id, cause="quota")


def for_name(fingerprint: str, name: str) -> str:
    """The fingerprint of results that quote the upload's name, and so serve no other."""
    return hashlib.sha256(ascii([fingerprint, name]).encode()).hexdigest()
