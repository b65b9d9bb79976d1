"""The scene of a finished job, as a worker derives it."""

from typing import BinaryIO

from meshcert.view.binary import pack
from meshcert.view.scene import build_scene
from meshcert_service.workers.folders import JobFolder


def write(stream: BinaryIO, job: JobFolder, measures: list[str]) -> str:
    stream.write(pack(build_scene(job.report, measures=measures)))
    return ".scene"
