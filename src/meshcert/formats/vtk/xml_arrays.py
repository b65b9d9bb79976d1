"""The data arrays of VTK's XML files: text, base64 or raw; inline or appended; compressed."""

import binascii
import lzma
import re
import zlib

import numpy as np

from meshcert.errors import FormatError
from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import Data, quote
from meshcert.formats.core.xml import Element
from meshcert.formats.vtk.grid import Array

_CHUNK = 3 << 16
_LZMA_MEMORY = 1 << 28
_LZ4_BEST_RATIO = 255
TYPES = {
    "float32": "f4",
    "float64": "f8",
    **{f"int{8 * size}": f"i{size}" for size in (1, 2, 4, 8)},
    **{f"uint{8 * size}": f"u{size}" for size in (1, 2, 4, 8)},
}


class _DamageError(Exception):
    """What is wrong with an array's bytes."""


class _Raw:
    def __init__(self, data: Data, position: int, stop: int) -> None:
        self.data, self.position, self.stop = data, position, stop

    def take(self, size: int) -> memoryview:
        self.require(size)
        self.position += size
        return memoryview(self.data)[self.position - size : self.position]

    def require(self, size: int) -> None:
        if size > self.stop - self.position:
            raise _DamageError(
                f"{size:,} bytes are not there: the file is cut short or a count is wrong"
            )


class _Base64(_Raw):
    """A header and its data may be encoded as one or apart, with padding between them."""

    _spare = b""

    def take(self, size: int) -> memoryview:
        result = bytearray(self._spare)
        self.require(size - len(result))
        while len(result) < size:
            letters = self._letters((min(size - len(result), _CHUNK) + 2) // 3 * 4)
            padded = letters.find(b"=", 0, -2) >= 0
            for run in re.findall(rb"[^=]+=*|=+", letters) if padded else [letters]:
                result += binascii.a2b_base64(run, strict_mode=True)
        self._spare = bytes(result[size:])
        return memoryview(result)[:size]

    def _letters(self, count: int) -> bytes:
        letters = b""
        while missing := count - len(letters):
            if blank := _BLANK.match(self.data, self.position, self.stop):
                self.position = blank.end()
            letters += bytes(super().take(missing)).translate(None, b" \t\r\n")
        return letters


_BLANK = re.compile(rb"\s++")


class ArrayReader:
    """Reads the DataArray elements of one file."""

    def __init__(self, source: Source, root: Element) -> None:
        self._source, self._data = source, root.data
        self._order = ">" if root.get("byte_order").lower() == "bigendian" else "<"
        self._word = self._order + ("u8" if root.get("header_type").endswith("64") else "u4")
        self._compressor = root.get("compressor")
        self._appended = root.find("AppendedData")

    def read(self, element: Element, count: int, what: str, *, exact: bool = False) -> Array:
        """The first `count` numbers. exact: whether to refuse an array that has more."""
        type, format = TYPES.get(element.get("type").lower()), element.get("format", "ascii")
        if type is None:
            raise self._error(element, what, f"the type {quote(element.get('type'))} is no number")
        if not count:
            return np.empty(0, type)
        if format.lower() == "ascii":
            return self._text(element, count, type[0] == "f", what, exact)
        dtype = np.dtype(self._order + type)
        try:
            content = self._bytes(self._stream(element), count * dtype.itemsize, exact)
        except _DamageError as error:
            raise self._error(element, what, str(error)) from None
        except binascii.Error as error:
            raise self._error(element, what, f"the base64 is damaged: {error}") from error
        return np.frombuffer(content, dtype, count)

    def _error(self, element: Element, what: str, why: str) -> FormatError:
        return self._source.error(f"expected {what}, but {why}", line=element.line)

    def _content(self, element: Element) -> tuple[Data, int, int]:
        if len(element.spans) == 1:
            return (self._data, *element.spans[0])
        joined = b" ".join(self._data[start:stop] for start, stop in element.spans)
        return joined, 0, len(joined)

    def _text(self, element: Element, count: int, real: bool, what: str, exact: bool) -> Array:
        data, start, stop = self._content(element)
        if data is not self._data:
            # Blank lines in front, for errors to name a line of this element.
            data = b"\n" * (element.line - 1) + bytes(data)
            stop = len(data)
            self._source.claim(stop)
        cursor = TextCursor(self._source, start, stop, data=data)
        values: Array = (cursor.reals if real else cursor.integers)(count, what)
        if exact and cursor.peek():
            raise cursor.error(f"expected {count:,} {what}, found more")
        return values

    def _stream(self, element: Element) -> _Raw:
        format, offset = element.get("format").lower(), element.get("offset").strip()
        if format == "binary":
            return _Base64(*self._content(element))
        if format != "appended":
            raise _DamageError(f"the format {quote(format)} is not ascii, binary or appended")
        if not re.fullmatch(r"[0-9]{1,19}", offset):
            raise _DamageError(f"the offset {quote(offset)} is not a count")
        start = -1 if self._appended is None else self._data.find(b"_", self._appended.spans[0][0])
        if self._appended is None or start < 0:
            raise _DamageError("the file has no AppendedData")
        kind = _Raw if self._appended.get("encoding").lower() == "raw" else _Base64
        return kind(self._data, start + 1 + int(offset), len(self._data))

    def _words(self, stream: _Raw, count: int) -> list[int]:
        content = stream.take(count * np.dtype(self._word).itemsize)
        return list(np.frombuffer(content, self._word).tolist())

    def _bytes(self, stream: _Raw, wanted: int, exact: bool) -> memoryview:
        if self._compressor:
            count, size, last = self._words(stream, 3)
            total = (count - 1) * size + (last or size) if count else 0
        else:
            (total,) = self._words(stream, 1)
        if total < wanted or (exact and total > wanted):
            raise _DamageError(f"the array has {total:,} bytes in place of {wanted:,}")
        if not self._compressor:
            content = stream.take(wanted)
            self._source.claim(wanted)
            return content
        result = bytearray()
        for index, packed in enumerate(self._words(stream, count)):
            expected = size if index < count - 1 else last or size
            block = stream.take(packed)
            self._source.expand(max(expected, packed))
            result += _decompress(self._compressor, block, expected)
        return memoryview(result)


def _decompress(compressor: str, block: memoryview, size: int) -> bytes:
    """A block of the declared size; no more than that is ever unpacked."""
    try:
        if compressor == "vtkZLibDataCompressor":
            unpacker = zlib.decompressobj()
            content, ended = unpacker.decompress(block, size + 1), unpacker.eof
        elif compressor == "vtkLZMADataCompressor":
            decoder = lzma.LZMADecompressor(memlimit=_LZMA_MEMORY)
            content, ended = decoder.decompress(block, size + 1), decoder.eof
        elif compressor == "vtkLZ4DataCompressor":
            content, ended = _lz4(block, min(size, _LZ4_BEST_RATIO * len(block))), True
        else:
            raise _DamageError(f"the compressor {quote(compressor)} is not zlib, LZ4 or LZMA")
    except (zlib.error, lzma.LZMAError, OverflowError) as error:
        raise _DamageError(f"the compressed data is damaged: {error}") from error
    if len(content) != size or not ended:
        raise _DamageError(f"a compressed block does not hold the declared {size:,} bytes")
    return content


def _lz4(block: memoryview, size: int) -> bytes:
    import lz4.block

    try:
        return bytes(lz4.block.decompress(block, uncompressed_size=size))
    except (lz4.block.LZ4BlockError, ValueError) as error:
        raise _DamageError("the compressed data is damaged") from error
