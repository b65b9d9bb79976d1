"""Facet matching and the whole conformity check, at two sizes to show how they scale.

python benchmarks/topology.py [elements]
"""

import sys

from grids import shaken_grid
from meshcert.spatial.adjacency import match_facets
from meshcert.topology import find_faults
from timing import best_seconds, print_header, print_row


def main(count):
    print_header("type", "elements", "match s", "faults s")
    for name in ("tri3", "tet4", "tet10", "hex8", "hex27"):
        for size in (count // 10, count):
            mesh = shaken_grid(name, size)
            matching = best_seconds(lambda mesh=mesh: match_facets(mesh.blocks), repeats=2)
            faults = best_seconds(lambda mesh=mesh: find_faults(mesh), repeats=2)
            print_row(name, len(mesh.blocks[0]), f"{matching:.3f}", f"{faults:.3f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
