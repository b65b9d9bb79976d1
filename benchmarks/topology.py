"""The topology check, overlap included, at two sizes to show how it scales.

python benchmarks/topology.py [elements] [the src folder of an earlier release]

The earlier release runs in a child process, on the same meshes.
"""

import os
import pickle
import subprocess
import sys

import numpy as np

import meshcert
from grids import shaken_grid
from meshcert.topology import find_faults
from timing import best_seconds, print_header, print_row

TYPES = ("tri3", "quad9", "tet4", "tet10", "hex8", "hex27")
CASES = [(name, "grid") for name in TYPES] + [("tri3", "holes"), ("tet10", "holes")]
EARLIER = """
import pickle, sys
from meshcert import Mesh
from meshcert.topology import find_faults
from timing import best_seconds
mesh = Mesh(*pickle.load(sys.stdin.buffer))
print(best_seconds(lambda: find_faults(mesh), repeats=1))
"""


def mesh_of(name, form, count):
    """A shaken grid, whole or with cavities, which add skin."""
    mesh = shaken_grid(name, count, shake=0.08)
    if form == "grid":
        return mesh
    cells = mesh.blocks[0].cells
    centres = mesh.points[cells[:, : mesh.dimension + 1]].mean(axis=1)
    side = round((len(cells) / (2 if mesh.dimension == 2 else 6)) ** (1 / mesh.dimension))
    cube = np.floor(centres * side)
    hollow = (np.abs((cube + 0.5) / side * 3 % 1 - 0.5) < 0.2).all(axis=1)
    return meshcert.Mesh(mesh.points, {name: cells[~hollow]})


def seconds(mesh):
    """Of the topology check alone."""
    results = meshcert.check(mesh, bounds=False).blocks
    return best_seconds(lambda: find_faults(mesh, results=results), repeats=1)


def earlier_seconds(source, mesh):
    (block,) = mesh.blocks
    done = subprocess.run(
        [sys.executable, "-c", EARLIER],
        input=pickle.dumps((mesh.points, {block.type: block.cells})),
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join([source, sys.path[0]])},
        check=True,
    )
    return float(done.stdout)


def main(count, earlier):
    titles = ["type", "form", "elements", "µs each", "at a tenth"]
    print_header(*titles, *(["speed-up", "at a tenth"] if earlier else []))
    for name, form in CASES:
        meshes = [mesh_of(name, form, size) for size in (count, count // 10)]
        runs = [(mesh, seconds(mesh)) for mesh in meshes]
        row = [f"{1e6 * time / len(mesh.blocks[0]):.2f}" for mesh, time in runs]
        if earlier:
            row += [f"{earlier_seconds(earlier, mesh) / time:.1f}" for mesh, time in runs]
        print_row(name, form, len(meshes[0].blocks[0]), *row)


if __name__ == "__main__":
    main(
        int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000, sys.argv[2] if sys.argv[2:] else None
    )
