"""What a report says, as plain text for the command, the page and the notebook."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from meshcert.report.model import Report, TimeStep


def tally(report: "Report") -> tuple[int, str, dict[str, int]]:
    """The elements due to be checked, as a number and in words, and each fault that occurs."""
    counts = report.summary
    unchecked = sum(counts.unchecked.values()) - sum(bool(step.problem) for step in report.steps)
    total = counts.elements + unchecked
    elements = f"{total:,} element{'' if total == 1 else 's'}"
    faults = {
        "invalid": counts.invalid,
        "undetermined": counts.undetermined,
        "unchecked": unchecked,
    }
    return total, elements, {fault: count for fault, count in faults.items() if count}


def verdict(report: "Report") -> str:
    """One sentence."""
    sentence, steps = _of_one_mesh(report), report.steps
    if len(steps) > 1 and report.passed:
        return f"{sentence[:-1]} at all {len(steps):,} time steps."
    if step := first_failure(report):
        if step.problem:
            return f"At {moment(steps, step)}, the mesh could not be checked."
        return f"At {moment(steps, step)}, {sentence[0].lower()}{sentence[1:]}"
    return sentence


def first_failure(report: "Report") -> "TimeStep | None":
    """The step that a verdict names, if the report failed and has times or several steps."""
    if len(report.steps) == 1 and report.steps[0].time is None:
        return None
    failed = [step for step in report.steps if not step.passed]
    shown = [step for step in failed if step.shown and step.valid == report.valid]
    return next(iter(shown or [step for step in failed if step.problem]), None)


def moment(steps: Sequence["TimeStep"], step: "TimeStep") -> str:
    if step.time is not None:
        return f"time {step.time:.7g}"
    return f"step {next(at for at, own in enumerate(steps, 1) if own is step)}"


def _of_one_mesh(report: "Report") -> str:
    counts = report.summary
    total, elements, faults = tally(report)
    if not faults:
        proven = "The one element is" if total == 1 else f"All {elements} are"
        if counts.accepted:
            proven = f"With {counts.accepted:,} accepted as degenerate, {counts.valid:,} of "
            proven += f"{elements} {_be(counts.valid)}"
        return f"{proven} proven valid{'' if report.passed else ', but the check failed'}."
    (first, count), *others = faults.items()
    rest = "".join(f" and {more:,} {_be(more)} {fault}" for fault, more in others)
    return f"{count:,} of {elements} {_be(count)} {first}{rest}."


def remarks(report: "Report") -> list[str]:
    """Gates, faults of conformity, notes, and what was left out."""
    found = []
    for gate in report.gates:
        outcome = "passed" if gate.passed else "failed: no element has this measure"
        if gate.below:
            outcome = f"failed: {gate.below:,} of {gate.measured:,} {_be(gate.below)} below"
        found.append(f"The gate {gate.measure} ≥ {gate.threshold:g} {outcome}.")
    found += [fault.message for fault in report.topology or ()]
    found += [note.message for note in report.notes]
    if skipped := report.summary.skipped:
        listed = ", ".join(f"{count:,} {name}" for name, count in skipped.items())
        found.append(f"Elements of lower dimension were left out: {listed}.")
    return found


def provenance(report: "Report") -> str:
    seconds = report.seconds
    took = f"{seconds * 1000:.0f} ms" if 0.001 <= seconds < 1 else f"{seconds:.3g} s"
    return (
        f"Checked in {'under 1 ms' if seconds < 0.001 else took} by the {report.backend} back end"
    )


def _be(count: int) -> str:
    return "is" if count == 1 else "are"
