"""What the routes share: the caller, the queue, and the way from a request to a job."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.security import HTTPBearer
from starlette.requests import HTTPConnection

from meshcert_service.api.uploads import receive
from meshcert_service.failures import Failure, expected
from meshcert_service.jobs import files
from meshcert_service.jobs.queue import JobQueue
from meshcert_service.jobs.store import Job
from meshcert_service.workers.folders import JSON_FILE, MESH_FILE
from meshcert_service.workers.json_mesh import EXAMPLE
from meshcert_service.workers.operations import Operation

_MESH_INPUTS = {MESH_FILE, JSON_FILE}
_LONGEST_NAME = 255
BINARY = {"type": "string", "format": "binary"}


class _Owner(HTTPBearer):
    """As a dependency, it also puts the bearer scheme in the OpenAPI document."""

    async def __call__(self, request: HTTPConnection) -> Any:
        return request.app.state.access.owner(request.headers)


Owner = Annotated[
    str, Depends(_Owner(scheme_name="token", description="Needed where the server has tokens"))
]


def queue_of(request: Request) -> JobQueue:
    queue: JobQueue = request.app.state.queue
    return queue


@asynccontextmanager
async def incoming(
    request: Request,
    owner: str,
    operation: Operation,
    options: dict[str, Any],
    name: str | None,
    source: Job | None = None,
) -> AsyncIterator[tuple[Job, Path]]:
    """The request as a job, already done if its result is stored, and the folder of its files.

    The folder is removed if the block fails.
    """
    queue = queue_of(request)
    archive = queue.archive
    draft = None
    try:
        with queue.place_in_queue(owner):
            draft = archive.files.draft()
            upload = await receive(request, draft, operation.files, queue.settings)
            inputs = upload.inputs
            if source:
                inputs = await _borrow(archive.folder(source), source, draft, inputs)
            _require_inputs(operation, inputs)
            name = name or upload.name or (source.name if source else "upload")
            name = name.replace("\\", "/").rpartition("/")[2][-_LONGEST_NAME:] or "upload"
            job = Job(draft.name, owner, operation.name, name, options, inputs, time.time())
            job.fingerprint = queue.fingerprint(job)
            if "no-cache" not in request.headers.get("cache-control", "").lower():
                job = await archive.recall(job, draft)
        yield job, draft
    except BaseException as error:
        if draft:
            await asyncio.shield(asyncio.to_thread(archive.files.remove, draft))
        if (failure := expected(error)) and failure.status == 507:
            archive.forget_all()
        raise


async def _borrow(folder: Path, source: Job, draft: Path, inputs: dict[str, str]) -> dict[str, str]:
    for name in inputs.keys() & _MESH_INPUTS:
        if (draft / name).stat().st_size:
            raise Failure(400, "give either a mesh or a source, not both")
        (draft / name).unlink()
    borrowed = {name: source.inputs[name] for name in source.inputs.keys() & _MESH_INPUTS}
    if not await asyncio.to_thread(files.share, folder, draft, borrowed):
        raise Failure(404, "the source job has expired")
    return {name: inputs[name] for name in inputs.keys() - _MESH_INPUTS} | borrowed


def _require_inputs(operation: Operation, inputs: dict[str, str]) -> None:
    if not inputs.keys() & _MESH_INPUTS:
        raise Failure(400, "the form has no field 'file'")
    for name, required in operation.files.items():
        if required and name not in inputs:
            raise Failure(400, f"{operation.name} needs a multipart form with 'file' and {name!r}")


def mesh_body(optional: Iterable[str], required: Iterable[str] = ()) -> dict[str, Any]:
    """For OpenAPI, since FastAPI cannot see a body that the route reads itself."""
    needed = [MESH_FILE, *required]
    form = {"type": "object", "properties": dict.fromkeys([*needed, *optional], BINARY)}
    content: dict[str, Any] = {"multipart/form-data": {"schema": form | {"required": needed}}}
    if len(needed) == 1:
        rows = {"type": "array", "items": {"type": "array", "items": {"type": "number"}}}
        members = {"points": rows, "cells": {"type": "object", "additionalProperties": rows}}
        content["application/octet-stream"] = {"schema": BINARY}
        content["application/json"] = {
            "schema": {"type": "object", "properties": members, "required": ["points"]},
            "example": EXAMPLE,
        }
    return {"required": True, "content": content}
