"""From a file's ids to rows."""

import numpy as np

from meshcert.arrays import Ints

# A table is used while it has at most this many entries for each id.
_SPARSEST_TABLE = 4


class Numbering:
    """The row of each of `ids`: by subtraction, by a table or by binary search, as they allow.

    duplicate: an id that occurs more than once, or None.
    """

    def __init__(self, ids: Ints) -> None:
        self.duplicate: int | None = None
        self._order: Ints | None = None
        self._lowest = int(ids.min()) if len(ids) else 0
        span = int(ids.max()) - self._lowest + 1 if len(ids) else 0
        self._count = len(ids)
        self._consecutive = span == len(ids) and increasing(ids)
        if self._consecutive:
            return
        if span <= _SPARSEST_TABLE * len(ids):
            # The extra entry answers for every id out of range.
            self._table = np.full(span + 1, -1, np.int64)
            offsets, rows = ids - self._lowest, np.arange(len(ids))
            self._table[offsets] = rows
            repeated = ids[self._table[offsets] != rows]
        else:
            self._order = np.argsort(ids, kind="stable")
            self._table = ids[self._order]
            repeated = self._table[1:][self._table[1:] == self._table[:-1]]
        if len(repeated):
            self.duplicate = int(repeated[0])

    def rows(self, ids: Ints, out: Ints | None = None) -> Ints:
        """An array of the shape of `ids`, with -1 where an id is unknown."""
        rows = np.empty(ids.shape, np.int64) if out is None else out
        if self._order is not None:
            places = np.minimum(np.searchsorted(self._table, ids), self._count - 1)
            rows[...] = np.where(self._table[places] == ids, self._order[places], -1)
            return rows
        # Seen as unsigned, an id below the lowest is too large.
        offsets = np.subtract(ids, self._lowest, out=rows, dtype=np.int64).view(np.uint64)
        if not self._consecutive:
            np.minimum(offsets, len(self._table) - 1, out=offsets)
            rows[...] = self._table[rows]
        elif rows.size and offsets.max() >= self._count:
            rows[offsets >= self._count] = -1
        return rows


def in_ranges(ordered: Ints, lows: Ints, highs: Ints) -> Ints:
    """Those of the sorted ids that lie in any range, ends included. A range may be vast."""
    first, last = np.searchsorted(ordered, lows), np.searchsorted(ordered, highs, side="right")
    order = np.argsort(first)
    first, last = first[order], np.maximum.accumulate(last[order])
    first[1:] = np.maximum(first[1:], last[:-1])
    sizes = np.maximum(last - first, 0)
    rows: Ints = np.repeat(first - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
    return ordered[rows]


def increasing(values: Ints) -> bool:
    return bool((values[1:] > values[:-1]).all())
