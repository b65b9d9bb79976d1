"""The cuda back end: the kernels compiled by NVRTC and launched through CuPy."""

from importlib.util import find_spec
from typing import Any

from meshcert.errors import BackendError
from meshcert.proof.batch import Backend


def import_cupy() -> Any:
    if find_spec("cupy") is None:
        raise BackendError("CuPy is not installed; install meshcert's extra cuda12 or cuda13")
    try:
        import cupy
    except Exception as error:
        raise BackendError(f"CuPy is installed but cannot be imported: {error}") from error
    return cupy


def load_cuda() -> Backend:
    """The back end on the current device, once that has passed the self-test."""
    from meshcert.backends.cuda.driver import require_driver

    if find_spec("cupy") is not None:
        require_driver()
    cupy = import_cupy()
    from meshcert.backends.cuda.launcher import CudaBackend
    from meshcert.backends.cuda.selftest import self_test

    backend = CudaBackend(cupy)
    self_test(backend)
    return backend
