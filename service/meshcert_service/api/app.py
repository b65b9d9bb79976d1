"""The application: routes, behind the gate that every request passes."""

from fastapi import FastAPI

from meshcert import __version__
from meshcert_service.api import problems
from meshcert_service.api.access import Access
from meshcert_service.api.middleware import Gate
from meshcert_service.api.routes import direct, docs, jobs, monitoring, page
from meshcert_service.jobs.queue import JobQueue

ROUTERS = (direct.router, jobs.router, monitoring.router, page.router, docs.router)


def create_app(queue: JobQueue, access: Access) -> FastAPI:
    """Whoever serves it starts and stops the `queue`."""
    app = FastAPI(
        title="meshcert",
        summary="Prove every element of a finite-element mesh valid or invalid",
        version=__version__,
        generate_unique_id_function=lambda route: route.name,
        # Relative, so that it holds behind a proxy too.
        servers=[{"url": "."}],
        # FastAPI's own pages load their scripts from another site.
        docs_url=None,
        redoc_url=None,
    )
    app.state.queue, app.state.access = queue, access
    app.add_middleware(Gate, access=access)
    problems.install(app)
    for router in ROUTERS:
        app.include_router(router)
    return app
