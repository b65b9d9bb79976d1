"""The verdict belongs to the file that is written, which may round what it transforms."""

from dataclasses import replace

import numpy as np

from meshcert.backends import backend_for_call
from meshcert.check import run_check
from meshcert.formats.core.difference import in_space
from meshcert.mesh import Mesh
from meshcert.proof.status import Status
from meshcert.repair.options import RepairOptions
from meshcert.repair.result import Remaining, RepairResult


def as_written(
    result: RepairResult,
    original: Mesh,
    written: Mesh,
    options: RepairOptions,
    *,
    backend: str = "auto",
    threads: int | None = None,
) -> RepairResult:
    """The result for the mesh that a patched file holds, checked again if that is another."""
    if np.array_equal(written.points, result.mesh.points):
        return result
    report = run_check(written, options.final_check, backend_for_call(backend), threads)
    known = {(one.block, one.index): one for one in result.remaining}
    remaining = []
    for at, block in enumerate(report.blocks):
        for row in np.flatnonzero(block.status != Status.valid).tolist():
            id, status = int(block.ids[row]), Status(block.status[row])
            new = Remaining(id, block.type, status, False, False, block.source, row, block.part)
            if (block.source, row) in known or result.report.blocks[at].status[row] != status:
                remaining.append(replace(known.get((block.source, row), new), status=status))
    steps = in_space(written.points[: len(original.points)]) - in_space(original.points)
    moved = result.moved[steps[result.moved].any(axis=1)]
    return replace(
        result,
        mesh=written,
        report=report,
        moved=moved,
        distances=np.hypot.reduce(steps[moved], axis=1),
        remaining=tuple(remaining),
        target_met=all(gate.passed for gate in report.gates) if options.target else None,
    )
