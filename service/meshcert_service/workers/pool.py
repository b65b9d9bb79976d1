"""The workers, kept alive and within their limits. `tickets.py` says whose turn it is."""

import asyncio
import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

from meshcert import BackendError
from meshcert_service import metrics
from meshcert_service.failures import Failure, over_limit
from meshcert_service.logs import log
from meshcert_service.settings import Settings
from meshcert_service.workers import machine
from meshcert_service.workers.cluster import Cluster
from meshcert_service.workers.process import Died, Displaced, Worker, measure
from meshcert_service.workers.tasks import Task
from meshcert_service.workers.tickets import Lane, Ticket, Turns

# A small file can hold long work. After this long it yields the quick worker to those who wait.
_QUICK_SECONDS = 2.0
_SECONDS_BETWEEN_LOOKS = 0.1
_DEATHS_ALLOWED = 2
_NO_GPU = {"CUDA_VISIBLE_DEVICES": ""}


class Pool:
    def __init__(self, settings: Settings) -> None:
        whole = machine.memory()
        self.memory = int(settings.memory or max(whole * 3 // 4, settings.job_memory or 0))
        self.job_memory = min(int(settings.job_memory or whole // 2), self.memory)
        self.cores = machine.cores()
        self.cluster = Cluster(settings.cluster) if settings.cluster else None
        # What each of the workers for large work runs on.
        self.about: list[dict[str, Any]] = []
        self._settings = settings
        self._slots: list[asyncio.Task[None]] = []
        self._up: dict[int, Worker] = {}
        self._broken: set[int] = set()
        self._idle: list[Worker] = []
        self._waiting: dict[Ticket, asyncio.Future[Worker]] = {}
        self._working: dict[Worker, Ticket] = {}
        self._turns = Turns()
        self._draining = self._closed = self._has_download_worker = False

    @property
    def waiting(self) -> list[Ticket]:
        return list(self._waiting)

    @property
    def idle(self) -> int:
        return len(self._idle)

    @property
    def busy(self) -> int:
        return len(self._up) - len(self._idle)

    @property
    def healthy(self) -> bool:
        return len(self._broken) < len(self._slots)

    async def start(self) -> None:
        gpus = machine.gpus()
        count = self._settings.workers or len(gpus) or min(max(self.cores // 2, 1), 4)
        for slot in range(count):
            self._add("large", {"CUDA_VISIBLE_DEVICES": gpus[slot % len(gpus)]} if gpus else {})
        self._add("quick", _NO_GPU)
        self._watcher = asyncio.create_task(self._watch())
        while len(self._up) < len(self._slots):
            if self._broken:
                await self.close()
                raise BackendError("a worker process could not start")
            await asyncio.sleep(0.01)
        self.about = [self._up[slot].about for slot in range(count)]

    def drain(self) -> None:
        """Start no more work but that for which a caller waits."""
        self._draining = True

    async def close(self) -> None:
        self._closed = True
        for future in self._waiting.values():
            if not future.done():
                future.set_exception(stopping())
        for task in (self._watcher, *self._slots):
            task.cancel()
        await asyncio.gather(self._watcher, *self._slots, return_exceptions=True)

    async def run(self, ticket: Ticket, task: Task) -> dict[str, Any]:
        """A worker's reply, or a `Failure`."""
        while True:
            worker = await self._acquire(ticket)
            try:
                await ticket.on_start()
                return await self._attempt(worker, ticket, task)
            except Displaced:
                pass
            except Died:
                if self._closed:
                    raise stopping() from None
                ticket.deaths += 1
                log("worker died at work", logging.WARNING, pid=worker.pid, deaths=ticket.deaths)
                if ticket.deaths >= _DEATHS_ALLOWED:
                    detail = "the work killed its worker twice, and is not tried again"
                    raise Failure(500, detail) from None
            finally:
                ticket.progress = None
                self._release(worker)
            await ticket.on_requeue()

    async def _attempt(self, worker: Worker, ticket: Ticket, task: Task) -> dict[str, Any]:
        task = replace(task, cores=self.cores)
        if self.cluster and task.operation == "check" and not ticket.download:
            task = replace(task, cluster=self._settings.cluster, outage=await self.cluster.outage())
        reply = await worker.run(task, lambda progress: setattr(ticket, "progress", progress))
        metrics.WORK_SECONDS.labels(task.operation).observe(time.monotonic() - ticket.started)
        # Memory that an allocator holds on to would count against the next job.
        if reply["spent"] or worker.memory > self.job_memory / 2:
            worker.kill()
        if "failure" in reply:
            if reply["traceback"]:
                log("work failed", logging.ERROR, traceback=reply["traceback"])
            raise Failure(*reply["failure"])
        if self.cluster and reply["cluster_failure"]:
            self.cluster.note_failure(reply["cluster_failure"])
        return reply

    async def _acquire(self, ticket: Ticket) -> Worker:
        if self._closed:
            raise stopping()
        future: asyncio.Future[Worker] = asyncio.Future()
        self._waiting[ticket] = future
        self._dispatch()
        if ticket.download and not (ticket.small or future.done() or self._has_download_worker):
            self._has_download_worker = True
            self._add("downloads", _NO_GPU)
        try:
            return await future
        except asyncio.CancelledError:
            if future.done() and not future.cancelled() and not future.exception():
                self._release(future.result())
            raise
        finally:
            self._waiting.pop(ticket, None)

    def _release(self, worker: Worker) -> None:
        self._working.pop(worker, None)
        if worker.alive:
            self._idle.append(worker)
        self._dispatch()

    def _dispatch(self) -> None:
        for worker in sorted(self._idle, key=lambda worker: worker.lane == "large"):
            if worker.alive and (tickets := self._suited_to(worker.lane)):
                beside = [t for other, t in self._working.items() if other.lane == worker.lane]
                ticket = self._working[worker] = self._turns.take(worker.lane, tickets, beside)
                ticket.started = time.monotonic()
                self._idle.remove(worker)
                self._waiting.pop(ticket).set_result(worker)

    def _suited_to(self, lane: Lane) -> list[Ticket]:
        crowded = any(ticket.heavy for ticket in self._working.values())
        return [
            ticket
            for ticket, future in self._waiting.items()
            if not future.done()
            and ticket.suits(lane)
            and not (ticket.heavy and crowded)
            and (ticket.awaited or not self._draining)
        ]

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
            if self._working:
                await asyncio.to_thread(measure, list(self._up.values()))
                for worker, ticket in self._working.items():
                    self._keep_to_limits(worker, ticket)
                self._share_memory()

    def _keep_to_limits(self, worker: Worker, ticket: Ticket) -> None:
        elapsed, limit = time.monotonic() - ticket.started, self._settings.job_seconds
        if elapsed > limit:
            worker.kill(over_limit(f"the work took longer than the limit of {limit:g} seconds"))
        elif worker.memory > self.job_memory:
            detail = f"the work needs more memory than the limit of {self.job_memory:,} bytes"
            worker.kill(over_limit(detail))
        elif worker.lane == "quick" and elapsed > _QUICK_SECONDS and self._suited_to("quick"):
            ticket.small = False
            worker.kill(Displaced())

    def _share_memory(self) -> None:
        """Where work does not fit side by side, the latest waits until the rest has ended."""
        alive = [worker for worker in self._up.values() if worker.alive]
        if sum(worker.memory for worker in alive) <= self.memory:
            return
        greedy = [worker for worker in alive if worker.memory > self.memory / len(alive)]
        if hoarding := [worker for worker in greedy if worker in self._idle and worker.used]:
            hoarding[0].kill()
            return
        greedy = [worker for worker in greedy if worker in self._working]
        others = [worker for worker in alive if worker in self._working and worker not in greedy]
        if yielding := greedy if len(greedy) > 1 else others:
            latest = max(yielding, key=lambda worker: self._working[worker].started)
            for worker in (*greedy, latest):
                self._working[worker].heavy = True
            log("work waits for memory", logging.WARNING, pid=latest.pid)
            latest.kill(Displaced())

    def _add(self, lane: Lane, variables: Mapping[str, str]) -> None:
        self._slots.append(asyncio.create_task(self._keep(len(self._slots), lane, variables)))

    async def _keep(self, slot: int, lane: Lane, variables: Mapping[str, str]) -> None:
        """Keep one worker alive, for ever."""
        while True:
            try:
                await self._serve(slot, await Worker.spawn(lane, variables, self.cores))
                metrics.RESTARTS.inc()
            except (Died, OSError) as error:
                log("worker could not start", logging.ERROR, cause=repr(error))
                self._broken.add(slot)
                await asyncio.sleep(1)

    async def _serve(self, slot: int, worker: Worker) -> None:
        try:
            await worker.warm_up()
            log("worker started", pid=worker.pid, lane=worker.lane, **worker.about)
            self._broken.discard(slot)
            self._up[slot] = worker
            if slot < len(self.about):
                self.about[slot] = worker.about
            self._release(worker)
            log("worker ended", pid=worker.pid, status=await worker.ended())
        finally:
            self._up.pop(slot, None)
            with suppress(ValueError):
                self._idle.remove(worker)
            worker.kill()
            await worker.ended()


def stopping() -> Failure:
    return Failure(503, "the server is stopping")
