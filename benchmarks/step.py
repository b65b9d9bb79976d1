"""`safe_step` beside Gmsh's static minDetJac: one run, one thread each.

A regular grid moves towards one that is shaken so hard that it fails near t = 0.25. Gmsh measures
one state of it: the grid at the end of the safe step, where every element is still valid.
"""

import argparse
import os
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

from grids import load_into_gmsh, shaken_grid, start_gmsh
from meshcert.backends import BACKENDS, probe
from meshcert.motion import safe_step
from timing import best_of_each, best_seconds, print_header, print_row

# Elements for meshcert. Gmsh and the numpy back end get a grid with a twentieth as many.
COUNTS = {"tri6": 1_000_000, "tet10": 500_000, "hex8": 500_000, "hex27": 64_000}
CALLS = 1000


def workload(name, count, fails_at=0.25):
    """The grid and its displacement."""
    mesh = shaken_grid(name, count, shake=0)
    moves = shaken_grid(name, count, shake=4).points - mesh.points
    return mesh, moves * safe_step(mesh, moves).step / fails_at


def throughput(names, backends, scale):
    gmsh = start_gmsh()
    print_header("type", "step", "Gmsh ns", *backends)
    for name in names:
        count = scale * COUNTS.get(name, 100_000)
        large, small = workload(name, count), workload(name, count / 20)
        tags = load_into_gmsh(gmsh, small[0].replace(points=small[0].points + 0.25 * small[1]))
        given = [small if backend == "numpy" else large for backend in backends]
        works = [
            partial(safe_step, *one, backend=backend, threads=1)
            for backend, one in zip(backends, given, strict=True)
        ]
        qualities = partial(gmsh.model.mesh.getElementQualities, tags, "minDetJac")
        sizes = [len(mesh.blocks[0]) for mesh, _ in (small, *given)]
        theirs, *ours = np.divide(best_of_each([qualities, *works]), sizes)
        cells = [f"{theirs / seconds:.1f}× ({1e9 * seconds:.0f} ns)" for seconds in ours]
        print_row(name, f"{works[0]().step:.3f}", f"{1e9 * theirs:.0f}", *cells)


def latency(names):
    """Of a whole call with its defaults, where the step is 1 and where it is near 0.25."""

    def microseconds(mesh, moves):
        seconds = best_seconds(lambda: [safe_step(mesh, moves) for _ in range(CALLS)], repeats=3)
        return f"{1e6 * seconds / CALLS:.0f}"

    print_header("type", "elements", "free µs", "limited µs")
    for name in names:
        mesh, moves = workload(name, 130)
        mesh = mesh.replace(blocks={name: mesh.blocks[0].cells[:100]})
        moves *= safe_step(mesh, moves).step / 0.25
        print_row(
            name, len(mesh.blocks[0]), microseconds(mesh, moves / 8), microseconds(mesh, moves)
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("types", nargs="*", default=list(COUNTS))
    parser.add_argument("--backend", action="append", choices=BACKENDS)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the element counts")
    args = parser.parse_args()
    backends = [name for name in args.backend or BACKENDS if probe(name).backend]
    print(*(f"{name}: {probe(name).backend.device}" for name in backends), sep="; ")
    throughput(args.types, backends, args.scale)
    print()
    latency(args.types)


if __name__ == "__main__":
    main()
