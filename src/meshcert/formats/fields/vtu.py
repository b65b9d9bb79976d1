"""A point array of one of VTK's XML files."""

from functools import partial

from meshcert.formats.core.source import Source
from meshcert.formats.fields import Frame, components
from meshcert.formats.vtk.vtu import read_with_field


def frames(source: Source, field: str) -> list[Frame]:
    return [Frame(None, partial(read_with_field, source, partial(components, source, field)))]
