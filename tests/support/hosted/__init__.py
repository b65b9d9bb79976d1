"""The production launcher, real CuPy and the real CUDA kernels, run on the host. Not for users."""

import shutil
from functools import cache
from importlib.util import find_spec

import pytest

from meshcert.backends import probe
from meshcert.backends.cuda.backend import CudaBackend
from meshcert.backends.cuda.driver import device_count
from support.hosted.cupy_over_mock import install

has_gpu = cache(device_count)


def hosted_cupy():
    """CuPy, and the mock runtime under it."""
    if not (shutil.which("g++") and find_spec("cupy")):
        pytest.skip("running the CUDA kernels on the host needs g++ and CuPy")
    if has_gpu():
        pytest.skip("CuPy has a real device here; CUDA_VISIBLE_DEVICES= hides it")
    return install()


@cache
def hosted_backend():
    hosted_cupy()
    return CudaBackend(trusted=True)


def real_backend():
    """The cuda back end. Only a machine with no GPU may go without it."""
    if not has_gpu():
        pytest.skip("needs a CUDA device")
    found = probe("cuda")
    if found.backend is None:
        pytest.fail(f"there is a GPU, but the cuda back end does not work: {found.problem}")
    return found.backend
