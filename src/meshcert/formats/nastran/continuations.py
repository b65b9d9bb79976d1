"""From lines to cards. A marked continuation may stand anywhere in its file."""

import re

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Ints
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import decode_name, quote
from meshcert.formats.nastran.cards import Cards
from meshcert.formats.nastran.lines import Lines, Words
from meshcert.formats.nastran.types import matters


class Joiner:
    """Joins lines, and watches for continuations whose cards are in another piece or file."""

    def __init__(self) -> None:
        # Markers whose two ends are not adjacent, and whether each end is on a card that matters.
        self._heads: list[tuple[Words, NDArray[np.bool_], Source, Ints]] = []
        self._tails: list[tuple[Words, NDArray[np.bool_]]] = []
        self.last_card_matters: bool | None = None

    def cards(self, lines: Lines, source: Source) -> Cards:
        lines = _in_order(lines)
        if self.last_card_matters is False:
            # The rest of a card that is passed over may be in an included file.
            kept = np.logical_or.accumulate(np.char.lstrip(lines.heads, b"+* ") != b"")
            lines = lines if kept.all() else Lines(*(array[kept] for array in lines.arrays()))
        begins = _begins(lines)
        if len(begins) and not begins[0]:
            why = "expected the name of a card, found a continuation"
            raise source.error(why, line=int(lines.numbers[0]))
        widths = np.where(lines.large, 4, 8)
        fields = lines.fields[np.arange(8) < widths[:, None]]
        starts = (np.cumsum(widths) - widths)[begins]
        names = np.char.rstrip(lines.heads[begins], b"* ")
        counts = np.diff(starts, append=len(fields))
        cards = Cards(source, names, lines.numbers[begins], starts, counts, fields)
        kinds, kind_of = np.unique(names, return_inverse=True)
        matter = np.array([matters(decode_name(kind)) for kind in kinds], bool)[kind_of]
        for index, kind in enumerate(kinds):
            if not re.fullmatch(rb"[A-Z][A-Z0-9_]*|=.*", kind):
                _refuse_if_mesh(cards, np.flatnonzero(kind_of == index), matter)
        self._watch(lines, matter[np.cumsum(begins) - 1], source)
        if len(cards):
            self.last_card_matters = bool(matter[-1]) or cards.names[-1].startswith(b"=")
        return cards

    @property
    def saw_unpaired_markers(self) -> bool:
        return bool(self._heads or self._tails)

    def finish(self) -> None:
        if not self._heads or not self._tails:
            return
        tails, matter = (np.concatenate(arrays) for arrays in zip(*self._tails, strict=True))
        for heads, host_matters, source, numbers in self._heads:
            misplaced = np.isin(heads, tails[matter]) | (host_matters & np.isin(heads, tails))
            if misplaced.any():
                why = "this continuation does not follow its card; move it there"
                raise source.error(why, line=int(numbers[np.argmax(misplaced)]))

    def _watch(self, lines: Lines, matter: NDArray[np.bool_], source: Source) -> None:
        heads, tails = _unpaired(lines)
        if (stray := heads != b"").any():
            self._heads.append((heads[stray], matter[stray], source, lines.numbers[stray]))
        if (loose := tails != b"").any():
            self._tails.append((tails[loose], matter[loose]))


def _refuse_if_mesh(cards: Cards, rows: Ints, matter: NDArray[np.bool_]) -> None:
    """A malformed name may be a card of the mesh out of its columns, or the rest of one."""
    name = bytes(cards.names[rows[0]])
    word = re.search(rb"[A-Z0-9]+", name)
    if not (word and matters(word[0].decode())):
        rows = rows[(rows > 0) & matter[rows - 1]] if name[:1] in b"0123456789.-" else rows[:0]
    if len(rows):
        why = f"expected the name of a card in columns 1 to 8, found {quote(name)}"
        raise cards.source.error(why, line=int(cards.numbers[rows[0]]))


def _begins(lines: Lines) -> NDArray[np.bool_]:
    lead = lines.heads.astype("S1")
    begins: NDArray[np.bool_] = (lead != b"") & (lead != b"+") & (lead != b"*")
    return begins


def _unpaired(lines: Lines) -> tuple[Words, Words]:
    """Each line's first and last marker, or b"" where the line beside it has the same."""
    heads = np.where(_begins(lines), b"", np.char.lstrip(lines.heads, b"+* "))
    tails = np.char.lstrip(lines.tails, b"+* ")
    joined = heads[1:] == tails[:-1]
    heads[1:][joined] = tails[:-1][joined] = b""
    return heads, tails


def _in_order(lines: Lines) -> Lines:
    """The lines, with each continuation moved up to the line that ends in its marker."""
    heads, tails = _unpaired(lines)
    strays = np.flatnonzero(heads != b"")
    strays = strays[np.isin(heads[strays], tails)] if len(strays) else strays
    if not len(strays):
        return lines
    waiting = {bytes(heads[row]): row for row in strays.tolist()}
    moved = set(waiting.values())
    breaks = moved | {*np.flatnonzero(_begins(lines)).tolist(), 0, len(heads)}
    order: list[int] = []
    for first in sorted(breaks - moved - {len(heads)}):
        row: int | None = first
        while row is not None:
            order.append(row)
            row = waiting.pop(bytes(tails[row]), None if row + 1 in breaks else row + 1)
    # Continuations that only lead to each other belong to no card.
    if len(order) < len(heads):
        return lines
    return Lines(*(array[order] for array in lines.arrays()))
