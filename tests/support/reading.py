"""Helpers for the tests of every reader."""

import codecs
import gzip
import random
import re
import warnings

import numpy as np

import meshcert
from meshcert.formats import Limits, read_upload

_ODD_NUMBERS = [b"-1", b"0", b"1e999", b"nan", b"1.5", b"", b"99999999999", b"%d" % (2**63 - 1)]
_ODD_WORDS = [b"\xff" * 8, b"\0" * 8, b"\xff\xff\xff\x7f", b"\0\0\0\x80"]

# The ways in which people's tools save a text, each from the str to the file's bytes.
SAVED_AS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf16 unmarked": lambda text: text.encode("utf-16-le"),
    "latin1": lambda text: text.encode("latin-1"),
    "no final newline": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def damaged(data, seed=0, count=200):
    """Copies of `data`, each cut short or corrupted in one place."""
    rng = random.Random(seed)
    numbers = [match.span() for match in re.finditer(rb"\d+", data)] or [(0, 0)]
    for _ in range(count):
        at, length = rng.randrange(len(data)), rng.randint(1, 40)
        start, stop = rng.choice(numbers)
        word = rng.choice(_ODD_WORDS)
        yield rng.choice(
            [
                data[:at],
                data[:at] + data[at + length :],
                data[: at + length] + data[at:],
                data[:at] + rng.randbytes(1) + data[at + 1 :],
                data[:at] + word + data[at + len(word) :],
                data[:start] + rng.choice(_ODD_NUMBERS) + data[stop:],
            ]
        )


def assert_survives_damage(data, folder, name=None, *, seed=0, count=200):
    """Every damaged copy gives a mesh or a MeshcertError: no other exception, and no warning."""
    limits = Limits(decompressed_bytes=1 << 26)
    refused = 0
    for index, copy in enumerate(damaged(data, seed, count)):
        # A new file each time: the last may still be mapped.
        path = folder / f"damaged-{seed}-{index}"
        path.write_bytes(copy)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error", RuntimeWarning)
                read_upload(path, name, limits=limits)
        except meshcert.MeshcertError:
            refused += 1
        except Exception as error:
            raise AssertionError(f"{path} raised {error!r}") from error
    assert refused, "no damage was noticed"


def assert_same_mesh(first, second):
    np.testing.assert_array_equal(first.points, second.points)
    np.testing.assert_array_equal(first.node_ids, second.node_ids)
    assert first.unread == second.unread
    for a, b in zip(first.blocks, second.blocks, strict=True):
        assert (a.type, a.part, a.shell) == (b.type, b.part, b.shell)
        np.testing.assert_array_equal(a.ids, b.ids)
        np.testing.assert_array_equal(a.cells, b.cells)
        assert groups_of(a) == groups_of(b)


def groups_of(block):
    """Each group's element ids."""
    return {name: block.ids[rows].tolist() for name, rows in block.groups.items()}
