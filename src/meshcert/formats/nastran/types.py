"""Nastran's element cards and node orders."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from meshcert.mesh import Role, Unread


@dataclass(frozen=True)
class Card:
    """An element card.

    types: meshcert's type with corners alone, with mid-side nodes, and with a centre too.
    order: ours = theirs[:, order], for the largest of these.
    first: the data field of the first node. owner: what the field before it names, if anything.
    role: where it is not the usual one for the dimension.
    """

    types: tuple[str, ...]
    order: tuple[int, ...]
    first: int = 2
    owner: str | None = "Property"
    role: Role | None = None


_LINE = Card(("line2",), (0, 1))
_TRI3 = Card(("tri3",), (0, 1, 2))
_TRI6 = Card(("tri3", "tri6"), tuple(range(6)))
_QUAD4 = Card(("quad4",), tuple(range(4)))
_QUAD8 = Card(("quad4", "quad8"), tuple(range(8)))
_QUAD9 = Card(("quad4", "quad8", "quad9"), tuple(range(9)))
# The mid-side nodes of a solid go round the base, up the sides, then round the top.
_PYRAMID = Card(("pyramid5", "pyramid13"), (*range(5), 5, 8, 9, 6, 10, 7, 11, 12))
ELEMENTS = {
    "CTETRA": Card(("tet4", "tet10"), (*range(8), 9, 8)),
    "CPENTA": Card(("prism6", "prism15"), (*range(6), 6, 8, 9, 7, 10, 11, 12, 14, 13)),
    "CHEXA": Card(("hex8", "hex20"), (*range(8), 8, 11, 12, 9, 13, 10, 14, 15, 16, 19, 17, 18)),
    "CTRIAX6": Card(("tri3", "tri6"), (0, 2, 4, 1, 3, 5), owner="Material", role="axisymmetric"),
    "CBEAM3": Card(("line2", "line3"), (0, 1, 2)),
    "CONROD": Card(("line2",), (0, 1), first=1, owner=None),
    **dict.fromkeys(("CPYRAM", "CPYRA"), _PYRAMID),
    **dict.fromkeys(("CBAR", "CBEAM", "CBEND", "CROD", "CTUBE"), _LINE),
    **dict.fromkeys(("CTRIA1", "CTRIA2", "CTRIA3", "CTRIAR", "CTRMEM", "CTRPLT"), _TRI3),
    **dict.fromkeys(("CQUAD1", "CQUAD2", "CQUAD4", "CQUADR", "CQDMEM", "CQDPLT", "CSHEAR"), _QUAD4),
    "CTRIA6": _TRI6,
    "CQUAD8": _QUAD8,
    **dict.fromkeys(("CQUAD", "CQUAD9"), _QUAD9),
    **{
        f"{family}{count}": replace(card, role="plane")
        for family in ("CPLSTN", "CPLSTS")
        for count, card in {3: _TRI3, 4: _QUAD4, 6: _TRI6, 8: _QUAD8}.items()
    },
    **{
        name: replace(card, role="axisymmetric")
        for name, card in {
            "CTRAX3": _TRI3, "CTRAX6": _TRI6, "CTRIAX": _TRI6,
            "CQUADX4": _QUAD4, "CQUADX8": _QUAD8, "CQUADX": _QUAD9,
        }.items()
    },
}  # fmt: skip
# meshio marks quadratic solids with an underscore.
ELEMENTS |= {f"{name}_": ELEMENTS[name] for name in ("CTETRA", "CPYRA", "CPENTA", "CHEXA")}
SYSTEMS = {f"CORD{points}{shape}" for points in "12" for shape in "RCS"}
# These make or move nodes and elements in ways that are not followed.
REFUSED = {"EGRID", "GRIDG", "GRIDU", "CGEN", "INSTNCE", "RELOC", "GRIDMOD"}
# These move, mirror or copy whole superelements, which changes no element's verdict.
NOT_APPLIED = {"SELOC", "SEMPLN", "SEBULK", "CSUPER", "MDLOC", "MDMPLN"}
# The edges and faces of p-elements, with the first field that ties one to a curve or a surface.
CURVED = {"FEEDGE": 5, "FEFACE": 6}
# Gmsh lists all the nodes of a high-order element on these, in its own order.
WIDENED_BY_GMSH = {"CBAR", "CTRIA3", "CQUAD4", "CTETRA", "CPENTA", "CHEXA"}

_NOT_ELEMENTS = re.compile(
    "CORD|CSET|CSUP|CLOAD|CONV|CREEP|CY[A-Z]|CAERO|CSSCHD|CAMPB|CBARAO|CONT|CONCTL|CO[HMU]|CMSMETH"
    "|CNGR|CRAKTP|CNT|CONSP|CDS|CMBEAM|CRAFI|CRIT|CLRGEO|CFTUBE|COSMGRP|CHAN|CURV"
)
_INTERFACE = "interface and gasket elements may have no thickness by design"
_UNREAD = (
    (
        "CELAS|CDAMP|CMASS|CONM|CBUSH|CGAP|CVISC|CWELD|CFAST|CSEAM|CSPR|CJOINT|CRIG|CBEAR|GENEL"
        "|RBE|RBAR|RROD|RTRPLT|RSPLINE|RSSCON|RJOINT|PLOTEL|CHBDY|CINTC"
        "|CRBAR|CRBE|CRROD|CRJOINT|CSPOT|CWSEAM|CBUTT|CFILLET|CCRSFIL|CSBOLT",
        0,
        "it has no Jacobian",
    ),
    ("CCONEAX|CAXISYM|CBELT|CAXIF2|CFLUID2", 1, Unread.reason),
    ("CIFHEX|CIFPENT|CHEXCZ|CPENTCZ|CIFPEN|CGASK", 3, _INTERFACE),
    ("CIFQ", 2, _INTERFACE),
    ("CAABSF|CACINF|CSLOT|CAXIF|CFLUID", 2, Unread.reason),
    ("CHEX|CIHEX|CPENT|CTETR|CWEDGE|CHACAB|CHACBR|CRAC3D", 3, Unread.reason),
)


@lru_cache(maxsize=1024)
def why_unread(name: str) -> tuple[int | None, str] | None:
    """The dimension of a card outside ELEMENTS and why it is not read; None if it is no element."""
    for pattern, dimension, reason in _UNREAD:
        if re.match(pattern, name):
            return dimension, reason
    # Elements' names begin with C, so an unknown one is taken for an element.
    if re.fullmatch(r"C[A-Z]\w*", name) and not _NOT_ELEMENTS.match(name):
        return None, Unread.reason
    return None


def matters(name: str) -> bool:
    """Whether a card of this name is read or counted."""
    return name in ("GRID", "GRDSET", *SYSTEMS, *CURVED) or why_unread(name) is not None
