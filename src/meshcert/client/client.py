"""The library's functions, run by a server."""

import secrets
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, cast

from numpy.typing import ArrayLike

from meshcert.check import Progress
from meshcert.client.connection import Connection, Deadline, TooSlow
from meshcert.client.errors import JobCancelledError, ServerError, problem_error
from meshcert.client.jobs import Job, job_from_document, job_route
from meshcert.client.operations import Result, Work, prepare, read_result, sendable, understood
from meshcert.client.uploads import MeshOrPath, Upload, open_upload
from meshcert.errors import IncludeError, MeshcertError
from meshcert.formats import read
from meshcert.locate import Locations
from meshcert.mesh import Mesh
from meshcert.motion import SafeStep
from meshcert.repair import RepairResult
from meshcert.report import Report

# How long the server may hold a question about a job: if its progress is watched, and if not.
_WATCHED_SECONDS, _UNWATCHED_SECONDS = 0.5, 30
_SHORTEST_WAIT = 0.25
_TIDYING_SECONDS = 2
# Work that should be brief saves the cost of a job. If it is not, it starts again as one.
_BRIEF_KINDS, _BRIEF_BYTES, _BRIEF_SECONDS = ("check", "locate", "step"), 2 << 20, 10


class Client:
    """A meshcert-server at `url`. Threads may share one.

    token: sent as a bearer token.
    timeout: the seconds that one call may take, retries included. No limit by default.
    retries: how often a request is repeated after 429, 502, 503, 504 or a lost connection.

    Whatever sends a mesh takes `upload_progress`, called with (bytes sent, bytes in all).
    """

    def __init__(
        self, url: str, token: str | None = None, *, timeout: float | None = None, retries: int = 8
    ) -> None:
        Deadline(timeout)  # Refuses a bad one now, and not at the first call.
        self._connection, self._timeout = Connection(url, token, retries), timeout

    def check(self, mesh: MeshOrPath, **options: Any) -> Report:
        """`meshcert.check` on the server, with the same options."""
        if options.get("displacement") is not None:
            from meshcert.client.displaced import check_displaced

            return check_displaced(partial(self._call, "check"), mesh, **options)
        mesh = sendable(mesh)
        report = cast(Report, self._call("check", mesh, **options))
        return replace(report, mesh=mesh) if isinstance(mesh, Mesh) else report

    def repair(self, mesh: MeshOrPath, **options: Any) -> RepairResult:
        """`meshcert.repair` on the server, with the same options."""
        return cast(RepairResult, self._call("repair", mesh, **options))

    def curve(self, mesh: MeshOrPath, order: int = 2, **options: Any) -> RepairResult:
        """`meshcert.curve` on the server. It takes `boundary`, but not `project`."""
        return cast(RepairResult, self._call("curve", mesh, order=order, **options))

    def triangulate(self, boundary: MeshOrPath, **options: Any) -> RepairResult:
        """`meshcert.triangulate` on the server. A `size` must be a number."""
        return cast(RepairResult, self._call("triangulate", boundary, **options))

    def locate(self, mesh: MeshOrPath, points: ArrayLike, **options: Any) -> Locations:
        """`meshcert.locate` on the server, with the same options."""
        return cast(Locations, self._call("locate", mesh, points=points, **options))

    def safe_step(self, mesh: MeshOrPath, displacement: ArrayLike, **options: Any) -> SafeStep:
        """`meshcert.safe_step` on the server, with the same options."""
        return cast(SafeStep, self._call("step", mesh, displacement=displacement, **options))

    def submit(
        self,
        mesh: MeshOrPath,
        *,
        kind: str = "check",
        upload_progress: Progress | None = None,
        **options: Any,
    ) -> Job:
        """Leave work with the server. `kind` names the method whose options these are."""
        work = prepare(kind, mesh, options)
        with open_upload(work.mesh, work.form, upload_progress) as upload:
            return self._submit(work, upload, Deadline(self._timeout))

    def wait(
        self, job: Job | str, *, timeout: float | None = None, progress: Progress | None = None
    ) -> Result:
        """What the method of the job's kind returns or raises. `timeout` replaces the client's."""
        return self._wait(job, progress, Deadline(self._timeout if timeout is None else timeout))

    def job(self, job: Job | str) -> Job:
        """The job as it is now."""
        return _job(self._connection.request("GET", job_route(job), Deadline(self._timeout)))[0]

    def cancel(self, job: Job | str) -> Job:
        """Stop a job. One that has ended stays as it is."""
        route = f"{job_route(job)}/cancel"
        return _job(self._connection.request("POST", route, Deadline(self._timeout)))[0]

    def delete(self, job: Job | str) -> None:
        """Stop a job and remove it, with its mesh and its result. One that is gone is no error."""
        try:
            self._connection.request("DELETE", job_route(job), Deadline(self._timeout))
        except ServerError as error:
            # An attempt whose answer was lost may have removed it.
            if error.status != 404:
                raise

    def _call(
        self,
        kind: str,
        mesh: MeshOrPath,
        /,
        *,
        progress: Progress | None = None,
        upload_progress: Progress | None = None,
        **options: Any,
    ) -> Result:
        work, deadline = prepare(kind, mesh, options), Deadline(self._timeout)
        try:
            return self._run(work, progress, upload_progress, deadline)
        except IncludeError:
            if isinstance(work.mesh, Mesh) or "displacement" in work.query:
                raise
        return self._run(replace(work, mesh=read(work.mesh)), progress, upload_progress, deadline)

    def _run(
        self, work: Work, progress: Progress | None, sending: Progress | None, deadline: Deadline
    ) -> Result:
        with open_upload(work.mesh, work.form, sending) as upload:
            if progress is None and work.kind in _BRIEF_KINDS and upload.length <= _BRIEF_BYTES:
                # Hanging up cancels the work, so a repeat does not double it.
                with suppress(TooSlow):
                    route = f"/v1/{work.kind}"
                    body = self._connection.request(
                        "POST", route, deadline, work.query, upload, patience=_BRIEF_SECONDS
                    )
                    return read_result(work.kind, body)
            job = self._submit(work, upload, deadline)
        try:
            return self._wait(job, progress, deadline)
        finally:
            # The caller never learns of this job, so nobody else would remove it.
            with suppress(MeshcertError):
                self._connection.request("DELETE", job_route(job), Deadline(_TIDYING_SECONDS))

    def _submit(self, work: Work, upload: Upload, deadline: Deadline) -> Job:
        # One key for all attempts: the server makes a job of the first that it gets.
        key = {"Idempotency-Key": secrets.token_hex(16)}
        query = work.query | {"kind": work.kind}
        body = self._connection.request("POST", "/v1/jobs", deadline, query, upload, headers=key)
        return _job(body)[0]

    def _wait(self, given: Job | str, progress: Progress | None, deadline: Deadline) -> Result:
        route = job_route(given)
        wait = _WATCHED_SECONDS if progress else _UNWATCHED_SECONDS
        counts = (0, 1)
        while True:
            patience = 2 * _UNWATCHED_SECONDS if wait > _SHORTEST_WAIT else None
            try:
                body = self._connection.request(
                    "GET", route, deadline, {"wait": wait}, patience=patience
                )
            except TooSlow:
                # Something on the way does not let the server hold a question for so long.
                wait /= 8
                continue
            job, problem = _job(body)
            if job.state not in ("queued", "running"):
                break
            counts = job.progress or counts
            if progress:
                progress(*counts)
        if job.state == "cancelled":
            raise JobCancelledError(f"job {job.id} was cancelled")
        if job.state != "done":
            raise problem_error(problem, problem.get("status", 500), f"job {job.id} failed")
        if progress:
            progress(counts[1], counts[1])
        # The server goes on making the file while a request that was cut off is repeated.
        return read_result(job.kind, self._connection.request("GET", f"{route}/result", deadline))


def _job(body: bytes) -> tuple[Job, dict[str, Any]]:
    """A job, and its problem document if it failed."""
    import orjson

    with understood():
        data = orjson.loads(body)
        return job_from_document(data), dict(data.get("error") or {})
