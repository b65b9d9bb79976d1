"""The connection to the scheduler, and the flow of pieces through it."""

import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from importlib.util import find_spec
from queue import Empty, SimpleQueue
from typing import Any, Self

import numpy as np

from meshcert.backends import require_known
from meshcert.backends.cluster.pieces import certify_piece, cut
from meshcert.errors import BackendError, MeshcertError, OptionError
from meshcert.mesh import Note
from meshcert.proof.batch import Advance, Batch, Verdicts

_CONNECT_SECONDS = 10
# Long enough for a worker to be restarted, or for a queueing system to bring the first.
_NO_WORKER_SECONDS = 60
_POLL_SECONDS = 0.5
# In node references. The largest piece is under 8 MB, even if its elements share no point.
_LARGEST_PIECE = 1 << 18
_SMALLEST_PIECE = 1 << 12
# One being certified, one waiting on the worker and one on its way.
_PIECES_A_THREAD = 3
_MOST_IN_FLIGHT = 256


def require_cluster(address: str) -> None:
    """Raise, without connecting, if no check could run on `address`."""
    # Given no address, Dask would start a cluster of its own.
    if not (isinstance(address, str) and address.strip()):
        raise OptionError(
            f"cluster must be a Dask scheduler's address, such as tcp://lab:8786, not {address!r}"
        )
    if find_spec("distributed") is None:
        raise BackendError("Dask is not installed; install meshcert's extra cluster")


class ClusterBackend:
    """A `Backend` while it is open as a context. Each worker resolves `backend` for itself.

    Pieces travel inside their tasks, so the scheduler can give those of a lost worker to another.
    """

    def __init__(self, address: str, backend: str = "auto") -> None:
        require_known(backend)
        require_cluster(address)
        self._address, self._backend = address, backend
        self._ran: set[str] = set()
        self._notes: dict[str, Note] = {}
        self._client: Any = None

    def __enter__(self) -> Self:
        from distributed import Client

        self._ran.clear()
        self._notes.clear()
        try:
            self._client = Client(self._address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:
            raise BackendError(f"no Dask scheduler answers at {self._address}: {error}") from error
        return self

    def __exit__(self, *_: object) -> None:
        client, self._client = self._client, None
        with suppress(OSError):
            client.close()

    @property
    def name(self) -> str:
        """With the back ends that have run since it was opened, as in cluster:cpu+cuda."""
        return f"cluster:{'+'.join(sorted(self._ran))}" if self._ran else "cluster"

    @property
    def notes(self) -> list[Note]:
        """One of each kind that the workers gave."""
        return list(self._notes.values())

    @property
    def device(self) -> str:
        return f"the workers of {self._address}"

    def run(self, batch: Batch, advance: Advance) -> Verdicts:
        if self._client is None:
            raise BackendError("a ClusterBackend works only inside its `with` block")
        verdicts = Verdicts.allocate(len(batch.cells), batch.bounds)
        found = {-1: verdicts.findings}
        with closing(self._results(batch)) as results:
            for result in results:
                if result is None:
                    advance(0)  # Waiting must stay open to cancellation.
                    continue
                start, part = result
                for whole, some in zip(verdicts.arrays, part.arrays, strict=True):
                    whole[start : start + len(some)] = some
                found[start] = part.findings.copy()
                found[start]["row"] += start
                verdicts.loose += part.loose
                advance(len(part.status))
        verdicts.findings = np.concatenate([found[start] for start in sorted(found)])
        return verdicts

    def _results(self, batch: Batch) -> Generator[tuple[int, Verdicts] | None, None, None]:
        """Each piece's first row and verdicts as they arrive, and None at intervals between."""
        flying: dict[Any, int] = {}
        landed: SimpleQueue[Any] = SimpleQueue()
        with self._failures_named():
            try:
                window, attended = self._window(), time.monotonic()
                step = _piece_size(batch, window)
                starts = deque(range(0, len(batch.cells), step))
                while starts or flying:
                    while starts and len(flying) < max(window, _PIECES_A_THREAD):
                        start = starts.popleft()
                        piece = cut(batch, slice(start, start + step))
                        task = self._client.submit(certify_piece, piece, self._backend, pure=False)
                        flying[task] = start
                        task.add_done_callback(landed.put)
                    try:
                        task = landed.get(timeout=_POLL_SECONDS)
                        name, notes, verdicts = task.result(timeout=_NO_WORKER_SECONDS)
                    except (Empty, TimeoutError) as nothing:
                        if isinstance(nothing, TimeoutError):
                            # Its worker was lost with the result, which is to be computed again.
                            task.add_done_callback(landed.put)
                        window = self._window()
                        attended = time.monotonic() if window else attended
                        self._require_worker_since(attended)
                        yield None
                    else:
                        self._ran.update(name.split("+"))
                        self._notes |= {note.code: note for note in notes}
                        attended = time.monotonic()
                        task.release()
                        yield flying.pop(task), verdicts
            finally:
                for task in flying:
                    task.release()

    def _window(self) -> int:
        """How many pieces keep the present workers busy."""
        if self._client.status != "running":
            raise ConnectionError("the connection to the scheduler was lost")
        return min(_PIECES_A_THREAD * sum(self._client.nthreads().values()), _MOST_IN_FLIGHT)

    def _require_worker_since(self, attended: float) -> None:
        if time.monotonic() - attended > _NO_WORKER_SECONDS:
            raise BackendError(
                f"the cluster at {self._address} has had no worker for {_NO_WORKER_SECONDS} s"
            )

    @contextmanager
    def _failures_named(self) -> Iterator[None]:
        try:
            yield
        except (MeshcertError, MemoryError):
            raise
        except Exception as error:
            raise BackendError(
                f"the cluster at {self._address} failed: {type(error).__name__}: {error}. Its "
                "scheduler and workers need the same versions of meshcert and Dask as this side."
            ) from error


def _piece_size(batch: Batch, window: int) -> int:
    """Elements a piece: few enough for every worker to get some."""
    nodes = min(max(batch.cells.size // max(window, 1), _SMALLEST_PIECE), _LARGEST_PIECE)
    return max(nodes // batch.element.node_count, 1)
