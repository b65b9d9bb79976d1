"""The arrays of DataItems: inline, HDF5, raw binary, slabs and simple functions."""

import hashlib
import math
import re
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Ints
from meshcert.formats.core import hdf5
from meshcert.formats.core.cursors import BinaryCursor, TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.xdmf.document import Node

Array: TypeAlias = NDArray[Any]

_NUMBER_TYPES = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u", "short": "i"}
_OPERAND = r"\s*(\$[0-9]{1,4}|[0-9]{1,18}(?:\.[0-9]*)?)\s*"
_OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply}


class Arrays:
    """Reads each item once. Equal arrays are one object, so `is` finds a repeated mesh."""

    def __init__(self) -> None:
        self._by_item: dict[object, Array] = {}
        self._by_content: dict[object, Array] = {}

    def get(self, item: Node, depth: int = 0) -> Array:
        name = item_name(item)
        if name not in self._by_item:
            if depth > item.source.limits.include_depth:
                raise item.error("DataItems are nested too deep; does one refer to itself?")
            with np.errstate(all="ignore"):
                values = np.ascontiguousarray(self._read(item, depth))
            key = (
                values.dtype,
                values.shape,
                hashlib.sha256(values.reshape(-1).view(np.uint8).data).digest(),
            )
            self._by_item[name] = self._by_content.setdefault(key, values)
        return self._by_item[name]

    def integers(self, item: Node, depth: int = 0) -> Array:
        """Whole numbers, which many writers leave with the default type of Float."""
        values = self.get(item, depth)
        if values.dtype.kind != "f":
            return values
        with np.errstate(invalid="ignore"):
            whole: Ints = values.astype(np.int64)
            if (whole != values).any():
                raise item.error(f"expected integers, found {values[whole != values][0]}")
        return whole

    def _read(self, item: Node, depth: int) -> Array:
        shape = item.integers("Dimensions")
        kind, format = item.get("ItemType", "Type").lower(), item.get("Format").lower()
        if kind == "hyperslab":
            values = self._slab(item, depth)
        elif kind == "function":
            values = self._function(item, depth)
        elif kind in ("collection", "tree", "coordinates", "coordinate"):
            raise item.error(f"a DataItem of ItemType {quote(kind)} is not supported")
        elif format in ("", "xml"):
            values = _inline(item)
        elif format in ("hdf", "hdf5", "h5"):
            values = self._hdf5(item)
        elif format == "binary":
            file = item.document.file(item.element.text)
            values = _binary(item, file, math.prod(shape) if shape else None)
            file.claim(values.nbytes)
        else:
            raise item.error(f"expected the Format XML, HDF or Binary, found {quote(format)}")
        if shape and math.prod(shape) != values.size:
            raise item.error(
                f"expected {math.prod(shape):,} values as Dimensions says, found {values.size:,}"
            )
        return values.reshape(shape) if shape and values.size else values

    def _hdf5(self, item: Node) -> Array:
        text = item.element.text
        # The file's name may start with a drive, and the dataset's may hold colons.
        match = re.fullmatch(r"((?:[A-Za-z]:[\\/](?=.*:))?[^:]+):(.+)", text, re.DOTALL)
        if not match:
            raise item.error(f"expected 'file:/dataset', found {quote(text)}")
        file, path = item.document.file(match[1].strip()), match[2].strip()
        values = hdf5.dataset(file, path).array(file)
        file.claim(values.nbytes)
        return values

    def _slab(self, item: Node, depth: int) -> Array:
        parts = item.children("DataItem")
        if len(parts) != 2:
            raise item.error("expected a selection and an array in a HyperSlab")
        selection, values = self.integers(parts[0], depth + 1), self.get(parts[1], depth + 1)
        if selection.size != 3 * values.ndim:
            raise item.error(f"expected a start, stride and count for each of {values.ndim} axes")
        slices = []
        for size, (start, stride, count) in zip(
            values.shape, selection.reshape(3, -1).T.tolist(), strict=True
        ):
            if start < 0 or stride < 1 or count < 1 or start + stride * (count - 1) >= size:
                raise item.error("the HyperSlab reaches outside its array")
            slices.append(slice(start, start + stride * (count - 1) + 1, stride))
        item.source.expand(values[tuple(slices)].nbytes)
        return values[tuple(slices)]

    def _function(self, item: Node, depth: int) -> Array:
        text, parts = item.get("Function"), item.children("DataItem")

        def operand(word: str) -> Array:
            if not word.startswith("$"):
                return np.array([float(word)])
            if int(word[1:]) >= len(parts):
                raise item.error(f"the Function {quote(text)} has no DataItem {word}")
            values = self.get(parts[int(word[1:])], depth + 1)
            item.source.expand(8 * values.size)
            return values.reshape(-1).astype(np.float64)

        if match := re.fullmatch(f"{_OPERAND}([-+*]){_OPERAND}", text):
            first, second = operand(match[1]), operand(match[3])
            if first.size == second.size or 1 in (first.size, second.size):
                return np.asarray(_OPERATIONS[match[2]](first, second))
        elif match := re.fullmatch(r"(?i:JOIN)\s*\(((?:\s*\$[0-9]{1,4}\s*[,;]?)++)\)", text):
            arrays = [operand(word) for word in re.findall(r"\$[0-9]+", match[1])]
            if "," not in text:
                return np.concatenate(arrays)
            if ";" not in text and len({array.size for array in arrays}) == 1:
                return np.column_stack(arrays)
        raise item.error(
            f"cannot evaluate the Function {quote(text)}: expected JOIN, or one +, - or *, "
            "of arrays of one size"
        )


def item_name(item: Node) -> object:
    """Each time step names the same heavy data again, in an item of its own."""
    if item.get("Format").lower() in ("", "xml") or item.element.children:
        return item
    return (item.document, item.element.text, *item.element.attributes.items())


def number_kind(item: Node) -> str:
    """NumPy's letter for the declared type, or "" if none is declared."""
    return _NUMBER_TYPES.get(item.get("NumberType", "DataType").lower(), "")


def _inline(item: Node) -> Array:
    pieces = [np.empty(0)]
    for start, stop in item.element.spans:
        cursor = TextCursor(item.source, start, stop, separators=b",")
        pieces.append(cursor.reals(int(cursor.line_widths().sum()), "the values of a DataItem"))
    return pieces[1] if len(pieces) == 2 else np.concatenate(pieces)


def _binary(item: Node, file: Source, count: int | None) -> Array:
    name = item.get("NumberType", "DataType").lower() or "float"
    default = 1 if "char" in name else 2 if name == "short" else 4
    size, kind = (item.integers("Precision") or (default,))[0], _NUMBER_TYPES.get(name)
    if kind is None or size not in ((4, 8) if kind == "f" else (1, 2, 4, 8)):
        raise item.error(f"expected a number type, found {quote(name)} of {size} bytes")
    if count is None:
        raise item.error("expected Dimensions for binary data")
    if item.get("Compression").lower() not in ("", "raw", "zlib"):
        raise item.error("expected binary data to be raw or gzipped")
    order = ">" if item.get("Endian").lower() == "big" else "<"
    cursor = BinaryCursor(file, (item.integers("Seek") or (0,))[0], order)
    return cursor.view(f"{kind}{size}", count, "the values of a DataItem")
