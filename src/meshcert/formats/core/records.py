"""Records of varying length in a flat array, without a loop over them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from meshcert.arrays import Ints

_WINDOW = 1 << 14


def record_starts(size: int, length_at: Callable[[Ints], Ints]) -> tuple[Ints, bool]:
    """Where each record starts in `size` words, when a record's head gives its length.

    `length_at(positions)` is the length of a record that would start at each position, or a
    number below 1 if none could; it is also asked about positions inside records, up to the
    last word. Returns the starts, and whether the records fill the words exactly. If they do
    not, the last start is that of the faulty record.
    """
    found = [np.empty(0, np.int64)]
    position = 0
    while position < size:
        stop = min(position + _WINDOW, size)
        length = int(length_at(np.array([position]))[0])
        starts = np.arange(position, stop, min(max(length, 1), size))
        if (length_at(starts) != length).any() or length < 1:
            starts = position + _follow(length_at(np.arange(position, stop)))
        found.append(starts)
        length = int(length_at(starts[-1:])[0])
        if length < 1:
            return np.concatenate(found), False
        position = int(starts[-1]) + length
    return np.concatenate(found), position == size


def _follow(lengths: Ints) -> Ints:
    """The chain of records from word 0, by pointer doubling: each pass doubles what is known."""
    size = len(lengths)
    steps = np.where(lengths < 1, size, np.minimum(lengths, size))
    jump = np.append(np.minimum(np.arange(size) + steps, size), size)
    chain = np.zeros(1, np.int64)
    while chain[-1] < size:
        chain = np.concatenate([chain, jump[chain]])
        jump = jump[jump]
    return chain[chain < size]


def words_at(words: NDArray[Any], positions: Ints) -> Ints:
    """The words at these positions; the last word stands in for those past the end."""
    return words[np.minimum(positions, len(words) - 1)].astype(np.int64, copy=False)


def gather(words: NDArray[Any], starts: Ints, width: int) -> NDArray[Any]:
    """(len(starts), width): a copy of the words from each start on."""
    if not len(starts):
        return np.empty((0, width), words.dtype)
    return sliding_window_view(words, width)[starts]


def rows_by_value(values: NDArray[Any]) -> Iterator[tuple[int, Ints]]:
    """Each distinct value and the sorted rows that hold it, in order of first appearance."""
    if not len(values):
        return
    if (values == values[0]).all():
        yield int(values[0]), np.arange(len(values))
        return
    order = np.argsort(values, kind="stable")
    ordered = values[order]
    parts = np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1)
    del ordered
    for rows in sorted(parts, key=lambda rows: int(rows[0])):
        yield int(values[rows[0]]), rows
