"""LS-DYNA keyword decks."""

import re

import numpy as np

from meshcert.formats.core.source import Source
from meshcert.formats.lsdyna.deck import Deck, Offsets
from meshcert.formats.lsdyna.model import Model
from meshcert.mesh import Mesh

_SIGNATURE = re.compile(rb"(?im)^\*(?:KEYWORD|ELEMENT_(?:SOLID|T?SHELL|BEAM)|INCLUDE_[TP])")


def recognises(source: Source) -> bool:
    # An included file may begin with any keyword, and Abaqus has *NODE too.
    named = source.suffix in (".k", ".key", ".dyn", ".dynain")
    bare = named and re.search(rb"(?im)^\*(?:NODE|INCLUDE)[ +%-]*$", source.head)
    return bool(bare or _SIGNATURE.search(source.head))


def read(source: Source) -> Mesh:
    model = Model(source)
    # A coordinate that overflows is refused when the mesh is made.
    with np.errstate(all="ignore"):
        Deck(model).read(source, Offsets())
        return model.finish()
