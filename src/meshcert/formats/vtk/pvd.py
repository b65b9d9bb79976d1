"""ParaView's collections: a file for each part of each time step."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from hashlib import sha256

from meshcert.formats.core import xml
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.vtk import vtm
from meshcert.formats.vtk.composite import joined
from meshcert.mesh import Mesh

_COLLECTION = re.compile(rb"""<VTKFile\s(?:[^>]*?\s)?type\s*+=\s*+["']Collection["']""")


def recognises(source: Source) -> bool:
    return xml.root_tag(source.head) == b"VTKFile" and bool(_COLLECTION.search(source.head))


def read(source: Source) -> Mesh:
    return joined(source, _distinct(source))


def steps(source: Source) -> list[tuple[float | None, list[tuple[str, str]]]]:
    """In order of time: the name and the file of each part."""
    root = xml.parse(source)
    if root.tag != "VTKFile" or not root.find("Collection"):
        raise source.error("expected a Collection in VTKFile", line=root.line)
    found: dict[float | None, list[tuple[str, str]]] = defaultdict(list)
    for entry in (element for element in root.walk() if element.tag == "DataSet"):
        if not entry.get("file"):
            raise source.error("expected the data set to name its file", line=entry.line)
        name = entry.get("name") or f"part {entry.get('part') or 0}"
        found[_time(source, entry)].append((name, entry.get("file")))
    # What has no time is there at every time.
    always = found.pop(None, [])
    timed = [(time, always + found[time]) for time in sorted(found, key=lambda time: time or 0)]
    return timed or [(None, always)]


def _time(source: Source, entry: xml.Element) -> float | None:
    if not (text := entry.get("timestep").strip()):
        return None
    try:
        if math.isfinite(time := float(text)):
            return time
    except ValueError:
        pass
    raise source.error(f"expected a time, found {quote(text)}", line=entry.line)


def _distinct(source: Source) -> Iterator[tuple[str, Mesh]]:
    """Each mesh once, however many steps repeat it."""
    seen, names = set(), set()
    for time, parts in steps(source):
        for name, file in parts:
            title = f"{name} at {time:g}" if name in names and time is not None else name
            names.add(name)
            for path, mesh in vtm.block(source.open(file), (title,)):
                if (digest := _digest(mesh)) not in seen:
                    seen.add(digest)
                    yield path, mesh


def _digest(mesh: Mesh) -> bytes:
    kinds = [(b.type, b.basis, len(b)) for b in mesh.blocks], mesh.unread
    digest = sha256(repr(kinds).encode())
    for array in (mesh.points, *(block.cells for block in mesh.blocks)):
        digest.update(array.ravel().data)
    return digest.digest()
