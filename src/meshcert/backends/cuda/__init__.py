"""The cuda back end: the kernels compiled by NVRTC and launched through CuPy."""

from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from meshcert.backends.cuda import driver
from meshcert.errors import BackendError
from meshcert.proof.batch import Backend

if TYPE_CHECKING:
    from meshcert.backends.cuda.backend import CudaBackend

_NO_CUPY = "CuPy is not installed; install meshcert's extra cuda12 or cuda13"


def import_cupy() -> Any:
    if find_spec("cupy") is None:
        raise BackendError(_NO_CUPY)
    try:
        import cupy
    except Exception as error:
        raise BackendError(f"CuPy is installed but cannot be imported: {error}") from error
    return cupy


@cache
def missing_part() -> str:
    """Why no GPU can be used, as far as that shows without importing CuPy or starting CUDA."""
    if find_spec("cupy") is None:
        return _NO_CUPY
    try:
        driver.require_driver()
    except BackendError as error:
        return str(error)
    return ""


@cache
def cuda_backend() -> "CudaBackend":
    """The process's one, which touches a device only when it is given work."""
    if missing_part():
        raise BackendError(missing_part())
    import_cupy()
    from meshcert.backends.cuda.backend import CudaBackend

    return CudaBackend()


def load_cuda() -> Backend:
    """The back end, once the current device has passed the self-test on one type."""
    backend = cuda_backend()
    backend.self_test(["tri6"])
    return backend
