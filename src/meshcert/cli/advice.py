"""What to do about a report that did not pass."""

import shlex
from collections.abc import Iterator
from pathlib import PurePath

from meshcert.formats import writing
from meshcert.proof.status import Status
from meshcert.report import Report

_BY_NOTE = {
    "node-order": "Export the mesh again in the node order that the note names.",
    "mostly-mirrored": "If your solver takes this winding, `--orientation any` judges by it.",
    **dict.fromkeys(
        ("all-clockwise", "all-mirrored"),
        "If your solver takes this winding, `--orientation any` accepts it.",
    ),
}
_BY_CAUSE = {
    **dict.fromkeys(
        ("collapsed", "quarter-point"),
        "If collapsed or quarter-point elements are meant, `--accept-degenerate` accepts them.",
    ),
    "overturned": "Refine the elements that turn by a right angle or more.",
    "crosses-axis": "Move the axisymmetric elements to x >= 0: x is the radius.",
    **dict.fromkeys(("flat", "pinched"), "Remove or remesh the flat and pinched elements."),
}


def next_steps(name: str, report: Report) -> list[str]:
    return [] if report.passed else list(dict.fromkeys(_steps(name, report)))


def _steps(name: str, report: Report) -> Iterator[str]:
    counts, path = report.summary, PurePath(name)
    by_note = [_BY_NOTE[note.code] for note in report.notes if note.code in _BY_NOTE]
    yield from by_note
    causes = dict.fromkeys(defect.cause for defect in report.defects)
    yield from (_BY_CAUSE[cause] for cause in causes if cause in _BY_CAUSE)
    if not by_note and any(
        d.status is Status.inverted and d.node is None and d.cause == "mirrored"
        for d in report.defects
    ):
        yield (
            "If your solver takes either winding, `--orientation mixed` accepts mirrored elements "
            "that are not folded over a neighbour."
        )
    suffix = path.suffix.lower() if path.suffix.lower() in writing.SUFFIXES else ".msh"
    repair = shlex.join(["meshcert", "repair", name, "-o", f"mended{suffix}"])
    to_mend = (counts.invalid or counts.undetermined) and not (
        causes and causes.keys() <= _BY_CAUSE.keys()
    )
    if to_mend and not any(note.code == "node-order" for note in report.notes):
        yield f"To move nodes and renumber elements until they are valid: {repair}"
    if counts.unchecked:
        yield "The unchecked elements may be sound: export them in a form that can be checked."
    for gate in report.gates:
        if gate.below and gate.measure in ("jacobian_ratio", "shape") and 0 < gate.threshold <= 1:
            target = f"{gate.measure}={gate.threshold:g}"
            yield f"To raise the worst {gate.measure}: {repair} --target {target}"
        elif not gate.passed:
            yield f"Remesh for a better {gate.measure}, or change its `--fail-below`."
    if any(fault.severe for fault in report.topology or ()):
        yield "Mend the topology's faults in the mesher; without `--topology` they are not judged."
