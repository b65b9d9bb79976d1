"""The `meshcert-server` command."""

import argparse
import asyncio
import gc
import ipaddress
import logging
import math
import os
import signal
import socket
from collections.abc import Sequence
from contextlib import closing

import uvicorn
from pydantic import ByteSize, SecretStr, ValidationError

from meshcert import MeshcertError, OptionError, __version__
from meshcert.backends.cluster import require_cluster
from meshcert.cli.terminal import Parser, explain, prepare_streams, say, warn
from meshcert_service import logs
from meshcert_service.api.access import Access
from meshcert_service.api.app import create_app
from meshcert_service.failures import describe
from meshcert_service.jobs.queue import JobQueue
from meshcert_service.settings import Settings

PROGRAM = "meshcert-server"


class _Server(uvicorn.Server):
    """Prints its URL, the only line on standard output, once its workers are warm."""

    def __init__(self, queue: JobQueue, access: Access) -> None:
        config = uvicorn.Config(
            create_app(queue, access),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            loop="asyncio",
            # This parser bounds the size of headers.
            http="h11",
            # Longer than clients and proxies keep an idle connection, lest both end it at once.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=math.ceil(queue.settings.grace_seconds) + 1,
        )
        super().__init__(config)
        self._queue = queue

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await self._queue.start()
        # A full collection that walks all the imported modules would stall every request.
        gc.freeze()
        await super().startup(sockets)
        for listener in sockets or ():
            host, port = listener.getsockname()[:2]
            say(f"{PROGRAM} listening on http://{f'[{host}]' if ':' in host else host}:{port}")

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        logs.log("stopping")
        await asyncio.gather(self._queue.drain(), super().shutdown(sockets))


def main(argv: Sequence[str] | None = None) -> int:
    prepare_streams()
    try:
        settings = _settings(argv)
        access = Access(settings)
        with _listen(settings, access.has_tokens or settings.open) as listener:
            logs.configure()
            queue = JobQueue(settings, access.token_count)
            if settings.open and not access.has_tokens:
                logs.log("anyone who can reach this address can use the server", logging.WARNING)
            # Once it has stopped, uvicorn raises the signal again.
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            with closing(queue.archive):
                _Server(queue, access).run([listener])
    except KeyboardInterrupt:
        pass
    except (MeshcertError, OSError) as error:
        warn(f"error: {explain(error)}", PROGRAM)
        return 2
    return 0


def build_parser() -> Parser:
    parser = Parser(
        prog=PROGRAM,
        description="Check and repair meshes over HTTP.",
        epilog="Tokens may also be given in MESHCERT_TOKENS, separated by commas.",
        argument_default=argparse.SUPPRESS,
    )
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {__version__}")
    for name, field in Settings.model_fields.items():
        default = field.get_default(call_default_factory=True)
        # Every user of the machine can read a command line.
        if isinstance(default, SecretStr):
            continue
        shown = default.human_readable() if isinstance(default, ByteSize) else default
        text = f"{field.description} (MESHCERT_{name.upper()}"
        text += f"; default: {shown})" if default else ")"
        parser.add_argument(
            "--" + name.replace("_", "-"),
            action="store_true" if field.annotation is bool else "store",
            help=text.replace("%", "%%"),
        )
    return parser


def _settings(argv: Sequence[str] | None) -> Settings:
    try:
        settings = Settings(**vars(build_parser().parse_args(argv)))
    except ValidationError as error:
        raise OptionError(describe(error.errors())) from error
    if settings.cluster is not None:
        require_cluster(settings.cluster)
    return settings


def _listen(settings: Settings, anywhere: bool) -> socket.socket:
    listener = None
    try:
        found = socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = found[0]
        if not (anywhere or ipaddress.ip_address(address[0]).is_loopback):
            raise OptionError(
                f"{settings.host} can be reached from other machines: give tokens with "
                "--token-file or MESHCERT_TOKENS, or let anyone in with --open"
            )
        # asyncio turns off Nagle's delay only on sockets that name their protocol.
        listener = socket.socket(family, kind, protocol)
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        if listener:
            listener.close()
        raise OptionError(f"cannot listen on {settings.host}:{settings.port}: {error}") from error
    return listener
