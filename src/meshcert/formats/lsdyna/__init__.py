"""LS-DYNA keyword decks."""

import re

import numpy as np

from meshcert.formats.core.source import Source
from meshcert.formats.lsdyna.deck import Deck, Offsets
from meshcert.formats.lsdyna.model import Model
from meshcert.mesh import Mesh, Note

_SIGNATURE = re.compile(rb"(?im)^\*(?:KEYWORD|ELEMENT_(?:SOLID|T?SHELL|BEAM)|INCLUDE_[TP])")
_GMSH_WEDGES = (
    "Gmsh 4.15 writes a wedge's nodes in its own order, which to LS-DYNA is a tangled element; "
    "its nodes 1 2 3 4 5 6 must be listed as 2 1 4 5 3 3 6 6"
)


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
        mesh = model.finish()
    if b"created by Gmsh" in source.head[:80] and any(b.type == "prism6" for b in mesh.blocks):
        return mesh.replace(notes=[*mesh.notes, Note("gmsh-wedges", _GMSH_WEDGES)])
    return mesh
