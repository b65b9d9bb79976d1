"""Whether the Dask cluster can take work. While it cannot, checks run on this machine."""

import asyncio
import logging
import math
import time
from urllib.parse import urlsplit

from meshcert_service.logs import log

_LOOK_SECONDS = 1.0
# A cluster that answers but fails its work is left alone for this long.
_REST_SECONDS = 60
_USUAL_PORT = 8786


class Cluster:
    def __init__(self, address: str) -> None:
        self._address = address
        self._answers = True
        self._looked = self._failed = -math.inf
        self._looking = asyncio.Lock()

    async def outage(self) -> str | None:
        """What is wrong, in words that name no address: anyone may ask /healthz."""
        async with self._looking:
            if time.monotonic() - self._looked > _LOOK_SECONDS:
                answers = await self._listens()
                if answers != self._answers:
                    self._answers, self._failed = answers, -math.inf
                    level = logging.INFO if answers else logging.WARNING
                    log("cluster is back" if answers else "cluster is down", level)
                self._looked = time.monotonic()
        if not self._answers:
            return "the Dask scheduler does not answer"
        if time.monotonic() - self._failed < _REST_SECONDS:
            return "the Dask cluster failed its last check"
        return None

    def note_failure(self, cause: str) -> None:
        self._failed = time.monotonic()
        log("cluster failed", logging.WARNING, cause=cause)

    async def _listens(self) -> bool:
        try:
            place = urlsplit(self._address if "://" in self._address else f"tcp://{self._address}")
            if place.scheme in ("tcp", "tls", "ws", "wss"):
                async with asyncio.timeout(_LOOK_SECONDS):
                    _, end = await asyncio.open_connection(
                        place.hostname, place.port or _USUAL_PORT
                    )
                end.close()
        except (OSError, ValueError):
            return False
        return True
