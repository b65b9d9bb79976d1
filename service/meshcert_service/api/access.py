"""Who may use the server: holders of a token or, without tokens, anyone but a foreign web page."""

import hashlib
import hmac
import ipaddress
import re
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from meshcert import OptionError
from meshcert_service.failures import Failure
from meshcert_service.settings import Settings

ANYONE = "anyone"


class Access:
    def __init__(self, settings: Settings) -> None:
        self._digests = [_digest(token) for token in _tokens(settings)]
        listed = {name for word in _words(settings.allowed_hosts) if (name := _name(word))}
        self._listed = listed
        self._own = {socket.gethostname().lower(), settings.host.lower()}
        self._any_host = "*" in listed or (settings.open and not listed)

    @property
    def has_tokens(self) -> bool:
        return bool(self._digests)

    @property
    def token_count(self) -> int:
        return len(set(self._digests))

    def owner(self, headers: Headers) -> str:
        """The name under which the caller's jobs are kept."""
        if not self._digests:
            return ANYONE
        scheme, _, token = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            raise Failure(401, "this server needs a token: send 'Authorization: Bearer TOKEN'")
        given = _digest(token.strip())
        if not sum(hmac.compare_digest(given, known) for known in self._digests):
            raise Failure(401, "the token is not one of this server's")
        return given

    def refuse_foreign_pages(self, headers: Headers) -> None:
        """A browser sends any page's requests to any server, but gives no page a token."""
        if self._digests:
            return
        host = headers.get("host", "").lower()
        if not self._is_known(_name(host)):
            raise Failure(403, f"the host {host!r} is not in the server's --allowed-hosts")
        # No page can set these two, and only a browser sends them.
        origin, site = headers.get("origin"), headers.get("sec-fetch-site")
        if site == "same-origin":
            return
        if origin is None:
            following_link = headers.get("sec-fetch-dest") == "document"
            if site in (None, "none") or following_link:
                return
        else:
            place = origin.lower().partition("://")[2]
            # A page of another origin can add a header only by leave of the server.
            if place in (host, headers.get("x-forwarded-host")) or _name(place) in self._listed:
                return
        raise Failure(403, "pages of other sites may not use this server; see --allowed-hosts")

    def _is_known(self, name: str | None) -> bool:
        """Whether no stranger's DNS can point this name at the server."""
        if self._any_host:
            return True
        if name is None:
            return False
        if name in self._listed or name in self._own or "." not in name:
            return True
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name.endswith((".localhost", ".docker.internal"))
        return True


def _name(place: str) -> str | None:
    """The host name in "name:port" or in a URL."""
    try:
        return urlsplit(place if "://" in place else f"//{place}").hostname or ""
    except ValueError:
        return None


def _tokens(settings: Settings) -> list[str]:
    tokens = _words(settings.tokens.get_secret_value())
    if path := settings.token_file:
        try:
            lines = path.expanduser().read_text("utf-8-sig", errors="replace").splitlines()
        except OSError as error:
            raise OptionError(f"cannot read the token file {path}: {error.strerror}") from error
        listed = [line for line in map(str.strip, lines) if line and not line.startswith("#")]
        if not listed:
            raise OptionError(f"the token file {path} holds no token")
        tokens += listed
    for number, token in enumerate(tokens, 1):
        if not re.fullmatch(r"[!-~]+", token):
            raise OptionError(f"token number {number} must be printable ASCII without spaces")
    return tokens


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _digest(token: str) -> str:
    return hashlib.sha256(b"meshcert token " + token.encode()).hexdigest()
