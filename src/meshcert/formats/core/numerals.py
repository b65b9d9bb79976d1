"""Numbers as text, an array at a time. A double gets the fewest digits that read back the same."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

_CHUNK_NUMBERS = 1 << 16


def chunks(count: int, width: int = 1) -> Iterator[slice]:
    """Slices that cover `count` rows of `width` numbers in pieces of bounded size."""
    step = max(_CHUNK_NUMBERS // width, 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def as_json(values: NDArray[Any]) -> bytes:
    return orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)


def lines(values: NDArray[Any], separator: bytes = b" ") -> bytes:
    """A line for each row of an (n,) or (n, width) array of finite numbers, with n > 0."""
    text = as_json(values.reshape(len(values), -1))[2:-2]
    return text.replace(b"],[", b"\n").replace(b",", separator) + b"\n"


def fields(values: NDArray[Any], separator: bytes = b" ") -> list[bytes]:
    """The text of each row, to be set beside columns of another kind by `join`."""
    return lines(values, separator).split(b"\n")[:-1]


def join(columns: Sequence[Sequence[bytes]], separator: bytes = b" ", end: bytes = b"\n") -> bytes:
    return end.join(map(separator.join, zip(*columns, strict=True))) + end
