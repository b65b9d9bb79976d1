"""The kernel source as one text: the files of kernels/, and the parts that Python generates."""

from collections.abc import Sequence
from pathlib import Path

from meshcert.elements import ElementType, element_type
from meshcert.proof import patch_shapes, rounding
from meshcert.proof.batch import UNSETTLED
from meshcert.proof.intervals import MARGIN
from meshcert.proof.packing import struct_source
from meshcert.proof.plan import Counter, Plan
from meshcert.proof.status import DEGENERATE_DEPTH, Status
from meshcert.proof.straight import linear_type
from meshcert.proof.tangents import MAX_WEIGHT
from meshcert.proof.unroll import HOST_UNROLLED_TYPES, UNROLLED_TYPES, struct_name, unrolled_struct

HEADERS = (
    "coefficients.h",
    "single.h",
    "straight.h",
    "triangle.h",
    "search.h",
    "intervals.h",
    "extrema.h",
    "zeros.h",
    "componentwise.h",
    "verdict.h",
)

_CONSTANTS: dict[str, int | float] = {
    **{member.name.capitalize(): member.value for member in (*Status, *Counter)},
    "Unsettled": UNSETTLED,
    "DegenerateDepth": DEGENERATE_DEPTH,
    "Margin": MARGIN,
    "Smallest": rounding.SMALLEST,
    "Largest": rounding.LARGEST,
    "Underflow": rounding.UNDERFLOW,
    "SingleLargest": rounding.SINGLE_LARGEST,
    "SingleUnderflow": rounding.SINGLE_UNDERFLOW,
    "ShortestDirection": rounding.SHORTEST_DIRECTION,
    "DirectionError": rounding.DIRECTION_ERROR,
    "MaxDepth": rounding.MAX_DEPTH,
    "MaxSplits": rounding.MAX_SPLITS,
    "MaxWeight": float(MAX_WEIGHT),
    "RowBits": patch_shapes.ROW_BITS,
    "MaxShapes": patch_shapes.MAX_SHAPES,
    "LaneSearches": patch_shapes.SEARCHES,
    "LaneBlocks": patch_shapes.BLOCKS,
    "LaneStack": patch_shapes.STACK,
    "LongestLine": 30,  # A hexahedron of order 10.
}


def is_unrolled(
    element: ElementType, coordinates: int, among: Sequence[str] = UNROLLED_TYPES
) -> bool:
    by_name = element.name in among and element.basis == "equispaced"
    return by_name and coordinates == element.dimension


def host_source() -> str:
    """What native/lanes.cpp includes."""
    entries = " ".join(
        f'X({struct_name(name)}, {struct_name(linear_type(element_type(name)).name)}, "{name}")'
        for name in HOST_UNROLLED_TYPES
    )
    structs = "".join(map(unrolled_struct, HOST_UNROLLED_TYPES))
    return f"{shared_source()}{structs}#define MC_FOR_UNROLLED_TYPES(X) {entries}\n"


def kernel_file(name: str) -> str:
    # A wheel holds the folder inside the package; a checkout, at its top.
    package = Path(__file__).resolve().parents[1]
    folder = (
        package / "kernels" if (package / "kernels").is_dir() else package.parents[1] / "kernels"
    )
    return (folder / name).read_text(encoding="utf-8")


def shared_source(headers: Sequence[str] = HEADERS) -> str:
    """The prelude, the constants and `struct Plan`, then these files of kernels/."""
    constants = [
        f"constexpr double k{name} = {value.hex()};\n"
        if isinstance(value, float)
        else f"constexpr int k{name} = {value};\n"
        for name, value in _CONSTANTS.items()
    ]
    return "".join(
        [kernel_file("prelude.h"), *constants, struct_source(Plan), *map(kernel_file, headers)]
    )
