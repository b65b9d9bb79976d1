"""Cards given as changes to the last: = copies a field, == the rest, *x adds, =n repeats."""

import re

import numpy as np

from meshcert.formats.core.text import decode_name, quote
from meshcert.formats.nastran.cards import Cards
from meshcert.formats.nastran.types import matters

_REPEAT = re.compile(rb"=\(? *(\d{0,12}) *\)?|==")
_BARE_EXPONENT = re.compile(rb"(?<=[\d.])(?=[+-])")
# Counted for each field that is made: far more than it takes, since making it is slow.
_FIELD_BYTES = 256


class Replicator:
    def __init__(self) -> None:
        self._name = b""
        self._last: list[bytes] = []
        self._change: list[bytes] | None = None

    def expand(self, cards: Cards) -> Cards:
        """The cards, with those that replicate spelled out."""
        if not len(cards):
            return cards
        text = cards.fields.tobytes() + cards.names.tobytes()
        if b"=" not in text and b"*" not in text:
            self._name, self._last = bytes(cards.names[-1]), cards.words(len(cards) - 1)
            self._change = None
            return cards
        names, numbers, counts, fields = [], [], [], []
        for row in range(len(cards)):
            for words in self._made(cards, row):
                names.append(self._name)
                numbers.append(cards.numbers[row])
                counts.append(len(words))
                fields += words
        sizes = np.array(counts, np.int64)
        return Cards(
            cards.source,
            np.array(names, "S"),
            np.array(numbers, np.int64),
            np.cumsum(sizes) - sizes,
            sizes,
            np.array(fields, "S"),
        )

    def _made(self, cards: Cards, row: int) -> list[list[bytes]]:
        name, words, times = bytes(cards.names[row]), cards.words(row), 1
        if name.startswith(b"="):
            if not (repeat := _REPEAT.fullmatch(name)) or not self._name:
                raise cards.error(row, "expected = or =n after a card to copy")
            times = int(repeat[1] or 1)
            if name == b"==":
                words = [b"="] * len(self._last)
            elif repeat[1] and not any(words):
                words = self._change or [b"="] * len(self._last)
        else:
            self._name = name
            if not any(word[:1] in (b"=", b"*") for word in words):
                self._last, self._change = words, None
                return [words]
        if not matters(decode_name(self._name)):
            return []
        if any(self._last[len(words) :]):
            raise cards.error(row, "a copy of a card with continuations must have them too")
        cards.source.expand(_FIELD_BYTES * len(words) * times)
        self._change, made = words, []
        for _ in range(times):
            self._last = self._changed(cards, row, words)
            made.append(self._last)
        return made

    def _changed(self, cards: Cards, row: int, change: list[bytes]) -> list[bytes]:
        result, copy_until = [], 0
        for index, word in enumerate(change):
            old = self._last[index] if index < len(self._last) else b""
            if word == b"==":
                copy_until = index // 8 * 8 + 8
            if word == b"=" or index < copy_until:
                result.append(old)
            elif word.startswith(b"*"):
                try:
                    result.append(repr(_number(old) + _number(word.strip(b"*() "))).encode()[:48])
                except ValueError:
                    raise cards.error(row, f"cannot add {quote(word)} to {quote(old)}") from None
            else:
                result.append(word)
        return result


def _number(word: bytes) -> float:
    if re.fullmatch(rb"[+-]?\d*", word):
        return int(word or b"0")
    return float(_BARE_EXPONENT.sub(b"E", word).replace(b"D", b"E"))
