"""Equal rows of integer tables, found with one sort of 64-bit words."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Bools, Ints
from meshcert.spatial import native

Words = NDArray[np.uint64]
Column = NDArray[np.integer[Any]]


@dataclass(frozen=True, eq=False)
class Groups:
    """Group g is `members[starts[g] : starts[g] + sizes[g]]`, in rising order."""

    members: Ints
    starts: Ints
    sizes: Ints

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def firsts(self) -> Ints:
        return self.members[self.starts]

    def spread(self, values: Ints) -> Ints:
        """For each row, the value of its group. Every row must be in one."""
        each = np.empty(len(self.members), dtype=np.int64)
        each[self.members] = np.repeat(values, self.sizes)
        return each

    def where(self, chosen: Bools) -> "Groups":
        """The chosen groups, by their first members."""
        starts, sizes = self.starts[chosen], self.sizes[chosen]
        order = np.argsort(self.members[starts])
        starts, sizes = starts[order], sizes[order]
        packed = np.cumsum(sizes) - sizes
        taken = np.repeat(starts - packed, sizes) + np.arange(sizes.sum())
        return Groups(self.members[taken], packed, sizes)

    def varied(self, values: NDArray[Any]) -> Bools:
        """Whether each group's members differ in their `values`."""
        own = values[self.members]
        changes = own != np.roll(own, 1)
        changes[self.starts] = False
        varied: Bools = np.logical_or.reduceat(changes, self.starts)
        return varied

    def head(self, limit: int) -> list[Ints]:
        spans = zip(self.starts[:limit].tolist(), self.sizes[:limit].tolist(), strict=True)
        return [self.members[start : start + size] for start, size in spans]


def scrambled(values: NDArray[Any]) -> Words:
    """A one-to-one hash of 64-bit integers."""
    words = values.astype(np.uint64)
    words += np.uint64(1)
    words *= np.uint64(0x9E3779B97F4A7C15)
    words ^= words >> np.uint64(32)
    words *= np.uint64(0xD6E8FEB86659FD93)
    return words


def hashed(columns: Iterable[Column], count: int) -> Words:
    words = np.zeros(count, dtype=np.uint64)
    for column in columns:
        words ^= words >> np.uint64(29)
        np.add(words, column, out=words, dtype=np.uint64, casting="unsafe")
        words *= np.uint64(0x9E3779B97F4A7C15)
    return words


def group_rows(columns: Sequence[Column]) -> Groups:
    """The groups of equal rows. They are exact: the hash only brings equal rows together."""
    count = len(columns[0])
    # Sorting words that end in the row's number is several times faster than an argsort.
    low = np.uint64((1 << count.bit_length()) - 1)
    words = hashed(columns, count)
    words &= ~low
    words |= np.arange(count, dtype=np.uint64)
    words.sort()
    members = (words & low).view(np.int64)
    words &= ~low
    repeats = np.flatnonzero(words[1:] == words[:-1]) + 1

    def differ() -> Bools:
        before, after = members[repeats - 1], members[repeats]
        found: Bools = np.logical_or.reduce([c[before] != c[after] for c in columns])
        return found

    clashes = repeats[differ()]
    is_start = np.ones(count, dtype=bool)
    is_start[repeats] = False
    if len(clashes):
        shared = np.unique(words[clashes])
        spans = map(range, np.searchsorted(words, shared), np.searchsorted(words, shared, "right"))
        places = np.fromiter((place for span in spans for place in span), dtype=np.int64)
        rows = members[places]
        members[places] = rows[np.lexsort([*(column[rows] for column in columns), words[places]])]
        repeats = places[~is_start[places]]
        is_start[repeats] = differ()
    starts = np.flatnonzero(is_start)
    return Groups(members, starts, np.diff(starts, append=count))


def components(count: int, first: Column, second: Column) -> Ints:
    """A label for each of `count` items, shared by those that the pairs join."""
    if native.extension is not None:
        ends = (np.ascontiguousarray(end, dtype=np.int64) for end in (first, second))
        return np.asarray(native.extension.components(count, *ends))
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)
