"""A roofline MODEL of the CUDA kernels. Nothing here is measured on a GPU.

Registers come from NVRTC, operations and bytes from the kernels' tables, and the machine from the
constants below, which describe a card like the A100.
"""

from functools import cache

from grids import shaken_grid
from meshcert.backends.cuda.compiler import WARP, compile_source
from meshcert.backends.cuda.passes import passes
from meshcert.backends.work import operations
from meshcert.elements import element_type
from meshcert.proof.plan import plan
from timing import print_header, print_row

ARCHITECTURE = "sm_80"
REGISTERS, WARPS, BLOCKS, SHARED_BYTES = 65536, 64, 32, 164 * 1024  # of one multiprocessor
SHARED_RESERVED, REGISTER_STEP = 1024, 8
DOUBLES_A_SECOND, MEMORY_BYTES_A_SECOND, BUS_BYTES_A_SECOND = 9.7e12, 1555e9, 25e9
TYPES = ("tri6", "tet10", "hex8", "tet20", "prism18", "hex20", "hex27", "hex64")
# A status and its bounds.
RESULT_BYTES = 41


@cache
def usage(module):
    return {use.kernel: use for use in compile_source(module.source, ARCHITECTURE)}


def occupancy(registers, threads, shared):
    by_registers = REGISTERS // (threads * -(-registers // REGISTER_STEP) * REGISTER_STEP)
    blocks = min(BLOCKS, by_registers, SHARED_BYTES // (shared + SHARED_RESERVED))
    return min(blocks * threads / WARP / WARPS, 1)


def print_kernels():
    print_header(
        "type", "kernel", "registers", "spilled B", "stack B", "shared B", "scratch B", "occupancy"
    )
    for name in ("tri6", "tet10", "hex8", "tet20", "hex27", "hex64"):
        element = element_type(name)
        for one in passes(element, element.dimension, bounds=False):
            use = usage(one.module)[one.kernel]
            full = f"{occupancy(use.registers, one.threads, one.shared):.0%}"
            print_row(
                name,
                one.kernel,
                use.registers,
                use.spills,
                use.stack,
                one.shared,
                8 * one.scratch,
                full,
            )


def print_rates():
    print_header("type", "operations", "memory B", "roofline, M/s", "limit", "bus B", "bus, M/s")
    for name in TYPES:
        element = element_type(name)
        tables, grid = plan(element, element.dimension), shaken_grid(name, 30_000)
        # Indices, coordinates with no reuse between elements, and the results.
        moved = tables.nodes * (4 + 8 * tables.dimension) + RESULT_BYTES
        rates = {
            "arithmetic": DOUBLES_A_SECOND / operations(tables),
            "memory": MEMORY_BYTES_A_SECOND / moved,
        }
        limit = min(rates, key=rates.get)
        # Indices, the element's share of the points, and its status.
        sent = 4 * tables.nodes + grid.points.nbytes / len(grid.blocks[0]) + 1
        roofline, bus = (f"{r / 1e6:,.0f}" for r in (rates[limit], BUS_BYTES_A_SECOND / sent))
        print_row(name, operations(tables), moved, roofline, limit, round(sent), bus)


if __name__ == "__main__":
    print_kernels()
    print()
    print_rates()
