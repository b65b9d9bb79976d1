"""Routes for those who run the server."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import generate_latest
from pydantic import BaseModel, Field

from meshcert import __version__
from meshcert.formats import registry
from meshcert.quality import MEASURES
from meshcert_service import metrics
from meshcert_service.api.problems import documented
from meshcert_service.api.query import MESH_FORMATS, REPORT_FORMATS
from meshcert_service.api.routes.common import Owner, queue_of
from meshcert_service.failures import Failure
from meshcert_service.workers.operations import OPERATIONS
from meshcert_service.workers.pool import stopping

router = APIRouter(tags=["operations"])

_LIMITS = ("max_upload", "max_elements", "max_queue", "job_seconds", "keep_days", "quota")


class Info(BaseModel):
    version: str = Field(examples=[__version__])
    backend: str = Field(description="What large work runs on by default", examples=["cpu"])
    device: str
    workers: int = Field(description="How many large jobs run at once")
    cluster: bool = Field(description="Whether checks run on a Dask cluster")
    tokens: bool = Field(description="Whether a token is needed")
    kinds: list[str] = Field(examples=[list(OPERATIONS)])
    measures: list[str]
    formats: dict[str, list[str]] = Field(description="Under `read`, `report` and `mesh`")
    limits: dict[str, int | float] = Field(
        description="By the names of the settings", examples=[{"max_upload": 2 << 30}]
    )


@router.get("/healthz", summary="Whether the server can work", responses=documented(503))
async def health(request: Request) -> dict[str, str]:
    queue = queue_of(request)
    if queue.stopping:
        raise stopping()
    if not queue.pool.healthy:
        raise Failure(503, "no worker can start; the log says why")
    if queue.pool.cluster and (outage := await queue.pool.cluster.outage()):
        return {"status": "degraded", "detail": f"{outage}, so checks run on the server itself"}
    return {"status": "ok"}


@router.get("/v1/info", summary="What the server offers", responses=documented(401, 403))
async def info(request: Request, owner: Owner) -> Info:
    queue = queue_of(request)
    pool, large = queue.pool, queue.pool.about
    limits = {name: getattr(queue.settings, name) for name in _LIMITS}
    return Info(
        version=__version__,
        backend=large[0]["backend"],
        device="; ".join(dict.fromkeys(worker["device"] for worker in large)),
        workers=len(large),
        cluster=bool(queue.settings.cluster),
        tokens=request.app.state.access.has_tokens,
        kinds=list(OPERATIONS),
        measures=list(MEASURES),
        formats={
            "read": [format.name for format in registry.FORMATS],
            "report": list(REPORT_FORMATS),
            "mesh": list(MESH_FORMATS),
        },
        limits=limits | {"job_memory": pool.job_memory, "memory": pool.memory, "cores": pool.cores},
    )


@router.get(
    "/metrics",
    summary="Figures for Prometheus",
    response_class=PlainTextResponse,
    responses=documented(401, 403),
)
async def get_metrics(request: Request, owner: Owner) -> Response:
    queue = queue_of(request)
    metrics.QUEUE.set(queue.queue_length)
    metrics.STORED.set(queue.archive.store.used)
    metrics.WORKERS.labels("idle").set(queue.pool.idle)
    metrics.WORKERS.labels("busy").set(queue.pool.busy)
    return Response(generate_latest(metrics.REGISTRY), media_type="text/plain; version=0.0.4")
