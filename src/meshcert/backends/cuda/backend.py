"""Which GPU runs a batch, and what it must show first."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from meshcert.backends.cuda.launcher import prove
from meshcert.backends.cuda.selftest import TRIALS, self_test
from meshcert.backends.cuda.session import Session
from meshcert.device import OnDevice
from meshcert.device.gpu import Gpu, cuda_errors, gpu
from meshcert.elements import ElementType, element_type
from meshcert.proof.batch import Advance, Batch, Verdicts


class CudaBackend:
    """Runs where the batch's arrays lie; if they are on the host, on the current device.

    Unless it is `trusted`, a device takes the self-test for each type before it first checks one.
    """

    name = "cuda"

    def __init__(self, trusted: bool = False) -> None:
        self.trusted = trusted
        self._passed: set[tuple[Gpu, ElementType, int]] = set()

    @property
    def device(self) -> str:
        return _current_gpu().name

    def is_started(self, batch: Batch) -> bool:
        """Whether the batch would find its kernels compiled and tested."""
        return (_gpu_for(batch), batch.element, batch.points.shape[1]) in self._passed

    @contextmanager
    def session(self, batch: Batch) -> Iterator[Session]:
        with _gpu_for(batch).in_use() as device:
            yield Session(device)

    def run(self, batch: Batch, advance: Advance) -> Verdicts:
        with self.session(batch) as session:
            if not self.trusted:
                self._require_right(session, batch.element, batch.points.shape[1])
            return prove(session, batch, advance)

    def self_test(self, trials: Iterable[str] = TRIALS) -> None:
        """Raise unless the current device is right on these types, which reach every kernel."""
        with _current_gpu().in_use() as device:
            for name in trials:
                self._require_right(Session(device), element_type(name), TRIALS[name])

    def _require_right(self, session: Session, element: ElementType, coordinates: int) -> None:
        if (key := (session.gpu, element, coordinates)) not in self._passed:
            self_test(session, element, coordinates)
            self._passed.add(key)


def _current_gpu() -> Gpu:
    import cupy

    with cuda_errors():
        return gpu(cupy.cuda.runtime.getDevice())


def _gpu_for(batch: Batch) -> Gpu:
    arrays: tuple[Any, ...] = (batch.points, batch.cells)
    return next((a.gpu for a in arrays if isinstance(a, OnDevice)), None) or _current_gpu()
