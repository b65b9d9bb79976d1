"""The time steps of a job's displacement."""

from typing import Any

from meshcert import Mesh, OptionError
from meshcert.formats.fields import Frame
from meshcert.formats.fields.opening import file_frames, frames_of
from meshcert.formats.opening import File
from meshcert.options import CheckOptions
from meshcert_service.workers.folders import MESH_FILE, JobFolder


def frames(job: JobFolder, mesh: Mesh, options: CheckOptions, rows: Any) -> list[Frame]:
    """rows: those of the form field `displacement`, or None."""
    if options.displacement is None:
        return frames_of(mesh, rows, None)
    if rows is not None:
        raise OptionError("give the displacement as a field's name or as a form field, not both")
    if job.is_json():
        return frames_of(mesh, options.displacement, options.time)
    upload = File.upload(job.path / MESH_FILE, job.name)
    return file_frames(upload, options.displacement, options.time, job.limits)
