"""The back ends, and the choice between them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeVar

from meshcert.device import to_host
from meshcert.errors import BackendError, OptionError
from meshcert.mesh import Note
from meshcert.proof.batch import Backend, Batch, Verdicts
from meshcert.proof.certify import certify

__all__ = [
    "BACKENDS",
    "Backend",
    "Batch",
    "Probe",
    "Verdicts",
    "backend_for_call",
    "backend_notes",
    "certify",
    "get_backend",
    "probe",
    "reads_device",
    "run_on",
]

# The most capable first.
BACKENDS = ("cuda", "cpu", "numpy")

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Probe:
    """A working back end, or the reason why there is none and how to get it."""

    backend: Backend | None
    problem: str = ""


@cache
def probe(name: str) -> Probe:
    """Load one back end, once a process."""
    try:
        if name == "cuda":
            from meshcert.backends.cuda import load_cuda

            return Probe(load_cuda())
        if name == "cpu":
            from meshcert.backends.cpu import CpuBackend

            return Probe(CpuBackend())
    except BackendError as error:
        return Probe(None, str(error))
    from meshcert.backends.numpy import NumpyBackend

    return Probe(NumpyBackend())


def require_known(name: str) -> None:
    if name not in ("auto", *BACKENDS):
        raise OptionError(f"unknown back end {name!r}; choose auto, {', '.join(BACKENDS)}")


def get_backend(name: str = "auto") -> Backend:
    """The named back end; for "auto", the first that works. Finding that out starts a GPU."""
    require_known(name)
    for candidate in BACKENDS if name == "auto" else (name,):
        if backend := probe(candidate).backend:
            return backend
    raise BackendError(f"the {name} back end is not available: {probe(name).problem}")


def host_backend() -> Backend:
    return probe("cpu").backend or get_backend("numpy")


def backend_for_call(name: str = "auto", long_lived: bool = False) -> Backend:
    """The back end for one call. No GPU is started before it is given work.

    `long_lived` says that the process will make many such calls.
    """
    require_known(name)
    if name not in ("auto", "cuda"):
        return get_backend(name)
    from meshcert.backends.cuda import cuda_backend, missing_part

    if missing_part():
        return host_backend() if name == "auto" else get_backend(name)
    if name == "cuda":
        return cuda_backend()
    from meshcert.backends.auto import AutoBackend

    return AutoBackend(host_backend(), long_lived)


def reads_device(backend: Backend) -> bool:
    """Whether a batch for it may hold arrays that lie on a GPU."""
    return backend.name == "cuda" or hasattr(backend, "route")


def run_on(backend: Backend, batch: Batch, work: Callable[[Backend, Batch], _Result]) -> _Result:
    """`work` with the back end that takes the batch, and the batch as that one can read it."""
    if route := getattr(backend, "route", None):
        result: _Result = route(batch, work)
        return result
    if not reads_device(backend):
        batch = replace(batch, points=to_host(batch.points), cells=to_host(batch.cells))
    return work(backend, batch)


def backend_notes(backend: Backend) -> tuple[Note, ...]:
    """What the user should know about where the work was done."""
    return tuple(getattr(backend, "notes", ()))
