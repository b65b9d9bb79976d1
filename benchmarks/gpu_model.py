"""A roofline MODEL of the CUDA kernels. Nothing here is measured on a GPU.

Registers come from NVRTC, operations and bytes from the kernels' tables, and the machine from the
constants below, which describe a card like the A100.
"""

from functools import cache

from meshcert.backends.cuda.compiler import Module, compile_module, sift_module
from meshcert.backends.cuda.launcher import WARP, shared_bytes
from meshcert.elements import element_type
from meshcert.proof.plan import plan
from meshcert.proof.sources import SIFT_THREADS
from timing import print_header, print_row

ARCHITECTURE = "sm_80"
REGISTERS, WARPS, BLOCKS, SHARED_BYTES = 65536, 64, 32, 164 * 1024  # of one multiprocessor
SHARED_RESERVED, REGISTER_STEP = 1024, 8
OPERATIONS_A_SECOND, MEMORY_BYTES_A_SECOND, BUS_BYTES_A_SECOND = 9.7e12, 1555e9, 25e9
TYPES = ("tri6", "tet10", "hex8", "tet20", "prism18", "hex20", "hex27", "hex64")


@cache
def usage(module):
    return {use.kernel: use for use in compile_module(module, ARCHITECTURE)}


def occupancy(registers, threads, shared):
    by_registers = REGISTERS // (threads * -(-registers // REGISTER_STEP) * REGISTER_STEP)
    blocks = min(BLOCKS, by_registers, SHARED_BYTES // (shared + SHARED_RESERVED))
    return min(blocks * threads / WARP / WARPS, 1)


def operations(tables):
    """Additions, products and comparisons for one element's coefficients; an FMA counts two."""
    linear = tables.nodes + 2 * len(tables.control_weight) + 3 * tables.gradients
    cross = (4 if tables.dimension == 2 else 12) * len(tables.cross_pairs)
    return tables.dimension * linear + cross + 6 * len(tables.dot_pairs) + 4 * tables.coefficients


def main():
    print_header(
        *("type", "kernel", "registers", "spilled B", "shared B", "occupancy", "operations"),
        *("bytes", "roofline, M/s", "limit", "bus, M/s"),
    )
    for name in TYPES:
        element = element_type(name)
        tables, first = plan(element, element.dimension), sift_module(element, element.dimension)
        # Indices, coordinates with no reuse between elements, and the results with bounds.
        moved = 8 * tables.nodes * (1 + tables.dimension) + 41
        rates = {
            "arithmetic": OPERATIONS_A_SECOND / operations(tables),
            "memory": MEMORY_BYTES_A_SECOND / moved,
        }
        limit = min(rates, key=rates.get)
        model = [operations(tables), moved, f"{rates[limit] / 1e6:,.0f}", limit]
        model.append(f"{BUS_BYTES_A_SECOND / (8 * tables.nodes) / 1e6:,.0f}")
        for kernel, module in (("sift", first), ("refine", Module(element.dimension))):
            use = usage(module)[kernel]
            threads, shared = (
                (SIFT_THREADS, 0) if module.unrolled_type else (WARP, shared_bytes(tables))
            )
            full = f"{occupancy(use.registers, threads, shared):.0%}"
            shown = model if kernel == "sift" else [""] * len(model)
            print_row(name, kernel, use.registers, use.spills, shared, full, *shown)


if __name__ == "__main__":
    main()
