"""Sections: which elements the solver is given, and how thick it takes them to be."""

from dataclasses import dataclass
from math import isfinite

from meshcert.errors import FormatError
from meshcert.formats.abaqus import data
from meshcert.formats.abaqus.keywords import Keyword

_THICK = ("SOLIDSECTION", "SHELLSECTION", "MEMBRANESECTION")
_OFFSETS = {"SPOS": 0.5, "SNEG": -0.5}


@dataclass(frozen=True)
class Section:
    """thickness: None if the deck gives no one number. offset: of the nodes, in thicknesses."""

    set_name: str
    thickness: float | None = None
    offset: float = 0.0


def read_section(keyword: Keyword) -> Section:
    name = keyword.require("ELSET")
    if keyword.name not in _THICK or keyword.has("NODALTHICKNESS"):
        return Section(name)
    try:
        lines = list(data.text_lines(keyword))
        layers = lines if keyword.has("COMPOSITE") else lines[:1]
        thickness = sum(float(data.reals(keyword, fields[:1], 1)[0]) for fields in layers)
        offset = _OFFSETS.get((keyword.get("OFFSET") or "").upper()) or keyword.number("OFFSET", 0)
    except FormatError:
        # A <parameter> or a distribution. Only notes depend on these numbers.
        return Section(name)
    usable = thickness > 0 and isfinite(thickness + offset)
    return Section(name, thickness, offset) if usable else Section(name)
