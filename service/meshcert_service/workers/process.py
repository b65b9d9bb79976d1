"""The server's hold on one worker process."""

import asyncio
import json
import os
import signal
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import psutil

from meshcert_service.failures import Failure, over_limit
from meshcert_service.workers.tasks import Task

_COMMAND = (sys.executable, "-P", "-m", "meshcert_service.workers")
_SECONDS_BETWEEN_LOOKS = 0.1
_LONGEST_REPLY = 1 << 26


class Died(Exception):
    """The process ended by itself, or by a stranger's signal."""


class Displaced(Exception):
    """The work was stopped to make way for other work, and should be started again."""


class Worker:
    """A process in a group of its own, so that its children can be killed with it."""

    def __init__(self, process: asyncio.subprocess.Process, quick: bool) -> None:
        self.quick = quick
        self.about: dict[str, Any] = {}
        self._process = process
        self._killed = False
        self._verdict: Exception | None = None
        self._memory = 0

    @classmethod
    async def spawn(cls, variables: Mapping[str, str], quick: bool) -> "Worker":
        inherited = {k: v for k, v in os.environ.items() if k.upper() != "MESHCERT_TOKENS"}
        process = await asyncio.create_subprocess_exec(
            *_COMMAND,
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env={**inherited, **variables, "PYTHONPATH": _search_path()},
            start_new_session=True,
            limit=_LONGEST_REPLY,
        )
        return cls(process, quick)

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

    def kill(self) -> None:
        if not self._killed:
            self._killed = True
            with suppress(ProcessLookupError, PermissionError, psutil.Error):
                if sys.platform == "win32":
                    for process in _family(self.pid):
                        process.kill()
                else:
                    os.killpg(self.pid, signal.SIGKILL)

    async def run(
        self,
        task: Task,
        *,
        seconds: float,
        memory: int,
        on_progress: Callable[[dict[str, Any]], None],
        in_the_way: Callable[[float], bool],
    ) -> dict[str, Any]:
        """The reply to a task. To cancel this is to kill the process."""
        assert self._process.stdin
        self._memory = 0
        watch = asyncio.create_task(self._watch(seconds, memory, in_the_way))
        try:
            self._process.stdin.write(json.dumps(vars(task)).encode() + b"\n")
            while "progress" in (reply := await self._receive()):
                on_progress(reply["progress"])
        except BaseException:
            self.kill()
            raise
        finally:
            watch.cancel()
        # Memory that an allocator holds on to would count against the next job.
        if reply["spent"] or self._memory > memory / 2:
            self.kill()
        return reply

    async def _receive(self) -> dict[str, Any]:
        assert self._process.stdout
        line = await self._process.stdout.readline()
        if not line.endswith(b"\n"):
            raise self._verdict or Died()
        message: dict[str, Any] = json.loads(line)
        return message

    async def _watch(
        self, seconds: float, memory: int, in_the_way: Callable[[float], bool]
    ) -> None:
        started = time.monotonic()
        verdict: Failure | Displaced | None = None
        while verdict is None:
            await asyncio.sleep(min(seconds, _SECONDS_BETWEEN_LOOKS))
            self._memory = await asyncio.to_thread(_resident_bytes, self.pid)
            elapsed = time.monotonic() - started
            if elapsed > seconds:
                verdict = over_limit(f"the work took longer than the limit of {seconds:g} seconds")
            elif self._memory > memory:
                verdict = over_limit(
                    f"the work needs more memory than the limit of {memory:,} bytes"
                )
            elif in_the_way(elapsed):
                verdict = Displaced()
        self._verdict = verdict
        self.kill()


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
