"""What can go wrong between a client and its server, and problem documents as errors."""

from typing import Any

from meshcert import errors
from meshcert.errors import MeshcertError
from meshcert.formats import LimitError


class ServerError(MeshcertError):
    """The server cannot be reached, or failed. `status` is its HTTP status, if it answered."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class AccessError(ServerError):
    """The token is missing or wrong, or the server does not answer to this host name."""


class BusyError(ServerError):
    """The server's queue was full, or it was stopping, at every attempt."""


class ServerTimeoutError(ServerError):
    """The time-out passed. A submitted job goes on."""


class JobCancelledError(ServerError):
    """The job was cancelled, and has no result."""


_BY_STATUS = {401: AccessError, 403: AccessError, 429: BusyError, 503: BusyError}


def problem_error(problem: Any, status: int, reason: str) -> MeshcertError:
    """The error that the same call would have raised here, or else a `ServerError`."""
    known = problem if isinstance(problem, dict) else {}
    detail = known.get("detail") or reason
    named = (vars(errors) | {"LimitError": LimitError}).get(str(known.get("error")))
    if isinstance(named, type) and issubclass(named, MeshcertError):
        return named(detail)
    message = f"the server answered {status}: {detail}"
    if status == 413:  # from a proxy
        return LimitError(message)
    return _BY_STATUS.get(status, ServerError)(message, status)
