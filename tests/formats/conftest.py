import pytest

from meshcert.formats.core import cursors, scan_numpy


@pytest.fixture(params=["native", "numpy"])
def scanner(request, monkeypatch):
    """Runs a test with each number scanner behind the text cursor."""
    module = scan_numpy if request.param == "numpy" else pytest.importorskip("meshcert._scan")
    monkeypatch.setattr(cursors, "scanner", module)
    return module


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes under a name and gives the path."""

    def write(content, name="mesh"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
