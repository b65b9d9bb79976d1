"""A derived file as an HTTP answer: streamed, and gzipped if it is large."""

import asyncio
import json
import os
import re
import zlib
from collections.abc import AsyncIterator, Awaitable
from pathlib import PurePosixPath
from typing import BinaryIO, TypeVar
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect

from meshcert_service.jobs.queue import Answer

T = TypeVar("T")

_MEDIA_TYPES = {
    ".json": "application/json",
    ".csv": "text/csv; charset=utf-8",
    ".html": "text/html; charset=utf-8",
}
_LARGE = 1 << 18
_PIECE = 1 << 19
# Proxies refuse long headers.
_WARNINGS_SENT, _WARNING_LENGTH = 6, 300


def send(request: Request, answer: Answer, label: str) -> Response:
    """A browser saves the file as the upload's name, then `label`, then its suffix."""
    job, file = answer.job, answer.file
    headers = {
        "Content-Disposition": _disposition(job.name, f"-{label}{answer.suffix or ''}"),
        "Meshcert-Cache": "hit" if job.cached else "miss",
        "Vary": "Accept-Encoding",
    }
    if job.summary and "valid" in job.summary:
        headers["Meshcert-Valid"] = json.dumps(job.summary["valid"])
    if answer.warnings:
        shown = [json.dumps(text[:_WARNING_LENGTH]) for text in answer.warnings[:_WARNINGS_SENT]]
        while len(shown) > 1 and sum(map(len, shown)) > _WARNINGS_SENT * _WARNING_LENGTH:
            shown.pop()
        headers["Meshcert-Warnings"] = f"[{', '.join(shown)}]".replace("\x7f", "\\u007f")
    media_type = _MEDIA_TYPES.get(answer.suffix or "", "application/octet-stream")
    size = os.fstat(file.fileno()).st_size
    if size < _LARGE:
        with file:
            return Response(file.read(), headers=headers, media_type=media_type)
    gzip = _accepts_gzip(request.headers.get("accept-encoding", ""))
    headers |= {"Content-Encoding": "gzip"} if gzip else {"Content-Length": str(size)}
    return StreamingResponse(_pieces(file, gzip), headers=headers, media_type=media_type)


async def while_connected(request: Request, work: Awaitable[T]) -> T:
    """The work's result. It is cancelled if the caller hangs up; the body must have been read."""

    async def hang_up() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    doing, listening = asyncio.ensure_future(work), asyncio.create_task(hang_up())
    try:
        await asyncio.wait([doing, listening], return_when=asyncio.FIRST_COMPLETED)
        if not doing.done():
            raise ClientDisconnect
        return doing.result()
    finally:
        doing.cancel()
        listening.cancel()


async def _pieces(file: BinaryIO, gzip: bool) -> AsyncIterator[bytes]:
    packer = zlib.compressobj(level=1, wbits=31)

    def following() -> tuple[bytes, bool]:
        piece = file.read(_PIECE)
        last = len(piece) < _PIECE
        return (packer.compress(piece) + (packer.flush() if last else b"") if gzip else piece), last

    with file:
        last = False
        while not last:
            piece, last = await asyncio.to_thread(following)
            yield piece


def _accepts_gzip(header: str) -> bool:
    offers = header.lower().replace(" ", "").split(",")
    return any(re.fullmatch(r"gzip(;q=(1|0?\.0*[1-9]).*)?", offer) for offer in offers)


def _disposition(upload: str, ending: str) -> str:
    stem = PurePosixPath(upload.replace("\\", "/").removesuffix(".gz")).stem
    name = "".join(c for c in stem if c.isprintable()).lstrip(".-")[:100] or "mesh"
    plain = re.sub(r"[^\w.-]", "_", name + ending, flags=re.ASCII)
    return f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name + ending, safe='')}"
