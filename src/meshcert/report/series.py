"""One report of many time steps: a line for each, and the whole of the one that matters most."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from meshcert.errors import FormatError, IncludeError, MeshError
from meshcert.formats.core.limits import LimitError
from meshcert.formats.fields import Frame, NoFieldError
from meshcert.mesh import Mesh, Note
from meshcert.proof.status import Status
from meshcert.report.deformed import displacement_array
from meshcert.report.model import Report, TimeStep
from meshcert.report.text import moment
from meshcert.report.verdicts import Checked

Progress = Callable[[int, int], None]


def time_step(report: Report, checked: Sequence[Checked]) -> TimeStep:
    """The line for one deformed mesh."""
    candidates = []
    for one in checked:
        failing = one.verdicts.status != Status.valid
        values = np.array(one.measures.get("jacobian_ratio", np.ones(len(failing))))
        failing[one.accepted], values[one.accepted] = False, np.inf
        rows = np.flatnonzero(failing) if failing.any() else np.arange(len(failing))
        row = rows[values[rows].argmin()]
        bounded = "jacobian_ratio" in one.measures and np.isfinite(values[row])
        if bounded or failing[row]:
            ratio = float(values[row]) if bounded else None
            candidates.append((not failing[row], ratio, int(one.block.ids[row]), one.block.part))
    worst = min(candidates, key=lambda c: (c[0], c[1] or 0), default=(True, None, None, None))
    counts = report.summary
    return TimeStep(
        None, report.valid, report.passed, counts.invalid + counts.undetermined, *worst[1:]
    )


def over_time(
    frames: Sequence[Frame],
    check: Callable[[Mesh, Any, Progress | None], Report],
    progress: Progress | None,
) -> Report:
    """`check` takes a mesh and its displacement, and gives a report of one step."""
    started, steps = perf_counter(), list[TimeStep]()
    shown, first_error = None, None
    for index, frame in enumerate(frames):
        try:
            mesh, values = frame.load()
            values = displacement_array(mesh, values)
        except (LimitError, IncludeError):
            raise
        except (FormatError, MeshError, NoFieldError) as error:
            # A run that diverged or was stopped ends so, and its earlier steps still count.
            first_error = first_error or error
            steps.append(TimeStep(frame.time, False, False, problem=str(error)))
            continue
        report = check(mesh, values, _share(progress, index, len(frames)))
        steps.append(replace(report.steps[0], time=frame.time, shown=False))
        if shown is None or _urgency(steps[-1]) < _urgency(steps[shown[0]]):
            shown = index, report
        del report
    if shown is None:
        assert first_error is not None
        raise first_error
    index, report = shown
    steps[index] = replace(steps[index], shown=True)
    notes = [note for note in report.notes if note.code != "deformed"]
    notes.insert(0, Note("deformed", _which(steps, steps[index])))
    summary = report.summary
    if unread := [step for step in steps if step.problem]:
        message = f"{len(unread)} of the time steps could not be checked: {unread[0].problem}."
        notes.append(Note("unchecked", message))
        summary = replace(summary, unchecked=summary.unchecked | {"time step": len(unread)})
    return replace(
        report,
        valid=all(step.valid for step in steps),
        summary=summary,
        notes=tuple(notes),
        steps=tuple(steps),
        seconds=perf_counter() - started,
    )


def _urgency(step: TimeStep) -> tuple[bool, bool, float]:
    """Least for an invalid step, then for one that fails, then for the lowest ratio."""
    return step.valid, step.passed, (step.jacobian_ratio or 0) if step.passed else 0


def _share(progress: Progress | None, index: int, count: int) -> Progress | None:
    if progress is None:
        return None
    return lambda done, total: progress(index * total + done, count * total)


def _which(steps: Sequence[TimeStep], shown: TimeStep) -> str:
    text = "The mesh was checked as displaced"
    if len(steps) == 1:
        return f"{text}." if shown.time is None else f"{text} at {moment(steps, shown)}."
    text += (
        f" at each of {len(steps):,} time steps. The details are those of {moment(steps, shown)}"
    )
    if not shown.passed:
        return f"{text}, the first that {'fails' if shown.valid else 'is not valid'}."
    return f"{text}." if shown.jacobian_ratio is None else f"{text}, which has the worst ratio."
