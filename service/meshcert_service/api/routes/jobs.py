"""/v1/jobs: work that is kept."""

import math
from typing import Annotated

from fastapi import APIRouter, Header, Query, Request, Response
from pydantic import Field

from meshcert_service.api import query
from meshcert_service.api.problems import documented
from meshcert_service.api.responses import send, while_connected
from meshcert_service.api.routes.common import Owner, incoming, mesh_body, queue_of
from meshcert_service.api.routes.documents import JobDocument, JobList, file_answer
from meshcert_service.jobs.store import Job, State
from meshcert_service.workers.operations import OPERATIONS

router = APIRouter(tags=["jobs"], responses=documented(401, 403, 422))

_DOWNLOAD_PROBLEMS = documented(404, 409, 413, 429, 500, 503, 507)


class _Listing(query.Strict):
    state: State | None = None
    kind: query.OperationName | None = None
    limit: int = Field(50, ge=1, le=500)
    before: str | None = Field(
        None, pattern=r"^[0-9]{1,12}\.[0-9]{1,20}-[0-9a-f]{32}$", description="A page's `next`"
    )


class _Waiting(query.Strict):
    wait: float = Field(0, ge=0, description="Seconds to wait for the job's end; at most 60 count")


@router.post(
    "/v1/jobs",
    summary="Submit a job",
    status_code=202,
    response_description="The job, which now survives a crash of the server",
    responses=documented(400, 404, 408, 409, 413, 415, 429, 503, 507),
    openapi_extra={
        "parameters": query.parameters([query.Submission, *map(query.options_model, OPERATIONS)]),
        "requestBody": mesh_body(
            name for operation in OPERATIONS.values() for name in operation.files
        ),
    },
)
async def submit_job(
    request: Request,
    response: Response,
    owner: Owner,
    idempotency_key: Annotated[
        str | None, Header(max_length=255, description="Repeat it to get the same job again")
    ] = None,
) -> JobDocument:
    queue = queue_of(request)
    asked = query.parse(query.Submission, request.query_params)
    operation = OPERATIONS[asked.kind]
    options = query.parse_options(operation, request.query_params, query.Submission)
    source = None if asked.source is None else await queue.get(owner, asked.source)
    async with incoming(request, owner, operation, options, asked.name, source) as (job, draft):
        job.idempotency_key = idempotency_key or None
        job = await queue.submit(job, draft)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return _document(request, job)


@router.get("/v1/jobs", summary="List the caller's jobs, newest first")
async def list_jobs(request: Request, owner: Owner, asked: Annotated[_Listing, Query()]) -> JobList:
    archive = queue_of(request).archive
    created, _, id = (asked.before or "").partition("-")
    before = (float(created or math.inf), id)
    jobs = await archive.ask(
        archive.store.page, owner, asked.state, asked.kind, before, asked.limit + 1
    )
    shown = jobs[: asked.limit]
    following = f"{shown[-1].created!r}-{shown[-1].id}" if len(jobs) > len(shown) else None
    return JobList(jobs=[_document(request, job) for job in shown], next=following)


@router.get("/v1/jobs/{id}", summary="A job's state and progress", responses=documented(404))
async def get_job(
    request: Request, owner: Owner, id: str, asked: Annotated[_Waiting, Query()]
) -> JobDocument:
    return _document(request, await queue_of(request).get(owner, id, min(asked.wait, 60)))


@router.post("/v1/jobs/{id}/cancel", summary="Stop a job", responses=documented(404))
async def cancel_job(request: Request, owner: Owner, id: str) -> JobDocument:
    queue = queue_of(request)
    await queue.cancel(await queue.get(owner, id))
    return _document(request, await queue.get(owner, id))


@router.delete(
    "/v1/jobs/{id}", summary="Stop a job and remove it", status_code=204, responses=documented(404)
)
async def delete_job(request: Request, owner: Owner, id: str) -> None:
    queue = queue_of(request)
    await queue.delete(await queue.get(owner, id))


@router.get(
    "/v1/jobs/{id}/report",
    summary="The report on the checked or the new mesh",
    responses=file_answer("report") | _DOWNLOAD_PROBLEMS,
)
async def get_report(
    request: Request, owner: Owner, id: str, asked: Annotated[query.ReportQuery, Query()]
) -> Response:
    return await _download(request, owner, id, asked, "report")


@router.get(
    "/v1/jobs/{id}/mesh",
    summary="The checked or the new mesh",
    responses=file_answer("mesh") | _DOWNLOAD_PROBLEMS,
)
async def get_mesh(
    request: Request, owner: Owner, id: str, asked: Annotated[query.MeshQuery, Query()]
) -> Response:
    return await _download(request, owner, id, asked, None)


@router.get(
    "/v1/jobs/{id}/result",
    summary="All that the Python function returns",
    responses=file_answer("result") | _DOWNLOAD_PROBLEMS,
)
async def get_result(
    request: Request, owner: Owner, id: str, asked: Annotated[query.ResultQuery, Query()]
) -> Response:
    return await _download(request, owner, id, asked, "result")


async def _download(
    request: Request,
    owner: str,
    id: str,
    asked: query.ReportQuery | query.MeshQuery | query.ResultQuery,
    label: str | None,
) -> Response:
    queue = queue_of(request)
    job = await queue.get(owner, id)
    answer = await while_connected(
        request, queue.download(job, asked.download(OPERATIONS[job.kind]))
    )
    return send(request, answer, label or job.kind)


def _document(request: Request, job: Job) -> JobDocument:
    return JobDocument.model_validate(vars(job) | {"progress": queue_of(request).progress(job)})
