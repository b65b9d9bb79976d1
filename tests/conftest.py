"""Fixtures for the whole suite."""

from collections import Counter
from pathlib import Path

import httpx
import pytest

from meshcert.backends import get_backend
from support.serving import serve


@pytest.fixture(params=["numpy", "cpu", "hosted", pytest.param("cuda", marks=pytest.mark.device)])
def backend(request):
    """Each back end. "hosted" runs the CUDA kernels on the host, slowly: keep its batches small."""
    if request.param in ("hosted", "cuda"):
        from support.hosted import hosted_backend, real_backend

        return hosted_backend() if request.param == "hosted" else real_backend()
    return get_backend(request.param)


@pytest.fixture
def gmsh():
    """Gmsh's Python module: quiet, with an empty model and default options."""
    try:
        import gmsh as module
    except (ImportError, OSError) as error:
        pytest.skip(f"Gmsh or its system libraries are missing: {error}")
    module.initialize(readConfigFiles=False, interruptible=False)
    module.option.setNumber("General.Terminal", 0)
    yield module
    if module.isInitialized():
        module.clear()
        module.finalize()


@pytest.fixture(scope="session")
def shared():
    """The folder of public meshes beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the public test files are not at ../shared")
    return folder


@pytest.fixture(scope="session", autouse=True)
def _no_proxy():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture(scope="session")
def http(server):
    with httpx.Client(base_url=server.url, timeout=120) as client:
        yield client


def pytest_terminal_summary(terminalreporter):
    """One line on what was left out, in place of one for each test."""
    skipped = terminalreporter.stats.get("skipped", ())
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    if reasons:
        parts = (f"{count} ({' '.join(reason.split())})" for reason, count in reasons.most_common())
        terminalreporter.write_line(f"Tests left out: {'; '.join(parts)}")
