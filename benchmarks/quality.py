"""The measures against Gmsh on shaken grids, one thread each.

    python benchmarks/quality.py [--scale 0.1] [--instruction-set avx2]

meshcert has two times: that of the whole check, verdicts and bounds included, and that of the
measures alone, given the verdicts. The ratios to Gmsh are those of the whole check.
"""

import os

# Before NumPy loads its BLAS.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
from functools import partial

from grids import load_into_gmsh, shaken_grid, start_gmsh
from meshcert.backends import Batch, certify
from meshcert.backends.cpu import CpuBackend
from meshcert.check import run_check
from meshcert.elements import element_type
from meshcert.options import CheckOptions
from meshcert.proof.batch import no_progress
from meshcert.quality import measure_block
from timing import best_of_each, print_header, print_row

COUNTS = {"tri6": 200_000, "tet10": 100_000, "hex8": 50_000, "hex27": 4_000}
SIMPLE = ("scaled_jacobian", "shape", "bezier_distortion", "size", "aspect_ratio", "volume")
GROUPS = {"icn": ("icn",), "ige": ("ige",), "simple": SIMPLE}


def timings(gmsh, backend, name, count):
    """Nanoseconds an element by label; the elements; and the largest gap between the two icn."""
    mesh = shaken_grid(name, count)
    tags, cells = load_into_gmsh(gmsh, mesh), mesh.blocks[0].cells
    batch = Batch(element_type(name), mesh.points, cells, True, CheckOptions.tolerance, threads=1)
    verdicts = certify(backend, batch)
    works = {
        quality: partial(gmsh.model.mesh.getElementQualities, tags, quality)
        for quality in ("minIsotropy", "minDetJac")
    }
    for label, names in GROUPS.items():
        works[label] = partial(run_check, mesh, CheckOptions(measures=names), backend, threads=1)
        works[f"{label} alone"] = partial(
            measure_block, names, batch, verdicts, no_progress, backend
        )
    seconds = best_of_each(list(works.values()), rounds=4)
    gap = abs(works["minIsotropy"]() - works["icn alone"]()["icn"]).max()
    times = {label: 1e9 * own / len(tags) for label, own in zip(works, seconds, strict=True)}
    return times, len(tags), gap


def print_table(titles, rows):
    print_header("type", *titles)
    for name, row in rows.items():
        print_row(name, *(f"{x:.0f}" if x >= 20 else f"{x:.2g}" for x in row))
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scale", type=float, default=1, help="multiplies the element counts")
    parser.add_argument("--instruction-set", help="by default the widest")
    arguments = parser.parse_args()
    gmsh, backend = start_gmsh(), CpuBackend(arguments.instruction_set)
    icn, ige, simple = {}, {}, {}
    for name, count in COUNTS.items():
        t, elements, gap = timings(gmsh, backend, name, count * arguments.scale)
        theirs = t["minIsotropy"]
        icn[name] = (elements, theirs, t["icn"], t["icn alone"], theirs / t["icn"], gap)
        ige[name] = (t["ige"], t["ige alone"], t["ige"] / t["icn"], t["ige alone"] / t["icn alone"])
        simple[name] = (
            t["minDetJac"],
            t["simple"],
            t["simple alone"],
            t["minDetJac"] / t["simple"],
        )
    gmsh.finalize()
    print_table(("elements", "minIsotropy ns", "icn ns", "alone ns", "ratio", "max gap"), icn)
    print_table(("ige ns", "alone ns", "over icn", "alone, over icn"), ige)
    print_table(("minDetJac ns", "six simple ns", "alone ns", "ratio"), simple)


if __name__ == "__main__":
    main()
