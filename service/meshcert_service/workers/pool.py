"""The workers and the queue for them.

One worker, the quick one, takes only small work, which so never waits behind large work. The
others take whatever has waited longest.
"""

import asyncio
import itertools
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from meshcert import BackendError
from meshcert_service import metrics
from meshcert_service.failures import Failure
from meshcert_service.logs import log
from meshcert_service.settings import Settings
from meshcert_service.workers import machine
from meshcert_service.workers.process import Died, Displaced, Worker
from meshcert_service.workers.tasks import Task

# A small file can hold long work. After this long it yields the quick worker to those who wait.
_QUICK_SECONDS = 2.0
_DEATHS_ALLOWED = 2
_numbers = itertools.count()


async def _nothing() -> None:
    pass


@dataclass(eq=False)
class Ticket:
    """A task's claim on a worker, while it waits or runs.

    awaited: a caller holds a connection open for it.
    on_start, on_death: called each time that it gets a worker, and that it loses one.
    """

    small: bool
    awaited: bool
    deaths: int = 0
    on_start: Callable[[], Awaitable[None]] = _nothing
    on_death: Callable[[], Awaitable[None]] = _nothing
    progress: dict[str, Any] | None = None
    number: int = field(default_factory=lambda: next(_numbers))


class Pool:
    def __init__(self, settings: Settings) -> None:
        self.memory = int(settings.job_memory or machine.memory() // 2)
        self._settings = settings
        self._slots: list[asyncio.Task[None]] = []
        self._up: dict[int, Worker] = {}
        self._broken: set[int] = set()
        self._idle: list[Worker] = []
        self._waiting: dict[Ticket, asyncio.Future[Worker]] = {}
        self._draining = self._closed = False
        self.about: list[dict[str, Any]] = []

    @property
    def waiting(self) -> int:
        return len(self._waiting)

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
        count = self._settings.workers or len(gpus) or min(max(machine.cores() // 2, 1), 4)
        devices = [*(gpus[slot % len(gpus)] if gpus else None for slot in range(count)), ""]
        self.about = [{} for _ in devices]
        for slot, device in enumerate(devices):
            variables = {} if device is None else {"CUDA_VISIBLE_DEVICES": device}
            self._slots.append(asyncio.create_task(self._keep(slot, variables, slot == count)))
        while not all(self.about):
            if self._broken:
                await self.close()
                raise BackendError("a worker process could not start")
            await asyncio.sleep(0.01)

    def drain(self) -> None:
        """Start no more work but that for which a caller waits."""
        self._draining = True

    async def close(self) -> None:
        self._closed = True
        for future in self._waiting.values():
            if not future.done():
                future.set_exception(stopping())
        for slot in self._slots:
            slot.cancel()
        await asyncio.gather(*self._slots, return_exceptions=True)

    async def run(self, ticket: Ticket, task: Task) -> dict[str, Any]:
        """A worker's reply, or a `Failure`."""
        while True:
            worker = await self._acquire(ticket)
            try:
                await ticket.on_start()
                return await self._attempt(worker, ticket, task)
            except Displaced:
                ticket.small = False
            except Died:
                if self._closed:
                    raise stopping() from None
                ticket.deaths += 1
                log("worker died at work", logging.WARNING, pid=worker.pid, deaths=ticket.deaths)
                if ticket.deaths >= _DEATHS_ALLOWED:
                    detail = "the work killed its worker twice, and is not tried again"
                    raise Failure(500, detail) from None
                await ticket.on_death()
            finally:
                ticket.progress = None
                self._offer(worker)

    async def _attempt(self, worker: Worker, ticket: Ticket, task: Task) -> dict[str, Any]:
        def in_the_way(seconds: float) -> bool:
            return worker.quick and seconds > _QUICK_SECONDS and bool(self._suited_to(worker))

        started = time.perf_counter()
        reply = await worker.run(
            task,
            seconds=self._settings.job_seconds,
            memory=self.memory,
            on_progress=lambda progress: setattr(ticket, "progress", progress),
            in_the_way=in_the_way,
        )
        metrics.WORK_SECONDS.labels(task.operation).observe(time.perf_counter() - started)
        if "failure" in reply:
            if reply["traceback"]:
                log("work failed", logging.ERROR, traceback=reply["traceback"])
            raise Failure(*reply["failure"])
        return reply

    async def _acquire(self, ticket: Ticket) -> Worker:
        if self._closed:
            raise stopping()
        future: asyncio.Future[Worker] = asyncio.Future()
        self._waiting[ticket] = future
        self._dispatch()
        try:
            return await future
        except asyncio.CancelledError:
            if future.done() and not future.cancelled() and not future.exception():
                self._offer(future.result())
            raise
        finally:
            self._waiting.pop(ticket, None)

    def _offer(self, worker: Worker) -> None:
        if worker.alive:
            self._idle.append(worker)
            self._dispatch()

    def _dispatch(self) -> None:
        for worker in sorted(self._idle, key=lambda worker: not worker.quick):
            if worker.alive and (tickets := self._suited_to(worker)):
                first = min(tickets, key=lambda t: (worker.quick and not t.awaited, t.number))
                self._idle.remove(worker)
                self._waiting.pop(first).set_result(worker)

    def _suited_to(self, worker: Worker) -> list[Ticket]:
        return [
            ticket
            for ticket, future in self._waiting.items()
            if not future.done()
            and (ticket.small or not worker.quick)
            and (ticket.awaited or not self._draining)
        ]

    async def _keep(self, slot: int, variables: dict[str, str], quick: bool) -> None:
        """Keep one worker alive, for ever."""
        while True:
            try:
                await self._serve(slot, await Worker.spawn(variables, quick))
                metrics.RESTARTS.inc()
            except (Died, OSError) as error:
                log("worker could not start", logging.ERROR, cause=repr(error))
                self._broken.add(slot)
                await asyncio.sleep(1)

    async def _serve(self, slot: int, worker: Worker) -> None:
        try:
            await worker.warm_up()
            log("worker started", pid=worker.pid, quick=worker.quick, **worker.about)
            self._broken.discard(slot)
            self._up[slot], self.about[slot] = worker, worker.about
            self._offer(worker)
            log("worker ended", pid=worker.pid, status=await worker.ended())
        finally:
            self._up.pop(slot, None)
            with suppress(ValueError):
                self._idle.remove(worker)
            worker.kill()
            await worker.ended()


def stopping() -> Failure:
    return Failure(503, "the server is stopping")
