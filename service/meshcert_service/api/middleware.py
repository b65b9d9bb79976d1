"""What happens to every request: its id, access, errors, its log line and its metrics."""

import re
import secrets
import time
from http import HTTPMethod
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from meshcert_service import metrics
from meshcert_service.api.access import Access
from meshcert_service.api.problems import respond
from meshcert_service.failures import expected, internal
from meshcert_service.logs import log, log_fault, request_id

_PLAIN_ID = re.compile(r"[\w.:-]{1,64}", re.ASCII)
_UNLOGGED = ("/healthz", "/metrics")
_OF_PROXIES = ("forwarded", "via", "x-real-ip", "x-forwarded-")


class Gate:
    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status = time.perf_counter(), 0
        headers = Headers(scope=scope)
        given = headers.get("x-request-id", "")
        identifier = given if _PLAIN_ID.fullmatch(given) else secrets.token_hex(8)
        request_id.set(identifier)
        # The HTTP server leaves out the body of the answer, as it still sees HEAD.
        method = scope["method"]
        scope = {**scope, "method": "GET" if method == "HEAD" else method}

        async def stamp(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                sent = MutableHeaders(scope=message)
                sent["X-Request-ID"] = identifier
                sent.setdefault("X-Content-Type-Options", "nosniff")
                sent.setdefault("Cache-Control", "no-store")
                if "location" in sent and _is_proxied(scope, headers):
                    sent["Location"] = _relative(sent["location"], scope["path"])
            await send(message)

        try:
            if scope["path"] != "/healthz":
                self._access.refuse_foreign_pages(headers)
            await self._app(scope, receive, stamp)
        except Exception as error:
            if (failure := expected(error)) is None:
                log_fault("request failed")
            if not status:
                await respond(failure or internal())(scope, receive, stamp)
        finally:
            _record({**scope, "method": method}, status, time.perf_counter() - started)


def _is_proxied(scope: Scope, headers: Headers) -> bool:
    """Unless it is told otherwise, nginx adds no header, but speaks HTTP/1.0."""
    return scope["http_version"] == "1.0" or any(name.startswith(_OF_PROXIES) for name in headers)


def _relative(location: str, asked: str) -> str:
    """An address of this server that holds under whatever name and path a proxy gives it."""
    place = urlsplit(location)
    way = "../" * (asked.count("/") - 1) or "./"
    return way + place.path.lstrip("/") + (f"?{place.query}" if place.query else "")


def _record(scope: Scope, status: int, seconds: float) -> None:
    """By the route's pattern: a path or a query may hold anything, even a misplaced token."""
    route = getattr(scope.get("route"), "path", "other")
    method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
    metrics.REQUESTS.labels(method, route, status).inc()
    metrics.REQUEST_SECONDS.labels(route).observe(seconds)
    if route not in _UNLOGGED or status != 200:
        client = (scope.get("client") or [None])[0]
        took = round(seconds, 4)
        log("request", method=method, route=route, status=status, seconds=took, client=client)
