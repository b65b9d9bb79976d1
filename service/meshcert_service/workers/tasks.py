"""One task of the server, carried out."""

import json
import os
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from meshcert import BackendError, Note
from meshcert.backends import get_backend, probe
from meshcert.formats import Limits
from meshcert_service.workers.downloads import Download, write_warnings
from meshcert_service.workers.folders import JobFolder, Outcome
from meshcert_service.workers.functions import Work
from meshcert_service.workers.operations import OPERATIONS, Operation

Tell = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Task:
    """Do the work if there are `options`, then write the `download` if there is one.

    `folder` is only read. New files go to `draft`, so that a worker may be killed at any moment.
    """

    operation: str
    name: str
    folder: str
    draft: str
    limits: dict[str, int]
    options: dict[str, Any] | None = None
    download: dict[str, Any] | None = None
    cluster: str | None = None


def carry_out(task: Task, tell: Tell) -> dict[str, Any]:
    """The job's `summary`, and whether this process is `spent` and should be replaced."""
    job = JobFolder(
        Path(task.folder), Path(task.draft), task.operation, task.name, Limits(**task.limits)
    )
    spent = False
    if task.options is not None:
        operation, options = OPERATIONS[task.operation], dict(task.options)
        backend, threads = options.pop("backend", "auto"), options.pop("threads", None)
        threads = threads and min(threads, os.cpu_count() or 1)
        tell("reading", 0, 0)
        mesh = job.read_upload()
        tell("working", 0, 0)
        work = Work(
            folder=job,
            mesh=mesh,
            options=operation.options(**options),
            backend=backend,
            threads=threads,
            cluster=task.cluster,
            progress=lambda done, total: tell("working", done, total),
        )
        job.outcome, spent = _run(operation, work)
        tell("writing", 0, 0)
        job.outcome.save(job.draft)
    if task.download is not None:
        _derive(job, Download(**task.download))
    return {"summary": job.outcome and job.outcome.summary, "spent": spent}


def _run(operation: Operation, work: Work) -> tuple[Outcome, bool]:
    """A CUDA error can spoil the whole process's context: the work goes on without it."""
    try:
        return operation.run(work), False
    except BackendError as error:
        remote = work.cluster and operation.name == "check"
        if remote or get_backend(work.backend).name != "cuda":
            raise
        note = Note("cuda-failed", f"The GPU failed, so the work was done on the CPU: {error}")
    outcome = operation.run(replace(work, backend="cpu" if probe("cpu").backend else "numpy"))
    if report := outcome.report:
        outcome = replace(outcome, report=replace(report, notes=(*report.notes, note)))
    return outcome, True


def _derive(job: JobFolder, download: Download) -> None:
    """Writes the file, and beside it what the answer's headers say of it."""
    path = job.draft / download.file_name
    with write_warnings() as changes, path.open("wb") as stream:
        suffix = pkgutil.resolve_name(download.function)(stream, job, **download.options)
    path.with_suffix(".json").write_text(json.dumps({"suffix": suffix, "warnings": changes}))
