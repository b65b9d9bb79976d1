"""The topology check, overlap included, at two sizes to show how it scales.

python benchmarks/topology.py [elements] [the src folder of an earlier release]

The earlier release runs in a child process, on the same meshes.
"""

import os
import subprocess
import sys
from inspect import signature

import numpy as np

import meshcert
from grids import shaken_grid
from meshcert.topology import find_faults
from timing import best_seconds, print_header, print_row

TYPES = ("tri3", "quad9", "tet4", "tet10", "hex8", "hex27")
CASES = [(name, "grid") for name in TYPES] + [("tri3", "holes"), ("tet10", "holes")]


def mesh_of(name, form, count):
    """A shaken grid, whole or with cavities, which add skin and call for a search for nesting."""
    mesh = shaken_grid(name, count, shake=0.08)
    if form == "grid":
        return mesh
    cells = mesh.blocks[0].cells
    centres = mesh.points[cells[:, : mesh.dimension + 1]].mean(axis=1)
    side = round((len(cells) / (2 if mesh.dimension == 2 else 6)) ** (1 / mesh.dimension))
    cube = np.floor(centres * side)
    hollow = (np.abs((cube + 0.5) / side * 3 % 1 - 0.5) < 0.2).all(axis=1)
    return meshcert.Mesh(mesh.points, {name: cells[~hollow]})


def seconds(name, form, count):
    """The elements, and the time of the topology check alone."""
    mesh = mesh_of(name, form, count)
    more = {}
    if "results" in signature(find_faults).parameters:
        more["results"] = meshcert.check(mesh, bounds=False).blocks
    return len(mesh.blocks[0]), best_seconds(lambda: find_faults(mesh, **more), repeats=1)


def earlier_seconds(source, name, form, count):
    program = f"from topology import seconds; print(seconds({name!r}, {form!r}, {count})[1])"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([source, sys.path[0]])}
    return float(subprocess.check_output([sys.executable, "-c", program], env=environment))


def main(count, earlier):
    titles = ["type", "form", "elements", "µs each", "at a tenth"]
    print_header(*titles, *(["speed-up", "at a tenth"] if earlier else []))
    for name, form in CASES:
        sizes = count, count // 10
        runs = [seconds(name, form, size) for size in sizes]
        row = [f"{1e6 * time / elements:.2f}" for elements, time in runs]
        for size, (_, time) in zip(sizes, runs, strict=True) if earlier else ():
            row.append(f"{earlier_seconds(earlier, name, form, size) / time:.1f}")
        print_row(name, form, runs[0][0], *row)


if __name__ == "__main__":
    main(
        int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000, sys.argv[2] if sys.argv[2:] else None
    )
