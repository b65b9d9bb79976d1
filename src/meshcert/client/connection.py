"""HTTP requests with a deadline, repeated while the server is busy or the connection fails."""

import math
import random
import time
from collections.abc import Iterator, Mapping
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

from meshcert.client.errors import ServerError, ServerTimeoutError, problem_error
from meshcert.client.uploads import Upload
from meshcert.errors import MeshcertError, OptionError
from meshcert.options import count

if TYPE_CHECKING:
    import httpx

_CONNECT_SECONDS = 10
# A connection that takes no byte for this long, or owes an answer this long, is lost.
_STALL_SECONDS = 120
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 15
_LONGEST_RETRY_AFTER = 300
_BUSY = (429, 503)


class Deadline:
    """`seconds` from now, or never."""

    def __init__(self, seconds: float | None) -> None:
        if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
            raise OptionError(f"timeout must be a number of seconds above 0, not {seconds!r}")
        self._seconds = math.inf if seconds is None else float(seconds)
        self._end = time.monotonic() + self._seconds

    def left(self) -> float:
        """The seconds that remain. Raises if none do."""
        left = self._end - time.monotonic()
        if left <= 0:
            raise ServerTimeoutError(f"the server had no result within {self._seconds:g} s")
        return left


class Connection:
    def __init__(self, url: str, token: str | None, retries: int) -> None:
        if not (isinstance(url, str) and url.lower().startswith(("http://", "https://"))):
            raise OptionError(f"the server's URL must start with http:// or https://, not {url!r}")
        if token and not (token.isascii() and token.isprintable() and " " not in token):
            raise OptionError("the token must be printable ASCII without spaces")
        count(least=0)("retries", retries)
        self._url, self._retries = url.rstrip("/"), retries
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._reached = False

    @cached_property
    def _http(self) -> "httpx.Client":
        import httpx

        # It keeps no socket, so there is nothing to close, to go stale or to share with a fork.
        return httpx.Client(limits=httpx.Limits(max_keepalive_connections=0))

    def request(
        self,
        method: str,
        route: str,
        deadline: Deadline,
        query: Mapping[str, Any] | None = None,
        upload: Upload | None = None,
        *,
        headers: Mapping[str, str] | None = None,
        patient: bool = False,
    ) -> bytes:
        """The body of the answer. A `patient` request waits for it as long as the work takes."""
        import httpx

        given = {key: value for key, value in (query or {}).items() if value is not None}
        sent = self._headers | dict(headers or {}) | (upload.headers if upload else {})
        failure: MeshcertError
        for attempt in range(self._retries + 1):
            pause = min(_FIRST_PAUSE * 2 ** min(attempt, 16), _LONGEST_PAUSE)
            try:
                with self._http.stream(
                    method,
                    self._url + route,
                    params=given,
                    content=_within(deadline, upload.chunks()) if upload else None,
                    headers=sent,
                    timeout=_timeouts(deadline.left(), patient),
                ) as response:
                    self._reached = True
                    body = b"".join(_within(deadline, response.iter_bytes()))
            except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
                deadline.left()
                address = self._url.rpartition("@")[2]
                failure = ServerError(f"no answer from {address}: {error}")
                failure.__cause__ = error
                if not self._was_lost(error):
                    break
            else:
                if response.is_success:
                    return body
                failure = _refusal(response, body)
                if response.status_code not in _BUSY:
                    break
                pause = max(pause, _retry_after(response))
            if attempt < self._retries:
                # Callers that were turned away together should not come back together.
                time.sleep(min(pause * random.SystemRandom().uniform(1, 1.5), deadline.left()))
        raise failure

    def _was_lost(self, error: Exception) -> bool:
        """A server that is restarting is waited for; an address that never answered is not."""
        import httpx

        if not isinstance(
            error, httpx.NetworkError | httpx.TimeoutException | httpx.RemoteProtocolError
        ):
            return False
        self._reached |= not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
        return self._reached


def _timeouts(left: float, patient: bool) -> "httpx.Timeout":
    import httpx

    stall = min(left, _STALL_SECONDS)
    answer = left if patient else stall
    return httpx.Timeout(
        stall, connect=min(left, _CONNECT_SECONDS), read=answer if answer < 1e9 else None
    )


def _within(deadline: Deadline, chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        deadline.left()
        yield chunk


def _refusal(response: "httpx.Response", body: bytes) -> MeshcertError:
    import orjson

    try:
        problem = orjson.loads(body)
    except ValueError:
        problem = None
    return problem_error(problem, response.status_code, response.reason_phrase)


def _retry_after(response: "httpx.Response") -> float:
    seconds = response.headers.get("Retry-After", "")
    return min(float(seconds), _LONGEST_RETRY_AFTER) if seconds.isdecimal() else 0
