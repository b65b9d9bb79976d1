"""The scene of a finished job, as a worker derives it."""

from typing import BinaryIO

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.view.binary import pack
from meshcert.view.scene import build_scene, closeups_by_id
from meshcert_service.workers.folders import JobFolder

_GROUPS_OFFERED = 1000


def write_scene(stream: BinaryIO, job: JobFolder, measures: list[str]) -> str:
    scene = build_scene(job.report, measures=measures, moves=_moves(job))
    groups = {*job.mesh.node_groups, *(name for block in job.mesh.blocks for name in block.groups)}
    stream.write(pack(scene | {"pinnable": sorted(groups)[:_GROUPS_OFFERED]}))
    return ".scene"


def write_closeups(stream: BinaryIO, job: JobFolder, ids: list[int]) -> str:
    stream.write(pack({"closeups": closeups_by_id(job.report, ids)}))
    return ".scene"


def _moves(job: JobFolder) -> tuple[Ints, Floats] | None:
    if job.operation != "repair" or not len(job.details["result"]["moved"]):
        return None
    moved = np.asarray(job.details["result"]["moved"])
    return moved, job.read_upload().points[moved]
