"""Every error as an RFC 9457 problem document."""

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from meshcert_service.failures import Failure, describe_query

MEDIA_TYPE = "application/problem+json"

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "5"},
}
_CAUSES = {
    400: "The body is malformed",
    401: "The token is missing or wrong",
    403: "The request comes from a page of another site, or names an unknown host",
    404: "There is no such job or download",
    408: "The upload stalled",
    409: "The job is not done, or the Idempotency-Key belongs to another request",
    413: "Over a limit of size, elements, time or memory",
    415: "The Content-Encoding is not gzip",
    422: "The mesh or an option is bad",
    429: "The caller's share of the queue or the quota is full; see Retry-After",
    500: "A fault of the server, or the work killed its worker twice",
    503: "The server is stopping, or cannot start its workers; see Retry-After",
    507: "The server's disk or its quota is full",
}


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="The cause, and the line or element")
    error: str | None = Field(None, description="The Python library's name for this error")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Entries for a route's `responses`."""
    return {
        status: {
            "description": _CAUSES[status],
            "content": {
                MEDIA_TYPE: {
                    "schema": {"$ref": "#/components/schemas/Problem"},
                    "example": Failure(status, _CAUSES[status]).document(),
                }
            },
        }
        for status in statuses
    }


def respond(failure: Failure, headers: Mapping[str, str] | None = None) -> Response:
    headers = {**_HEADERS.get(failure.status, {}), **(headers or {})}
    return Response(json.dumps(failure.document()), failure.status, headers, MEDIA_TYPE)


def install(app: FastAPI) -> None:
    """For the framework's own errors. The middleware answers all others."""
    for error_type in (RequestValidationError, HTTPException, ClientDisconnect):
        app.add_exception_handler(error_type, _respond)


async def _respond(request: Request, error: Exception) -> Response:
    match error:
        case RequestValidationError():
            return respond(Failure(422, describe_query(error.errors()), "OptionError"))
        case HTTPException():
            return respond(Failure(error.status_code, error.detail), error.headers)
    return respond(Failure(400, "the request was cut short"))
