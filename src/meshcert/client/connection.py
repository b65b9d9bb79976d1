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
# The server is busy or stopping, or its proxy does not reach it or has given up on it.
_PASSING = (429, 502, 503, 504)


class TooSlow(Exception):
    """The answer to a request with a `patience` took longer than that, or than a proxy waits."""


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
        patience: float | None = None,
    ) -> bytes:
        """The body of the answer. `patience` is the seconds of silence that raise `TooSlow`.

        Without it a silent connection counts as lost, and the request is repeated.
        """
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
                    timeout=_timeouts(deadline.left(), patience),
                ) as response:
                    self._reached = True
                    body = b"".join(_within(deadline, response.iter_bytes()))
            except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
                deadline.left()
                if patience and isinstance(error, httpx.ReadTimeout):
                    raise TooSlow from error
                address = self._url.rpartition("@")[2]
                failure = ServerError(f"no answer from {address}: {error}")
                failure.__cause__ = error
                if not self._was_lost(error):
                    break
            else:
                if response.is_success:
                    return body
                if patience and response.status_code == 504:
                    raise TooSlow
                failure = _refusal(response, body, upload)
                if response.status_code not in _PASSING:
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


def _timeouts(left: float, patience: float | None) -> "httpx.Timeout":
    import httpx

    stall = min(left, _STALL_SECONDS)
    return httpx.Timeout(
        stall, connect=min(left, _CONNECT_SECONDS), read=min(left, patience or stall)
    )


def _within(deadline: Deadline, chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        deadline.left()
        yield chunk


def _refusal(response: "httpx.Response", body: bytes, upload: Upload | None) -> MeshcertError:
    import orjson

    try:
        problem = orjson.loads(body)
    except ValueError:
        problem = None
    # The reason shows only if there is no problem document, so if a proxy has answered.
    reason = {
        413: f"a proxy in front of it refuses the upload of {upload.length if upload else 0:,} "
        "bytes; its limit must be raised (in nginx, client_max_body_size)",
        502: "a proxy in front of it cannot reach it",
        504: "a proxy in front of it got no answer in time (in nginx, proxy_read_timeout)",
    }.get(response.status_code, response.reason_phrase)
    return problem_error(problem, response.status_code, reason)


def _retry_after(response: "httpx.Response") -> float:
    seconds = response.headers.get("Retry-After", "")
    return min(float(seconds), _LONGEST_RETRY_AFTER) if seconds.isdecimal() else 0
