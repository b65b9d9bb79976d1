"""POST /v1/check, and a route like it for each other operation."""

from fastapi import APIRouter, Request, Response

from meshcert_service.api import query
from meshcert_service.api.problems import documented
from meshcert_service.api.responses import send, while_connected
from meshcert_service.api.routes.common import Owner, incoming, mesh_body, queue_of
from meshcert_service.api.routes.documents import file_answer
from meshcert_service.workers.operations import OPERATIONS, Operation

router = APIRouter(tags=["work"])


def _add_route(operation: Operation) -> None:
    shape = query.ANSWERS[operation.answer]
    models = (query.Naming, query.options_model(operation.name), shape)
    required = [name for name, needed in operation.files.items() if needed]

    @router.post(
        f"/v1/{operation.name}",
        summary=operation.purpose,
        operation_id=operation.name,
        responses=file_answer(operation.answer)
        | documented(400, 401, 403, 408, 413, 415, 422, 429, 500, 503, 507),
        openapi_extra={
            "parameters": query.parameters(models),
            "requestBody": mesh_body(operation.files, required),
        },
    )
    async def work(request: Request, owner: Owner) -> Response:
        given = request.query_params
        options = query.parse_options(operation, given, query.Naming, shape)
        download = query.parse(shape, given).download(operation)
        name = query.parse(query.Naming, given).name
        async with incoming(request, owner, operation, options, name) as (job, draft):
            answer = await while_connected(request, queue_of(request).answer(job, draft, download))
        return send(request, answer, operation.name)


for _operation in OPERATIONS.values():
    _add_route(_operation)
