"""Hold seeded, nearly invalid elements of every family against exact arithmetic.

Some lie at the edge of single precision, or of the test for straight elements. Each is checked on
every back end and instruction set that works here, with and without bounds. Exits 1 on any fault.
Those marked `measures` or `graded` also have their bounds on icn and ige held to exact values.
"""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal
from functools import partial
from multiprocessing import get_context
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

from meshcert import Status
from meshcert.backends import BACKENDS, probe
from meshcert.backends.cpu import CpuBackend, instruction_sets
from support.exact_measures import exactly, worst_points
from support.soundness import (
    at_the_edge_of_single,
    audit,
    graded,
    in_small_batches,
    nearly_invalid,
    nearly_straight,
)
from support.verdicts import checked
from timing import print_header, print_row

# Exact arithmetic is slow at high orders, so those get fewer. "in space" adds a coordinate.
COUNTS = {
    7000: "tri3, tri6, quad4, tet4, tet10, hex8, prism6, pyramid5",
    4000: "quad8, quad9, line3 in space, tri6 in space, quad4 in space",
    2000: "tri9, tri10, quad12, quad16, quad8 in space, line5 in space",
    1200: "tri12, tri15, tet16, tet20, hex20, hex27, prism15, prism18, pyramid13, pyramid14",
    1000: "tri6:bezier, quad9:bezier, tet10:bezier, tri10:lobatto, quad16:lobatto",
    300: "line5:lobatto in space, tet20:lobatto, prism18:bezier, hex27:bezier, pyramid15f",
    200: "tri21, tri28, quad25, tet35, tri10 in space",
    50: "quad49, hex32, hex64, prism40, pyramid30",
    20: "tri28:lobatto, quad49:lobatto, quad49:bezier, prism40:lobatto, pyramid37f:lobatto",
    5: "hex64:lobatto, hex64:bezier, tet35:lobatto",
    4: "tet56, tet84, hex125, prism75",
}
EDGE_COUNTS = {
    2000: "tri6 single, quad9 single, tet10 single, hex8 single, prism6 single, pyramid5 single",
    1500: "tri6 straight, quad8 straight, tri10 straight, tet10 straight",
    400: "tet20 single, hex20 single, hex27 single, prism18 single",
    300: "tet20 straight, hex20 straight, hex27 straight, prism15 straight, prism18 straight",
    200: "tri6 measures, quad9 measures, tet10 measures, hex8 measures, prism6 measures",
    100: "tri6 graded, quad9 graded, tet10 graded, hex20 graded, prism18 graded",
}
MAKERS = {
    "": nearly_invalid,
    "in space": partial(nearly_invalid, coordinates=3),
    "single": at_the_edge_of_single,
    "straight": nearly_straight,
    "measures": nearly_invalid,
    "graded": graded,
}
_AT_ONCE = 1000


def false_measures(name, nodes, backends):
    keys = ("icn", "ige")
    found = [checked(one, name, nodes, measures=keys).blocks[0].measures for one in backends]
    for row, one in enumerate(nodes):
        for key, value in zip(keys, exactly(name, one, worst_points(name, one)[0]), strict=True):
            if any(Decimal(own[key][row]) > max(value, 0) for own in found):
                yield row, key, False


def run(label, number, seed):
    name, _, kind = label.partition(" ")
    nodes = MAKERS[kind](name, number, seed=seed)
    lanes = [CpuBackend(one) for one in instruction_sets()] if probe("cpu").backend else []
    others = list(filter(None, (probe(other).backend for other in BACKENDS if other != "cpu")))
    blocks = [
        checked(backend, name, nodes, bounds=bounds).blocks[0]
        for backend in (*lanes, *others)
        for bounds in (False, True)
    ]
    if kind in ("single", "straight"):
        blocks += [in_small_batches(backend, name, nodes) for backend in lanes]
    faults = list(audit(name, nodes, blocks))
    if kind in ("measures", "graded"):
        faults += false_measures(name, nodes, [*lanes, *others])
    for fault in faults:
        print(label, seed, *fault, file=sys.stderr)
    return Counter(
        elements=number,
        valid=int((blocks[0].status == Status.valid).sum()),
        undetermined=sum(int((b.status == Status.undetermined).sum()) for b in blocks),
        disagreements=sum(int((b.status != blocks[0].status).sum()) for b in blocks),
        unproven=sum(so is None for *_, so in faults),
        wrong=sum(so is False for *_, so in faults),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the element counts")
    parser.add_argument("--processes", type=int)
    args = parser.parse_args()
    columns = ("elements", "valid", "undetermined", "disagreements", "unproven", "wrong")
    print_header("type", *columns)
    total = Counter()
    with ProcessPoolExecutor(args.processes, get_context("spawn")) as pool:
        jobs = {}
        for full, labels in [*COUNTS.items(), *EDGE_COUNTS.items()]:
            number = max(round(full * args.scale), 1)
            for label in labels.split(", "):
                starts = range(0, number, _AT_ONCE)
                jobs[label] = [
                    pool.submit(run, label, min(_AT_ONCE, number - s), s) for s in starts
                ]
        for label, parts in jobs.items():
            found = sum((part.result() for part in parts), Counter())
            print_row(label, *(found[column] for column in columns))
            total += found
    print_row("all", *(total[column] for column in columns))
    return int(any(total[column] for column in columns[2:]))


if __name__ == "__main__":
    sys.exit(main())
