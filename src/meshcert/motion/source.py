"""The safe step's source as one text: the files of kernels/step/, and the generated parts."""

from functools import cache

from meshcert.backends.cuda.compiler import TRAIL_STEP
from meshcert.elements import element_type
from meshcert.motion import plan
from meshcert.motion.ledger import Kind, Stop
from meshcert.proof.packing import struct_source
from meshcert.proof.sources import kernel_file, shared_source
from meshcert.proof.unroll import UNROLLED_TYPES, struct_name, unrolled_struct

# Of a block of `sift`.
SIFT_THREADS = 64


def host_source() -> str:
    """What native/step_lanes.cpp includes."""
    entries = " ".join(f'X({struct_name(name)}, "{name}")' for name in UNROLLED_TYPES)
    structs = "".join(map(unrolled_struct, UNROLLED_TYPES))
    return f"{_step_source()}{structs}#define MC_FOR_UNROLLED_TYPES(X) {entries}\n"


@cache
def device_source(coordinates: int, unrolled: str | None) -> str:
    """One CUDA module: `sift` for an unrolled type, or else `march`, which serves every type."""
    text = f"{_step_source()}#define MC_COORDINATES {coordinates}\n{kernel_file('device.h')}"
    if unrolled:
        text += f"{unrolled_struct(unrolled)}#define MC_TYPE {struct_name(unrolled)}\n"
    return text + kernel_file("step/device.cu")


def device_sources() -> dict[str, str]:
    """Every module, by name."""
    return {
        **{f"moving {n}": device_source(element_type(n).dimension, n) for n in UNROLLED_TYPES},
        "any planar type": device_source(2, None),
        "any type": device_source(3, None),
    }


def _step_source() -> str:
    counts = {kind.name.title(): kind.value for kind in Kind}
    counts |= {"MaxWindows": plan.MAX_WINDOWS, "MarchSplits": plan.MAX_SPLITS}
    counts |= {"SiftThreads": SIFT_THREADS, "TrailStep": TRAIL_STEP}
    return "".join(
        [
            shared_source(("coefficients.h", "search.h")),
            *(f"constexpr int k{name} = {value};\n" for name, value in counts.items()),
            f"constexpr double kShortestWindow = {plan.SHORTEST_WINDOW.hex()};\n",
            f"struct Stop {{ double {', '.join(Stop._fields)}; }};\n",
            struct_source(plan.StepPlan),
            kernel_file("step/window.h"),
            kernel_file("step/march.h"),
        ]
    )
