"""A file is written whole or not at all."""

import errno
import os

import pytest

from meshcert import FormatError
from meshcert.formats.core.atomic import replacing


def put(path, data=b"new"):
    with replacing(path) as stream:
        stream.write(data)


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(OSError(errno.ENOSPC, "No space"), FormatError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_failure_leaves_the_old_file_and_no_other(tmp_path, failure, seen):
    put(tmp_path / "a", b"old")
    with pytest.raises(seen), replacing(tmp_path / "a") as stream:
        stream.write(b"half")
        raise failure
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_permissions_are_the_umasks_or_the_old_files(tmp_path):
    (tmp_path / "plain").touch()
    put(tmp_path / "a")
    assert (tmp_path / "a").stat().st_mode == (tmp_path / "plain").stat().st_mode
    (tmp_path / "plain").unlink()
    (tmp_path / "a").chmod(0o600)
    with replacing(tmp_path / "a"):
        assert [file.stat().st_mode & 0o777 for file in tmp_path.iterdir()] == [0o600] * 2
    (tmp_path / "a").chmod(0o666)
    put(tmp_path / "a")
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o666


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to("target")
    put(tmp_path / "link")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "target").read_bytes() == b"new"


def test_places_that_cannot_be_written(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, why in [("pipe", "not a regular file"), ("no/a", "No such file"), ("a\0", "null")]:
        with pytest.raises(FormatError, match=why):
            put(f"{tmp_path}/{name}")
    assert (tmp_path / "pipe").is_fifo()
