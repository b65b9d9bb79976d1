"""VTK's XML files of several blocks, each of which is a file of its own."""

import re
from collections.abc import Iterator
from contextlib import suppress

from meshcert.formats.core import xml
from meshcert.formats.core.builder import NoElementsError
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.core.xml import Element
from meshcert.formats.vtk import vtu
from meshcert.formats.vtk.composite import joined, unread_block
from meshcert.mesh import Mesh

_TYPE = re.compile(rb"""<VTKFile\s(?:[^>]*?\s)?type\s*+=\s*+["'](\w++)""")
_COMPOSITE = re.compile(r"vtk(MultiBlock|MultiPiece|Partitioned)DataSet(Collection)?")
_WITHOUT_CELLS = re.compile(r"P?Table")
_IMPLICIT = re.compile(r"P?(ImageData|RectilinearGrid|HyperTreeGrid)|vtk\w*(AMR|BoxDataSet)")


def recognises(source: Source) -> bool:
    return bool(_COMPOSITE.fullmatch(_kind(source)))


def read(source: Source) -> Mesh:
    return joined(source, _file_parts(source, ()))


def _kind(source: Source) -> str:
    found = _TYPE.search(source.head) if vtu.recognises(source) else None
    return found[1].decode() if found else ""


def _file_parts(source: Source, path: tuple[str, ...]) -> Iterator[tuple[str, Mesh]]:
    root = xml.parse(source)
    if root.tag != "VTKFile" or not _COMPOSITE.fullmatch(kind := root.get("type")):
        raise source.error("expected a VTKFile of type vtkMultiBlockDataSet", line=root.line)
    if not root.find(kind):
        raise source.error(f"expected {kind} in VTKFile", line=root.line)
    for body in root.find_all(kind):
        yield from _parts(source, body, path)


def _parts(source: Source, parent: Element, path: tuple[str, ...]) -> Iterator[tuple[str, Mesh]]:
    for index, element in enumerate(parent.children):
        inner = (*path, element.get("name") or f"block {element.get('index', str(index))}")
        if element.tag == "DataAssembly":
            continue
        if element.get("file"):
            yield from block(source.open(element.get("file")), inner)
        elif element.tag == "DataSet" and element.children:
            why = f"expected the data set {quote(inner[-1])} to name its file"
            raise source.error(why, line=element.line)
        else:
            yield from _parts(source, element, inner)


def block(source: Source, path: tuple[str, ...]) -> Iterator[tuple[str, Mesh]]:
    kind = _kind(source)
    if _COMPOSITE.fullmatch(kind):
        yield from _file_parts(source, path)
    elif _IMPLICIT.fullmatch(kind):
        yield "/".join(path), unread_block(kind)
    elif not _WITHOUT_CELLS.fullmatch(kind):
        # A process that had no cells still writes its file.
        with suppress(NoElementsError):
            yield "/".join(path), vtu.read(source)
