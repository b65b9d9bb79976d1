"""From a file's ids to rows."""

import numpy as np

from meshcert.arrays import Ints

# A table is used while it has at most this many entries for each id.
_SPARSEST_TABLE = 4


class Numbering:
    """The row of each of `ids`: by a table when they are compact, else by binary search.

    duplicate: an id that occurs more than once, or None.
    """

    def __init__(self, ids: Ints) -> None:
        self.duplicate: int | None = None
        self._order: Ints | None = None
        self._lowest = int(ids.min()) if len(ids) else 0
        span = int(ids.max()) - self._lowest + 1 if len(ids) else 0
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

    def rows(self, ids: Ints) -> Ints:
        """An array of the shape of `ids`, with -1 where an id is unknown."""
        last = len(self._table) - 1
        if self._order is None:
            # Seen as unsigned, an id below the lowest is too large.
            offsets = (ids - self._lowest).view(np.uint64)
            return self._table[np.minimum(offsets, last, out=offsets).view(np.int64)]
        places = np.minimum(np.searchsorted(self._table, ids), last)
        return np.where(self._table[places] == ids, self._order[places], -1)
