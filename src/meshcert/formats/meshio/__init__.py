"""Further formats through meshio, which runs in another process on a copy of the file.

Only readers that open no file but those given to them are used.
"""

import re
import tempfile
from importlib.util import find_spec
from pathlib import Path, PurePosixPath

import numpy as np

from meshcert.elements import element_type
from meshcert.elements.symmetry import mirror
from meshcert.formats.core import isolated, xml
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import Data, printable
from meshcert.formats.meshio.screening import screen
from meshcert.formats.vtk.cells import from_vtk
from meshcert.mesh import Mesh, Solver

# fmt: off
_BY_SUFFIX = {
    ".avs": "avsucd", ".f3grid": "flac3d", ".h5m": "h5m", ".mdpa": "mdpa",
    ".obj": "obj", ".off": "off", ".post": "permas", ".dato": "permas", ".ply": "ply",
    ".stl": "stl", ".tec": "tecplot", ".ele": "tetgen", ".node": "tetgen", ".ugrid": "ugrid",
    ".xml": "dolfin-xml",
}
_VTK_TYPES = {
    "line": 3, "triangle": 5, "quad": 9, "tetra": 10, "hexahedron": 12, "wedge": 13, "pyramid": 14,
    "triangle6": 22, "quad8": 23, "tetra10": 24,
}
# fmt: on
_SIGNATURES = {
    "off": rb"OFF\s",
    "ply": rb"ply\s+format ",
    "stl": rb"solid[^\n]*\s+facet\s+normal",
    "mdpa": rb"Begin (ModelPartData|Properties|Nodes)",
    "tecplot": rb"(?i)(TITLE\s*=[^\n]*\s+)?VARIABLES\s*=",
}
_LINEAR = ("line", "triangle", "quad", "tetra", "hexahedron", "wedge", "pyramid")
# meshio passes most curved cells on in the file's own node order. These are known to be right.
_CURVED = {"mdpa": ("triangle6", "quad8", "tetra10")}
_MIRRORED_WEDGES = ("flac3d",)
_BINARY = ("flac3d", "h5m", "ply", "stl")


def recognises(source: Source) -> bool:
    # Of TetGen's two files, one must stand for the mesh in a zip.
    return _by_content(source) is not None or source.suffix == ".ele"


def _by_content(source: Source) -> str | None:
    if xml.root_tag(source.head) == b"dolfin":
        return "dolfin-xml" if b"<mesh " in source.head else None
    start = re.sub(rb"\A(?:\s++|(?:#|//)[^\n]*+)*+", b"", source.head)[:1024]
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, start)), None)


def read(source: Source) -> Mesh:
    format = _by_content(source) or _BY_SUFFIX.get(source.suffix)
    if format is None:
        raise source.error(f"expected one of the suffixes {', '.join(_BY_SUFFIX)}")
    source.format = f"meshio {format}"
    if find_spec("meshio") is None:
        raise source.error("this format needs meshio: pip install 'meshcert[meshio]'")
    findings = screen(source, format)
    files = _files(source, format) if findings.text is None else {"mesh.data": findings.text}
    with tempfile.TemporaryDirectory(prefix="meshcert-") as folder:
        try:
            for name, data in files.items():
                (path := Path(folder, name)).write_bytes(data)
        except OSError as error:
            raise source.error(f"cannot make a temporary copy: {error.strerror}") from error
        points, blocks, warnings = isolated.call(
            source, f"{__name__}.child", format, path, failure="meshio cannot read it"
        )
    source.format = "meshio"
    # DOLFIN sorts the vertices of each cell by their numbers, whichever way that winds it.
    builder = MeshBuilder(source, Solver(either_winding=format == "dolfin-xml"))
    for unread in findings.unread:
        builder.add_unread(unread.type, unread.count, unread.dimension, unread.reason)
    builder.add_nodes(np.arange(len(points)), points)
    first = 0
    for name, dimension, count, nodes, groups in blocks:
        role = findings.role if dimension == 2 else None
        trusted = nodes is not None and name in (*_LINEAR, *_CURVED.get(format, ()))
        if found := trusted and from_vtk(_VTK_TYPES[name], nodes.shape[1]):
            type, nodes = found[0], nodes[:, found[1]]
            if name == "wedge" and format in _MIRRORED_WEDGES:
                nodes = nodes[:, mirror(element_type(type))]
            ids = np.arange(first, first + count)
            builder.add_elements(type, ids, nodes, role=role, groups=groups)
        else:
            why = "the type, or its node order through meshio, is not supported"
            builder.add_unread(printable(name), count, None if role == "shell" else dimension, why)
        first += count
    message = f"meshio read the file as {format}: ids are positions from 0, not the file's own"
    builder.note("read-by-meshio", message)
    if warnings:
        builder.note("meshio-warning", f"meshio said: {printable(warnings)}")
    return builder.finish()


def _files(source: Source, format: str) -> dict[str, Data]:
    """What meshio is to find in its folder, under names that the sender has not chosen."""
    name = PurePosixPath(source.name.replace("\\", "/").removesuffix(".gz"))
    if format == "tetgen":
        other = ".node" if source.suffix == ".ele" else ".ele"
        companion = source.open(name.stem + other)
        return {"mesh" + other: companion.text, "mesh" + source.suffix: source.text}
    if format == "ugrid":
        # The name alone tells the byte order and precision.
        layout = re.search(r"\.l?[br][48]l?(?=\.ugrid$)", name.name.lower())
        return {f"mesh{layout[0] if layout else ''}.ugrid": source.data if layout else source.text}
    if format == "off":
        # Gmsh writes the counts on the first line, where meshio does not expect them.
        return {"mesh.off": re.sub(rb"\AOFF[ \t]+(?=[0-9])", b"OFF\n", source.text)}
    return {"mesh.data": source.data if format in _BINARY else source.text}
