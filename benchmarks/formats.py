"""Read each format beside Gmsh and meshio, time the writers, and time a whole check.

python benchmarks/formats.py [--elements 100000 1000000] [--formats inp vtu] [--whole 400000]

Each read runs in a process of its own, timed after its imports, on a file in the page cache.
Peak memory is the growth of that process's resident size, mapped pages of the file included.
meshcert opens HDF5 in a worker, whose start is timed and whose memory is not seen: hence ">".
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import meshcert
from grids import load_into_gmsh, shaken_grid, start_gmsh
from timing import best_of_each, print_header, print_row

# Name to the suffix, the element type, who writes the file, and with which of Gmsh's options.
FORMATS = {
    "msh4.1": (".msh", "tet10", "meshcert", {}),
    "msh2.2": (".msh", "tet10", "Gmsh", {"MshFileVersion": 2.2}),
    "msh4.1-binary": (".msh", "tet10", "Gmsh", {"Binary": 1}),
    "msh2.2-binary": (".msh", "tet10", "Gmsh", {"MshFileVersion": 2.2, "Binary": 1}),
    "vtu": (".vtu", "tet10", "meshcert", {}),
    "inp": (".inp", "tet10", "meshcert", {}),
    "med": (".med", "tet10", "Gmsh", {}),
    "mesh": (".mesh", "tet4", "meshcert", {}),
    "vtk": (".vtk", "tet4", "Gmsh", {}),
    "bdf": (".bdf", "tet4", "Gmsh", {}),
    "su2": (".su2", "tet4", "Gmsh", {}),
    "meshb": (".meshb", "tet4", "meshio", {}),
    "exodus": (".exo", "tet4", "meshio", {}),
    "xdmf": (".xdmf", "tet4", "meshio", {}),
}
IN_A_WORKER = ("med", "exodus", "xdmf")
GMSH_READS = (".msh", ".med", ".mesh", ".vtk", ".bdf")
SMALL = Path(__file__).parents[1] / "tests/data/holes_tet10.msh"

START_GMSH = "import gmsh; gmsh.initialize(); gmsh.option.setNumber('General.Terminal', 0)"
# Name to the code that prepares, that reads `path`, and that counts the elements read.
READERS = {
    "meshcert": ("from meshcert import read", "mesh = read(path)", "sum(map(len, mesh.blocks))"),
    "Gmsh": (START_GMSH, "gmsh.open(path)", "sum(map(len, gmsh.model.mesh.getElements()[1]))"),
    "meshio": (
        "import meshio",
        "mesh = meshio.read(path, 'gmsh' if path.endswith('.msh') else None)",
        "sum(map(len, mesh.cells))",
    ),
}
CHILD = """
import json, re, sys, time
def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
path = sys.argv[1]
{}
before, started = peak(), time.perf_counter()
{}
print(json.dumps([time.perf_counter() - started, peak() - before, {}]))
"""
GMSH_CHECK = f"""
import sys; {START_GMSH}
gmsh.option.setNumber("General.NumThreads", 0)
gmsh.open(sys.argv[1])
tags = gmsh.model.mesh.getElementsByType(11)[0]
print((gmsh.model.mesh.getElementQualities(tags, "minDetJac") <= 0).sum())
"""


def grid(name, elements):
    """A grid as a file would give it, with ids from 1."""
    mesh = shaken_grid(name, elements, shake=0.1)
    (block,) = mesh.blocks
    blocks = [meshcert.Block(name, block.cells, block.ids + 1)]
    return mesh.replace(blocks=blocks, node_ids=np.arange(len(mesh.points)) + 1)


def write_sample(gmsh, mesh, path, writer, options):
    if writer == "meshcert":
        meshcert.write(path, mesh)
    elif writer == "meshio":
        import meshio

        meshio.write(path, meshio.Mesh(mesh.points, [("tetra", mesh.blocks[0].cells)]))
    else:
        for option, value in ({"MshFileVersion": 4.1, "Binary": 0} | options).items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.write(str(path))


def measure(reader, path, count, patience=None):
    """The seconds and the peak bytes of one read, or a word on why there are none."""
    command = [sys.executable, "-c", CHILD.format(*READERS[reader]), str(path)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=patience)
    except subprocess.TimeoutExpired:
        return f"over {patience:g} s"
    if done.returncode:
        return "fails"
    seconds, peak, found = json.loads(done.stdout.splitlines()[-1])
    return (seconds, peak) if found == count else "misreads"


def compare(name, mesh, path, patience):
    (block,) = mesh.blocks
    size = sum(file.stat().st_size for file in path.parent.iterdir())
    row = [name, block.type, f"{len(block):,}", f"{size / 1e6:.0f}"]
    ours = measure("meshcert", path, len(block))
    if isinstance(ours, str):
        sys.exit(f"meshcert {ours} on {name}")
    seconds, peak = ours
    arrays = sum(a.nbytes for a in (mesh.points, mesh.node_ids, block.cells, block.ids))
    over = ">" if name in IN_A_WORKER else ""
    row += [f"{seconds:.3f}", f"{over}{peak / 1e6:.0f}", f"{over}{peak / (size + 3 * arrays):.2f}"]
    for rival in ("Gmsh", "meshio"):
        able = rival != "Gmsh" or path.suffix in GMSH_READS
        found = measure(rival, path, len(block), patience) if able else "no reader"
        timed = not isinstance(found, str)
        row += [f"{found[0] / seconds:.1f}×", f"{found[1] / 1e6:.0f}"] if timed else [found, ""]
    print_row(*row)


def reading(gmsh, options):
    """Print the table of reads, and return the rows of the table of writes."""
    print("Reading. 'Of budget' is the peak over the file's size plus three times the arrays.\n")
    titles = ["Format", "Type", "Elements", "File MB", "Seconds", "Peak MB", "Of budget"]
    print_header(*titles, "Gmsh time", "Gmsh MB", "meshio time", "meshio MB")
    writes = []
    for elements in options.elements:
        for kind in ("tet10", "tet4"):
            mesh = grid(kind, elements)
            load_into_gmsh(gmsh, mesh)
            for name in (name for name in options.formats if FORMATS[name][1] == kind):
                suffix, _, writer, settings = FORMATS[name]
                with tempfile.TemporaryDirectory() as folder:
                    path, started = Path(folder, f"grid{suffix}"), time.perf_counter()
                    try:
                        write_sample(gmsh, mesh, path, writer, settings)
                    except ImportError as error:
                        print_row(name, f"not made: needs {error.name}")
                        continue
                    if writer == "meshcert":
                        seconds = time.perf_counter() - started
                        writes.append((name, kind, f"{len(mesh.blocks[0]):,}", f"{seconds:.2f}"))
                    compare(name, mesh, path, options.patience)
    gmsh.clear()
    return writes


def whole_process(path, count, repeats):
    def run(arguments, statuses):
        done = subprocess.run([sys.executable, *arguments, str(path)], capture_output=True)
        if done.returncode not in statuses or not done.stdout:
            sys.exit(done.stderr.decode())

    both = [
        partial(run, ["-m", "meshcert", "check"], (0, 1)),
        partial(run, ["-c", GMSH_CHECK], (0,)),
    ]
    ours, theirs = best_of_each(both, repeats)
    print_row(f"{count:,}", f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}×")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--elements", type=int, nargs="*", default=[100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=list(FORMATS))
    parser.add_argument("--whole", type=int, default=400_000, help="tet10 in the whole check")
    parser.add_argument("--patience", type=float, default=12, help="seconds for a rival's process")
    options = parser.parse_args()
    warnings.simplefilter("ignore", meshcert.WriteWarning)
    writes = reading(start_gmsh(), options)

    print("\nWriting, to the disk.\n")
    print_header("Format", "Type", "Elements", "Seconds")
    for row in writes:
        print_row(*row)

    print("\nWhole process on ASCII .msh, all cores: meshcert check; Gmsh's open and minDetJac.\n")
    print_header("tet10", "meshcert s", "Gmsh s", "Gmsh time")
    with tempfile.TemporaryDirectory() as folder:
        path, mesh = Path(folder, "grid.msh"), grid("tet10", options.whole)
        meshcert.write(path, mesh)
        whole_process(path, len(mesh.blocks[0]), repeats=5)
    whole_process(SMALL, meshcert.check(SMALL).summary.elements, repeats=5)


if __name__ == "__main__":
    main()
