"""`meshcert doctor`: which back ends work, how fast, and what NVRTC makes of the kernels."""

import argparse

from meshcert import __version__
from meshcert.backends import BACKENDS, host_backend, probe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument(
        "--benchmark",
        action="store_true",
        help="verify the GPU against the CPU and time both; without a GPU, time the CPU",
    )
    instead.add_argument(
        "--compile",
        metavar="ARCH",
        help="compile every CUDA kernel for an architecture such as sm_80; needs CuPy but no GPU",
    )


def run(args: argparse.Namespace) -> int:
    if args.compile is not None:
        _print_kernels(args.compile)
        return 0
    print(f"meshcert {__version__}")
    if args.benchmark:
        from meshcert.cli.benchmark import run_benchmark

        return run_benchmark()
    for name in BACKENDS:
        found = probe(name)
        state = f"works: {found.backend.device}" if found.backend else f"no: {found.problem}"
        print(f"{name:6} {state}")
    first = "cuda for device arrays and large meshes, else " if probe("cuda").backend else ""
    print(f"auto   uses {first}{host_backend().name}")
    return 0


def _print_kernels(architecture: str) -> None:
    from meshcert.backends.cuda.compiler import all_sources, compile_source
    from meshcert.backends.cuda.passes import SHARED_BYTES, shared_bytes
    from meshcert.elements import element_type
    from meshcert.motion.source import device_sources as step_sources
    from meshcert.proof.plan import plan
    from meshcert.quality.compiled.source import device_sources

    row = "{:28} {:>9} {:>13} {:>12} {:>14}".format
    rows = [
        row(f"{use.kernel}, {name}", use.registers, use.spills, use.stack, use.shared)
        for name, source in [*all_sources(), *device_sources().items(), *step_sources().items()]
        for use in compile_source(source, architecture)
    ]
    print(row(architecture, "registers", "spilled bytes", "stack bytes", "shared bytes"))
    print(*rows, sep="\n")
    dynamic = ", ".join(
        f"{name} {shared_bytes(plan(element_type(name), 3))}"
        for name in ("tet20", "prism18", "hex27", "hex64", "hex125")
    )
    print(f"\nKernels with a warp for each element get more shared bytes at launch: {dynamic}.")
    print(f"A type that needs over {SHARED_BYTES} works in global memory.")
