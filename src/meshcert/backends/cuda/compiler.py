"""The modules that exist, and what NVRTC makes of them. Compiling needs no GPU."""

import re
from dataclasses import dataclass

from meshcert.backends.cuda import import_cupy
from meshcert.elements import ElementType, element_type
from meshcert.errors import BackendError, OptionError
from meshcert.proof.sources import device_source, is_unrolled
from meshcert.proof.unroll import UNROLLED_TYPES

OPTIONS = ("--std=c++17",)
# cupy.RawModule adds these to OPTIONS. Flushing to zero touches single precision only.
_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Module:
    """The first pass of one unrolled type, or else both passes of every type."""

    coordinates: int
    unrolled_type: str | None = None

    @property
    def source(self) -> str:
        return device_source(self.coordinates, self.unrolled_type)

    @property
    def name(self) -> str:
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
    return [*unrolled, Module(2), Module(3)]


def sift_module(element: ElementType, coordinates: int) -> Module:
    return Module(coordinates, element.name if is_unrolled(element, coordinates) else None)


def compile_module(module: Module, architecture: str) -> list[Usage]:
    """Compile to machine code for an architecture such as "sm_80"."""
    if not re.fullmatch(r"sm_\d{2,3}[a-z]?", architecture):
        raise OptionError(f"an architecture looks like sm_80, not {architecture!r}")
    nvrtc = import_cupy().cuda.nvrtc
    try:
        program = nvrtc.createProgram(module.source, "meshcert.cu", (), ())
    except Exception as error:
        raise BackendError(f"NVRTC cannot be loaded: {error}") from error
    try:
        options = (*OPTIONS, *_ADDED_BY_CUPY, f"-arch={architecture}", "--ptxas-options=-v")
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
