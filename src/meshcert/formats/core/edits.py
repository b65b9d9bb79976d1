"""Replacing pieces of a file, in its own encoding and with its own line ends."""

import codecs
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from meshcert.formats.core.difference import refusal
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import Data, decode_name

_WIDE = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")


class Edit(NamedTuple):
    start: int
    stop: int
    text: bytes


def spliced(data: Data, edits: Iterable[Edit]) -> bytes:
    pieces, position = [], 0
    for start, stop, text in sorted(edits, key=lambda edit: edit[:2]):
        pieces += [data[position:start], text]
        position = stop
    return b"".join([*pieces, data[position:]])


def edited_text(source: Source, edits: list[Edit]) -> bytes:
    """`source.data` with edits whose places and line ends are those of `source.text`."""
    if source.text is source.data or not edits:
        return spliced(source.data, edits)
    encoding = _wide_encoding(source)
    try:
        data = bytes(source.data)
        data = data.decode(encoding).encode() if encoding else data
    except UnicodeDecodeError as error:
        raise refusal(source, f"byte {error.start} is not {encoding} text") from error
    mark = len(codecs.BOM_UTF8) * data.startswith(codecs.BOM_UTF8)
    codes = np.frombuffer(data, np.uint8)[mark:]
    returns = np.flatnonzero(codes[:-1] == ord("\r"))
    pairs = returns[codes[returns + 1] == ord("\n")]
    places = np.array([edit[:2] for edit in edits])
    places += mark + np.searchsorted(pairs - np.arange(len(pairs)), places)
    line_end = found[0] if (found := re.search(rb"\r\n?|\n", data)) else b"\n"
    texts = (edit.text.replace(b"\n", line_end) for edit in edits)
    if encoding:
        texts = (decode_name(text).encode() for text in texts)
    result = spliced(data, map(Edit, *places.T.tolist(), texts))
    return result.decode().encode(encoding) if encoding else result


def _wide_encoding(source: Source) -> str | None:
    """The one in which the file starts as its text does."""
    first = source.text[:4].decode(errors="ignore")[:1]
    for encoding in _WIDE:
        if source.data[:16].startswith((f"\ufeff{first}".encode(encoding), first.encode(encoding))):
            return encoding
    return None
