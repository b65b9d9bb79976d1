"""The elements of an unstructured zone."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from meshcert.arrays import Ints
from meshcert.formats.cgns import types
from meshcert.formats.cgns.tree import Node
from meshcert.formats.core.records import gather, record_starts, rows_by_value


class Run(NamedTuple):
    """A section's elements of one type. Those of no fixed size have neither ids nor nodes."""

    code: int
    size: int
    ids: Ints | None = None
    nodes: Ints | None = None


def id_range(section: Node) -> tuple[int, int]:
    first, last = section.child("ElementRange").integers(2).tolist()
    if not 0 <= first <= last + 1 < 2**62:
        raise section.error(f"a range of element numbers, not {first} to {last},")
    return first, last


def runs(section: Node, version: float) -> Iterator[Run]:
    first, last = id_range(section)
    count = last - first + 1
    if not count:
        return
    code = int(types.renumbered(section.integers(2), version)[0])
    if code == types.MIXED:
        yield from _mixed(section, first, count, version)
    elif kind := types.kinds().get(code):
        nodes = section.child("ElementConnectivity").integers(count * kind.node_count)
        yield Run(code, count, first + np.arange(count), nodes.reshape(count, -1))
    else:
        yield Run(code, count)


def _mixed(section: Node, first: int, count: int, version: float) -> Iterator[Run]:
    """Each element is its type and its nodes. Only CGNS 4 also says where each starts."""
    words, kinds = section.child("ElementConnectivity").integers(), types.kinds()
    lengths = np.zeros(len(types.NAMES) + 1, np.int64)
    lengths[list(kinds)] = [1 + kind.node_count for kind in kinds.values()]

    def codes_at(positions: Ints) -> Ints:
        return types.renumbered(words[positions], version)

    starts, whole = record_starts(len(words), lambda at: lengths.take(codes_at(at), mode="clip"))
    if not whole:
        raise section.error(f"a known type and its nodes for element {first + len(starts) - 1}")
    if len(starts) != count:
        raise section.error(f"{count:,} elements, found {len(starts):,},")
    for code, rows in rows_by_value(codes_at(starts)):
        nodes = gather(words, starts[rows] + 1, kinds[code].node_count)
        yield Run(code, len(rows), first + rows, nodes)
