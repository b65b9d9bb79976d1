"""The back ends, and the choice between them."""

from dataclasses import dataclass
from functools import cache

from meshcert.errors import BackendError, OptionError
from meshcert.proof.batch import Backend, Batch, Verdicts
from meshcert.proof.certify import certify

__all__ = ["BACKENDS", "Backend", "Batch", "Probe", "Verdicts", "certify", "get_backend", "probe"]

# In the order in which "auto" tries them.
BACKENDS = ("cuda", "cpu", "numpy")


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
    """The named back end; for "auto", the first that works."""
    require_known(name)
    for candidate in BACKENDS if name == "auto" else (name,):
        if backend := probe(candidate).backend:
            return backend
    raise BackendError(f"the {name} back end is not available: {probe(name).problem}")
