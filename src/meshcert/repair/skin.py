"""The facets that give a mesh its shape: its boundary, and the interfaces between its regions."""

from collections.abc import Collection, Sequence
from typing import TypeAlias

import numpy as np

from meshcert.arrays import Bools, Ints
from meshcert.elements import ElementType
from meshcert.mesh import Block
from meshcert.repair.features import facets_of
from meshcert.spatial.adjacency import match_facets
from meshcert.spatial.grouping import Words, scrambled

# Elements of a lower dimension than the mesh's: their type and cells.
Skin: TypeAlias = list[tuple[ElementType, Ints]]


def region_marks(blocks: Sequence[Block], ignored: Collection[str] = ()) -> Words:
    """A mark that elements share when they are in the same part and the same groups."""
    numbers: dict[tuple[str, str | None], int] = {}
    marks = [np.zeros(len(block), dtype=np.uint64) for block in blocks]
    for block, own in zip(blocks, marks, strict=True):
        sets = {("group", name): rows for name, rows in block.groups.items() if name not in ignored}
        for key, rows in [*sets.items(), (("part", block.part), np.arange(len(block)))]:
            own[rows] += scrambled(np.array([numbers.setdefault(key, len(numbers))]))
    return np.concatenate([np.zeros(0, np.uint64), *marks])


def skins(blocks: Sequence[Block]) -> tuple[Skin, Skin]:
    """The facets on the boundary, and those between elements of different groups or parts."""
    match = match_facets(blocks)
    first, second = region_marks(blocks)[match.elements(match.pairs.T)]
    outer, between = (
        [(element, cells) for element, _, cells in match.cells(facets)]
        for facets in (match.boundary, match.pairs[first != second, 0])
    )
    return outer, between


def marked_skin(blocks: Sequence[Block], regions: Ints) -> list[Block]:
    """Both kinds, with their elements' marks for ids. An interface is there from each side."""
    match = match_facets(blocks)
    first, second = regions[match.elements(match.pairs.T)]
    return facets_of(match, np.append(match.boundary, match.pairs[first != second]), regions)


def skin_nodes(skin: Skin, count: int) -> Bools:
    found = np.zeros(count, dtype=bool)
    for _, cells in skin:
        found[cells] = True
    return found
