"""The modules that exist, and what NVRTC makes of them. Compiling needs no GPU."""

import re
from dataclasses import dataclass
from functools import cache, cached_property

from meshcert.backends.cuda import import_cupy
from meshcert.device.arrays import pack_source
from meshcert.device.gpu import COMPILER_OPTIONS
from meshcert.elements import element_type
from meshcert.errors import BackendError, OptionError
from meshcert.proof.sources import kernel_file, shared_source
from meshcert.proof.straight import linear_type
from meshcert.proof.unroll import UNROLLED_TYPES, struct_name, unrolled_struct

WARP = 32
# Of a block whose threads each have an element.
BLOCK_THREADS = 64
# The budget of `refine`. What it leaves open goes to `resolve`.
BRIEF_DEPTH, BRIEF_SPLITS = 24, 128
# Doubles for each level of a search's trail.
TRAIL_STEP = 2
_ROW_ORDERS = (0, 2, 3, 4)
# cupy.RawModule adds these. Flushing to zero touches single precision only.
_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


@cache
def device_prelude(coordinates: int) -> str:
    """What the text of any kernel may use: the shared headers and kernels/device.h."""
    return f"{shared_source()}#define MC_COORDINATES {coordinates}\n{kernel_file('device.h')}"


@dataclass(frozen=True)
class Module:
    """`sift` and `refine` for an unrolled type, or for a row order; with neither, `resolve`."""

    coordinates: int
    unrolled_type: str | None = None
    row_order: int | None = None

    @cached_property
    def source(self) -> str:
        text = (
            f"constexpr int kBlockThreads = {BLOCK_THREADS}, kTrailStep = {TRAIL_STEP};\n"
            f"constexpr int kBriefDepth = {BRIEF_DEPTH}, kBriefSplits = {BRIEF_SPLITS};\n"
        )
        if name := self.unrolled_type:
            linear = linear_type(element_type(name)).name
            text += "".join(map(unrolled_struct, sorted({name, linear})))
            text += f"#define MC_TYPE {struct_name(name)}\n"
            text += f"#define MC_LINEAR_TYPE {struct_name(linear)}\n"
        elif self.row_order is not None:
            text += f"#define MC_ROW_ORDER {self.row_order}\n"
        return device_prelude(self.coordinates) + text + kernel_file("device.cu")

    @property
    def name(self) -> str:
        if self.row_order:
            return f"rows of order {self.row_order}"
        return self.unrolled_type or ("any planar type" if self.coordinates == 2 else "any type")


@dataclass(frozen=True)
class Usage:
    """What one kernel needs: registers and bytes for a thread, static shared bytes for a block."""

    kernel: str
    registers: int
    stack: int
    spills: int
    shared: int


def all_modules() -> list[Module]:
    unrolled = [Module(element_type(name).dimension, name) for name in UNROLLED_TYPES]
    by_rows = [Module(3, row_order=order) for order in _ROW_ORDERS]
    return [*unrolled, Module(2, row_order=0), *by_rows, Module(2), Module(3)]


def all_sources() -> list[tuple[str, str]]:
    """The name and the text of each module of the proof."""
    return [*((module.name, module.source) for module in all_modules()), ("arrays", pack_source())]


def compile_source(source: str, architecture: str) -> list[Usage]:
    """Compile to machine code for an architecture such as "sm_80"."""
    if not re.fullmatch(r"sm_\d{2,3}[a-z]?", architecture):
        raise OptionError(f"an architecture looks like sm_80, not {architecture!r}")
    nvrtc = import_cupy().cuda.nvrtc
    try:
        program = nvrtc.createProgram(source, "meshcert.cu", (), ())
    except Exception as error:
        raise BackendError(f"NVRTC cannot be loaded: {error}") from error
    try:
        options = (
            *COMPILER_OPTIONS,
            *_ADDED_BY_CUPY,
            f"-arch={architecture}",
            "--ptxas-options=-v",
        )
        nvrtc.compileProgram(program, options)
        return _usage(nvrtc.getProgramLog(program))
    except nvrtc.NVRTCError as error:
        raise BackendError(f"NVRTC failed: {nvrtc.getProgramLog(program).strip()}") from error
    finally:
        nvrtc.destroyProgram(program)


def _usage(log: str) -> list[Usage]:
    def total(what: str, text: str) -> int:
        return sum(map(int, re.findall(rf"(\d+) {what}", text)))

    return [
        Usage(
            kernel=entry[: entry.index("'")],
            registers=total("registers", entry),
            stack=total("bytes stack frame", entry),
            spills=total("bytes spill stores", entry),
            shared=total("bytes smem", entry),
        )
        for entry in log.split("Compiling entry function '")[1:]
    ]
