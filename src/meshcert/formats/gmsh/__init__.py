"""Gmsh .msh files: versions 1, 2, 4.0 and 4.1, ASCII and binary."""

import re

from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.cursors import BinaryCursor, TextCursor
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.formats.gmsh.groups import Physicals
from meshcert.formats.gmsh.offsets import Places
from meshcert.formats.gmsh.stream import Stream
from meshcert.formats.gmsh.version2 import Version2
from meshcert.formats.gmsh.version4 import Version4
from meshcert.mesh import Mesh

_SIGNATURE = re.compile(rb"^[ \t]*\$(?:MeshFormat\s+\d|NO[DE]\s+\d+\s+\d)", re.MULTILINE)
_BINARY = re.compile(rb"^[ \t]*\$MeshFormat\s+[\d.]+[ \t]+1[ \t]", re.MULTILINE)
_SECTION = re.compile(rb"^[ \t]*\$(\w+)", re.MULTILINE)
_BYTE_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}


def recognises(source: Source) -> bool:
    return _SIGNATURE.search(source.head) is not None


def read(source: Source, places: Places | None = None) -> Mesh:
    binary = _BINARY.search(source.head) is not None
    text = TextCursor(source, data=source.data if binary else source.text)
    builder, physicals = MeshBuilder(source), Physicals()
    stream = Stream(text, places)
    layout: Version2 | Version4 | None = None
    version = None
    while match := _SECTION.search(text.data, text.position):
        name, key = match[1], match[1].lower()
        text.position = match.end()
        if places:
            places.sections.add(key)
        if layout is None and key in (b"nod", b"noe", b"elm"):
            version, layout = 1.0, Version2(stream, builder, physicals, early=True)
        if key == b"meshformat":
            stated = _read_header(stream, binary)
            if version not in (None, stated):
                raise stream.error(f"version {stated} follows version {version}", match.start())
            version = stated
            reader = Version4 if version >= 4 else Version2
            layout = layout or reader(stream, builder, physicals, version < 2 or version == 4)
        elif key == b"physicalnames":
            physicals.read_names(text)
        elif layout is not None and key in layout.sections:
            if binary:
                text.line()
            layout.sections[key]()
        elif key.startswith(b"end"):
            raise stream.error(f"{quote(b'$' + name)} closes no section", match.start())
        elif key in (b"nodes", b"elements", b"parametricnodes", b"elm"):
            why = "does not belong to this version" if layout else "comes before any $MeshFormat"
            raise stream.error(f"${name.decode()} {why}", match.start())
        else:
            _skip_section(stream, name)
            continue
        _close_section(stream, name)
    if layout is None:
        text.position = 0
        raise text.expected("$MeshFormat")
    if isinstance(layout, Version2):
        layout.finish()
    if places and stream.binary:
        places.byte_order = stream.binary.order
    return builder.finish()


def _read_header(stream: Stream, binary: bool) -> float:
    text, start = stream.text, stream.text.position
    version = float(text.reals(1, "the version")[0])
    if not (1 <= version < 3 or version in (4, 4.1)):
        why = f"version {version:g} is not supported; save the mesh as version 4.1 or 2.2"
        raise stream.error(why, start)
    flag, size = text.integers(2, "the file type and the data size").tolist()
    if flag != binary:
        raise stream.error(f"expected the file type {int(binary)}, found {flag}", start)
    if binary:
        # The size is that of a size_t in version 4.1, and before it that of a real.
        if size != 8 and (size, version) != (4, 4.1):
            raise stream.error(f"expected the data size 8, found {size}", start)
        text.line()
        order = _BYTE_ORDERS.get(text.data[text.position : text.position + 4])
        if order is None:
            why = "expected the integer 1, which shows the byte order"
            raise text.source.error(why, byte=text.position)
        text.position += 4
        stream.binary = BinaryCursor(text.source, order=order)
        stream.size = "i8" if size == 8 else "u4"
    return version


def _close_section(stream: Stream, name: bytes) -> None:
    closing = b"$End" + name
    found = stream.text.peek()
    if not found:
        raise stream.error(f"expected {closing.decode()}, but the file is cut short")
    if found.lower() != closing.lower():
        raise stream.error(f"expected {closing.decode()}, found {quote(found)}; is a count wrong?")
    stream.text.word()


def _skip_section(stream: Stream, name: bytes) -> None:
    text = stream.text
    closing = re.compile(rb"\$(?:End|END)%b(?!\w)" % name[:256]).search(text.data, text.position)
    if closing is None:
        raise stream.error(f"{quote(b'$' + name)} is never closed: the file is cut short")
    text.position = closing.end()
