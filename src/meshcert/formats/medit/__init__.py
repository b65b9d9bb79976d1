"""Medit's .mesh and .meshb, the formats of libMeshb, Mmg and BAMG."""

import re

from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.medit import ascii, binary
from meshcert.mesh import Mesh

_START = re.compile(
    rb"(?:\s++|#[^\n]*+)*+(?:MeshVersionFormatted\b|Dimension\s++[23]\s++Vertices\b)", re.IGNORECASE
)


def recognises(source: Source) -> bool:
    return bool(binary.byte_order(source) or _START.match(source.head))


def read(source: Source) -> Mesh:
    if order := binary.byte_order(source):
        return binary.read(source, order).finish()
    if not _START.match(source.text):
        # Netgen and others use the same suffix.
        first = source.head.lstrip().partition(b"\n")[0]
        raise source.error(f"expected MeshVersionFormatted, found {quote(first)}", line=1)
    return ascii.read(source).finish()
