"""The JSON that the routes answer, as models and as examples for OpenAPI."""

from datetime import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from meshcert_service.api.problems import Problem
from meshcert_service.api.routes.common import BINARY
from meshcert_service.jobs.store import State

_JOB_EXAMPLE: dict[str, Any] = {
    "id": "5f0c9a1e7b3d4c68a2e1d09b7c6f5a43",
    "kind": "check",
    "name": "wing.msh",
    "state": "running",
    "options": {"backend": "auto", "tolerance": 0.001},
    "cached": False,
    "created": "2026-03-02T09:30:00.120000Z",
    "started": "2026-03-02T09:30:00.130000Z",
    "progress": {"stage": "working", "done": 1024, "total": 2520},
}
_REPORT_EXAMPLE = {
    "schema": 1,
    "valid": False,
    "passed": False,
    "backend": "cpu",
    "summary": {"elements": 1, "valid": 0, "invalid": 1, "undetermined": 0},
    "blocks": [{"type": "tri3", "ids": [71], "status": [2], "measures": {"jacobian_ratio": [-1]}}],
    "defects": [{"id": 71, "type": "tri3", "status": "inverted"}],
    "notes": [],
}
_REPORT = {
    "type": "object",
    "required": ["schema", "valid", "backend", "summary", "defects", "notes"],
    "properties": {
        "schema": {"type": "integer"},
        "valid": {"type": "boolean", "description": "Whether every element is proven valid"},
        "passed": {"type": "boolean", "description": "Valid, conforming and through every gate"},
        "backend": {"type": "string"},
        "seconds": {"type": "number"},
        "summary": {"type": "object", "description": "Counts, and statistics of the measures"},
        "blocks": {"type": "array", "description": "For each block, arrays in element order"},
        "defects": {"type": "array", "description": "Elements not proven valid, worst first"},
        "notes": {"type": "array"},
        "gates": {"type": "array"},
        "topology": {"type": ["array", "null"]},
    },
}
_HEADERS = {
    "Meshcert-Cache": "hit if the result was stored, else miss",
    "Meshcert-Valid": "true or false: the verdict on the checked or the new mesh",
    "Meshcert-Warnings": "A JSON array of what the format could not hold",
}


class Progress(BaseModel):
    stage: str = Field(description="reading, working or writing")
    done: int
    total: int = Field(description="0 where it is not known")


class JobDocument(BaseModel):
    model_config = ConfigDict(title="Job", json_schema_extra={"examples": [_JOB_EXAMPLE]})

    id: str
    kind: str
    name: str = Field(description="The sender's name for the file")
    state: State
    options: dict[str, Any]
    cached: bool = Field(description="Whether a stored result answered it")
    created: datetime
    started: datetime | None = None
    finished: datetime | None = None
    progress: Progress | None = None
    summary: dict[str, Any] | None = Field(None, description="Once done: the verdict and counts")
    error: Problem | None = Field(None, description="Once failed: why")


class JobList(BaseModel):
    jobs: list[JobDocument]
    next: str | None = Field(description="`before` for the next page; null on the last")


def file_answer(download: str) -> dict[int | str, dict[str, Any]]:
    """The entry of a route's `responses` for "report", "mesh" or "result"."""
    as_json: dict[str, Any] = {"schema": {"type": "object"}}
    if download == "report":
        as_json = {"schema": _REPORT, "example": _REPORT_EXAMPLE}
    content = {
        "application/json": as_json,
        "application/octet-stream": {"schema": BINARY},
        "text/csv": {"schema": {"type": "string"}},
        "text/html": {"schema": {"type": "string"}},
    }
    headers = {k: {"description": v, "schema": {"type": "string"}} for k, v in _HEADERS.items()}
    text = f"The {download}, whether the mesh is valid or not"
    return {200: {"description": text, "content": content, "headers": headers}}
