"""Abaqus and CalculiX input files."""

import re
from collections.abc import Callable

import numpy as np

from meshcert.formats.abaqus import hohqmesh
from meshcert.formats.abaqus.assembly import assemble
from meshcert.formats.abaqus.keywords import Keyword, keywords
from meshcert.formats.abaqus.model import Model
from meshcert.formats.abaqus.plane import without_tilted
from meshcert.formats.abaqus.structure import without_stray_structure
from meshcert.formats.core.lattices import with_likelier_twins
from meshcert.formats.core.source import Source
from meshcert.mesh import Mesh

_KEYWORD = re.compile(
    rb"^[ \t]*+\*(?:(?:heading|node)[ \t]*+$|(?:node|element|part|include|preprint)[ \t]*+,)",
    re.I | re.M,
)
_LS_DYNA = re.compile(rb"^\*(?:keyword|element_)", re.I | re.M)


def recognises(source: Source) -> bool:
    return bool(_KEYWORD.search(source.head)) and not _LS_DYNA.search(source.head)


def read(source: Source) -> Mesh:
    return follow(source, Model)


def follow(
    source: Source, start: Callable[[], Model], included: dict[Source, Keyword] | None = None
) -> Mesh:
    """The mesh of a deck whose keywords are given to the model that `start` makes."""
    model = start()
    # A coordinate that overflows is refused when the mesh is made.
    with np.errstate(all="ignore"):
        sources = {source: None}
        for keyword in without_stray_structure(keywords(source, included)):
            model.take(keyword)
            sources[keyword.source] = None
        model.require_whole()
        builder, has_sections = assemble(model, source), model.has_sections
        # The builder lets the tables go as it uses them, unless they are held here.
        del model
        mesh = with_likelier_twins(builder.finish())
        for curved in (one for one in sources if one.text.find(hohqmesh.MARKER, 0) >= 0):
            mesh = hohqmesh.with_curves(mesh, curved)
        return without_tilted(mesh, has_sections=has_sections)
