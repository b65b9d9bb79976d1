import gc

import pytest

from support.hosted import hosted_backend, hosted_cupy, real_backend


@pytest.fixture
def mock(monkeypatch):
    """The runtime under CuPy, with an empty log. The back end keeps no memory between calls."""
    _, runtime = hosted_cupy()
    monkeypatch.setattr("meshcert.device.gpu.KEPT_BYTES", 0)
    gc.collect()
    runtime.reset()
    yield runtime
    runtime.reset()


@pytest.fixture
def cupy(mock):
    return hosted_cupy()[0]


@pytest.fixture(params=["hosted", pytest.param("cuda", marks=pytest.mark.device)])
def device(request):
    """CuPy and the cuda back end, over the mock runtime and on a real GPU."""
    if request.param == "hosted":
        return request.getfixturevalue("cupy"), hosted_backend()
    backend = real_backend()
    import cupy

    return cupy, backend


@pytest.fixture
def with_gpu(mock, monkeypatch):
    """`auto` and `cuda` find the mock runtime's devices, on which nothing has run yet."""
    from meshcert.backends import cuda, probe

    monkeypatch.setattr(cuda, "missing_part", lambda: "")
    monkeypatch.setattr(cuda.driver, "device_count", lambda: 2)
    caches = (cuda.cuda_backend, probe)
    for cached in caches:
        cached.cache_clear()
    yield mock
    for cached in caches:
        cached.cache_clear()
