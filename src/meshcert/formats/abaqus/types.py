"""Abaqus's and CalculiX's element names and node orders."""

import re
from dataclasses import dataclass, replace

from meshcert.elements import element_type
from meshcert.mesh import Role, Unread

_HEX20 = (*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15)
_PRISM15 = (*range(6), 6, 9, 7, 12, 14, 13, 8, 10, 11)
# theirs = ours[:, order]; the other types agree with Gmsh.
_ORDERS = {
    "line3": (0, 2, 1),
    "tet10": (*range(8), 9, 8),
    "hex20": _HEX20,
    "hex27": (*_HEX20, 26, 20, 25, 21, 23, 24, 22),
    "pyramid13": (*range(6), 8, 10, 6, 7, 9, 11, 12),
    "prism15": _PRISM15,
    "prism18": (*_PRISM15, 15, 17, 16),
}
# The name to write for a planar mesh, and for one in space.
_WRITTEN = {
    "line2": ("T2D2", "T3D2"),
    "line3": ("T2D3", "T3D3"),
    "tri3": ("CPS3", "S3"),
    "tri6": ("CPS6", "STRI65"),
    "quad4": ("CPS4", "S4"),
    "quad8": ("CPS8", "S8R"),
    "quad9": ("M3D9", "S9R5"),
    "tet4": ("C3D4", "C3D4"),
    "tet10": ("C3D10", "C3D10"),
    "pyramid5": ("C3D5", "C3D5"),
    "prism6": ("C3D6", "C3D6"),
    "prism15": ("C3D15", "C3D15"),
    "prism18": ("C3D15V", "C3D15V"),
    "hex8": ("C3D8", "C3D8"),
    "hex20": ("C3D20", "C3D20"),
    "hex27": ("C3D27", "C3D27"),
}

_BY_NODE_COUNT = {
    "STRI65": "STRI6", "STRI35": "STRI3", "C3D15V": "C3D18", "C3D15VH": "C3D18",
    "FRAME2D": "T2D2", "FRAME3D": "T3D2",
}  # fmt: skip
_LINES = {"2": "line2", "3": "line3"}
_BEAMS = {"1": "line2", "2": "line3", "3": "line2"}
_SURFACES = {"3": "tri3", "4": "quad4", "6": "tri6", "8": "quad8", "9": "quad9"}
_SOLIDS = {
    "4": "tet4", "5": "pyramid5", "6": "prism6", "8": "hex8", "10": "tet10", "13": "pyramid13",
    "15": "prism15", "18": "prism18", "20": "hex20", "27": "hex27",
}  # fmt: skip
# A family's prefixes, its types by the number that follows, and its role.
_FAMILIES: tuple[tuple[str, dict[str, str], Role], ...] = (
    ("C3D|DC3D|DCC3D|AC3D|EC3D|EMC3D|FC3D|F3D(?=[468])|Q3D|QEC3D|SC|CSS", _SOLIDS, "solid"),
    ("CPS|CPE|CPEG|DC2D|DCC2D|AC2D|EMC2D|WARP2D", _SURFACES, "plane"),
    ("CAX|CGAX|DCAX|DCCAX|ACAX|QAX", _SURFACES, "axisymmetric"),
    ("S|DS|STRI|M3D", _SURFACES, "shell"),
    ("R3D|SFM3D", _SURFACES, "surface"),
    ("SAX|DSAX|MAX|MGAX", _BEAMS, "shell"),
    ("T2D|T3D|DC1D|DCC1D|AC1D|R2D|RB2D|RB3D|RAX", _LINES, "line"),
    ("B[23]|PIPE[23]|ELBOW3|SFMAX|SFMGAX", _BEAMS, "line"),
)
_INTERFACE = "cohesive and gasket elements may have no thickness by design"
_INFINITE = "an infinite element has no bounded shape"
_NO_SHAPE = (
    "SPRING|DASHPOT|MASS|ROTARYI|HEATCAP|CONN[23]D|GAP|DGAP|DCOUP|JOINT|ITS|PC3D|PD3D|DRAG"
    # Networks of pipes and channels.
    "|D$|FPC?[23]D|FLINK"
)
# Patterns of the types that have no block, with their dimension and the reason.
_UNREAD = (
    (_NO_SHAPE, 0, "it has no Jacobian"),
    ("COH3D|COD3D|GK3D(6|8|12|18)(?!L)", 3, _INTERFACE),
    ("COH|COD|GK", 2, _INTERFACE),
    ("CIN3D", 3, _INFINITE),
    ("CIN|ACIN3D", 2, _INFINITE),
    ("C3D|CCL", 3, Unread.reason),
    (r"F3D3$|ASI3D|ASI[48]|CAXA", 2, Unread.reason),
    ("F2D|FAX|ACIN|ASI|ITT|ISL|PSI", 1, Unread.reason),
    (r"V?U", None, "the shape of a user element is not known"),
    (r"Z\d", None, "the mesh of a substructure is not in the file"),
)


@dataclass(frozen=True)
class AbaqusType:
    """name: meshcert's type. order: ours = theirs[:, order]. written: the deck's TYPE=."""

    name: str
    order: tuple[int, ...]
    role: Role
    written: str

    def widened(self, name: str) -> "AbaqusType":
        """The type of elements that list the nodes of `name`, as Gmsh writes high orders."""
        # Gmsh has no name for its prism18 either, and keeps its own order.
        order = tuple(range(18)) if name == "prism18" else _inverse(name)
        return replace(self, name=name, order=order)


def to_abaqus(name: str, planar: bool) -> tuple[str, tuple[int, ...]] | None:
    """The TYPE= of a type and its order, theirs = ours[:, order]; None if Abaqus has none.

    Triangles and quadrilaterals are plane-stress elements if `planar`, else shells.
    """
    if name not in _WRITTEN:
        return None
    return _WRITTEN[name][0 if planar else 1], _order(name)


def from_abaqus(keyword: str) -> AbaqusType | None:
    """The type that an upper-case TYPE= names, whatever its suffixes; None if there is none."""
    regular = _BY_NODE_COUNT.get(keyword, keyword)
    for prefixes, types, role in _FAMILIES:
        match = re.fullmatch(rf"(?:{prefixes})(\d+)(?:[A-Z]+5?)?", regular)
        if match and match[1] in types:
            return AbaqusType(types[match[1]], _inverse(types[match[1]]), role, keyword)
    return None


def why_unread(keyword: str) -> tuple[int | None, str]:
    """The dimension of a TYPE= that `from_abaqus` does not know, and why it is not read."""
    for pattern, dimension, reason in _UNREAD:
        if re.match(pattern, keyword):
            return dimension, reason
    return None, Unread.reason


def _inverse(name: str) -> tuple[int, ...]:
    theirs = _order(name)
    return tuple(sorted(range(len(theirs)), key=theirs.__getitem__))


def _order(name: str) -> tuple[int, ...]:
    return _ORDERS.get(name) or tuple(range(element_type(name).node_count))
