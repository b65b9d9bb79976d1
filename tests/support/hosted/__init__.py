"""The production launcher and the real CUDA kernels, run on the host. Not for users."""

import shutil
from functools import cache

import pytest

from meshcert.backends.cuda.launcher import CudaBackend
from support.hosted.device import HostedCupy


def require_compiler():
    if not shutil.which("g++"):
        pytest.skip("running the CUDA kernels on the host needs g++")


@cache
def hosted_backend():
    require_compiler()
    return CudaBackend(HostedCupy())
