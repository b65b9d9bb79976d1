"""Files that are derived from a finished job, in a worker, and kept beside its results."""

import hashlib
import json
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from meshcert import FormatError, Locations, WriteWarning, __version__, export
from meshcert.client.meshes import mesh_document
from meshcert.export.json import json_pieces
from meshcert.formats import writing
from meshcert.report.json import document, dumps
from meshcert_service.workers.folders import PATCHED_FILE, JobFolder

PREFIX = "download-"

_OWN_FORMATS: dict[str | None, str] = {"abaqus": "inp", "vtu": "vtu", "medit": "mesh"}


@dataclass(frozen=True)
class Download:
    """A file that `function(stream, job: JobFolder, **options)` writes.

    function: "module:name", which the worker imports. It may return the file's suffix.
    options: JSON data.
    """

    function: str
    options: Mapping[str, Any] = field(default_factory=dict)

    def file_name(self, upload: str) -> str:
        """Jobs with equal results share these files, but any except JSON may quote the `upload`."""
        quoted = None if self.options.get("format") == "json" else upload
        identity = json.dumps([__version__, self.function, self.options, quoted], sort_keys=True)
        return PREFIX + hashlib.sha256(identity.encode()).hexdigest()[:24]


def report(stream: BinaryIO, job: JobFolder, format: str, blocks: bool, only_invalid: bool) -> str:
    if format == "json" and not blocks:
        stream.write(dumps(document(job.bare_report, blocks=False)))
    else:
        shown = job.bare_report if format == "json" else job.report
        export.write_stream(stream, shown, f".{format}", only_invalid, job.name)
    return f".{format}"


def mesh(stream: BinaryIO, job: JobFolder, format: str | None, mesh_only: bool) -> str:
    details = {} if job.operation == "check" else job.details
    uploaded = details["upload_format"] if details else job.mesh.format
    uploaded = "json" if job.is_json() else _OWN_FORMATS.get(uploaded, "msh")
    format = format or uploaded
    if (patch := details.get("patch")) and format == uploaded and not mesh_only:
        if "refusal" in patch:
            raise FormatError(f"{patch['refusal']}; mesh_only=true gives the mesh without the rest")
        with job.file(PATCHED_FILE).open("rb") as file:
            shutil.copyfileobj(file, stream)
        for message in patch["warnings"]:
            warnings.warn(message, WriteWarning, stacklevel=1)
    elif format == "json":
        stream.writelines(json_pieces(mesh_document(job.mesh)))
    else:
        writing.write_stream(stream, job.mesh, f".{format}")
    return f".{format}"


def new_mesh(stream: BinaryIO, job: JobFolder, blocks: bool) -> str:
    whole = job.details["result"] | {"report": document(job.bare_report, blocks=blocks)}
    stream.writelines(json_pieces(whole | ({"mesh": mesh_document(job.mesh)} if blocks else {})))
    return ".json"


def locations(stream: BinaryIO, job: JobFolder, format: str) -> str:
    found = Locations(**job.details["result"])
    if format == "csv":
        found.write_csv(stream)
    else:
        stream.write(found.to_json().encode())
    return f".{format}"


def step(stream: BinaryIO, job: JobFolder) -> str:
    stream.write(dumps(job.details["result"]))
    return ".json"


@contextmanager
def write_warnings() -> Iterator[list[str]]:
    """A list that holds, after the block, what its writers warned of."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WriteWarning)
        yield messages
    messages += [str(one.message) for one in caught if one.category is WriteWarning]
