"""Ansys's element types, by their numbers in the Element Reference."""

from dataclasses import dataclass, field

from meshcert.arrays import Ints
from meshcert.formats.core.midpoints import gmsh_columns
from meshcert.mesh import Role, Unread

_SHAPES: dict[tuple[str, Role], tuple[int, ...]] = {
    ("hex8", "solid"): (
        5, 30, 45, 46, 62, 64, 65, 69, 70, 80, 96, 97, 107, 142, 164, 185, 190, 215, 225, 278,
    ),
    ("hex20", "solid"): (89, 90, 95, 117, 120, 122, 128, 147, 186, 191, 216, 220, 226, 231, 236,
        239, 279),
    ("tet4", "solid"): (72, 285),
    ("tet10", "solid"): (87, 92, 98, 119, 123, 127, 148, 168, 187, 217, 221, 227, 232, 237, 240,
        291),
    ("quad4", "plane"): (13, 29, 42, 55, 67, 79, 106, 141, 162, 182, 212, 222, 292),
    ("quad8", "plane"): (53, 77, 82, 88, 108, 118, 121, 145, 183, 213, 223, 230, 233, 238, 293),
    ("tri6", "plane"): (2, 35, 146),
    ("quad4", "axisymmetric"): (25, 75, 81),
    ("quad8", "axisymmetric"): (78, 83),
    ("quad4", "shell"): (28, 41, 43, 57, 63, 131, 143, 157, 163, 181),
    ("quad8", "shell"): (91, 93, 99, 132, 150, 281),
    ("quad8", "surface"): (154,),
    ("line2", "shell"): (51, 61, 208),
    ("line3", "shell"): (209,),
    ("line2", "line"): (
        1, 3, 4, 8, 10, 16, 18, 20, 23, 24, 32, 33, 44, 54, 59, 60, 68, 116, 160, 161, 167, 180,
        188, 288,
    ),
    ("line3", "line"): (189, 280, 289, 290),
}  # fmt: skip
_BY_NUMBER = {number: shape for shape, numbers in _SHAPES.items() for number in numbers}
# MESH200 takes its shape from its first option.
_MESH200 = (
    "line2", "line3", "line2", "line3", "tri3", "tri6", "quad4", "quad8",
    "tet4", "tet10", "hex8", "hex20",
)  # fmt: skip
_INTERFACE = "gasket and cohesive elements may have no thickness by design"
_INFINITE = "an infinite element has no bounded shape"
_UNREAD: tuple[tuple[tuple[int, ...], int | None, str], ...] = (
    (
        (7, 11, 12, 14, 21, 27, 31, 34, 37, 38, 39, 40, 52, 71, 94, 124, 125, 126, 165, 166, 178,
         179, 184, 201, 214, 250),
        0,
        "it has no Jacobian",
    ),
    (
        (19, 22, 26, 48, 49, 129, 130, 151, 152, 153, 155, 156, 159, *range(169, 178), 241, 242,
         251, 252, 263, 264, 265),
        0,
        "it takes its shape from other elements, or is rigid",
    ),
    ((194, 195, 204, 205), 3, _INTERFACE),
    ((192, 193, 202, 203), 2, _INTERFACE),
    ((111,), 3, _INFINITE),
    ((47, 110), 2, _INFINITE),
    ((50,), None, "the mesh of a substructure is not in the file"),
)  # fmt: skip
_ORDERS = {
    "line": ("01", "01"),
    "tri": ("012", "01 12 20"),
    "quad": ("0123", "01 12 23 30"),
    "tet": ("0123", "01 12 20 03 13 23"),
    "hex": ("01234567", "01 12 23 30 45 56 67 74 04 15 26 37"),
}


@dataclass
class AnsysType:
    """What ET and KEYOPT say of a type, which they may do after its elements. 0 is undefined."""

    number: int = 0
    options: dict[int, int] = field(default_factory=dict)

    def shape(self) -> tuple[str, Role] | None:
        first = self.options.get(1, 0)
        if self.number == 200 and 0 <= first < len(_MESH200):
            return _MESH200[first], "line" if first < 4 else "surface" if first < 8 else "solid"
        if self.number not in _BY_NUMBER:
            return None
        type, role = _BY_NUMBER[self.number]
        if self.number == 183 and first == 1:
            type = "tri6"
        if role == "plane" and self.options.get(3) in (1, 6):
            role = "axisymmetric"
        return type, role

    def why_unread(self) -> tuple[int | None, str]:
        for numbers, dimension, reason in _UNREAD:
            if self.number in numbers:
                return dimension, reason
        return None, Unread.reason if self.number else "no ET command says what they are"


def columns(type: str) -> Ints:
    return gmsh_columns(type, *_ORDERS[type.rstrip("0123456789")])
