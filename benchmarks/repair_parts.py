"""Repair of CAD parts, boundary layers and shells, beside Gmsh's optimize("HighOrder").

    python benchmarks/repair_parts.py [PATTERN ...] [--geometry] [--limit SECONDS]

A pattern, such as 'cad_*_p3', chooses among hard_meshes.py. Layers are repaired with the default
options, the rest with slide and split, or on their CAD model. Gmsh has its model at hand, and is
stopped at the limit. Both run on one thread, and Gmsh counts the invalid elements of both files;
the certifier counts those of shells and of prisms past order 2.

"lost" is the share of the valid elements that lose over three quarters of their icn. For layers,
"height" is the range of the first cell's height over what it was, and "lean" is in degrees.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from fnmatch import fnmatch
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import gmsh
import numpy as np

import hard_meshes
import meshcert
from timing import print_header, print_row


def build_and_optimise(name, folder):
    """In a process of its own, because Gmsh may abort or run on."""
    hard_meshes.build(name)
    if gmsh.model.occ.getEntities():
        gmsh.write(f"{folder}/model.brep")
    gmsh.write(f"{folder}/before.msh")
    print(flush=True)
    started = time.process_time()
    try:
        gmsh.model.mesh.optimize("HighOrder")
    except Exception as error:
        # Gmsh raises when it misses its goal, and keeps what it has reached.
        print(error, file=sys.stderr)
    print(time.process_time() - started)
    gmsh.write(f"{folder}/theirs.msh")


def gmsh_seconds(name, folder, limit):
    """Infinite if it did not finish."""
    command = [sys.executable, __file__, name, "--child", folder]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        child.stdout.readline()
        try:
            said = child.communicate(timeout=limit)[0]
        except subprocess.TimeoutExpired:
            child.kill()
            return np.inf
    return np.inf if child.returncode else float(said)


def invalid_in(path):
    gmsh.clear()
    gmsh.open(str(path))
    tags = np.concatenate(gmsh.model.mesh.getElements(gmsh.model.getDimension())[1])
    shell = gmsh.model.getDimension() == 2 and np.ptp(gmsh.model.mesh.getNodes()[1][2::3])
    prisms = {gmsh.model.mesh.getElementType("Prism", order) for order in (3, 4, 5)}
    if shell or prisms & set(gmsh.model.mesh.getElementTypes()):
        # J has no sign of its own on a curved shell, and Gmsh cannot bound it on such prisms.
        return meshcert.check(path).summary.invalid
    return int((gmsh.model.mesh.getElementQualities(tags, "minDetJac") <= 0).sum())


def first_cells(before, after):
    """The height and the lean of the edges that leave the wall."""
    wall = np.zeros(len(before.points), dtype=bool)
    for block in before.blocks:
        wall[block.cells[block.groups.get("wall", [])]] = True
    if not wall.any():
        return "-", "-"
    body = [block for block in before.blocks if block.dimension == before.dimension]
    edges = np.vstack([b.cells[:, np.array(b.element().cell.edges)].reshape(-1, 2) for b in body])
    first, second = edges[wall[edges].sum(axis=1) == 1].T
    old, new = (mesh.points[first] - mesh.points[second] for mesh in (before, after))
    heights = np.linalg.norm(new, axis=1) / np.linalg.norm(old, axis=1)
    leans = np.arctan2(np.linalg.norm(np.cross(old, new), axis=1), (old * new).sum(axis=1))
    return f"{heights.min():.2f}-{heights.max():.2f}", f"{np.degrees(leans.max()):.1f}"


def compare(name, folder, args):
    """Prints a row. Gives whether each mended it and its seconds; None if it was valid."""
    theirs = gmsh_seconds(name, str(folder), args.limit)
    if not (invalid := invalid_in(folder / "before.msh")):
        return None
    mesh = meshcert.read(folder / "before.msh")
    options = {} if name.startswith("bl_") else {"slide": True, "split": True}
    if options and args.geometry:
        options["geometry"] = folder / "model.brep"
    started = time.process_time()
    result = meshcert.repair(mesh, threads=1, **options)
    ours = time.process_time() - started
    meshcert.write(folder / "ours.msh", result.mesh)
    left = invalid_in(folder / "ours.msh")
    their_left = invalid_in(folder / "theirs.msh") if theirs < np.inf else "-"
    lost = result.shapes_lost / max(result.before.valid, 1)
    print_row(
        *(name, invalid, left, f"{ours:.2f}", result.elements_added),
        *(f"{lost:.1%}", f"{result.volume_change:+.2%}", *first_cells(mesh, result.mesh)),
        *(their_left, f"{theirs:.2f}" if theirs < np.inf else "stopped"),
    )
    return left == 0, their_left == 0, ours, theirs


def main(args):
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    meshcert.repair(Path(__file__).parents[1] / "tests/data/holes_tet10.msh", slide=True)
    print_header(
        *("mesh", "invalid", "left", "seconds", "added", "lost", "volume", "height", "lean"),
        *("Gmsh left", "Gmsh seconds"),
    )
    rows = []
    for name in hard_meshes.CASES:
        if any(fnmatch(name, pattern) for pattern in args.patterns):
            with tempfile.TemporaryDirectory() as folder:
                rows.append(compare(name, Path(folder), args))
    if rows := [row for row in rows if row]:
        mended, their_mended, ours, theirs = np.array(rows).T
        print(
            f"\nOf {len(rows)}, repair mended {mended.sum():.0f} and Gmsh {their_mended.sum():.0f}."
        )
        ratio = np.median(np.minimum(theirs, args.limit)) / np.median(ours)
        print(f"Gmsh's median time, counted up to {args.limit:g} s, is {ratio:.1f} times repair's.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("patterns", nargs="*", default=["cad_*_p2"])
    parser.add_argument("--geometry", action="store_true")
    parser.add_argument("--limit", type=float, default=8)
    parser.add_argument("--child", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        build_and_optimise(*arguments.patterns, arguments.child)
    else:
        main(arguments)
