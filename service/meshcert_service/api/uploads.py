"""A request's files, in any of the three body forms, streamed into a folder."""

import asyncio
import hashlib
import shutil
import zlib
from collections.abc import AsyncIterator, Callable, Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from fastapi import Request
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from meshcert_service.failures import DISK_FULL, Failure, over_limit
from meshcert_service.settings import Settings
from meshcert_service.workers.folders import JSON_FILE, MESH_FILE

# What a form may hold beside its files.
_FRAMING = 1 << 16
_PIECE = 1 << 20
_TOO_SMALL_FOR_A_THREAD = 1 << 18
# Uploads leave this much of the disk to the results of work that is accepted already.
_HEADROOM = 1 << 20


@dataclass(frozen=True)
class Upload:
    """The SHA-256 of each file that came, and the sender's name for the mesh."""

    inputs: dict[str, str]
    name: str | None


async def receive(
    request: Request, folder: Path, fields: Collection[str], settings: Settings
) -> Upload:
    """`fields` are those that a form may have beside `file`. Each is stored under its name."""
    media_type, parameters = parse_options_header(request.headers.get("content-type", ""))
    media_type = media_type.lower()
    is_form = media_type == b"multipart/form-data"
    limit = int(settings.max_upload)
    encoding = request.headers.get("content-encoding", "identity").lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        raise Failure(415, f"the Content-Encoding must be gzip or none, not {encoding!r}")
    declared = int(request.headers.get("content-length", 0))
    if declared > limit + _FRAMING * is_form:
        raise _too_large(limit)
    _require_room(folder, declared)

    with ExitStack() as stack:
        sink = _Sink(folder, limit, stack)
        form = _Form(parameters.get(b"boundary"), fields, sink) if is_form else None
        if form is None:
            sink.start(JSON_FILE if media_type == b"application/json" else MESH_FILE)
        write = _limited(form.write if form else sink.write, limit, _FRAMING)
        gunzip = None if encoding == "identity" else _Gunzip(write)
        write = _limited(gunzip.write, limit, _FRAMING) if gunzip else write
        async for piece in _pieces(request, settings.stall_seconds):
            if gunzip or len(piece) > _TOO_SMALL_FOR_A_THREAD:
                await asyncio.to_thread(write, piece)
            else:
                write(piece)
        if gunzip:
            gunzip.finish()
        if form:
            form.finish()
    return Upload({k: v.hexdigest() for k, v in sink.hashes.items()}, form.name if form else None)


async def _pieces(request: Request, patience: float) -> AsyncIterator[bytes]:
    chunks, piece = request.stream(), bytearray()
    while True:
        try:
            async with asyncio.timeout(patience):
                piece += await anext(chunks)
        except TimeoutError:
            raise Failure(408, f"the upload stalled for {patience:g} seconds") from None
        except StopAsyncIteration:
            break
        if len(piece) >= _PIECE:
            yield bytes(piece)
            piece.clear()
    yield bytes(piece)


def _require_room(folder: Path, size: int) -> None:
    if size + _HEADROOM > shutil.disk_usage(folder).free:
        raise Failure(507, DISK_FULL)


def _too_large(limit: int) -> Failure:
    return over_limit(f"the upload is larger than the limit of {limit:,} bytes")


def _limited(write: Callable[[bytes], None], limit: int, slack: int = 0) -> Callable[[bytes], None]:
    count = 0

    def counted(data: bytes) -> None:
        nonlocal count
        count += len(data)
        if count > limit + slack:
            raise _too_large(limit)
        write(data)

    return counted


class _Sink:
    """Writes and hashes one file after another."""

    def __init__(self, folder: Path, limit: int, stack: ExitStack) -> None:
        self.hashes: dict[str, Any] = {}
        self.write = _limited(self._write, limit)
        self._folder, self._stack = folder, stack

    def start(self, name: str) -> None:
        self._file: BinaryIO = self._stack.enter_context((self._folder / name).open("xb"))
        self._hash = self.hashes[name] = hashlib.sha256()

    def _write(self, data: bytes) -> None:
        _require_room(self._folder, len(data))
        self._file.write(data)
        self._hash.update(data)


class _Gunzip:
    """Unpacks a piece at a time, so that a limit stops a bomb early."""

    def __init__(self, write: Callable[[bytes], None]) -> None:
        self._write = write
        self._member = zlib.decompressobj(wbits=31)

    def write(self, data: bytes) -> None:
        try:
            for piece in self._unpacked(data):
                self._write(piece)
        except zlib.error as error:
            raise Failure(400, f"the gzipped body is damaged: {error}") from error

    def _unpacked(self, data: bytes) -> Iterator[bytes]:
        while data:
            if self._member.eof:
                self._member = zlib.decompressobj(wbits=31)
            yield self._member.decompress(data, _PIECE)
            data = self._member.unused_data or self._member.unconsumed_tail

    def finish(self) -> None:
        if not self._member.eof:
            raise Failure(400, "the gzipped body is cut short")


class _Form:
    """Copies the files of a form. Other fields are refused, lest they be ignored."""

    def __init__(self, boundary: bytes | None, fields: Collection[str], sink: _Sink) -> None:
        if not boundary:
            raise Failure(400, "the multipart content type has no boundary")
        self.name: str | None = None
        self._fields, self._sink = (MESH_FILE, *fields), sink
        self._complete = False
        self._header = bytearray()
        self._disposition = b""
        try:
            self._parser = MultipartParser(
                boundary,
                {
                    "on_header_field": self._on_header,
                    "on_header_value": self._on_header,
                    "on_header_end": self._on_header_end,
                    "on_headers_finished": self._on_part,
                    "on_part_data": lambda data, start, end: sink.write(data[start:end]),
                    "on_end": lambda: setattr(self, "_complete", True),
                },
            )
        except FormParserError as error:
            raise Failure(400, f"the multipart boundary is malformed: {error}") from error

    def write(self, data: bytes) -> None:
        try:
            self._parser.write(data)
        except FormParserError as error:
            raise Failure(400, f"the multipart body is malformed: {error}") from error

    def finish(self) -> None:
        if self._sink.hashes and not self._complete:
            raise Failure(400, "the multipart body is cut short")

    def _on_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]
        if len(self._header) > _FRAMING:
            raise Failure(400, "the multipart body is malformed: a header has no end")

    def _on_header_end(self) -> None:
        key = b"content-disposition"
        if self._header.lower().startswith(key):
            self._disposition = bytes(self._header[len(key) :])
        self._header.clear()

    def _on_part(self) -> None:
        _, parameters = parse_options_header(self._disposition)
        self._disposition = b""
        field = parameters.get(b"name", b"").decode(errors="replace")
        if field not in self._fields:
            raise Failure(
                400, f"unknown form field {field!r}: the mesh goes in 'file', options in the query"
            )
        if field in self._sink.hashes:
            raise Failure(400, f"the form has more than one {field!r}: send one a request")
        if field == MESH_FILE:
            self.name = parameters.get(b"filename", b"").decode(errors="replace")
        self._sink.start(field)
