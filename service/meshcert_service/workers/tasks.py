"""One task of the server, carried out."""

import json
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from meshcert import BackendError, Note
from meshcert.backends import backend_for_call, backend_notes, get_backend, host_backend, probe
from meshcert.backends.cluster import ClusterBackend
from meshcert.formats import Limits
from meshcert.proof.batch import Backend
from meshcert_service.workers.downloads import Download, write_warnings
from meshcert_service.workers.folders import JobFolder, Outcome
from meshcert_service.workers.functions import Work
from meshcert_service.workers.operations import OPERATIONS, Operation

Tell = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Task:
    """Do the work if there are `options`, then write the `download` if there is one.

    `folder` is only read. New files go to `draft`, so that a worker may be killed at any moment.
    The work goes to the `cluster`, if there is one, unless that has an `outage`.
    """

    operation: str
    name: str
    folder: str
    draft: str
    limits: dict[str, int]
    options: dict[str, Any] | None = None
    download: dict[str, Any] | None = None
    cores: int = 1
    cluster: str | None = None
    outage: str | None = None


@dataclass
class Reply:
    """What the server learns of a task that succeeded.

    reusable: the same request would have the same results, with no mishap or time limit in them.
    named: they quote the upload's name.
    spent: this process should be replaced.
    """

    summary: dict[str, Any] | None = None
    reusable: bool = True
    named: bool = False
    spent: bool = False
    cluster_failure: str | None = None


def carry_out(task: Task, tell: Tell) -> Reply:
    job = JobFolder(
        Path(task.folder), Path(task.draft), task.operation, task.name, Limits(**task.limits)
    )
    reply = Reply()
    if task.options is not None:
        operation, options = OPERATIONS[task.operation], dict(task.options)
        asked, threads = options.pop("backend", "auto"), options.pop("threads", None)
        tell("reading", 0, 0)
        mesh = job.read_upload()
        tell("working", 0, 0)
        work = Work(
            folder=job,
            mesh=mesh,
            options=operation.options(**options),
            asked=asked,
            backend=host_backend(),
            threads=threads and min(threads, task.cores),
            progress=lambda done, total: tell("working", done, total),
        )
        run = _run_on_cluster if task.cluster else _run_here
        job.outcome = run(task, operation, work, reply)
        tell("writing", 0, 0)
        job.outcome.save(job.draft)
        reply.summary, reply.named = job.outcome.summary, job.results_quote_name()
        reply.reusable &= not job.outcome.timed_out
    if task.download is not None:
        _derive(job, Download(**task.download))
    return reply


def _run_on_cluster(task: Task, operation: Operation, work: Work, reply: Reply) -> Outcome:
    """What the cluster cannot do is done here: its failure is no fault of the mesh."""
    assert task.cluster
    if (cause := task.outage) is None:
        try:
            with ClusterBackend(task.cluster, backend=work.asked) as cluster:
                return operation.run(replace(work, backend=cluster))
        except BackendError as error:
            cause = str(error)
            # One caller's wish for a GPU that it lacks must not close the cluster to all.
            reply.cluster_failure = None if work.asked == "cuda" else cause
    if work.asked != "auto" and probe(work.asked).backend is None:
        work = replace(work, asked="auto")
    note = Note("cluster-failed", f"The work was done on the server, not its cluster: {cause}")
    reply.reusable = False
    return _noted(_run_here(task, operation, work, reply), note)


def _run_here(task: Task, operation: Operation, work: Work, reply: Reply) -> Outcome:
    """A CUDA error can spoil the whole process's context: the work goes on without it."""
    backend = _backend(work.asked)
    work = replace(work, backend=backend, threads=work.threads or task.cores)
    try:
        outcome = operation.run(work)
    except BackendError as error:
        if work.asked != "cuda":
            raise
        note = Note("cuda-failed", f"The GPU failed, so the work was done on the CPU: {error}")
        host = host_backend()
        outcome = _noted(operation.run(replace(work, asked=host.name, backend=host)), note)
        reply.spent = True
    # "auto" has gone on by itself.
    reply.spent |= any(note.code == "cuda-failed" for note in backend_notes(backend))
    reply.reusable &= not reply.spent
    return outcome


def _backend(name: str) -> Backend:
    """One that is named must work, or the caller is told why not."""
    return backend_for_call(long_lived=True) if name == "auto" else get_backend(name)


def _noted(outcome: Outcome, note: Note) -> Outcome:
    if (report := outcome.report) is None:
        return outcome
    return replace(outcome, report=replace(report, notes=(*report.notes, note)))


def _derive(job: JobFolder, download: Download) -> None:
    """Writes the file, and beside it what the answer's headers say of it."""
    path = job.draft / download.file_name(job.name)
    with write_warnings() as changes, path.open("wb") as stream:
        suffix = pkgutil.resolve_name(download.function)(stream, job, **download.options)
    path.with_suffix(".json").write_text(json.dumps({"suffix": suffix, "warnings": changes}))
