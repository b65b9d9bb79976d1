"""The server's hold on one worker process."""

import asyncio
import json
import os
import signal
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import psutil

from meshcert_service.workers.tasks import Task
from meshcert_service.workers.tickets import Lane

_COMMAND = (sys.executable, "-P", "-m", "meshcert_service.workers")
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_LONGEST_REPLY = 1 << 26


class Died(Exception):
    """The process ended by itself, or by a stranger's signal."""


class Displaced(Exception):
    """The work was stopped to make way for other work, and should be started again."""


class Worker:
    """A process in a group of its own, so that its children can be killed with it."""

    def __init__(self, process: asyncio.subprocess.Process, lane: Lane) -> None:
        self.lane = lane
        self.about: dict[str, Any] = {}
        # In bytes, when it was last measured.
        self.memory = 0
        self.used = False
        self._process = process
        self._killed = False
        self._verdict: Exception | None = None

    @classmethod
    async def spawn(cls, lane: Lane, variables: Mapping[str, str], cores: int) -> "Worker":
        threads = dict.fromkeys(_THREAD_COUNTS, str(cores))
        inherited = {k: v for k, v in os.environ.items() if k.upper() != "MESHCERT_TOKENS"}
        process = await asyncio.create_subprocess_exec(
            *_COMMAND,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env={**threads, **inherited, **variables, "PYTHONPATH": _search_path()},
            start_new_session=True,
            limit=_LONGEST_REPLY,
        )
        return cls(process, lane)

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.returncode is None

    async def warm_up(self) -> None:
        self.about = await self._receive()

    async def ended(self) -> int:
        return await self._process.wait()

    def kill(self, verdict: Exception | None = None) -> None:
        """`run` raises the verdict."""
        if not self._killed:
            self._killed, self._verdict = True, verdict
            with suppress(ProcessLookupError, PermissionError, psutil.Error):
                if sys.platform == "win32":
                    for process in _family(self.pid):
                        process.kill()
                else:
                    os.killpg(self.pid, signal.SIGKILL)

    async def run(
        self, task: Task, on_progress: Callable[[dict[str, Any]], None]
    ) -> dict[str, Any]:
        """The reply to a task. To cancel this is to kill the process."""
        assert self._process.stdin
        self.used = True
        try:
            self._process.stdin.write(json.dumps(vars(task)).encode() + b"\n")
            while "progress" in (reply := await self._receive()):
                on_progress(reply["progress"])
        except BaseException:
            self.kill()
            raise
        return reply

    async def _receive(self) -> dict[str, Any]:
        assert self._process.stdout
        line = await self._process.stdout.readline()
        if not line.endswith(b"\n"):
            raise self._verdict or Died()
        message: dict[str, Any] = json.loads(line)
        return message


def measure(workers: Iterable[Worker]) -> None:
    for worker in workers:
        worker.memory = _resident_bytes(worker.pid)


def _search_path() -> str:
    """The worker must import the very packages that the server did."""
    return os.pathsep.join(os.path.abspath(entry) for entry in sys.path)


def _family(pid: int) -> list[psutil.Process]:
    process = psutil.Process(pid)
    return [*process.children(recursive=True), process]


def _resident_bytes(pid: int) -> int:
    """Without mapped files. A limit on address space would break those, and CUDA."""
    total = 0
    with suppress(psutil.Error):
        for process in _family(pid):
            with suppress(psutil.Error):
                usage = process.memory_info()
                total += usage.rss - getattr(usage, "shared", 0)
    return total
