"""Element cards, whose mid-side nodes may be left blank."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from meshcert.arrays import Ints
from meshcert.elements import element_type
from meshcert.formats.core.lattices import larger_types
from meshcert.formats.core.records import rows_by_value
from meshcert.formats.nastran.cards import BLANK, Cards
from meshcert.formats.nastran.types import ELEMENTS, WIDENED_BY_GMSH, Card


@dataclass(frozen=True)
class Elements:
    """nodes: grid ids in Gmsh's order; 0 where blank. groups: rows by property."""

    type: str
    ids: Ints
    nodes: Ints
    groups: dict[str, Ints]


def read_elements(card: Card, cards: Cards) -> list[Elements]:
    """Each element has the lowest of the card's types that holds the nodes it lists."""
    linear = element_type(card.types[0])
    size, corners = len(card.order), linear.node_count
    ids = cards.integers(0, 1, "an element id")[:, 0]
    nodes = np.maximum(cards.integers(card.first, size, "a grid id"), 0)[:, card.order]
    if (bad := (ids == BLANK) | ~nodes[:, :corners].all(axis=1)).any():
        raise cards.error(int(np.argmax(bad)), f"expected an element id and {corners} corner grids")
    if linear.dimension == 3:
        cards.require_blank_from(card.first + size)
    owners = cards.integers(1, 1, "a property id")[:, 0] if card.owner else np.full_like(ids, BLANK)
    sizes = [element_type(name).node_count for name in card.types]
    last_listed = size - np.argmax(nodes[:, ::-1] != 0, axis=1)
    pieces = []
    for kind, rows in rows_by_value(np.searchsorted(sizes, last_listed)):
        groups = {f"{card.owner} {n}": r for n, r in rows_by_value(owners[rows]) if n != BLANK}
        pieces.append(Elements(card.types[kind], ids[rows], nodes[rows, : sizes[kind]], groups))
    return pieces


def by_card(name: str, cards: Cards, *, by_gmsh: bool) -> Iterator[tuple[Card, Cards]]:
    """The cards of one name, with those that list a high-order element's nodes set apart."""
    card = ELEMENTS[name]
    # A bar's further fields orient it. No other card has so many grids, and nothing else, in a row.
    fewest = 3 if name == "CBAR" else max(len(card.order) + 1, 9)
    if name not in WIDENED_BY_GMSH or (name == "CBAR" and not by_gmsh):
        yield card, cards
        return
    larger, counts = larger_types(card.types[0]), np.zeros(len(cards), np.int64)
    for row in cards.with_digits(card.first + fewest - 1).tolist():
        grids = b" ".join(cards.words(row)[card.first :]).rstrip().split(b" ")
        if len(grids) in larger and all(grid.isdigit() and grid.strip(b"0") for grid in grids):
            counts[row] = len(grids)
    for count, rows in rows_by_value(counts):
        yield Card((larger[count],), tuple(range(count))) if count else card, cards.select(rows)
