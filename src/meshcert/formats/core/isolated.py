"""Another's parser in a process of its own, where it may crash, hang, print or exit.

A worker is started once and forks a fresh child for each call, so one file cannot damage the
reading of the next. The child is not told where the file is: it asks for the bytes it needs.
"""

import atexit
import contextlib
import faulthandler
import io
import os
import pickle
import signal
import subprocess
import sys
from importlib import import_module
from typing import IO, Any

from meshcert.formats.core.source import Source
from meshcert.formats.core.text import printable

# What a child may use: a base, and more for each byte stored or unpacked.
_SECONDS, _SECONDS_A_BYTE = 3.0, 2e-6
_MEMORY, _MEMORY_A_BYTE = 1 << 29, 64
_START = "import sys; from meshcert.formats.core.isolated import serve; serve(sys.argv[1])"
_SETTINGS = {"OPENBLAS_NUM_THREADS": "1", "HDF5_PLUGIN_PRELOAD": "::"}

_idle: dict[str, "subprocess.Popen[bytes]"] = {}


class Refusal(Exception):
    """Raised in the child, with a message that is fit for the user."""


def call(source: Source, module: str, *arguments: object, failure: str) -> Any:
    """`run(file, *arguments)` of a module, in a child. `failure` opens the message of any fault."""
    worker = _idle.pop(module, None)
    if worker is not None and worker.poll() is not None:
        _stop(worker)
        worker = None
    worker = worker or _start(source, module)
    try:
        kind, value = _converse(worker, source, arguments)
    except BaseException as error:
        _stop(worker)
        if not isinstance(error, (EOFError, OSError, pickle.UnpicklingError)):
            raise
        raise source.error(f"{failure}: the library crashed on it or ran out of time") from error
    if _idle.setdefault(module, worker) is not worker:
        _stop(worker)
    if kind == "result":
        return value
    raise source.error(value if kind == "refusal" else f"{failure}: {printable(value)}")


def _start(source: Source, module: str) -> "subprocess.Popen[bytes]":
    try:
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        worker = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, module],
            cwd=os.path.abspath(os.sep),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, **_SETTINGS, "PYTHONPATH": path},
        )
    except OSError as error:
        raise source.error(f"cannot start a process to read it: {error.strerror}") from error
    assert worker.stdout
    try:
        problem = pickle.load(worker.stdout)
    except (EOFError, pickle.UnpicklingError):
        problem = "it ended at once"
    if problem:
        _stop(worker)
        raise source.error(f"cannot start a process to read it: {problem}")
    return worker


def _converse(
    worker: "subprocess.Popen[bytes]", source: Source, arguments: tuple[object, ...]
) -> tuple[str, Any]:
    assert worker.stdin and worker.stdout
    _send(worker.stdin, (len(source.data), arguments))
    while True:
        kind, value = pickle.load(worker.stdout)
        if kind == "read":
            worker.stdin.write(memoryview(source.data)[value])
            worker.stdin.flush()
        elif kind == "expand":
            source.expand(value)
            _send(worker.stdin, None)
        else:
            return kind, value


def _send(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, protocol=5)
    pipe.flush()


def _stop(worker: "subprocess.Popen[bytes]") -> None:
    # The worker's child ends when it finds the pipes closed, or its time used.
    worker.kill()
    with contextlib.suppress(OSError), worker:
        pass


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _stop(_idle.popitem()[1])


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


class RemoteFile(io.RawIOBase):
    """The child's view of the source."""

    def __init__(self, requests: IO[bytes], replies: IO[bytes], size: int) -> None:
        self._requests, self._replies = requests, replies
        self._position = 0
        self.size = self._allowed = size
        _restrain(size)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = max(offset + (0, self._position, self.size)[whence], 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        count = min(len(view), self.size - self._position)
        if count <= 0:
            return 0
        _send(self._replies, ("read", slice(self._position, self._position + count)))
        if self._requests.readinto(view[:count]) != count:  # type: ignore[attr-defined]
            os._exit(1)
        self._position += count
        return count

    def expand(self, size: int) -> None:
        """As `Source.expand`. Past the limit, the child is ended."""
        _send(self._replies, ("expand", size))
        pickle.load(self._requests)
        self._allowed += size
        _restrain(self._allowed)


def _restrain(size: int) -> None:
    seconds = _SECONDS + _SECONDS_A_BYTE * size
    if sys.platform == "win32":
        faulthandler.dump_traceback_later(10 * seconds, exit=True)
    else:
        # Processor time, which a busy machine does not use up. The signal ends the process.
        signal.setitimer(signal.ITIMER_PROF, seconds)
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(OSError, ValueError), open("/proc/self/statm") as file:
            used = int(file.read().split()[0]) * resource.getpagesize()
            hard = resource.getrlimit(resource.RLIMIT_AS)[1]
            resource.setrlimit(resource.RLIMIT_AS, (used + _MEMORY + _MEMORY_A_BYTE * size, hard))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def serve(module: str) -> None:
    """The worker's main loop."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    try:
        run = import_module(module).run
    except ImportError as error:
        _send(replies, str(error))
        return
    _send(replies, None)
    while True:
        if not hasattr(os, "fork"):
            _answer(run, requests, replies)
            faulthandler.cancel_dump_traceback_later()
        elif (child := os.fork()) == 0:
            _answer(run, requests, replies)
            os._exit(0)
        elif os.waitpid(child, 0)[1]:
            os._exit(1)


def _answer(run: Any, requests: IO[bytes], replies: IO[bytes]) -> None:
    size, arguments = pickle.load(requests)
    try:
        reply = ("result", run(RemoteFile(requests, replies, size), *arguments))
    except Refusal as error:
        reply = ("refusal", str(error))
    except (Exception, SystemExit) as error:
        reply = ("fault", str(error) or type(error).__name__)
    _send(replies, reply)
