"""Formats that are known and not read, and the way from each to one that is."""

import re
from typing import NamedTuple

from meshcert.formats.core.source import Source
from meshcert.mesh import Mesh


class Refusal(NamedTuple):
    """signature: matches the file's start. endings: of its name."""

    signature: bytes
    endings: tuple[str, ...]
    advice: str


REFUSALS = {
    "Nektar++": Refusal(
        rb"(?:\s++|<\?.*?\?>|<!--.*?-->)*+<NEKTAR[\s>]",
        (".nekg",),
        "convert it with `NekMesh mesh.xml mesh.msh`, which keeps the curved elements",
    ),
    "Nek5000": Refusal(
        rb"#v00\d[ \d]{12}|\s*+\*+ *PARAMETERS *\*+[^\n]*+\n[^\n]*NEKTON",
        (".re2", ".rea"),
        "check the mesh that gmsh2nek or exo2nek made it from, or convert a .rea file with "
        "`NekMesh mesh.rea:rea5000 mesh.msh`",
    ),
    "Fluent": Refusal(
        rb"\s*+\((?:[01]\s|2\s++[23]\s*+\)|(?:4|10)\s*+\()",
        (".cas", ".cas.h5", ".msh.h5"),
        "export it from Fluent as CGNS, or open it in ParaView as a case (.cas), and save its "
        "cell zones as .vtu",
    ),
    "OpenFOAM": Refusal(
        rb"(?:\s++|/\*.*?\*/|//[^\n]*+)*+FoamFile\s*+\{[^}]*\bobject\s++"
        rb"(?:points|faces|owner|neighbour|boundary|blockMeshDict)\s*+;",
        (".foam", ".openfoam"),
        "run `foamToVTK` in the case, and check the internal mesh in the folder VTK",
    ),
}


def name_of(source: Source) -> str | None:
    name = source.name.lower().removesuffix(".gz")
    for program, refusal in REFUSALS.items():
        if name.endswith(refusal.endings) or re.match(refusal.signature, source.head, re.DOTALL):
            return program
    return None


def message(program: str) -> str:
    return f"{program} meshes are not read; {REFUSALS[program].advice}"


def recognises(source: Source) -> bool:
    return name_of(source) is not None


def read(source: Source) -> Mesh:
    raise source.error(message(name_of(source) or ""))
