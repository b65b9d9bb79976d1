"""A worker: tasks come on standard input and replies leave on standard output, as JSON lines.

It ends, with its children, when its input closes, and so never outlives the server.
"""

import io
import json
import logging
import os
import queue
import signal
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib.resources import files
from typing import Any, BinaryIO

import meshcert
from meshcert import export
from meshcert.backends import get_backend, probe
from meshcert.report.json import dumps
from meshcert_service import logs
from meshcert_service.failures import expected, internal
from meshcert_service.workers.tasks import Task, Tell, carry_out

_SECONDS_BETWEEN_NEWS = 0.1

Send = Callable[[dict[str, Any]], None]


def main() -> None:
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a library prints must not be taken for a reply.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # What a library logs, as Dask does when its scheduler goes, joins the server's log.
    logs.configure(logging.WARNING)
    # When the machine runs out of memory, Linux should take a worker and not the server.
    with suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("500")

    def send(message: dict[str, Any]) -> None:
        try:
            outgoing.write(dumps(message) + b"\n")
            outgoing.flush()
        except OSError:
            _end()

    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, tasks), daemon=True).start()
    send(_warm_up())
    while True:
        send(_reply(Task(**json.loads(tasks.get())), _teller(send)))


def _listen(incoming: BinaryIO, tasks: queue.SimpleQueue[bytes]) -> None:
    for line in incoming:
        tasks.put(line)
    _end()


def _end() -> None:
    if os.name == "posix" and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


def _warm_up() -> dict[str, Any]:
    """Pay for imports and tables before the first caller does."""
    backend = get_backend()
    with suppress(meshcert.BackendError):
        report = meshcert.check(str(files("meshcert") / "data" / "ring.msh"))
        export.write_stream(io.BytesIO(), report, ".json")
    slow = probe("cpu").problem if backend.name == "numpy" else None
    return {"backend": backend.name, "device": backend.device, "problem": slow}


def _reply(task: Task, tell: Tell) -> dict[str, Any]:
    try:
        return vars(carry_out(task, tell))
    except Exception as error:
        known = expected(error)
        failure = known or internal()
        return {
            "failure": [failure.status, failure.detail, failure.error],
            "traceback": None
            if known
            else traceback.format_exc().encode(errors="replace").decode(),
            "spent": known is None or isinstance(error, MemoryError),
        }


def _teller(send: Send) -> Tell:
    last_stage, last_time = "", 0.0

    def tell(stage: str, done: int, total: int) -> None:
        nonlocal last_stage, last_time
        now = time.monotonic()
        if stage != last_stage or now - last_time > _SECONDS_BETWEEN_NEWS:
            last_stage, last_time = stage, now
            send({"progress": {"stage": stage, "done": done, "total": total}})

    return tell


if __name__ == "__main__":
    main()
