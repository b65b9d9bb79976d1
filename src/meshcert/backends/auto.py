"""The back end `auto` where there is a GPU: each batch runs where it should finish sooner."""

from collections.abc import Callable
from typing import TypeVar

from meshcert.backends import run_on
from meshcert.backends.cpu import usable_cores
from meshcert.backends.cuda import cuda_backend, driver
from meshcert.backends.work import operations
from meshcert.device import OnDevice
from meshcert.errors import BackendError
from meshcert.mesh import Note
from meshcert.proof.batch import Advance, Backend, Batch, Verdicts
from meshcert.proof.plan import plan

# Rough assumptions, not measurements. They decide where work runs, and never a verdict.
_OPERATIONS_A_SECOND = {"cpu": 2e10, "numpy": 2e8}  # of one core
_BOUNDS_FACTOR = 3
_BUS_BYTES_A_SECOND = 5e9
# To import CuPy, make a context, load the kernels and test them; and for a run after that.
_START_SECONDS, _RUN_SECONDS = 2.0, 0.002

_Result = TypeVar("_Result")


class AutoBackend:
    """For one call. Once the GPU has failed, it gets no more work.

    A `long_lived` process gets back what starting the GPU costs, so that is not counted.
    """

    def __init__(self, host: Backend, long_lived: bool = False) -> None:
        self._host, self._long_lived = host, long_lived
        self._ran: dict[str, Backend] = {}
        self._may_use_gpu = True
        self.notes: list[Note] = []

    @property
    def name(self) -> str:
        """What has run, as in cpu+cuda."""
        return "+".join(sorted(self._ran)) or self._host.name

    @property
    def device(self) -> str:
        return "; ".join(engine.device for engine in self._ran.values()) or self._host.device

    def run(self, batch: Batch, advance: Advance) -> Verdicts:
        told = 0

        def attempt(engine: Backend, batch: Batch) -> Verdicts:
            done = 0

            def advance_once(count: int) -> None:
                nonlocal done, told
                done += count
                more, told = max(done - told, 0), max(done, told)
                advance(more)

            return engine.run(batch, advance_once)

        return self.route(batch, attempt)

    def route(self, batch: Batch, work: Callable[[Backend, Batch], _Result]) -> _Result:
        if self._may_use_gpu:
            try:
                if self._suits_gpu(batch) and driver.device_count():
                    result = work(cuda_backend(), batch)
                    self._ran["cuda"] = cuda_backend()
                    return result
            except BackendError as error:
                self._may_use_gpu = False
                batch.uploads.clear()
                message = f"The GPU failed, so the work was done on the CPU: {error}"
                self.notes.append(Note("cuda-failed", message))
        self._ran[self._host.name] = self._host
        return run_on(self._host, batch, work)

    def _suits_gpu(self, batch: Batch) -> bool:
        arrays: tuple[object, ...] = (batch.points, batch.cells)
        if id(batch.points) in batch.uploads or any(isinstance(a, OnDevice) for a in arrays):
            return True
        cores = (batch.threads or usable_cores()) if self._host.name == "cpu" else 1
        work = len(batch.cells) * operations(plan(batch.element, batch.points.shape[1]))
        work *= _BOUNDS_FACTOR if batch.bounds else 1
        sent = 4 * batch.cells.size + batch.points.nbytes
        gain = work / (cores * _OPERATIONS_A_SECOND[self._host.name]) - sent / _BUS_BYTES_A_SECOND
        return gain > _START_SECONDS or (gain > _RUN_SECONDS and self._is_started(batch))

    def _is_started(self, batch: Batch) -> bool:
        loaded = cuda_backend.cache_info().currsize > 0
        return self._long_lived or (loaded and cuda_backend().is_started(batch))
