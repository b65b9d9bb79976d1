"""Classic netCDF: CDF-1, CDF-2 (64-bit offsets) and CDF-5 (64-bit data)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.formats.core.cursors import BinaryCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.stored import Item, padded_name
from meshcert.formats.core.text import quote

_TYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_MAX_RANK = 32


def is_classic(source: Source) -> bool:
    return source.data[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")


def tree(source: Source) -> Item:
    """The variables, as views of the file. As in netCDF-4, a dimension is an item of that shape."""
    return _tree(source, _Header(source))


def records(source: Source) -> dict[str, "Records"]:
    """The variables that vary with time: each with the records that the file has begun."""
    header = _Header(source)
    _tree(source, header)
    sizes = [dtype.itemsize * math.prod(shape) for _, dtype, shape in header.varying.values()]
    # A record holds one slab of each variable in turn, padded unless it is the only one.
    stride = sum(sizes) if len(sizes) == 1 else sum(size + -size % 4 for size in sizes)
    if not stride:
        return {}
    first = min(start for start, _, _ in header.varying.values())
    count = min(header.records, -(-(len(source.data) - first) // stride))
    return {
        name: Records(source, name, range(start, start + count * stride, stride), dtype, shape)
        for name, (start, dtype, shape) in header.varying.items()
    }


@dataclass(frozen=True)
class Records:
    source: Source
    name: str
    starts: range
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    def row(self, index: int) -> NDArray[Any]:
        cursor = BinaryCursor(self.source, self.starts[index], ">")
        values = cursor.view(self.dtype, math.prod(self.shape), f"the values of {quote(self.name)}")
        return values.reshape(self.shape)


def _tree(source: Source, header: "_Header") -> Item:
    root, lengths = Item(""), []
    for name in header.names(_DIMENSIONS, "dimensions"):
        lengths.append(header.count(f"the length of {quote(name)}"))
        root.members[name] = Item(name, shape=(lengths[-1],), problem="is only a dimension")
    root.attributes = header.attributes()
    for name in header.names(_VARIABLES, "variables"):
        item = root.members[name] = header.variable(name, lengths)
        source.claim(0 if item.values is None else item.values.nbytes)
    return root


class _Header(BinaryCursor):
    def __init__(self, source: Source) -> None:
        super().__init__(source, 4, ">")
        self._count_type = "u8" if source.data[3] == 5 else "u4"
        self._offset_type = "u4" if source.data[3] == 1 else "u8"
        self.records = self.count("the number of records")
        self.varying: dict[str, tuple[int, np.dtype[Any], tuple[int, ...]]] = {}

    def count(self, what: str) -> int:
        return self.integer(self._count_type, what)

    def names(self, tag: int, what: str) -> Iterator[str]:
        """The name of each entry of a list; the caller takes the rest of the entry."""
        found, count = self.integer("u4", f"the {what}"), self.count(f"the number of {what}")
        if found != tag and (found or count):
            raise self.error(f"expected the netCDF list of {what}")
        if 8 * count > len(self.data) - self.position:
            raise self.error(f"expected {count:,} {what}, but the file is too short for them")
        for _ in range(count):
            yield padded_name(self._padded("S1", "a name").tobytes())

    def attributes(self) -> dict[str, int | str]:
        """Those that are text."""
        found: dict[str, int | str] = {}
        for name in self.names(_ATTRIBUTES, "attributes"):
            values = self._padded(self._type(), f"the attribute {quote(name)}")
            if values.dtype.kind == "S":
                found[name] = padded_name(values.tobytes())
        return found

    def variable(self, name: str, lengths: list[int]) -> Item:
        what = f"the dimensions of {quote(name)}"
        axes = self.view(self._count_type, self.count(what), what)
        if len(axes) > _MAX_RANK or (axes >= len(lengths)).any():
            raise self.error(f"expected {what} to be among the {len(lengths)} of the file")
        item = Item(name, self.attributes(), shape=tuple(lengths[axis] for axis in axes))
        dtype = np.dtype(">" + self._type())
        self.count(f"the size of {quote(name)}")
        start = self.integer(self._offset_type, f"the offset of {quote(name)}")
        count = math.prod(item.shape)
        if count == 0:
            item.problem = "varies with time, which a mesh's arrays may not"
            if item.shape[0] == 0:
                self.varying[name] = (start, dtype, item.shape[1:])
        elif start < self.position or start + count * dtype.itemsize > len(self.data):
            item.problem = (
                f"declares {count * dtype.itemsize:,} bytes at byte {start:,}, which the file "
                "does not hold: it is cut short or a count is wrong"
            )
        else:
            item.values = np.frombuffer(self.data, dtype, count, start).reshape(item.shape)
        return item

    def _type(self) -> str:
        code = self.integer("u4", "a netCDF type")
        if code not in _TYPES:
            raise self.error(f"expected a netCDF type from 1 to {len(_TYPES)}, found {code}")
        return _TYPES[code]

    def _padded(self, dtype: str, what: str) -> np.ndarray:
        values = self.view(dtype, self.count(f"the length of {what}"), what)
        self.position += -values.nbytes % 4
        return values
