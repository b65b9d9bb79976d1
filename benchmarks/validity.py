"""`check` beside Gmsh's minDetJac on real parts and on shaken grids: one run, one thread each.

Every back end that works here is measured, a GPU included. Gmsh gives a bound of min J, so "bounds"
is the like comparison. Both get the very same part; of a grid, Gmsh gets a smaller one.
"""

import argparse
import os
from functools import partial
from statistics import geometric_mean

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np

import meshcert
from grids import load_into_gmsh, shaken_grid, start_gmsh
from meshcert.backends import BACKENDS, probe
from meshcert.backends.cpu import CpuBackend, instruction_sets
from meshcert.check import run_check
from meshcert.options import CheckOptions
from parts import boundary_layer, flange
from timing import best_of_each, print_header, print_row

PARTS = {"flange": (flange, 238_000), "layer": (boundary_layer, 30_000)}
# Elements for meshcert. Gmsh and the numpy back end get a grid with a twentieth as many.
COUNTS = {
    "tri6": 2_000_000,
    "tet10": 1_000_000,
    "tet20": 300_000,
    "hex8": 1_000_000,
    "hex20": 125_000,
    "hex27": 125_000,
    "hex64": 27_000,
    "prism18": 250_000,
}


def runners(names):
    """Label to a function of (mesh, bounds)."""
    found = {
        name: lambda mesh, bounds, name=name: meshcert.check(mesh, name, 1, bounds)
        for name in names
        if probe(name).backend
    }
    if "cpu" in found and instruction_sets()[0] == "avx512":
        narrower = CpuBackend("avx2")
        found["cpu avx2"] = lambda mesh, bounds: run_check(mesh, CheckOptions(bounds), narrower, 1)
    return found


def prepare(gmsh, name, scale, shake):
    """A mesh for the kernels, a mesh for the slower others, and that one's tags in Gmsh."""
    if name in PARTS:
        make, count = PARTS[name]
        mesh, tags = make(gmsh, scale * count)
        return mesh, mesh, tags
    count = scale * COUNTS.get(name, 100_000)
    large, small = (shaken_grid(name, n, shake) for n in (count, count / 20))
    return large, small, load_into_gmsh(gmsh, small)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("types", nargs="*", default=[*PARTS, *COUNTS], help="or flange, layer")
    parser.add_argument("--backend", action="append", choices=BACKENDS)
    parser.add_argument("--shake", type=float, default=0.15, help="in node spacings")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the element counts")
    args = parser.parse_args()
    gmsh, measured = start_gmsh(), runners(args.backend or BACKENDS)
    print(*(f"{n}: {probe(n).backend.device}" for n in BACKENDS if n in measured), sep="; ")
    labels = [(label, bounds) for label in measured for bounds in (False, True)]
    titles = [f"{label} {'bounds' if bounds else 'verdicts'}" for label, bounds in labels]
    print_header("type", "invalid", "Gmsh ns", *titles)
    ratios = []
    for name in args.types:
        large, small, tags = prepare(gmsh, name, args.scale, args.shake)
        qualities = partial(gmsh.model.mesh.getElementQualities, tags, "minDetJac")
        status = meshcert.check(small).blocks[0].status
        if small.dimension == 3 and not np.array_equal(status == 0, qualities() > 0):
            print(f"{name}: Gmsh's verdicts differ from meshcert's")
        meshes = [small if label == "numpy" else large for label, _ in labels]
        works = [
            partial(measured[label], mesh, bounds)
            for (label, bounds), mesh in zip(labels, meshes, strict=True)
        ]
        sizes = [len(mesh.blocks[0]) for mesh in (small, *meshes)]
        theirs, *ours = np.divide(best_of_each([qualities, *works]), sizes)
        if name in PARTS:
            name = f"{name}, {len(tags):,} {small.blocks[0].type}"
        else:
            ratios.append([theirs / seconds for seconds in ours])
        cells = [f"{theirs / seconds:.1f}× ({1e9 * seconds:.0f} ns)" for seconds in ours]
        print_row(name, f"{np.mean(status != 0):.1%}", f"{1e9 * theirs:.0f}", *cells)
    if ratios:
        means = [f"{geometric_mean(r):.1f}×" for r in zip(*ratios, strict=True)]
        print_row("geo. mean of grids", "", "", *means)


if __name__ == "__main__":
    main()
