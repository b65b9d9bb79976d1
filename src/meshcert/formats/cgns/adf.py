"""ADF, the older container of CGNS, as the tree that its HDF5 mapping would give.

The layout is that which opens ADF_internals.c of the CGNS library. Version A writes pointers and
dimensions as hexadecimal text, and version B in binary.
"""

import math
import re
from collections.abc import Container

import numpy as np

from meshcert.errors import FormatError
from meshcert.formats.core.source import Source
from meshcert.formats.core.stored import Item, padded_name
from meshcert.formats.core.text import quote

_BLOCK, _DEPTH = 4096, 32
_POINTER, _NAME, _NODE = 12, 32, 246
# A chunk opens with its tag and a pointer to its end.
_CHUNK_HEAD = 4 + _POINTER
_DTYPES = {"I4": "i4", "I8": "i8", "U4": "u4", "U8": "u8", "R4": "f4", "R8": "f8"}
_DTYPES |= dict.fromkeys(("C1", "B1", "LK"), "u1")


def recognises(source: Source) -> bool:
    return source.data[4:24] == b"ADF Database Version"


def tree(source: Source, labels: Container[str]) -> Item:
    """The root. A node with another label than these has neither data nor children."""
    file = _File(source, labels)
    return file.node(file.pointer(134), "", 0)


class _File:
    def __init__(self, source: Source, labels: Container[str]) -> None:
        self._source, self._labels = source, labels
        self._seen: set[int] = set()
        self._text = self._bytes(25, 1) == b"A"
        if (numbers := self._bytes(100, 1)) not in (b"B", b"L"):
            raise self._error(f"IEEE numbers, not those of the format {quote(numbers)}", 100)
        self._big = numbers == b"B"

    def node(self, at: int, path: str, depth: int) -> Item:
        self._require(b"NoDe", at)
        self._require(b"TaiL", at + _NODE - 4)
        if at in self._seen or depth > _DEPTH:
            raise self._error("the nodes to form a tree", at)
        self._seen.add(at)
        label = self._name(at + 36)
        item = Item(path, {"label": label})
        if depth and label not in self._labels:
            return item
        if (kind := self._name(at + 96)[:2].upper()) in _DTYPES:
            data = self._data(at, _DTYPES[kind], path)
            item.members = _link(data) if kind == "LK" else {" data": data}
        if count := self._hexadecimal(at + 68, 8):
            self._require(b"SNTb", table := self.pointer(at + 84))
            for index in range(count):
                entry = table + _CHUNK_HEAD + index * (_NAME + _POINTER)
                if (name := self._name(entry)) in item.members:
                    raise self._error(f"one node of the name {quote(name)}", entry)
                item.members[name] = self.node(
                    self.pointer(entry + _NAME), f"{path}/{name}", depth + 1
                )
        return item

    def pointer(self, at: int) -> int:
        return self._number(at, 8) * _BLOCK + self._number(at + 8, 4)

    def _data(self, at: int, code: str, path: str) -> Item:
        dtype = np.dtype((">" if self._big else "<") + code)
        rank = min(self._hexadecimal(at + 128, 2), 12)
        count = math.prod(self._number(at + 130 + 8 * axis, 8) for axis in range(rank))
        size = left = count * dtype.itemsize if rank else 0
        pieces = []
        for start in self._chunks(at) if size else ():
            self._require(b"DaTa", start)
            self._require(b"dEnD", end := self.pointer(start + 4))
            piece = memoryview(self._source.data)[start + _CHUNK_HEAD : end][:left]
            pieces.append(np.frombuffer(piece, np.uint8))
            left -= len(piece)
        if left:
            return Item(path, problem=f"declares {size:,} bytes, which the file does not hold")
        self._source.claim(size)
        raw = pieces[0] if len(pieces) == 1 else np.concatenate([np.empty(0, np.uint8), *pieces])
        return Item(path, values=raw.view(dtype))

    def _chunks(self, at: int) -> list[int]:
        count = self._hexadecimal(at + 226, 4)
        if count < 2:
            return [self.pointer(at + 230)] * count
        self._require(b"DCtb", table := self.pointer(at + 230))
        self._source.claim(2 * _POINTER * count)
        return [self.pointer(table + _CHUNK_HEAD + 2 * _POINTER * n) for n in range(count)]

    def _number(self, at: int, size: int) -> int:
        if self._text:
            return self._hexadecimal(at, size)
        return int.from_bytes(self._bytes(at, size), "big" if self._big else "little")

    def _hexadecimal(self, at: int, size: int) -> int:
        if not re.fullmatch(rb"[0-9A-Fa-f]+", digits := self._bytes(at, size)):
            raise self._error("a hexadecimal number", at)
        return int(digits, 16)

    def _name(self, at: int) -> str:
        return padded_name(self._bytes(at, _NAME))

    def _require(self, tag: bytes, at: int) -> None:
        if self._bytes(at, len(tag)).lower() != tag.lower():
            raise self._error(f"the tag {quote(tag)}", at)

    def _bytes(self, at: int, size: int) -> bytes:
        if at + size > len(self._source.data):
            raise self._source.error("the ADF data is damaged or cut short", byte=at)
        return self._source.data[at : at + size]

    def _error(self, what: str, at: int) -> FormatError:
        return self._source.error(f"the ADF data is damaged: expected {what}", byte=at)


def _link(data: Item) -> dict[str, Item]:
    """A link is stored as "file>path"."""
    if data.values is None:
        return {" path": data}
    file, _, path = data.values.tobytes().rpartition(b">")
    return {
        name: Item(data.path, values=np.frombuffer(text, np.uint8))
        for name, text in ((" file", file), (" path", path))
    }
