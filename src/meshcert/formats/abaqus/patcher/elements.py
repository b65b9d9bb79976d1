"""New node lists, on the lines of *ELEMENT."""

import re
from collections import defaultdict
from itertools import islice

from meshcert.formats.abaqus.keywords import Keyword
from meshcert.formats.abaqus.patcher.deck import Deck, data_lines
from meshcert.formats.core.edits import Edit

_WORD = re.compile(rb"\*\*[^\n]*+|([^\s,*]++)")

# An element's id and its nodes in the deck's order, to its new nodes.
NodeLists = dict[tuple[int, ...], list[int]]


def renumber(deck: Deck, keyword: Keyword, lists: NodeLists) -> None:
    """A record is known by its numbers, since a line that continues one looks like any other."""
    sizes: dict[int, set[int]] = defaultdict(set)
    for record in lists:
        sizes[record[0]].add(len(record))
    left = set(lists)
    for span, line in data_lines(keyword):
        for size in sizes.get(_number(line[1]), ()):
            found = _WORD.finditer(span.source.text, line.start(), span.stop)
            words = list(islice((word for word in found if word[1]), size))
            record = tuple(_number(word[1]) for word in words)
            if record in lists:
                left.discard(record)
                deck.edits[span.source] += [
                    Edit(*word.span(), b"%d" % new)
                    for word, old, new in zip(words[1:], record[1:], lists[record], strict=True)
                    if old != new
                ]
    if left:
        raise deck.refusal(keyword, f"the nodes of element {min(left)[0]} were not found")


def _number(word: bytes) -> int:
    try:
        return int(word)
    except ValueError:
        return -1
