"""`meshcert doctor --benchmark`: holds the GPU against the CPU, and times both."""

import platform
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from meshcert.backends import host_backend, probe
from meshcert.check import check
from meshcert.cli.grids import shaken_grid
from meshcert.errors import BackendError
from meshcert.mesh import Mesh
from meshcert.options import CheckOptions
from meshcert.quality.pointwise import ABSOLUTE_GAP
from meshcert.report import BlockReport, Report

# Type to its count of elements, and a shake that makes a few of them invalid.
_GRIDS = {
    "tri6": (2_000_000, 0.2),
    "hex8": (1_000_000, 0.35),
    "tet10": (1_000_000, 0.15),
    "hex27": (50_000, 0.15),
}
_WORK: dict[str, dict[str, Any]] = {
    "verdicts": {"bounds": False},
    "bounds": {},
    "icn": {"measures": ["icn"]},
}
# Fewer elements where the work is slow.
_SHARE = {"icn": 0.1, "numpy": 0.01}
# Two searches may stop at different bounds.
_MEASURE_SLACK = max(4 * CheckOptions.tolerance, ABSOLUTE_GAP)
_REPEATS = 3
_ROW = "{:6} {:9} {:>10} {:>8}" + " {:>14}" * 3


def run_benchmark() -> int:
    """1 if a GPU's answers differ from the CPU's."""
    host, cuda = host_backend(), probe("cuda")
    print(f"Python {platform.python_version()}, NumPy {np.__version__}, {platform.platform()}")
    print(f"{host.name}: {host.device}")
    if cuda.backend is None:
        print(f"No GPU is in use, so these figures are the CPU's alone: {cuda.problem}")
    elif not _passes_self_test():
        return 1
    columns = [host.name, *(["cuda", "cuda, resident"] if cuda.backend else [])]
    print("\nMillions of elements a second, on shaken grids; the best of three runs.")
    _print_row("type", "work", "elements", "invalid", *columns)
    faults = [
        fault
        for name in _GRIDS
        for work in _WORK
        for fault in _compare(name, work, with_gpu=cuda.backend is not None)
    ]
    if cuda.backend:
        print("\ncuda: from and to the host. resident: the arrays and bounds stay on the device.")
        print(*faults or ["The GPU agrees with the CPU on every element."], sep="\n")
        print("Please send this output to meshcert's maintainers.")
    return int(bool(faults))


def _passes_self_test() -> bool:
    from meshcert.backends.cuda import cuda_backend, import_cupy
    from meshcert.quality.compiled.selftest import self_test

    backend, cupy = cuda_backend(), import_cupy()
    capability = cupy.cuda.Device().compute_capability
    print(f"cuda: {backend.device}, sm_{capability}, CuPy {cupy.__version__}", flush=True)
    try:
        backend.self_test()
        self_test(backend)
    except BackendError as error:
        print(f"FAILED: {error}")
        return False
    print("Every kernel passed the self-test.")
    return True


def _compare(name: str, work: str, with_gpu: bool) -> Iterator[str]:
    """Prints one row, and gives what differs."""
    (count, shake), host = _GRIDS[name], host_backend().name
    mesh = shaken_grid(name, count * _SHARE.get(work, 1) * _SHARE.get(host, 1), shake)
    expected, rate = _timed(partial(check, mesh, host, **_WORK[work]))
    rates = [rate]
    for resident in (False, True) if with_gpu else ():
        run = partial(check, _on_device(mesh) if resident else mesh, "cuda", **_WORK[work])
        found, rate = _timed(run, read=not resident)
        rates.append(rate)
        if wrong := _disagreements(found.blocks[0], expected.blocks[0]):
            yield f"FAILED: {name}, {work}: the GPU and the CPU differ on {wrong} elements."
    counts = expected.summary
    _print_row(
        name, work, f"{counts.elements:,}", f"{counts.invalid:,}", *(f"{r:,.3f}" for r in rates)
    )


def _on_device(mesh: Mesh) -> Mesh:
    import cupy

    cells = {block.type: cupy.asarray(block.cells.astype(np.int32)) for block in mesh.blocks}
    return Mesh(cupy.asarray(mesh.points), cells)


def _timed(run: Callable[[], Report], read: bool = True) -> tuple[Report, float]:
    seconds = []
    for _ in range(_REPEATS):
        started = time.perf_counter()
        report = run()
        if read:
            _arrays(report.blocks[0])
        seconds.append(time.perf_counter() - started)
    return report, report.summary.elements / min(seconds) / 1e6


def _arrays(block: BlockReport) -> tuple[list[Any], list[Any]]:
    """Its intervals and its measures."""
    intervals = [ends for ends in (block.j_min, block.j_max) if ends is not None]
    return intervals, list(block.measures.values())


def _disagreements(found: BlockReport, expected: BlockReport) -> int:
    wrong = found.status != expected.status
    (intervals, measures), (true_intervals, true_measures) = _arrays(found), _arrays(expected)
    for ours, theirs in zip(intervals, true_intervals, strict=True):
        wrong |= ~((ours[:, 0] <= theirs[:, 1]) & (theirs[:, 0] <= ours[:, 1]))
    for ours, theirs in zip(measures, true_measures, strict=True):
        wrong |= ~np.isclose(ours, theirs, 0, _MEASURE_SLACK, equal_nan=True)
    return int(np.count_nonzero(wrong))


def _print_row(*cells: str) -> None:
    print(_ROW.format(*cells, "", "").rstrip(), flush=True)
