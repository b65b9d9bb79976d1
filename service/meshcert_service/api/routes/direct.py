"""POST /v1/check, and a route like it for each other kind of work."""

from fastapi import APIRouter, Request, Response

from meshcert_service.api import query
from meshcert_service.api.problems import documented
from meshcert_service.api.responses import send, while_connected
from meshcert_service.api.routes.common import Owner, incoming, mesh_body, service_of
from meshcert_service.api.routes.documents import file_answer
from meshcert_service.workers.operations import OPERATIONS, Operation

router = APIRouter(tags=["work"])


def _add_route(kind: Operation) -> None:
    shape = query.ANSWERS[kind.answer]

    @router.post(
        f"/v1/{kind.name}",
        summary=kind.purpose,
        operation_id=kind.name,
        responses=file_answer(kind.answer)
        | documented(400, 401, 403, 408, 413, 415, 422, 429, 500, 503, 507),
        openapi_extra={
            "parameters": query.parameters([query.Naming, query.options_model(kind.name), shape]),
            "requestBody": mesh_body(kind.files, [k for k, needed in kind.files.items() if needed]),
        },
    )
    async def work(request: Request, owner: Owner) -> Response:
        given = request.query_params
        options = query.parse_options(kind, given, query.Naming, shape)
        download = query.parse(shape, given).download(kind)
        name = query.parse(query.Naming, given).name
        async with incoming(request, owner, kind, options, name) as (job, draft):
            answer = await while_connected(
                request, service_of(request).answer(job, draft, download)
            )
        return send(request, answer, kind.name)


for _kind in OPERATIONS.values():
    _add_route(_kind)
