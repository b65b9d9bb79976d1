"""Whether a deck's parts and instances are Abaqus's, or words that CalculiX passes over."""

from collections.abc import Iterator
from itertools import chain

from meshcert.formats.abaqus.keywords import Keyword

_STRUCTURE = ("PART", "INSTANCE", "ENDINSTANCE", "ASSEMBLY", "ENDASSEMBLY")
_KEYWORD_BYTES = 1024


def without_stray_structure(keywords: Iterator[Keyword]) -> Iterator[Keyword]:
    """A deck that ends a step and no part is flat, and whole, whatever it opens."""
    for keyword in keywords:
        if keyword.name not in _STRUCTURE:
            yield keyword
            continue
        ahead = [keyword]
        for later in keywords:
            later.source.expand(_KEYWORD_BYTES)
            ahead.append(later)
            if later.name in ("ENDPART", "ENDSTEP"):
                break
        rest = chain(ahead, keywords)
        yield from filter(_counts_when_flat, rest) if ahead[-1].name == "ENDSTEP" else rest


def _counts_when_flat(keyword: Keyword) -> bool:
    # An instance from another run has a mesh that is not in the deck, and is refused.
    return keyword.name not in _STRUCTURE or keyword.has("LIBRARY") or keyword.has("INSTANCE")
