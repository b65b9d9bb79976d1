"""Whatever a library does in the child, the caller gets an error and can go on."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import meshcert
from meshcert.formats import Limits
from meshcert.formats.core import isolated
from meshcert.formats.core.limits import Budget
from meshcert.formats.core.source import Source

LIBRARY = """
import os, sys

def run(file, what):
    print("noise", flush=True)
    os.write(2, b"noise")
    if what == "crash":
        os.abort()
    if what == "exit":
        sys.exit(1)
    if what == "allocate":
        bytes(1 << 32)
    while what == "hang":
        pass
    return file.read()
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    (tmp_path / "unruly.py").write_text(LIBRARY)
    monkeypatch.syspath_prepend(tmp_path)
    return lambda what, data=b"data": isolated.call(
        Source(data, "a", Budget(Limits())), "unruly", what, failure="failed"
    )


@pytest.mark.parametrize("what", ["crash", "exit", "hang", "allocate"])
def test_faults_stay_in_the_child(call, capfd, what):
    if what == "allocate" and sys.platform != "linux":
        pytest.skip("memory is limited on Linux only")
    with pytest.raises(meshcert.FormatError, match="a: failed"):
        call(what)
    assert call("read") == b"data"
    assert capfd.readouterr() == ("", "")


def test_threads_get_their_own_answers(call):
    files = [b"%d" % n * 50_000 for n in range(12)]
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda data: call("read", data), files)) == files
