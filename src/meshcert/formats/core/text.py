"""The one place where encodings and line ends are dealt with."""

import codecs
import io
import mmap
from typing import TypeAlias

# Both have len, slices, find and the buffer protocol, and work with `re`.
Data: TypeAlias = bytes | mmap.mmap

_CHUNK = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def plain_text(data: Data) -> Data:
    """`data` with ASCII as single bytes, no byte-order mark, and LF for every line end.

    A file that is already so is returned as it is. Others are converted a piece at a time.
    """
    encoding = _wide_encoding(data[:64])
    start = 3 if data[:3] == codecs.BOM_UTF8 else 0
    if encoding is None and not start and data.find(b"\r", 0) < 0:
        return data
    # Latin-1 maps bytes to themselves, so an 8-bit file keeps whatever encoding it has.
    characters = codecs.getincrementaldecoder(encoding or "latin-1")("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    result = io.BytesIO()
    for offset in range(start, len(data), _CHUNK):
        piece = decoder.decode(data[offset : offset + _CHUNK], final=offset + _CHUNK >= len(data))
        result.write(piece.encode("utf-8" if encoding else "latin-1"))
    if isinstance(data, mmap.mmap) and hasattr(mmap, "MADV_DONTNEED"):
        data.madvise(mmap.MADV_DONTNEED)
    return result.getvalue()


def decode_name(raw: bytes) -> str:
    """A name or a comment: UTF-8 if it is that, else Latin-1."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def printable(text: str, width: int = 200) -> str:
    """Untrusted text, shortened and with control characters escaped, for a message."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:width])
    return shown + "..." * (len(text) > width)


def quote(raw: bytes | str) -> str:
    """A piece of a file, as a message shows it."""
    return f"'{printable(raw if isinstance(raw, str) else decode_name(raw), 60)}'"


def unknown_sections(names: list[str]) -> str:
    """The note for sections that a reader passed over."""
    distinct = list(dict.fromkeys(names))
    shown = ", ".join(map(quote, distinct[:5])) + ", ..." * (len(distinct) > 5)
    return f"sections that are not known were passed over: {shown}"


def line_number(data: Data, position: int) -> int:
    """The line, from 1, that holds a byte."""
    starts = range(0, position, _CHUNK)
    return 1 + sum(data[at : min(at + _CHUNK, position)].count(b"\n") for at in starts)


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero beside each ASCII character.
    even, odd = head[0::2], head[1::2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if len(head) >= 8 and not any(zeros) and all(letters):
            return encoding
    return None
