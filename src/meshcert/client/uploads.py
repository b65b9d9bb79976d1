"""A request body of known length that is streamed, and can be streamed again."""

import io
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO

from meshcert.check import Progress
from meshcert.client.meshes import mesh_document
from meshcert.errors import FormatError
from meshcert.formats import MeshLike
from meshcert.mesh import Mesh
from meshcert.report.json import dumps

MeshOrPath = MeshLike

_CHUNK = 1 << 20


@dataclass(frozen=True)
class Upload:
    """`size` bytes of `file`, between the `head` and the `tail` of a form."""

    label: str
    file: IO[bytes]
    size: int
    media_type: str
    progress: Progress | None
    head: bytes = b""
    tail: bytes = b""

    @property
    def length(self) -> int:
        return len(self.head) + self.size + len(self.tail)

    @property
    def headers(self) -> dict[str, str]:
        # With the length, a server can refuse a mesh that is too large before it is sent.
        return {"Content-Type": self.media_type, "Content-Length": str(self.length)}

    def chunks(self) -> Iterator[bytes]:
        sent = 0
        for chunk in filter(None, self._parts()):
            yield chunk
            sent += len(chunk)
            if self.progress:
                self.progress(sent, self.length)

    def _parts(self) -> Iterator[bytes]:
        yield self.head
        with _named(self.label):
            self.file.seek(0)
            for start in range(0, self.size, _CHUNK):
                chunk = self.file.read(_CHUNK)
                if len(chunk) != min(_CHUNK, self.size - start):
                    raise OSError("the file changed while it was being sent")
                yield chunk
        yield self.tail


@contextmanager
def open_upload(
    mesh: MeshOrPath, fields: Mapping[str, bytes], progress: Progress | None
) -> Iterator[Upload]:
    """The mesh as the raw body, or as a form if there are further `fields`."""
    with ExitStack() as stack:
        file: IO[bytes]
        if isinstance(mesh, Mesh):
            label, media_type = "the mesh", "application/json"
            file = io.BytesIO(dumps(mesh_document(mesh)))
        else:
            label, media_type = os.fspath(mesh), "application/octet-stream"
            with _named(label):
                file = stack.enter_context(open(mesh, "rb"))
                if not file.seekable():
                    pipe, file = file, stack.enter_context(tempfile.TemporaryFile())
                    shutil.copyfileobj(pipe, file)
        size = file.seek(0, os.SEEK_END)
        if not fields:
            yield Upload(label, file, size, media_type, progress)
            return
        boundary = secrets.token_hex(16)
        tail = b"".join(b"\r\n" + _opening(boundary, name) + fields[name] for name in fields)
        tail += f"\r\n--{boundary}--\r\n".encode()
        media_type = f"multipart/form-data; boundary={boundary}"
        yield Upload(label, file, size, media_type, progress, _opening(boundary, "file"), tail)


def _opening(boundary: str, name: str) -> bytes:
    # The file's own name goes in the query, where it needs no second way of escaping.
    disposition = f'Content-Disposition: form-data; name="{name}"; filename="{name}"'
    return f"--{boundary}\r\n{disposition}\r\n\r\n".encode()


@contextmanager
def _named(label: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise FormatError(f"{label}: {getattr(error, 'strerror', None) or error}") from error
