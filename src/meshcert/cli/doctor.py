"""`meshcert doctor`: which back ends work, and what NVRTC makes of the kernels."""

import argparse

from meshcert import __version__
from meshcert.backends import BACKENDS, get_backend, probe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--compile",
        metavar="ARCH",
        help="compile every CUDA kernel for an architecture such as sm_80; needs CuPy but no GPU",
    )


def run(args: argparse.Namespace) -> int:
    if args.compile is not None:
        _print_kernels(args.compile)
        return 0
    print(f"meshcert {__version__}")
    for name in BACKENDS:
        found = probe(name)
        state = f"works: {found.backend.device}" if found.backend else f"no: {found.problem}"
        print(f"{name:6} {state}")
    print(f"auto   uses {get_backend().name}")
    return 0


def _print_kernels(architecture: str) -> None:
    from meshcert.backends.cuda.compiler import all_modules, compile_module
    from meshcert.backends.cuda.launcher import SHARED_BYTES, shared_bytes
    from meshcert.elements import element_type
    from meshcert.proof.plan import plan

    row = "{:26} {:>9} {:>13} {:>12} {:>14}".format
    rows = [
        row(f"{use.kernel}, {module.name}", use.registers, use.spills, use.stack, use.shared)
        for module in all_modules()
        for use in compile_module(module, architecture)
    ]
    print(row(architecture, "registers", "spilled bytes", "stack bytes", "shared bytes"))
    print(*rows, sep="\n")
    dynamic = ", ".join(
        f"{name} {shared_bytes(plan(element_type(name), 3))}"
        for name in ("tet10", "tet20", "prism18", "hex27", "hex64", "hex125")
    )
    print(f"\nKernels for any type get more shared bytes at launch: {dynamic}.")
    print(f"A type that needs over {SHARED_BYTES} works in global memory.")
