"""The web page, and the scenes that it draws. Neither is part of the protocol."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from meshcert.options import CheckOptions
from meshcert_service import web
from meshcert_service.api import query
from meshcert_service.api.responses import send, while_connected
from meshcert_service.api.routes.common import Owner, queue_of
from meshcert_service.failures import Failure
from meshcert_service.workers.downloads import Download
from meshcert_service.workers.operations import OPERATIONS

router = APIRouter(include_in_schema=False)


class _SceneQuery(query.Strict):
    measure: str | None = None
    element: list[Annotated[int, Field(ge=-(2**63), lt=2**63)]] = Field([], max_length=200)


@router.get("/")
def get_page() -> Response:
    """It holds nothing private, so it needs no token."""
    page = web.page()
    headers = {
        "Content-Security-Policy": f"{page.policy}; frame-ancestors 'none'",
        "Referrer-Policy": "same-origin",
    }
    return HTMLResponse(page.html, headers=headers)


@router.get("/v1/jobs/{id}/scene")
async def get_scene(
    request: Request, owner: Owner, id: str, asked: Annotated[_SceneQuery, Query()]
) -> Response:
    measures = CheckOptions(measures=(asked.measure,) if asked.measure else ()).measures
    queue = queue_of(request)
    job = await queue.get(owner, id)
    if not OPERATIONS[job.kind].certifies:
        raise Failure(404, f"a {job.kind} job has no picture, only a result")
    download = Download(f"{web.__name__}.scene:write_scene", {"measures": measures})
    if asked.element:
        download = Download(f"{web.__name__}.scene:write_closeups", {"ids": asked.element})
    return send(request, await while_connected(request, queue.download(job, download)), "view")
